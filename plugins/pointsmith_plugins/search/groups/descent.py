"""From a random design of runs in groups to a locally best one."""

import math

import numpy as np

from pointsmith import InfeasibleError, Matrix, Points, Problem, Selection, kit
from pointsmith_plugins.search.groups.faults import Faults
from pointsmith_plugins.search.groups.layout import Layout
from pointsmith_plugins.search.groups.settings import SAME, Settings
from pointsmith_plugins.search.groups.tabu import Tabu
from pointsmith_plugins.search.starts.designs import scored

# A tabu search sees as many runs as have this many entries in their neighbours' rows, in limits.
_ENTRIES, _FEWEST_RUNS, _MOST_RUNS = 60_000, 8, 128
# Random designs that may be tried for one that determines the model and keeps the rules.
_TRIES = 6
# The work after which a first design's descent stops, if that design will do.
_START_WORK = 2e4
# Allowed runs that are tried for each group, to stand in for those that are not allowed.
_ANCHORS = 64
# Rounds of projecting the runs and giving each group its mean again.
_ALTERNATIONS = 3
# The longest step of a polish, as a share of a range.
_REACH = 0.25


def guide(problem: Problem) -> tuple[kit.Information, Matrix | None, bool]:
    """The model and the G that a `Layout` is to use, and whether its loss is then the criterion's.

    A criterion that is neither a determinant nor a trace is led by a trace.
    """
    has_relaxation = "relaxation" in problem.criterion.capabilities()
    objective = problem.criterion.relaxation(problem) if has_relaxation else None
    if not isinstance(objective, kit.Optimality):
        return problem.information, problem.information.weight_root, False
    information, letter = objective.information, objective.letter
    root = None if letter == "D" else np.asarray(np.linalg.qr(information.weight_root, mode="r"))
    return information, root, letter in "AD"


def random_runs(settings: Settings, rng: np.random.Generator) -> Points:
    """Allowed runs in groups of the right sizes. They may have `Faults`."""
    problem, rule, label, held = settings.problem, settings.rule, settings.label, settings.held
    used = np.flatnonzero(rule.sizes)
    tries = _ANCHORS if settings.is_limited else 1
    anchors = problem.candidates[rng.integers(len(problem.candidates), size=len(used) * tries)]
    anchors[::tries] = settings.drawn(anchors[::tries], ~label, rng)
    anchors[:, label] = settings.labels[used].repeat(tries, axis=0)
    for run, group in zip(problem.existing, rule.positions(problem.existing), strict=True):
        anchors[np.ix_(used.repeat(tries) == group, held)] = run[held]
    anchors, is_found = settings.placed(anchors)
    is_found = is_found.reshape(-1, tries)
    if not is_found.any(1).all():
        factor, group = rule.grouping.factor, used[is_found.any(1).argmin()]
        raise InfeasibleError(
            f"No run was found for the group {factor.labels[group] if factor.labels else group + 1}"
            f" of {kit.brief(factor.name)}. Check where, exclude, and the held settings of its "
            "existing runs, or give it a quota of 0."
        )
    points = anchors[np.arange(len(used)) * tries + is_found.argmax(1)].repeat(rule.sizes[used], 0)
    drawn, is_found = settings.placed(settings.drawn(points, ~label & ~held, rng))
    return np.where(is_found[:, None], drawn, points)


def descend(layout: Layout, patience: int, end: float, rng: np.random.Generator) -> float:
    """Runs and whole groups take turns until neither gains, or the meter passes `end`."""
    settings, count = layout.settings, len(layout.points)
    meter = settings.problem.meter
    width = np.clip(_ENTRIES // (settings.easy * len(layout.matrix) + 1), _FEWEST_RUNS, _MOST_RUNS)
    windows, groups = math.ceil(count / width), layout.free_groups() if settings.held.any() else []

    def is_over() -> bool:
        return meter.used > end or meter.seconds_left() == 0

    # A large design takes the plain gains in all its windows before it loses any in one.
    loss, waiting = layout.factored()[0], patience if windows == 1 else 0
    while True:
        for runs in np.array_split(rng.permutation(count), windows):
            Tabu(layout, runs).run(waiting, rng)
            if is_over():
                break
        gains = [layout.improve_group(runs) for runs in groups if meter.seconds_left() != 0]
        before, loss = loss, layout.factored()[0]
        is_stuck = not (loss < before - SAME and (windows > 1 or any(gains)))
        if is_over() or (is_stuck and waiting == patience // windows):
            return loss
        waiting = patience // windows if is_stuck else waiting


def grouped_start(problem: Problem) -> Selection:
    """A first design, which keeps the rules and determines the model. The effort plays no part."""
    information, own = guide(problem)[0], problem.branch()
    own.meter.allow(None)  # the first try is short, and a time limit needs a design to return
    rng, settings = np.random.default_rng(problem.seed), Settings(own, information)
    for attempt in range(_TRIES):
        layout = Layout(settings, None, random_runs(settings, rng))
        end = math.inf if attempt else own.meter.used + _START_WORK
        descend(layout, attempt**2, end, rng)
        found = Selection(layout.points)
        is_admitted = problem.admits(found)
        loss = problem.criterion.loss(problem, problem.with_existing(found.points))
        if is_admitted and loss < math.inf:
            return scored(problem, found)
        if problem.meter.seconds_left() == 0:
            break
        own.meter.allow(problem.meter.seconds_left())
    raise _no_design(problem, settings, is_admitted)


def _no_design(problem: Problem, settings: Settings, is_admitted: bool) -> InfeasibleError:
    factor = settings.rule.grouping.factor
    begin = f"No design in the groups of {kit.brief(factor.name)} was found"
    if problem.meter.seconds_left() == 0:
        return InfeasibleError(f"{begin} within the time limit. Raise time_limit.")
    if not is_admitted:
        return InfeasibleError(
            f"{begin} that keeps the quotas or has no replicates. Loosen those, or change the "
            "groups' sizes."
        )
    why = "Raise n"
    if factor.holds:
        why = "Each term in the held factors alone takes a group. Use more groups or more runs"
    elif factor.ratio == "fixed":
        why = "Each fixed group takes a run for its own effect. Use fewer groups or more runs"
    return InfeasibleError(f"{begin} that determines the model. {why}, or drop terms.")


def polished(settings: Settings, points: Points, end: float) -> Points:
    """Downhill in the ranges, with the held settings of a group moving as one.

    Where factors have steps, the descent ignores them, and its result is rounded.
    """
    loose = settings.between_steps()
    found = _descended(loose, points, end)
    if loose is settings:
        return found
    _, firsts, groups = np.unique(settings.rule.positions(points), True, True)
    rounded = np.where(settings.label, points, settings.project(found))
    rounded, is_found = settings.placed(np.where(settings.held, rounded[firsts[groups]], rounded))
    return np.where(np.isin(groups, groups[~is_found])[:, None], points, rounded)


def _descended(settings: Settings, points: Points, end: float) -> Points:
    problem, held = settings.problem, settings.held
    known, meter = len(problem.existing), problem.meter
    groups = settings.rule.grouping.groups(problem.with_existing(points))
    is_joined, groups = np.isin(groups[known:], groups[:known])[:, None], groups[known:]
    smooth, faults, start = problem.criterion.smooth(problem, math.inf), Faults(problem), points
    sizes, last = np.bincount(groups)[groups, None], points

    def means(values: Matrix) -> Matrix:
        sums = np.zeros((groups.max() + 1, values.shape[1]))
        np.add.at(sums, groups, values)
        return np.asarray(sums[groups] / sizes)

    def loss(runs: Points) -> tuple[float, Matrix]:
        nonlocal last
        value, gradient = smooth(problem.with_existing(runs))
        gradient, last = gradient[known:] * ~settings.label, runs
        gradient = np.where(held, means(gradient) * ~is_joined, gradient)
        return (math.inf if faults.count(runs) else value), gradient

    def project(runs: Points) -> Points:
        for _ in range(_ALTERNATIONS if settings.is_limited and held.any() else 1):
            runs = np.where(settings.label | held & is_joined, start, settings.project(runs))
            if held.any():
                first = runs[np.unique(groups, return_index=True)[1]]
                first = first[np.unique(groups, return_inverse=True)[1]]
                runs = np.where(held, first + means(runs - first), runs)
        if not settings.is_limited:
            return runs
        runs, is_found = settings.placed(runs)
        is_lost = np.isin(groups, groups[~is_found]) if held.any() else ~is_found
        return np.where(is_lost[:, None], last, runs)

    def more() -> bool:
        return meter.used < end and meter.seconds_left() != 0

    return kit.descend(loss, project, points, _REACH, more, tolerance=1e-6)[1]

"""The default selector."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from itertools import combinations

import numpy as np
from scipy.spatial import KDTree

from pointsmith import PointsmithError, Problem, Selection, Selector, Vector, kit
from pointsmith_plugins.search.declarations import ALL_CONSTRAINTS
from pointsmith_plugins.search.greedy import extend, greedy
from pointsmith_plugins.search.hopping import Chain
from pointsmith_plugins.search.polish import REPLICATE_GAP
from pointsmith_plugins.search.rounding import FLOOR, by_criterion
from pointsmith_plugins.search.starts import loss_of, out_of_frame, scored

# Beyond these the search runs on a sample of the candidates, or not at all.
_MOST_CANDIDATES, _MOST_POINTS = 20_000, 800
# Points that move freely, with no kernel or model to factor at each step, may be more.
_MOST_FREE_COORDINATES = 10_000
# Up to this many sets, it tries them all.
_FEW_SETS = 2000


@dataclass(frozen=True)
class Auto(Selector):
    """Whatever gives the best points: greedy, then exchange, polish, restarts and basin hopping.

    It is never worse than greedy. `effort` scales its work, which is counted and not timed.
    """

    honours = ALL_CONSTRAINTS

    def select(self, problem: Problem) -> Selection:
        sweeps = "sweeps" in problem.criterion.capabilities()
        first = greedy(problem) if sweeps or not problem.remote else None
        if first is not None and _is_final(problem):
            return first
        if first is None and problem.blocks.size > _MOST_CANDIDATES:
            problem.note("greedy ran on a sample, as this criterion has no sweep for the workers")
        first = first and scored(problem, first)
        inner, kept = _working_problem(problem, first if sweeps else None)
        frame, framed = inner.frame, inner
        try:
            # A sample starts only from what a cluster could have given too.
            starts = _starts(problem, inner, kept, first if sweeps or kept is None else None)
            framed = frame.restated()
            starts = [scored(framed, replace(s, points=frame.inward(s.points))) for s in starts]
            _improve(framed, starts)
        finally:
            # Also after a time limit. Only the whole problem can judge what the search found.
            if (found := framed.record.best) and found.value is not None:
                if framed is not inner:
                    found = out_of_frame(inner, found)
                indices = found.indices if kept is None else kept[found.indices]
                first = scored(problem, Selection(found.points, indices), first)
        assert first is not None
        every = frame.inward(problem.with_existing(first.points))
        gaps = KDTree(every).query(every[len(problem.existing) :], [2])[0]
        if not problem.domain.finite and gaps.min() < 20 * REPLICATE_GAP * frame.domain.extent:
            problem.note("some points nearly coincide, as the criterion favours replicates")
        return first


def _is_final(problem: Problem) -> bool:
    """Whether to stop at greedy's design: it is too large, or the criterion gave out."""
    cheap = not (problem.domain.finite or problem.criterion.needs or problem.constraints.given)
    most = max(_MOST_POINTS, cheap * _MOST_FREE_COORDINATES / max(problem.domain.dim, 2))
    if problem.n > most * math.sqrt(problem.effort):
        if problem.effort:
            problem.note("the design is large, so it is greedy's; more effort would improve it")
        return True
    return problem.record.exhausted


def _working_problem(
    problem: Problem, first: Selection | None
) -> tuple[Problem, kit.Indices | None]:
    """The problem to search on, and for a large one which of the candidates that has."""
    size, whole = problem.blocks.size, problem.constraints.given or not problem.domain.finite
    if not problem.remote and (size <= _MOST_CANDIDATES or whole):
        return problem.aside(), None
    parts = [kit.sample_rows(size, _MOST_CANDIDATES)]
    parts += [first.indices] if first and first.indices is not None else []
    parts += [relaxed[0]] if (relaxed := _weights(problem)) else []
    kept = np.unique(np.concatenate(parts))
    kept = kept[kit.open_places(problem.blocks.take(kept), problem.existing, problem.domain.extent)]
    return problem.narrowed(kept), kept


def _weights(problem: Problem) -> tuple[kit.Indices, Vector] | None:
    """The support and weights of the relaxed optimum, if there is one that is quick to find."""
    if problem.criterion.needs != "model" or "relaxation" not in problem.criterion.capabilities():
        return None
    if problem.information.size > 60 or problem.n > 300 or not problem.objective.smooth:
        return None
    try:
        optimum = problem.optimum()
    except PointsmithError:  # it is only one start among several
        return None
    heavy = optimum.weights > FLOOR * optimum.weights.max()
    return optimum.indices[heavy], optimum.weights[heavy]


def _starts(
    problem: Problem, inner: Problem, kept: kit.Indices | None, first: Selection | None
) -> list[Selection]:
    """Greedy's design and the rounded relaxation, as designs of the working problem."""
    if first is not None and kept is not None:
        first = inner.selection(np.searchsorted(kept, np.asarray(first.indices)))
    starts = [scored(inner, first or greedy(inner))]
    if not problem.constraints.given and (relaxed := _weights(problem)):
        rows = np.arange(problem.blocks.size) if kept is None else kept
        weights, known = np.zeros(len(rows)), np.isin(relaxed[0], rows)
        weights[np.searchsorted(rows, relaxed[0][known])] = relaxed[1][known]
        starts.append(scored(inner, inner.selection(by_criterion(inner, weights))))
    return starts


def _improve(problem: Problem, starts: list[Selection]) -> None:
    """Leave the best design on offer."""
    size, budgeted = problem.blocks.size, problem.constraints.allow_fewer
    counts = range(len(starts[0].points), problem.n + 1)
    if budgeted and problem.criterion.monotone:
        counts = range(1, problem.n + 1)
    if problem.domain.finite and sum(math.comb(size, count) for count in counts) <= _FEW_SETS:
        _try_all(problem, counts)
        return
    chains = math.ceil(2 * math.sqrt(problem.effort))
    work = problem.effort * float(np.clip(2.5e5 * problem.n, 3e6, 6e6)) / max(chains, 1)
    with problem.meter.bar("search", chains) as show:
        run = partial(_chain, problem, starts, work, _Progress(show))
        for found in problem.map(run, range(chains)):
            problem.offer(found)
    problem.meter.check()
    best = problem.record.best
    if budgeted and best and best.indices is not None and len(best.indices) < problem.n:
        scored(problem, extend(problem, best.indices.tolist()))  # exchange may have freed money


def _try_all(problem: Problem, counts: range) -> None:
    for count in counts:
        for indices in map(list, combinations(range(problem.blocks.size), count)):
            problem.meter.check()
            found = problem.selection(indices)
            if problem.admits(found):
                scored(problem, found)


@dataclass(frozen=True)
class _Progress:
    """The progress bar, which stays in its process: a copy sent to a worker has none."""

    show: Callable[[float], object] | None = None

    def __reduce__(self) -> tuple[type["_Progress"], tuple[()]]:
        return _Progress, ()


def _chain(
    problem: Problem,
    starts: list[Selection],
    work: float,
    progress: _Progress,
    number: int,
) -> Selection:
    """Chains share nothing, so that a cluster gives the same points as one process."""
    show = progress.show
    best = min(starts, key=partial(loss_of, problem))
    chain = Chain(problem, best, work, number, lambda share: show and show(number + min(share, 1)))
    try:
        return chain.run([] if number else starts)
    except KeyboardInterrupt:
        if show:
            raise
        return problem.record.best or best  # on a worker, whose client also sees the time limit

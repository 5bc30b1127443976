"""A chain on factors: constructions, then ever longer rounds of annealing and descent."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from pointsmith import Points, Problem, Selection, kit
from pointsmith_plugins.search import policy
from pointsmith_plugins.search.annealing.anneal import annealed
from pointsmith_plugins.search.annealing.cooling import Schedule, round_ends
from pointsmith_plugins.search.descent.polish import Polisher
from pointsmith_plugins.search.drivers.coordinates import AmongVariants, exchanged, pooled
from pointsmith_plugins.search.drivers.hopping import hopping
from pointsmith_plugins.search.drivers.rounds import annealing_work
from pointsmith_plugins.search.starts.designs import loss_of, scored
from pointsmith_plugins.search.starts.hadamard import two_level_designs

# The candidates of factors favour this many values of a number: its ends and its middle.
_MARKS = 3


def is_experiment(problem: Problem) -> bool:
    """Whether the domain has factors on which descent alone would get stuck."""
    space = problem.domain.metric
    if problem.domain.finite or not isinstance(space, kit.FactorSpace):
        return False
    has_levels = any(factor.levels for factor in space.factors)
    return (has_levels or problem.model is not None) and not problem.constraints.need_candidates


def experiment(
    problem: Problem, starts: list[Selection], rng: np.random.Generator, number: int
) -> Iterator[Selection | None]:
    """Each design that beats those before it. On a few ranges, every other chain hops instead."""
    space = problem.domain.metric
    assert isinstance(space, kit.FactorSpace)
    ranges = sum(not factor.levels for factor in space.factors)
    if number % 2 and ranges == len(space.factors) <= policy.MOST_RANGES_TO_HOP:
        yield from hopping(problem, starts, rng, number)
    best = min(starts, key=partial(loss_of, problem))
    for built in _constructed(problem, space, best.points, rng):
        best = scored(problem, built, best)
    yield best
    usual = annealing_work(problem)
    annealed_share = 1 - policy.POLISH_SHARE if ranges else 1.0
    for end in round_ends():
        if end > policy.length(problem.effort):
            return
        work = end * usual - problem.meter.used
        if work <= 0:
            continue
        before = best
        found = _annealed(problem, space, best.points, annealed_share * work, rng)
        best = scored(problem, found, best)
        if ranges:
            best = scored(problem, _polished(problem, found, end * usual), best)
        yield None if best is before else best


def _constructed(
    problem: Problem, space: kit.FactorSpace, points: Points, rng: np.random.Generator
) -> Iterator[Selection]:
    """Orthogonal arrays on the ends of the factors. Those with many labels stay as they are."""
    columns = [part.start for part in space.slices if part.stop - part.start == 1]
    if problem.model is None or not columns or len(points) > policy.MOST_RUNS_TO_CONSTRUCT:
        return
    for signs in two_level_designs(len(points), len(columns), rng):
        built = points.copy()
        built[:, columns] = signs > 0
        found = Selection(problem.project(built))
        if problem.admits(found):
            yield found


def _annealed(
    problem: Problem, space: kit.FactorSpace, points: Points, work: float, rng: np.random.Generator
) -> Selection:
    """Among the candidates if they hold the usual combinations, and then by coordinates."""
    marks = math.prod(len(f.labels) or min(len(f.levels) or _MARKS, _MARKS) for f in space.factors)
    heat, finish = 1.0, problem.meter.used + work
    if marks <= 2 * problem.blocks.size:
        pool, design, _ = pooled(problem, points, problem.candidates)
        schedule = Schedule(problem, policy.CANDIDATE_SHARE * work, len(points))
        points = annealed(problem.among(pool), design, schedule, rng).points
        heat = policy.MILD_HEAT
    rest = max(finish - problem.meter.used, 1.0)
    return exchanged(problem, points, AmongVariants(problem, rest, len(points), heat), rng)


def _polished(problem: Problem, design: Selection, finish: float) -> Selection:
    """Descent on the ranges. It may run over by a little, as a short one gains nothing."""
    end = max(finish, problem.meter.used + policy.LEAST_POLISH_WORK)
    polisher = Polisher(problem, problem.project, lambda: problem.meter.used < end)
    found = polisher.run(design.points, skip=1)
    return design if found is None else polisher.perfect(scored(problem, found))

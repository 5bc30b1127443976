"""Coordinate exchange: annealing on factors, whose combinations are never listed.

A pass lists the variants of each run that differ from it in a factor or two, and makes those the
candidates. The one annealing loop then moves each run among its own variants.
"""

import math

import numpy as np

from pointsmith import Points, Problem, Selection, kit
from pointsmith_plugins.search.annealing import moves
from pointsmith_plugins.search.annealing.anneal import cool, swap_scorer, visit
from pointsmith_plugins.search.annealing.cooling import Schedule
from pointsmith_plugins.search.starts.designs import is_gradual, scored

# A pass lists about this many variants. Fewer would leave factors untried, and more would be stale
# before their turn.
_VARIANTS, _VARIANTS_OF_A_RUN = 3000, (24, 160)
# A range changes to an end, to its middle, or (NaN) by a step of up to a third of it.
_RANGE_CHOICES = (0.0, 0.5, 1.0, math.nan, math.nan)


def exchanged(
    problem: Problem, points: Points, schedule: Schedule, rng: np.random.Generator
) -> Selection:
    """The best design that the schedule's work finds from these points."""
    meter, best = problem.meter, None
    schedule.stays_near = True  # other runs' variants are seldom of use
    while best is None or (schedule.progress < 1 and meter.seconds_left() != 0):
        end = visit(problem, 1)
        pool, owners, design = _variants(problem, points, rng)
        terms = problem.information.size if problem.criterion.needs == "model" else 0
        setup_work = 1500 + pool.size / 16 + len(pool) * terms / 50
        meter.spend(setup_work)
        scorer = swap_scorer(problem.among(pool))
        # A run's variants are listed in two orders, so that any of them can be next to it.
        lists = np.array([np.lexsort((rng.random(len(pool)), owners)) for _ in range(2)])
        every = np.arange(len(pool))
        walk = moves.walk_on(scorer, every, design, design, (lists, lists.argsort(1)))
        found, _ = cool(scorer, moves.SWAPS, walk, schedule, rng, end)
        best = scored(problem, Selection(pool[found]), best)
        points = pool[walk.design]
    return best


def pooled(
    problem: Problem, points: Points, others: Points
) -> tuple[Points, kit.Indices, kit.Mask]:
    """The points and then the open ones of `others`; where the points are; which others stayed."""
    taken = points[:0] if problem.constraints.replicates else problem.existing
    every = np.vstack([points, others])
    kept = kit.open_places(every, taken, problem.domain.extent, problem.constraints.separation)
    kept[: len(points)] = True
    return every[kept], np.arange(len(points)), kept[len(points) :]


def _variants(
    problem: Problem, points: Points, rng: np.random.Generator
) -> tuple[Points, kit.Indices, kit.Indices]:
    """The pool, the run that each of its places belongs to, and the places of the runs."""
    space = problem.domain.metric
    assert isinstance(space, kit.FactorSpace)
    size = int(np.clip(_VARIANTS // len(points), *_VARIANTS_OF_A_RUN))
    owners = np.arange(len(points)).repeat(size)
    variants = points[owners]
    turns = np.tile(np.arange(size), len(points))
    count = len(space.factors)
    # Each factor has its turn. Once all its values may have had theirs, a second factor joins in.
    first = (turns + rng.integers(count, size=len(points))[owners]) % count
    levels = [() if is_gradual(problem, factor) else factor.levels for factor in space.factors]
    choices = max(len(own or _RANGE_CHOICES) - 1 for own in levels)
    second = np.where(turns >= count * choices, rng.integers(count, size=len(turns)), -1)
    for number, part in enumerate(space.slices):
        changing = np.flatnonzero((first == number) | (second == number))
        variants[changing, part] = _changed(problem, number, variants[changing, part], rng)
    pool, design, kept = pooled(problem, points, problem.project(variants))
    return pool, np.append(design, owners[kept]), design


def _changed(problem: Problem, number: int, present: Points, rng: np.random.Generator) -> Points:
    """Another value of one factor, for each of its present ones. Both are embedded."""
    space = problem.domain.metric
    assert isinstance(space, kit.FactorSpace)
    factor, count = space.factors[number], len(present)
    if not is_gradual(problem, factor):
        levels = space.embed_factor(number, np.array(factor.levels))
        own = np.square(present[:, None] - levels).sum(2).argmin(1)
        return np.asarray(levels[(own + rng.integers(1, len(levels), size=count)) % len(levels)])
    marks = rng.choice(_RANGE_CHOICES, count)
    stepped = present[:, 0] + rng.normal(size=count) * rng.uniform(0, 1 / 3, count)
    return np.where(np.isnan(marks), stepped, marks)[:, None]

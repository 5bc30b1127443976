"""Coordinate exchange: annealing on factors, whose combinations are never listed.

A pass lists the variants of each run that differ from it in a factor or two, and makes those the
candidates. The one annealing loop then moves each run among its own variants.
"""

import numpy as np

from pointsmith import Points, Problem, Scorer, Selection, kit
from pointsmith_plugins.search import policy
from pointsmith_plugins.search.annealing import moves
from pointsmith_plugins.search.annealing.anneal import cool, swap_scorer, visit
from pointsmith_plugins.search.annealing.cooling import Schedule
from pointsmith_plugins.search.starts.designs import scored

# What a pass costs to set up: a part for the calls, and parts for each coordinate and each term.
_PASS_WORK, _COORDINATE_WORK, _TERM_WORK = 1500, 0.06, 0.02
# The orders in which a run's variants are listed, so that any of them can be next to it.
_ORDERS = 2


class AmongVariants(Schedule):
    """Other runs' variants are seldom of use, so few steps are far ones."""

    def far_share(self, scorer: Scorer) -> float:
        return policy.FAR_SHARE


def exchanged(
    problem: Problem, points: Points, schedule: AmongVariants, rng: np.random.Generator
) -> Selection:
    """The best design that the schedule's work finds from these points."""
    meter, best = problem.meter, None
    while best is None or (schedule.progress < 1 and meter.seconds_left() != 0):
        end = visit(problem, policy.PASS_VISIT)
        pool, owners, design = _variants(problem, points, rng)
        terms = problem.information.size if problem.criterion.needs == "model" else 0
        meter.spend(_PASS_WORK + pool.size * _COORDINATE_WORK + len(pool) * terms * _TERM_WORK)
        scorer = swap_scorer(problem.among(pool))
        lists = np.array([np.lexsort((rng.random(len(pool)), owners)) for _ in range(_ORDERS)])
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
    size = int(np.clip(policy.VARIANTS // len(points), *policy.VARIANTS_OF_A_RUN))
    owners = np.arange(len(points)).repeat(size)
    variants = points[owners]
    turns = np.tile(np.arange(size), len(points))
    count = len(space.factors)
    # Each factor has its turn. Once all its values may have had theirs, a second factor joins in.
    first = (turns + rng.integers(count, size=len(points))[owners]) % count
    choices = max(len(factor.levels or policy.RANGE_CHOICES) - 1 for factor in space.factors)
    second = np.where(turns >= count * choices, rng.integers(count, size=len(turns)), -1)
    for number, part in enumerate(space.slices):
        changing = np.flatnonzero((first == number) | (second == number))
        variants[changing, part] = _changed(space, number, variants[changing, part], rng)
    pool, design, kept = pooled(problem, points, problem.project(variants))
    return pool, np.append(design, owners[kept]), design


def _changed(
    space: kit.FactorSpace, number: int, present: Points, rng: np.random.Generator
) -> Points:
    """Another value of one factor, for each of its present ones. Both are embedded."""
    factor, count = space.factors[number], len(present)
    if factor.levels:
        levels = space.embed_factor(number, np.array(factor.levels))
        own = np.square(present[:, None] - levels).sum(2).argmin(1)
        return np.asarray(levels[(own + rng.integers(1, len(levels), size=count)) % len(levels)])
    marks = rng.choice(policy.RANGE_CHOICES, count)
    stepped = present[:, 0] + rng.normal(size=count) * rng.uniform(0, policy.RANGE_STEP, count)
    return np.where(np.isnan(marks), stepped, marks)[:, None]

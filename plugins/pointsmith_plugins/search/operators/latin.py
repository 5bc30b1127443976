"""Operators for a Latin hypercube: lattices, and annealed swaps within a column."""

import itertools
from functools import partial

import numpy as np
from scipy.spatial import KDTree

from pointsmith import InfeasibleError, Points, Problem, Scorer, Selection, create, kit
from pointsmith_plugins.criteria.calculus.cube import cube_of
from pointsmith_plugins.search.annealing.anneal import cool
from pointsmith_plugins.search.annealing.cooling import MILD_HEAT, Schedule
from pointsmith_plugins.search.annealing.moves import SLACK
from pointsmith_plugins.search.annealing.swaps import COLUMN_SWAPS, ByValue, ranks_of, walk_of
from pointsmith_plugins.search.chain import Chain, Operator
from pointsmith_plugins.search.starts.lattices import lattices

# Single swaps differ far more in size than the best of several moves do, so they need less heat.
_COOLING = 0.08
# Changes in a high power lie farther apart still.
_SOFT_MAXIMUM_COOLING = 0.125
# With fewer coordinates than this no swap is small, and it takes more heat to leave an optimum.
_FEW_ENTRIES = 40
#: The work of each attempt at a first design that keeps the other constraints. Most need one.
MENDING_WORK = (2e4, 1e5, 5e5, 1.5e6)
# Relative to the domain, points this close are one point.
_SAME_PLACE = 1e-9


def _has_choice(problem: Problem) -> bool:
    return bool(problem.constraints.latin) and problem.n > 1 and len(cube_of(problem).parts) > 1


class Lattices(Operator):
    """In the short rounds of an odd chain, one construction after another."""

    weight = 3.0
    applies = staticmethod(_has_choice)

    def __init__(self, chain: Chain) -> None:
        super().__init__(chain)
        self._lattices = lattices(self.problem.n, len(cube_of(self.problem).parts), self.rng)

    def is_ready(self) -> bool:
        return self.chain.is_odd and self.chain.round_end < self.chain.usual

    def turn(self, end: float) -> None:
        chain, points = self.chain, _points(self.problem, next(self._lattices))
        if not _faults(self.problem, points) and chain.keep(Selection(points)) is chain.best:
            chain.arranged = chain.best


class Swaps(Operator):
    """Annealing, which is mild after a lattice has set a record."""

    weight = 3.0
    fills_round = True
    applies = staticmethod(_has_choice)

    def __init__(self, chain: Chain) -> None:
        super().__init__(chain)
        self._scorer = _scorer(self.problem)

    @staticmethod
    def prepare(problem: Problem, start: Selection) -> None:
        if (scorer := _scorer(problem)).compiles:
            _annealed(scorer, ranks_of(problem, start.points), 1.0, np.random.default_rng(0))

    def turn(self, end: float) -> None:
        chain, problem = self.chain, self.problem
        chain.arranged, heat = None, MILD_HEAT if chain.arranged else 1.0
        ranks, work = ranks_of(problem, chain.best.points), end - problem.meter.used
        points = _points(problem, _annealed(self._scorer, ranks, work, self.rng, heat))
        if not _faults(problem, points):
            chain.keep(Selection(points))


def latin_start(problem: Problem) -> Selection:
    """A random Latin hypercube that keeps the other constraints."""
    return Selection(_points(problem, _admissible(problem, np.random.default_rng(problem.seed))))


def _points(problem: Problem, ranks: kit.Indices) -> Points:
    return walk_of(problem, ranks).given()


def _faults(problem: Problem, points: Points) -> float:
    """How many points lie in closed places, or too near to another."""
    rules = problem.constraints
    assert rules.latin is not None
    vetting_work = 120 + points.size / 5
    problem.meter.spend(vetting_work)
    count = (~rules.latin.is_open(points)).sum()
    if not rules.replicates:
        least = max(rules.separation * (1 - SLACK) ** 0.5, _SAME_PLACE * problem.domain.extent)
        count += (KDTree(problem.with_existing(points)).query(points, [2])[0] < least).sum()
    return float(count)


def _scorer(problem: Problem) -> Scorer:
    """The criterion's own, unless there are constraints that a swap is likely to break."""
    rules, criterion = problem.constraints, problem.criterion
    assert rules.latin is not None
    levels = cube_of(problem).levels
    may_repeat = not rules.replicates and (levels.all() or len(problem.existing) > 0)
    is_tight = rules.latin.is_restricted or rules.separation > 0
    own = None if is_tight else problem.scorer().column_swaps()
    if own is not None:
        return own

    def loss(points: Points) -> float:
        return criterion.loss(problem, problem.with_existing(points))

    if is_tight or may_repeat:
        return ByValue(problem, loss, lambda points: not _faults(problem, points))
    return ByValue(problem, loss)


def _admissible(problem: Problem, rng: np.random.Generator) -> kit.Indices:
    """A random design, mended until it keeps the other constraints. The effort plays no part."""
    axes = len(cube_of(problem).parts)
    ranks = np.column_stack([rng.permutation(problem.n) for _ in range(axes)])
    mender = ByValue(problem, partial(_faults, problem))

    def faults_of(tried: kit.Indices) -> float:
        return _faults(problem, _points(problem, tried))

    for work in MENDING_WORK:
        if not faults_of(ranks) or problem.meter.seconds_left() == 0:
            break
        if problem.constraints.separation and problem.n > 1:
            spreader = (
                problem.aside(criterion=create("criterion", "maximin")).scorer().column_swaps()
            )
            assert spreader is not None
            spread = _annealed(spreader, ranks, work, rng)
            patterns = itertools.islice(lattices(problem.n, axes, rng), problem.n * axes)
            timely = itertools.takewhile(lambda _: problem.meter.seconds_left() != 0, patterns)
            ranks = min(itertools.chain([spread, ranks], timely), key=faults_of)
        if faults_of(ranks):
            ranks = _annealed(mender, ranks, work, rng)
    faults = int(faults_of(ranks))
    if faults:
        in_time = " within the time limit" if problem.meter.seconds_left() == 0 else ""
        raise InfeasibleError(
            f"No Latin hypercube was found{in_time}: in the best, {faults} of the {problem.n} "
            "points repeat another, or break where, exclude or min_distance. Every cell of each "
            "range must be used, which an equality seldom allows. Loosen those, allow replicates "
            "of levels, or leave out latin."
        )
    return ranks


def _annealed(
    scorer: Scorer, ranks: kit.Indices, work: float, rng: np.random.Generator, heat: float = 1.0
) -> kit.Indices:
    problem = scorer.problem
    scale = _COOLING * max(_FEW_ENTRIES / ranks.size, 1.0) ** 2
    if problem.criterion.kinked and not isinstance(scorer, ByValue):
        scale *= _SOFT_MAXIMUM_COOLING
    schedule = Schedule(problem, work, ranks.size, heat, scale)
    schedule.is_single = True
    return cool(scorer, COLUMN_SWAPS, walk_of(problem, ranks), schedule, rng)[0]

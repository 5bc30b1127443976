"""The search for a Latin hypercube: lattices, and ever longer rounds of annealed column swaps."""

import itertools
import math
from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy.spatial import KDTree

from pointsmith import InfeasibleError, Points, Problem, Scorer, Selection, create, kit
from pointsmith_plugins.criteria.calculus.cube import cube_of
from pointsmith_plugins.search import policy
from pointsmith_plugins.search.annealing.anneal import cool
from pointsmith_plugins.search.annealing.cooling import Schedule, round_ends
from pointsmith_plugins.search.annealing.swaps import COLUMN_SWAPS, ByValue, walk_of
from pointsmith_plugins.search.drivers.chains import run_chains
from pointsmith_plugins.search.starts.designs import scored
from pointsmith_plugins.search.starts.lattices import lattices

# The work of making or vetting a design: for the calls, and for each coordinate.
_CALL_WORK, _ENTRY_WORK = 120, 0.2
# Relative to the domain, points this close are one point.
_SAME_PLACE = 1e-9
# Rounding may put a distance this far below its limit, relative to it.
_SLACK = 1e-13


def latin_hypercube(problem: Problem) -> Selection:
    """The best Latin hypercube that the effort finds. One is on offer from the start."""
    ranks = _admissible(problem, np.random.default_rng(problem.seed))
    scorer = _scorer(problem)
    start = scored(problem, Selection(_points(problem, ranks)))
    has_choice = problem.n > 1 and ranks.shape[1] > 1
    if not (problem.effort and has_choice):
        return start
    problem.meter.check()
    if scorer.compiles:  # once for all chains
        _annealed(scorer, ranks, 1.0, np.random.default_rng(0))
    run_chains(problem, partial(_rounds, ranks), [start], _usual_work(problem))
    problem.meter.check()
    return problem.record.best or start


def _points(problem: Problem, ranks: kit.Indices) -> Points:
    return walk_of(problem, ranks).given()


def _faults(problem: Problem, points: Points) -> float:
    """How many points lie in closed places, or too near to another."""
    rules = problem.constraints
    assert rules.latin is not None
    problem.meter.spend(_CALL_WORK + _ENTRY_WORK * points.size)
    count = (~rules.latin.is_open(points)).sum()
    if not rules.replicates:
        least = max(rules.separation * (1 - _SLACK), _SAME_PLACE * problem.domain.extent)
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

    for work in policy.MENDING_WORK:
        if not faults_of(ranks) or problem.meter.seconds_left() == 0:
            break
        if problem.constraints.separation and problem.n > 1:
            spreader = (
                problem.aside(criterion=create("criterion", "maximin")).scorer().column_swaps()
            )
            assert spreader is not None
            spread = _annealed(spreader, ranks, work, rng)
            patterns = itertools.islice(lattices(problem.n, axes, rng), policy.MENDING_LATTICES)
            ranks = min([spread, ranks, *patterns], key=faults_of)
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


def _usual_work(problem: Problem) -> float:
    """A chain's work at effort 1."""
    entries = problem.n * len(cube_of(problem).parts)
    return min(max(policy.LATIN_PER_ENTRY * entries, policy.LEAST_LATIN), policy.MOST_LATIN)


class _Cooling(Schedule):
    """Swaps differ far more in size than moves to a neighbour do, so they need less heat."""

    def __init__(self, scorer: Scorer, work: float, heat: float) -> None:
        problem = scorer.problem
        entries = problem.n * len(cube_of(problem).parts)
        super().__init__(problem, work, entries, heat)
        self._factor = max(policy.FEW_ENTRIES / entries, 1.0) ** 2
        if problem.criterion.kinked and not isinstance(scorer, ByValue):
            self._factor *= policy.SOFT_MAXIMUM_COOLING

    def burst(self, scorer: Scorer) -> int:
        return 1

    def far_share(self, scorer: Scorer) -> float:
        return 0.0

    @property
    def sharpness(self) -> float:
        powers = policy.SWAP_SHARPENINGS
        return powers[min(int(self.progress * len(powers)), len(powers) - 1)]

    @property
    def temperature(self) -> float:
        expected = self.sweeps / self.progress if self.sweeps else 0.0
        hot = policy.SWAP_HOT * math.sqrt(min(expected / policy.SWAP_SWEEPS_TO_REHEAT, 1.0))
        first = max(self.start * hot, policy.SWAP_COLD)
        return float(self._factor * first * (policy.SWAP_COLD / first) ** self.progress)


def _annealed(
    scorer: Scorer,
    ranks: kit.Indices,
    work: float,
    rng: np.random.Generator,
    heat: float = 1.0,
) -> kit.Indices:
    walk = walk_of(scorer.problem, ranks)
    return cool(scorer, COLUMN_SWAPS, walk, _Cooling(scorer, work, heat), rng)[0]


def _rounds(
    ranks: kit.Indices,
    problem: Problem,
    starts: list[Selection],
    rng: np.random.Generator,
    number: int,
) -> Iterator[Selection | None]:
    """Each design that beats those before it. Every other chain tries lattices in short rounds."""
    scorer, meter, best = _scorer(problem), problem.meter, starts[0]
    usual, patterns = _usual_work(problem), lattices(problem.n, ranks.shape[1], rng)

    def gains(tried: kit.Indices) -> bool:
        nonlocal best, ranks
        points, before = _points(problem, tried), best
        if not _faults(problem, points):
            best = scored(problem, Selection(points), best)
        if best is not before:
            ranks = tried
        return best is not before

    for end in round_ends():
        if end > max(policy.length(problem.effort), policy.ROUND_ENDS[0]):
            return
        before, heat = best, 1.0
        if number % 2 and end < 1:
            halfway = (meter.used + end * usual) / 2
            while meter.used < halfway:
                meter.check()
                if gains(next(patterns)):
                    heat = policy.MILD_HEAT
        if meter.used < end * usual:
            gains(_annealed(scorer, ranks, end * usual - meter.used, rng, heat))
        yield None if best is before else best

"""The search for a Latin hypercube: lattices, and ever longer rounds of annealed column swaps."""

import itertools
import math
from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy.spatial import KDTree

from pointsmith import InfeasibleError, Points, Problem, Selection, kit
from pointsmith_plugins.criteria.calculus.cube import cube_of
from pointsmith_plugins.criteria.scoring.pair_table import PairTable, Term
from pointsmith_plugins.criteria.scoring.swap_evaluator import SwapEvaluator, Swapping
from pointsmith_plugins.search import policy
from pointsmith_plugins.search.annealing.anneal import cool
from pointsmith_plugins.search.annealing.cooling import Schedule, round_ends
from pointsmith_plugins.search.annealing.metropolis import loop_for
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
    evaluator = _evaluator(problem)
    start = scored(problem, Selection(evaluator.points(ranks)))
    has_choice = problem.n > 1 and ranks.shape[1] > 1
    if not (problem.effort and has_choice):
        return start
    problem.meter.check()
    if evaluator.compiles:  # once for all chains
        _annealed(evaluator, ranks, 1.0, np.random.default_rng(0))
    run_chains(problem, partial(_rounds, ranks), [start], _usual_work(evaluator))
    problem.meter.check()
    return problem.record.best or start


def _columns(problem: Problem) -> Points:
    latin = problem.constraints.latin
    assert latin is not None
    return np.hstack([axis.column(problem.n) for axis in latin.axes])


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


def _evaluator(problem: Problem) -> SwapEvaluator:
    """The criterion's own, unless there are constraints that a swap is likely to break."""
    rules, criterion, columns = problem.constraints, problem.criterion, _columns(problem)
    assert rules.latin is not None
    levels = cube_of(problem).levels
    may_repeat = not rules.replicates and (levels.all() or len(problem.existing) > 0)
    is_tight = rules.latin.is_restricted or rules.separation > 0
    if isinstance(criterion, Swapping) and not is_tight:
        return criterion.swaps(problem, columns)

    def loss(points: Points) -> float:
        return criterion.loss(problem, problem.with_existing(points))

    if is_tight or may_repeat:
        return ByValue(problem, columns, loss, lambda points: not _faults(problem, points))
    return ByValue(problem, columns, loss)


def _admissible(problem: Problem, rng: np.random.Generator) -> kit.Indices:
    """A random design, mended until it keeps the other constraints. The effort plays no part."""
    columns, axes = _columns(problem), len(cube_of(problem).parts)
    ranks = np.column_stack([rng.permutation(problem.n) for _ in range(axes)])
    mender = ByValue(problem, columns, partial(_faults, problem))
    for work in policy.MENDING_WORK:
        if not mender.loss(mender.points(ranks)) or problem.meter.seconds_left() == 0:
            break
        if problem.constraints.separation and problem.n > 1:
            spreader = PairTable(problem, columns, Term.NEAREST, s=policy.MENDING_S)
            spread = _annealed(spreader, ranks, work, rng)
            patterns = itertools.islice(lattices(problem.n, axes, rng), policy.MENDING_LATTICES)
            ranks = min([spread, ranks, *patterns], key=lambda r: mender.loss(mender.points(r)))
        if mender.loss(mender.points(ranks)):
            ranks = _annealed(mender, ranks, work, rng)
    faults = int(mender.loss(mender.points(ranks)))
    if faults:
        in_time = " within the time limit" if problem.meter.seconds_left() == 0 else ""
        raise InfeasibleError(
            f"No Latin hypercube was found{in_time}: in the best, {faults} of the {problem.n} "
            "points repeat another, or break where, exclude or min_distance. Every cell of each "
            "range must be used, which an equality seldom allows. Loosen those, allow replicates "
            "of levels, or leave out latin."
        )
    return ranks


def _usual_work(evaluator: SwapEvaluator) -> float:
    """A chain's work at effort 1."""
    entries = evaluator.problem.n * len(evaluator.cube.parts)
    return min(max(policy.LATIN_PER_ENTRY * entries, policy.LEAST_LATIN), policy.MOST_LATIN)


class _Cooling(Schedule):
    """Swaps differ far more in size than moves to a neighbour do, so they need less heat."""

    def __init__(self, evaluator: SwapEvaluator, work: float, warmth: float) -> None:
        problem = evaluator.problem
        super().__init__(problem, work, problem.n * len(evaluator.cube.parts), warmth)
        smallness = max(policy.FEW_ENTRIES / (problem.n * len(evaluator.cube.parts)), 1.0)
        self._coolness = evaluator.coolness * smallness**2

    @property
    def sharpening(self) -> float:
        factors = policy.SWAP_SHARPENINGS
        return factors[min(int(self.progress * len(factors)), len(factors) - 1)]

    @property
    def heat(self) -> float:
        expected = self.sweeps / self.progress if self.sweeps else 0.0
        hot = policy.SWAP_HOT * math.sqrt(min(expected / policy.SWAP_SWEEPS_TO_MELT, 1.0))
        first = max(self.warmth * hot, policy.SWAP_COLD)
        return float(self._coolness * first * (policy.SWAP_COLD / first) ** self.progress)


def _annealed(
    evaluator: SwapEvaluator,
    ranks: kit.Indices,
    work: float,
    rng: np.random.Generator,
    warmth: float = 1.0,
) -> kit.Indices:
    loop, walk = loop_for(COLUMN_SWAPS, type(evaluator)), walk_of(ranks, evaluator.cube.levels)
    return cool(evaluator, loop, walk, evaluator.state, _Cooling(evaluator, work, warmth), rng)[0]


def _rounds(
    ranks: kit.Indices,
    problem: Problem,
    starts: list[Selection],
    rng: np.random.Generator,
    number: int,
) -> Iterator[Selection | None]:
    """Each design that beats those before it. Every other chain tries lattices in short rounds."""
    evaluator, meter, best = _evaluator(problem), problem.meter, starts[0]
    usual, patterns = _usual_work(evaluator), lattices(problem.n, ranks.shape[1], rng)

    def gains(tried: kit.Indices) -> bool:
        nonlocal best, ranks
        points, before = evaluator.points(tried), best
        if not _faults(problem, points):
            best = scored(problem, Selection(points), best)
        if best is not before:
            ranks = tried
        return best is not before

    for end in round_ends():
        if end > max(policy.length(problem.effort), policy.ROUND_ENDS[0]):
            return
        before, warmth = best, 1.0
        if number % 2 and end < 1:
            halfway = (meter.used + end * usual) / 2
            while meter.used < halfway:
                meter.check()
                if gains(next(patterns)):
                    warmth = policy.MILD_WARMTH
        if meter.used < end * usual:
            gains(_annealed(evaluator, ranks, end * usual - meter.used, rng, warmth))
        yield None if best is before else best

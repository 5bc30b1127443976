"""Bounds from the convex relaxation of kriging, which needs noise."""

import math
from contextlib import suppress

import numpy as np

from pointsmith import Points, Problem, SolverError, Vector, kit
from pointsmith_plugins.criteria.calculus.smooth import TINY
from pointsmith_plugins.criteria.kernel.weighted import (
    MeanVariance,
    OfReadings,
    Variances,
    has_noise,
)
from pointsmith_plugins.criteria.proofs.dual import dual_bound

#: The operations in all steps, which take a second or two, and the fewest and most steps.
_OPERATIONS, _LEAST_STEPS, _MOST_STEPS = 1.8e10, 3, 40
#: The steps end once the bound is within this share of the relaxed value.
_GAP = 0.005
#: A step multiplies each weight by a power of its slope. The power starts at 1, and is halved
#: whenever a step overshoots, so that the bound falls below this share of the last one.
_OVERSHOT = 0.99
#: Even weights are far from the best, so the step from them is longer.
_FIRST_POWER = 2.0
#: No weight falls below this share of their mean, so that its site can come back.
_LEAST_SHARE = 1e-6
#: Up to this many sites and nodes, Newton's method solves the relaxation in a moment.
_FEW_SITES, _FEW_NODES = 150, 1000


def solved_bound(problem: Problem, nodes: int, wanted: bool) -> kit.Bound | None:
    """From the relaxation's optimum, if that is known, or else `wanted` and cheap."""
    is_known = problem.relaxed and isinstance(problem.optimum().objective, OfReadings)
    is_small = problem.blocks.size <= _FEW_SITES and nodes <= _FEW_NODES
    is_cheap = wanted and is_small and steps_allowed(problem, nodes) > 0
    if is_known or is_cheap:
        with suppress(SolverError):  # so little noise that the matrix is singular
            return dual_bound(problem, affordable=is_cheap)
    return None


def steps_allowed(problem: Problem, nodes: int) -> int:
    """How many steps the bound may take, or 0 if it does not apply or would be too slow."""
    if not problem.domain.finite or problem.remote or not problem.record.searched:
        return 0
    readings = problem.blocks.size + len(problem.existing)
    steps = min(int(_OPERATIONS / (readings**2 * (nodes + readings / 6))), _MOST_STEPS)
    return steps if steps >= _LEAST_STEPS and has_noise(problem) else 0


def relaxed_variance(
    problem: Problem, count: int, nodes: Points, factors: Vector, largest: bool, enough: float
) -> float:
    """A limit on the mean of factors·P² over the nodes, or on the `largest`.

    The tangent at any weights is a bound, so a few multiplicative steps serve. The largest is at
    least any weighted mean, and the same steps move the nodes' weights to where it is reached.
    It stops early if it cannot pass `enough`, a bound that is known already.
    """
    size = problem.blocks.size
    shares = np.full(len(nodes), 1 / len(nodes))
    objective = MeanVariance(problem, nodes, shares * factors)
    atoms = objective.atoms(problem.candidates)
    total = min(count, size) if not problem.constraints.replicates else count
    lower = np.zeros(size)
    upper = np.full(size, float(count if problem.constraints.replicates else 1))
    weights, power = np.full(size, total / size), 1.0
    best, last = 0.0, 0.0
    for step in range(steps_allowed(problem, len(nodes))):
        problem.meter.check()
        state = objective.at(atoms, weights)
        if not isinstance(state, Variances) or state.rounding >= 1:
            break
        slopes = -state.gradient(atoms)
        steepest = total * slopes.max() if upper[0] > 1 else np.sort(slopes)[-total:].sum()
        fall = max(float(steepest - slopes @ weights), 0.0)
        safe = fall + objective.margin(state, float(steepest))
        bound = objective.limit(state.value * (1 - state.rounding), safe)
        best, heights = max(best, bound), factors * state.variances
        reached = float(heights.max()) if largest else state.value
        if max(best, enough) >= (1 - _GAP) * reached or not math.isfinite(bound):
            break
        if bound < _OVERSHOT * last:
            power /= 2
        last = bound
        stride = power if step else _FIRST_POWER
        weights = _scaled(weights * (slopes / (slopes.max() + TINY)) ** stride, total)
        weights = kit.fit_total(np.minimum(weights, upper), lower, upper, total)
        if largest:
            shares = _scaled(shares * (heights / reached) ** power, 1.0)
            objective.shares = shares * factors
    return best


def _scaled(weights: Vector, total: float) -> Vector:
    weights = np.maximum(weights, _LEAST_SHARE * weights.mean() + TINY)
    return np.asarray(weights * (total / weights.sum()))

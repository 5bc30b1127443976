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
#: Under a budget the steps soon slow down, and they end at one that gains less than this share.
_LEAST_RISE = 0.04
#: The halvings that find the budget's multiplier.
_BISECTIONS = 30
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
    A budget enters the tangent, and each step divides the slopes by the sites' prices.
    It stops early if it cannot pass `enough`, a bound that is known already.
    """
    size = problem.blocks.size
    shares = np.full(len(nodes), 1 / len(nodes))
    objective = MeanVariance(problem, nodes, shares * factors)
    atoms = objective.atoms(problem.candidates)
    total = min(count, size) if not problem.constraints.replicates else count
    lower = np.zeros(size)
    upper = np.full(size, float(count if problem.constraints.replicates else 1))
    costs, budget = _budget(problem)
    is_priced = total * costs.mean() > budget

    def admissible(weights: Vector) -> Vector:
        weights = _scaled(weights, total)
        spent = total * budget / max(float(costs @ weights), budget)
        return kit.fit_total(np.minimum(weights * (spent / total), upper), lower, upper, spent)

    # A variance goes about as 1/weight, for which the best weights go as 1/√cost.
    start = 1 / np.sqrt(costs / budget + 1 / size) if is_priced else np.ones(size)
    weights, power = admissible(start), 1.0
    best, last = 0.0, 0.0
    for step in range(steps_allowed(problem, len(nodes))):
        problem.meter.check()
        state = objective.at(atoms, weights)
        if not isinstance(state, Variances) or state.rounding >= 1:
            break
        slopes = -state.gradient(atoms)
        steepest, prices = _steepest(slopes, total, upper[0] > 1, costs, budget)
        fall = max(float(steepest - slopes @ weights), 0.0)
        safe = fall + objective.margin(state, float(steepest))
        bound = objective.limit(state.value * (1 - state.rounding), safe)
        best, heights = max(best, bound), factors * state.variances
        reached = float(heights.max()) if largest else state.value
        if max(best, enough) >= (1 - _GAP) * reached or not math.isfinite(bound):
            break
        if is_priced and not largest and last < bound < (1 + _LEAST_RISE) * last:
            break
        if bound < _OVERSHOT * last:
            power /= 2
        last = bound
        stride = power if step or is_priced else _FIRST_POWER
        worth = slopes / (prices + TINY)
        weights = admissible(weights * (worth / (worth.max() + TINY)) ** stride)
        if largest:
            shares = _scaled(shares * (heights / reached) ** power, 1.0)
            objective.shares = shares * factors
    return best


def _budget(problem: Problem) -> tuple[Vector, float]:
    """The costs and their limit. With no budget, nothing costs anything."""
    size = problem.blocks.size
    for rule in problem.constraints.loads(size):
        if len(rule.most) == 1 and 0 < rule.most[0] < math.inf:
            return rule.amounts, float(rule.most[0])
    return np.zeros(size), 1.0


def _steepest(
    slopes: Vector, total: int, replicates: bool, costs: Vector, budget: float
) -> tuple[float, Vector]:
    """A limit on slopes·w over admissible weights, and each site's price in that program.

    For any μ ≥ 0 it is μ·budget plus the `total` largest of slopes − μ·costs that are above zero.
    Bisection finds the μ at which those just keep the budget.
    """

    def best_at(rate: float) -> tuple[kit.Indices, Vector]:
        net = slopes - rate * costs
        best = np.full(total, net.argmax()) if replicates else np.argsort(net)[-total:]
        return best[net[best] > 0], net[best].clip(0)

    low = high = 0.0
    if costs[best_at(0.0)[0]].sum() > budget:
        high = total * slopes.max() / budget  # any more gives a higher limit than μ = 0
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            is_over = costs[best_at(middle)[0]].sum() > budget
            low, high = (middle, high) if is_over else (low, middle)
    net = best_at(high)[1]
    prices = net.min() + high * costs
    return float(high * budget + net.sum()), np.maximum(prices, _LEAST_SHARE * prices.max())


def _scaled(weights: Vector, total: float) -> Vector:
    weights = np.maximum(weights, _LEAST_SHARE * weights.mean() + TINY)
    return np.asarray(weights * (total / weights.sum()))

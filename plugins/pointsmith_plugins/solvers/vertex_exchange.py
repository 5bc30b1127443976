"""The vertex-exchange algorithm."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pointsmith import Vector, kit
from pointsmith_plugins.solvers._first_order import FirstOrder

# The takers and the givers that one scan yields, and the exchanges made among them. A scan costs
# far more than an exchange, but its ranking goes stale as the weights move.
_SHORTLIST = 24
# A line search ends when the slope has fallen to this share of its first size.
_FLAT_ENOUGH = 0.1
# Every other try halves the bracket, so these narrow it a millionfold.
_MOST_TRIES = 40


@dataclass(frozen=True)
class VertexExchange(FirstOrder):
    """Moves weight from the support point of least potential to the candidate of most.

    A line search finds the amount. Each iteration scans all candidates once, and then makes
    several exchanges among the most extreme of them.

    It stops at the relative gap `tolerance`, or after `iterations`. `reduce` drops candidates that
    are proved to get no weight.
    """

    tolerance: float = 1e-3
    iterations: int = 10_000

    def step(self, task: kit.Subproblem, gradient: Vector) -> Vector:
        weights = task.weights.copy()
        takers = np.where(weights < task.upper, gradient, np.inf).argsort()[:_SHORTLIST]
        givers = np.where(weights > task.lower, -gradient, np.inf).argsort()[:_SHORTLIST]
        short = np.union1d(takers, givers)
        state_at = task.objective.among(task.atoms, weights, short)
        atoms = task.atoms[short]
        own, lower, upper = weights[short], task.lower[short], task.upper[short]

        def slopes(trial: Vector) -> Vector | None:
            """The shortlist's gradient, or None where the objective is infinite."""
            task.meter.check()
            state = state_at(trial)
            return state.gradient(atoms) if np.isfinite(state.value) else None

        local = gradient[short]
        for _ in range(_SHORTLIST):
            taker = np.where(own < upper, local, np.inf).argmin()
            giver = np.where(own > lower, local, -np.inf).argmax()
            if local[taker] >= local[giver]:
                break
            most = min(upper[taker] - own[taker], own[giver] - lower[giver])
            way = np.zeros(len(own))
            way[taker] = most
            way[giver] = -most
            own, local = _line_search(slopes, own, local, way)
        weights[short] = own.clip(lower, upper)
        return weights


def _line_search(
    slopes: Callable[[Vector], Vector | None], start: Vector, gradient: Vector, way: Vector
) -> tuple[Vector, Vector]:
    """Weights near the least value between `start` and `start + way`, and their gradient.

    It brackets the zero of the slope along `way`, by false position and bisection in turn.
    """
    first_slope = float(gradient @ way)
    low, low_slope = 0.0, first_slope
    high, high_slope = 1.0, np.inf
    best = start, gradient
    share = 1.0
    for turn in range(_MOST_TRIES):
        trial = start + share * way
        found = slopes(trial)
        if found is None:
            high, high_slope = share, np.inf
        else:
            slope = float(found @ way)
            flat = abs(slope) < -_FLAT_ENOUGH * first_slope
            falls_to_the_end = slope < 0 and share == 1
            if flat or falls_to_the_end:
                return trial, found
            if slope < 0:
                low, low_slope = share, slope
                best = trial, found
            else:
                high, high_slope = share, slope
        if turn % 2 == 0 and np.isfinite(high_slope):
            fraction = low_slope / (low_slope - high_slope)
        else:
            fraction = 0.5
        share = low + (high - low) * fraction
    return best

"""The vertex-exchange algorithm."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pointsmith import Vector, kit
from pointsmith_plugins.solvers.first_order import FirstOrder

_SHORTLIST = 24


@dataclass(frozen=True)
class VertexExchange(FirstOrder):
    """Moves weight from the support point of least potential to the candidate of most.

    A line search finds the amount. Each iteration scans all candidates once, and then makes
    several exchanges among the most extreme of them.
    """

    tolerance: float = 1e-3
    iterations: int = 10_000

    def step(self, task: kit.Subproblem, gradient: Vector) -> Vector:
        weights = task.weights.copy()
        takers = np.where(weights < task.upper, gradient, np.inf).argsort()[:_SHORTLIST]
        givers = np.where(weights > task.lower, -gradient, np.inf).argsort()[:_SHORTLIST]
        short = np.union1d(takers, givers)
        state_at, atoms = task.objective.among(task.atoms, weights, short), task.atoms[short]
        own, lower, upper = weights[short], task.lower[short], task.upper[short]

        def slopes(trial: Vector) -> Vector | None:
            state = state_at(trial)
            return state.gradient(atoms) if np.isfinite(state.value) else None

        local = gradient[short]
        for _ in range(_SHORTLIST):
            taker = np.where(own < upper, local, np.inf).argmin()
            giver = np.where(own > lower, local, -np.inf).argmax()
            if local[taker] >= local[giver]:
                break
            way = np.zeros(len(own))
            way[[taker, giver]] = np.array([1, -1]) * min(
                (upper - own)[taker], (own - lower)[giver]
            )
            own, local = _line_search(slopes, own, local, way)
        weights[short] = own.clip(lower, upper)
        return weights


def _line_search(
    slopes: Callable[[Vector], Vector | None], start: Vector, gradient: Vector, way: Vector
) -> tuple[Vector, Vector]:
    """Weights near the least value between `start` and `start + way`, and their gradient."""
    first = float(gradient @ way)
    low, high, at_low, at_high, share, best = 0.0, 1.0, first, np.inf, 1.0, (start, gradient)
    for turn in range(40):
        found = slopes(trial := start + share * way)
        slope = np.inf if found is None else float(found @ way)
        if found is not None and (abs(slope) < -0.1 * first or (slope < 0 and share == 1)):
            return trial, found
        if found is not None and slope < 0:
            low, at_low, best = share, slope, (trial, found)
        else:
            high, at_high = share, slope
        secant = turn % 2 == 0 and np.isfinite(at_high)  # false position and bisection in turn
        share = low + (high - low) * (at_low / (at_low - at_high) if secant else 0.5)
    return best

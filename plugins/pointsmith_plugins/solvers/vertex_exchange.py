"""The vertex-exchange algorithm."""

from dataclasses import dataclass

import numpy as np

from pointsmith import Vector, kit
from pointsmith_plugins.solvers.first_order import FirstOrder


@dataclass(frozen=True)
class VertexExchange(FirstOrder):
    """Moves weight from the support point of least potential to the candidate of most.

    The amount is found by a line search.
    """

    iterations: int = 50_000

    def step(self, task: kit.Subproblem, gradient: Vector) -> Vector:
        weights = task.weights.copy()
        giving, taking = weights - task.lower, task.upper - weights
        pair = [
            np.where(taking > 0, gradient, np.inf).argmin(),
            np.where(giving > 0, gradient, -np.inf).argmax(),
        ]
        most, way = min(taking[pair[0]], giving[pair[1]]), np.array([1.0, -1.0])
        along, atoms = task.objective.line(task.atoms, weights, pair), task.atoms[pair]

        def slope(amount: float) -> float:
            state = along(amount)
            return float(state.gradient(atoms) @ way) if np.isfinite(state.value) else np.inf

        amount = most
        if slope(most) > 0:
            low, high, at_low, at_high = 0.0, most, float(gradient[pair] @ way), np.inf
            start = at_low
            for turn in range(60):  # false position and bisection in turn
                secant = turn % 2 and np.isfinite(at_high)
                amount = low + (high - low) * (at_low / (at_low - at_high) if secant else 0.5)
                found = slope(amount)
                if abs(found) < -0.01 * start:
                    break
                low, at_low, high, at_high = (
                    (amount, found, high, at_high) if found < 0 else (low, at_low, amount, found)
                )
        weights[pair] += amount * way
        return weights.clip(task.lower, task.upper)

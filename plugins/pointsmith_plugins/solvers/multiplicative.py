"""The multiplicative algorithm."""

from dataclasses import dataclass

import numpy as np

from pointsmith import Vector, kit
from pointsmith_plugins.solvers._first_order import FirstOrder

# Weights on their way to zero would turn subnormal, and slow every product.
_LEAST_WEIGHT = 1e-100


@dataclass(frozen=True)
class Multiplicative(FirstOrder):
    """w ← w·d^λ / Σ w·d^λ, where d is the potential, capped at the weights' bounds.

    λ is `exponent`; by default ½ for A-optimality, and 1 for D-optimality and dispersion.

    It stops at the relative gap `tolerance`, or after `iterations`. `reduce` drops candidates that
    are proved to get no weight.
    """

    exponent: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.exponent is not None:
            kit.number("exponent", self.exponent, above=0)

    def step(self, task: kit.Subproblem, gradient: Vector) -> Vector:
        power = self.exponent or task.objective.exponent or 1.0
        potential = (gradient / gradient.min()).clip(0)  # relative to the largest
        raised = np.maximum(task.weights * potential**power, task.lower + _LEAST_WEIGHT)
        total = float(task.weights.sum())
        return kit.fit_total(raised, task.lower, task.upper, total)

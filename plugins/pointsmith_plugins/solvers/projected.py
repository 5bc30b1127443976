"""Projected gradients for a quadratic in bounded weights with a fixed sum."""

from collections import deque
from collections.abc import Callable

import numpy as np

from pointsmith import Vector, kit

# A step need only improve on the worst of this many recent values. Spectral steps are fast
# because they may rise for a while.
_MEMORY = 10
# Armijo's rule: a step must gain this share of what its slope promises.
_SUFFICIENT_FALL = 1e-4
# Bisection finds a projection's multiplier to the last bit in this many halvings.
_HALVINGS = 64


def projected_gradient(
    step: kit.Step, good: Callable[[Vector, Vector], bool], products: int
) -> Vector | None:
    """The spectral method of Birgin, Martínez and Raydan, scaled by the Hessian's diagonal.

    An iteration costs one product with the Hessian, about m², where a factorisation costs m³/3.
    It returns weights that are `good(weights, gradient)`, or None if so many `products` did not
    find them, as happens when the Hessian is ill-conditioned.
    """
    diagonal = step.curvature.diagonal()
    if not (diagonal > 0).all():
        return None
    weights, gradient = step.weights, step.gradient
    total = float(weights.sum())
    value, length = 0.0, 1.0
    recent = deque([value], _MEMORY)
    for _ in range(products):
        # Moves sum to zero, so a constant in the gradient would only add rounding.
        centred = gradient - np.average(gradient, weights=weights)
        target = _nearest(weights - length * centred / diagonal, diagonal, step, total)
        move = target - weights
        bent = step.curvature.times(move)
        slope, bend = float(centred @ move), float(move @ bent)
        if slope >= 0 or bend <= 0:
            return None
        share = 1.0
        if value + slope + bend / 2 > max(recent) + _SUFFICIENT_FALL * slope:
            share = -slope / bend  # the least value along the move
        weights, gradient = weights + share * move, gradient + share * bent
        if good(weights, gradient):
            return weights
        value += share * slope + share**2 * bend / 2
        recent.append(value)
        length = float(move @ (diagonal * move)) / bend
    return None


def _nearest(point: Vector, scales: Vector, step: kit.Step, total: float) -> Vector:
    """The admissible w with the least Σ scales·(w − point)²: point − t/scales, within bounds."""
    lower, upper = step.lower, np.minimum(step.upper, total)
    low, high = ((point - upper) * scales).min(), ((point - lower) * scales).max()
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        weights = np.minimum(np.maximum(point - middle / scales, lower), upper)
        if weights.sum() > total:
            low = middle
        else:
            high = middle
    return np.asarray(weights)

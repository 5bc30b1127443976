"""Weights that lie between bounds and have a given total."""

import math

import numpy as np

from pointsmith._numerics.blocks import largest
from pointsmith._types import Vector

#: Keeps a divisor above zero, and changes no number of ordinary size.
TINY = 1e-300
#: The share of its room that an idle weight gets, so that scaling can raise it.
_SEED_SHARE = 1e-12


def cheapest_fill(gradient: Vector, room: Vector, amount: float) -> tuple[float, float]:
    """The least Σ gradient·v with 0 ≤ v ≤ room and Σv = amount, and the last gradient it uses.

    It fills the candidates in order of gradient, and sorts only as many as can be needed.
    """
    usable = room[room > 0]
    if amount <= 0 or not len(usable):
        return 0.0, -math.inf
    gradient = gradient[room > 0]
    needed = int(min(amount / usable.min() + 2, len(usable)))
    best = largest(-gradient, needed)
    best = best[gradient[best].argsort()]
    filled = np.minimum(np.minimum(usable[best], amount).cumsum(), amount)
    taken = np.diff(filled, prepend=0.0)
    return float(gradient[best] @ taken), float(gradient[best][taken > 0][-1])


def relative_gap(gap: float, gradient: Vector, weights: Vector) -> float:
    """A gap as a share of |gradient|·weights, which frees it of the objective's unit."""
    return gap / max(float(abs(gradient) @ weights), TINY)


def gap_among(gradient: Vector, weights: Vector, lower: Vector, upper: Vector) -> float:
    """How far weights are from optimal, judged by the gradient on these candidates alone.

    It is the most that the tangent plane falls over all weights with the same sum and bounds. A
    solver stops when that is below its tolerance.

    Parameters
    ----------
    gradient : Vector
        The objective's gradient at `weights`, of shape (candidates,).
    weights : Vector
        The present weights, of the same shape.
    lower, upper : Vector
        The bounds on each weight.

    Returns
    -------
    float
        The fall, as a share of `abs(gradient) @ weights`. It is 0 at an optimum.

    Examples
    --------
    >>> gradient, lower, upper = np.array([-3.0, -1.0]), np.zeros(2), np.ones(2)
    >>> kit.gap_among(gradient, np.array([0.5, 0.5]), lower, upper)  # from −2 to −3
    0.5
    >>> kit.gap_among(gradient, np.array([1.0, 0.0]), lower, upper)
    0.0
    """
    free = weights - lower
    least, _ = cheapest_fill(gradient, upper - lower, float(free.sum()))
    fall = float(gradient @ free - least)
    return relative_gap(max(fall, 0.0), gradient, weights)


def fit_total(weights: Vector, lower: Vector, upper: Vector, total: float) -> Vector:
    """Make weights admissible, by scaling their parts above the lower bounds.

    A solver uses it for a start, or to repair a backend's rounding. Each pass holds at their bound
    the weights that passed it, and scales the others again. Zeros stay if they can.

    Parameters
    ----------
    weights : Vector
        Shape (candidates,).
    lower, upper : Vector
        The bounds on each weight, of the same shape.
    total : float
        The sum that is wanted. It must lie between the sums of the bounds.

    Returns
    -------
    Vector
        Weights within the bounds that sum to `total`.

    Examples
    --------
    >>> kit.fit_total(np.array([6.0, 1.0, 1.0, 0.0]), np.zeros(4), np.ones(4), 2.0)
    array([1. , 0.5, 0.5, 0. ])
    """
    extra = np.maximum(weights - lower, 0.0)
    room = upper - lower
    amount = total - lower.sum()
    if room[extra > 0].sum() < amount:
        extra = np.maximum(extra, _SEED_SHARE * np.minimum(room, amount))
    full = np.zeros(len(extra), bool)
    while (scalable := extra[~full].sum()) > 0:
        wanted = max(amount - room[full].sum(), 0.0)
        extra = np.where(full, room, extra * (wanted / scalable))
        over = extra > room
        if not over.any():
            break
        full |= over
    return np.asarray(lower + np.minimum(extra, room))

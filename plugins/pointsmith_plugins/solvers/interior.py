"""A primal-dual interior-point method for a smooth function of bounded weights with a fixed sum.

The variables are the slacks, the distances to both bounds, so that neither is lost to rounding.
Slacks and duals are (2, count) arrays: row 0 is for the lower bounds, and row 1 for the upper.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pointsmith import Vector, kit

#: The value, a function that gives the gradient, and one that gives the Hessian.
Evaluation = tuple[float, Callable[[], Vector], Callable[[], kit.Curvature]]
#: From weights to their evaluation.
Evaluate = Callable[[Vector], Evaluation]

# How the two slacks change with a weight.
_SIGNS = np.array([[1.0], [-1.0]])
# A safeguard: the method usually needs a few dozen.
_ITERATIONS = 120
# Weights this close to filling all their room, relatively, have no interior to move in.
_FULL = 1e-12
# Keeps slacks and duals positive, since they are divided by.
_TINY = 1e-300
# A warm start is taken to be central for a barrier weight this many times the new floor.
_WARM_BARRIER = 5
# A step goes this share of the way to the nearest bound, and so stays strictly inside.
_TO_BOUNDARY = 0.995
# Armijo's rule: a step must gain this share of what its slope promises, up to the value's relative
# rounding. After this many halvings, no step will.
_SUFFICIENT_FALL = 1e-4
_VALUE_ROUNDING = 1e-13
_HALVINGS = 25
# No dual falls below this share of its central value, or its bound would drop out of the equations.
_LEAST_DUAL = 1e-4
# A point is central when a step promises less than this share of the barrier weight, plus this
# share of the value.
_CENTRAL = 1e-3
_CENTRAL_ROUNDING = 1e-14
# A duality gap below this share of the value is far beyond its last digit.
_NEGLIGIBLE_GAP = 1e-18
# One step lowers the barrier weight to no less than this share of the mean of duals·slacks, nor
# below this share of the gradient's residual.
_FASTEST_FALL = 1e-2
_RESIDUAL_SHARE = 0.1


class _Step(NamedTuple):
    """A Newton step towards the central point for the barrier weight `target`."""

    target: float
    #: The changes of the slacks.
    moves: kit.Array
    #: The changes of the duals.
    changes: kit.Array
    #: The barrier function's slope along the step.
    slope: float


def interior_point(
    evaluate: Evaluate,
    weights: Vector,
    lower: Vector,
    upper: Vector,
    good: Callable[[Vector, Vector], bool],
    blend: float = 1.0,
    floor: float = 0.0,
) -> Vector:
    """Mehrotra's predictor and corrector, with a line search on the barrier function.

    It follows the minima of f(w) − μ Σ log(slacks) as the barrier weight μ falls. An iteration
    factors the Hessian plus a diagonal once, and solves with it three or four times.

    It needs lower < upper, and starts `blend` of the way from `weights` to the centre. It stops
    when `good(weights, gradient)`, or at the central point for the barrier weight `floor`.
    """
    amount = float((weights - lower).sum())
    room = np.minimum(upper - lower, 2 * amount)  # finite, yet beyond any weight's reach
    if amount <= 0 or amount >= room.sum() * (1 - _FULL):
        return weights
    above = (1 - blend) * (weights - lower) + blend * room * (amount / room.sum())
    slacks = np.maximum(np.stack([above, room - above]), _TINY)
    value, gradient_here, curvature_here = evaluate(lower + above)
    if not np.isfinite(value):
        return np.asarray(lower + slacks[0])

    duals = _WARM_BARRIER * floor / slacks if blend == 0 else None
    for _ in range(_ITERATIONS):
        gradient = gradient_here()
        if good(lower + slacks[0], gradient):
            break
        # Steps sum to zero, so a constant in the gradient would only add rounding.
        gradient = gradient - np.average(gradient, weights=slacks.prod(0))
        if duals is None:
            duals = _first_duals(gradient, slacks)
        step = _System(curvature_here(), gradient, slacks, duals).step(floor)
        accepted = _line_search(evaluate, lower, slacks, value, step)
        if accepted is None:
            break
        length, (value, gradient_here, curvature_here) = accepted
        slacks = slacks + length * step.moves
        duals = duals + _TO_BOUNDARY * _longest(duals, step.changes) * step.changes
        duals = np.maximum(duals, _LEAST_DUAL * step.target / slacks)

        central = -step.slope < _CENTRAL * floor + _CENTRAL_ROUNDING * abs(value)
        if central and step.target == floor:
            break
        if step.target * slacks.size < _NEGLIGIBLE_GAP * abs(value):
            break
    return np.asarray(lower + slacks[0])


def _first_duals(gradient: Vector, slacks: kit.Array) -> kit.Array:
    """Duals that balance the gradient, plus a central part of the size of the gap."""
    level = float(abs(gradient) @ slacks.min(0)) / len(gradient) + _TINY
    return np.asarray(level / slacks + np.maximum(_SIGNS * gradient, 0))


def _line_search(
    evaluate: Evaluate, lower: Vector, slacks: kit.Array, value: float, step: _Step
) -> tuple[float, Evaluation] | None:
    """A length that lowers the barrier function enough, and the evaluation there, or None."""
    length = _TO_BOUNDARY * _longest(slacks, step.moves)
    for _ in range(_HALVINGS):
        trial = evaluate(lower + slacks[0] + length * step.moves[0])
        barrier_gain = step.target * float(np.log1p(length * step.moves / slacks).sum())
        allowed = value + _SUFFICIENT_FALL * length * step.slope + _VALUE_ROUNDING * abs(value)
        if trial[0] - barrier_gain <= allowed:
            return length, trial
        length /= 2
    return None


class _System:
    """The Newton equations at one iterate, factored once.

    With the duals eliminated, their matrix is the Hessian plus the diagonal Σ duals/slacks.
    """

    def __init__(
        self, curvature: kit.Curvature, gradient: Vector, slacks: kit.Array, duals: kit.Array
    ) -> None:
        self._gradient = gradient
        self._slacks = slacks
        self._duals = duals
        self._solve = curvature.solver((duals / slacks).sum(0))
        # A multiple of this is taken from each step, to keep the sum of the weights.
        self._towards = self._solve(np.ones(len(gradient)))

    def step(self, floor: float) -> _Step:
        """The predictor aims at a barrier weight of zero, and its progress sets the real target."""
        moves, changes = self._direction(0.0)
        target = max(self._target(moves, changes), floor)
        barrier_gradient = self._gradient - target * (_SIGNS / self._slacks).sum(0)
        if target > floor:  # the corrector, which allows for the predictor's second-order term
            moves, changes = self._direction(target - moves * changes)
        if target == floor or barrier_gradient @ moves[0] >= 0:  # a plain step always descends
            moves, changes = self._direction(target)
        return _Step(target, moves, changes, float(barrier_gradient @ moves[0]))

    def _direction(self, targets: kit.Array | float) -> tuple[kit.Array, kit.Array]:
        """The change of the slacks and of the duals that aims at duals·slacks = targets."""
        pull = targets / self._slacks
        step = self._solve(pull[0] - pull[1] - self._gradient)
        moves = _SIGNS * (step - self._towards * (step.sum() / self._towards.sum()))
        return moves, pull - self._duals * (1 + moves / self._slacks)

    def _target(self, moves: kit.Array, changes: kit.Array) -> float:
        """Mehrotra's weight μ·(μ′/μ)³, from the mean of duals·slacks now and as predicted."""
        slacks, duals = self._slacks, self._duals
        mean = float(np.vdot(duals, slacks)) / slacks.size
        next_slacks = slacks + _longest(slacks, moves) * moves
        next_duals = duals + _longest(duals, changes) * changes
        progress = np.vdot(next_slacks, next_duals) / slacks.size / mean
        target = mean * float(np.clip(progress**3, _FASTEST_FALL, 1.0))
        # Where the function is far from quadratic, the barrier must wait for the gradient.
        residual = self._gradient - duals[0] + duals[1]
        free = slacks.min(0)
        lag = float(abs(residual - np.average(residual, weights=free)) @ free) / slacks.size
        return max(target, min(mean, _RESIDUAL_SHARE * lag))


def _longest(values: kit.Array, changes: kit.Array) -> float:
    """The longest step, up to 1, that keeps the values positive."""
    return 1 / max(1.0, float((-changes / values).max()))

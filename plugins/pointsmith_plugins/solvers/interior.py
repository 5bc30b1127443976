"""A primal-dual interior-point method for a smooth function of bounded weights with a fixed sum."""

from collections.abc import Callable

import numpy as np

from pointsmith import Vector, kit

#: From weights to the value, and to a function that gives the gradient and one for the Hessian.
Evaluate = Callable[[Vector], tuple[float, Callable[[], Vector], Callable[[], kit.Curvature]]]
_ITERATIONS = 120
_SIGNS = np.array([[1.0], [-1.0]])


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

    It needs lower < upper, and starts `blend` of the way from `weights` to the centre. It stops
    when `good(weights, gradient)`, or at the central point for the barrier weight `floor`.
    """
    amount = float((weights - lower).sum())
    room = np.minimum(upper - lower, 2 * amount)
    if amount <= 0 or amount >= room.sum() * (1 - 1e-12):
        return weights
    # The distances to both bounds are the variables, so that neither is lost to rounding.
    above = (1 - blend) * (weights - lower) + blend * room * (amount / room.sum())
    slacks = np.maximum(np.stack([above, room - above]), 1e-300)
    value, slope, bend = evaluate(lower + above)
    duals = None if blend else 5 * floor / slacks
    for _ in range(_ITERATIONS if np.isfinite(value) else 0):
        gradient = slope()
        if good(lower + slacks[0], gradient):
            break
        gradient = gradient - np.average(gradient, weights=slacks.prod(0))  # as Σ steps = 0
        if duals is None:
            level = float(abs(gradient) @ slacks.min(0)) / len(above) + 1e-300
            duals = level / slacks + np.maximum(_SIGNS * gradient, 0)
        system = _System(bend(), gradient, slacks, duals)
        target, moves, changes, fall = system.step(floor)
        length = 0.995 * _longest(slacks, moves)
        for _ in range(25):
            trial = evaluate(lower + slacks[0] + length * moves[0])
            barrier = target * float(np.log1p(length * moves / slacks).sum())
            if trial[0] - barrier <= value + 1e-4 * length * fall + 1e-13 * abs(value):
                break
            length /= 2
        else:
            break
        value, slope, bend = trial
        slacks = slacks + length * moves
        duals = duals + 0.995 * _longest(duals, changes) * changes
        duals = np.maximum(duals, 1e-4 * target / slacks)
        centred = target == floor and -fall < 1e-3 * floor + 1e-14 * abs(value)
        if centred or target * slacks.size < 1e-18 * abs(value):
            break
    return np.asarray(lower + slacks[0])


class _System:
    """The Newton equations at one iterate, factored once."""

    def __init__(
        self, curvature: kit.Curvature, gradient: Vector, slacks: kit.Array, duals: kit.Array
    ) -> None:
        self._gradient, self._slacks, self._duals = gradient, slacks, duals
        self._solve = curvature.solver((duals / slacks).sum(0))
        self._towards = self._solve(np.ones(len(gradient)))

    def _direction(self, targets: kit.Array | float) -> tuple[kit.Array, kit.Array]:
        """The change of the slacks and of the duals that aims at duals·slacks = targets."""
        pull = targets / self._slacks
        step = self._solve(pull[0] - pull[1] - self._gradient)
        moves = _SIGNS * (step - self._towards * (step.sum() / self._towards.sum()))
        return moves, pull - self._duals * (1 + moves / self._slacks)

    def step(self, floor: float) -> tuple[float, kit.Array, kit.Array, float]:
        """The next barrier weight, the changes, and the barrier function's slope along them."""
        slacks, duals = self._slacks, self._duals
        moves, changes = self._direction(0.0)
        mean = float(np.vdot(duals, slacks)) / slacks.size
        ahead = slacks + _longest(slacks, moves) * moves, duals + _longest(duals, changes) * changes
        target = mean * float(np.clip((np.vdot(*ahead) / slacks.size / mean) ** 3, 1e-2, 1.0))
        # Where the function is far from quadratic, the barrier must wait for the gradient.
        residual, free = self._gradient - duals[0] + duals[1], slacks.min(0)
        lag = float(abs(residual - np.average(residual, weights=free)) @ free) / slacks.size
        target = max(target, min(mean, 0.1 * lag), floor)
        downhill = self._gradient - target * (_SIGNS / slacks).sum(0)
        if target > floor:
            moves, changes = self._direction(target - moves * changes)
        if target == floor or downhill @ moves[0] >= 0:
            moves, changes = self._direction(target)
        return target, moves, changes, float(downhill @ moves[0])


def _longest(values: kit.Array, changes: kit.Array) -> float:
    """The longest step, up to 1, that keeps the values positive."""
    return 1 / max(1.0, float((-changes / values).max()))

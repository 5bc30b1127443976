"""A primal-dual interior-point method for a smooth function of bounded weights with a fixed sum."""

from collections.abc import Callable

import numpy as np

from pointsmith import Vector, kit

#: From weights to the value, and to a function that gives the gradient and one for the Hessian.
Evaluate = Callable[[Vector], tuple[float, Callable[[], Vector], Callable[[], kit.Curvature]]]
_ITERATIONS = 150


def interior_point(
    evaluate: Evaluate,
    weights: Vector,
    lower: Vector,
    upper: Vector,
    good: Callable[[Vector, Vector], bool],
    blend: float = 1.0,
) -> Vector:
    """Mehrotra's predictor and corrector, with a line search on the barrier function.

    It needs lower < upper, starts `blend` of the way from `weights` to the centre, and stops
    when `good(weights, gradient)`.
    """
    amount = float((weights - lower).sum())
    room = np.minimum(upper - lower, 2 * amount)
    if amount <= 0 or amount >= room.sum() * (1 - 1e-12):
        return weights
    # The distances to both bounds are the variables, so that neither is lost to rounding.
    above = (1 - blend) * (weights - lower) + blend * room * (amount / room.sum())
    slacks = np.stack([above, room - above])
    signs = np.array([[1.0], [-1.0]])
    value, slope, bend = evaluate(lower + above)
    duals = None
    for _ in range(_ITERATIONS if np.isfinite(value) else 0):
        gradient = slope()
        if good(lower + slacks[0], gradient):
            break
        gradient = gradient - np.average(gradient, weights=slacks.prod(0))  # as Σ steps = 0
        if duals is None:
            level = float(abs(gradient) @ slacks.min(0)) / len(above) + 1e-300
            duals = level / slacks + np.maximum(signs * gradient, 0)
        solve = bend().solver((duals / slacks).sum(0))
        towards = solve(np.ones(len(above)))
        mean = float(np.vdot(duals, slacks)) / slacks.size

        def direction(targets: kit.Array | float) -> tuple[kit.Array, kit.Array]:
            """The change of the slacks and of the duals that aims at duals·slacks = targets."""
            pull = targets / slacks  # noqa: B023
            step = solve(pull[0] - pull[1] - gradient)  # noqa: B023
            moves = signs * (step - towards * (step.sum() / towards.sum()))  # noqa: B023
            return moves, pull - duals * (1 + moves / slacks)  # noqa: B023

        moves, changes = direction(0.0)
        reached = np.vdot(
            slacks + _longest(slacks, moves) * moves, duals + _longest(duals, changes) * changes
        )
        target = mean * float(np.clip((reached / slacks.size / mean) ** 3, 1e-2, 1.0))
        downhill = gradient - target * (signs / slacks).sum(0)
        moves, changes = direction(target - moves * changes)
        if downhill @ moves[0] >= 0:
            moves, changes = direction(target)
        fall, length = float(downhill @ moves[0]), 0.995 * _longest(slacks, moves)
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
        if target * slacks.size < 1e-18 * abs(value):
            break
    return np.asarray(lower + slacks[0])


def _longest(values: kit.Array, changes: kit.Array) -> float:
    """The longest step, up to 1, that keeps the values positive."""
    return 1 / max(1.0, float((-changes / values).max()))

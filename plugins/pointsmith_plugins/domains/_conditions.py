"""A condition on factors, and the way to the nearest place that meets it.

Places are in unit coordinates, one for each factor. Only ranges move: a level stays as it is.
"""

from collections.abc import Callable, Mapping

import numpy as np
from numpy.typing import ArrayLike

from pointsmith import Matrix, Points, Vector, kit

# Relative to the size of its terms, what rounding may leave of an inequality and of an equality.
_INEQUALITY_SLACK, _EQUALITY_SLACK = 4e-16, 1e-13
# A projection aims this far inside an inequality, so that rounding leaves it on the right side.
_AIM = 2e-15
# A curved limit is made linear this many times at most, and a flat one twice for its last digits.
_LINEARISATIONS = 12
# The sweeps over the multipliers, which end once none moves a place by more than rounding.
_SWEEPS, _SETTLED = 60, 1e-15
# A coordinate this near to an end of its range is there but for the errors of the slopes.
_AT_END = 1e-9
# A corner is sought this many decimals from where a step has ended.
_CORNER_DECIMALS = 11
# The step of a central difference.
_STEP = 1e-6


class Condition:
    """`named` gives the values of the expression's names at unit coordinates."""

    def __init__(
        self,
        expression: kit.Expression,
        named: Callable[[Points], Mapping[str, ArrayLike]],
        movable: kit.Indices,
    ) -> None:
        self.expression, self._named, self.movable = expression, named, movable

    def _excesses(self, unit: Points) -> tuple[Matrix, Matrix, kit.Mask]:
        """(places, parts): each part's excess and its size; and which parts are equalities."""
        margins = self.expression.margins(self._named(unit))
        excess = np.column_stack([np.broadcast_to(m.excess, len(unit)) for m in margins])
        size = np.column_stack([np.broadcast_to(m.size, len(unit)) for m in margins])
        return excess, np.nan_to_num(size, posinf=0.0), np.array([m.is_equality for m in margins])

    def holds(self, unit: Points, equality_slack: float = _EQUALITY_SLACK) -> kit.Mask:
        """Which places meet it."""
        excess, size, is_equality = self._excesses(unit)
        met = np.where(
            is_equality, abs(excess) <= equality_slack * size, excess <= _INEQUALITY_SLACK * size
        )
        return np.asarray(met.all(1))

    def _slopes(self, unit: Points) -> kit.Array:
        """(places, parts, movable axes). A part that only holds or fails has none."""
        count = len(self.movable)
        shifts = _STEP * np.eye(unit.shape[1])[self.movable]
        near = (unit[:, None] + np.vstack([shifts, -shifts])).clip(0, 1)
        excess = self._excesses(near.reshape(-1, unit.shape[1]))[0]
        excess = excess.reshape(len(unit), 2 * count, -1)
        runs = (near[:, :count] - near[:, count:]).sum(2)
        with np.errstate(invalid="ignore", over="ignore"):
            slopes = (excess[:, :count] - excess[:, count:]) / runs[:, :, None]
        return np.asarray(np.where(np.isfinite(slopes), slopes, 0.0).swapaxes(1, 2))

    def along(self, unit: Points, ways: Matrix) -> Matrix:
        """Directions on the movable axes, less their parts that would break an equality."""
        normals = self._slopes(unit)[:, self._excesses(unit[:1])[2]]
        if normals.size:
            ways = ways - (np.linalg.pinv(normals) @ (normals @ ways[..., None]))[..., 0]
        return ways

    def nearest(self, unit: Points) -> tuple[Points, kit.Mask]:
        """The nearest places of the unit cube that meet it, and which of them were found."""
        places, met = unit.clip(0, 1), self.holds(unit.clip(0, 1))
        for turn in range(_LINEARISATIONS if len(self.movable) else 0):
            failing = np.flatnonzero(~met)
            if not len(failing):
                break
            at = places[failing]
            # Later turns only mend what is left, and leave a coordinate at its end if they can.
            outward = _STEP * ((at > 1 - _AT_END).astype(float) - (at < _AT_END))
            target = unit[failing] if turn == 0 else at + outward
            places[np.ix_(failing, self.movable)] = self._linear_step(target, at)
            # Where several limits meet, only the corner itself may keep them all.
            rounded = places[failing]
            rounded[:, self.movable] = rounded[:, self.movable].round(_CORNER_DECIMALS)
            is_corner = self.holds(rounded)
            places[failing[is_corner]] = rounded[is_corner]
            met[failing] = is_corner | self.holds(places[failing])
        return places, met

    def _linear_step(self, target: Points, at: Points) -> Matrix:
        """The projection of `target` onto the condition as it is linear about `at`.

        It is clip(target − Σ λₖ·slopeₖ). Each multiplier λₖ in turn is set to meet its part.
        """
        excess, size, is_equality = self._excesses(at)
        excess = np.where(np.isfinite(excess), excess, 0.0) + np.where(is_equality, 0, _AIM * size)
        slopes, origin = self._slopes(at), at[:, self.movable]
        free = target[:, self.movable].copy()
        multipliers = np.zeros_like(excess)
        for _ in range(_SWEEPS):
            before = free.copy()
            for part, slope in enumerate(slopes.swapaxes(0, 1)):
                left = excess[:, part] + (slope * (free.clip(0, 1) - origin)).sum(1)
                change = _root(free, slope, left)
                if not is_equality[part]:
                    change = np.maximum(change, -multipliers[:, part])
                multipliers[:, part] += change
                free -= change[:, None] * slope
            if abs(free - before).max() <= _SETTLED:
                break
        return np.asarray(free.clip(0, 1))


def _root(free: Matrix, slope: Matrix, left: Vector) -> Vector:
    """For each row, the t at which slope·clip(free − t·slope) has fallen by `left`, or its most.

    That falls along straight pieces, which end where a coordinate enters or leaves [0, 1].
    """
    slope = slope * np.sign(left)[:, None]  # so that t is positive
    with np.errstate(divide="ignore", invalid="ignore"):
        ends = np.sort([free / slope, (free - 1) / slope], axis=0)
    times = np.hstack(list(np.where(slope != 0, ends, 0.0).clip(0)))
    order = times.argsort(1)
    times = np.take_along_axis(times, order, 1)
    rates = np.take_along_axis(np.hstack([slope**2, -(slope**2)]), order, 1).cumsum(1)[:, :-1]
    lengths = np.diff(times)
    falls = rates.clip(0) * lengths
    missing = abs(left)[:, None] - (falls.cumsum(1) - falls)
    shares = np.divide(missing, falls, out=(missing > 0).astype(float), where=falls > 0).clip(0, 1)
    return np.asarray(np.sign(left) * (times[:, 0] + (shares * lengths).sum(1)))

"""The way from a place that meets a condition to one nearby that is also on the factors' steps.

Rounding each factor alone would leave a mixture summing to 0.95, or a run just past a limit. So
after rounding, single factors move by a step while that reduces the squared distances to the
comparisons of the place's piece. For a sum, this is the method of largest remainders. Ranges that
have no steps take up what they can.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pointsmith import Matrix, Points, kit
from pointsmith_plugins.domains._conditions import Condition

# Rounding leaves each factor half a step off, so one turn for each is ample. Unequal steps may take
# this many more.
_SPARE_TURNS = 8
# Two moves whose gains differ by less than this share are equally good, and the shorter wins.
_TIE = 1e-6
# Pairs of moves are tried among up to this many factors, as their number grows with the square.
_MOST_TO_PAIR = 12


def on_steps(factors: Sequence[kit.Factor], unit: Points) -> Points:
    """The places, with each factor that has steps at its nearest one."""
    unit = unit.copy()
    for axis, factor in enumerate(factors):
        if factor.step:
            unit[:, axis] = factor.to_unit(
                factor.stepped(factor.from_unit(unit[:, axis].clip(0, 1)))
            )
    return unit


@dataclass(frozen=True)
class Stepper:
    """One condition twice: with the steps ignored, and with only the other ranges free to move."""

    factors: Sequence[kit.Factor]
    loose: Condition
    tight: Condition

    def rounded(self, wanted: Points) -> tuple[Points, kit.Mask]:
        """Places on the steps near the `wanted` ones, and which of them meet the condition."""
        places = on_steps(self.factors, wanted)
        met = self.loose.holds(places)
        failing = np.flatnonzero(~met)
        pieces = self.loose.choices.cheapest(self.loose.costs(wanted[failing]))
        axes = [axis for axis in self.loose.movable if self.factors[axis].step]
        for _ in range(len(axes) + _SPARE_TURNS):
            if len(failing) and len(self.tight.movable):
                moved, is_met = self.tight.nearest(places[failing])
                places[failing[is_met]], met[failing] = moved[is_met], is_met
                failing, pieces = failing[~is_met], pieces[~is_met]
            if not len(failing) or not axes:
                break
            moved = self._step(places[failing], wanted[failing], pieces, axes)
            goes_on = (moved != places[failing]).any(1)
            places[failing], met[failing] = moved, self.loose.holds(moved)
            goes_on &= ~met[failing]
            failing, pieces = failing[goes_on], pieces[goes_on]
        return places, met

    def _step(self, places: Points, wanted: Points, pieces: kit.Mask, axes: list[int]) -> Points:
        """Each place after its best step or, if no single one helps, its best pair of them."""
        condition, moved_axes = self.loose, np.repeat(axes, 2)
        ends = np.column_stack([self._next(places, axis, way) for axis in axes for way in (-1, 1)])
        shifts = ends - places[:, moved_axes]
        detours = shifts * (shifts + 2 * (places - wanted)[:, moved_axes])
        slopes, excess = condition.slopes(places), condition.excesses(places)[0]
        lengths = np.linalg.norm(slopes, axis=2)
        weights = pieces / np.where(lengths > 0, lengths, np.inf)
        depths = np.where(np.isfinite(excess), excess, 0.0) * weights
        # (places, moves, parts)
        changes = slopes[:, :, np.searchsorted(condition.movable, moved_axes)].swapaxes(1, 2)
        changes = changes * shifts[:, :, None] * weights[:, None]
        moved = places.copy()
        best = self._best(depths, changes, detours)
        rows, stuck = np.flatnonzero(best >= 0), np.flatnonzero(best < 0)
        moved[rows, moved_axes[best[rows]]] = ends[rows, best[rows]]
        if len(stuck) and 1 < len(axes) <= _MOST_TO_PAIR:
            pairs = np.argwhere(moved_axes[:, None] < moved_axes)
            both = changes[stuck][:, pairs].sum(2), detours[stuck][:, pairs].sum(2)
            best = self._best(depths[stuck], *both)
            rows = stuck[best >= 0]
            for move in pairs[best[best >= 0]].T:
                moved[rows, moved_axes[move]] = ends[rows, move]
        return moved

    def _next(self, places: Points, axis: int, way: int) -> Points:
        factor = self.factors[axis]
        return factor.to_unit(factor.stepped(factor.from_unit(places[:, axis]) + way * factor.step))

    def _best(self, depths: Matrix, changes: kit.Array, detours: Matrix) -> kit.Indices:
        """For each place the move that leaves it least far outside, or −1 if none gains."""

        def outside(own: kit.Array) -> kit.Array:
            return np.asarray(np.square(np.where(self.loose.is_equality, own, own.clip(0))).sum(-1))

        before, after = outside(depths), outside(depths[:, None] + changes)
        least = after.min(1)
        best = np.where(after <= (least + _TIE * before)[:, None], detours, np.inf).argmin(1)
        return np.asarray(np.where(least < (1 - _TIE) * before, best, -1))

"""A condition on factors, and the way to the nearest place that meets it.

Places are in unit coordinates, one for each factor. Only ranges move: a level stays as it is.
Linear parts make a polytope, onto which one projection is exact. Curved parts are made linear
about a place, again and again as in Newton's method. Where the condition leaves a choice, a place
goes to the piece whose comparisons are nearest. For at most k ingredients, those are the k largest.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from pointsmith import Matrix, Points, kit
from pointsmith_plugins.domains._choices import Choices
from pointsmith_plugins.domains._polytope import presolved, projected
from pointsmith_plugins.geometry.polytopes import vertices_in_cube

# Relative to the size of its terms, what rounding may leave of an inequality and of an equality.
_INEQUALITY_SLACK, _EQUALITY_SLACK = 4e-16, 1e-13
# A projection aims this far inside an inequality, so that rounding leaves it on the right side.
# The aim doubles with each turn, since a function such as abs hides the size of its terms.
_AIM = 2e-15
# From afar each turn halves the distance to a small ball, so this many find one of radius 1e-6.
_LINEARISATIONS = 26
# A corner is sought this many decimals from where a step has ended.
_CORNER_DECIMALS = 11
# The step of a central difference on a curved part.
_STEP = 1e-6
# The pieces that a place tries, as the nearest may be empty.
_PIECES_TRIED = 3
# In unit coordinates, a place or a limit this near to a face of the cube is on it.
_THIN = 1e-12


class Condition:
    """`named` gives the values of the expression's names at unit coordinates."""

    def __init__(
        self,
        expression: kit.Expression,
        named: Callable[[Points], Mapping[str, ArrayLike]],
        factors: Sequence[kit.Factor],
    ) -> None:
        own = {axis: f for axis, f in enumerate(factors) if f.name in expression.names}
        expression, gates = expression.unfolded([f.name for f in own.values() if not f.levels])
        self.expression, self._named = expression, named
        #: The axes that it names, and those of them that are ranges.
        self.limited = np.array(list(own), np.intp)
        self.movable = np.array([axis for axis, f in own.items() if not f.levels], np.intp)
        #: The unit coordinates of the levels of the others.
        self.levels = {axis: f.to_unit(np.array(f.levels)) for axis, f in own.items() if f.levels}
        self._corner = np.zeros((1, len(factors)))
        values = named(self._corner)
        ranges = [factors[axis] for axis in self.movable]
        # A factor on a log scale is no linear function of its unit coordinate.
        degrees = expression.degrees(values, {f.name: math.inf if f.log else 1 for f in ranges})
        #: For each part, whether it is linear in the unit coordinates of the ranges.
        self.is_linear = np.array(degrees) <= 1
        self.is_equality = np.array([margin.is_equality for margin in expression.margins(values)])
        linear = {f.name: math.inf if f.log or f.levels else 1 for f in own.values()}
        #: For each part, whether it is also the same at all levels.
        self._is_plane = np.array(expression.degrees(values, linear)) <= 1
        self._can_change = np.array(degrees) > 0
        self.choices = Choices(gates, len(degrees))
        self._has_fixed_slopes = bool(self.is_linear.all()) and not self.levels
        #: Whether the places that meet it are one polytope, the same at all levels.
        self.is_polytope = self._has_fixed_slopes and self.choices.is_plain

    def vertices(self) -> Points | None:
        """Of the linear limits that hold at all levels. An axis that they leave free has NaN."""
        count, parts = self._corner.shape[1], self._is_plane & self.choices.required
        excess = self.excesses(np.vstack([self._corner, np.eye(count)[self.movable]]))[0]
        parts &= np.isfinite(excess).all(0)
        normals = (excess[1:, parts] - excess[0, parts]).T
        binds, axes = normals.any(1), normals.any(0)
        if not binds.any():
            return None
        offsets, is_equality = excess[0, parts][binds], self.is_equality[parts][binds]
        own = vertices_in_cube(normals[binds][:, axes], offsets, is_equality)
        if own is None:
            return None
        found = np.full((len(own), count), np.nan)
        found[:, self.movable[axes]] = own
        return found

    def excesses(self, unit: Points) -> tuple[Matrix, Matrix]:
        """(places, parts): each part's excess, and the size of its terms."""
        excess, size = np.empty((2, len(self.is_linear), len(unit)))
        for part, margin in enumerate(self.expression.margins(self._named(unit))):
            excess[part], size[part] = margin.excess, margin.size
        return excess.T, np.where(np.isfinite(size), size, 0.0).T

    def kept(self, unit: Points) -> kit.Mask:
        """(places, parts): which parts each place meets."""
        return self._within(*self.excesses(unit))

    def _within(self, excess: Matrix, size: Matrix) -> kit.Mask:
        is_equal = abs(excess) <= _EQUALITY_SLACK * size
        return np.where(self.is_equality, is_equal, excess <= _INEQUALITY_SLACK * size)

    def holds(self, unit: Points) -> kit.Mask:
        """Which places meet it."""
        return self.choices.hold(self.kept(unit))

    def flats(self, unit: Points) -> kit.Mask:
        """(places, parts): the equalities, and choices that amount to one, as x <= 0 on [0, 1]."""
        slopes, at = self.slopes(unit), unit[:, None, self.movable]
        lowest = self.excesses(unit)[0] + np.minimum(-slopes * at, slopes * (1 - at)).sum(2)
        is_face = self.is_linear & (abs(lowest) <= _THIN * abs(slopes).sum(2))
        return np.asarray(self._can_change & (self.is_equality | is_face & ~self.choices.required))

    def costs(self, unit: Points) -> Matrix:
        """(places, parts): the squared distance to each part, below 0 from within it."""
        excess, size = self.excesses(unit)
        lengths = np.linalg.norm(self.slopes(unit), axis=2).clip(_THIN)
        with np.errstate(over="ignore"):
            squares = np.square(excess / lengths)
        squares = np.where(self._can_change, squares, np.inf)
        return np.where(self._within(excess, size), -squares, squares)

    def slopes(self, unit: Points) -> kit.Array:
        """(places or 1, parts, movable axes). A part that only holds or fails has none."""
        return self._normals if self._has_fixed_slopes else self._differences(unit)

    @cached_property
    def _normals(self) -> kit.Array:
        return self._differences(self._corner + 0.5)

    def _differences(self, unit: Points) -> kit.Array:
        count = len(self.movable)
        if not count or not len(unit):
            return np.zeros((len(unit), len(self.is_linear), count))
        step = 1.0 if self.is_linear.all() else _STEP  # a long step loses no digits
        shifts = step * np.eye(unit.shape[1])[self.movable]
        near = (unit[:, None] + np.vstack([shifts, -shifts])).clip(0, 1)
        excess = self.excesses(near.reshape(-1, unit.shape[1]))[0]
        excess = excess.reshape(len(unit), 2 * count, -1)
        runs = (near[:, :count] - near[:, count:]).sum(2)
        with np.errstate(invalid="ignore", over="ignore"):
            slopes = (excess[:, :count] - excess[:, count:]) / runs[:, :, None]
        return np.asarray(np.where(np.isfinite(slopes), slopes, 0.0).swapaxes(1, 2))

    def nearest(self, unit: Points) -> tuple[Points, kit.Mask]:
        """The nearest places of the unit cube that meet it, and which of them were found."""
        places, met = self.onto(unit, np.tile(self.choices.required, (len(unit), 1)))
        if self.choices.is_plain:
            return places, met
        is_open, met = met, self.holds(places)
        failing = np.flatnonzero(is_open & ~met)
        costs = self.costs(places[failing])
        # They are the same for all places, so that a projection does not depend on its company.
        penalties = np.random.default_rng(0).uniform(2, 4, (_PIECES_TRIED, costs.shape[1]))
        for penalty in penalties:
            if not len(failing):
                break
            pieces = self.choices.cheapest(costs)
            places[failing], met[failing] = self.onto(unit[failing], pieces)
            costs = np.where(pieces & np.isfinite(costs), penalty * (1 + costs.clip(0)), costs)
            failing, costs = failing[~met[failing]], costs[~met[failing]]
        return np.where(places < _THIN, 0.0, places), met

    def onto(self, unit: Points, pieces: kit.Mask) -> tuple[Points, kit.Mask]:
        """As `nearest`, with each place held to its own (places, parts) piece."""
        places = unit.clip(0, 1)
        excess, size = self.excesses(places)
        met = np.asarray((self._within(excess, size) | ~pieces).all(1))
        failing, excess, size = np.flatnonzero(~met), excess[~met], size[~met]
        for turn in range(_LINEARISATIONS if len(self.movable) else 0):
            if not len(failing):
                break
            at, own = places[failing], pieces[failing]
            # Later turns only mend what curvature or rounding has left.
            target = unit[failing] if turn == 0 else at
            moved = self._linear_step(target, at, excess, size, own, _AIM * 2**turn)
            # Where several limits meet, only the corner itself may keep them all.
            rounded = moved.copy()
            rounded[:, self.movable] = moved[:, self.movable].round(_CORNER_DECIMALS)
            excess, size = self.excesses(np.vstack([moved, rounded]))
            kept, count = self._within(excess, size) | ~np.vstack([own, own]), len(at)
            is_corner = np.asarray(kept[count:].all(1))
            places[failing] = np.where(is_corner[:, None], rounded, moved)
            met[failing] = is_corner | kept[:count].all(1)
            # No step mends a part whose excess is infinite, such as a test of a label.
            can_mend = (~kept & np.isfinite(excess))[:count].any(1) & (moved != at).any(1)
            left = np.flatnonzero(can_mend & ~met[failing])
            failing, excess, size = failing[left], excess[left], size[left]
        return places, met

    def _linear_step(
        self, target: Points, at: Points, excess: Matrix, size: Matrix, pieces: kit.Mask, aim: float
    ) -> Points:
        """The projection of `target` onto the condition as it is linear about `at`."""
        slopes, start = self.slopes(at), target[:, self.movable]
        if not pieces.all():  # with no slope, a part limits nothing
            slopes = slopes * pieces[:, :, None]
        inset = np.where(self.is_equality, 0.0, aim * (size + abs(slopes).sum(2)))
        change = (slopes @ (start - at[:, self.movable])[:, :, None])[:, :, 0]
        excess = np.where(np.isfinite(excess), excess, 0.0) + inset + change
        # An equality is a limit from each side.
        excess = np.hstack([excess, -excess[:, self.is_equality]])
        slopes = np.hstack([slopes, -slopes[:, self.is_equality]])
        slopes = np.broadcast_to(slopes, (len(at), *slopes.shape[1:]))
        moved = at.copy()
        project = projected if self.choices.is_plain else presolved
        moved[:, self.movable] = project(start, slopes, excess)
        return moved

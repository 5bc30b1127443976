"""A finite table whose convex hull holds the model's row at every setting of some factors.

A polynomial curve lies in the hull of its Bernstein control points, and closely so if it is cut
into pieces. A polynomial model is such a curve along each range, so the products of those points
serve as levels. A convex function of rows is therefore at most its maximum over the table.
"""

import math
from dataclasses import dataclass
from functools import reduce
from itertools import pairwise

import numpy as np
from scipy.spatial.distance import cdist

from pointsmith import InputError, Matrix, Points, Problem, Vector, kit
from pointsmith_plugins.criteria.information.bernstein import basis, lobatto
from pointsmith_plugins.criteria.information.targets import product

# Above this degree the control points magnify rounding by more than a bound allows for.
_HIGHEST_DEGREE = 8
# The share of a guess that is spread evenly, so that any entry can gain weight.
_EVEN_SHARE = 0.05


@dataclass(frozen=True)
class _Axis:
    """Embedded places at which the model is read, and the map from those rows to the table's."""

    places: Points
    controls: Matrix | None = None

    def __len__(self) -> int:
        return len(self.places if self.controls is None else self.controls)


def _controls(degree: int, pieces: int) -> Matrix:
    """From values at Lobatto's nodes to control points. Where pieces meet, a point is redundant.

    A quadratic's runs lie near the ends, which are exact, and the middle, which gets short pieces.
    """
    even, nodes = np.linspace(-1, 1, pieces + 1), lobatto(degree + 1)
    breaks = (1 + even * abs(even)) / 2 if degree == 2 else lobatto(pieces + 1)
    inverse = np.linalg.inv(basis(degree, nodes))
    inner = [
        (inverse @ basis(degree, low + (high - low) * nodes) @ inverse)[1:-1]
        for low, high in pairwise(breaks)
    ]
    return np.vstack([np.eye(degree + 1)[[0, -1]], *inner])


class ControlRows:
    """The table for runs in groups, with each range cut into so many `pieces`.

    A condition on levels alone is kept. Any other is ignored, which only adds settings.
    """

    def __init__(self, problem: Problem, degrees: kit.Array, pieces: int) -> None:
        assert problem.grouping is not None
        self._problem, self._grouping = problem, problem.grouping
        factors, narrowed = self._grouping.space.factors, problem.domain.narrowed_factors()
        sifts = bool(narrowed) and all(
            own.levels and not own.is_grouping for own in factors if own.name in (narrowed or ())
        )
        self.ignores_where = bool(narrowed) and not sifts
        self._is_sifted = [sifts and own.name in (narrowed or ()) for own in factors]
        self._axes = [self._axis(number, own, pieces) for number, own in enumerate(degrees)]
        held = math.prod(len(self._axes[number]) for number in self._grouping.held)
        #: The numbers of held settings, and of the others.
        self.shape = held, math.prod(map(len, self._axes)) // held

    @staticmethod
    def degrees(problem: Problem) -> kit.Array | None:
        """The model's degree in each factor, unless some range has none that will do."""
        assert problem.grouping is not None and problem.model is not None
        factors = problem.grouping.space.factors
        powers = problem.model.powers(len(factors))
        found = np.full(len(factors), np.inf) if powers is None else powers.max(0)
        found[problem.grouping.axis] = 0
        return (
            None if (found[[not own.levels for own in factors]] > _HIGHEST_DEGREE).any() else found
        )

    def _axis(self, number: int, degree: float, pieces: int) -> _Axis:
        space = self._grouping.space
        factor = space.factors[number]
        places = space.embed_factor(number, np.array(factor.levels or (factor.low, factor.high)))
        if self._is_sifted[number] or degree > _HIGHEST_DEGREE:
            return _Axis(places)
        if degree <= 1:
            return _Axis(places[[0, -1] if degree else [0]])
        controls = _controls(int(degree), pieces)
        if factor.levels and len(places) <= len(controls):
            return _Axis(places)
        return _Axis(lobatto(int(degree) + 1)[:, None], controls)

    def table(self, information: kit.Information) -> tuple[kit.Array, Matrix] | None:
        """Rows of the shape (held settings, other settings, p), and a guess of their weights.

        The weight is 0 just where a row is not allowed.
        """
        axes, held = self._axes, self._grouping.held
        try:
            rows = information.rows(product([axis.places for axis in axes]))
        except InputError:  # the model may have no rows at settings that `where` rules out
            return None
        rows = rows.reshape(*(len(axis.places) for axis in axes), information.size)
        for number, axis in enumerate(axes):
            if axis.controls is not None:
                rows = np.moveaxis(np.tensordot(axis.controls, rows, (1, number)), 0, number)
        parts = [
            axis.places if is_sifted else axis.places[:1]
            for axis, is_sifted in zip(axes, self._is_sifted, strict=True)
        ]
        guess = reduce(np.multiply.outer, map(self._shares, range(len(axes))))
        if any(self._is_sifted):
            guess *= self._problem.domain.contains(product(parts)).reshape([*map(len, parts)])
        rows = np.moveaxis(rows, held, range(len(held)))
        guess = np.moveaxis(guess, held, range(len(held))).reshape(self.shape)
        return rows.reshape(*self.shape, -1)[guess.any(1)], guess[guess.any(1)]

    def _shares(self, number: int) -> Vector:
        """How the runs of the design in hand are shared among the nearest entries of one axis."""
        axis, best = self._axes[number], self._problem.record.best
        if best is None:
            return np.ones(len(axis))
        places = axis.places if axis.controls is None else axis.controls @ axis.places
        away = cdist(best.points[:, self._grouping.space.slices[number]], places)
        is_nearest = np.isclose(away, away.min(1, keepdims=True))
        shares = (is_nearest / is_nearest.sum(1, keepdims=True)).mean(0)
        return np.asarray(shares + _EVEN_SHARE / len(axis))

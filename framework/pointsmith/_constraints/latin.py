"""A Latin hypercube: each axis takes each of its values equally often."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from pointsmith._constraints.rule import Placed, Rule, Tally
from pointsmith._errors import CapabilityError
from pointsmith._types import Indices, Mask, Matrix, Points

#: Rounding may put a coordinate this far from its value, relative to the axis's largest.
_ROUNDING = 1e-14


@dataclass(frozen=True)
class LatinAxis:
    """A place in each of a range's n cells, or a factor's levels, with how often each may occur."""

    #: Its embedded coordinates, and (count, width) their values in rising order.
    part: slice
    values: Matrix
    least: Indices
    most: Indices

    def kept_by(self, points: Points) -> bool:
        """Whether the points take only these values, each as often as it should be."""
        away, nearest = KDTree(self.values).query(points[:, self.part])
        counts = np.bincount(nearest, minlength=len(self.values))
        on_values = away.max() <= _ROUNDING * abs(self.values).max()
        return bool(on_values and (self.least <= counts).all() and (counts <= self.most).all())

    def column(self, n: int) -> Matrix:
        """(n, width): values that keep the rule. Those that occur once more are spread evenly."""
        counts = self.least.copy()
        spare = np.flatnonzero(self.least < self.most)
        counts[spare[np.linspace(0, len(spare) - 1, n - counts.sum()).round().astype(int)]] += 1
        return self.values.repeat(counts, axis=0)


@dataclass(frozen=True)
class Latin(Rule):
    """The new points take the values of their axes, which allow for the existing ones."""

    axes: tuple[LatinAxis, ...]
    #: Which points lie in the domain and in no excluded region.
    is_open: Callable[[Points], Mask]
    #: Whether `where` or `exclude` may have closed some combinations.
    is_restricted: bool

    keyword = "latin"
    breach = "points that are no Latin hypercube"

    def kept_by(self, placed: Placed) -> bool:
        return all(axis.kept_by(placed.points) for axis in self.axes)

    def tally(self, candidates: Points) -> Tally:
        raise CapabilityError(
            "A Latin hypercube cannot be built one candidate at a time. Use the selector auto, "
            "and let it reach its first design."
        )

"""The parameter `grid`, for a continuous domain that has none of its own."""

import math
from functools import cached_property
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from pointsmith import _checks
from pointsmith._errors import InputError, LimitError
from pointsmith._expressions.expression import Expression
from pointsmith._interfaces.domain import Domain
from pointsmith._interfaces.embedded import coordinate_bounds
from pointsmith._limits import require_memory
from pointsmith._space.factors import FactorSpace
from pointsmith._types import Mask, Matrix, Points

#: Points. Even in 3-D, their coordinates alone take over a gigabyte.
_LARGEST_GRID = 50_000_000
#: Floats held for each coordinate while a grid and its neighbours are laid.
_GRID_FLOATS = 8
#: As a share of the extent, embedded points this near to each other are one place.
_SAME_PLACE = 1e-12
#: So many points of a domain are moved to both ends of an axis, to see whether those meet.
_PROBES = 16


def box_grid(box: Matrix, k: int) -> Points:
    """k points an axis, with the last axis running fastest.

    Parameters
    ----------
    box : Matrix
        Shape (dimension, 2): the ends of each axis.
    k : int
        The points on each axis, both ends included. Too many for memory are refused.

    Examples
    --------
    >>> kit.box_grid(np.array([[0, 1], [0, 5]]), 2).tolist()
    [[0.0, 0.0], [0.0, 5.0], [1.0, 0.0], [1.0, 5.0]]
    """
    dim = len(box)
    if dim * math.log(k) > math.log(_LARGEST_GRID):
        raise LimitError(
            f"grid={k} in dimension {dim} has about 10^{dim * math.log10(k):.0f} points, too many "
            f"for memory; the limit is {_LARGEST_GRID:,}. Lower it, or leave it out."
        )
    require_memory(_GRID_FLOATS * dim * k**dim, f"A grid of {k**dim:,} points", "Lower grid.")
    axes = np.meshgrid(*(np.linspace(low, high, k) for low, high in box), indexing="ij", copy=False)
    return np.stack(axes, axis=-1).reshape(-1, dim)


def first_at_each_place(points: Points, extent: float) -> Mask:
    """Which embedded points repeat no earlier one, up to rounding."""
    pairs = KDTree(points).query_pairs(_SAME_PLACE * extent, output_type="ndarray")
    return ~np.isin(np.arange(len(points)), pairs[:, 1])


class Grid(Domain):
    """The points of a continuous domain that lie on a grid of k an axis, in the user's coordinates.

    An axis whose ends meet has k distinct values. A place that has several names is listed once.
    """

    finite = True

    def __init__(self, region: Domain, k: int) -> None:
        if region.finite or isinstance(region.metric, FactorSpace):
            raise InputError("grid needs a continuous domain without factors. Leave it out.")
        self.region, self.k = region, _checks.whole("grid", k, least=2)
        self.metric, self.geographic = region.metric, region.geographic
        self._same = _SAME_PLACE * region.extent
        places = box_grid(self._box(), self.k)
        places = places[region.contains(self.metric.embed(places))]
        if not len(places):
            raise InputError(f"grid={k} puts no point in the domain. Raise it.")
        #: In the user's terms.
        self.coordinates = places[first_at_each_place(self.metric.embed(places), region.extent)]

    def _box(self) -> Matrix:
        """The region's box. An axis whose ends meet stops one step short of its second end."""
        box = np.array(coordinate_bounds(self.region), dtype=float)
        probes = self.metric.restore(self.region.sample(_PROBES))
        for (low, high), along in zip(box.copy(), np.eye(len(box), dtype=bool), strict=True):
            first, last = (self.metric.embed(np.where(along, end, probes)) for end in (low, high))
            if abs(first - last).max() <= self._same:
                box[along, 1] -= (high - low) / self.k
        return box

    def constructor_arguments(self) -> dict[str, Any] | None:
        """Those of its spec, which names the region."""
        own = self.region.constructor_arguments()
        return None if own is None else own | {"grid": self.k}

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self.candidates(0))

    def candidates(self, count: int) -> Points:
        return self.metric.embed(self.coordinates)

    def contains(self, points: Points) -> Mask:
        return np.asarray(self._tree.query(points)[0] <= self._same)

    def restricted(self, condition: Expression) -> "Grid | None":
        part = self.region.restricted(condition)
        return None if part is None else Grid(part, self.k)

    def features(self) -> Any:
        return self.region.features()

    def continuum(self) -> Domain:
        return self.region

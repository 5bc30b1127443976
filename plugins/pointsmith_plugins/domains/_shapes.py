"""What polygons and lines share: a table of features, and the search among their edges."""

from abc import abstractmethod
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import shapely

from pointsmith import Matrix, Points, kit
from pointsmith_plugins.domains._region import Region, nearest_on_edges

# Below this many pairs of a point and an edge, trying them all is faster than a search tree.
_PAIRS_FOR_A_TREE = 20_000


class Shapes(Region):
    """A dataclass that reads its features from the field `path`."""

    requires = ("shapely",)
    _table: Any
    #: The union of the features.
    _shape: shapely.Geometry

    def _keep(self, table: Any, shape: shapely.Geometry, geographic: bool) -> None:
        """Hold what was read. The class is frozen, so plain assignment is refused."""
        metric = replace(self.metric, crs=table.crs)
        vars(self).update(_table=table, _shape=shape, metric=metric, geographic=geographic)

    @abstractmethod
    def _chains(self) -> Any:
        """The lines or rings, as an array of geometries."""

    @cached_property
    def _edges(self) -> kit.Array:
        """(count, 2, 2): the straight pieces of positive length, in their order on the chains."""
        vertices, chain = shapely.get_coordinates(self._chains(), return_index=True)
        edges = np.stack([vertices[:-1], vertices[1:]], axis=1)[chain[:-1] == chain[1:]]
        return np.asarray(edges[(edges[:, 0] != edges[:, 1]).any(1)])

    @cached_property
    def box(self) -> Matrix:
        return np.reshape(self._shape.bounds, (2, 2)).T

    def features(self) -> Any:
        return self._table

    def restricted(self, condition: kit.Expression) -> Self:
        """The features whose attributes meet the condition."""
        kept = self._table.keeping(condition.holds_in(self._table))
        return replace(self, path=kept)  # type: ignore[type-var]  # every subclass is a dataclass

    @cached_property
    def _tree(self) -> shapely.STRtree:
        return shapely.STRtree(shapely.linestrings(self._edges))

    def _onto_edges(self, points: Points) -> Points:
        """For each point, the nearest point of any edge."""
        if len(points) * len(self._edges) < _PAIRS_FOR_A_TREE:
            return nearest_on_edges(points, self._edges)
        starts, ends = self._edges[self._tree.nearest(shapely.points(points))].swapaxes(0, 1)
        spans = ends - starts
        share = ((points - starts) * spans).sum(1) / np.square(spans).sum(1)
        return np.asarray(starts + share.clip(0, 1)[:, None] * spans)

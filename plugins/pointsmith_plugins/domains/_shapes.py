"""What polygons and lines share: a table of features, and the search among their edges."""

from abc import abstractmethod
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import shapely

from pointsmith import Points, kit
from pointsmith_plugins.domains._region import Region, nearest_on_edges

# Below this many pairs of a point and an edge, trying them all is faster than a search tree.
_PAIRS_FOR_A_TREE = 20_000


class Shapes(Region):
    """A dataclass that reads its features from the field `path`, and keeps them as `_table`."""

    requires = ("shapely",)

    @property
    @abstractmethod
    def _edges(self) -> kit.Array:
        """(count, 2, 2): the straight pieces of positive length."""

    def features(self) -> Any:
        return vars(self)["_table"]

    def restricted(self, condition: kit.Expression) -> Self:
        """The features whose attributes meet the condition."""
        table = self.features()
        kept = table.keeping(condition.holds_in(table))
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

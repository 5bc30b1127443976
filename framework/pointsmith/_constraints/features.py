"""Quotas over the polygons or the lines that a domain is made of."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from pointsmith._constraints.quotas import LevelQuotas
from pointsmith._lazy import shapely
from pointsmith._space.space import Space
from pointsmith._types import Indices, Points

#: As a share of the features' extent: a point this near to a line is on it.
_ON_A_LINE = 1e-9
#: A point that is sent to a group lands this far from the others, as a share of the extent.
_MARGIN = 1e-7


class Features:
    """Shapes in groups. A point belongs to the smallest shape that holds it.

    So a plot inside a field keeps its points. Among shapes of one size, the first has the point.
    """

    def __init__(self, shapes: Any, groups: Indices, space: Space) -> None:
        self.are_lines = not shapely.area(shapes).any()
        sizes = shapely.length(shapes) if self.are_lines else shapely.area(shapes)
        order = np.argsort(sizes, kind="stable")
        order = order[sizes[order] > 0]  # other kinds of shape are no part of the domain
        self._shapes, self._groups = shapely.force_2d(shapes[order]), groups[order]
        self._space = space
        self._tree = shapely.STRtree(self._shapes)
        low, high = shapely.total_bounds(self._shapes).reshape(2, 2)
        self._extent = float(np.linalg.norm(high - low))
        self._cells: dict[int, Any] = {}

    def group_of(self, points: Points) -> Indices:
        """The group of each embedded point. One that rounding left outside takes the nearest."""
        places = shapely.points(self._space.restore(points))
        if self.are_lines:
            point, shape = self._tree.query(places, "dwithin", _ON_A_LINE * self._extent)
        else:
            point, shape = self._tree.query(places, "intersects")
        owners = np.full(len(points), len(self._shapes))
        np.minimum.at(owners, point, shape)
        outside = owners == len(self._shapes)
        if outside.any():
            owners[outside] = self._tree.nearest(places[outside])
        return np.asarray(self._groups[owners])

    def cell(self, group: int) -> Any:
        """The places that are safely the group's. It is empty if smaller shapes cover them all."""
        if group not in self._cells:
            margin, parts = _MARGIN * self._extent, []
            for number in np.flatnonzero(self._groups == group):
                shape = shapely.make_valid(self._shapes[number])
                near = self._tree.query(shape, "dwithin", margin)
                rivals = self._shapes[near[(near < number) & (self._groups[near] != group)]]
                own = shape if self.are_lines else shape.buffer(-margin)
                parts.append(own.difference(shapely.union_all(shapely.buffer(rivals, margin))))
            self._cells[group] = shapely.union_all([part for part in parts if not part.is_empty])
        return self._cells[group]

    def nearest_in(self, group: int, points: Points) -> Points:
        """The nearest places of the group's cell, or the points themselves if it has none."""
        cell = self.cell(group)
        if cell.is_empty:
            return points
        ways = shapely.shortest_line(cell, shapely.points(self._space.restore(points)))
        return self._space.embed(shapely.get_coordinates(ways)[::2])


@dataclass(frozen=True, kw_only=True)
class FeatureQuotas(LevelQuotas):
    """The groups are parts of the domain, so a point may move from one to another."""

    features: Features

    def fenced(
        self, project: Callable[[Points], Points], start: Points
    ) -> Callable[[Points], Points]:
        homes = self._homes(start)

        def within_quotas(points: Points) -> Points:
            points = project(points)
            groups = self.group_of(points)
            if len(points) != len(homes) or not self._misfit(groups).any():
                return points
            points, strays = points.copy(), groups != homes
            for home in np.unique(homes[strays]).tolist():
                sent = strays & (homes == home)
                points[sent] = self.features.nearest_in(home, points[sent])
            points[strays] = project(points[strays])
            return points

        return within_quotas

    def _misfit(self, groups: Indices) -> Indices:
        """For each group, the points that it has too many or, below zero, too few."""
        counts = np.bincount(groups, minlength=len(self.labels))
        return np.asarray(counts - counts.clip(self.least, self.most))

    def _homes(self, points: Points) -> Indices:
        """A group for each point that keeps the quotas: its own, or one that it is near to."""
        homes = self.group_of(points)
        is_open = self.sizes(slice(None)) > 0
        while (misfit := self._misfit(homes)).any():
            counts = np.bincount(homes, minlength=len(self.labels))
            givers = misfit > 0 if (misfit > 0).any() else counts > self.least
            takers = misfit < 0 if (misfit < 0).any() else is_open & (counts < self.most)
            movable = np.flatnonzero(givers[homes])
            if not len(movable) or not takers.any():
                break
            groups, leaving = np.flatnonzero(takers).tolist(), points[movable]
            ways = np.array([self.features.nearest_in(to, leaving) - leaving for to in groups])
            taker, mover = divmod(int(np.square(ways).sum(2).argmin()), len(movable))
            homes[movable[mover]] = groups[taker]
        return homes

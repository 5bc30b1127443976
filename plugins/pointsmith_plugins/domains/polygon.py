"""Regions of the plane or of the globe, with holes."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import shapely

from pointsmith import InputError, Matrix, Points, kit
from pointsmith_plugins.domains.region import Region, along, nearest_on_edges, unit_sample

_MOST_TRIALS = 2_000_000


@dataclass(frozen=True)
class Polygon(Region):
    """The union of the polygons in a GeoJSON file, or a Shapely geometry, holes left out."""

    path: Any
    grid: int | None = None

    requires = ("shapely",)

    def __post_init__(self) -> None:
        shapes, geographic = kit.read_polygons(self.path)
        if geographic:
            shapes = _unwrapped(shapes)
        parts = [shapely.Polygon(rings[0], rings[1:]) for rings in shapes]
        for part in parts:
            if not part.is_valid or not part.area:
                raise InputError(
                    f"the outline is not a valid polygon ({shapely.is_valid_reason(part)}). "
                    "Repair it, for example with shapely.make_valid."
                )
        shape = shapely.union_all(parts)
        shapely.prepare(shape)
        vars(self).update(geographic=geographic, _geometry=shape)
        super().__post_init__()

    @property
    def _shape(self) -> Any:
        return vars(self)["_geometry"]

    @cached_property
    def box(self) -> Matrix:
        return np.reshape(self._shape.bounds, (2, 2)).T

    @cached_property
    def _edges(self) -> kit.Array:
        """Each has the inside on its left."""
        rings = shapely.get_rings(shapely.get_parts(shapely.orient_polygons(self._shape)))
        chains = map(shapely.get_coordinates, rings)
        edges = np.concatenate([np.stack([chain[:-1], chain[1:]], axis=1) for chain in chains])
        return np.asarray(edges[(edges[:, 0] != edges[:, 1]).any(1)])

    @cached_property
    def _tree(self) -> Any:
        return shapely.STRtree(shapely.linestrings(self._edges))

    def holds(self, points: Points) -> kit.Mask:
        return np.asarray(shapely.intersects_xy(self._shape, points[:, 0], points[:, 1]))

    def interior(self, count: int, seed: int) -> Points:
        found, share = [], count / self._shape.area
        for part in shapely.get_parts(self._shape):
            low, high = np.reshape(part.bounds, (2, 2))
            trials = min(round(share * (high - low).prod()), max(_MOST_TRIALS, 4 * count))
            points = low + (high - low) * unit_sample(trials, 2, seed)
            found.append(points[shapely.contains_xy(part, points[:, 0], points[:, 1])])
        points = np.vstack(found)
        return (
            points[np.random.default_rng(seed).permutation(len(points))]
            if len(found) > 1
            else points
        )

    def rim(self, count: int) -> Points:
        spacing = max((self._shape.area / count) ** 0.5, 3 * self._shape.length / count)
        corners = self._edges[:, 0]
        if len(corners) > count:  # a finely traced coast: the corners that show at this scale
            corners = shapely.get_coordinates(shapely.simplify(self._shape, spacing / 4))
        return np.vstack([corners, self._inside(along(self._edges, spacing))])

    def nearest_boundary(self, points: Points) -> Points:
        if len(points) * len(self._edges) < 20_000:
            return nearest_on_edges(points, self._edges)
        starts, ends = self._edges[self._tree.nearest(shapely.points(points))].swapaxes(0, 1)
        spans = ends - starts
        share = ((points - starts) * spans).sum(1) / np.square(spans).sum(1)
        return np.asarray(starts + share.clip(0, 1)[:, None] * spans)

    def project(self, points: Points) -> Points:
        outside = ~self.holds(points)
        moved = points.copy()
        if outside.any():
            moved[outside] = self._inside(self.nearest_boundary(points[outside]))
        return moved

    def _inside(self, points: Points) -> Points:
        """Boundary points, nudged so that rounding leaves none of them outside."""
        points, left = points.copy(), np.arange(len(points))
        for turn in range(24):
            if not len(left):
                return points
            nudge = (
                self.slack * 2 ** (turn / 3) * np.array([np.cos(2.4 * turn), np.sin(2.4 * turn)])
            )
            # Safely inside, so that a trip through other coordinates does not put them out.
            fits = self.holds(points[left] + nudge) & self.holds(points[left] + nudge / 4)
            points[left[fits]] += nudge
            left = left[~fits]
        corners = self._edges[:, 0]  # at the tip of a spike
        points[left] = corners[np.square(points[left, None] - corners).sum(2).argmin(1)]
        return points

    def outline(self) -> kit.Outline:
        return kit.Outline(self._edges)

    def volume(self) -> float:
        return float(self._shape.area)


def _unwrapped(shapes: list[list[Points]]) -> list[list[Points]]:
    """Longitudes that run on across the date line, where a ring or a set of polygons crosses it."""
    for rings in shapes:
        for number, ring in enumerate(rings):
            steps = np.diff(ring[:, 0])
            # An edge from −180 to 180 is meant to go the whole way round, as on a polar cap.
            turns = np.where((abs(steps) > 180) & (abs(steps) != 360), -np.sign(steps), 0).cumsum()
            if not turns[-1]:
                ring[1:, 0] += 360 * turns
            if number:
                ring[:, 0] += 360 * np.round((rings[0][:, 0].mean() - ring[:, 0].mean()) / 360)
    spans = np.array([[rings[0][:, 0].min(), rings[0][:, 0].max()] for rings in shapes])
    shifted = spans + 360 * (spans[:, 1:] < 0)
    if np.ptp(shifted) < np.ptp(spans):
        for rings, shift in zip(shapes, (shifted - spans)[:, 0].round(), strict=True):
            for ring in rings:
                ring[:, 0] += shift
    return shapes

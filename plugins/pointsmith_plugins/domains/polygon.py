"""Regions of the plane or of the globe, with holes."""

from dataclasses import dataclass
from os import PathLike
from typing import Any

import numpy as np
import shapely

from pointsmith import InputError, Points, kit
from pointsmith_plugins.domains._region import along, unit_sample
from pointsmith_plugins.domains._shapes import Shapes

# A sliver fills little of its bounding box. This caps the points tried there, and so the memory.
_MOST_TRIALS = 2_000_000
# Nudges turn by about the golden angle, so that a few cover all directions. They double in length
# every third try, and so end at about 200 times the domain's tolerance.
_NUDGES = 24
_NUDGE_ANGLE = 2.4
_NUDGES_TO_DOUBLE = 3
# Two sums for one area differ by no more than this share, from rounding.
_AREA_ROUNDING = 1e-9


def _valid(part: shapely.Polygon) -> shapely.Geometry:
    """The polygon, redrawn if that keeps its area.

    A ring that only touches itself, as a shapefile's does around a hole at the shore, leaves no
    doubt of what is inside. One that crosses itself does, and its signed area gives it away.
    """
    redrawn = part
    if not part.is_valid:
        redrawn = shapely.make_valid(part, method="structure", keep_collapsed=False)
    if not part.area or abs(redrawn.area - part.area) > _AREA_ROUNDING * part.area:
        raise InputError(
            f"the outline is not a valid polygon ({shapely.is_valid_reason(part)}). "
            "Repair it, for example with shapely.make_valid."
        )
    return redrawn


@dataclass(frozen=True)
class Polygon(Shapes):
    """The union of the polygons in a GIS file, a frame or a Shapely geometry, holes left out.

    `path` is the source, and `layer` names one of a file's layers. `grid=k` keeps the points inside
    of a grid with k along each axis.
    """

    path: str | PathLike[str] | shapely.Geometry
    grid: int | None = None
    layer: str | None = None

    def __post_init__(self) -> None:
        table = kit.read_shapes(self.path, self.layer)
        shapes, geographic = kit.read_polygons(table)
        shape = shapely.union_all(
            [_valid(shapely.Polygon(rings[0], rings[1:])) for rings in shapes]
        )
        shapely.prepare(shape)
        self._keep(table, shape, geographic)
        super().__post_init__()

    def _chains(self) -> Any:
        """Each has the inside on its left."""
        return shapely.get_rings(shapely.get_parts(shapely.orient_polygons(self._shape)))

    def holds(self, points: Points) -> kit.Mask:
        return np.asarray(shapely.intersects_xy(self._shape, points[:, 0], points[:, 1]))

    def interior(self, count: int, seed: int) -> Points:
        """Those even points of each part's bounding box that lie in the part."""
        density = count / self._shape.area
        most_trials = max(_MOST_TRIALS, 4 * count)
        found, parts = [], shapely.get_parts(self._shape)
        # Several parts round at random, or one that is due under half a point never gets any.
        halves = np.random.default_rng(seed).random(len(parts)) if len(parts) > 1 else [0.5]
        for part, half in zip(parts, halves, strict=True):
            low, high = np.reshape(part.bounds, (2, 2))
            trials = min(int(density * (high - low).prod() + half), most_trials)
            points = low + (high - low) * unit_sample(trials, 2, seed)
            found.append(points[shapely.contains_xy(part, points[:, 0], points[:, 1])])
        points = np.vstack(found)
        if len(found) == 1:
            return points
        # Any stretch of the points should cover all the parts.
        return points[np.random.default_rng(seed).permutation(len(points))]

    def rim(self, count: int) -> Points:
        inner_spacing = (self._shape.area / count) ** 0.5
        least_spacing = 3 * self._shape.length / count  # edges get at most a third of the points
        spacing = max(inner_spacing, least_spacing)
        corners = self._edges[:, 0]
        if len(corners) > count:  # a finely traced coast: the corners that show at this scale
            corners = shapely.get_coordinates(shapely.simplify(self._shape, spacing / 4))
        return np.vstack([corners, self._inside(along(self._edges, spacing))])

    def nearest_boundary(self, points: Points) -> Points:
        return self._onto_edges(points)

    def project(self, points: Points) -> Points:
        outside = ~self.holds(points)
        moved = points.copy()
        if outside.any():
            moved[outside] = self._inside(self.nearest_boundary(points[outside]))
        return moved

    def _inside(self, points: Points) -> Points:
        """Boundary points, nudged along a spiral so that rounding leaves none of them outside."""
        points = points.copy()
        left = np.arange(len(points))
        for turns in np.array_split(np.arange(_NUDGES), 4):  # most points need only the first few
            if not len(left):
                return points
            angles, lengths = _NUDGE_ANGLE * turns, self.slack * 2 ** (turns / _NUDGES_TO_DOUBLE)
            nudges = lengths[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])
            # Safely inside, so that a trip through other coordinates does not put them out.
            tried = points[left, None, None] + np.stack([nudges, nudges / 4], axis=1)
            held = self.holds(tried.reshape(-1, 2)).reshape(tried.shape[:3])
            fits = held[..., 0] & held[..., 1]
            found = fits.any(1)
            points[left[found]] += nudges[fits[found].argmax(1)]
            left = left[~found]
        # The rest are at the tip of a spike, and go to its corner.
        corners = self._edges[:, 0]
        nearest = np.square(points[left, None] - corners).sum(2).argmin(1)
        points[left] = corners[nearest]
        return points

    def outline(self) -> kit.Outline:
        return kit.Outline(self._edges)

    def volume(self) -> float:
        return float(self._shape.area)

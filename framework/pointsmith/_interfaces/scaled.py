"""A continuous domain, seen through an affine map."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from pointsmith._interfaces.domain import Domain, Outline
from pointsmith._space.scaled import ScaledSpace
from pointsmith._types import Array, Mask, Matrix, Points

#: Stretches that differ by less than this share leave a sphere round.
_ROUND = 1e-12
#: In scaled units, what rounding may put a point of the boundary outside it by.
_SLACK = 1e-9
#: At most this share of the candidates is added along the edges.
_EDGE_SHARE = 0.25


class Scaled(Domain):
    """The image of a continuous domain under the affine map of a scaled space."""

    metric: ScaledSpace

    def __init__(self, region: Domain, space: ScaledSpace) -> None:
        self.region, self.metric = region, space

    def candidates(self, count: int) -> Points:
        found = self.metric.embed(self.region.candidates(count))
        if self._edges is None or self.dim == 1:
            return found
        # The region spaced its boundary points in its own units, and so passed over short edges.
        lengths = np.linalg.norm(self._edges[:, 1] - self._edges[:, 0], axis=1)
        inner_spacing = float(np.ptp(found, axis=0).max()) * count ** (-1 / self.dim)
        spacing = max(inner_spacing, lengths.sum() / (_EDGE_SHARE * count))
        inner_points = [
            np.linspace(start, end, int(length / spacing) + 1, endpoint=False)[1:]
            for (start, end), length in zip(self._edges, lengths, strict=True)
            if length > spacing
        ]
        return np.vstack([found, *inner_points])

    def sample(self, count: int, seed: int = 0) -> Points:
        return self.metric.embed(self.region.sample(count, seed))

    def contains(self, points: Points) -> Mask:
        restored = self.metric.restore(points)
        inside = self.region.contains(restored)
        # The region's own slack goes by its longest axis, and may be much of a short one.
        gaps = self.metric.embed(self.region.project(restored[inside])) - points[inside]
        inside[inside] = abs(gaps).max(1, initial=0.0) <= _SLACK
        return inside

    def project(self, points: Points) -> Points:
        restored = self.metric.restore(points)
        outside = (self.region.project(restored) != restored).any(1)
        if not outside.any():
            return points
        moved = points.copy()
        nearest = self._on_edges(points[outside])
        # The region has the last word, so that rounding leaves no point outside.
        restored = restored[outside] if nearest is None else self.metric.restore(nearest)
        moved[outside] = self.metric.embed(self.region.project(restored))
        return moved

    def nearest_boundary(self, points: Points) -> Points | None:
        found = self.region.nearest_boundary(self.metric.restore(points))
        return None if found is None else self.metric.embed(found)

    def features(self) -> object:
        return self.region.features()

    def outline(self) -> Outline | None:
        return self._outline

    def volume(self) -> float | None:
        volume = self.region.volume()
        return None if volume is None else volume * float(self.metric.stretches.prod())

    @cached_property
    def bounds(self) -> Matrix:
        """The image of the region's box; once axes mix, the box around that image."""
        low, high = self.region.bounds.T
        middle = self.metric.embed((low + high)[None] / 2)[0]
        reach = (high - low) / 2 / self.metric.units
        if self.metric.whitening is not None:
            reach = reach @ abs(self.metric.whitening)
        return np.column_stack([middle - reach, middle + reach])

    @cached_property
    def _outline(self) -> Outline | None:
        plain = self.region.outline()
        if plain is None:
            return None
        sphere = None
        if plain.sphere is not None:
            stretches = self.metric.stretches
            if np.ptp(stretches) > _ROUND * stretches.max():
                return None  # an ellipsoid, which no outline describes
            centre, radius = plain.sphere
            sphere = self.metric.embed(centre[None])[0], radius * float(stretches[0])
        edges, faces = self._mapped(plain.edges), self._mapped(plain.faces)
        return replace(plain, edges=edges, faces=faces, sphere=sphere)

    @property
    def _edges(self) -> Array | None:
        return None if self._outline is None else self._outline.edges

    def _mapped(self, corners: Array | None) -> Array | None:
        if corners is None:
            return None
        return self.metric.embed(corners.reshape(-1, corners.shape[-1])).reshape(corners.shape)

    def _on_edges(self, points: Points) -> Points | None:
        """In the plane, the nearest points of the edges. Scaling changes which those are."""
        import shapely

        if self._edges is None or self.dim != 2:
            return None
        ways = shapely.shortest_line(self._boundary, shapely.points(points))
        return np.asarray(shapely.get_coordinates(ways)[::2])

    @cached_property
    def _boundary(self) -> object:
        import shapely

        return shapely.multilinestrings(self._edges)

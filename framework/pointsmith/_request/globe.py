"""Longitude and latitude.

Points are embedded in 3-D on a sphere with the Earth's mean radius. Kernels see straight chords
in km, which keeps every kernel that is valid in 3-D positive definite; distances that users see
are arcs. Nothing special happens at the date line or the poles.
"""

from functools import cached_property

import numpy as np

from pointsmith._errors import InputError
from pointsmith._interfaces.domain import Domain, Metric, Outline
from pointsmith._types import Array, Mask, Points

RADIUS_KM = 6371.0088


class GreatCircle(Metric):
    """Great-circle distance in km."""

    unit = "km"

    def __init__(self, latitude_first: bool = False) -> None:
        self.order = [1, 0] if latitude_first else [0, 1]

    def embed(self, points: Points) -> Points:
        if points.shape[1] != 2:
            raise InputError(
                f"Geographic points have two coordinates, found {points.shape[1]}. "
                "Name longitude and latitude with columns, or turn geographic off."
            )
        degrees = points[:, self.order]
        for lon, lat in degrees[(abs(degrees) > (540, 90)).any(1)][:1]:
            raise InputError(
                f"Expected a longitude, and a latitude from −90 to 90, found {lon:g} and {lat:g}. "
                "Check the order of the columns, or turn geographic off (--no-geographic)."
            )
        # Every longitude of a pole, and both names of the date line, must give the same point.
        lon, lat = np.radians(degrees[:, 0] % 360), np.radians(degrees[:, 1])
        ring = np.where(abs(degrees[:, 1]) == 90, 0.0, np.cos(lat))
        return np.asarray(
            RADIUS_KM * np.column_stack([ring * np.cos(lon), ring * np.sin(lon), np.sin(lat)])
        )

    def restore(self, points: Points) -> Points:
        x, y, z = points.T
        angles = np.column_stack([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))])
        return np.asarray(np.degrees(angles)[:, self.order])

    def length(self, chord: Array) -> Array:
        return 2 * RADIUS_KM * np.arcsin(np.minimum(chord / (2 * RADIUS_KM), 1.0))

    def chord(self, length: float) -> float:
        if length > np.pi * RADIUS_KM:
            return length
        return float(2 * RADIUS_KM * np.sin(length / (2 * RADIUS_KM)))

    def slope(self, chord: Array) -> Array:
        return np.asarray(1 / np.sqrt(np.maximum(1 - np.square(chord / (2 * RADIUS_KM)), 1e-12)))


class Globe(Domain):
    """A region of the longitude-latitude plane, as the part of the Earth that it covers."""

    def __init__(self, region: Domain) -> None:
        self.region, self.metric = region, _RegionMetric(region)
        self.metric.embed(region.bounds.T)

    def candidates(self, count: int) -> Points:
        return self.metric.embed(self.region.candidates(count))

    def sample(self, count: int, seed: int = 0) -> Points:
        degrees = self.region.sample(4 * count, seed)
        area = np.cos(np.radians(degrees[:, 1]))
        # Thinning by a running sum keeps the even spread that random thinning would spoil.
        order = np.argsort(degrees[:, 1])
        turns = np.floor(np.cumsum(area[order]) * count / area.sum() + 0.5)
        kept = np.sort(order[np.diff(turns, prepend=0) > 0])
        return self.metric.embed(degrees[:count] if np.ptp(area) < 0.01 else degrees[kept])

    def contains(self, points: Points) -> Mask:
        degrees = self.metric.restore(points)
        inside = self.region.contains(degrees)
        gaps = abs(self.region.project(degrees[~inside]) - degrees[~inside])
        inside[~inside] = gaps.max(1, initial=0.0) < 1e-9
        return inside

    def project(self, points: Points) -> Points:
        return self.metric.embed(self.region.project(self.metric.restore(points)))

    def nearest_boundary(self, points: Points) -> Points | None:
        found = self.region.nearest_boundary(self.metric.restore(points))
        return None if found is None else self.metric.embed(found)

    def outline(self) -> Outline | None:
        return self._outline

    @cached_property
    def _outline(self) -> Outline | None:
        flat = self.region.outline()
        if flat is None or flat.edges is None or flat.sphere is not None:
            return None
        lengths = np.linalg.norm(np.diff(flat.edges, axis=1)[:, 0], axis=1)
        longest = max(0.25, lengths.sum() / 1000)
        chains = [
            self.metric.embed(np.linspace(start, end, int(length / longest) + 2))
            for (start, end), length in zip(flat.edges, lengths, strict=True)
        ]
        edges = np.concatenate([np.stack([chain[:-1], chain[1:]], axis=1) for chain in chains])
        return Outline(edges, sphere=(np.zeros(3), RADIUS_KM), solid=False, exact=False)


class _RegionMetric(GreatCircle):
    """Gives longitudes in the range that the region uses, which may run past 180."""

    def __init__(self, region: Domain) -> None:
        super().__init__()
        self._west = float(region.bounds[0].mean()) - 180

    def restore(self, points: Points) -> Points:
        degrees = super().restore(points)
        degrees[:, 0] -= 360 * np.floor((degrees[:, 0] - self._west) / 360)
        return degrees

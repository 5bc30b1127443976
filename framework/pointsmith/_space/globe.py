"""Longitude and latitude.

Points are embedded in 3-D on a sphere with the Earth's mean radius. Kernels see straight chords
in km, which keeps every kernel that is valid in 3-D positive definite; distances that users see
are arcs. Nothing special happens at the date line or the poles.
"""

from dataclasses import dataclass

import numpy as np

from pointsmith._errors import InputError
from pointsmith._space.names import LON_LAT
from pointsmith._space.space import Space
from pointsmith._types import Array, Points

RADIUS_KM = 6371.0088
#: Every ellipsoid of the Earth has a radius within this share of ours.
_EARTHLIKE = 0.01
_DIAMETER_KM = 2 * RADIUS_KM
#: A region may run a turn past the date line. Anything beyond is not a longitude.
_LARGEST_LONGITUDE = 540
_POLE = 90
#: Between opposite points the arc's slope is infinite. Its square is capped at one over this.
_LEAST_SQUARED_COSINE = 1e-12


def is_earthly(radius_km: float) -> bool:
    """Whether a sphere or an ellipsoid of this radius stands for the Earth."""
    return abs(radius_km / RADIUS_KM - 1) <= _EARTHLIKE


@dataclass(frozen=True)
class GlobeSpace(Space):
    """Degrees, with great-circle distances in km."""

    names: tuple[str, ...] = LON_LAT
    #: Longitudes are given back in the turn that starts here; by default, from −180 to 180.
    west: float | None = None

    geographic = True
    unit = "km"

    @property
    def mixes_axes(self) -> bool:
        return True

    @property
    def _order(self) -> list[int]:
        return [1, 0] if self.latitude_first else [0, 1]

    def embed(self, points: Points) -> Points:
        lon, lat = self._checked(points).T
        # Every longitude of a pole, and both names of the date line, must give the same point.
        east, north = np.radians(lon % 360), np.radians(lat)
        ring = np.where(abs(lat) == _POLE, 0.0, np.cos(north))
        units = np.column_stack([ring * np.cos(east), ring * np.sin(east), np.sin(north)])
        return np.asarray(RADIUS_KM * units)

    def _checked(self, points: Points) -> Points:
        """Longitude, then latitude."""
        if points.shape[1] != 2:
            raise InputError(
                f"Geographic points have two coordinates, found {points.shape[1]}. "
                "Name longitude and latitude with columns, or turn geographic off."
            )
        degrees = points[:, self._order]
        impossible = degrees[(abs(degrees) > (_LARGEST_LONGITUDE, _POLE)).any(1)]
        if len(impossible):
            lon, lat = impossible[0]
            raise InputError(
                f"Expected a longitude, and a latitude from −90 to 90, found {lon:g} and {lat:g}. "
                "Check the order of the columns, or turn geographic off (--no-geographic)."
            )
        return degrees

    def restore(self, points: Points) -> Points:
        x, y, z = points.T
        lon, lat = np.degrees([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))])
        if self.west is not None:
            lon -= 360 * np.floor((lon - self.west) / 360)
        return np.column_stack([lon, lat])[:, self._order]

    def length(self, chord: Array) -> Array:
        return _DIAMETER_KM * np.arcsin(np.minimum(chord / _DIAMETER_KM, 1.0))

    def chord(self, length: float) -> float:
        if length > np.pi * RADIUS_KM:  # no two places are so far apart, by arc or by chord
            return length
        return float(_DIAMETER_KM * np.sin(length / _DIAMETER_KM))

    def slope(self, chord: Array) -> Array:
        squared_cosine = 1 - np.square(chord / _DIAMETER_KM)
        return np.asarray(1 / np.sqrt(np.maximum(squared_cosine, _LEAST_SQUARED_COSINE)))

    def describe(self) -> str:
        return f"{super().describe()} (geographic: great-circle distances in km)"

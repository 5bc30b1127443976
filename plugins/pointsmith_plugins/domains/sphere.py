"""The surface of a ball."""

from dataclasses import dataclass

import numpy as np

from pointsmith import InputError, Points, kit
from pointsmith_plugins.domains._region import SURFACE_SLACK
from pointsmith_plugins.domains._round import Round, directions

# Floats held for each point while a grid and its neighbours are laid.
_GRID_FLOATS = 20


@dataclass(frozen=True)
class Sphere(Round):
    """The surface of a ball; by default the unit sphere in 3-D. Distances on it are chords.

    `grid=k` gives k points of a circle, or the poles and k − 2 rings of k − 1 points.

    `radius` is measured from `center`, by default the origin. `dim` counts the coordinates.
    """

    def __post_init__(self) -> None:
        self._settle(usual=3, least=2)
        super().__post_init__()

    def holds(self, points: Points) -> kit.Mask:
        return abs(self._norms(points) - self.radius) <= SURFACE_SLACK * self.slack

    def interior(self, count: int, seed: int) -> Points:
        return self.middle + self.radius * directions(count, len(self.middle), seed)

    def rim(self, count: int) -> Points:
        return self._poles()

    def project(self, points: Points) -> Points:
        return self._onto_sphere(points)

    def outline(self) -> kit.Outline:
        return kit.Outline(sphere=(self.middle, self.radius), solid=False)

    def lay_grid(self, k: int) -> tuple[Points, kit.Indices]:
        dim = len(self.middle)
        if dim > 3:
            raise InputError("A sphere has a grid in dimensions 2 and 3 only. Leave grid out.")
        kit.require_memory(_GRID_FLOATS * k ** (dim - 1), f"The sphere's grid={k}", "Lower grid.")
        if dim == 2:
            unit = _circle(k)
            pairs = _ring_pairs(np.arange(k)[None])
        else:
            unit, pairs = _rings_and_poles(k)
        return self.middle + self.radius * unit, pairs


def _circle(count: int) -> Points:
    """Equally spaced points of the unit circle."""
    angle = 2 * np.pi * np.arange(count) / count
    return np.column_stack([np.cos(angle), np.sin(angle)])


def _ring_pairs(rings: kit.Indices) -> kit.Indices:
    """Each point with the one before it, where a row of `rings` numbers a closed ring."""
    return np.column_stack([rings.ravel(), np.roll(rings, 1, axis=1).ravel()])


def _rings_and_poles(k: int) -> tuple[Points, kit.Indices]:
    """The unit sphere's grid from north to south, and the neighbours on meridians and rings."""
    ring_count = k - 2
    ring_size = k - 1
    polar = np.pi * np.arange(1, k - 1).repeat(ring_size)[:, None] / (k - 1)
    around = np.tile(_circle(ring_size), (ring_count, 1))
    between = np.hstack([np.sin(polar) * around, np.cos(polar)])
    points = np.vstack([[0, 0, 1], between, [0, 0, -1]])

    rings = 1 + np.arange(len(between)).reshape(ring_count, ring_size)
    north = np.zeros(ring_size, int)
    south = np.full(ring_size, len(points) - 1)
    meridians = np.vstack([north, rings, south])
    meridian_pairs = np.column_stack([meridians[:-1].ravel(), meridians[1:].ravel()])
    return points, np.vstack([meridian_pairs, _ring_pairs(rings)])

"""Balls and spheres."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from pointsmith import InputError, Matrix, Points, Vector, kit
from pointsmith_plugins.domains.region import Region, unit_sample


def _directions(count: int, dim: int, seed: int) -> Points:
    """Even unit vectors."""
    if dim == 1:
        return np.array([[-1.0], [1.0]])
    if dim > 3:
        normal = ndtri(unit_sample(count, dim, seed))
        return np.asarray(normal / np.linalg.norm(normal, axis=1, keepdims=True))
    unit = unit_sample(count, dim - 1, seed)
    angle = 2 * np.pi * unit[:, -1]
    circle = np.column_stack([np.cos(angle), np.sin(angle)])
    if dim == 2:
        return circle
    height = 2 * unit[:, :1] - 1
    return np.hstack([np.sqrt(1 - height**2) * circle, height])


@dataclass(frozen=True)
class _Round(Region):
    dim: int | None = None  # type: ignore[assignment]
    radius: float = 1.0
    center: Sequence[float] | None = None
    grid: int | None = None

    def _settle(self, usual: int, least: int) -> None:
        """The dimension is that of the centre, unless it is given."""
        kit.number("radius", self.radius, above=0)
        if self.dim is None:
            object.__setattr__(self, "dim", usual if self.center is None else np.size(self.center))
        kit.whole("dim", self.dim, least=least, most=1000)

    @cached_property
    def middle(self) -> Vector:
        given = 0.0 if self.center is None else kit.array("center", self.center)
        if np.shape(given) not in ((), (self.dim,)):
            raise InputError(f"center: expected a point of dimension {self.dim}, found {given}.")
        return np.zeros(self.dim or 0) + given

    @cached_property
    def box(self) -> Matrix:
        return np.add.outer(self.middle, [-self.radius, self.radius])

    def _norms(self, points: Points) -> Vector:
        offsets = points - self.middle
        return np.asarray(np.sqrt(np.einsum("ij,ij->i", offsets, offsets)))

    def _onto_sphere(self, points: Points) -> Points:
        offsets, norms = points - self.middle, self._norms(points)
        offsets[norms == 0, 0], norms[norms == 0] = 1.0, 1.0
        return self.middle + offsets * (self.radius / norms)[:, None]

    def _poles(self) -> Points:
        axes = np.eye(len(self.middle))
        return self.middle + self.radius * np.vstack([-axes, axes])


@dataclass(frozen=True)
class Ball(_Round):
    """A solid ball; by default the unit disk."""

    def __post_init__(self) -> None:
        self._settle(usual=2, least=1)
        super().__post_init__()

    def holds(self, points: Points) -> kit.Mask:
        return self._norms(points) <= self.radius + self.slack

    def interior(self, count: int, seed: int) -> Points:
        dim = len(self.middle)
        if dim <= 3:
            cube = 2 * unit_sample(round(count * (1, 4 / np.pi, 6 / np.pi)[dim - 1]), dim, seed) - 1
            return np.asarray(self.middle + self.radius * cube[np.square(cube).sum(1) < 1])
        # Dropping two coordinates of the sphere in dim + 2 leaves the uniform ball.
        return self.middle + self.radius * _directions(count, dim + 2, seed)[:, :dim]

    def rim(self, count: int) -> Points:
        dim = len(self.middle)
        share = min(int(2 * dim * count ** (1 - 1 / dim)), count // 2)
        shell = self.middle + self.radius * _directions(share, dim, 7)
        return np.vstack([self.middle, self._poles(), shell])

    def project(self, points: Points) -> Points:
        outside = self._norms(points) > self.radius
        return np.where(outside[:, None], self._onto_sphere(points), points)

    def nearest_boundary(self, points: Points) -> Points:
        return self._onto_sphere(points)

    def outline(self) -> kit.Outline:
        if len(self.middle) == 1:
            return kit.Outline(self.box.reshape(1, 2, 1))
        return kit.Outline(sphere=(self.middle, self.radius))

    def volume(self) -> float:
        dim = len(self.middle)
        size = dim * math.log(math.sqrt(math.pi) * self.radius) - math.lgamma(dim / 2 + 1)
        return math.exp(min(size, 700))


@dataclass(frozen=True)
class Sphere(_Round):
    """The surface of a ball; by default the unit sphere in 3-D. Distances on it are chords.

    `grid=k` gives k points of a circle, or the poles and k − 2 rings of k − 1 points.
    """

    def __post_init__(self) -> None:
        self._settle(usual=3, least=2)
        super().__post_init__()

    def holds(self, points: Points) -> kit.Mask:
        return abs(self._norms(points) - self.radius) <= 1000 * self.slack

    def interior(self, count: int, seed: int) -> Points:
        return self.middle + self.radius * _directions(count, len(self.middle), seed)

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
        kit.require_memory(20 * k ** (dim - 1), f"The sphere's grid={k}", "Lower grid.")
        each = k if dim == 2 else k - 1
        angle = 2 * np.pi * np.arange(each) / each
        unit, rings = np.column_stack([np.cos(angle), np.sin(angle)]), np.arange(k)[None]
        sides = []
        if dim == 3:
            polar = np.pi * np.arange(1, k - 1).repeat(each)[:, None] / (k - 1)
            between = np.hstack([np.sin(polar) * np.tile(unit, (k - 2, 1)), np.cos(polar)])
            unit = np.vstack([[0, 0, 1], between, [0, 0, -1]])
            rings = 1 + np.arange(len(between)).reshape(k - 2, each)
            meridians = np.vstack([np.zeros(each, int), rings, np.full(each, len(unit) - 1)])
            sides.append((meridians[:-1], meridians[1:]))
        sides.append((rings, np.roll(rings, 1, axis=1)))
        pairs = np.vstack([np.column_stack([a.ravel(), b.ravel()]) for a, b in sides])
        return self.middle + self.radius * unit, pairs

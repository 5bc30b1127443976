"""What balls and spheres share."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from pointsmith import InputError, Matrix, Points, Vector, kit
from pointsmith_plugins.domains._region import Region, unit_sample

# The framework's limit on the dimension, checked here before a centre of that size is made.
_LARGEST_DIMENSION = 1000


def directions(count: int, dim: int, seed: int) -> Points:
    """Even unit vectors; in 1-D there are only two.

    In 3-D the height is uniform, by Archimedes' theorem. Beyond, they are scaled normal vectors.
    """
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
class Round(Region):
    """A domain that is given by a centre and a radius."""

    dim: int | None = None  # type: ignore[assignment]
    radius: float = 1.0
    center: Sequence[float] | None = None
    grid: int | None = None

    def _settle(self, usual: int, least: int) -> None:
        """Check the parameters. Unless given, the dimension is the centre's, or else `usual`."""
        kit.number("radius", self.radius, above=0)
        if self.dim is None:
            dim = usual if self.center is None else np.size(self.center)
            object.__setattr__(self, "dim", dim)
        kit.whole("dim", self.dim, least=least, most=_LARGEST_DIMENSION)

    @cached_property
    def middle(self) -> Vector:
        """The centre, with one entry for each axis."""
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
        """The nearest points of the surface. The centre goes along the first axis."""
        offsets = points - self.middle
        norms = self._norms(points)
        at_centre = norms == 0
        offsets[at_centre, 0] = 1.0
        norms[at_centre] = 1.0
        return self.middle + offsets * (self.radius / norms)[:, None]

    def _poles(self) -> Points:
        """The two ends of each axis."""
        axes = np.eye(len(self.middle))
        return self.middle + self.radius * np.vstack([-axes, axes])

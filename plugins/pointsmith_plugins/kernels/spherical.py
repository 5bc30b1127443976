"""The inverse multiquadric of the sphere."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import sph_legendre_p_all

from pointsmith import Expansion, InputError, Kernel, Matrix, Points, Vector, kit

# Relative to the radius. Unit vectors that were saved with six digits still pass.
_RADIUS_TOLERANCE = 1e-5


@dataclass(frozen=True)
class Spherical(Kernel):
    """K(x, y) = 1 / √(1 + γ² − 2γ x·y), on the unit sphere in 3-D or on one of `radius`.

    The eigenfunctions are the real spherical harmonics, with λ = 4πγˡ/(2l + 1).

    γ is `gamma`.
    """

    gamma: float = 0.1
    radius: float = 1.0

    shapes = ("radius",)

    def __post_init__(self) -> None:
        kit.number("radius", self.radius, above=0)
        if kit.number("gamma", self.gamma, above=0) >= 1:
            raise InputError(f"gamma: expected a number between 0 and 1, found {self.gamma}.")

    def matrix(self, x: Points, y: Points) -> Matrix:
        # On the unit sphere, 1 + γ² − 2γ x·y = (1 − γ)² + γ|x − y|², which does not cancel.
        squares = cdist(x, y, "sqeuclidean") * (self.gamma / self.radius**2)
        return np.asarray(1 / np.sqrt((1 - self.gamma) ** 2 + squares))

    def diagonal(self, x: Points) -> Vector:
        return np.full(len(x), 1 / (1 - self.gamma))

    def gradient(self, x: Points, y: Points) -> kit.Array:
        values = self.matrix(x, y)
        factor = values * values * values * (-self.gamma / self.radius**2)
        return (x.T.copy()[:, :, None] - y.T.copy()[:, None, :]) * factor

    def mercer(self, count: int, region: Points) -> Expansion:
        degrees = _degrees(count)
        eigenvalues = 4 * np.pi * self.gamma**degrees / (2 * degrees + 1)
        return Expansion(eigenvalues, partial(_harmonics, count))

    def check(self, points: Points) -> None:
        if points.shape[1] != 3:
            raise InputError(
                "The spherical kernel needs points on a sphere, of dimension 3, found dimension "
                f'{points.shape[1]}. Use the domain "sphere", or longitude and latitude.'
            )
        norms = np.linalg.norm(points, axis=1)
        off_sphere = abs(norms / self.radius - 1) > _RADIUS_TOLERANCE
        if off_sphere.any():
            norm = norms[off_sphere][0]
            raise InputError(
                f"The spherical kernel needs points on the sphere of radius {self.radius:g}, found "
                f'one at {norm:.7g} from the origin. Normalise them, or use the domain "sphere".'
            )

    def on_globe(self, radius: float) -> Kernel:
        return replace(self, radius=radius)


def _degrees(count: int) -> kit.Indices:
    """The degree l of each of the first `count` harmonics. There are 2l + 1 of each degree."""
    return np.sqrt(np.arange(count)).astype(int)


def _harmonics(count: int, x: Points) -> Matrix:
    """Real spherical harmonics, as (len(x), count).

    They go by degree l, then order m from −l to l: sines, the zonal one, cosines.
    """
    degrees = _degrees(count)
    orders = np.arange(count) - degrees * (degrees + 1)
    top = int(degrees[-1])
    polar = np.arctan2(np.hypot(x[:, 0], x[:, 1]), x[:, 2])
    azimuth = np.arctan2(x[:, 1], x[:, 0])
    turns = np.arange(1, top + 1)[:, None] * azimuth
    zonal = np.full(len(x), 0.5**0.5)
    # Row m is the wave of order m. Negative orders count from the end.
    waves = np.vstack([zonal, np.cos(turns), np.sin(turns)[::-1]]) * 2**0.5
    legendre = sph_legendre_p_all(top, top, polar)[0]
    return np.asarray((legendre[degrees, abs(orders)] * waves[orders]).T)

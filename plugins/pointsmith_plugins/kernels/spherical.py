"""The inverse multiquadric of the sphere."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import sph_legendre_p_all

from pointsmith import Expansion, InputError, Kernel, Matrix, Points, Vector, kit


@dataclass(frozen=True)
class Spherical(Kernel):
    """K(x, y) = 1 / √(1 + γ² − 2γ x·y), on the unit sphere in 3-D or on one of `radius`.

    The eigenfunctions are the real spherical harmonics, with λ = 4πγˡ/(2l + 1).
    """

    gamma: float = 0.1
    radius: float = 1.0

    def __post_init__(self) -> None:
        kit.number("radius", self.radius, above=0)
        if kit.number("gamma", self.gamma, above=0) >= 1:
            raise InputError(f"gamma: expected a number between 0 and 1, found {self.gamma}.")

    def matrix(self, x: Points, y: Points) -> Matrix:
        squares = cdist(x, y, "sqeuclidean") * (self.gamma / self.radius**2)
        return np.asarray(1 / np.sqrt((1 - self.gamma) ** 2 + squares))

    def diagonal(self, x: Points) -> Vector:
        return np.full(len(x), 1 / (1 - self.gamma))

    def gradient(self, x: Points, y: Points) -> kit.Array:
        values = self.matrix(x, y)
        factor = values * values * values * (-self.gamma / self.radius**2)
        return (x.T.copy()[:, :, None] - y.T.copy()[:, None, :]) * factor

    def mercer(self, count: int, region: Points) -> Expansion:
        degrees = np.sqrt(np.arange(count)).astype(int)
        eigenvalues = 4 * np.pi * self.gamma**degrees / (2 * degrees + 1)
        return Expansion(eigenvalues, partial(_harmonics, count))

    def check(self, points: Points) -> None:
        if points.shape[1] != 3:
            raise InputError(
                "The spherical kernel needs points on a sphere, of dimension 3, found dimension "
                f'{points.shape[1]}. Use the domain "sphere", or longitude and latitude.'
            )
        norms = np.linalg.norm(points, axis=1)
        for norm in norms[abs(norms / self.radius - 1) > 1e-5][:1]:
            raise InputError(
                f"The spherical kernel needs points on the sphere of radius {self.radius:g}, found "
                f'one at {norm:.7g} from the origin. Normalise them, or use the domain "sphere".'
            )

    def on_globe(self, radius: float) -> Kernel:
        return replace(self, radius=radius)


def _harmonics(count: int, x: Points) -> Matrix:
    """By degree l, then order m from −l to l: sines, the zonal one, cosines."""
    degrees = np.sqrt(np.arange(count)).astype(int)
    orders, top = np.arange(count) - degrees * (degrees + 1), int(degrees[-1])
    polar, azimuth = np.arctan2(np.hypot(x[:, 0], x[:, 1]), x[:, 2]), np.arctan2(x[:, 1], x[:, 0])
    turns = np.arange(1, top + 1)[:, None] * azimuth
    waves = np.vstack([np.full(len(x), 0.5**0.5), np.cos(turns), np.sin(turns)[::-1]]) * 2**0.5
    return np.asarray(
        (sph_legendre_p_all(top, top, polar)[0][degrees, abs(orders)] * waves[orders]).T
    )

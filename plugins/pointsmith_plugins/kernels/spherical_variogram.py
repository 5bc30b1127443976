"""The spherical model of geostatistics."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from pointsmith import InputError, Kernel, Matrix, Points, Vector, kit

#: It is the overlap of two balls in 3-D, and is not positive definite in more dimensions.
_MOST_DIMENSIONS = 3


@dataclass(frozen=True)
class SphericalVariogram(Kernel):
    """K(x, y) = 1 − 3r/2 + r³/2 for r = |x − y| / range below 1, and zero beyond; up to 3-D."""

    range: float = 1.0

    stationary = True

    def __post_init__(self) -> None:
        kit.number("range", self.range, above=0)

    def matrix(self, x: Points, y: Points) -> Matrix:
        r = np.minimum(cdist(x, y) / self.range, 1.0)
        return np.asarray((1 - r) ** 2 * (1 + r / 2))

    def diagonal(self, x: Points) -> Vector:
        return np.ones(len(x))

    def gradient(self, x: Points, y: Points) -> kit.Array:
        r = np.minimum(cdist(x, y) / self.range, 1.0)
        # At x = y, zero is the mean of the slopes on its sides.
        slopes = np.divide(1.5 * (r * r - 1), r, out=np.zeros_like(r), where=r > 0)
        return np.asarray((x.T[:, :, None] - y.T[:, None, :]) * (slopes / self.range**2))

    def check(self, points: Points) -> None:
        if points.shape[1] > _MOST_DIMENSIONS:
            raise InputError(
                f"The spherical variogram is valid up to dimension {_MOST_DIMENSIONS}, found "
                f"dimension {points.shape[1]}. Use wendland(k=0) or matern(nu=0.5)."
            )

"""What radial kernels share."""

from abc import abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import TypeAlias

import numpy as np
from scipy.spatial.distance import cdist

from pointsmith import InputError, Kernel, Matrix, Points, Vector, kit

#: One length, or one for each axis.
Scale: TypeAlias = float | Sequence[float]


class Radial(Kernel):
    """K(x, y) = f(r²), where r = |(x − y) / length_scale| and f(0) = 1.

    A subclass gives f as `profile`, and f′ as `slope`.
    """

    stationary = True
    length_scale: Scale

    def __post_init__(self) -> None:
        if self.scales.ndim > 1 or not self.scales.size or (self.scales <= 0).any():
            raise InputError(
                "length_scale: expected a number above 0, or one for each axis, "
                f"found {self.length_scale}."
            )

    @cached_property
    def scales(self) -> Vector:
        """`length_scale` as an array."""
        return kit.array("length_scale", self.length_scale)

    @abstractmethod
    def profile(self, squares: Matrix, dim: int) -> Matrix:
        """f(r²). It may overwrite `squares`."""

    @abstractmethod
    def slope(self, squares: Matrix, dim: int) -> Matrix:
        """The derivative of f by r². It may overwrite `squares`."""

    def _squares(self, x: Points, y: Points) -> Matrix:
        """r² for each pair."""
        # Subtracting first keeps the digits of coordinates that are far from the origin.
        origin = x[0] if len(x) else 0.0
        scaled_x = (x - origin) / self.scales
        scaled_y = (y - origin) / self.scales
        return np.asarray(cdist(scaled_x, scaled_y, "sqeuclidean"))

    def matrix(self, x: Points, y: Points) -> Matrix:
        return self.profile(self._squares(x, y), x.shape[1])

    def diagonal(self, x: Points) -> Vector:
        return np.ones(len(x))

    def gradient(self, x: Points, y: Points) -> kit.Array:
        """∂K/∂x = 2 f′(r²) (x − y) / length_scale², as (dimension, len(x), len(y))."""
        apart = np.ascontiguousarray(x.T)[:, :, None] - np.ascontiguousarray(y.T)[:, None, :]
        apart *= self.slope(self._squares(x, y), x.shape[1])
        apart *= (2 / self.scales**2).reshape(-1, 1, 1)
        return apart

    def gradient_sums(self, x: Points, y: Points, weights: Matrix) -> Matrix:
        """By one matrix product, in place of a pass for each axis."""
        pulls = weights * self.slope(self._squares(x, y), x.shape[1])
        origin = x[:1].sum(0)
        sums = pulls.sum(1)[:, None] * (x - origin) - pulls @ (y - origin)
        return np.asarray(sums * (2 / self.scales**2))

    def check(self, points: Points) -> None:
        if self.scales.size not in (1, points.shape[1]):
            raise InputError(
                f"length_scale has {self.scales.size} entries, but the points have dimension "
                f"{points.shape[1]}. Give one number, or one for each axis."
            )

    def on_globe(self, radius: float) -> Kernel:
        if self.scales.size > 1:
            raise InputError(
                "On longitude and latitude, length_scale is one number, in km. For one an axis, "
                "project the coordinates, or turn geographic off."
            )
        return self

"""Brownian motion."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pointsmith import Expansion, InputError, Kernel, Matrix, Points, Vector, kit
from pointsmith_plugins.kernels._means import brownian_mean, uniform_range


@dataclass(frozen=True)
class Brownian(Kernel):
    """K(x, y) = min(x, y), for x, y ≥ 0.

    On [0, b], with b = 1 unless the domain is longer, λ = b²/ω² and φ = √(2/b) sin(ωx/b) for
    ω = (l − ½)π.
    """

    def matrix(self, x: Points, y: Points) -> Matrix:
        return np.minimum(x, y.T)

    def diagonal(self, x: Points) -> Vector:
        return x[:, 0].copy()

    def gradient(self, x: Points, y: Points) -> kit.Array:
        # At x = y, this is the mean of the slopes on its two sides.
        return np.heaviside(y.T - x, 0.5)[None]

    def mercer(self, count: int, region: Points) -> Expansion:
        length = max(float(region.max()), 1.0)
        rates = (np.arange(count) + 0.5) * np.pi / length
        return Expansion(rates**-2.0, lambda x: np.sqrt(2 / length) * np.sin(x * rates))

    def series(self, x: Points, count: int) -> None:
        # It converges too slowly to help, and the matrix loses nothing: P² falls only as 1/n.
        return None

    def kernel_mean(
        self, marginals: Sequence[Any] | None, normal: tuple[Vector, Matrix] | None
    ) -> kit.KernelMean | None:
        ends = uniform_range(marginals)
        return brownian_mean(*ends) if ends and type(self) is Brownian else None

    def check(self, points: Points) -> None:
        if points.shape[1] != 1:
            raise InputError(
                f"The Brownian kernel needs dimension 1, found dimension {points.shape[1]}. "
                "Use an interval, or tensor(brownian, brownian, ...) with one for each axis."
            )
        if points.min() < 0:
            raise InputError(
                f"The Brownian kernel is defined for x ≥ 0, found the negative {points.min():g}. "
                "Shift the domain."
            )

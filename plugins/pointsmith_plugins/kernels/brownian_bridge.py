"""Brownian motion that is tied down at both ends."""

from dataclasses import dataclass

import numpy as np

from pointsmith import Expansion, InputError, Kernel, Matrix, Points, Vector, kit


@dataclass(frozen=True)
class BrownianBridge(Kernel):
    """K(x, y) = min(x, y) − xy / length, on [0, length].

    λ = 1/ω² and φ = √(2/length) sin(ωx), for ω = lπ / length.
    """

    length: float = 1.0

    shapes = ("length",)

    def __post_init__(self) -> None:
        kit.number("length", self.length, above=0)

    def matrix(self, x: Points, y: Points) -> Matrix:
        return np.minimum(x, y.T) * (1 - np.maximum(x, y.T) / self.length)

    def diagonal(self, x: Points) -> Vector:
        return x[:, 0] * (1 - x[:, 0] / self.length)

    def gradient(self, x: Points, y: Points) -> kit.Array:
        # At x = y, this is the mean of the slopes on its two sides.
        return np.asarray(np.heaviside(y.T - x, 0.5) - y.T / self.length)[None]

    def mercer(self, count: int, region: Points) -> Expansion:
        rates = np.arange(1, count + 1) * np.pi / self.length
        return Expansion(rates**-2.0, lambda x: np.sqrt(2 / self.length) * np.sin(x * rates))

    def series(self, x: Points, count: int) -> None:
        # It converges too slowly to help, and the matrix loses nothing: P² falls only as 1/n.
        return None

    def check(self, points: Points) -> None:
        if points.shape[1] != 1:
            raise InputError(
                f"The Brownian bridge needs dimension 1, found dimension {points.shape[1]}. "
                "Use an interval, or the kernel matern(nu=0.5)."
            )
        outside = points[(points < 0) | (points > self.length)]
        if len(outside):
            raise InputError(
                f"The Brownian bridge is defined from 0 to {self.length:g}, found {outside[0]:g}. "
                "Shift the domain, or set its length."
            )

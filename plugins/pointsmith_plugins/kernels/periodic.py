"""The periodic kernel and its Fourier series."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ive

from pointsmith import Expansion, InputError, Kernel, Matrix, Points, Vector, kit
from pointsmith_plugins.kernels._products import largest_products


@dataclass(frozen=True)
class Periodic(Kernel):
    """K(x, y) = exp(−2 Σ sin²(π(xᵢ − yᵢ) / period) / length_scale²), summed over the axes.

    In 1-D it is scikit-learn's ExpSineSquared. `period` may have an entry for each axis. On one
    axis the eigenfunctions are 1, √2 cos and √2 sin of 2πkx / period, orthonormal in the mean over
    a period, with λ = e^(−κ) Iₖ(κ) and κ = 1 / length_scale². Several axes give products.

    It is not defined on the globe.
    """

    length_scale: float = 1.0
    period: float | Sequence[float] = 1.0

    stationary = True
    shapes = ("period",)

    def __post_init__(self) -> None:
        kit.number("length_scale", self.length_scale, above=0)
        if self._periods.ndim > 1 or not self._periods.size or (self._periods <= 0).any():
            raise InputError(
                f"period: expected a number above 0, or one for each axis, found {self.period}."
            )

    @cached_property
    def _periods(self) -> Vector:
        return kit.array("period", self.period)

    def _rates(self, dim: int) -> Vector:
        return np.broadcast_to(2 * np.pi / self._periods, dim)

    def matrix(self, x: Points, y: Points) -> Matrix:
        total = np.zeros((len(x), len(y)))
        for axis, rate in enumerate(self._rates(x.shape[1])):
            total += np.sin((x[:, axis, None] - y[:, axis]) * (rate / 2)) ** 2
        return np.asarray(np.exp(total * (-2 / self.length_scale**2)))

    def diagonal(self, x: Points) -> Vector:
        return np.ones(len(x))

    def gradient(self, x: Points, y: Points) -> kit.Array:
        rates = self._rates(x.shape[1])[:, None, None]
        waves = np.sin((x.T[:, :, None] - y.T[:, None, :]) * rates)
        return np.asarray(waves * (-rates / self.length_scale**2) * self.matrix(x, y))

    def mercer(self, count: int, region: Points) -> Expansion:
        # On one axis, wave 0 is the constant, odd waves are cosines and even ones sines.
        frequencies = (np.arange(count) + 1) // 2
        one_axis = ive(frequencies, self.length_scale**-2.0)
        eigenvalues, waves = largest_products([one_axis] * region.shape[1], count)

        def functions(x: Points) -> Matrix:
            values = np.ones((len(x), count))
            for axis, rate in enumerate(self._rates(x.shape[1])):
                own = waves[:, axis]
                angles = x[:, axis, None] * (rate * frequencies[own])
                swings = np.sqrt(2) * np.where(own % 2, np.cos(angles), np.sin(angles))
                values *= np.where(own == 0, 1.0, swings)
            return values

        return Expansion(eigenvalues, functions)

    def check(self, points: Points) -> None:
        if self._periods.size not in (1, points.shape[1]):
            raise InputError(
                f"period has {self._periods.size} entries, but the points have dimension "
                f"{points.shape[1]}. Give one number, or one for each axis."
            )

    def on_globe(self, radius: float) -> Kernel:
        raise InputError(
            "The periodic kernel repeats along straight axes, and the globe has none. Use matern, "
            "or turn geographic off."
        )

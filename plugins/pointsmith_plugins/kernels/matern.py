"""The Matérn family."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pointsmith import Matrix, Vector, kit
from pointsmith_plugins.kernels._means import gaussian_mean, matern_mean, uniform_range
from pointsmith_plugins.kernels._radial import Radial, Scale

# Each unit of ν costs a pass over the matrix, and by here the kernel is all but nu=inf.
_SMOOTHEST = 200
# For ν ≤ 2, K_ν overflows not far below this range, and is zero above it.
_BESSEL_RANGE = (1e-100, 1e4)


@dataclass(frozen=True)
class Matern(Radial):
    """K = 2^(1−ν)/Γ(ν) · z^ν K_ν(z), with z = √(2ν)·|x − y| / length_scale.

    This is scikit-learn's definition; nu=inf gives exp(−r²/2).

    `length_scale` may have an entry for each axis. On a plane, `angle` is the direction of the
    first, in degrees anticlockwise from x.
    """

    nu: float = 1.5
    length_scale: Scale = 1.0

    shapes = ("nu",)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.nu != math.inf:
            nu = kit.number("nu", self.nu, above=0)
            kit.whole("nu", math.ceil(nu), most=_SMOOTHEST)

    def profile(self, squares: Matrix, dim: int) -> Matrix:
        if self.nu == math.inf:
            return np.exp(-0.5 * squares)
        squares *= 2 * self.nu
        return _normalised(self.nu, np.sqrt(squares, out=squares))

    def kernel_mean(
        self, marginals: Sequence[Any] | None, normal: tuple[Vector, Matrix] | None
    ) -> kit.KernelMean | None:
        """As the Gaussian's at nu=inf, and on an interval at half-integers."""
        if type(self) is not Matern:
            return None  # a subclass may have another profile
        if self.nu == math.inf:
            return gaussian_mean(self, math.sqrt(0.5), marginals, normal)
        ends = uniform_range(marginals)
        if ends is None or self.nu % 1 != 0.5:
            return None
        return matern_mean(int(self.nu), math.sqrt(2 * self.nu) / self.scales.item(), *ends)

    def slope(self, squares: Matrix, dim: int) -> Matrix:
        """From (z^ν K_ν)′ = −z^ν K_(ν−1). For ν > 1 it is a multiple of the profile of ν − 1."""
        nu = self.nu
        if nu == math.inf:
            return -0.5 * np.exp(-0.5 * squares)
        z = np.sqrt(2 * nu * squares)
        if nu > 1:
            return _normalised(nu - 1, z) * (-nu / (2 * (nu - 1)))
        from scipy.special import kv

        z[z == 0] = 1.0  # there the slope is infinite, and multiplies a zero difference
        if nu == 0.5:
            bessel = math.sqrt(math.pi / 2) * np.exp(-z) / z
        else:
            bessel = z ** (nu - 1) * kv(1 - nu, z)
        return np.asarray(bessel * (-nu * 2 ** (1 - nu) / math.gamma(nu)))


def _normalised(nu: float, z: Matrix) -> Matrix:
    """m_ν(z) = 2^(1−ν)/Γ(ν) · z^ν K_ν(z), in about ν passes over z, made in place.

    It climbs from the lowest order in (0, 1] by m_(ν+1) = m_ν + z² m_(ν−1) / (4ν(ν − 1)), which
    neither overflows nor cancels. Half-integers start from m_½ = e^(−z) and
    m_(3/2) = (1 + z)e^(−z), and need no Bessel function.
    """
    lowest = nu - math.ceil(nu) + 1
    if lowest == 0.5:
        before = np.negative(z)
        np.exp(before, out=before)
        if nu == 0.5:
            return before
        value = z + 1
        value *= before
    elif nu <= 2:
        return _bessel(nu, z)
    else:
        before = _bessel(lowest, z)
        value = _bessel(lowest + 1, z)
    for order in np.arange(lowest + 1, nu - 0.5):
        before *= z
        before *= z
        before *= 1 / (4 * order * (order - 1))
        before += value
        before, value = value, before
    return value


def _bessel(nu: float, z: Matrix) -> Matrix:
    """m_ν(z) from its definition, for ν ≤ 2."""
    from scipy.special import kv

    safe = np.clip(z, *_BESSEL_RANGE)
    values = 2 ** (1 - nu) / math.gamma(nu) * safe**nu * kv(nu, safe)
    return np.where(z > 0, values, 1.0)

"""The Matérn family."""

import math
from dataclasses import dataclass

import numpy as np

from pointsmith import Matrix, kit
from pointsmith_plugins.kernels.radial import Radial, Scale

_SMOOTHEST = 200


@dataclass(frozen=True)
class Matern(Radial):
    """K = 2^(1−ν)/Γ(ν) · z^ν K_ν(z), with z = √(2ν)·|x − y| / length_scale.

    This is scikit-learn's definition; nu=inf gives exp(−r²/2).
    """

    nu: float = 1.5
    length_scale: Scale = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.nu != math.inf:
            kit.whole("nu", math.ceil(kit.number("nu", self.nu, above=0)), most=_SMOOTHEST)

    def profile(self, squares: Matrix, dim: int) -> Matrix:
        if self.nu == math.inf:
            return np.exp(-0.5 * squares)
        squares *= 2 * self.nu
        return _normalised(self.nu, np.sqrt(squares, out=squares))

    def slope(self, squares: Matrix, dim: int) -> Matrix:
        nu = self.nu
        if nu == math.inf:
            return -0.5 * np.exp(-0.5 * squares)
        z = np.sqrt(2 * nu * squares)
        if nu > 1:
            return _normalised(nu - 1, z) * (-nu / (2 * (nu - 1)))
        from scipy.special import kv

        z[z == 0] = 1.0  # there the slope is infinite, and multiplies a zero difference
        bessel = (
            math.sqrt(math.pi / 2) * np.exp(-z) / z if nu == 0.5 else z ** (nu - 1) * kv(1 - nu, z)
        )
        return np.asarray(bessel * (-nu * 2 ** (1 - nu) / math.gamma(nu)))


def _normalised(nu: float, z: Matrix) -> Matrix:
    """m_ν(z), by m_(ν+1) = m_ν + z² m_(ν−1) / (4ν(ν − 1)), which neither overflows nor cancels."""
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
        before, value = _bessel(lowest, z), _bessel(lowest + 1, z)
    for order in np.arange(lowest + 1, nu - 0.5):
        before *= z
        before *= z
        before *= 1 / (4 * order * (order - 1))
        before += value
        before, value = value, before
    return value


def _bessel(nu: float, z: Matrix) -> Matrix:
    from scipy.special import kv

    safe = np.clip(z, 1e-100, 1e4)
    return np.where(z > 0, 2 ** (1 - nu) / math.gamma(nu) * safe**nu * kv(nu, safe), 1.0)

"""Wendland's compactly supported kernels."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.polynomial import Polynomial
from numpy.polynomial.polynomial import polyval

from pointsmith import Matrix, Vector, kit
from pointsmith_plugins.kernels._radial import Radial, Scale

# Sixteen derivatives. Beyond that, the Gaussian kernel serves as well.
_SMOOTHEST = 8


@dataclass(frozen=True)
class Wendland(Radial):
    """The 2k times differentiable Wendland function, zero beyond the distance length_scale.

    It is the one for the points' dimension; k=1 in 2-D or 3-D gives (1 − r)⁴(4r + 1).

    `length_scale` may have an entry for each axis. On a plane, `angle` is the direction of the
    first, in degrees anticlockwise from x.
    """

    k: int = 1
    length_scale: Scale = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        kit.whole("k", self.k, least=0, most=_SMOOTHEST)

    def profile(self, squares: Matrix, dim: int) -> Matrix:
        power, factor, _ = _pieces(dim, self.k)
        r = np.sqrt(np.minimum(squares, 1.0))
        return np.asarray((1 - r) ** power * polyval(r, factor))

    def slope(self, squares: Matrix, dim: int) -> Matrix:
        power, _, factor = _pieces(dim, self.k)
        r = np.sqrt(np.minimum(squares, 1.0))
        by_r = (1 - r) ** (power - 1) * polyval(r, factor)
        # At r = 0 the slope multiplies a zero difference, and from r = 1 on the kernel is zero.
        inside = (r > 0) & (r < 1)
        return np.asarray(np.divide(by_r, 2 * r, out=np.zeros_like(r), where=inside))


@cache
def _pieces(dim: int, k: int) -> tuple[int, Vector, Vector]:
    """m, p and q, where the function is (1 − r)^m p(r) and its derivative (1 − r)^(m−1) q(r).

    It is (1 − r)^(⌊dim/2⌋ + k + 1) after k applications of f ↦ ∫ t f(t) dt from r to 1.
    """
    power = dim // 2 + k + 1
    factor = Polynomial([1.0])
    r = Polynomial([0.0, 1.0])
    for _ in range(k):
        # Solve (1 − r) p′ − (m + 1) p = −r·factor for p, from the highest coefficient down.
        power += 1
        right = (r * factor).coef
        solved = np.zeros(len(right) + 1)
        for j in reversed(range(len(right))):
            solved[j] = (right[j] + (j + 1) * solved[j + 1]) / (j + power)
        factor = Polynomial(solved[:-1] / solved[0])  # scaled to be 1 at r = 0
    slope = (1 - r) * factor.deriv() - power * factor
    return power, factor.coef.astype(np.float64), slope.coef.astype(np.float64)

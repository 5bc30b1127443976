"""Matrices Y that turn a ceiling of the sensitivity |a(x)ᵀY|² into a bound.

A design has the information M = B + Σ a(xᵢ)a(xᵢ)ᵀ, where B is that of the prior and the existing
points. If no sensitivity passes s, then tr(YᵀMY) ≤ t = tr(YᵀBY) + n·s. For any Y,

    log det M ≤ p·log(t/p) − log det(YYᵀ)    by the inequality of the means,
    tr(G·M⁻¹·Gᵀ) ≥ tr(GY)² / t               by Cauchy and Schwarz.

The largest eigenvalue and the largest variance are at least any weighted mean, which is such a
trace. So Y need not be accurate: it decides only how good the bound is.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from pointsmith import Matrix, kit

#: The weights are good enough once their bound is within this share of their value.
_GAP = 1e-3
#: This share of the weight stays spread evenly, which keeps M regular where the best one is not.
_EVEN_SHARE = 1e-6


@dataclass(frozen=True)
class Dual:
    """Y for `count` new points."""

    matrix: Matrix
    count: int
    #: tr(YᵀBY).
    known: float
    #: G, or None for the determinant, whose Y is triangular.
    weight_root: Matrix | None

    def least_loss(self, ceiling: float) -> float:
        """Of tr(G·M⁻¹·Gᵀ), or else of det(M)^(−1/p), if no sensitivity passes `ceiling`."""
        most = self.known + self.count * ceiling
        if not most > 0:
            return 0.0
        if self.weight_root is None:
            mean = math.exp(2 * np.log(abs(self.matrix.diagonal())).mean())
            return len(self.matrix) * mean / most
        return float(np.square((self.weight_root.T * self.matrix).sum()) / most)


class Duals:
    """Makes the Y that would be best if a given M were. `letter` is that of `kit.Optimality`."""

    def __init__(self, letter: str, information: kit.Information, existing: Matrix, count: int):
        self._letter, self._information, self.count = letter, information, count
        #: A root of B.
        self._known = np.asarray(np.linalg.qr(np.vstack([existing, information.base]), mode="r"))
        #: For E and G, the G of a weighted mean is these weights applied to the `weight_root`.
        rows = len(information.weight_root)
        self._mixture = (np.eye(rows) if letter == "E" else np.ones((rows, 1))) / math.sqrt(rows)

    def at(self, rows: Matrix) -> Dual | None:
        """For new points with these rows, or None if their M is singular."""
        factor, failed = lapack.dpotrf(self._known.T @ self._known + rows.T @ rows)
        if failed:
            return None
        matrix = lapack.dtrtri(factor)[0]
        weight_root = None if self._letter == "D" else self._weight_root(matrix)
        if weight_root is not None:
            matrix = matrix @ (weight_root @ matrix).T
        return Dual(matrix, self.count, float(np.square(self._known @ matrix).sum()), weight_root)

    def _weight_root(self, inverse: Matrix) -> Matrix:
        """G. For E and G each call leans the mean further towards the largest variances."""
        rows = self._information.weight_root
        if self._letter == "A":
            return rows
        spread = rows @ inverse
        if self._letter == "E":
            pull = spread @ (spread.T @ self._mixture)
        else:
            pull = np.square(spread).sum(1, keepdims=True) * self._mixture
        leant = self._mixture + pull / np.linalg.norm(pull)
        self._mixture = leant / np.linalg.norm(leant)
        if self._letter == "E":
            return self._mixture.T @ rows
        return np.asarray(np.linalg.qr(self._mixture * rows, mode="r"))

    def best(self, rows: kit.Array, steps: int, check: Callable[[], None]) -> Dual | None:
        """The best that multiplicative steps find, from equal weights on sites with these rows."""
        sites, readings, size = rows.shape
        flat, weights = rows.reshape(-1, size), np.full(sites, 1 / sites)
        best, highest = None, 0.0
        for _ in range(steps):
            check()
            dual = self.at(flat * np.sqrt(self.count * weights).repeat(readings)[:, None])
            if dual is None:
                break
            heights = sensitivities(rows, dual.matrix)
            loss = dual.least_loss(float(heights.max()))
            if loss > highest:
                best, highest = dual, loss
            mean = float(weights @ heights)
            is_solved = self._letter in "AD" and loss >= (1 - _GAP) * dual.least_loss(mean)
            if is_solved or not mean > 0:
                break
            weights = weights * (heights if self._letter == "D" else np.sqrt(heights))
            weights = (1 - _EVEN_SHARE) * weights / weights.sum() + _EVEN_SHARE / sites
        return best


def sensitivities(rows: kit.Array, matrix: Matrix) -> kit.Array:
    """|a(x)ᵀY|² for each site, summed over its readings."""
    spread = (rows.reshape(-1, len(matrix)) @ matrix).reshape(len(rows), -1)
    return np.asarray(np.einsum("ij,ij->i", spread, spread))

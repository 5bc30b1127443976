"""The likelihood of what a trend leaves of the values.

With the trend's terms as the orthonormal columns of Q, and P = I − QQᵀ, the residuals Py have the
covariance PCP whatever the trend's coefficients are. C need be definite only on them. W is the
pseudo-inverse of PCP. Each function costs O(n³) for n samples.
"""

from functools import cached_property

import numpy as np
from scipy.linalg import cho_solve, cholesky, lapack, solve_triangular

from pointsmith._inference.power import NOISE
from pointsmith._types import Matrix, Vector

#: A sample with less than this on P's diagonal is the only one to show some term of the trend.
_ALONE = 1e-9


class Residuals:
    """The values, less their least-squares trend."""

    def __init__(self, values: Vector, terms: Matrix) -> None:
        self.basis: Matrix = np.linalg.qr(terms)[0]
        self.values: Vector = values - self.basis @ (self.basis.T @ values)
        #: The degrees of freedom.
        self.count = len(values) - terms.shape[1]

    @property
    def variance(self) -> float:
        """Their mean square."""
        return float(self.values @ self.values / self.count)

    def covariance(self, matrix: Matrix) -> Matrix:
        """PCP, for a symmetric C."""
        across = matrix @ self.basis
        across -= self.basis @ (self.basis.T @ across) / 2
        removed = np.hstack([across, self.basis]) @ np.hstack([self.basis, across]).T
        return np.asarray(matrix - removed)


class Likelihood:
    """For one PCP. It raises LinAlgError if that is not definite on the residuals."""

    def __init__(self, residuals: Residuals, covariance: Matrix) -> None:
        self._residuals, basis = residuals, residuals.basis
        # Any variance along Q makes the matrix regular. One of the others' size loses no digits.
        self._filler = float(covariance.trace()) / residuals.count
        if not (self._filler > 0 and np.isfinite(covariance).all()):
            raise np.linalg.LinAlgError
        filled = covariance + (self._filler * basis) @ basis.T
        self._factor = cholesky(filled, lower=True, check_finite=False)
        if self._factor.diagonal().min() ** 2 < NOISE * filled.diagonal().min():
            raise np.linalg.LinAlgError  # only rounding kept that pivot above zero
        white = solve_triangular(self._factor, residuals.values, lower=True, check_finite=False)
        log_det = 2 * np.log(self._factor.diagonal()).sum() - basis.shape[1] * np.log(self._filler)
        #: The restricted log-likelihood.
        self.log = -float(log_det + white @ white + residuals.count * np.log(2 * np.pi)) / 2

    @cached_property
    def precision(self) -> Matrix:
        """W."""
        lower, basis = np.tril(lapack.dpotri(self._factor, lower=True)[0]), self._residuals.basis
        return np.asarray(lower + np.tril(lower, -1).T - (basis / self._filler) @ basis.T)

    @cached_property
    def _weights(self) -> Vector:
        """Wy."""
        return np.asarray(cho_solve((self._factor, True), self._residuals.values))

    def slope(self, change: Matrix) -> float:
        """The derivative of `log` when PCP moves by D: ½ (yᵀWDWy − tr WD)."""
        return float(self._weights @ change @ self._weights - np.vdot(self.precision, change)) / 2

    @cached_property
    def pull(self) -> Matrix:
        """The matrix whose inner product with a change of C is `slope`."""
        return (
            self._residuals.covariance(np.outer(self._weights, self._weights) - self.precision) / 2
        )

    def information(self, changes: list[Matrix]) -> Matrix:
        """Fisher's, ½ tr(W Dᵢ W Dⱼ)."""
        products = [self.precision @ change for change in changes]
        return np.array([[(a * b.T).sum() / 2 for a in products] for b in products])

    def left_out(self) -> tuple[Vector, Vector]:
        """Each value less its prediction from the others, (Wy)ᵢ/Wᵢᵢ, and that error's variance.

        Both are NaN for a sample without which the trend is not determined.
        """
        is_alone = 1 - np.square(self._residuals.basis).sum(1) < _ALONE
        variances = 1 / np.where(is_alone, np.nan, self.precision.diagonal())
        return self._weights * variances, variances

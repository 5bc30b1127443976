"""A quadrature rule's weights and error, given the targets' kernel mean."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_solve, lapack

from pointsmith import Kernel, Matrix, Points, Vector, kit

#: Relative to the kernel's size, what is added to the diagonal so that near points can be factored.
JITTER = 1e-12
# A kernel in single precision needs up to this much. One that needs more is not definite.
_MOST_JITTER = 1e-4


def gram_of(kernel: Kernel, points: Points) -> Matrix:
    """The covariance of the readings at the points, their noise included."""
    return np.asarray(kernel.matrix(points, points) + np.diag(kernel.reading_variance(points)))


def cholesky(kernel: Kernel, gram: Matrix, size: float) -> Matrix:
    """The lower factor, with the least jitter that gives one. `size` is that of K(x, x)."""
    jitter = JITTER
    while jitter <= _MOST_JITTER:
        lower, failed = lapack.dpotrf(gram + jitter * (size or 1.0) * np.eye(len(gram)), lower=1)
        if not failed:
            return np.asarray(lower)
        jitter *= 10
    raise kit.not_positive_definite(kernel, "the matrix of some points has no Cholesky factor")


@dataclass(frozen=True)
class Rule:
    """Weights on some points, whose covariance is `gram`."""

    gram: Matrix
    weights: Vector

    @staticmethod
    def equal(kernel: Kernel, points: Points) -> "Rule":
        """Each of n points has 1/n."""
        return Rule(gram_of(kernel, points), np.full(len(points), 1 / len(points)))

    @staticmethod
    def best(kernel: Kernel, points: Points, means: Vector) -> "Rule":
        """K⁻¹μ, where μ holds the kernel mean at each point."""
        gram = gram_of(kernel, points)
        lower = cholesky(kernel, gram, float(gram.diagonal().mean()))
        return Rule(gram, cho_solve((lower, True), means, check_finite=False))

    def square(self, means: Vector, total: float) -> float:
        """The squared error E K(X, Y) − 2wᵀμ + wᵀKw, which rounding may leave below zero."""
        return float(total + self.weights @ (self.gram @ self.weights - 2 * means))

    @property
    def rounding(self) -> float:
        """About what rounding does to `square`."""
        size = float(abs(self.gram).max() * (1 + self.weights @ self.weights))
        return max(4 * float(np.finfo(float).eps) * size, float(np.finfo(float).tiny))

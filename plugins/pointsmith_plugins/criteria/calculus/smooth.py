"""Pieces of calculus that several criteria share."""

import math
from abc import abstractmethod
from typing import TYPE_CHECKING

import numpy as np

from pointsmith import Criterion, Matrix, Points, Problem, Vector, kit

if TYPE_CHECKING:
    from scipy.sparse import csr_array

#: A floor for what is divided by or has its logarithm taken, just above the subnormal floats.
TINY = 1e-300
# Terms this far below the largest add nothing to a sum. Raising them to these floors avoids
# subnormal numbers, on which arithmetic is slow.
_LEAST_LOG_TERM = -100.0
_LEAST_TERM = 1e-30
# Up to this whole power, repeated squaring is faster than `np.power`.
_MOST_POWER_BY_SQUARING = 64


class Differentiable(Criterion):
    """A criterion whose value and gradient come from one calculation."""

    concurrent = True
    counts_work = True

    @abstractmethod
    def with_gradient(self, problem: Problem, points: Points) -> tuple[float, Matrix]:
        """The value and ∂value/∂points."""

    def gradient(self, problem: Problem, points: Points) -> Matrix:
        return self.with_gradient(problem, points)[1]

    def smooth(self, problem: Problem, sharpness: float) -> kit.Loss:
        def loss(points: Points) -> tuple[float, Matrix]:
            value, gradient = self.with_gradient(problem, points)
            if self.maximize:
                return -value, -gradient
            return value, gradient

        return loss


def soft_largest(logs: Vector, q: float) -> tuple[float, Vector]:
    """log(Σ exp(q·logs))/q, and its gradient by the logs. At q = ∞ it is the largest.

    The gradient is each term's share of the sum. The largest term is factored out, so that
    nothing overflows.
    """
    top = int(logs.argmax())
    if q == math.inf:
        shares = np.zeros(len(logs))
        shares[top] = 1.0
        return float(logs[top]), shares
    terms = np.exp(np.maximum(q * (logs - logs[top]), _LEAST_LOG_TERM))
    total = float(terms.sum())
    return float(logs[top]) + math.log(total) / q, terms / total


def row_norms(values: Matrix, q: float) -> Vector:
    """(Σ v^q)^(1/q) over each row of numbers that are not negative. It overwrites them."""
    largest = values.max(1)
    if q == math.inf:
        return np.asarray(largest)
    values /= np.maximum(largest, TINY)[:, None]  # so that no power overflows
    np.maximum(values, _LEAST_TERM ** (1 / q), out=values)
    sums = raised(values, q).sum(1)
    return np.asarray(largest * sums ** (1 / q))


def raised(values: kit.Array, power: float) -> kit.Array:
    """values^power, in place. A small whole power is found by squaring and multiplying."""
    is_whole = power % 1 == 0
    if not (is_whole and 1 <= power <= _MOST_POWER_BY_SQUARING):
        return np.power(values, power, out=values)
    bits = f"{int(power):b}"[1:]  # the leading 1 is `values` itself
    base = values.copy() if "1" in bits else values
    for bit in bits:
        values *= values
        if bit == "1":
            values *= base
    return values


def gathered(count: int, owners: kit.Indices, vectors: Matrix) -> Matrix:
    """(count, dim): for each point, the sum of the vectors that it owns."""
    sums = np.empty((count, vectors.shape[1]))
    for axis, column in enumerate(vectors.T):
        sums[:, axis] = np.bincount(owners, column, count)
    return sums


def sparse_jacobian(count: int, owners: kit.Indices, slopes: kit.Array) -> "csr_array":
    """The Jacobian of pieces of a loss, with a column for each coordinate of `count` points.

    Piece i depends on the points owners[i, :], with the slopes slopes[i, :, :].
    """
    from scipy import sparse

    pieces, each, dim = slopes.shape
    columns = (owners[:, :, None] * dim + np.arange(dim)).ravel()
    rows = np.arange(pieces).repeat(each * dim)
    return sparse.csr_array((slopes.ravel(), (rows, columns)), shape=(pieces, count * dim))

"""Pieces of calculus that several criteria share."""

import math
from abc import abstractmethod

import numpy as np

from pointsmith import Criterion, Matrix, Points, Problem, Vector, kit


class Differentiable(Criterion):
    """A criterion whose value and gradient come from one calculation."""

    @abstractmethod
    def with_gradient(self, problem: Problem, points: Points) -> tuple[float, Matrix]:
        """The value and ∂value/∂points."""

    def gradient(self, problem: Problem, points: Points) -> Matrix:
        return self.with_gradient(problem, points)[1]

    def smooth(self, problem: Problem, sharpness: float) -> kit.Loss:
        def loss(points: Points) -> tuple[float, Matrix]:
            value, gradient = self.with_gradient(problem, points)
            return (-value, -gradient) if self.maximize else (value, gradient)

        return loss


def soft_largest(logs: Vector, q: float) -> tuple[float, Vector]:
    """log(Σ exp(q·logs))/q, and its gradient by the logs. At q = ∞ it is the largest."""
    top = int(logs.argmax())
    if q == math.inf:
        return float(logs[top]), np.eye(1, len(logs), top)[0]
    shares = np.exp(np.maximum(q * (logs - logs[top]), -100.0))
    total = float(shares.sum())
    return float(logs[top]) + math.log(total) / q, shares / total


def row_norms(values: Matrix, q: float) -> Vector:
    """The q-norm of each row of numbers that are not negative. It overwrites them."""
    top = values.max(1)
    if q == math.inf:
        return np.asarray(top)
    values /= np.maximum(top, 1e-300)[:, None]
    return np.asarray(
        top * raised(np.maximum(values, 1e-30 ** (1 / q), out=values), q).sum(1) ** (1 / q)
    )


def raised(values: kit.Array, power: float) -> kit.Array:
    """values^power, in place if it can be. Small whole powers are faster as products."""
    if power % 1 or not 1 <= power <= 64:
        return np.power(values, power, out=values)
    bits = bin(int(power))[3:]
    base = values.copy() if "1" in bits else values
    for bit in bits:
        values *= values
        if bit == "1":
            values *= base
    return values


def gathered(count: int, owners: kit.Indices, vectors: Matrix) -> Matrix:
    """(count, dim): for each point, the sum of the vectors that it owns."""
    return np.column_stack([np.bincount(owners, column, count) for column in vectors.T])


def sparse_jacobian(count: int, owners: kit.Indices, slopes: kit.Array) -> object:
    """Piece i depends on the points owners[i, :], with the slopes slopes[i, :, :]."""
    from scipy import sparse

    pieces, each, dim = slopes.shape
    columns = (owners[:, :, None] * dim + np.arange(dim)).ravel()
    rows = np.arange(pieces).repeat(each * dim)
    return sparse.csr_array((slopes.ravel(), (rows, columns)), shape=(pieces, count * dim))

"""Tanimoto's similarity."""

from dataclasses import dataclass

import numpy as np

from pointsmith import Kernel, Matrix, Points, Vector, kit


@dataclass(frozen=True)
class Tanimoto(Kernel):
    """K(x, y) = x·y / (x·x + y·y − x·y): for fingerprints, the share of their bits that both have.

    It is positive definite on counts and on any real vectors too. A row of zeros is like another
    such row, with K = 1, and like nothing else.
    """

    def matrix(self, x: Points, y: Points) -> Matrix:
        shared, union = _shared_and_union(x, y)
        return np.divide(shared, union, out=np.ones_like(union), where=union > 0)

    def diagonal(self, x: Points) -> Vector:
        return np.ones(len(x))

    def gradient(self, x: Points, y: Points) -> kit.Array:
        of_y, of_x = _slopes(x, y)
        return np.asarray(of_y * y.T[:, None] - of_x * x.T[:, :, None])

    def gradient_sums(self, x: Points, y: Points, weights: Matrix) -> Matrix:
        of_y, of_x = _slopes(x, y)
        return np.asarray((weights * of_y) @ y - (weights * of_x).sum(1, keepdims=True) * x)


def _shared_and_union(x: Points, y: Points) -> tuple[Matrix, Matrix]:
    shared = x @ y.T
    return shared, np.einsum("ij,ij->i", x, x)[:, None] + np.einsum("ij,ij->i", y, y) - shared


def _slopes(x: Points, y: Points) -> tuple[Matrix, Matrix]:
    """a and b, where ∂K/∂x = a·y − b·x."""
    shared, union = _shared_and_union(x, y)
    union[union == 0] = np.inf
    similarity = shared / union
    return (1 + similarity) / union, 2 * similarity / union

"""The dot product."""

from dataclasses import dataclass

import numpy as np

from pointsmith import Kernel, Matrix, Points, Vector, kit


@dataclass(frozen=True)
class Linear(Kernel):
    """K(x, y) = x·y: Bayesian linear regression with no intercept.

    Its rank is at most the dimension. That many points leave nothing unknown, so more of them
    cannot be told apart, and get a warning. With `noise`, every further point counts.
    """

    def matrix(self, x: Points, y: Points) -> Matrix:
        return x @ y.T

    def diagonal(self, x: Points) -> Vector:
        return np.asarray(np.einsum("ij,ij->i", x, x))

    def gradient(self, x: Points, y: Points) -> kit.Array:
        return np.repeat(y.T[:, None], len(x), axis=1)

    def gradient_sums(self, x: Points, y: Points, weights: Matrix) -> Matrix:
        return weights @ y

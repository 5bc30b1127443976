"""Tensor-product Chebyshev interpolation, in barycentric form."""

import math
from dataclasses import dataclass

import numpy as np

from pointsmith import Matrix, Points, Vector, kit

# Stands in for a zero distance to a node, so that this node takes all the weight.
_ON_A_NODE = 1e-200
# Keeps a relative error finite for a function that is zero.
_LEAST_SIZE = 1e-300


def tensor(axes: list[Vector]) -> Points:
    """All combinations, with the last axis running fastest."""
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))


def midpoints(box: Matrix, counts: list[int]) -> Points:
    """The centres of the cells of a grid."""
    sides = zip(box, counts, strict=True)
    return tensor([low + (high - low) * (np.arange(n) + 0.5) / n for (low, high), n in sides])


def nodes_per_axis(c: float, mesh: int, dim: int) -> int:
    """The count that gives c·log(mesh) nodes in all, and at least both ends of each axis."""
    total = c * math.log(max(mesh, 2))
    return max(math.ceil(total ** (1 / dim)), 2)


def relative_error(interpolated: kit.Array, exact: kit.Array) -> float:
    """The largest error, over the largest value."""
    return float(abs(interpolated - exact).max() / max(abs(exact).max(), _LEAST_SIZE))


@dataclass(frozen=True)
class Chebyshev:
    """`count` points cos(πi/(count − 1)) along each axis of a box."""

    box: Matrix
    count: int

    def _axes(self) -> list[Vector]:
        unit = np.cos(np.pi * np.arange(self.count) / (self.count - 1))
        return [(low + high) / 2 + (high - low) / 2 * unit for low, high in self.box]

    def nodes(self) -> Points:
        """All count^dim of them."""
        return tensor(self._axes())

    def cardinals(self, x: Points) -> Matrix:
        """(len(x), count^dim): the weights that interpolate from the nodes to x.

        On one axis, node i weighs sᵢ/(x − xᵢ) over the sum of those terms, where sᵢ = (−1)ⁱ is
        halved at both ends. Several axes give products.
        """
        signs = (-1.0) ** np.arange(self.count)
        signs[[0, -1]] /= 2
        result = np.ones((len(x), 1))
        for column, nodes in zip(x.T, self._axes(), strict=True):
            apart = (column[:, None] - nodes) / (nodes[0] - nodes[-1])
            apart[apart == 0] = _ON_A_NODE
            terms = signs / apart
            terms /= terms.sum(1, keepdims=True)
            result = (result[:, :, None] * terms[:, None, :]).reshape(len(x), -1)
        return result

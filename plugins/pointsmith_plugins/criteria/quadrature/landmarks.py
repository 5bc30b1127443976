"""A measure's kernel mean in time linear in its size: Nyström's part exactly, the rest sampled.

The mean splits into its projection on the span of some landmarks and a remainder. The first needs
only the mean at the landmarks. Sampling then errs by a share of the remainder, which is small, and
not by a share of the whole. The first landmark o is an anchor: the others span a space of the
kernel K(x, y) − K(x, o) − K(o, y) + K(o, o), which is definite even for minus the distance.
"""

from collections.abc import Sequence
from itertools import combinations

import numpy as np
from scipy.linalg import solve_triangular

from pointsmith import Kernel, Matrix, Vector
from pointsmith_plugins.criteria.quadrature.sums import Nodes

# Relative to the kernel's size, a smaller variance or squared norm is not worth a landmark.
_NEGLIGIBLE = 1e-11


class Landmarks:
    """At most `count` of the nodes, by randomly pivoted Cholesky. They follow the mass."""

    def __init__(self, kernel: Kernel, nodes: Nodes, count: int) -> None:
        self._kernel, x, rng = kernel, nodes.points, np.random.default_rng(0)
        rows = [int(rng.choice(len(x), p=nodes.weights))]
        to_anchor = kernel.matrix(x[rows], x)[0]
        offsets = to_anchor - to_anchor[rows[0]]
        variances = kernel.diagonal(x) - to_anchor - offsets
        self._negligible = _NEGLIGIBLE * float(nodes.weights @ variances)
        basis = np.zeros((count - 1, len(x)))
        for k in range(count - 1):
            rounding = max(self._negligible, -variances.min())
            chances = np.where(variances > rounding, nodes.weights * variances, 0.0)
            if chances.sum() <= rounding:
                break
            row = int(rng.choice(len(x), p=chances / chances.sum()))
            column = kernel.matrix(x[[row]], x)[0] - to_anchor - offsets[row]
            basis[k] = (column - basis[:k, row] @ basis[:k]) / np.sqrt(variances[row])
            variances = variances - basis[k] ** 2
            rows.append(row)
        self.points = x[rows]
        self._at_anchor, self._offsets = float(to_anchor[rows[0]]), offsets[rows[1:]]
        self._upper = np.triu(basis[: len(rows) - 1, rows[1:]])

    def _coordinates(self, means: Vector) -> Vector:
        """Of a projection in an orthonormal basis, given the mean at the landmarks."""
        centred = means[1:] - means[0] - self._offsets
        if len(centred):
            centred = solve_triangular(self._upper, centred, trans="T")
        return np.asarray(centred)

    def inner(self, first: Vector, second: Vector) -> float:
        """The inner product of two measures' projections, given their means at the landmarks."""
        centred = self._coordinates(first) @ self._coordinates(second)
        return float(first[0] + second[0] - self._at_anchor + centred)

    def remainder(self, samples: Sequence[Nodes]) -> tuple[float, float]:
        """The squared norm that the projection leaves, and the jackknife's standard error.

        The samples are independent, so the product of any two remainders is unbiased for it.
        """
        kernel, count = self._kernel, len(samples)
        means = [own.means(kernel, self.points) for own in samples]
        products: Matrix = np.zeros((count, count))
        for i, j in combinations(range(count), 2):
            whole = samples[i].weights @ samples[j].means(kernel, samples[i].points)
            products[i, j] = products[j, i] = whole - self.inner(means[i], means[j])
        without = (products.sum() - 2 * products.sum(1)) / ((count - 1) * (count - 2))
        return float(without.mean()), float(np.sqrt((count - 1) * without.var()))

    def compressed(self, means: Vector, sample: Nodes) -> tuple[Nodes, float]:
        """Few nodes that have these means at the landmarks, and their squared norm.

        A sample gives the remainder, unless that is negligible, and the landmarks correct it.
        """
        kernel, wanted = self._kernel, self._coordinates(means)
        sampled = sample.means(kernel, self.points)
        left = float(sample.weights @ sample.own_means(kernel)) - self.inner(sampled, sampled)
        if left > self._negligible:
            change = self._weights(wanted - self._coordinates(sampled))
            points = np.vstack([sample.points, self.points])
            nodes = Nodes(points, np.concatenate([sample.weights, change]))
            at_anchor = nodes.means(kernel, self.points[:1])[0]
            return nodes, float(2 * at_anchor - self._at_anchor + wanted @ wanted + left)
        kept = wanted[np.cumsum(wanted[::-1] ** 2)[::-1] > self._negligible]
        weights = self._weights(kept)
        weights[0] += 1
        nodes = Nodes(self.points[: len(weights)], weights)
        at_anchor = nodes.means(kernel, self.points[:1])[0]
        return nodes, float(2 * at_anchor - self._at_anchor + kept @ kept)

    def _weights(self, coordinates: Vector) -> Vector:
        """On the first landmarks, with the sum 0, for the element that has these coordinates."""
        count = len(coordinates)
        own = solve_triangular(self._upper[:count, :count], coordinates) if count else coordinates
        return np.append(-own.sum(), own)

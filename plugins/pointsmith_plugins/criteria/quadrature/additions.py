"""What one more point would do to the squared error: herding, and sequential quadrature."""

import numpy as np
from scipy.linalg import solve_triangular

from pointsmith import Kernel, Points, Vector
from pointsmith_plugins.criteria.quadrature.rule import JITTER, cholesky, gram_of
from pointsmith_plugins.criteria.quadrature.sums import Nodes


class Herding:
    """With equal weights, x adds K(x, x) + 2ΣK(x, xᵢ) − 2Nμ(x) to N² times the squared error."""

    def __init__(self, kernel: Kernel, places: Points, means: Vector, most: int) -> None:
        self._kernel, self._places, self._means, self._count = kernel, places, means, 0
        self._sums = kernel.diagonal(places) + kernel.reading_variance(places)

    def add(self, points: Points, means: Vector) -> None:
        """Take these points into the design."""
        self._sums += Nodes(points, np.full(len(points), 2.0)).means(self._kernel, self._places)
        self._count += len(points)

    def losses(self) -> Vector:
        """For each place, up to a constant."""
        return np.asarray(self._sums - 2 * (self._count + 1) * self._means)


class SequentialQuadrature:
    """With the best weights, x takes r(x)²/P²(x) off it, where r is what interpolating μ leaves.

    It keeps the Newton basis at the places, for at most `most` points.
    """

    def __init__(self, kernel: Kernel, places: Points, means: Vector, most: int) -> None:
        self._kernel, self._places, self._left = kernel, places, means.copy()
        self._variances = kernel.diagonal(places) + kernel.reading_variance(places)
        self._size = float(self._variances.mean()) or 1.0
        self._points, self._coordinates = places[:0], np.zeros(0)
        self._lower, self._basis = np.zeros((most, most)), np.empty((most, len(places)))

    def add(self, points: Points, means: Vector) -> None:
        """Take these points, with the kernel mean at each, into the design."""
        kernel, count = self._kernel, len(self._points)
        old, new = slice(count), slice(count, count + len(points))
        across = self._lower[new, old]
        if count:
            covariance = kernel.matrix(self._points, points)
            across[:] = solve_triangular(self._lower[old, old], covariance, lower=True).T
        lower = cholesky(kernel, gram_of(kernel, points) - across @ across.T, self._size)
        rows = kernel.matrix(points, self._places) - across @ self._basis[old]
        rows = solve_triangular(lower, rows, lower=True)
        coordinates = solve_triangular(lower, means - across @ self._coordinates, lower=True)
        self._lower[new, new], self._basis[new] = lower, rows
        self._left -= coordinates @ rows
        self._variances -= np.square(rows).sum(0)
        self._points = np.vstack([self._points, points])
        self._coordinates = np.append(self._coordinates, coordinates)

    def losses(self) -> Vector:
        """For each place, up to a constant."""
        return np.asarray(-(self._left**2) / (self._variances.clip(0) + JITTER * self._size))

"""The Newton basis of a changing set of points."""

import math

import numpy as np
from scipy.linalg import blas

from pointsmith import Matrix, Points, Problem, Vector, kit

#: Why a basis takes no more points.
RANK_EXHAUSTED = "the kernel's numerical rank ran out"

# Relative to K(x, x), a smaller P² is what rounding leaves after some hundreds of updates.
_NOISE = 1e-13


class NewtonBasis:
    """V, where K − VVᵀ is the covariance left, at the candidates, `nodes` and existing points.

    Adding a point is one step of Cholesky's factorisation, and removing one is a reflection.
    With N places and n members, each costs O(N·n).
    """

    def __init__(self, problem: Problem, nodes: Points) -> None:
        assert problem.kernel is not None
        self._kernel = problem.kernel
        self._meter = problem.meter
        self.points = np.vstack([problem.candidates, nodes, problem.existing])
        end = len(self.points) - len(problem.existing)
        kit.require_memory(len(self.points) * problem.total, "The kernel's factor", "Lower n.")
        #: Where the nodes are among `points`.
        self.nodes = slice(len(problem.candidates), end)
        known = kit.power_function(self._kernel, problem.existing, problem.span, precise_below=-1)
        self._members: list[int] = (end + known.used).tolist()
        self._rows = np.empty((problem.total + 1, len(self.points)))
        self._rows[: len(known.used)] = known.newton(self.points).T
        diagonal = self._kernel.diagonal(self.points)
        #: The variance of a reading's error at each of `points`.
        self.errors = self._kernel.reading_variance(self.points)
        #: Column j holds the covariances of the basis with member j's reading, error included.
        self._readings = np.zeros((problem.total + 1,) * 2)
        rank = len(known.used)
        self._readings[:rank, :rank] = np.triu(self._basis[:, self._members], 1)
        self._readings[:rank, :rank] += np.diag(np.sqrt(known.pivots))
        #: P² at each of `points`, and the level below which it is noise.
        self.variance: Vector = diagonal - np.square(self._basis).sum(0)
        self.noise = _NOISE * float(diagonal.max())

    @property
    def _basis(self) -> Matrix:
        return self._rows[: len(self._members)]

    def latest(self, count: int) -> Matrix:
        """The last so many basis functions, a row for each."""
        return self._basis[len(self._members) - count :]

    def pivots(self, indices: kit.Indices | slice) -> Vector:
        """The variance of a reading at these points: P², and its error's."""
        return np.asarray(self.variance[indices] + self.errors[indices])

    def covariance(self, some: kit.Indices, others: slice) -> Matrix:
        """What is left between these points."""
        matrix = self._kernel.matrix(self.points[some], self.points[others])
        return np.asarray(matrix - self._basis[:, some].T @ self._basis[:, others])

    def add(self, index: int) -> Vector | None:
        """The new basis function, or None if the point adds nothing."""
        column_work = 40 + self._basis.size / 2000 + len(self.points) / 50
        self._meter.spend(column_work)
        pivot = self.variance[index] + self.errors[index]
        if pivot <= self.noise:
            return None
        row = self.covariance(np.array([index]), slice(None))[0] / math.sqrt(pivot)
        rank = len(self._members)
        self._rows[rank] = row
        self._readings[rank, :rank] = 0.0
        self._readings[: rank + 1, rank] = np.append(self._basis[:, index], math.sqrt(pivot))
        self._members.append(index)
        self.variance -= row * row
        return np.asarray(row)

    def remove(self, index: int) -> None:
        """Reflect the basis so that its last function is the one that only this point gave."""
        if index not in self._members:
            return
        basis = self._basis
        slot = self._members.index(index)
        reflection_work = 60 + basis.size / 700 + len(basis) ** 3 / 2e4
        self._meter.spend(reflection_work)
        readings = self._readings[: len(basis), : len(basis)]
        mirror = np.linalg.solve(readings.T, np.eye(1, len(basis), slot)[0])
        mirror /= np.linalg.norm(mirror)
        mirror[-1] += math.copysign(1.0, mirror[-1])
        blas.dger(-2 / (mirror @ mirror), mirror @ basis, mirror, a=basis.T, overwrite_a=True)
        readings -= np.outer(2 * mirror / (mirror @ mirror), mirror @ readings)
        readings[:, :-1] = np.delete(readings, slot, axis=1)
        self.variance += basis[-1] ** 2
        del self._members[slot]

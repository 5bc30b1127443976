"""The Newton basis of a changing set of points, and the trackers that rest on it."""

import math

import numpy as np
from scipy.linalg import blas

from pointsmith import Matrix, Points, Problem, Tracker, Vector, kit
from pointsmith_plugins.criteria.smooth import row_norms

#: Why a basis takes no more points.
RANK_EXHAUSTED = "the kernel's numerical rank ran out"

# Relative to K(x, x), a smaller P² is what rounding leaves after some hundreds of updates.
_NOISE = 1e-13
# The covariance of candidates and nodes is kept whole up to 160 MB.
_KEPT_FLOATS = 2e7
# Its rows' norms are updated by differences, until they have fallen to this share.
_LEAST_LEFT = 1e-5
# A product reads each entry once, so its chunks may be this many times the usual.
_PRODUCT_SAVING = 8
# Beyond that a step scores a shortlist: random candidates, and those with the largest P².
_RANDOM_SHORTLIST = 384
_UNCERTAIN_SHORTLIST = 128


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


class PivotTracker(Tracker):
    """A candidate multiplies the determinant of the kernel matrix by its P²."""

    def __init__(self, problem: Problem, nodes: Points | None = None) -> None:
        super().__init__(problem)
        self.basis = NewtonBasis(problem, problem.existing[:0] if nodes is None else nodes)

    def add(self, index: int) -> None:
        super().add(index)
        self.basis.add(index)

    def remove(self, index: int) -> None:
        super().remove(index)
        self.basis.remove(index)

    def scores(self, indices: kit.Indices) -> Vector:
        lookup_work = 10 + len(indices) / 100
        self.problem.meter.spend(lookup_work)
        variance = self.basis.pivots(indices)
        return np.where(variance > self.basis.noise, -variance, np.inf)

    def gains(self, allowed: kit.Mask) -> Vector:
        variance = self.basis.pivots(slice(len(allowed)))
        return np.where(variance > self.basis.noise, variance, -np.inf)


class NormTracker(PivotTracker):
    """Scores are a norm over the nodes of the P² that would be left.

    With C the covariance left, a candidate c leaves P²(x) − C(c, x)² / P²(c) at the node x.
    """

    def __init__(self, problem: Problem, nodes: Points, weights: Vector | None = None) -> None:
        super().__init__(problem, nodes)
        #: The factor on P² at each node.
        self._weights = np.ones(len(nodes)) if weights is None else weights

    def _norm(self) -> float:
        return self.sharpness / 2

    def gains(self, allowed: kit.Mask) -> Vector:
        """With targets, the fall in P² at the worst one. Were it a candidate, that is P-greedy."""
        pivots = super().gains(allowed)
        if not self.problem.targets.given:
            return pivots
        basis = self.basis
        worst = basis.nodes.start + (self._weights * basis.variance[basis.nodes]).argmax()
        shared = basis.covariance(np.array([worst]), slice(len(allowed)))[0]
        return np.where(pivots > 0, shared**2 / np.maximum(pivots, basis.noise), -np.inf)

    def scores(self, indices: kit.Indices) -> Vector:
        basis = self.basis
        now = basis.variance[basis.nodes]
        rank = len(self.problem.existing) + len(self.chosen)
        work_per_pair = 0.012 + rank / 3e4
        self.problem.meter.spend(80 + len(indices) * len(now) * work_per_pair)

        def work(part: slice) -> Vector:
            left = np.square(basis.covariance(indices[part], basis.nodes))
            left /= -np.maximum(basis.pivots(indices[part])[:, None], basis.noise)
            left += now
            left *= self._weights
            return row_norms(np.maximum(left, 0.0, out=left), self._norm())

        scores = np.concatenate(kit.in_chunks(work, len(indices), len(now)))
        return np.where(basis.pivots(indices) > basis.noise, scores, np.inf)


class MeanTracker(NormTracker):
    """Greedy takes the largest fall in the mean of P², which is |C(c, ·)|² / P²(c).

    The covariance C of candidates and nodes is kept as it once was. A new basis function u lowers
    it by uuᵀ, so the squared norms follow from one product with it.
    """

    _kept: Matrix | None = None

    def _norm(self) -> float:
        return 1.0

    def add(self, index: int) -> None:
        self.chosen.append(index)
        row = self.basis.add(index)
        if self._kept is None or row is None:
            return
        count, nodes = len(self._kept), self.basis.nodes
        roots = np.sqrt(self._weights)
        own, others = row[:count], row[nodes] * roots
        product = kit.by_rows(
            lambda part: part @ others, self._kept, len(others) // _PRODUCT_SAVING
        )
        for earlier in self._since:
            product -= earlier[:count] * ((earlier[nodes] * roots) @ others)
        self._squares += own * (own * (others @ others) - 2 * product)
        self._since.append(row)
        self.problem.meter.spend(self._kept.size / 2000)
        if self._squares.max() < _LEAST_LEFT * self._first_square:
            self._kept = None

    def remove(self, index: int) -> None:
        super().remove(index)
        self._kept = None

    def _keep(self, count: int) -> None:
        basis = self.basis
        width = basis.nodes.stop - basis.nodes.start
        kept, roots = np.empty((count, width)), np.sqrt(self._weights)

        def fill(part: slice) -> None:
            kept[part] = basis.covariance(np.arange(part.start, part.stop), basis.nodes)
            kept[part] *= roots

        kit.in_chunks(fill, count, width)
        self._squares: Vector = np.einsum("ij,ij->i", kept, kept)
        self._first_square = float(self._squares.max())
        self._since: list[Vector] = []
        self._kept = kept
        self.problem.meter.spend(kept.size / 100)

    def gains(self, allowed: kit.Mask) -> Vector:
        basis = self.basis
        pivots = PivotTracker.gains(self, allowed)
        now = self._weights * basis.variance[basis.nodes]
        if len(allowed) * len(now) > _KEPT_FLOATS:
            self.problem.note("each greedy step scored a shortlist of the candidates")
            shortlist = self._shortlist(allowed, pivots)
            gains = np.full(len(allowed), -np.inf)
            gains[shortlist] = now.sum() - self.scores(shortlist)
            return gains
        if self._kept is None:
            self._keep(len(allowed))
        falls = self._squares / np.maximum(pivots, basis.noise)
        return np.where(pivots > 0, falls, -np.inf)

    def _shortlist(self, allowed: kit.Mask, pivots: Vector) -> kit.Indices:
        pool = np.flatnonzero(allowed)
        drawn = pool[kit.sample_rows(len(pool), _RANDOM_SHORTLIST, seed=len(self.chosen))]
        uncertain = pool[np.argsort(-pivots[pool], kind="stable")[:_UNCERTAIN_SHORTLIST]]
        return np.union1d(drawn, uncertain)

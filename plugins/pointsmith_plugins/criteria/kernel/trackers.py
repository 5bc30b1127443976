"""Scores of candidates for the criteria on a kernel, from the Newton basis."""

import numpy as np

from pointsmith import Matrix, Points, Problem, Tracker, Vector, kit
from pointsmith_plugins.criteria.calculus.smooth import row_norms
from pointsmith_plugins.criteria.kernel.newton_basis import NewtonBasis

# The covariance of candidates and nodes is kept whole up to 160 MB.
_KEPT_FLOATS = 2e7
# Its rows' norms are updated by differences, until they have fallen to this share.
_LEAST_LEFT = 1e-5
# A product reads each entry once, so its chunks may be this many times the usual.
_PRODUCT_SAVING = 8
# Beyond that a step scores a shortlist: random candidates, and those with the largest P².
_RANDOM_SHORTLIST = 384
_UNCERTAIN_SHORTLIST = 128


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

"""The batch path of the criteria on a kernel, from the Newton basis."""

from functools import cached_property

import numpy as np

from pointsmith import Matrix, Points, Scorer, Vector, kit
from pointsmith_plugins.criteria.calculus.smooth import row_norms
from pointsmith_plugins.criteria.kernel.newton_basis import NewtonBasis
from pointsmith_plugins.criteria.scoring.likeness import kernel_positions

# The covariance of candidates and nodes is kept whole up to 160 MB.
_KEPT_FLOATS = 2e7
# Its rows' norms are updated by differences, until they have fallen to this share.
_LEAST_LEFT = 1e-5
# A product reads each entry once, so its chunks may be this many times the usual.
_PRODUCT_SAVING = 8
# Beyond that a step scores a shortlist: random candidates, and those with the largest P².
_RANDOM_SHORTLIST = 384
_UNCERTAIN_SHORTLIST = 128


class PivotAdditions(Scorer):
    """A candidate multiplies the determinant of the kernel matrix by its P²."""

    _held = np.zeros(0, np.intp)

    @cached_property
    def _nodes(self) -> tuple[Points, Vector]:
        """The nodes that a batch looks at, and the factor on P² at each."""
        return self.problem.existing[:0], np.zeros(0)

    @cached_property
    def _basis(self) -> NewtonBasis:
        return NewtonBasis(self.problem, self._nodes[0])

    def positions(self) -> Points:
        return kernel_positions(self.problem)

    def _basis_of(self, chosen: kit.Indices) -> NewtonBasis:
        for index, sign in kit.edits(self._held, chosen):
            self._edit(index, sign)
        self._held = chosen
        return self._basis

    def _edit(self, index: int, sign: int) -> Vector | None:
        """Add or remove a point. Returns the new basis function, if there is one."""
        if sign > 0:
            return self._basis.add(index)
        self._basis.remove(index)
        return None

    def additions(self, chosen: kit.Indices, options: kit.Indices) -> Vector:
        basis, lookup_work = self._basis_of(chosen), 10 + len(options) / 100
        self.problem.meter.spend(lookup_work)
        variance = basis.pivots(options)
        return np.where(variance > basis.noise, -variance, np.inf)

    def gains(self, chosen: kit.Indices, allowed: kit.Mask) -> Vector:
        basis = self._basis_of(chosen)
        variance = basis.pivots(slice(len(allowed)))
        return np.where(variance > basis.noise, variance, -np.inf)


class NormAdditions(PivotAdditions):
    """Scores are a norm over the nodes of the P² that would be left.

    With C the covariance left, a candidate c leaves P²(x) − C(c, x)² / P²(c) at the node x.
    """

    @property
    def _weights(self) -> Vector:
        return self._nodes[1]

    def _norm(self) -> float:
        return self.sharpness / 2

    def gains(self, chosen: kit.Indices, allowed: kit.Mask) -> Vector:
        """With targets, the fall in P² at the worst one. Were it a candidate, that is P-greedy."""
        pivots, basis = super().gains(chosen, allowed), self._basis
        if not self.problem.targets.given:
            return pivots
        worst = basis.nodes.start + (self._weights * basis.variance[basis.nodes]).argmax()
        shared = basis.covariance(np.array([worst]), slice(len(allowed)))[0]
        return np.where(pivots > 0, shared**2 / np.maximum(pivots, basis.noise), -np.inf)

    def additions(self, chosen: kit.Indices, options: kit.Indices) -> Vector:
        basis = self._basis_of(chosen)
        now = basis.variance[basis.nodes]
        rank = len(self.problem.existing) + len(chosen)
        work_per_pair = 0.012 + rank / 3e4
        self.problem.meter.spend(80 + len(options) * len(now) * work_per_pair)

        def work(part: slice) -> Vector:
            left = np.square(basis.covariance(options[part], basis.nodes))
            left /= -np.maximum(basis.pivots(options[part])[:, None], basis.noise)
            left += now
            left *= self._weights
            return row_norms(np.maximum(left, 0.0, out=left), self._norm())

        scores = np.concatenate(kit.in_chunks(work, len(options), len(now)))
        return np.where(basis.pivots(options) > basis.noise, scores, np.inf)


class MeanAdditions(NormAdditions):
    """Greedy takes the largest fall in the mean of P², which is |C(c, ·)|² / P²(c).

    The covariance C of candidates and nodes is kept as it once was. A new basis function u lowers
    it by uuᵀ, so the squared norms follow from one product with it.
    """

    _kept: Matrix | None = None

    def _norm(self) -> float:
        return 1.0

    def _edit(self, index: int, sign: int) -> None:
        row = super()._edit(index, sign)
        if sign < 0:
            self._kept = None
        if self._kept is None or row is None:
            return
        count, nodes = len(self._kept), self._basis.nodes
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

    def _keep(self, count: int) -> None:
        basis = self._basis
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

    def gains(self, chosen: kit.Indices, allowed: kit.Mask) -> Vector:
        pivots, basis = PivotAdditions.gains(self, chosen, allowed), self._basis
        now = self._weights * basis.variance[basis.nodes]
        if len(allowed) * len(now) > _KEPT_FLOATS:
            self.problem.note("each greedy step scored a shortlist of the candidates")
            shortlist = self._shortlist(allowed, pivots)
            gains = np.full(len(allowed), -np.inf)
            gains[shortlist] = now.sum() - self.additions(chosen, shortlist)
            return gains
        if self._kept is None:
            self._keep(len(allowed))
        falls = self._squares / np.maximum(pivots, basis.noise)
        return np.where(pivots > 0, falls, -np.inf)

    def _shortlist(self, allowed: kit.Mask, pivots: Vector) -> kit.Indices:
        pool = np.flatnonzero(allowed)
        drawn = pool[kit.sample_rows(len(pool), _RANDOM_SHORTLIST, seed=len(self._held))]
        uncertain = pool[np.argsort(-pivots[pool], kind="stable")[:_UNCERTAIN_SHORTLIST]]
        return np.union1d(drawn, uncertain)

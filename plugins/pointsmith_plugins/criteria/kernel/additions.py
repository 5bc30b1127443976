"""The batch path of the criteria on a kernel, from the Newton basis."""

from functools import cached_property

import numpy as np

from pointsmith import Matrix, Points, Problem, Scorer, Vector, kit
from pointsmith_plugins.criteria.calculus.smooth import row_norms
from pointsmith_plugins.criteria.kernel.mean_nodes import promising_sites
from pointsmith_plugins.criteria.kernel.newton_basis import NewtonBasis
from pointsmith_plugins.criteria.scoring.likeness import kernel_positions

# The covariance of candidates and nodes is kept whole up to 160 MB.
_KEPT_FLOATS = 2e7
# Its rows' norms are updated by differences, until they have fallen to this share.
_LEAST_LEFT = 1e-5
# A product reads each entry once, so its chunks may be this many times the usual.
_PRODUCT_SAVING = 8
# So many candidates lead. A step that updates them alone is many times quicker.
_LEADERS = 256
# If the whole is too large, it is kept for a pool of so many candidates.
_LEAST_POOL, _POOL_PER_POINT = 2048, 8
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


class _Norms:
    """|C(c, ·)|² over the nodes, for some candidates. C is kept as it once was.

    New basis functions V lower it by VᵀV, so the norms follow from one product with it.
    """

    def __init__(self, indices: kit.Indices, kept: Matrix, squares: Vector, counted: int) -> None:
        self.indices, self.kept, self.squares = indices, kept, squares
        #: How many of the functions that are newer than `kept` the squares allow for.
        self.counted = counted

    def of(self, some: kit.Indices) -> "_Norms":
        return _Norms(self.indices[some], self.kept[some], self.squares[some], self.counted)

    def update(self, functions: Matrix, at_nodes: Matrix) -> float:
        """Allow for all the functions since `kept`. Returns the work."""
        first, own = self.counted, functions[:, self.indices].T
        if first == len(functions):
            return 0.0
        new, width = at_nodes[first:].T, self.kept.shape[1] // _PRODUCT_SAVING
        products = kit.by_rows(lambda part: part @ new, self.kept, width)
        gram = at_nodes @ new
        gram[:first] *= 2
        self.squares += np.einsum("ij,ij->i", own[:, first:], own @ gram - 2 * products)
        self.counted = len(functions)
        return float(self.kept.size * (1 + new.shape[1] / 10) / 1500)


class MeanAdditions(NormAdditions):
    """Greedy takes the largest fall in the mean of P², which is |C(c, ·)|² / P²(c).

    A step updates the falls of the leading candidates alone, while one of them beats what all the
    others last had. Of too many candidates a pool is scored, drawn where P² tends to be large.
    """

    _norms: _Norms | None = None
    _leaders: _Norms | None = None
    _pool: tuple[kit.Indices, Scorer] | None = None

    def _norm(self) -> float:
        return 1.0

    def _edit(self, index: int, sign: int) -> None:
        row = super()._edit(index, sign)
        if sign < 0:
            self._norms = None
        if self._norms is not None and row is not None:
            self._added += 1

    def _keep(self, count: int) -> _Norms:
        basis = self._basis
        width = basis.nodes.stop - basis.nodes.start
        kept, squares, roots = np.empty((count, width)), np.empty(count), np.sqrt(self._weights)

        def fill(part: slice) -> None:
            block = basis.covariance(np.arange(part.start, part.stop), basis.nodes)
            np.multiply(block, roots, out=kept[part])
            squares[part] = np.einsum("ij,ij->i", kept[part], kept[part])

        kit.in_chunks(fill, count, width)
        self._first_square, self._added, self._leaders = float(squares.max()), 0, None
        self.problem.meter.spend(kept.size / 60)
        return _Norms(np.arange(count), kept, squares, 0)

    def _updated(self, norms: _Norms, pivots: Vector) -> Vector:
        """The falls of these candidates."""
        basis = self._basis
        functions, pivots = basis.latest(self._added), pivots[norms.indices]
        at_nodes = functions[:, basis.nodes] * np.sqrt(self._weights)
        self.problem.meter.spend(norms.update(functions, at_nodes) + functions.size / 1000)
        return np.where(pivots > 0, norms.squares / np.maximum(pivots, basis.noise), -np.inf)

    def gains(self, chosen: kit.Indices, allowed: kit.Mask) -> Vector:
        width = len(self._weights)
        if len(allowed) * width > _KEPT_FLOATS:
            self.problem.note("each greedy step scored a shortlist of the candidates")
            size = max(_LEAST_POOL, _POOL_PER_POINT * self.problem.n)
            if (size + max(len(chosen), self.problem.n)) * width > _KEPT_FLOATS:
                return self._of_a_shortlist(chosen, allowed)
            return self._of_a_pool(chosen, allowed, size)
        pivots = PivotAdditions.gains(self, chosen, allowed)
        if self._norms is not None and self._leaders is not None:
            falls = np.where(pivots > 0, self._falls, -np.inf)
            falls[self._leaders.indices] = self._updated(self._leaders, pivots)
            if np.where(allowed, falls, -np.inf).argmax() in self._leaders.indices:
                return falls
        norms = self._norms = self._norms or self._keep(len(allowed))
        falls = self._updated(norms, pivots)
        if norms.squares.max() < _LEAST_LEFT * self._first_square:
            norms = self._norms = self._keep(len(allowed))
            falls = self._updated(norms, pivots)
        self._falls: Vector = falls.copy()
        # Under a budget the pick need not be the largest fall, so all must be up to date.
        if len(allowed) > 4 * _LEADERS and self.problem.constraints.prices is None:
            self._leaders = norms.of(np.where(allowed, -falls, np.inf).argsort()[:_LEADERS])
        return falls

    def _of_a_pool(self, chosen: kit.Indices, allowed: kit.Mask, size: int) -> Vector:
        """The pool is drawn again once it lacks a chosen point, or has few that are allowed."""
        problem = self.problem
        pool, scorer = self._pool or (chosen[:0], None)
        is_spent = 2 * allowed[pool].sum() < min(size, allowed.sum())
        if scorer is None or is_spent or not np.isin(chosen, pool, kind="table").all():
            pool = np.union1d(promising_sites(problem, np.flatnonzero(allowed), size), chosen)
            rules = problem.constraints.subset(pool)
            part = problem.part(pool, problem.n, problem.existing)
            scorer = _OnNodes(part.but(constraints=rules), *self._nodes)
            self._pool = pool, scorer
        gains = np.full(len(allowed), -np.inf)
        gains[pool] = scorer.gains(np.searchsorted(pool, chosen), allowed[pool])
        return gains

    def _of_a_shortlist(self, chosen: kit.Indices, allowed: kit.Mask) -> Vector:
        pivots, pool = PivotAdditions.gains(self, chosen, allowed), np.flatnonzero(allowed)
        drawn = pool[kit.sample_rows(len(pool), _RANDOM_SHORTLIST, seed=len(chosen))]
        uncertain = pool[np.argsort(-pivots[pool], kind="stable")[:_UNCERTAIN_SHORTLIST]]
        shortlist, gains = np.union1d(drawn, uncertain), np.full(len(allowed), -np.inf)
        now = self._weights @ self._basis.variance[self._basis.nodes]
        gains[shortlist] = now - self.additions(chosen, shortlist)
        return gains


class _OnNodes(MeanAdditions):
    def __init__(self, problem: Problem, nodes: Points, weights: Vector) -> None:
        super().__init__(problem)
        self._nodes = nodes, weights

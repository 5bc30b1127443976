"""The batch path of the criteria on an information matrix."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.linalg import lapack

from pointsmith import Matrix, Problem, Vector, kit
from pointsmith_plugins.criteria.calculus.smooth import row_norms

#: Without a prior, a little information on every unknown ranks the first points.
_RIDGE = 1e-4
#: With a vague prior, that information is a share of the mean over this many candidates.
_RIDGE_SAMPLE = 2048
#: Columns that LAPACK's blocked QR takes at a time.
_QR_BLOCK = 16

#: Up to this many unknowns, computing every candidate's sizes afresh is as fast as updating them.
_MOST_UNKNOWNS_AFRESH = 40
#: Sizes are kept only once a call asks about more than one candidate in this many.
_KEEP_FROM_ONE_IN = 4
#: The relative rounding error of one well-conditioned update.
_UPDATE_ERROR = 1e-15
#: Kept sizes are dropped once their relative error may pass this, and so change the ranking.
_MOST_ERROR = 1e-9
#: They are dropped too after a pivot below this: the site removed was almost indispensable.
_LEAST_PIVOT = 1e-6
#: Keeps the arithmetic finite until such an update is dropped.
_PIVOT_FLOOR = 1e-30

#: Up to this sharpness the trace, which is far cheaper, stands in for the largest eigenvalue.
_MOST_SHARPNESS_FOR_TRACE = 4
#: The trace's least weight in breaking ties, well above the eigenvalues' rounding error.
_TIE_WEIGHT = 1e-7

# The meter's work for each operation: a part for the call, and parts that grow with its size.
_FACTOR_CALL, _FACTOR_PER_ENTRY, _FACTOR_PRODUCTS_PER_WORK = 30, 0.005, 2e4
_UPDATE_CALL, _UPDATE_ENTRIES_PER_WORK = 40, 1000
_SIZES_CALL, _SIZES_PER_ENTRY, _SIZES_PRODUCTS_PER_WORK = 40, 0.003, 1.5e4
_BLOCKS_CALL, _BLOCKS_PER_SITE, _BLOCKS_PRODUCTS_PER_WORK = 200, 3, 300
_EIGENVALUE_ENTRIES_PER_WORK = 12
_VARIANCES_PER_WORK = 60


class Additions(ABC):
    """How much each candidate would add to the information M of the chosen ones.

    With C = M⁻¹ = SSᵀ and W the weight of the trace, a single row a lowers the trace by
    |W½Ca|²/(1 + aᵀCa) and raises the determinant by the factor 1 + aᵀCa. Those two sizes, aᵀCa
    and |W½Ca|², cost O(size²) a candidate. For a large model they are kept for all candidates,
    and updated by rank one at O(size) each. A site with several rows needs a small QR instead.
    """

    def __init__(
        self, problem: Problem, information: kit.Information, may_be_singular: bool
    ) -> None:
        self.problem = problem
        self._needs_rank = not (information.has_prior or may_be_singular)
        self._chosen: list[int] = []
        self._information = information
        #: A root of W with no more rows than columns.
        self._trace_root = information.weight_root
        if len(self._trace_root) > information.size:
            self._trace_root = information.weighted(self._trace_root).weight_root
        key = ("rows", information.size)
        self._rows: kit.Array = problem.memo(key, lambda: information.rows(problem.candidates))
        known = information.rows(problem.existing).reshape(-1, information.size)
        ridge = np.diag(np.maximum(information.base.diagonal(), _RIDGE))
        #: Whether readings outweigh the prior so much that it needs care.
        self._vague = information.has_prior and problem.memo(
            ("vague", information.size), lambda: bool(abs(self._rows).max(initial=0) > 1 / _RIDGE)
        )
        if self._vague and problem.total * information.readings >= information.size:
            # As without a prior: scores would differ only in digits that the prior's size hides.
            typical = self._rows[kit.sample_rows(len(self._rows), _RIDGE_SAMPLE)]
            flat = typical.reshape(-1, information.size) * (_RIDGE / np.sqrt(len(typical)))
            known = np.vstack([known, np.linalg.qr(flat, mode="r")])
        #: The triangular root of M with nothing chosen.
        self._base = np.asarray(np.linalg.qr(np.vstack([ridge, known]), mode="r"))
        #: Rows whose Gram matrix is that M, less the prior.
        self._known = known
        #: S, until the set changes.
        self._root: Matrix | None = None
        #: The two sizes of every candidate, and an estimate of the error in each column.
        self._kept: Matrix | None = None
        self._error = np.zeros(2)

    @abstractmethod
    def _row_scores(self, variance: Vector, fall: Vector) -> Vector:
        """The scores of sites with one row, from aᵀCa and |W½Ca|²."""

    @abstractmethod
    def _block_scores(self, rows: kit.Array) -> Vector:
        """The scores of sites with several rows."""

    def _weighted(self, whitened: Matrix, spread: Matrix) -> Matrix:
        """The rows W½Ca, from the rows Sᵀa and (W½S)ᵀ."""
        return whitened @ spread

    def follow(self, chosen: kit.Indices) -> None:
        """Make this the design that candidates are added to."""
        for index, sign in kit.edits(np.array(self._chosen, np.intp), chosen):
            if self._kept is not None:
                self._kept = self._updated(self._kept, index, sign)
            (self._chosen.append if sign > 0 else self._chosen.remove)(index)
            self._root = None

    def scores(self, indices: kit.Indices, sharpness: float) -> Vector:
        """Numbers in the order of the loss after adding each candidate alone."""
        count, depth, size = self._rows.shape
        if depth > 1:
            return self._by_blocks(self._block_scores, indices)
        worth_keeping = size > _MOST_UNKNOWNS_AFRESH and _KEEP_FROM_ONE_IN * len(indices) > count
        if self._kept is None and worth_keeping:
            self._kept = self._sizes(self._rows)
            self._error = np.zeros(2)
        sizes = self._sizes(self._rows[indices]) if self._kept is None else self._kept[indices]
        variance, fall = sizes.clip(0).T
        scores, raises_rank = self._row_scores(variance, fall), variance > 1 / _RIDGE
        if self._needs_rank and raises_rank.any():
            # The weight may ignore a direction, but the value is infinite until all are seen.
            scores[~raises_rank] = np.inf
        return scores

    def _inverse(self) -> Matrix:
        """S, from a QR of the chosen rows beneath the base, which never squares the condition."""
        if self._root is None:
            size = len(self._base)
            rows = self._rows[self._chosen].reshape(-1, size)
            per_entry = _FACTOR_PER_ENTRY + size / _FACTOR_PRODUCTS_PER_WORK
            self.problem.meter.spend(_FACTOR_CALL + (len(rows) + size) * size * per_entry)
            triangle: Matrix | None = self._base
            if self._vague:
                triangle = self._information.root(np.vstack([self._known, rows]))
            elif len(rows):
                triangle = np.triu(lapack.dtpqrt(0, min(size, _QR_BLOCK), self._base, rows)[0])
            self._root = lapack.dtrtri(triangle)[0]
        return self._root

    def _updated(self, kept: Matrix, index: int, sign: float) -> Matrix | None:
        """The sizes after the change, in place, or None if they are no longer accurate.

        For the row b, C becomes C − f·ggᵀ with g = Cb and f = sign/(1 + sign·bᵀCb). With x = aᵀg
        and y = aᵀCWg, the sizes of a change by −f·x² and f·x·(f·gᵀWg·x − 2y).
        """
        inverse = self._inverse()
        weight = self._trace_root
        whitened = self._rows[index, 0] @ inverse
        gain = inverse @ whitened
        pivot = 1 + sign * whitened @ whitened
        weighted = weight @ gain
        both = np.column_stack([gain, inverse @ (inverse.T @ (weight.T @ weighted))])
        x, y = kit.by_rows(lambda rows: rows @ both, self._rows[:, 0], len(gain)).T
        self.problem.meter.spend(_UPDATE_CALL + self._rows.size / _UPDATE_ENTRIES_PER_WORK)
        divisor = max(pivot, _PIVOT_FLOOR)
        factor = sign / divisor
        self._error += _UPDATE_ERROR * kept.max(0) / min(divisor, 1.0) ** 2
        kept[:, 0] -= factor * x * x
        kept[:, 1] += factor * x * (factor * (weighted @ weighted) * x - 2 * y)
        if pivot < _LEAST_PIVOT or (self._error > _MOST_ERROR * kept.max(0)).any():
            return None
        return kept

    def _sizes(self, rows: kit.Array) -> Matrix:
        """aᵀCa and |W½Ca|² for each single row."""
        inverse = self._inverse()
        spread = (self._trace_root @ inverse).T
        per_entry = _SIZES_PER_ENTRY + len(inverse) / _SIZES_PRODUCTS_PER_WORK
        self.problem.meter.spend(_SIZES_CALL + rows.size * per_entry)

        def work(part: Matrix) -> Matrix:
            whitened = part @ inverse
            weighted = self._weighted(whitened, spread)
            variance = np.einsum("ij,ij->i", whitened, whitened)
            fall = np.einsum("ij,ij->i", weighted, weighted)
            return np.column_stack([variance, fall])

        return kit.by_rows(work, rows[:, 0], len(inverse))

    def _by_blocks(
        self, score: Callable[[kit.Array], Vector], indices: kit.Indices, extra_work: float = 0.0
    ) -> Vector:
        """Apply `score` to the candidates' rows. It costs `extra_work` a site besides the QR."""
        _, depth, size = self._rows.shape
        self._inverse()  # now, and not in each thread
        per_site = _BLOCKS_PER_SITE + depth**2 * size / _BLOCKS_PRODUCTS_PER_WORK + extra_work
        self.problem.meter.spend(_BLOCKS_CALL + len(indices) * per_site)
        return self._in_time(score, indices, size**2)

    def _in_time(
        self, score: Callable[[kit.Array], Vector], indices: kit.Indices, width: int
    ) -> Vector:
        """`score` a chunk at a time. All the candidates may take far longer than a time limit."""

        def work(part: slice) -> Vector:
            self.problem.meter.check()
            return score(self._rows[indices[part]])

        return np.concatenate(kit.in_chunks(work, len(indices), width))

    def _lowered(self, rows: kit.Array) -> tuple[kit.Array, kit.Array, Matrix]:
        """The triangle of I + ACAᵀ; Z such that the posterior falls by ZᵀZ; and its root."""
        count, depth, _ = rows.shape
        inverse = self._inverse()
        spread = self._information.weight_root @ inverse
        whitened = rows @ inverse
        eye = np.broadcast_to(np.eye(depth), (count, depth, depth))
        rotation, triangle = np.linalg.qr(np.concatenate([whitened.swapaxes(1, 2), eye], axis=1))
        fall = rotation[:, :-depth].swapaxes(1, 2) @ spread.T
        return triangle, fall, spread


class TraceAdditions(Additions):
    """A score is the change in tr(WC)."""

    def _row_scores(self, variance: Vector, fall: Vector) -> Vector:
        return np.asarray(-fall / (1 + variance))

    def _block_scores(self, rows: kit.Array) -> Vector:
        _, fall, _ = self._lowered(rows)
        return np.asarray(-np.square(fall).sum((1, 2)))


class DeterminantAdditions(Additions):
    """A score is the change in log det C."""

    def _weighted(self, whitened: Matrix, spread: Matrix) -> Matrix:
        """The scores ignore the second size, so its product is saved."""
        return whitened

    def _row_scores(self, variance: Vector, fall: Vector) -> Vector:
        return np.asarray(-np.log1p(variance))

    def _block_scores(self, rows: kit.Array) -> Vector:
        triangle, _, _ = self._lowered(rows)
        return np.asarray(-2 * np.log(abs(triangle.diagonal(0, 1, 2))).sum(1))


class EigenvalueAdditions(TraceAdditions):
    """A score is the largest eigenvalue of the posterior, at O(size³) a candidate.

    While the sharpness is low, the scores are the trace's.
    """

    def scores(self, indices: kit.Indices, sharpness: float) -> Vector:
        if sharpness <= _MOST_SHARPNESS_FOR_TRACE:
            return super().scores(indices, sharpness)
        extra_work = self._information.size**2 / _EIGENVALUE_ENTRIES_PER_WORK
        return self._by_blocks(partial(self._largest_eigenvalues, sharpness), indices, extra_work)

    def _largest_eigenvalues(self, sharpness: float, rows: kit.Array) -> Vector:
        _, fall, spread = self._lowered(rows)
        values = np.linalg.eigvalsh(spread @ spread.T - fall.swapaxes(1, 2) @ fall)
        # One site often cannot move a multiple eigenvalue. The trace then breaks the tie.
        weight = max(1 / sharpness, _TIE_WEIGHT)
        return np.asarray(values[:, -1] + weight * values.sum(1))


class LargestAdditions(TraceAdditions):
    """A score is a norm of the variances of the weight's rows, at O(rows · size) a candidate.

    While the sharpness is low, the scores are the trace's.
    """

    def scores(self, indices: kit.Indices, sharpness: float) -> Vector:
        if sharpness <= _MOST_SHARPNESS_FOR_TRACE:
            return super().scores(indices, sharpness)
        watched = len(self._information.weight_root) * self._rows.shape[1]
        self._inverse()  # now, and not in each thread
        self.problem.meter.spend(_BLOCKS_CALL + len(indices) * watched / _VARIANCES_PER_WORK)
        return self._in_time(partial(self._norms, sharpness), indices, watched)

    def _norms(self, sharpness: float, rows: kit.Array) -> Vector:
        _, fall, spread = self._lowered(rows)
        left = (np.square(spread).sum(1) - np.square(fall).sum(1)).clip(0)
        ties = _TIE_WEIGHT * left.mean(1)
        return np.asarray(row_norms(left, sharpness) + ties)

"""P-greedy as sweeps: pivoted Cholesky, then the kernel's series once that has only noise left."""

import math
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from scipy.linalg import lapack, solve_triangular

from pointsmith import Kernel, Matrix, Points, Problem, kit

# Levels of P², relative to K(x, x). The series takes over while the matrix still ranks the
# candidates well. Without a series, Cholesky goes on until it has only noise.
_HANDOVER = 1e-9
_NOISE = 1e-14
# Above this the largest score left has digits enough to be the criterion's value.
_ACCURATE = 1e-7
# While the known points' pivots are above _TRUSTED, rounding cannot push P² down to _NEGATIVE.
_TRUSTED = 1e-6
_NEGATIVE = -1e-5
# Looking for such a variance reads every score, so it is done once in so many picks.
_PICKS_PER_CHECK = 16
# A triangle whose least diagonal entry is above this share of its largest has a good inverse.
_TAME = 1e-3
# Chunks are sized for at least this many picks, since the earlier columns share the cache.
_LEAST_CHUNK_WIDTH = 32
# The shortlists carry copies of their part of the factor.
_MEMORY_OVER_FACTOR = 1.3


def sweeps(problem: Problem, taken: Callable[[], Points], scored: bool) -> Iterator[kit.Sweep]:
    """Each pick has the largest P². For n of N candidates: O(N·n²) time, and N·n floats.

    With `scored`, the largest score left gives the criterion.
    """
    kernel, region = problem.kernel, problem.region
    assert kernel is not None
    if not problem.remote:
        size = problem.blocks.size
        what = f"P-greedy for {problem.total:,} of {size:,} candidates"
        floats = _MEMORY_OVER_FACTOR * size * problem.total
        kit.require_memory(floats, what, "Lower n, or give a scheduler.")
    scale = float(kernel.diagonal(region).max())

    noisy = "reading_variance" in kernel.capabilities()

    def value(left: float) -> float | None:
        return math.sqrt(left) if scored and not noisy and left > _ACCURATE * scale else None

    def cholesky(floor: float) -> kit.Sweep:
        known = kit.power_function(kernel, taken(), region, precise_below=-1)
        start = partial(_Cholesky, kernel, known, problem.total, scale)
        return kit.Sweep(start, floor * scale, value=value)

    if not noisy and kernel.series(region[:1], 1) is not None:
        yield cholesky(_HANDOVER)
        precise = kit.power_function(kernel, taken(), region, precise_below=math.inf)
        if precise.remainder(region[:1]) is not None:
            yield kit.Sweep(partial(_Series, precise), precise.noise)
            return
    yield cholesky(_NOISE)


class _Cholesky(kit.Residual):
    """Scores are P² plus any noise, and each candidate carries its column of the Cholesky factor.

    With candidates along the rows' length, the products run almost twice as fast, and memory is
    touched only as the rank grows. What a shortlist brings is kept apart, to spare a copy.
    """

    def __init__(
        self, kernel: Kernel, known: kit.PowerFunction, total: int, scale: float, block: kit.Rows
    ) -> None:
        super().__init__(block)
        self._kernel = kernel
        self._scale = scale
        # Beside nearly dependent points rounding alone can make P² negative.
        self._trusted = known.pivots.min(initial=scale) > _TRUSTED * scale
        if block.scores is not None and block.data is not None:
            self.scores = block.scores
            self._brought = block.data.T
        else:
            self.scores = np.empty(len(block))
            self._brought = np.empty((len(known.used), len(block)))
            kit.in_chunks(partial(self._begin, known), len(block), len(known.used) + 1)
        self._added = np.empty((total - len(self._brought), len(block)))
        self._count = 0  # the rows of `_added` in use

    def _begin(self, known: kit.PowerFunction, part: slice) -> None:
        basis = known.newton(self.points[part]).T
        self._brought[:, part] = basis
        explained = np.einsum("ij,ij->j", basis, basis)
        points = self.points[part]
        variance = self._kernel.diagonal(points) + self._kernel.reading_variance(points)
        self.scores[part] = variance - explained

    def data(self, positions: kit.Indices) -> Matrix:
        gathered = np.empty((len(self._brought) + self._count, len(positions)))
        sources = self._brought, self._added[: self._count]
        for rows, into in zip(sources, np.split(gathered, [len(self._brought)]), strict=True):
            kit.in_chunks(partial(_gather, rows, positions, into), len(rows), len(positions))
        return gathered.T

    def _covariance(self, points: Points, earlier: Matrix, part: slice) -> Matrix:
        """What is left between some points, whose factor is `earlier`, and a part of the block."""
        left = self._kernel.matrix(points, self.points[part])
        split = len(self._brought)
        if split:
            left = left - earlier[:, :split] @ self._brought[:, part]
        if self._count:
            left = left - earlier[:, split:] @ self._added[: self._count, part]
        return left

    def pick(self, position: int) -> None:
        own = np.concatenate([self._brought[:, position], self._added[: self._count, position]])
        row = self._covariance(self.points[position : position + 1], own[None], slice(None))[0]
        row = row / math.sqrt(self.scores[position])
        row[position] = math.sqrt(self.scores[position])  # a reading shares its noise with itself
        self._added[self._count] = row
        self._count += 1
        self.scores[position] = -np.inf
        self.scores -= row * row
        if self._count % _PICKS_PER_CHECK == 0:
            self._check()

    def update(self, picks: kit.Rows) -> None:
        assert picks.data is not None
        earlier = picks.data[:, : -len(picks)].copy()
        own = np.tril(picks.data[:, -len(picks) :])
        # A product with the inverse is faster than a solve, and as good while that is tame.
        tame = own.diagonal().min() > _TAME * own.diagonal().max()
        inverse = lapack.dtrtri(own, lower=True)[0] if tame else None
        fresh = self._added[self._count : self._count + len(picks)]

        def work(part: slice) -> None:
            left = self._covariance(picks.points, earlier, part)
            rows = fresh[:, part]
            if inverse is None:
                rows[:] = solve_triangular(own, left, lower=True, check_finite=False)
            else:
                np.matmul(inverse, left, out=rows)
            self.scores[part] -= np.einsum("ij,ij->j", rows, rows)

        kit.in_chunks(work, len(self.points), max(len(picks), _LEAST_CHUNK_WIDTH))
        at = np.searchsorted(self.indices, picks.indices).clip(max=len(self.indices) - 1)
        here = self.indices[at] == picks.indices
        fresh[:, at[here]] = own[here].T  # the picks' own columns, which count their noise
        self._count += len(picks)

    def best(self) -> float:
        self._check()
        return super().best()

    def _check(self) -> None:
        least = self.scores.min(initial=0.0, where=self.scores != -np.inf)
        if np.isnan(least) or (self._trusted and least < _NEGATIVE * self._scale):
            raise kit.not_positive_definite(self._kernel, f"a variance came out as {least:.3g}")


def _gather(rows: Matrix, positions: kit.Indices, into: Matrix, part: slice) -> None:
    rows[part].take(positions, axis=1, out=into[part], mode="clip")  # "raise" would buffer


class _Series(kit.Residual):
    """Each candidate carries the part of its features that the picks do not span."""

    def __init__(self, known: kit.PowerFunction, block: kit.Rows) -> None:
        super().__init__(block)
        left = known.remainder(block.points) if block.data is None else block.data
        assert left is not None
        self._left = left
        self.scores = np.einsum("ij,ij->i", left, left) if block.scores is None else block.scores

    def data(self, positions: kit.Indices) -> Matrix:
        return self._left[positions]

    def update(self, picks: kit.Rows) -> None:
        # A pick keeps its own row, which is the direction that it added.
        assert picks.data is not None
        alive = (self.scores != -np.inf) & ~np.isin(self.indices, picks.indices)
        for row in picks.data:
            unit = row / np.linalg.norm(row)
            self._left -= np.outer(self._left @ unit * alive, unit)
        self.scores[alive] = np.einsum("ij,ij->i", self._left, self._left)[alive]

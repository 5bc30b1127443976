"""Pivoted Cholesky with the whole factor in memory: a column for each candidate."""

import math
from functools import partial

import numpy as np
from scipy.linalg import lapack, solve_triangular

from pointsmith import Kernel, Matrix, Points, Vector, kit

#: While the known points' pivots are above _TRUSTED, rounding cannot push P² down to _NEGATIVE.
_TRUSTED = 1e-6
_NEGATIVE = -1e-5
#: Looking for such a variance reads every score, so it is done once in so many picks.
_PICKS_PER_CHECK = 16
#: A triangle whose least diagonal entry is above this share of its largest has a good inverse.
_TAME = 1e-3
#: Chunks are sized for at least this many picks, since the earlier columns share the cache.
_LEAST_CHUNK_WIDTH = 32


class Triangle:
    """A lower triangle. A product with its inverse is faster than a solve, and as good if tame."""

    def __init__(self, lower: Matrix) -> None:
        self._lower = lower
        tame = lower.diagonal().min() > _TAME * lower.diagonal().max()
        self._inverse = lapack.dtrtri(lower, lower=True)[0] if tame else None

    def solve(self, right: Matrix, into: Matrix) -> None:
        """Write L⁻¹·right."""
        if self._inverse is None:
            into[:] = solve_triangular(self._lower, right, lower=True, check_finite=False)
        else:
            np.matmul(self._inverse, right, out=into)


def lowest_variance(known: kit.PowerFunction, scale: float) -> float:
    """The least P² that rounding explains. Beside nearly dependent points it explains any."""
    trusted = known.pivots.min(initial=scale) > _TRUSTED * scale
    return _NEGATIVE * scale if trusted else -math.inf


def check_variances(kernel: Kernel, scores: Vector, lowest: float) -> None:
    """Refuse a kernel that gave NaN or a variance below `lowest`. Picks score −∞, and pass."""
    least = scores.min(initial=0.0, where=scores != -np.inf)
    if np.isnan(least) or least < lowest:
        raise kit.not_positive_definite(kernel, f"a variance came out as {least:.3g}")


class Cholesky(kit.Residual):
    """Scores are P² plus any noise, and each candidate carries its column of the Cholesky factor.

    With candidates along the rows' length, the products run faster, and memory is
    touched only as the rank grows. What a shortlist brings is kept apart, to spare a copy.
    """

    def __init__(
        self, kernel: Kernel, known: kit.PowerFunction, total: int, scale: float, block: kit.Rows
    ) -> None:
        super().__init__(block)
        self._kernel = kernel
        self._lowest = lowest_variance(known, scale)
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

    def make_room(self, total: int) -> None:
        """Allow for `total` points in all."""
        added = np.empty((total - len(self._brought), len(self.points)))
        added[: self._count] = self._added[: self._count]
        self._added = added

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
            check_variances(self._kernel, self.scores, self._lowest)

    def update(self, picks: kit.Rows) -> None:
        assert picks.data is not None
        earlier = picks.data[:, : -len(picks)].copy()
        own = np.tril(picks.data[:, -len(picks) :])
        triangle = Triangle(own)
        fresh = self._added[self._count : self._count + len(picks)]

        def work(part: slice) -> None:
            left = self._covariance(picks.points, earlier, part)
            rows = fresh[:, part]
            triangle.solve(left, rows)
            self.scores[part] -= np.einsum("ij,ij->j", rows, rows)

        kit.in_chunks(work, len(self.points), max(len(picks), _LEAST_CHUNK_WIDTH))
        at = np.searchsorted(self.indices, picks.indices).clip(max=len(self.indices) - 1)
        here = self.indices[at] == picks.indices
        fresh[:, at[here]] = own[here].T  # the picks' own columns, which count their noise
        self._count += len(picks)

    def best(self) -> float:
        check_variances(self._kernel, self.scores, self._lowest)
        return super().best()


def _gather(rows: Matrix, positions: kit.Indices, into: Matrix, part: slice) -> None:
    rows[part].take(positions, axis=1, out=into[part], mode="clip")  # "raise" would buffer

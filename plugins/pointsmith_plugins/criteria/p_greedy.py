"""P-greedy as sweeps: pivoted Cholesky, then the kernel's series once that has only noise left."""

import math
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from scipy.linalg import lapack, solve_triangular

from pointsmith import Kernel, Matrix, Points, Problem, kit

#: Relative to K(x, x): where the series takes over, and where the matrix is noise.
_HANDOVER, _NOISE = 1e-9, 1e-14


def sweeps(problem: Problem, taken: Callable[[], Points], scored: bool) -> Iterator[kit.Sweep]:
    """With `scored`, the largest score left gives the criterion."""
    kernel, region = problem.kernel, problem.region
    assert kernel is not None
    if not problem.remote:
        size = problem.blocks.size
        what = f"P-greedy for {problem.total:,} of {size:,} candidates"
        kit.require_memory(1.3 * size * problem.total, what, "Lower n, or give a scheduler.")
    scale = float(kernel.diagonal(region).max())

    def value(left: float) -> float | None:
        return math.sqrt(left) if scored and left > 1e-7 * scale else None

    def cholesky(floor: float) -> kit.Sweep:
        known = kit.power_function(kernel, taken(), region, precise_below=-1)
        start = partial(_Cholesky, kernel, known, problem.total, scale)
        return kit.Sweep(start, floor * scale, value=value)

    if kernel.series(region[:1], 1) is not None:
        yield cholesky(_HANDOVER)
        precise = kit.power_function(kernel, taken(), region, precise_below=math.inf)
        if precise.remainder(region[:1]) is not None:
            yield kit.Sweep(partial(_Series, precise), precise.noise)
            return
    yield cholesky(_NOISE)


class _Cholesky(kit.Residual):
    """Scores are P², and each candidate carries its row of the Cholesky factor."""

    def __init__(
        self, kernel: Kernel, known: kit.PowerFunction, total: int, scale: float, block: kit.Rows
    ) -> None:
        super().__init__(block)
        self._kernel, self._scale = kernel, scale
        self._factor = np.empty((len(block), total))
        # Beside nearly dependent points rounding alone can make P² negative.
        self._trusted = known.pivots.min(initial=scale) > 1e-6 * scale
        if block.scores is not None and block.data is not None:
            self.scores, self._rank = block.scores, block.data.shape[1]
            self._factor[:, : self._rank] = block.data
            return
        self.scores, self._rank = np.empty(len(block)), len(known.used)

        def begin(part: slice) -> None:
            rows = self._factor[part, : self._rank] = known.newton(self.points[part])
            self.scores[part] = kernel.diagonal(self.points[part]) - np.einsum(
                "ij,ij->i", rows, rows
            )

        kit.in_chunks(begin, len(block), self._rank + 1)

    def data(self, positions: kit.Indices) -> Matrix:
        return self._factor[positions, : self._rank]

    def pick(self, position: int) -> None:
        done = self._factor[:, : self._rank]
        column = self._kernel.matrix(self.points[position : position + 1], self.points)[0]
        column = (column - done @ done[position]) / math.sqrt(self.scores[position])
        self._factor[:, self._rank] = column
        self._rank += 1
        self.scores[position] = -np.inf
        self.scores -= column * column
        if self._rank % 16 == 0:
            self._check()

    def update(self, picks: kit.Rows) -> None:
        assert picks.data is not None
        old, new = self._rank, picks.data.shape[1]
        earlier, own = picks.data[:, :old], np.tril(picks.data[:, old:])
        # A product with the inverse is faster than a solve, and as good while that is tame.
        tame = own.diagonal().min() > 1e-3 * own.diagonal().max()
        inverse = lapack.dtrtri(own, lower=True)[0].T if tame else None

        def work(part: slice) -> None:
            rows = self._kernel.matrix(self.points[part], picks.points)
            if old:
                rows = rows - self._factor[part, :old] @ earlier.T
            if inverse is None:
                rows = solve_triangular(own, rows.T, lower=True, check_finite=False).T
            else:
                rows = rows @ inverse
            self._factor[part, old:new] = rows
            self.scores[part] -= np.einsum("ij,ij->i", rows, rows)

        kit.in_chunks(work, len(self.points), max(new - old, 64))
        self._rank = new

    def best(self) -> float:
        self._check()
        return super().best()

    def _check(self) -> None:
        least = self.scores.min(initial=0.0, where=self.scores != -np.inf)
        if np.isnan(least) or (self._trusted and least < -1e-5 * self._scale):
            raise kit.not_positive_definite(self._kernel, f"a variance came out as {least:.3g}")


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

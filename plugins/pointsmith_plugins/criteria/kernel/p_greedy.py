"""P-greedy as sweeps: pivoted Cholesky, then the kernel's series once that has only noise left."""

import math
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from pointsmith import Matrix, Points, Problem, kit
from pointsmith_plugins.criteria.kernel.lazy_cholesky import Job

# Levels of P², relative to K(x, x). The series takes over while the matrix still ranks the
# candidates well. Without a series, Cholesky goes on until it has only noise.
_HANDOVER = 1e-9
_NOISE = 1e-14
# Above this the largest score left has digits enough to be the criterion's value.
_ACCURATE = 1e-7


def sweeps(problem: Problem, taken: Callable[[], Points], scored: bool) -> Iterator[kit.Sweep]:
    """Each pick has the largest P². For n of N candidates: O(N·n²) time and N·n floats at most.

    It takes a small share of both where P² at a place depends mostly on the points near it.
    With `scored`, the largest score left gives the criterion.
    """
    kernel, region = problem.kernel, problem.region
    assert kernel is not None
    scale = float(kernel.diagonal(region).max())

    noisy = not kernel.capabilities().isdisjoint({"reading_variance", "trend"})

    def value(left: float) -> float | None:
        return math.sqrt(left) if scored and not noisy and left > _ACCURATE * scale else None

    def cholesky(floor: float) -> kit.Sweep:
        points = taken()
        known = kit.power_function(kernel, points, region, precise_below=-1)
        job = Job(kernel, known, points[known.used], problem.total, scale, problem.remote)
        return kit.Sweep(job.start, floor * scale, value=value)

    if not noisy and kernel.series(region[:1], 1) is not None:
        yield cholesky(_HANDOVER)
        precise = kit.power_function(kernel, taken(), region, precise_below=math.inf)
        if precise.remainder(region[:1]) is not None:
            yield kit.Sweep(partial(_Series, precise), precise.noise)
            return
    yield cholesky(_NOISE)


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

"""Pivoted Cholesky that evaluates only the candidates that can win.

Each candidate keeps one number, an upper bound on its score: an earlier value, or one from the
picks near it. Only those with the highest bounds get their column of the factor, for one round.
Where the bounds prove too loose to save work, the whole factor is built after all. Both ways
choose the same points, up to ties that rounding decides. On Dask, each partition decides alone.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from pointsmith import Kernel, Matrix, Points, Vector, kit
from pointsmith_plugins.criteria.kernel.cholesky import (
    Cholesky,
    Triangle,
    check_variances,
    lowest_variance,
)
from pointsmith_plugins.criteria.kernel.local_bounds import Cells, neighbour_count

#: On smaller jobs the bounds gain little, and merely trying them would be a noticeable loss.
_LEAST_POINTS_PER_NEIGHBOUR = 6
_LEAST_FACTOR_SIZE = 2e7
_LEAST_CANDIDATES_PER_POINT = 16
#: The first picks each change P² everywhere. All scores are updated until there are this many
#: points for each one that a bound rests on.
_OPENING_PER_NEIGHBOUR = 2
#: A round evaluates one candidate in so many. More would be wasted, and fewer give too few picks.
_CANDIDATES_PER_EVALUATED = 100
_LEAST_EVALUATED = 512
#: This many stale bounds in a cell are renewed at any price, or they would crowd out the leaders.
_CROWD = 8
#: Rows of the factor that are solved together, and the floats that a chunk declares for each row.
_PANEL = 64
_CHUNK_WIDTH = 512
#: Work is counted in values of the kernel. One takes as long as this many multiplications in a
#: matrix product, and the calls for one cell take as long as this many values.
_PRODUCTS_PER_VALUE = 240
_CELL_WORK = 5000
#: The bounds are judged each time that they have cost this share of the whole factor's work.
_TRIAL_SHARE = 0.02
#: A trial also lasts until the points have grown by this factor, unless it has cost twice that.
_TRIAL_GROWTH = 1.25
#: The whole factor's products use all cores and the bounds mostly one, so these must win clearly.
_WORTH_GOING_ON = 0.7
#: The shortlists carry copies of their part of the factor.
_MEMORY_OVER_FACTOR = 1.3


@dataclass(frozen=True)
class Job:
    """P-greedy from the points `taken`, whose basis is `known`, until there are `total`."""

    kernel: Kernel
    known: kit.PowerFunction
    taken: Points
    total: int
    #: The largest K(x, x).
    scale: float
    #: Whether the blocks are on a cluster's workers, whose memory is the scheduler's concern.
    remote: bool

    def start(self, block: kit.Rows) -> kit.Residual:
        """The residual of a block, or of a shortlist."""
        if block.scores is not None:
            return self.whole(self.total, block)
        size, dim = block.points.shape
        few_points = self.total < _LEAST_POINTS_PER_NEIGHBOUR * neighbour_count(dim)
        few_candidates = size < _LEAST_CANDIDATES_PER_POINT * self.total
        if few_points or few_candidates or size * self.total < _LEAST_FACTOR_SIZE:
            self.require(size * self.total, size)
            return self.whole(self.total, block)
        opening = _OPENING_PER_NEIGHBOUR * neighbour_count(dim)
        evaluated = size / _CANDIDATES_PER_EVALUATED
        self.require(size * opening + self.total * (self.total + 2 * evaluated), size)
        return LazyCholesky(self, opening, block)

    def whole(self, total: int, block: kit.Rows) -> Cholesky:
        """The residual that holds the whole factor, with room for `total` points."""
        return Cholesky(self.kernel, self.known, total, self.scale, block)

    def require(self, floats: float, size: int) -> None:
        """Refuse a job of `size` candidates if so many floats do not fit."""
        if not self.remote:
            what = f"P-greedy for {self.total:,} of {size:,} candidates"
            kit.require_memory(_MEMORY_OVER_FACTOR * floats, what, "Lower n, or give a scheduler.")


class _PickedRows:
    """The Cholesky factor L at the points taken, from which any candidate's column follows."""

    def __init__(self, job: Job) -> None:
        self._kernel, self._known = job.kernel, job.known
        self.points = job.taken
        self._indices = np.zeros(0, np.intp)
        self._first = len(job.taken)
        self._rows = np.zeros((job.total - self._first, job.total))  # those of the picks
        self._panels: list[Triangle] = []

    def extend(self, picks: kit.Rows) -> None:
        assert picks.data is not None
        first, begin = self._first, len(self.points) - self._first
        end = begin + len(picks)
        self._rows[begin:end, : first + end] = np.tril(picks.data, first + begin)
        self.points = np.concatenate([self.points, picks.points])
        own = self._rows[:end, first : first + end]
        self._indices = np.concatenate([self._indices, picks.indices])
        del self._panels[begin // _PANEL :]
        for at in range(len(self._panels) * _PANEL, end, _PANEL):
            self._panels.append(Triangle(own[at : at + _PANEL, at : at + _PANEL]))

    def picks(self, since: int) -> Iterator[kit.Rows]:
        """Those made once there were `since` points, a panel at a time."""
        for begin in range(since, len(self.points), _PANEL):
            end = min(begin + _PANEL, len(self.points))
            own = slice(begin - self._first, end - self._first)
            yield kit.Rows(self._indices[own], self.points[begin:end], data=self._rows[own, :end])

    def newton(self, x: Points) -> Matrix:
        """L⁻¹k(x) by forward substitution in panels, with a row for each x."""
        basis = np.empty((len(self.points), len(x)))
        kit.in_chunks(partial(self._fill, x, basis), len(x), _CHUNK_WIDTH)
        return basis.T

    def _fill(self, x: Points, basis: Matrix, part: slice) -> None:
        first, columns = self._first, basis[:, part]
        columns[:first] = self._known.newton(x[part]).T
        if not self._panels:
            return
        values = self._kernel.matrix(self.points[first:], x[part])
        for number, panel in enumerate(self._panels):
            begin, end = number * _PANEL, min((number + 1) * _PANEL, len(values))
            earlier = self._rows[begin:end, : first + begin] @ columns[: first + begin]
            panel.solve(values[begin:end] - earlier, columns[first + begin : first + end])


def _column_work(count: float) -> float:
    """What one candidate's column costs with so many points, whether at once or pick by pick."""
    return count + count**2 / (2 * _PRODUCTS_PER_VALUE)


@dataclass
class _BoundsCost:
    """What the bounds have cost since there were `since` points."""

    since: int
    columns: int = 0
    local_work: float = 0.0

    def spent(self, count: int) -> float:
        return self.columns * _column_work(count) + self.local_work

    def forecast(self, count: int, total: int) -> float:
        """The work from `count` points to `total`, if each doubling takes as many evaluations."""
        growth = math.log((count + 1) / max(self.since, 1))
        column = total - count + (total**2 - count**2) / (4 * _PRODUCTS_PER_VALUE)
        return (self.columns * column + self.local_work * math.log(total / count)) / growth


class LazyCholesky(kit.Residual):
    """Scores are upper bounds on P² plus any noise. Those that `top` returns are exact."""

    def __init__(self, job: Job, opening: int, block: kit.Rows) -> None:
        super().__init__(block)
        self._job, self._block, self._factor = job, block, _PickedRows(job)
        self._lowest = lowest_variance(job.known, job.scale)
        self._prior = job.kernel.diagonal(self.points) + job.kernel.reading_variance(self.points)
        self._cells = Cells(job.kernel, self.points, job.total)
        self._seen = np.zeros(len(block), np.int32)  # how many points each bound has heard of
        self._width = max(len(block) // _CANDIDATES_PER_EVALUATED, _LEAST_EVALUATED)
        self._pool = self._width  # how many bounds to renew, so that `_width` stay at the top
        self._trial = _BoundsCost(len(job.taken))
        # The whole factor is set aside after the opening, with the number of points that it holds.
        self._opening, self._held = opening, len(job.taken)
        self._whole = job.whole(opening, block) if self._held < opening else None
        self._bounding = self._whole is None
        self.scores = self._prior.copy() if self._whole is None else self._whole.scores

    def update(self, picks: kit.Rows) -> None:
        self._factor.extend(picks)
        count = len(self._factor.points)
        if not self._bounding and count > self._opening:
            self._bounding, self._trial = True, _BoundsCost(count)
            self.scores = self.scores.copy()
        if self._whole is not None and not self._bounding:
            self._whole.update(picks)
            self._held = count

    def top(self, count: int) -> kit.Rows:
        while self._bounding:
            if self._too_loose():
                self._give_up_bounds()
                break
            found = self._evaluate(self._contenders(min(count, self._width)))
            if len(found):
                return found
        assert self._whole is not None
        return self._whole.top(count)

    def best(self) -> float:
        if self._settled is None and self._bounding:
            self.top(self._width)  # after which the largest bound is exact
        check_variances(self._job.kernel, self.scores, self._lowest)
        return super().best()

    def _too_loose(self) -> bool:
        """Whether completing the whole factor now is less work than going on with bounds."""
        count, total = len(self._factor.points), self._job.total
        whole_work = len(self.points) * (_column_work(total) - _column_work(self._held))
        grown = count >= _TRIAL_GROWTH * self._trial.since
        share = _TRIAL_SHARE if grown else 2 * _TRIAL_SHARE
        if self._trial.spent(count) < share * whole_work:
            return False
        trial, self._trial = self._trial, _BoundsCost(count)
        return trial.forecast(count, total) > _WORTH_GOING_ON * whole_work

    def _give_up_bounds(self) -> None:
        """Bring the whole factor up to date, and keep it so."""
        job = self._job
        job.require(len(self.points) * job.total, len(self.points))
        if self._whole is None:
            self._whole = job.whole(job.total, self._block)
        self._whole.make_room(job.total)
        for picks in self._factor.picks(self._held):
            self._whole.apply(picks)
        self._bounding, self._opening, self.scores = False, job.total, self._whole.scores

    def _contenders(self, count: int) -> kit.Indices:
        """Up to `count` candidates whose bounds are the highest, even after being renewed."""
        while True:
            pool = kit.largest(self.scores, self._pool)
            before = self.scores[pool]
            self._renew(pool)
            leaders = pool[_still_ahead(before, self.scores[pool])]
            if len(leaders) > 2 * count:
                self._pool = max(self._pool * 3 // 4, count)
            elif len(leaders) < count:
                self._pool = min(self._pool * 3 // 2, len(self.points))
            if 2 * len(leaders) >= count:
                return leaders[kit.largest(self.scores[leaders], count)]

    def _renew(self, pool: kit.Indices) -> None:
        """Lower the bounds that predate a pick near them, where that is cheaper than columns."""
        points, cells = self._factor.points, self._cells
        local_work = _column_work(cells.neighbours)
        cell_work = _CELL_WORK + cells.neighbours**2
        saving = _column_work(len(points)) - local_work
        for members, nearest in cells.around(points, pool):
            stale = members[self._seen[members] <= nearest[: len(nearest) // 2].max()]
            if len(stale) >= _CROWD or len(stale) * saving > cell_work:
                bound = self._prior[stale] - cells.explained(points[nearest], stale)
                self.scores[stale] = np.minimum(self.scores[stale], bound)
                self._seen[stale] = len(points)
                self._trial.local_work += cell_work + len(stale) * local_work
        check_variances(self._job.kernel, self.scores[pool], self._lowest)

    def _evaluate(self, positions: kit.Indices) -> kit.Rows:
        """Make these leading bounds exact. Returns the candidates that are then sure to lead."""
        basis = self._factor.newton(self.points[positions])
        before = self.scores[positions]
        exact = np.minimum(before, self._prior[positions] - np.einsum("ij,ij->i", basis, basis))
        check_variances(self._job.kernel, exact, self._lowest)
        self.scores[positions] = exact
        self._seen[positions] = len(self._factor.points)
        self._trial.columns += len(positions)
        ahead = np.flatnonzero(_still_ahead(before, exact))
        kept = positions[ahead]
        columns = basis.T.take(ahead, axis=1).T
        return kit.Rows(self.indices[kept], self.points[kept], exact[ahead], columns)


def _still_ahead(before: Vector, after: Vector) -> kit.Mask:
    """Which of the leaders still rank at or above where their last one did. Ties go by position."""
    last = len(before) - 1 - int(before[::-1].argmin())
    ahead: kit.Mask = after > before[last]
    ahead[: last + 1] |= after[: last + 1] == before[last]
    return ahead

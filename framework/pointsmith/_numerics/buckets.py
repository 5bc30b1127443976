"""Exact farthest-point updates that skip far-away boxes of points. Compiled by Numba.

Space is halved along each axis in turn, into groups of points and on into buckets. A box that is
farther from a new point than its largest score cannot change. A nearer bucket only notes the point,
and bounds its scores by the distance to its farthest corner. Its scores are brought up to date when
that bound is the largest, in one pass over its memory for several picks. NumPy cannot do this: each
pick touches a few hundred points, less than the cost of one call.
"""

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from pointsmith._numerics.compiled import compiled
from pointsmith._types import Array, Indices, Matrix, Points, Vector

#: The most points in a bucket: enough for vector instructions to pay, and few for a tight box.
_BUCKET = 384
#: The most in a group, so that a pick among millions of points tests only some hundreds of boxes.
_GROUP = 64 * _BUCKET
#: The picks that can wait at a bucket: about as many as have Voronoi cells that meet it.
_WAITING = 8
#: The finest grid has a cell for about every four points, and at most 2¹⁸, which stay in cache.
_MOST_KEY_BITS = 18
#: In cells. It keeps the largest coordinate inside the last cell.
_INSET = 0.001
_TINY = 1e-300  # the width given to an axis that has none

#: One for each point, in half the memory of `Indices`.
_Numbers: TypeAlias = NDArray[np.int32]


class _State(NamedTuple):
    #: As long as the dimension. The compiler knows a tuple's length, and unrolls those loops.
    axes: tuple[int, ...]
    #: For the points in the buckets' order: their rows, coordinates (axis, point) and scores.
    rows: _Numbers
    coordinates: Matrix
    held: Vector
    #: Each bucket's first point, and each group's first bucket. Both end with the total.
    starts: Indices
    firsts: Indices
    #: For each bucket and then each group: its corners (axis, box), and a bound on its scores.
    low: Matrix
    high: Matrix
    tops: Vector
    #: The picks that a bucket's scores do not count yet, as (bucket, pick, axis), and how many.
    #: With none waiting, a bucket's bound is its largest score.
    waiting: Array
    counts: Indices
    #: Room for a point's squared distance to each box.
    gaps: Vector


class Buckets:
    """Squared distances to the nearest pick, in a layout that makes a pick cheap."""

    def __init__(self, points: Points, scores: Vector) -> None:
        self._points = points
        size, dim = points.shape
        axes, keys = tuple(range(dim)), np.empty(size, np.int32)
        before = _cell_keys(axes, points, keys)
        starts = _cuts(before, _BUCKET)
        firsts = np.searchsorted(starts, _cuts(before, _GROUP))
        rows, coordinates, held = np.empty(size, np.int32), np.empty((dim, size)), np.empty(size)
        # A cell's points go to the bucket where the cell starts, and spill into the next ones.
        homes = np.repeat(np.arange(len(starts) - 1, dtype=np.int32), np.diff(starts))
        homes = homes.take(before, mode="clip")
        _scatter(axes, points, scores, homes.take(keys), starts.copy(), rows, coordinates, held)

        def over_boxes(extreme: np.ufunc, values: Array) -> Array:
            of_buckets = extreme.reduceat(values, starts[:-1], axis=-1)
            return np.hstack([of_buckets, extreme.reduceat(of_buckets, firsts[:-1], axis=-1)])

        low, high = over_boxes(np.minimum, coordinates), over_boxes(np.maximum, coordinates)
        tops, counts = over_boxes(np.maximum, held), np.zeros(len(starts) - 1, np.intp)
        waiting, gaps = np.empty((len(counts), _WAITING, dim)), np.empty(len(tops))
        self._state = _State(
            axes, rows, coordinates, held, starts, firsts, low, high, tops, waiting, counts, gaps
        )

    def lower(self, picks: Points) -> None:
        """Account for points picked elsewhere."""
        for point in picks:
            _note(self._state, point)

    def pick(self, count: int, floor: tuple[float, float], indices: Indices) -> Indices:
        """The positions of up to `count` further picks above `floor`."""
        picks: Indices = _pick(self._state, self._points, count, *map(float, floor), indices)
        return picks

    def best(self) -> float:
        """The largest score."""
        return float(_farthest(self._state)[0])

    def export(self, scores: Vector) -> None:
        """Write the scores back, in the order of the points."""
        _update_all(self._state)
        scores[self._state.rows] = self._state.held


@compiled
def _cell_keys(axes: tuple[int, ...], points: Points, keys: _Numbers) -> Indices:
    """Number each point's cell along a Z-order curve. Returns the points before each cell."""
    size, dim = len(points), len(axes)
    bits = max(1, min(_MOST_KEY_BITS, int(np.log2(size)) - 2) // dim)
    low, scale = np.empty(dim), np.empty(dim)
    for a in range(dim):
        least = most = points[0, a]
        for i in range(size):
            least, most = min(least, points[i, a]), max(most, points[i, a])
        low[a], scale[a] = least, (2**bits - _INSET) / max(most - least, _TINY)
    spread = np.zeros(2**bits, np.int32)
    for cell in range(2**bits):
        for bit in range(bits):
            spread[cell] |= ((cell >> bit) & 1) << (bit * dim)
    before = np.zeros(2 ** (bits * dim) + 1, np.intp)
    for i in range(size):
        key = 0
        for a in range(dim):
            key |= spread[int((points[i, a] - low[a]) * scale[a])] << a
        keys[i] = key
        before[key + 1] += 1
    for key in range(1, len(before)):
        before[key] += before[key - 1]
    return before


@compiled
def _cuts(before: Indices, most: int) -> Indices:
    """Where the largest halves, quarters and so on of the curve with up to `most` points start.

    Each is a box. A single cell with more points is cut into pieces.
    """
    cuts, cell, cells = [], 0, len(before) - 1
    while cell < cells:
        width = cell & -cell if cell else cells
        while width > 1 and before[cell + width] - before[cell] > most:
            width //= 2
        for start in range(before[cell], before[cell + width], most):
            cuts.append(start)
        cell += width
    cuts.append(before[-1])
    return np.array(cuts)


@compiled
def _scatter(
    axes: tuple[int, ...],
    points: Points,
    scores: Vector,
    homes: _Numbers,
    free: Indices,
    rows: _Numbers,
    coordinates: Matrix,
    held: Vector,
) -> None:
    """Copy each point to the next free place of its bucket."""
    for i in range(len(points)):
        place = free[homes[i]]
        free[homes[i]] += 1
        rows[place], held[place] = i, max(scores[i], 0.0)
        for a in range(len(axes)):
            coordinates[a, place] = points[i, a]


# The inner loops count in unsigned integers, which cannot wrap around, so that they vectorise.


@compiled
def _top(values: Vector, first: int, last: int) -> np.float64:
    # Floats that are not negative sort as their bits do, and an integer maximum vectorises.
    best = np.int64(0)
    for j in range(np.uint64(first), np.uint64(last)):
        best = max(best, np.float64(values[j]).view(np.int64))
    return np.int64(best).view(np.float64)


@compiled
def _measure(state: _State, point: Vector, first: int, last: int) -> None:
    """Fill `gaps` for these boxes."""
    low, high, gaps = state.low, state.high, state.gaps
    for b in range(np.uint64(first), np.uint64(last)):
        total = 0.0
        for a in range(len(state.axes)):
            total += max(low[a, b] - point[a], point[a] - high[a, b], 0.0) ** 2
        gaps[b] = total


@compiled
def _update(state: _State, b: int) -> None:
    """Lower a bucket's scores for its waiting picks."""
    coordinates, held, waiting = state.coordinates, state.held, state.waiting
    first, last = state.starts[b], state.starts[b + 1]
    for w in range(state.counts[b]):
        for j in range(np.uint64(first), np.uint64(last)):
            total = 0.0
            for a in range(len(state.axes)):
                total += (coordinates[a, j] - waiting[b, w, a]) ** 2
            held[j] = total if total < held[j] else held[j]
    state.counts[b], state.tops[b] = 0, _top(held, first, last)


@compiled
def _update_all(state: _State) -> None:
    for b in range(len(state.counts)):
        _update(state, b)


@compiled
def _note(state: _State, point: Vector) -> None:
    """Make a new point wait at the buckets that are near enough to change."""
    low, high, tops, gaps, counts = state.low, state.high, state.tops, state.gaps, state.counts
    buckets = len(counts)
    _measure(state, point, buckets, len(tops))
    for g in range(buckets, len(tops)):
        if gaps[g] >= tops[g]:
            continue
        first, last = state.firsts[g - buckets], state.firsts[g - buckets + 1]
        _measure(state, point, first, last)
        for b in range(np.uint64(first), np.uint64(last)):
            if gaps[b] >= tops[b]:
                continue
            reach = 0.0
            for a in range(len(state.axes)):
                reach += max(point[a] - low[a, b], high[a, b] - point[a]) ** 2
                state.waiting[b, counts[b], a] = point[a]
            tops[b] = min(tops[b], reach)
            counts[b] += 1
            if counts[b] == _WAITING:
                _update(state, np.intp(b))
        tops[g] = _top(tops, first, last)


@compiled
def _farthest(state: _State) -> tuple[float, int]:
    """The largest score, and the earliest row that has it, if it is above zero."""
    held, tops, counts = state.held, state.tops, state.counts
    buckets, row, best = len(counts), len(held), np.inf
    while row == len(held) and best > 0.0:
        best = _top(tops, buckets, len(tops))
        for g in range(buckets, len(tops)):
            if tops[g] < best:
                continue
            first, last = state.firsts[g - buckets], state.firsts[g - buckets + 1]
            for b in range(first, last):
                if tops[b] < best:
                    continue
                _update(state, b)
                if tops[b] == best:
                    for j in range(state.starts[b], state.starts[b + 1]):
                        if held[j] == best:
                            row = min(row, state.rows[j])
            tops[g] = _top(tops, first, last)
    return best, row


@compiled
def _pick(
    state: _State, points: Points, count: int, score: float, rank: float, indices: Indices
) -> Indices:
    """Up to `count` picks above the floor (score, rank). Ties go to the earliest row."""
    picks = np.empty(count, np.intp)
    for made in range(count):
        best, row = _farthest(state)
        if best <= 0.0 or best < score or (best == score and -indices[row] <= rank):
            return picks[:made]
        picks[made] = row
        _note(state, points[row])
    return picks

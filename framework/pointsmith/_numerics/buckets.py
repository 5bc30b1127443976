"""Exact farthest-point updates that skip far-away boxes of points. Compiled by Numba.

Points are sorted along a Z-order curve and cut into buckets, and the buckets into groups. A box
that is farther from a new point than its largest score cannot change. NumPy cannot do this:
each pick touches a few hundred points, less than the cost of one call.
"""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from pointsmith._numerics.compiled import compiled
from pointsmith._types import Array, Indices, Matrix, Points, Vector

# Points in a bucket: enough for vector instructions to pay, and few enough for a tight box.
_BUCKET = 128
# Buckets in a group, so that a pick among millions of points tests only some hundreds of boxes.
_GROUP = 64
# The curve has a cell for about every four points, and at most 2¹⁸, whose counts stay in cache.
_MOST_KEY_BITS = 18
# In cells. It keeps the largest coordinate inside the last cell.
_INSET = 0.001
_TINY = 1e-300  # the width given to an axis that has none

#: The rows in the curve's order.
_Order: TypeAlias = NDArray[np.int32]
#: Coordinates (bucket, axis, point) and scores (bucket, point); then for each bucket and each
#: group, the low and high corner of its box, and its largest score.
_State: TypeAlias = tuple[Array, Matrix, Array, Vector]


class Buckets:
    """Squared distances to the nearest pick, in a layout that makes a pick cheap."""

    def __init__(self, points: Points, scores: Vector) -> None:
        self._points = points
        self._order = _z_order(points)
        self._state = _build(points, scores, self._order)

    def lower(self, picks: Points) -> None:
        """Account for points picked elsewhere."""
        for point in picks:
            _lower(self._state, point)

    def pick(self, count: int, floor: tuple[float, float], indices: Indices) -> Indices:
        """The positions of up to `count` further picks above `floor`."""
        state, points = self._state, self._points
        picks: Indices = _pick(state, points, self._order, count, *map(float, floor), indices)
        return picks

    def export(self, scores: Vector) -> None:
        """Write the scores back, in the order of the points."""
        scores[self._order] = self._state[1].ravel()[: len(scores)]


@compiled
def _z_order(points: Points) -> _Order:
    """A counting sort by cell, where a cell's key interleaves the bits of its coordinates."""
    size, dim = points.shape
    bits = max(1, min(_MOST_KEY_BITS, int(np.log2(size)) - 2) // dim)
    low, high = points[0].copy(), points[0].copy()
    for i in range(size):
        for a in range(dim):
            low[a], high[a] = min(low[a], points[i, a]), max(high[a], points[i, a])
    scale = (2**bits - _INSET) / np.maximum(high - low, _TINY)
    spread = np.zeros(2**bits, np.int32)
    for cell in range(2**bits):
        for bit in range(bits):
            spread[cell] |= ((cell >> bit) & 1) << (bit * dim)
    keys = np.empty(size, np.int32)
    starts = np.zeros(2 ** (bits * dim) + 1, np.int32)
    for i in range(size):
        key = 0
        for a in range(dim):
            key |= spread[int((points[i, a] - low[a]) * scale[a])] << a
        keys[i] = key
        starts[key + 1] += 1
    for key in range(1, len(starts)):
        starts[key] += starts[key - 1]
    order = np.empty(size, np.int32)
    for i in range(size):
        order[starts[keys[i]]] = i
        starts[keys[i]] += 1
    return order


@compiled
def _build(points: Points, scores: Vector, order: _Order) -> _State:
    """The last bucket is padded with copies of the last point, which score zero."""
    size, dim = points.shape
    buckets = -(-size // _BUCKET)
    groups = -(-buckets // _GROUP)
    coordinates, held = np.empty((buckets, dim, _BUCKET)), np.empty((buckets, _BUCKET))
    # Boxes and tops list the buckets first, then the groups.
    boxes, tops = np.empty((buckets + groups, 2, dim)), np.zeros(buckets + groups)
    boxes[:, 0], boxes[:, 1] = np.inf, -np.inf
    for b in range(buckets):
        for j in range(_BUCKET):
            row = order[min(b * _BUCKET + j, size - 1)]
            held[b, j] = max(scores[row], 0.0) if b * _BUCKET + j < size else 0.0
            for a in range(dim):
                coordinates[b, a, j] = points[row, a]
        g = buckets + b // _GROUP
        for a in range(dim):
            low, high = np.inf, -np.inf
            for j in range(_BUCKET):
                low, high = min(low, coordinates[b, a, j]), max(high, coordinates[b, a, j])
            boxes[b, 0, a], boxes[b, 1, a] = low, high
            boxes[g, 0, a], boxes[g, 1, a] = min(boxes[g, 0, a], low), max(boxes[g, 1, a], high)
        tops[b] = _top(held[b])
        tops[g] = max(tops[g], tops[b])
    return coordinates, held, boxes, tops


@compiled
def _top(values: Vector) -> np.float64:
    # Floats that are not negative sort as their bits do, and an integer maximum vectorises.
    bits, best = values.view(np.int64), 0
    for j in range(len(bits)):
        best = max(best, bits[j])
    return np.int64(best).view(np.float64)


@compiled
def _gap(boxes: Array, box: int, point: Vector) -> float:
    """The squared distance from the point to the box."""
    total = 0.0
    for a in range(len(point)):
        total += max(boxes[box, 0, a] - point[a], point[a] - boxes[box, 1, a], 0.0) ** 2
    return total


@compiled
def _lower(state: _State, point: Vector) -> None:
    """Lower the scores for a new point, in the boxes that are near enough to change."""
    coordinates, held, boxes, tops = state
    buckets, squares = len(held), np.empty(_BUCKET)
    for g in range(buckets, len(tops)):
        if _gap(boxes, g, point) >= tops[g]:
            continue
        first, top = (g - buckets) * _GROUP, 0.0
        for b in range(first, min(first + _GROUP, buckets)):
            if _gap(boxes, b, point) < tops[b]:
                squares[:] = 0.0
                for a in range(len(point)):
                    centre = point[a]
                    for j in range(_BUCKET):
                        squares[j] += (coordinates[b, a, j] - centre) ** 2
                for j in range(_BUCKET):
                    held[b, j] = squares[j] if squares[j] < held[b, j] else held[b, j]
                tops[b] = _top(held[b])
            top = max(top, tops[b])
        tops[g] = top


@compiled
def _pick(
    state: _State,
    points: Points,
    order: _Order,
    count: int,
    score: float,
    rank: float,
    indices: Indices,
) -> Indices:
    """Up to `count` picks above the floor (score, rank). Ties go to the earliest row."""
    _, held, _, tops = state
    buckets, picks = len(held), np.empty(count, np.intp)
    for made in range(count):
        best, row = _top(tops[buckets:]), len(order)
        if best <= 0.0 or best < score:
            return picks[:made]
        for g in range(len(tops) - buckets):
            if tops[buckets + g] == best:
                for b in range(g * _GROUP, min((g + 1) * _GROUP, buckets)):
                    if tops[b] == best:
                        for j in range(_BUCKET):
                            if held[b, j] == best:
                                row = min(row, order[b * _BUCKET + j])
        if best == score and -indices[row] <= rank:
            return picks[:made]
        picks[made] = row
        _lower(state, points[row])
    return picks

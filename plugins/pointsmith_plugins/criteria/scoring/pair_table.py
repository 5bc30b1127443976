"""How a sum over pairs changes when two points swap their values on one axis.

A table of the terms is kept. A swap changes two of its rows, each entry by one axis's part, so an
option costs O(n). Where the table would be too large, the two rows are computed for each swap. The
sum is then never added up, and a change is relative to those rows.
"""

import math
from collections.abc import Callable
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from pointsmith import Matrix, Points, Problem, Scorer, Vector, kit
from pointsmith_plugins.criteria.calculus.cube import PAIR_WORK, Product, cube_of
from pointsmith_plugins.criteria.calculus.smooth import TINY
from pointsmith_plugins.criteria.scoring.powers import COMMON_POWERS, sum_of_powers

# For each point, the work of scoring a swap: by products, by a common power and by any other.
_PRODUCT_WORK, _COMMON_WORK, _POWER_WORK = 8e-4, 1.5e-3, 0.03
# The work of a score besides that.
_CALL_WORK = 0.1
# A move costs as much as this many scores.
_MOVE_IN_SCORES = 4
# The most entries of a table. A larger one takes longer to make than its swaps would save.
_MOST_ENTRIES = 2**21
# Without a table, this many rows give the unit of the terms.
_SAMPLED_ROWS = 8
# Relative to the unit, the least squared distance. It keeps the term of a repeated point finite.
_LEAST_SQUARE = 1e-8
# Far below any gap. It keeps a point's ratio with itself finite, until that is overwritten.
_LEAST_FACTOR = 1e-100
# A sum that has fallen to this share of its size has lost digits, and is added up afresh.
_CANCELLED = 1e-3
# In `sums`: the sum, and the largest that it has been since it was added up. Without a table,
# the first is the sum of the scores of all moves so far.
_SUM, _PEAK = 0, 1


class Term(IntEnum):
    """What is summed over the pairs."""

    #: An inverse power of the distance: for its own sake, or to raise the smallest distance.
    ENERGY = 0
    NEAREST = 1
    #: The inverse square of a `Product`.
    INVERSE_PRODUCT = 2
    #: A `Product`, less its means over the cube.
    PRODUCT = 3


class _State(NamedTuple):
    term: int
    #: (axes, points): the new points, then the existing ones.
    points: Matrix
    #: (4, axes): the base, rim, slope and cap of each axis, for a distance or else for a product.
    #: Numba leaves out a branch if its test is that an argument is not None, and the argument is.
    distance: Matrix | None
    product: Matrix | None
    has_table: bool
    #: (new points, points): the squared distances in the unit, or the terms of a product. Without
    #: a table, room for two such rows.
    pairs: Matrix
    #: (3, points): two rows after the swap that was scored last, and room for one more.
    rows: Matrix
    weights: Vector
    #: For each new point: its least squared distance, or its product's mean over the cube.
    singles: Vector
    sums: Vector
    power: float
    work: float


def _compute_row(
    state: _State, point: int, row: Vector, distance: Matrix | None, product: Matrix | None
) -> None:
    """What a table would hold for the point."""
    for j in range(len(row)):
        row[j] = 0.0 if product is None else 1.0
    for axis in range(len(state.points)):
        values = state.points[axis]
        x = values[point]
        if distance is not None:
            slope, cap = distance[2, axis], distance[3, axis]
            for j in range(len(row)):
                row[j] += slope * min(abs(x - values[j]), cap) ** 2
        if product is not None:
            rim, slope, cap = product[1, axis], product[2, axis], product[3, axis]
            own = product[0, axis] + rim * abs(x - 0.5)
            for j in range(len(row)):
                row[j] *= own + rim * abs(values[j] - 0.5) + slope * min(abs(x - values[j]), cap)
    if product is not None and state.term == Term.INVERSE_PRODUCT:
        for j in range(len(row)):
            row[j] = 1 / (row[j] ** 2 + _LEAST_FACTOR)


def _swapped_rows(
    state: _State,
    a: int,
    b: int,
    axis: int,
    old_a: Vector,
    old_b: Vector,
    distance: Matrix | None,
    product: Matrix | None,
) -> None:
    """Leave in `rows` what the rows of the two points would become."""
    values, first, second = state.points[axis], state.rows[0], state.rows[1]
    x, y = values[a], values[b]
    if distance is not None:
        slope, cap = distance[2, axis], distance[3, axis]
        for j in range(len(values)):
            gain = slope * (min(abs(y - values[j]), cap) ** 2 - min(abs(x - values[j]), cap) ** 2)
            first[j], second[j] = old_a[j] + gain, old_b[j] - gain
    if product is not None:
        base, rim = product[0, axis], product[1, axis]
        slope, cap = product[2, axis], product[3, axis]
        is_inverse = state.term == Term.INVERSE_PRODUCT
        for j in range(len(values)):
            shared = base + rim * abs(values[j] - 0.5)
            at_x = shared + rim * abs(x - 0.5) + slope * min(abs(x - values[j]), cap)
            at_y = shared + rim * abs(y - 0.5) + slope * min(abs(y - values[j]), cap)
            at_x, at_y = (at_y * at_y, at_x * at_x) if is_inverse else (at_x, at_y)
            inverse = 1 / (at_x * at_y + _LEAST_FACTOR)
            first[j], second[j] = old_a[j] * at_y * at_y * inverse, old_b[j] * at_x * at_x * inverse
    first[a], first[b], second[a], second[b] = old_a[a], old_a[b], old_b[a], old_b[b]


def _row_sum(state: _State, row: Vector, distance: Matrix | None, product: Matrix | None) -> float:
    """The sum of a row's terms, times `weights`."""
    total, weights = 0.0, state.weights
    if product is not None:
        for j in range(len(row)):
            total += weights[j] * row[j]
    if distance is not None:
        room = state.rows[2]
        for j in range(len(row)):
            room[j] = 1 / max(row[j], _LEAST_SQUARE)
        if state.power > 0:
            return sum_of_powers(room, weights, 1.0, state.power)
        for j in range(len(row)):
            total += weights[j] * math.log(room[j])
    return total


def _ratios(product: Matrix, axis: int, a: float, b: float) -> tuple[float, float]:
    """The factors by which a point's own term and its mean change, if b replaces its value a."""
    base, rim, x, y = product[0, axis], product[1, axis], abs(a - 0.5), abs(b - 0.5)
    own = (base + 2 * rim * y) / (base + 2 * rim * x)
    return own, (1 + rim * y * (1 - y)) / (1 + rim * x * (1 - x))


def _change(
    state: _State, a: int, b: int, axis: int, distance: Matrix | None, product: Matrix | None
) -> tuple[float, float]:
    """The change in the sum over the pairs, and the score of that."""
    pairs, weights = state.pairs, state.weights
    old_a, old_b = pairs[a if state.has_table else 0], pairs[b if state.has_table else 1]
    for side in range(0 if state.has_table else 2):
        _compute_row(state, b if side else a, pairs[side], distance, product)
    _swapped_rows(state, a, b, axis, old_a, old_b, distance, product)
    weights[a] = weights[b] = 0.0
    before = after = 0.0
    for k in range(4):  # as a loop, the sum is compiled once
        row = state.rows[k] if k < 2 else old_a if k == 2 else old_b
        total = _row_sum(state, row, distance, product)
        before, after = (before, after + total) if k < 2 else (before + total, after)
    weights[a] = weights[b] = 1.0
    change = after - before
    if product is not None and state.term == Term.PRODUCT:
        own, mean = _ratios(product, axis, state.points[axis, a], state.points[axis, b])
        change += (old_a[a] * (own - 1) + old_b[b] * (1 / own - 1)) / 2
        change -= len(weights) * (state.singles[a] * (mean - 1) + state.singles[b] * (1 / mean - 1))
    if not _is_positive(state.term, state.power):
        return change, change
    whole = state.sums[_SUM] if state.has_table else before
    return change, math.log(max(1 + change / whole, TINY)) if whole > 0 else 0.0


def _is_positive(term: int, power: float) -> bool:
    """Whether the terms span many powers of ten, so that the loss is the sum's logarithm."""
    return term != Term.PRODUCT and power > 0


def score(
    state: _State, chosen: kit.Indices, slot: int, options: kit.Indices, changes: Vector
) -> float:
    for k in range(len(options)):
        other, axis = divmod(options[k], len(state.points))
        changes[k] = np.inf
        if state.points[axis, slot] != state.points[axis, other]:
            changes[k] = _change(state, slot, other, axis, state.distance, state.product)[1]
    return len(options) * state.work


def _follow_singles(
    state: _State, a: int, b: int, axis: int, distance: Matrix | None, product: Matrix | None
) -> None:
    """Bring `singles` and the points' own terms up to date with the swap that was scored last."""
    pairs, rows, singles = state.pairs, state.rows, state.singles
    if product is not None and state.term == Term.PRODUCT:
        own, mean = _ratios(product, axis, state.points[axis, a], state.points[axis, b])
        rows[0, a], rows[1, b] = rows[0, a] * own, rows[1, b] / own
        singles[a], singles[b] = singles[a] * mean, singles[b] / mean
    if distance is not None and state.term == Term.NEAREST and state.has_table:
        for j in range(len(pairs)):
            if min(pairs[j, a], pairs[j, b]) <= singles[j]:
                singles[j] = -np.inf  # to be found again
            else:
                singles[j] = min(singles[j], min(rows[0, j], rows[1, j]))
        singles[a] = singles[b] = -np.inf


def move(state: _State, chosen: kit.Indices, slot: int, option: int) -> float:
    other, axis = divmod(option, len(state.points))
    a, b, pairs, rows, values = slot, other, state.pairs, state.rows, state.points[axis]
    change, scored = _change(state, a, b, axis, state.distance, state.product)
    _follow_singles(state, a, b, axis, state.distance, state.product)
    values[a], values[b] = values[b], values[a]
    if not state.has_table:
        state.sums[_SUM] += scored
        return state.work
    state.sums[_SUM] += change
    for j in range(len(pairs)):
        pairs[j, a], pairs[j, b] = rows[0, j], rows[1, j]
    for j in range(len(values)):
        pairs[a, j], pairs[b, j] = rows[0, j], rows[1, j]
    return _MOVE_IN_SCORES * state.work


def _add_up(state: _State) -> float:
    """A pair of new points is in two rows, so it counts half in each."""
    pairs, weights, total = state.pairs, state.weights, 0.0
    for j in range(len(pairs)):
        weights[j] = 0.5
    for j in range(len(pairs)):
        weights[j] = 0.0
        total += _row_sum(state, pairs[j], state.distance, state.product)
        weights[j] = 0.5
        if state.term == Term.PRODUCT:
            total += pairs[j, j] / 2 - len(weights) * state.singles[j]
    for j in range(len(pairs)):
        weights[j] = 1.0
    return total


def _closest(pairs: Matrix, singles: Vector) -> float:
    """The least squared distance, once those that a move has left open are found."""
    closest = np.inf
    for i in range(len(pairs)):
        if singles[i] == -np.inf:
            least = np.inf
            for j in range(pairs.shape[1]):
                least = min(least, np.inf if j == i else pairs[i, j])
            singles[i] = least
        closest = min(closest, singles[i])
    return closest


def summarise(state: _State, chosen: kit.Indices) -> float:
    sums = state.sums
    if state.has_table:
        has_cancelled = sums[_SUM] < _CANCELLED * sums[_PEAK]
        if sums[_PEAK] == np.inf or (has_cancelled and _is_positive(state.term, state.power)):
            sums[_SUM] = sums[_PEAK] = _add_up(state)
        sums[_PEAK] = max(sums[_PEAK], sums[_SUM])
        if state.term == Term.NEAREST:
            return -_closest(state.pairs, state.singles)
    loss: float = sums[_SUM]
    return loss


class PairTable(Scorer):
    """For a sum over pairs: of distance^−s, or of a `product`, which may have `means`."""

    score = staticmethod(score)
    move = staticmethod(move)
    summarise = staticmethod(summarise)
    compiles = True

    def __init__(
        self,
        problem: Problem,
        term: Term,
        product: Product | None = None,
        s: float = 2.0,
        means: Callable[[Points], Vector] | None = None,
    ) -> None:
        super().__init__(problem)
        self.cube = cube_of(problem)
        self.term, self._product, self._s, self._means = term, product, s, means
        # The first state sets the unit of the terms, so that the losses of all compare.
        self._unit: float | None = None
        self._scores_so_far = np.zeros(2)

    def state(self, chosen: Any) -> _State:
        points, axes = np.vstack([chosen, self.problem.existing]), len(self.cube.parts)
        has_table = len(chosen) * len(points) <= _MOST_ENTRIES
        count = len(chosen) if has_table else min(len(chosen), _SAMPLED_ROWS)
        self.problem.meter.spend(count * len(points) * axes * PAIR_WORK)
        unit = self.cube.unit(points)
        pairs, shape = self._first_rows(points, unit, count)
        power = (self.sharpness if self.term == Term.NEAREST else self._s) / 2
        is_distance, work = self._product is None, _PRODUCT_WORK
        if is_distance:
            work = _COMMON_WORK if power in COMMON_POWERS else _POWER_WORK
        if not has_table:
            pairs, work = np.empty((2, len(points))), work + axes * _PRODUCT_WORK / 2
        new = unit[: len(chosen)]
        return _State(
            int(self.term),
            unit.T.copy(),
            shape if is_distance else None,
            None if is_distance else shape,
            has_table,
            pairs,
            np.empty((3, len(points))),
            np.ones(len(points)),
            self._means(new) if self._means else np.full(len(new), -np.inf),
            np.array([0.0, np.inf]) if has_table else self._scores_so_far,
            power,
            _CALL_WORK + work * len(points),
        )

    def _first_rows(self, points: Points, unit: Points, count: int) -> tuple[Matrix, Matrix]:
        """So many rows of the table, and the base, rim, slope and cap that give them."""
        product, cube = self._product, self.cube
        if product is None:
            pairs = cdist(points[:count], points, "sqeuclidean")
            self._unit = self._unit or float(np.median(np.partition(pairs, 1)[:, 1])) or 1.0
            none, slopes = np.zeros(len(cube.parts)), cube.lengths**2 / self._unit
            return pairs / self._unit, np.array([none, none, slopes, cube.caps])
        shape = np.array([product.base, product.rim, product.slope, product.caps])
        if self.term == Term.PRODUCT:
            return product.table(unit[:count], unit), shape
        logs = -2 * product.logs(unit[:count], unit, TINY)
        np.fill_diagonal(logs, -np.inf)
        self._unit = self._unit or float(logs.max())
        shape[:3] *= math.exp(self._unit / (2 * len(cube.parts)))
        return np.exp(logs - self._unit), shape

"""How a sum over pairs changes when two points swap their values on one axis.

A table of the terms is kept. A swap changes two of its rows, each entry by one axis's part, so an
option costs O(n).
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
_PRODUCT_WORK, _COMMON_WORK, _POWER_WORK = 1.5e-3, 3e-3, 0.04
# The work of a score besides that.
_CALL_WORK = 0.4
# A move costs as much as this many scores.
_MOVE_IN_SCORES = 4
# The tables that a state and its making hold at once.
_TABLES = 5
# Relative to the unit, the least squared distance. It keeps the term of a repeated point finite.
_LEAST_SQUARE = 1e-8
# Far below any gap. It keeps a point's ratio with itself finite, until that is overwritten.
_LEAST_FACTOR = 1e-100
# A sum that has fallen to this share of its size has lost digits, and is added up afresh.
_CANCELLED = 1e-3
# In `sums`: the sum, and the largest that it has been since it was added up.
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
    #: (4, axes): the base, rim, slope and cap of each axis.
    shape: Matrix
    #: (new points, points): the squared distances in the unit, or the terms of a product.
    pairs: Matrix
    #: (2, points): those two rows after the swap that was scored last; and 1 where they change.
    rows: Matrix
    weights: Vector
    room: Vector
    #: For each new point: its least squared distance, or its product's mean over the cube.
    singles: Vector
    sums: Vector
    power: float
    work: float


def _swapped_rows(state: _State, a: int, b: int, axis: int) -> None:
    """Leave in `rows` what the rows of the two points would become."""
    values, first, second = state.points[axis], state.rows[0], state.rows[1]
    old_a, old_b, x, y = state.pairs[a], state.pairs[b], values[a], values[b]
    base, rim = state.shape[0, axis], state.shape[1, axis]
    slope, cap = state.shape[2, axis], state.shape[3, axis]
    if state.term <= Term.NEAREST:
        for j in range(len(values)):
            gain = slope * (min(abs(y - values[j]), cap) ** 2 - min(abs(x - values[j]), cap) ** 2)
            first[j], second[j] = old_a[j] + gain, old_b[j] - gain
    else:
        is_inverse = state.term == Term.INVERSE_PRODUCT
        for j in range(len(values)):
            shared = base + rim * abs(values[j] - 0.5)
            at_x = shared + rim * abs(x - 0.5) + slope * min(abs(x - values[j]), cap)
            at_y = shared + rim * abs(y - 0.5) + slope * min(abs(y - values[j]), cap)
            at_x, at_y = (at_y * at_y, at_x * at_x) if is_inverse else (at_x, at_y)
            inverse = 1 / (at_x * at_y + _LEAST_FACTOR)
            first[j], second[j] = old_a[j] * at_y * at_y * inverse, old_b[j] * at_x * at_x * inverse
    first[a], first[b], second[a], second[b] = old_a[a], old_a[b], old_b[a], old_b[b]


def _row_sum(state: _State, row: Vector) -> float:
    """The sum of a row's terms, times `weights`."""
    total = 0.0
    if state.term > Term.NEAREST:
        for j in range(len(row)):
            total += state.weights[j] * row[j]
        return total
    for j in range(len(row)):
        state.room[j] = 1 / max(row[j], _LEAST_SQUARE)
    if state.power > 0:
        return sum_of_powers(state.room, state.weights, 1.0, state.power)
    for j in range(len(row)):
        total += state.weights[j] * math.log(state.room[j])
    return total


def _ratios(state: _State, a: int, b: int, axis: int) -> tuple[float, float]:
    """For a product: the factors by which the swap changes a's own term, and its mean."""
    base, rim = state.shape[0, axis], state.shape[1, axis]
    x, y = abs(state.points[axis, a] - 0.5), abs(state.points[axis, b] - 0.5)
    own = (base + 2 * rim * y) / (base + 2 * rim * x)
    return own, (1 + rim * y * (1 - y)) / (1 + rim * x * (1 - x))


def _change(state: _State, a: int, b: int, axis: int) -> float:
    """The change in the sum over the pairs."""
    _swapped_rows(state, a, b, axis)
    state.weights[a] = state.weights[b] = 0.0
    change = 0.0
    for side in range(2):
        change += _row_sum(state, state.rows[side])
        change -= _row_sum(state, state.pairs[b if side else a])
    state.weights[a] = state.weights[b] = 1.0
    if state.term == Term.PRODUCT:
        own, mean = _ratios(state, a, b, axis)
        change += (state.pairs[a, a] * (own - 1) + state.pairs[b, b] * (1 / own - 1)) / 2
        of_means = state.singles[a] * (mean - 1) + state.singles[b] * (1 / mean - 1)
        change -= len(state.weights) * of_means
    return change


def _is_positive(state: _State) -> bool:
    """Whether the terms span many powers of ten, so that the loss is the sum's logarithm."""
    return state.term != Term.PRODUCT and state.power > 0


def score(
    state: _State, chosen: kit.Indices, slot: int, options: kit.Indices, changes: Vector
) -> float:
    for k in range(len(options)):
        other, axis = divmod(options[k], len(state.points))
        changes[k] = np.inf
        if state.points[axis, slot] != state.points[axis, other]:
            changes[k] = _change(state, slot, other, axis)
            if _is_positive(state):
                changes[k] = math.log(max(1 + changes[k] / state.sums[_SUM], TINY))
    return len(options) * state.work


def move(state: _State, chosen: kit.Indices, slot: int, option: int) -> float:
    other, axis = divmod(option, len(state.points))
    a, b, pairs, singles = slot, other, state.pairs, state.singles
    state.sums[_SUM] += _change(state, a, b, axis)
    if state.term == Term.PRODUCT:
        own, mean = _ratios(state, a, b, axis)
        state.rows[0, a], state.rows[1, b] = pairs[a, a] * own, pairs[b, b] / own
        singles[a], singles[b] = singles[a] * mean, singles[b] / mean
    state.points[axis, a], state.points[axis, b] = state.points[axis, b], state.points[axis, a]
    for j in range(len(pairs)):
        if state.term == Term.NEAREST:
            if j in (a, b) or min(pairs[j, a], pairs[j, b]) <= singles[j]:
                singles[j] = -np.inf  # to be found again
            else:
                singles[j] = min(singles[j], state.rows[0, j], state.rows[1, j])
        pairs[j, a], pairs[j, b] = state.rows[0, j], state.rows[1, j]
    for j in range(len(state.weights)):
        pairs[a, j], pairs[b, j] = state.rows[0, j], state.rows[1, j]
    return _MOVE_IN_SCORES * state.work


def _add_up(state: _State) -> None:
    """A pair of new points is in two rows, so it counts half in each."""
    count, total = len(state.pairs), 0.0
    state.weights[:count] = 0.5
    for j in range(count):
        state.weights[j] = 0.0
        total += _row_sum(state, state.pairs[j])
        state.weights[j] = 0.5
        if state.term == Term.PRODUCT:
            total += state.pairs[j, j] / 2 - len(state.weights) * state.singles[j]
    state.weights[:count] = 1.0
    state.sums[_SUM] = state.sums[_PEAK] = total


def summarise(state: _State, chosen: kit.Indices) -> float:
    sums = state.sums
    if sums[_PEAK] == np.inf or (_is_positive(state) and sums[_SUM] < _CANCELLED * sums[_PEAK]):
        _add_up(state)
    sums[_PEAK] = max(sums[_PEAK], sums[_SUM])
    if state.term == Term.NEAREST:
        closest = np.inf
        for i in range(len(state.pairs)):
            if state.singles[i] == -np.inf:
                least = np.inf
                for j in range(len(state.weights)):
                    least = min(least, np.inf if j == i else state.pairs[i, j])
                state.singles[i] = least
            closest = min(closest, state.singles[i])
        return -closest
    return float(sums[_SUM])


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
        what = f"A Latin hypercube of {problem.n:,} points"
        kit.require_memory(_TABLES * problem.n * problem.total, what, "Lower n.")
        self.term, self._product, self._s, self._means = term, product, s, means
        # The first state sets the unit of the terms, so that the losses of all compare.
        self._unit: float | None = None

    def state(self, chosen: Any) -> _State:
        count, product = len(chosen), self._product
        points = np.vstack([chosen, self.problem.existing])
        self.problem.meter.spend(count * len(points) * len(self.cube.parts) * PAIR_WORK)
        unit, singles = self.cube.unit(points), np.full(count, -np.inf)
        power = (self.sharpness if self.term == Term.NEAREST else self._s) / 2
        work = _PRODUCT_WORK
        if product is None:
            pairs = cdist(points[:count], points, "sqeuclidean")
            self._unit = self._unit or float(np.median(np.partition(pairs, 1)[:, 1])) or 1.0
            pairs /= self._unit
            none = np.zeros(len(self.cube.parts))
            product = Product(none, none, self.cube.lengths**2 / self._unit, self.cube.caps)
            work = _COMMON_WORK if power in COMMON_POWERS else _POWER_WORK
        elif self._means is not None:
            pairs, singles = product.table(unit[:count], unit), self._means(unit[:count])
        else:
            logs = -2 * product.logs(unit[:count], unit, TINY)
            np.fill_diagonal(logs, -np.inf)
            self._unit = self._unit or float(logs.max())
            pairs = np.exp(logs - self._unit)
        return _State(
            int(self.term),
            unit.T.copy(),
            np.array([product.base, product.rim, product.slope, product.caps]),
            pairs,
            np.empty((2, len(points))),
            np.ones(len(points)),
            np.empty(len(points)),
            singles,
            np.array([0.0, np.inf]),
            power,
            _CALL_WORK + work * len(points),
        )

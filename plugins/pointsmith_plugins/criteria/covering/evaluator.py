"""How a norm of the distance to the nearest point changes when one point moves.

Each node keeps its nearest and second nearest distance, so taking a point out is a look-up. The
nodes lie in compact blocks with bounding boxes, and a move touches only the blocks in its reach:
its cost does not grow with the size of the design.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from pointsmith import Matrix, Points, Problem, Vector, kit
from pointsmith_plugins.criteria.evaluator import (
    LOSS,
    TIE_BREAK,
    WORK,
    Evaluator,
    View,
    blocked_order,
    sum_of_powers,
    thinned,
)
from pointsmith_plugins.criteria.smooth import TINY

# Nodes in a block. Smaller boxes prune more, and longer loops vectorise better.
_BLOCK = 32
# In place of a slot: the nearest point is a fixed one.
_FIXED = -1
# The work of one axis of a box's distance, of a node's, of a node's power, and of a tree's query.
_BOX_WORK, _AXIS_WORK, _NODE_WORK, _QUERY_WORK = 6e-4, 5e-4, 1.6e-3, 0.6


class _Tables(NamedTuple):
    places: Points
    #: (blocks, dimension, block), and (dimension, blocks) for the corners of their boxes.
    nodes: kit.Array
    low: Matrix
    high: Matrix
    #: (blocks, block): each node's weight, and its squared distance to the fixed points.
    weights: Matrix
    to_fixed: Matrix
    #: For each block, a candidate near it.
    nearby: kit.Indices


class _State(NamedTuple):
    figures: Vector
    wanted: kit.Indices
    tables: _Tables
    #: (dimension, points).
    points: Matrix
    #: (blocks, block): squared distances to the nearest and the next point, and the nearest's slot.
    first: Matrix
    second: Matrix
    owner: kit.Indices
    #: For each block: the largest of `first` and of `second`, and the sum of (first/unit)^power.
    first_top: Vector
    second_top: Vector
    sums: Vector
    #: Room for a squared distance to each box.
    to_boxes: Vector
    unit: float
    power: float
    is_maximum: bool


def _measure_boxes(state: _State, place: Vector) -> None:
    tables, squares = state.tables, state.to_boxes
    squares[:] = 0.0
    for axis in range(len(place)):
        low, high, x = tables.low[axis], tables.high[axis], place[axis]
        for block in range(len(squares)):
            squares[block] += max(max(low[block] - x, x - high[block]), 0.0) ** 2
    state.figures[WORK] += tables.low.size * _BOX_WORK


def _to_box(tables: _Tables, block: int, place: Vector) -> float:
    total = 0.0
    for axis in range(len(place)):
        x = place[axis]
        total += max(max(tables.low[axis, block] - x, x - tables.high[axis, block]), 0.0) ** 2
    return total


def _measure_nodes(nodes: Matrix, place: Vector, squares: Vector) -> None:
    squares[:] = 0.0
    for axis in range(len(place)):
        for x in range(_BLOCK):
            squares[x] += (nodes[axis, x] - place[axis]) ** 2


def _score(
    state: _State, chosen: kit.Indices, slot: int, options: kit.Indices, changes: Vector
) -> None:
    tables = state.tables
    old = tables.places[chosen[slot]]
    farthest = 0.0
    for k in range(len(options)):
        changes[k] = square = 0.0
        for axis in range(len(old)):
            square += (tables.places[options[k], axis] - old[axis]) ** 2
        farthest = max(farthest, square)
    _measure_boxes(state, old)
    without, squares = np.empty(_BLOCK), np.empty(_BLOCK)
    total = shared = 0.0
    stride, scored = math.sqrt(farthest), 0
    for block in range(len(state.sums)):
        total += state.sums[block]
        # (a + b)² ≤ 2a² + 2b² spares most blocks the square root.
        top, away = state.first_top[block], state.to_boxes[block]
        if away > 2 * (top + farthest) or math.sqrt(away) > math.sqrt(top) + stride:
            continue
        before = state.sums[block]
        for x in range(_BLOCK):
            is_own = state.owner[block, x] == slot
            without[x] = state.second[block, x] if is_own else state.first[block, x]
        if away <= top:
            before = sum_of_powers(without, tables.weights[block], state.unit, state.power)
            top = state.second_top[block]
        for k in range(len(options)):
            place = tables.places[options[k]]
            if _to_box(tables, block, place) >= top:
                changes[k] += before
                continue
            _measure_nodes(tables.nodes[block], place, squares)
            for x in range(_BLOCK):
                squares[x] = min(squares[x], without[x])
            changes[k] += sum_of_powers(squares, tables.weights[block], state.unit, state.power)
            scored += 1
        shared += state.sums[block]
        state.figures[WORK] += _BLOCK * 2 * _NODE_WORK
    for k in range(len(options)):
        after = max(total - shared, 0.0) + changes[k]
        changes[k] = math.log((after + TINY) / (total + TINY)) / state.power
    state.figures[WORK] += scored * _BLOCK * (len(old) * _AXIS_WORK + _NODE_WORK)


def _move(state: _State, chosen: kit.Indices, slot: int, option: int) -> None:
    tables = state.tables
    old, new = tables.places[chosen[slot]], tables.places[option]
    for axis in range(len(new)):
        state.points[axis, slot] = new[axis]
    touched = np.empty(len(state.sums), np.bool_)
    _measure_boxes(state, old)
    for block in range(len(touched)):
        touched[block] = state.to_boxes[block] <= state.second_top[block]
    _measure_boxes(state, new)
    to_points = np.empty(len(chosen))
    for block in range(len(touched)):
        if touched[block] or state.to_boxes[block] < state.second_top[block]:
            _reassign(state, chosen, slot, new, block, to_points)


def _reassign(
    state: _State, chosen: kit.Indices, slot: int, new: Vector, block: int, to_points: Vector
) -> None:
    """Find a block's two nearest points anew, among those that can be in reach."""
    tables = state.tables
    first, second, owner = state.first[block], state.second[block], state.owner[block]
    squares = np.empty(_BLOCK)
    _measure_nodes(tables.nodes[block], new, squares)
    reach = state.second_top[block]
    for x in range(_BLOCK):
        reach = max(reach, squares[x])  # a node's two nearest are still within that
        first[x], second[x], owner[x] = tables.to_fixed[block, x], np.inf, _FIXED
    to_points[:] = 0.0
    for axis in range(len(new)):
        low, high = tables.low[axis, block], tables.high[axis, block]
        for j in range(len(chosen)):
            to_points[j] += (
                max(max(low - state.points[axis, j], state.points[axis, j] - high), 0.0) ** 2
            )
    for j in range(len(chosen)):
        if to_points[j] <= reach:
            _measure_nodes(
                tables.nodes[block], new if j == slot else tables.places[chosen[j]], squares
            )
            for x in range(_BLOCK):
                owner[x] = j if squares[x] < first[x] else owner[x]
                second[x] = min(second[x], max(squares[x], first[x]))
                first[x] = min(first[x], squares[x])
            state.figures[WORK] += _BLOCK * (len(new) * _AXIS_WORK + _NODE_WORK)
    first_top = second_top = 0.0
    for x in range(_BLOCK):
        first_top, second_top = max(first_top, first[x]), max(second_top, second[x])
    state.first_top[block], state.second_top[block] = first_top, second_top
    state.sums[block] = sum_of_powers(first, tables.weights[block], state.unit, state.power)
    state.figures[WORK] += state.points.size * _BOX_WORK + _BLOCK * 4 * _NODE_WORK


def _summarise(state: _State, chosen: kit.Indices) -> None:
    total, worst = 0.0, 0
    for block in range(len(state.sums)):
        total += state.sums[block]
        if state.first_top[block] > state.first_top[worst]:
            worst = block
    state.wanted[0] = state.tables.nearby[worst]
    loss = math.log(state.unit) + math.log(total + TINY) / state.power
    if state.is_maximum:
        loss = math.log(state.first_top[worst] + TINY) + TIE_BREAK * loss
    state.figures[LOSS] = loss
    state.figures[WORK] += len(state.sums) * 2 * _BOX_WORK


class CoveringEvaluator(Evaluator):
    """For the weighted mean over the nodes of distance^p, or with a high p for the largest."""

    score = staticmethod(_score)
    move = staticmethod(_move)
    summarise = staticmethod(_summarise)
    has_nodes = True
    lifetime = math.inf  # nothing is updated by differences

    def __init__(
        self, problem: Problem, nodes: Points, weights: Vector, p: float, is_maximum: bool
    ) -> None:
        super().__init__(problem)
        self._nodes, self._weights = nodes, weights
        self._power, self._is_maximum = p / 2, is_maximum

    def on(self, view: View) -> Callable[[kit.Indices], _State]:
        nodes, weights = thinned(self.problem, view, self._nodes, self._weights)
        if self._is_maximum:
            weights = np.ones(len(nodes))
        make = partial(_tables, self.problem, view, nodes, weights)
        return partial(
            self._state, self.problem.memo("covering", make) if view.is_whole else make()
        )

    def _state(self, tables: _Tables, chosen: kit.Indices) -> _State:
        points = tables.places[chosen]
        nodes = tables.nodes.swapaxes(1, 2).reshape(-1, points.shape[1])
        _, slots = KDTree(points).query(nodes, [1, 2])
        beyond = np.vstack([points, np.full(points.shape[1], np.inf)])  # for a single point
        nearest, following = np.square(nodes[:, None] - beyond[slots]).sum(2).T
        to_fixed = tables.to_fixed.ravel()
        owner = np.where(nearest < to_fixed, slots[:, 0], _FIXED).reshape(-1, _BLOCK)
        first = np.minimum(nearest, to_fixed).reshape(-1, _BLOCK)
        second = np.minimum(following, np.maximum(nearest, to_fixed)).reshape(-1, _BLOCK)
        unit = max(float(first.max()), TINY)
        power = self._power * (self.sharpening if self._is_maximum else 1.0)
        sums = (tables.weights * (first / unit) ** power).sum(1)
        return _State(
            np.array([len(nodes) * _QUERY_WORK, 0.0]),
            np.zeros(1, np.intp),
            tables,
            points.T.copy(),
            first,
            second,
            owner,
            first.max(1),
            second.max(1),
            sums,
            np.empty(len(sums)),
            unit,
            power,
            self._is_maximum,
        )


def _tables(problem: Problem, view: View, nodes: Points, weights: Vector) -> _Tables:
    order = blocked_order(nodes, _BLOCK)
    filling = -len(order) % _BLOCK
    weights = np.pad(weights[order], (0, filling))
    nodes = nodes[np.pad(order, (0, filling), "edge")]
    blocks = nodes.reshape(-1, _BLOCK, nodes.shape[1])
    places = np.ascontiguousarray(problem.candidates[view.pool])
    return _Tables(
        places,
        blocks.swapaxes(1, 2).copy(),
        blocks.min(1).T.copy(),
        blocks.max(1).T.copy(),
        weights.reshape(-1, _BLOCK),
        kit.nearest_squared(nodes, view.fixed).reshape(-1, _BLOCK),
        np.asarray(KDTree(places).query(blocks.mean(1))[1]),
    )

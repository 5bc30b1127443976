"""How a norm of the distance to the nearest point changes when one point moves.

Each node keeps its nearest and second nearest distance, so taking a point out is a look-up. The
nodes lie in compact blocks with bounding boxes, and a move touches only the blocks in its reach:
its cost does not grow with the size of the design.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from pointsmith import Matrix, Points, Problem, Scorer, Vector, kit
from pointsmith_plugins.criteria.calculus.smooth import TINY
from pointsmith_plugins.criteria.scoring.powers import TIE_BREAK, sum_of_powers
from pointsmith_plugins.geometry.distances import nearest_points
from pointsmith_plugins.geometry.orders import blocked_order

# Nodes in a block. Smaller boxes prune more, and longer loops vectorise better.
_BLOCK = 32
# Blocks in a group, whose own box spares most of them a look.
_GROUP = 32
# In place of a slot: the nearest point is a fixed one.
_FIXED = -1
# The work of one axis of a box's distance, of a node's, of a node's power, and of a tree's query.
_BOX_WORK, _AXIS_WORK, _NODE_WORK, _QUERY_WORK = 1.1e-3, 4e-4, 1.7e-3, 0.6


class _Tables(NamedTuple):
    places: Points
    #: (blocks, dimension, block).
    nodes: kit.Array
    #: (blocks or groups, dimension, 2): the ends of each box.
    boxes: kit.Array
    group_boxes: kit.Array
    #: (blocks, block): each node's weight, and its squared distance to the fixed points.
    weights: Matrix
    to_fixed: Matrix
    #: (blocks, block): the factor on a squared distance in a maximum.
    factors: Matrix
    #: For each block, a candidate near it.
    nearby: kit.Indices


class _State(NamedTuple):
    #: One number each: the sum over all blocks, and the candidate by the worst node.
    total: Vector
    wanted: kit.Indices
    tables: _Tables
    #: (blocks, block): squared distances to the nearest and the next point, and the nearest's slot.
    first: Matrix
    second: Matrix
    owner: kit.Indices
    #: For each block: the largest of `first` and of `second`, and the sum of (first/unit)^power.
    first_top: Vector
    second_top: Vector
    sums: Vector
    #: For each block, the largest of `first` times its factor.
    peaks: Vector
    #: For each group, at least the largest of `second`.
    group_top: Vector
    #: Room for a list of blocks, and for a distance to each node of one.
    listed: kit.Indices
    squares: Vector
    unit: float
    power: float
    is_maximum: bool
    #: If it is not negative, a node counts as 1 beyond this squared distance, and else as 0.
    edge: float


def _block_sum(state: _State, block: int) -> float:
    """Of the terms of the block's `squares`, which it may overwrite."""
    squares = state.squares
    if state.edge >= 0:
        for x in range(len(squares)):
            squares[x] = squares[x] > state.edge
    return sum_of_powers(squares, state.tables.weights[block], state.unit, state.power)


def _to_box(boxes: kit.Array, box: int, places: Points, index: int) -> float:
    total = 0.0
    for axis in range(places.shape[1]):
        x = places[index, axis]
        total += max(max(boxes[box, axis, 0] - x, x - boxes[box, axis, 1]), 0.0) ** 2
    return total


def _list_blocks(state: _State, index: int, tops: Vector, count: int) -> tuple[int, float]:
    """List the blocks within their top of a candidate. Returns the list's length, and the work."""
    tables = state.tables
    boxes, group_boxes, places = tables.boxes, tables.group_boxes, tables.places
    measured = len(group_boxes)
    for group in range(len(group_boxes)):
        if _to_box(group_boxes, group, places, index) <= state.group_top[group]:
            measured += _GROUP
            for block in range(group * _GROUP, min((group + 1) * _GROUP, len(boxes))):
                if _to_box(boxes, block, places, index) <= tops[block]:
                    state.listed[count] = block
                    count += 1
    return count, measured * places.shape[1] * _BOX_WORK


def _measure(nodes: kit.Array, block: int, places: Points, index: int, squares: Vector) -> None:
    for x in range(len(squares)):
        squares[x] = 0.0
    for axis in range(places.shape[1]):
        coordinate = places[index, axis]
        for x in range(len(squares)):
            squares[x] += (nodes[block, axis, x] - coordinate) ** 2


def score(
    state: _State, chosen: kit.Indices, slot: int, options: kit.Indices, changes: Vector
) -> float:
    """Blocks that the point serves are summed afresh, since its absence may dwarf all the rest."""
    tables, squares, factors = state.tables, state.squares, state.tables.factors
    nodes, places, first, second, owner = (
        tables.nodes,
        tables.places,
        state.first,
        state.second,
        state.owner,
    )
    served, work = _list_blocks(state, chosen[slot], state.first_top, 0)
    total = rest = state.total[0]
    for entry in range(served):
        rest -= state.sums[state.listed[entry]]
    for k in range(len(options)):
        count, listing = _list_blocks(state, options[k], state.first_top, served)
        work += listing
        after = max(rest, 0.0)
        for entry in range(count):
            block = state.listed[entry]
            if entry >= served:
                if _to_box(tables.boxes, block, places, chosen[slot]) <= state.first_top[block]:
                    continue
                after -= state.sums[block]
            _measure(nodes, block, places, options[k], squares)
            for x in range(len(squares)):
                without = second[block, x] if owner[block, x] == slot else first[block, x]
                squares[x] = min(squares[x], without) * factors[block, x]
            after += _block_sum(state, block)
            work += _BLOCK * (places.shape[1] * _AXIS_WORK + _NODE_WORK)
        changes[k] = math.log((max(after, 0.0) + TINY) / (total + TINY)) / state.power
    return work


def move(state: _State, chosen: kit.Indices, slot: int, option: int) -> float:
    nodes, places, squares = state.tables.nodes, state.tables.places, state.squares
    old = chosen[slot]
    by_old, work = _list_blocks(state, old, state.second_top, 0)
    listed, listing = _list_blocks(state, option, state.second_top, by_old)
    # How far these nodes are from the new place, and how far each may now be from its second point.
    count, span, reach = 0, 0.0, 0.0
    for entry in range(listed):
        block = state.listed[entry]
        top = state.second_top[block]
        if entry < by_old or _to_box(state.tables.boxes, block, places, old) > top:
            state.listed[count] = block
            count += 1
            _measure(nodes, block, places, option, squares)
            for x in range(len(squares)):
                span = max(span, squares[x])
            reach = max(reach, top)
    radius = math.sqrt(span) + math.sqrt(max(span, reach))
    chosen[slot] = option
    near, found = np.empty(len(chosen), np.intp), 0
    for other in range(len(chosen)):
        square = 0.0
        for axis in range(places.shape[1]):
            square += (places[chosen[other], axis] - places[option, axis]) ** 2
        if math.sqrt(square) <= radius:
            near[found] = other
            found += 1
    for entry in range(count):
        work += _reassign(state, chosen, option, near[:found], state.listed[entry])
    chosen[slot] = old
    boxes = (len(chosen) + count * found) * places.shape[1] + len(state.sums)
    return float(work + listing + boxes * _BOX_WORK)


def _reassign(state: _State, chosen: kit.Indices, new: int, near: kit.Indices, block: int) -> float:
    """Find a block's two nearest points anew, among the slots that are near. Returns the work."""
    tables, squares = state.tables, state.squares
    nodes, places = tables.nodes, tables.places
    first, second, owner = state.first[block], state.second[block], state.owner[block]
    _measure(nodes, block, places, new, squares)
    reach, work = state.second_top[block], _BLOCK * 4 * _NODE_WORK
    for x in range(len(squares)):
        reach = max(reach, squares[x])  # a node's two nearest are still within that
        first[x], second[x], owner[x] = tables.to_fixed[block, x], np.inf, _FIXED
    for slot in near:
        if _to_box(tables.boxes, block, places, chosen[slot]) <= reach:
            _measure(nodes, block, places, chosen[slot], squares)
            for x in range(len(squares)):
                owner[x] = slot if squares[x] < first[x] else owner[x]
                second[x] = min(second[x], max(squares[x], first[x]))
                first[x] = min(first[x], squares[x])
            work += _BLOCK * (places.shape[1] * _AXIS_WORK + _NODE_WORK)
    first_top = second_top = peak = 0.0
    for x in range(len(squares)):
        squares[x] = first[x] * tables.factors[block, x]
        peak = max(peak, squares[x])
        first_top, second_top = max(first_top, first[x]), max(second_top, second[x])
    state.first_top[block], state.second_top[block] = first_top, second_top
    state.group_top[block // _GROUP] = max(state.group_top[block // _GROUP], second_top)
    state.peaks[block] = peak
    state.sums[block] = _block_sum(state, block)
    return work


def summarise(state: _State, chosen: kit.Indices) -> float:
    sums, tops = state.sums, state.peaks
    total, top, worst = 0.0, 0.0, 0
    for block in range(len(sums)):
        total += sums[block]
        if tops[block] > top:
            top, worst = tops[block], block
    state.total[0], state.wanted[0] = total, state.tables.nearby[worst]
    loss = math.log(state.unit) + math.log(total + TINY) / state.power
    return math.log(top + TINY) + TIE_BREAK * loss if state.is_maximum else loss


class NearestNorm(Scorer):
    """For the weighted mean over the nodes of distance^p, or with a high p for the largest.

    On the globe it ranks moves by chords. Designs are still kept by their true value.
    """

    score = staticmethod(score)
    move = staticmethod(move)
    summarise = staticmethod(summarise)
    compiles = True
    scans_targets = True
    _is_maximum = False

    def wanted(self, state: _State) -> kit.Indices:
        return state.wanted

    def _state(
        self, chosen: kit.Indices, nodes: Points, weights: Vector, p: float, edge: float = -1.0
    ) -> _State:
        """For a maximum, the weights are the nodes' importance."""
        problem, is_maximum, power = self.problem, self._is_maximum, p / 2
        tables = problem.memo("blocks", partial(_tables, problem, nodes, weights, is_maximum))
        points = tables.places[chosen]
        nodes = tables.nodes.swapaxes(1, 2).reshape(-1, points.shape[1])
        _, slots = KDTree(points).query(nodes, [1, 2])
        beyond = np.vstack([points, np.full(points.shape[1], np.inf)])  # for a single point
        nearest, following = np.square(nodes[:, None] - beyond[slots]).sum(2).T
        to_fixed = tables.to_fixed.ravel()
        owner = np.where(nearest < to_fixed, slots[:, 0], _FIXED).reshape(-1, _BLOCK)
        first = np.minimum(nearest, to_fixed).reshape(-1, _BLOCK)
        second = np.minimum(following, np.maximum(nearest, to_fixed)).reshape(-1, _BLOCK)
        weighted = first * tables.factors
        terms = weighted if edge < 0 else weighted > edge
        unit = max(float(terms.max()), TINY if edge < 0 else 1.0)
        sums = (tables.weights * (terms / unit) ** power).sum(1)
        problem.meter.spend(len(nodes) * _QUERY_WORK)
        return _State(
            np.zeros(1),
            np.zeros(1, np.intp),
            tables,
            first,
            second,
            owner,
            first.max(1),
            second.max(1),
            sums,
            weighted.max(1),
            np.maximum.reduceat(second.max(1), np.arange(0, len(sums), _GROUP)),
            np.empty(2 * len(sums), np.intp),
            np.empty(_BLOCK),
            unit,
            power,
            is_maximum,
            float(edge),
        )


def _tables(problem: Problem, nodes: Points, weights: Vector, is_maximum: bool) -> _Tables:
    factors = np.ones(len(nodes))
    if is_maximum:
        factors, weights = np.square(weights / weights.max()), factors
    grouped = blocked_order(nodes, _BLOCK * _GROUP)
    groups = np.split(grouped, range(_BLOCK * _GROUP, len(grouped), _BLOCK * _GROUP))
    order = np.concatenate([group[blocked_order(nodes[group], _BLOCK)] for group in groups])
    filling = -len(order) % _BLOCK
    weights = np.pad(weights[order], (0, filling))
    nodes = nodes[np.pad(order, (0, filling), "edge")]
    blocks = nodes.reshape(-1, _BLOCK, nodes.shape[1])
    places = np.ascontiguousarray(problem.candidates)
    return _Tables(
        places,
        blocks.swapaxes(1, 2).copy(),
        _boxes(nodes, _BLOCK),
        _boxes(nodes, _BLOCK * _GROUP),
        weights.reshape(-1, _BLOCK),
        kit.nearest_squared(nodes, problem.existing).reshape(-1, _BLOCK),
        np.pad(factors[order], (0, filling)).reshape(-1, _BLOCK),
        nearest_points(blocks.mean(1), places),
    )


def _boxes(nodes: Points, size: int) -> kit.Array:
    """The box around each run of so many nodes."""
    starts = np.arange(0, len(nodes), size)
    return np.stack([np.minimum.reduceat(nodes, starts), np.maximum.reduceat(nodes, starts)], -1)

"""How a norm of P² changes when one point moves.

Let C be the covariance that the fixed points leave, G the inverse of its matrix on the moving
points, noise included, and U = G·C(X, ·) their cardinal functions. Taking point i out adds
Uᵢ²/Gᵢᵢ to P², and putting c in takes off C⁻(c, ·)²/(P⁻²(c) + noise), where ⁻ marks the set without
i. An option costs n products for each node, but only in the blocks of nodes that feel the point.
A move changes U by rank two.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from pointsmith import Matrix, Points, Problem, Vector, kit
from pointsmith_plugins.criteria.calculus.smooth import TINY
from pointsmith_plugins.criteria.scoring.evaluator import (
    LOSS,
    TIE_BREAK,
    WORK,
    Evaluator,
    View,
    blocked_order,
    in_blocks,
    nearby_order,
    squared_importance,
    sum_of_powers,
    thinned,
)

# Nodes in a block: enough for a fast matrix product, and few enough to be in one neighbourhood.
_BLOCK = 128
# A block feels a point if taking it out would raise P² there by this share of a typical P².
_FELT = 2e-3
# A cardinal function is left as it is where a move would change it by less, relative to P²/K.
_UNFELT = 5e-5
# Relative to K(x, x), a noise that keeps G within what its updates can bear.
_JITTER = 1e-10
# Where P²/K is above this, single precision ranks the moves, and the tables fit a core's cache.
_LEAST_FOR_SINGLE, _MOST_PROBES = 0.05, 400
# One view holds up to 130 MB of covariances, and this many points. Patches are faster beyond.
_MOST_ENTRIES = 16e6
_MOST_POINTS = 64
# A patch looks at this many nodes. For a maximum, they are the highest of a few times as many.
_PATCH_NODES = 1024
_SCREENED_NODES = 6144

# The work of a kernel's entry, of a product in a large or a small matrix product, of a node's
# power, and of NumPy's calls in setting up.
_ENTRY_WORK, _LARGE_PRODUCT, _PRODUCT, _NODE_WORK, _SETUP_WORK = 0.008, 4e-5, 6e-5, 5e-4, 700


class _Tables(NamedTuple):
    """What a view's designs share. Columns are the pool and the nodes, in blocks."""

    #: (candidates, blocks, block).
    covariance: kit.Array
    #: (blocks, block): C(x, x), and each column's weight as a node.
    diagonal: Matrix
    weights: Matrix
    #: (blocks, block): the factor on P² in a maximum.
    factors: Matrix
    #: For each candidate: its column, and its noise. For each column: the nearest candidate.
    columns: kit.Indices
    noise: Vector
    nearest: kit.Indices
    #: The largest K(x, x).
    scale: float


class _State(NamedTuple):
    figures: Vector
    wanted: kit.Indices
    tables: _Tables
    inverse: Matrix
    #: (blocks, points, block).
    cardinal: kit.Array
    variance: Matrix
    #: Each block's sum of (P²/unit)^power.
    sums: Vector
    unit: float
    power: float


def _without(state: _State, chosen: kit.Indices, slot: int, option: int, row: Vector) -> float:
    """Fill `row` so that C⁻(c, ·) = C(c, ·) − row·U, and return P⁻²(c) with the noise."""
    tables, inverse = state.tables, state.inverse
    through = 0.0
    for j in range(len(chosen)):
        block, place = divmod(tables.columns[chosen[j]], _BLOCK)
        row[j] = tables.covariance[option, block, place]
        through += inverse[slot, j] * row[j]
    row[slot] -= through / inverse[slot, slot]
    block, place = divmod(tables.columns[option], _BLOCK)
    regained = state.cardinal[block, slot, place] ** 2 / inverse[slot, slot]
    return float(max(state.variance[block, place], 0.0) + regained + tables.noise[option])


def _score(
    state: _State, chosen: kit.Indices, slot: int, options: kit.Indices, changes: Vector
) -> None:
    tables, count = state.tables, len(options)
    rows = np.empty((count, len(chosen)), state.cardinal.dtype)
    pivots = np.empty(count)
    explained = np.empty((count, _BLOCK), state.cardinal.dtype)
    regained = np.empty(_BLOCK)
    left = np.empty(_BLOCK)
    scale = 1 / state.inverse[slot, slot]
    is_far = False
    for k in range(count):
        pivots[k] = 1 / _without(state, chosen, slot, options[k], rows[k])
        block, place = divmod(tables.columns[options[k]], _BLOCK)
        is_far |= state.cardinal[block, slot, place] ** 2 * scale < _FELT * state.unit
        changes[k] = 0.0
    total = unchanged = 0.0
    for block in range(len(state.sums)):
        total += state.sums[block]
        felt = 0
        for x in range(_BLOCK):
            rise = state.cardinal[block, slot, x] ** 2 * scale
            regained[x] = state.variance[block, x] + rise
            felt += rise > _FELT * state.unit
        if not (felt or is_far):
            unchanged += state.sums[block]
            continue
        np.dot(rows, state.cardinal[block], explained)
        factors = tables.factors[block]
        for k in range(count):
            covariance = tables.covariance[options[k], block]
            for x in range(_BLOCK):
                left[x] = regained[x] - (covariance[x] - explained[k, x]) ** 2 * pivots[k]
                left[x] *= factors[x]
            changes[k] += sum_of_powers(left, tables.weights[block], state.unit, state.power)
        state.figures[WORK] += count * _BLOCK * (len(chosen) * _PRODUCT + _NODE_WORK)
    for k in range(count):
        changes[k] = math.log(max(changes[k] + unchanged, TINY) / total) / state.power
    state.figures[WORK] += 0.5 + state.variance.size * _NODE_WORK / 2


def _move(state: _State, chosen: kit.Indices, slot: int, option: int) -> None:
    tables, inverse, count = state.tables, state.inverse, len(chosen)
    precision = state.cardinal.dtype
    row = np.empty(count, precision)
    pivot = _without(state, chosen, slot, option, row)
    own = inverse[slot, slot]
    # The other cardinal functions at the old point, negated, and at the new one.
    at_old, at_new = np.empty(count, precision), np.empty(count, precision)
    block, place = divmod(tables.columns[option], _BLOCK)
    for j in range(count):
        at_old[j] = inverse[j, slot] / own
        at_new[j] = state.cardinal[block, j, place] - at_old[j] * state.cardinal[block, slot, place]
    at_new[slot] = -1.0
    for i in range(count):
        for j in range(count):
            inverse[i, j] += at_new[i] * at_new[j] / pivot - at_old[i] * at_old[j] * own
    old, new = np.empty(_BLOCK, precision), np.empty(_BLOCK, precision)
    least, updated = _BLOCK * (_UNFELT * state.unit / tables.scale) ** 2, 0
    for block in range(len(state.sums)):
        cardinal = state.cardinal[block]
        np.dot(row, cardinal, new)
        old_size = new_size = 0.0
        for x in range(_BLOCK):
            old[x] = cardinal[slot, x]
            new[x] = (tables.covariance[option, block, x] - new[x]) / pivot
            state.variance[block, x] += old[x] ** 2 / own - new[x] ** 2 * pivot
            old_size += old[x] ** 2
            new_size += new[x] ** 2
        for j in range(count):
            first, second = at_old[j], at_new[j]
            if first**2 * old_size + second**2 * new_size < least:
                continue
            updated += 1
            for x in range(_BLOCK):
                cardinal[j, x] -= first * old[x] + second * new[x]
    state.figures[WORK] += 1 + state.variance.size * (count * _PRODUCT + 3 * _NODE_WORK)
    state.figures[WORK] += 3 * updated * _BLOCK * _PRODUCT


def _summarise(state: _State, chosen: kit.Indices) -> None:
    """Bring the sums, the loss and the wanted candidate up to date with the variance."""
    weights, factors, variance = state.tables.weights, state.tables.factors, np.empty(_BLOCK)
    total, top = 0.0, TINY
    for block in range(len(state.sums)):
        for x in range(_BLOCK):
            variance[x] = state.variance[block, x] * factors[block, x]
        state.sums[block] = sum_of_powers(variance, weights[block], state.unit, state.power)
        total += state.sums[block]
        higher = 0
        for x in range(_BLOCK):
            higher += variance[x] > top
        for x in range(_BLOCK if higher else 0):
            if variance[x] > top and weights[block, x] > 0:
                top = variance[x]
                state.wanted[0] = state.tables.nearest[block * _BLOCK + x]
    soft = math.log(state.unit) + math.log(max(total, TINY)) / state.power
    state.figures[LOSS] = soft if state.power == 1 else math.log(top) + TIE_BREAK * soft


class VarianceEvaluator(Evaluator):
    """For the mean of P² over the nodes, or with a high `power` for its largest value."""

    score = staticmethod(_score)
    move = staticmethod(_move)
    summarise = staticmethod(_summarise)

    has_nodes = True

    def __init__(
        self,
        problem: Problem,
        nodes: Points,
        weights: Vector,
        power: float,
        importance: Vector | None = None,
    ) -> None:
        super().__init__(problem)
        self._importance = importance
        self._nodes, self._weights, self._power = nodes, weights, power

    @property
    def needs_patches(self) -> bool:
        size = self.problem.blocks.size
        return self.problem.n > _MOST_POINTS or size * max(size, len(self._nodes)) > _MOST_ENTRIES

    def on(self, view: View) -> Callable[[kit.Indices], _State]:
        nodes, weights = thinned(self.problem, view, self._nodes, self._weights)
        factors = squared_importance(self._nodes, self._importance, nodes)
        if view.centre is not None:
            kept = self._in_patch(view, factors)
            nodes, weights, factors = nodes[kept], weights[kept], factors[kept]
        if self._power > 1:
            weights = np.ones(len(nodes))
        make = partial(_tables, self.problem, view, nodes, weights, factors)
        return partial(
            self._state, self.problem.memo("variance", make) if view.is_whole else make()
        )

    def _in_patch(self, view: View, factors: Vector) -> kit.Indices:
        """The nodes in a patch or, if they are many, a sample of them."""
        assert view.centre is not None and view.moving is not None and self.problem.kernel
        squares = kit.nearest_squared(self._nodes, view.centre[None])
        kept = np.flatnonzero(squares <= max(view.reach**2, squares.min()))
        self.problem.meter.spend(len(squares) * _ENTRY_WORK)
        if len(kept) <= _PATCH_NODES:
            return kept
        within, kept = kept, kept[kit.sample_rows(len(kept), _SCREENED_NODES, view.seed)]
        nodes = self._nodes[kept]
        if self._power == 1:
            return kept[nearby_order(nodes)[:: math.ceil(len(nodes) / _PATCH_NODES)]]
        every = np.vstack([view.fixed, view.moving])
        power = kit.power_function(self.problem.kernel, every, nodes, precise_below=-1)
        self.problem.meter.spend(len(nodes) * power.cost)
        highest = kept[np.argsort(-factors[kept] * power.variance(nodes), kind="stable")]
        # The others, and those by the pool, keep a point from leaving a place that it serves well.
        others = highest[_PATCH_NODES // 2 :: 2 * len(nodes) // _PATCH_NODES]
        _, by_pool = KDTree(self._nodes[within]).query(self.problem.candidates[view.pool])
        return np.union1d(np.append(highest[: _PATCH_NODES // 2], others), within[by_pool])

    def _state(self, tables: _Tables, chosen: kit.Indices) -> _State:
        count = len(chosen)
        rows = tables.covariance[chosen].reshape(count, -1).astype(float)
        matrix = rows[:, tables.columns[chosen]] + np.diag(tables.noise[chosen])
        values, axes = np.linalg.eigh(matrix)
        root = axes / np.sqrt(np.maximum(values, tables.noise.min()))
        newton = root.T @ rows
        variance = tables.diagonal - np.square(newton).sum(0).reshape(-1, _BLOCK)
        cardinal = (root @ newton).reshape(count, -1, _BLOCK).swapaxes(0, 1)
        cardinal = cardinal.astype(tables.covariance.dtype, order="C")
        at_nodes = np.maximum(variance, tables.noise.min() * _JITTER) * tables.factors
        at_nodes = at_nodes[tables.weights > 0]
        unit = float(at_nodes.mean() if self._power == 1 else at_nodes.max())
        sums = np.zeros(len(variance))
        work = _SETUP_WORK / 2 + rows.size * (2 * count * _LARGE_PRODUCT + _ENTRY_WORK / 2)
        figures, wanted = np.array([work, 0.0]), np.zeros(1, np.intp)
        inverse = root @ root.T
        power = 1.0 if self._power == 1 else self._power * self.sharpening
        return _State(figures, wanted, tables, inverse, cardinal, variance, sums, unit, power)


def _tables(
    problem: Problem, view: View, nodes: Points, weights: Vector, factors: Vector
) -> _Tables:
    """It costs the pool times the columns, in entries of the kernel and in fixed points."""
    kernel, pool = problem.kernel, problem.candidates[view.pool]
    assert kernel is not None
    places, numbers = np.unique(np.vstack([pool, nodes]), axis=0, return_inverse=True)
    order = blocked_order(places, _BLOCK)
    places, numbers = places[order], order.argsort()[numbers]
    weights = np.bincount(numbers[len(pool) :], weights / weights.sum(), len(places)).astype(float)
    columns, largest = numbers[: len(pool)], np.zeros(len(places))
    np.maximum.at(largest, numbers[len(pool) :], factors)
    known = kit.power_function(kernel, view.fixed, places, precise_below=-1).newton(places)
    prior = kernel.diagonal(places)
    is_coarse = problem.memo("coarse", lambda: _typical_variance(problem) > _LEAST_FOR_SINGLE)
    shape = len(pool), len(places) + -len(places) % _BLOCK
    covariance = np.zeros(shape, np.float32 if is_coarse else np.float64)

    def fill(part: slice) -> None:
        block = kernel.matrix(pool[part], places)
        if known.size:
            block = block - known[columns[part]] @ known.T
        covariance[part, : len(places)] = block

    kit.in_chunks(fill, len(pool), len(places))
    per_entry = _ENTRY_WORK + known.shape[1] * _LARGE_PRODUCT
    problem.meter.spend(_SETUP_WORK + (len(pool) + len(view.fixed)) * len(places) * per_entry)
    return _Tables(
        covariance.reshape(len(pool), -1, _BLOCK),
        in_blocks(prior - np.square(known).sum(1), _BLOCK),
        in_blocks(weights, _BLOCK),
        in_blocks(largest, _BLOCK),
        columns,
        kernel.reading_variance(pool) + _JITTER * prior.max(),
        np.asarray(KDTree(pool).query(places)[1]),
        float(prior.max()),
    )


def _typical_variance(problem: Problem) -> float:
    """The median pivot of a random design, over the largest. It is 0 if that is dear to find."""
    assert problem.kernel is not None
    count = min(problem.total, _MOST_PROBES)
    points = problem.candidates[kit.sample_rows(problem.blocks.size, count)]
    power = kit.power_function(problem.kernel, points, points, precise_below=-1)
    if len(power.used) < len(points) or count < problem.total:
        return 0.0
    return float(np.median(power.pivots) / power.pivots.max())

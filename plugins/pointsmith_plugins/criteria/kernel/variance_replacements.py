"""How a norm of P² changes when one point moves.

Let C be the covariance that the existing points leave, G the inverse of its matrix on the new
points, noise included, and U = G·C(X, ·) their cardinal functions. Taking point i out adds
Uᵢ²/Gᵢᵢ to P², and putting c in takes off C⁻(c, ·)²/(P⁻²(c) + noise), where ⁻ marks the set without
i. An option costs n products for each node, but only in the blocks of nodes that feel the point.
A move changes U by rank two.
"""

import math
from abc import ABC, abstractmethod
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from pointsmith import Matrix, Points, Problem, Scorer, Vector, kit
from pointsmith_plugins.criteria.calculus.smooth import TINY
from pointsmith_plugins.criteria.scoring.powers import TIE_BREAK, sum_of_powers
from pointsmith_plugins.geometry.orders import blocked_order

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
# A state holds up to 130 MB of covariances, and this many points. Patches are faster beyond.
_MOST_ENTRIES = 16e6
_MOST_POINTS = 64

# The work of a kernel's entry, of a product in a large or a small matrix product, of a node's
# power, and of NumPy's calls in setting up.
_ENTRY_WORK, _LARGE_PRODUCT, _PRODUCT, _NODE_WORK, _SETUP_WORK = 0.008, 4e-5, 6e-5, 5e-4, 700


class _Tables(NamedTuple):
    """What all designs share. Columns are the candidates and the nodes, in blocks."""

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


def score(
    state: _State, chosen: kit.Indices, slot: int, options: kit.Indices, changes: Vector
) -> float:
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
    work = 0.5 + state.variance.size * _NODE_WORK / 2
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
        work += count * _BLOCK * (len(chosen) * _PRODUCT + _NODE_WORK)
    for k in range(count):
        changes[k] = math.log(max(changes[k] + unchanged, TINY) / total) / state.power
    return work


def move(state: _State, chosen: kit.Indices, slot: int, option: int) -> float:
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
    per_node = count * _PRODUCT + 3 * _NODE_WORK
    return 1 + state.variance.size * per_node + 3 * updated * _BLOCK * _PRODUCT


def summarise(state: _State, chosen: kit.Indices) -> float:
    """Bring the sums and the wanted candidate up to date with the variance."""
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
    return soft if state.power == 1 else math.log(top) + TIE_BREAK * soft


class VarianceNorm(Scorer, ABC):
    """For the mean of P² over the nodes, or for a soft form of its largest value."""

    score = staticmethod(score)
    move = staticmethod(move)
    summarise = staticmethod(summarise)
    compiles = True
    scans_targets = True
    _is_maximum = False

    @abstractmethod
    def _all_nodes(self) -> tuple[Points, Vector]:
        """The nodes, with their weights in a mean or their importance in a maximum."""

    @property
    def too_large(self) -> bool:
        size, nodes = self.problem.blocks.size, len(self._all_nodes()[0])
        return self.problem.n > _MOST_POINTS or size * max(size, nodes) > _MOST_ENTRIES

    def wanted(self, state: _State) -> kit.Indices:
        return state.wanted

    def state(self, chosen: kit.Indices) -> _State:
        make = partial(_tables, self.problem, *self._all_nodes(), self._is_maximum)
        tables, count = self.problem.memo("covariance", make), len(chosen)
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
        unit = float(at_nodes.max() if self._is_maximum else at_nodes.mean())
        sums, wanted = np.zeros(len(variance)), np.zeros(1, np.intp)
        per_entry = 2 * count * _LARGE_PRODUCT + _ENTRY_WORK / 2
        self.problem.meter.spend(_SETUP_WORK / 2 + rows.size * per_entry)
        power = self.sharpness if self._is_maximum else 1.0
        return _State(wanted, tables, root @ root.T, cardinal, variance, sums, unit, power)


def _in_blocks(values: Vector) -> Matrix:
    """With zeros to fill the last block."""
    return np.pad(values, (0, -len(values) % _BLOCK)).reshape(-1, _BLOCK)


def _tables(problem: Problem, nodes: Points, weights: Vector, is_maximum: bool) -> _Tables:
    """It costs the candidates times the columns, in the kernel's entries and existing points."""
    kernel, pool, factors = problem.kernel, problem.candidates, np.ones(len(nodes))
    assert kernel is not None
    if is_maximum:
        factors, weights = np.square(weights / weights.max()), factors
    places, numbers = np.unique(np.vstack([pool, nodes]), axis=0, return_inverse=True)
    order = blocked_order(places, _BLOCK)
    places, numbers = places[order], order.argsort()[numbers]
    weights = np.bincount(numbers[len(pool) :], weights / weights.sum(), len(places)).astype(float)
    columns, largest = numbers[: len(pool)], np.zeros(len(places))
    np.maximum.at(largest, numbers[len(pool) :], factors)
    known = kit.power_function(kernel, problem.existing, places, precise_below=-1).newton(places)
    prior = kernel.diagonal(places)
    is_coarse = _typical_variance(problem) > _LEAST_FOR_SINGLE
    shape = len(pool), len(places) + -len(places) % _BLOCK
    covariance = np.zeros(shape, np.float32 if is_coarse else np.float64)

    def fill(part: slice) -> None:
        block = kernel.matrix(pool[part], places)
        if known.size:
            block = block - known[columns[part]] @ known.T
        covariance[part, : len(places)] = block

    kit.in_chunks(fill, len(pool), len(places))
    per_entry = _ENTRY_WORK + known.shape[1] * _LARGE_PRODUCT
    problem.meter.spend(_SETUP_WORK + (len(pool) + len(problem.existing)) * len(places) * per_entry)
    return _Tables(
        covariance.reshape(len(pool), -1, _BLOCK),
        _in_blocks(prior - np.square(known).sum(1)),
        _in_blocks(weights),
        _in_blocks(largest),
        columns,
        kernel.reading_variance(pool) + _JITTER * prior.max(),
        np.asarray(KDTree(pool).query(places)[1]),
        float(prior.max()),
    )


def _typical_variance(problem: Problem) -> float:
    """The median pivot of a random design, over the largest. It is 0 if that is slow to find."""
    assert problem.kernel is not None
    count = min(problem.total, _MOST_PROBES)
    points = problem.candidates[kit.sample_rows(problem.blocks.size, count)]
    power = kit.power_function(problem.kernel, points, points, precise_below=-1)
    if len(power.used) < len(points) or count < problem.total:
        return 0.0
    return float(np.median(power.pivots) / power.pivots.max())

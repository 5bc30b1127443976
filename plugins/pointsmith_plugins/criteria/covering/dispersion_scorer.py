"""The fast form of dispersion.

Φ_q^q is the mean over the nodes of 1/P, where P sums the points' nearness |x − xᵢ|^(−q). With a
table of every candidate's nearness g to every node, an option costs one division for each node.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from pointsmith import Matrix, Points, Problem, Scorer, Vector, kit
from pointsmith_plugins.criteria.covering import costs
from pointsmith_plugins.criteria.covering.dispersion_measure import LARGEST_Q, Nodes, nearness
from pointsmith_plugins.criteria.covering.lazy_gains import LazyGains

# The table is kept up to this size, which is 256 MiB.
_KEPT_FLOATS = 2**25
# The unit of length changes when the least P leaves this range, long before 1/P² overflows.
_LEAST_SUM, _MOST_SUM = 1e-50, 1e50
# A limit within rounding error of the best gain may be a tie, so it is brought up to date too.
_TIE_TOLERANCE = 1e-12
# If less than this share of P is left without a point, it is summed afresh: too few digits remain.
_CANCELLED = 1e-4
# The work of a pass over a node, and of NumPy's calls in setting up.
_NODE_WORK, _SETUP_WORK = 6e-4, 100

#: From a table of nearness, which it may overwrite, to one number for each of its rows.
_Reduction = Callable[[Matrix], Vector]


class _State(NamedTuple):
    #: (candidates, nodes).
    table: Matrix
    #: P from the existing points, from all, and from all but the one that was last taken out.
    base: Vector
    sums: Vector
    rest: Vector
    q: float


def _take_out(state: _State, chosen: kit.Indices, slot: int) -> None:
    own, sums, rest = state.table[chosen[slot]], state.sums, state.rest
    for x in range(len(sums)):
        rest[x] = sums[x] - own[x]
    for x in range(len(sums)):
        if rest[x] < _CANCELLED * sums[x]:
            rest[x] = state.base[x]
            for other in range(len(chosen)):
                if other != slot:
                    rest[x] += state.table[chosen[other], x]


def _log_total(first: Vector, second: Vector) -> float:
    """log Σ 1/(first + second)."""
    total = 0.0
    for x in range(len(first)):
        total += 1 / (first[x] + second[x])
    return math.log(total)


class DispersionScorer(Scorer):
    """An addition leaves Σ 1/(P + g). Its gain is Σ 1/P − 1/(P + g), and its slope Σ g/P².

    Gains and slopes only fall as points are added, so only the leading ones are recalculated.
    """

    compiles = True
    repeats = True

    def __init__(self, problem: Problem, nodes: Nodes, q: float) -> None:
        super().__init__(problem)
        self._nodes, self._q, self._unit = nodes, float(q), problem.spacing
        self._lazy = LazyGains(_TIE_TOLERANCE)
        self._summed = np.zeros(0, np.intp)
        self._sums: Vector | None = None  # P of those, once it is asked for

    @property
    def _fits(self) -> bool:
        return self.problem.blocks.size * len(self._nodes.points) <= _KEPT_FLOATS

    @property
    def replaces(self) -> bool:
        """If the table is small enough, and its entries stay within the range of floats."""
        return self._fits and self._q <= LARGEST_Q

    def _nearness(self, points: Points) -> Matrix:
        return nearness(self.problem.domain.metric, points, self._nodes, self._q, self._unit)

    def _table(self) -> Matrix:
        """Scorers share one table, in the latest unit."""
        slot = self.problem.memo("nearness", dict[float, Matrix])
        if self._unit not in slot:
            slot.clear()
            slot[self._unit] = self._nearness(self.problem.candidates)
        return slot[self._unit]

    def _rows(self, indices: kit.Indices) -> Matrix:
        if self._fits:
            return self._table()[indices]
        return self._nearness(self.problem.candidates[indices])

    def state(self, chosen: kit.Indices) -> _State:
        base = self._nearness(self.problem.existing).sum(0)
        sums = base + self._rows(chosen).sum(0)
        self.problem.meter.spend(_SETUP_WORK + 2 * self.problem.total * len(sums) * _NODE_WORK)
        return _State(self._table(), base, sums, sums.copy(), self._q)

    @staticmethod
    def score(
        state: _State, chosen: kit.Indices, slot: int, options: kit.Indices, changes: Vector
    ) -> float:
        _take_out(state, chosen, slot)
        before = _log_total(state.rest, state.table[chosen[slot]])
        for k in range(len(options)):
            changes[k] = (_log_total(state.rest, state.table[options[k]]) - before) / state.q
        return (len(options) + 5) * len(state.sums) * _NODE_WORK

    @staticmethod
    def move(state: _State, chosen: kit.Indices, slot: int, option: int) -> float:
        _take_out(state, chosen, slot)
        for x in range(len(state.sums)):
            state.sums[x] = state.rest[x] + state.table[option, x]
        return 5 * len(state.sums) * _NODE_WORK

    def _current(self, chosen: kit.Indices) -> Vector:
        """P, in a unit of length that keeps its smallest entry far from overflow."""
        problem, points, nodes = self.problem, self.points(chosen), self._nodes.points
        if self._sums is None or not np.array_equal(self._summed, chosen[: len(self._summed)]):
            problem.meter.spend(costs.nearness_sums(nodes, points))  # subtracting would cancel
            self._sums, self._summed = self._nearness(problem.existing).sum(0), chosen[:0]
        self._sums = self._sums + self._rows(chosen[len(self._summed) :]).sum(0)
        self._summed = chosen
        if len(points) and not _LEAST_SUM < self._sums.min() < _MOST_SUM:
            chord = np.sqrt(kit.nearest_squared(nodes, points).max())
            self._unit = float(problem.domain.metric.length(chord)) or self._unit
            self._sums, self._lazy.limits = self._nearness(points).sum(0), None
        return np.asarray(self._sums)

    def _each(self, reduce: _Reduction, indices: kit.Indices) -> Vector:
        """`reduce` of these candidates' nearness, a chunk at a time."""
        meter, nodes = self.problem.meter, self._nodes.points
        meter.spend(costs.dispersion_scores(len(indices), nodes, kept=self._fits))
        self._rows(indices[:1])  # the table is made now, and not in each thread

        def work(part: slice) -> Vector:
            meter.check()
            return reduce(self._rows(indices[part]))

        return np.concatenate(kit.in_chunks(work, len(indices), len(nodes)))

    def additions(self, chosen: kit.Indices, options: kit.Indices) -> Vector:
        sums = self._current(chosen)

        def score(g: Matrix) -> Vector:
            g += sums
            return np.asarray(np.reciprocal(g, out=g).sum(1))

        return self._each(score, options)

    def gains(self, chosen: kit.Indices, allowed: kit.Mask) -> Vector:
        if not len(self.points(chosen)) or self._q > LARGEST_Q:
            return self._from_additions(chosen, allowed)
        sums = self._current(chosen)
        inverse = 1 / sums

        def gain(g: Matrix) -> Vector:
            g /= g + sums  # 1/P − 1/(P + g) = g/(P + g) · 1/P, which does not cancel
            return np.asarray(g @ inverse)

        return self._lazy.refreshed(chosen, allowed, partial(self._each, gain))

    def slopes(self, chosen: kit.Indices, allowed: kit.Mask) -> Vector:
        if not len(self.points(chosen)):
            return self._from_additions(chosen, allowed)
        weights = self._current(chosen) ** -2.0
        return self._lazy.refreshed(chosen, allowed, partial(self._each, lambda g: g @ weights))

    def _from_additions(self, chosen: kit.Indices, allowed: kit.Mask) -> Vector:
        """In logarithms, because for a large q all differences of scores round to the same."""
        logs = np.log(self.additions(chosen, np.flatnonzero(allowed)))
        gains = np.full(len(allowed), -np.inf)
        gains[allowed] = logs.max() - logs
        return gains

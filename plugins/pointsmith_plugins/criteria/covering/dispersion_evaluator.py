"""How the dispersion changes when one point moves.

Φ_q^q is the mean over the nodes of 1/P, where P sums the points' nearness |x − xᵢ|^(−q). With a
table of every candidate's nearness to every node, an option costs one division for each node.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from pointsmith import Matrix, Points, Problem, Vector, kit
from pointsmith_plugins.criteria.covering.dispersion_measure import LARGEST_Q, Nodes, nearness
from pointsmith_plugins.criteria.scoring.evaluator import LOSS, WORK, Evaluator, View

# The table may take 140 MB.
_MOST_ENTRIES = 17.5e6
# If less than this share of P is left without a point, it is summed afresh: too few digits remain.
_CANCELLED = 1e-4
# The work of an entry of the table, of a pass over a node, and of NumPy's calls in setting up.
_ENTRY_WORK, _NODE_WORK, _SETUP_WORK = 0.008, 6e-4, 100


class _State(NamedTuple):
    figures: Vector
    wanted: kit.Indices
    #: (pool, nodes).
    table: Matrix
    #: P from the fixed points, from all, and from all but the one that was last taken out.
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
    state.figures[WORK] += 4 * len(sums) * _NODE_WORK


def _log_total(first: Vector, second: Vector) -> float:
    """log Σ 1/(first + second)."""
    total = 0.0
    for x in range(len(first)):
        total += 1 / (first[x] + second[x])
    return math.log(total)


def _score(
    state: _State, chosen: kit.Indices, slot: int, options: kit.Indices, changes: Vector
) -> None:
    _take_out(state, chosen, slot)
    for k in range(len(options)):
        changes[k] = _log_total(state.rest, state.table[options[k]]) / state.q - state.figures[LOSS]
    state.figures[WORK] += len(options) * len(state.sums) * _NODE_WORK


def _move(state: _State, chosen: kit.Indices, slot: int, option: int) -> None:
    _take_out(state, chosen, slot)
    for x in range(len(state.sums)):
        state.sums[x] = state.rest[x] + state.table[option, x]


def _summarise(state: _State, chosen: kit.Indices) -> None:
    total = 0.0
    for x in range(len(state.sums)):
        total += 1 / state.sums[x]
    state.figures[LOSS] = math.log(total) / state.q
    state.figures[WORK] += 2 * len(state.sums) * _NODE_WORK


class DispersionEvaluator(Evaluator):
    """For log Φ_q, up to a constant."""

    score = staticmethod(_score)
    move = staticmethod(_move)
    summarise = staticmethod(_summarise)

    def __init__(self, problem: Problem, nodes: Nodes, q: float) -> None:
        super().__init__(problem)
        self._nodes, self._q = nodes, float(q)

    @property
    def fits(self) -> bool:
        """Whether the table is small enough, and its entries stay within the range of floats."""
        return (
            self._q <= LARGEST_Q
            and self.problem.blocks.size * len(self._nodes.points) <= _MOST_ENTRIES
        )

    def on(self, view: View) -> Callable[[kit.Indices], _State]:
        problem, nodes, q = self.problem, self._nodes, self._q
        tabulate = partial(_table, problem, problem.candidates[view.pool], nodes, q)
        is_whole = len(view.pool) == problem.blocks.size
        table = problem.memo("nearness", tabulate) if is_whole else tabulate()
        base = _table(problem, view.fixed, nodes, q).sum(0)

        def start(chosen: kit.Indices) -> _State:
            sums = base + table[chosen].sum(0)
            figures = np.array(
                [_SETUP_WORK + 2 * len(chosen) * len(nodes.points) * _NODE_WORK, 0.0]
            )
            return _State(figures, np.zeros(0, np.intp), table, base, sums, sums.copy(), q)

        return start


def _table(problem: Problem, points: Points, nodes: Nodes, q: float) -> Matrix:
    problem.meter.spend(len(points) * len(nodes.points) * _ENTRY_WORK)
    return nearness(problem.domain.metric, points, nodes, q, problem.spacing)

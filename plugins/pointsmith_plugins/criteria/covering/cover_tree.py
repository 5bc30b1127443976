"""Branch and bound for a small set cover, where a cover in fractions exists but no whole one may.

A node gives each uncovered target a weight y, and each candidate gains the weight that it covers.
A cover then has at least Σy − Σ max(gain − 1, 0) points, and one with a given candidate has
max(1 − gain, 0) more. What that does not rule out is split over the candidates of one target.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from pointsmith import Problem, Vector, kit
from pointsmith_plugins.criteria.proofs.certificates import MARGIN

#: The tree keeps its table dense, so that may have this many cells.
MOST_CELLS = 250_000
# The subgradient steps of a node, the first one's share of Polyak's, and how that shrinks.
_STEPS, _FIRST_STEP, _SHRINKAGE = 25, 1.0, 0.9
# The steps aim this many points past the count.
_AIM = 0.2
# The work of a node's and of a step's calls, and of a cell in a step.
_NODE_WORK, _STEP_WORK, _CELL_WORK = 50, 16, 6e-4


class _Node(NamedTuple):
    rows: kit.Indices
    columns: kit.Indices
    points: int
    weights: Vector


class CoverTree:
    """Whether `count` columns can cover all rows. It goes on from where its last call ended."""

    def __init__(self, problem: Problem, covers: sparse.csr_array, count: int, y: Vector) -> None:
        self._meter, self._covers = problem.meter, covers.toarray().astype(bool)
        rows, columns = map(np.arange, covers.shape)
        self._waiting = [_Node(rows, columns, count, y)]
        self._is_covered = False

    def refutes(self, work: float) -> bool:
        """Whether it has proved, with this much more work, that they cannot."""
        end = self._meter.used + work
        while self._waiting and not self._is_covered and self._meter.used < end:
            self._meter.check()
            self._explore(self._waiting.pop())
        return not (self._waiting or self._is_covered)

    def _explore(self, node: _Node) -> None:
        self._meter.spend(_NODE_WORK)
        if not len(node.rows):
            self._is_covered = True
            return
        covers = self._covers[node.rows][:, node.columns]
        if not node.points or not covers.any(1).all():
            return
        room, gains, y = self._ascent(covers.astype(np.float64), node)
        is_open = np.maximum(1 - gains, 0) <= room
        covers, columns, gains = covers[:, is_open], node.columns[is_open], gains[is_open]
        if room < 0:
            return
        own = np.flatnonzero(covers[covers.sum(1).argmin()])
        is_left, children = np.ones(len(columns), bool), []
        for taken in own[np.argsort(-gains[own], kind="stable")]:
            is_left[taken], is_bare = False, ~covers[:, taken]
            children.append(
                _Node(node.rows[is_bare], columns[is_left], node.points - 1, y[is_bare])
            )
        self._waiting += reversed(children)

    def _ascent(self, covers: kit.Array, node: _Node) -> tuple[float, Vector, Vector]:
        """The least room that is left below the count, and the gains and weights that leave it."""
        y, step, way = node.weights, _FIRST_STEP, np.zeros(len(covers))
        best = np.inf, y, y
        for _ in range(_STEPS):
            self._meter.spend(_STEP_WORK + _CELL_WORK * covers.size)
            gains = y @ covers
            total, excess = float(y.sum()), float(np.maximum(gains - 1, 0).sum())
            room = node.points - total + excess + MARGIN * (1 + total + excess)
            if room < best[0]:
                best = room, gains, y
            if room < 0:
                break
            way = (way + 1 - covers @ (gains > 1)) / 2
            way[(y == 0) & (way < 0)] = 0.0
            y = np.maximum(y + step * (room + _AIM) / max(float(way @ way), 1.0) * way, 0)
            step *= _SHRINKAGE
        return best

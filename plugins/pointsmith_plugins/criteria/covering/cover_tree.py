"""Branch and bound for a small set cover, where a cover in fractions exists but no whole one may.

Each candidate has a price: its cost under a budget, and else 1. A node gives each uncovered target
a weight y, and each candidate gains the weight that it covers. A cover then costs at least
Σy − Σ max(gain − price, 0), and one with a given candidate max(price − gain, 0) more. What that
does not rule out is split over the candidates of one target.
"""

from typing import NamedTuple

import numpy as np

from pointsmith import Problem, Vector, kit
from pointsmith_plugins.criteria.calculus.smooth import TINY
from pointsmith_plugins.criteria.covering.dominance import Reduced
from pointsmith_plugins.criteria.proofs.certificates import MARGIN

#: The tree keeps its table dense, so that may have this many cells.
MOST_CELLS = 250_000
# The subgradient steps of a node, the first one's share of Polyak's, and how that shrinks.
_STEPS, _FIRST_STEP, _SHRINKAGE = 25, 1.0, 0.9
# The steps aim this far past the money, in mean prices.
_AIM = 0.2
# The work of a node's and of a step's calls, and of a cell in a step.
_NODE_WORK, _STEP_WORK, _CELL_WORK = 50, 16, 6e-4


class _Node(NamedTuple):
    rows: kit.Indices
    columns: kit.Indices
    #: What is left to spend.
    points: int
    money: float
    weights: Vector
    taken: tuple[int, ...]


class CoverTree:
    """Whether `count` columns, within any budget, can cover all rows. Each call goes on."""

    def __init__(self, problem: Problem, table: Reduced, count: int, y: Vector) -> None:
        self._meter, self._covers = problem.meter, table.covers.toarray().astype(bool)
        self._prices, money, rules = np.ones(len(table.columns)), float(count), problem.constraints
        if rules.costs is not None and (unit := float(rules.costs[table.columns].mean())):
            self._prices, money = rules.costs[table.columns] / unit, rules.budget / unit
            y = y / max(float((y @ self._covers).max()), TINY)
        self._money = money
        rows, columns = map(np.arange, self._covers.shape)
        self._waiting = [_Node(rows, columns, count, money, y, ())]
        #: The columns of a cover, once it has found one. It knows nothing of quotas.
        self.cover: kit.Indices | None = None

    def refutes(self, work: float) -> bool:
        """Whether it has proved, with this much more work, that they cannot."""
        end = self._meter.used + work
        while self._waiting and self.cover is None and self._meter.used < end:
            self._meter.check()
            self._explore(self._waiting.pop())
        return not self._waiting and self.cover is None

    def _explore(self, node: _Node) -> None:
        self._meter.spend(_NODE_WORK)
        if not len(node.rows):
            self.cover = np.array(node.taken, np.intp)
            return
        columns = node.columns[self._prices[node.columns] <= node.money + MARGIN * self._money]
        covers, prices = self._covers[node.rows][:, columns], self._prices[columns]
        if not node.points or not covers.any(1).all():
            return
        room, profits, y = self._ascent(covers.astype(np.float64), prices, node)
        if room < 0:
            return
        is_open = -profits <= room
        covers, columns, profits = covers[:, is_open], columns[is_open], profits[is_open]
        own = np.flatnonzero(covers[covers.sum(1).argmin()])
        is_left, children = np.ones(len(columns), bool), []
        for best in own[np.argsort(-profits[own], kind="stable")]:
            is_left[best], is_bare, column = False, ~covers[:, best], int(columns[best])
            left = node.points - 1, node.money - self._prices[column]
            taken = *node.taken, column
            children.append(_Node(node.rows[is_bare], columns[is_left], *left, y[is_bare], taken))
        self._waiting += reversed(children)

    def _ascent(
        self, covers: kit.Array, prices: Vector, node: _Node
    ) -> tuple[float, Vector, Vector]:
        """The least room that is left below the money, and the profits and weights there."""
        y, step, way = node.weights, _FIRST_STEP, np.zeros(len(covers))
        best = np.inf, y, y
        for _ in range(_STEPS):
            self._meter.spend(_STEP_WORK + _CELL_WORK * covers.size)
            profits = y @ covers - prices
            total, excess = float(y.sum()), float(np.maximum(profits, 0).sum())
            room = node.money - total + excess + MARGIN * (self._money + total + excess)
            if room < best[0]:
                best = room, profits, y
            if room < 0:
                break
            way = (way + 1 - covers @ (profits > 0)) / 2
            way[(y == 0) & (way < 0)] = 0.0
            y = np.maximum(y + step * (room + _AIM) / max(float(way @ way), 1.0) * way, 0)
            step *= _SHRINKAGE
        return best

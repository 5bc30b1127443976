"""Closing the gap that the dual of a small p-median problem leaves.

A node takes some candidates and rules out others. Its bound is the same dual, from its parent's
prices. It is split on the candidate that the ascent takes about half of the time.
"""

import heapq
import math
from dataclasses import dataclass, field

import numpy as np

from pointsmith import Vector, kit
from pointsmith_plugins.criteria.proofs.certificates import RelaxedChoices


@dataclass(frozen=True, order=True)
class Node:
    #: None of its designs costs less.
    least: float
    taken: tuple[int, ...]
    barred: tuple[int, ...]
    duals: Vector = field(compare=False)


@dataclass(frozen=True)
class NodeChoices(RelaxedChoices):
    """Those of a node."""

    node: Node

    def best(self, gains: Vector) -> kit.Indices:
        gains = gains.copy()
        gains[list(self.node.barred)], gains[list(self.node.taken)] = -np.inf, np.inf
        return super().best(gains)


@dataclass
class Tree:
    """The nodes that wait, the lowest first."""

    waiting: list[Node]
    #: The least bound of the nodes that were dropped, and how many were looked at.
    floor: float = math.inf
    explored: int = 0

    @property
    def least(self) -> float:
        return min([self.floor, *(node.least for node in self.waiting[:1])])

    def drop(self, least: float) -> None:
        """Be done with the first node, which has this bound."""
        heapq.heappop(self.waiting)
        self.floor, self.explored = min(self.floor, least), self.explored + 1

    def split(self, least: float, duals: Vector, shares: Vector) -> None:
        """Replace the first node. Its ascent took each candidate this share of the time."""
        node, doubts = self.waiting[0], np.minimum(shares, 1.01 - shares)
        doubts[[*node.taken, *node.barred]] = -np.inf
        site = int(doubts.argmax())
        self.drop(math.inf)
        heapq.heappush(self.waiting, Node(least, (*node.taken, site), node.barred, duals))
        heapq.heappush(self.waiting, Node(least, node.taken, (*node.barred, site), duals))

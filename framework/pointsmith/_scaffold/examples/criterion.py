"""A criterion. Only `value` is required; `move_scorer` and `gradient` make selectors faster."""

from dataclasses import dataclass

import numpy as np

from pointsmith import Criterion, Points, Problem, kit


@dataclass(frozen=True)
class Example(Criterion):
    """The mean distance from the domain to the nearest point."""

    nodes: int = 500

    maximize = False
    monotone = True
    covers = True

    def value(self, problem: Problem, points: Points) -> float:
        nodes = problem.memo("nodes", lambda: problem.domain.sample(self.nodes))
        return float(np.sqrt(kit.nearest_squared(nodes, points)).mean())

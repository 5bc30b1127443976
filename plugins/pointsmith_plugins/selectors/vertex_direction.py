"""The vertex-direction algorithm for dispersion."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from pointsmith import Problem, Scorer, Selection, Selector, Vector, create, kit
from pointsmith_plugins.search.declarations import ALL_CONSTRAINTS
from pointsmith_plugins.search.starts.greedy import extend


@dataclass(frozen=True, eq=False)
class VertexDirection(Selector):
    """Adds the point towards which the criterion falls fastest, with equal weights for all.

    If the request's criterion has no such slopes, it follows dispersion(q, nodes).
    """

    q: float = 10.0
    nodes: int | str | ArrayLike = 4096

    honours = ALL_CONSTRAINTS
    skips_costly_bounds = True

    def __post_init__(self) -> None:
        create("criterion", "dispersion", q=self.q, nodes=self.nodes)

    def select(self, problem: Problem) -> Selection:
        if "slopes" in problem.scorer().capabilities():
            return extend(problem, [], _slopes)
        guide = problem.but(criterion=create("criterion", "dispersion", q=self.q, nodes=self.nodes))
        found = extend(guide, [], _slopes)
        value = guide.criterion.value(guide, guide.with_existing(found.points))
        return replace(found, details={"dispersion": value})


def _slopes(scorer: Scorer, chosen: kit.Indices, allowed: kit.Mask) -> Vector:
    return np.asarray(scorer.slopes(chosen, allowed))

"""Swapping one point at a time for a better candidate."""

from dataclasses import dataclass

import numpy as np

from pointsmith import Problem, Selection, Selector
from pointsmith_plugins.search.declarations import ALL_CONSTRAINTS
from pointsmith_plugins.search.exchange import exchange, stages
from pointsmith_plugins.search.starts import first_design, snap


@dataclass(frozen=True)
class Exchange(Selector):
    """Fedorov's exchange: each point in turn gives way to the best candidate, until none does.

    `start` is the selector that makes the first design.
    """

    start: str | Selector = "greedy"

    honours = ALL_CONSTRAINTS

    def select(self, problem: Problem) -> Selection:
        first = first_design(problem, self.start)
        indices = first.indices if first.indices is not None else snap(problem, first.points)
        if indices is None:
            return first
        # Sampled steps do the long walk cheaply. Only the last sweeps need try every candidate.
        rng = np.random.default_rng(problem.seed)
        near = exchange(problem, indices, lambda: True, stages(problem), rng)
        return exchange(problem, np.asarray(near.indices), lambda: True)

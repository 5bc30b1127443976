"""Swapping one point at a time for a better candidate."""

from dataclasses import dataclass

import numpy as np

from pointsmith import Problem, Selection, Selector
from pointsmith_plugins.search.declarations import ALL_CONSTRAINTS
from pointsmith_plugins.search.descent.exchange import exchange, stages
from pointsmith_plugins.search.starts.designs import first_design, snap

# The work of the swaps at effort 1: about ten seconds.
_WORK = 1e7


@dataclass(frozen=True)
class Exchange(Selector):
    """Fedorov's exchange: each point in turn gives way to the best candidate, until none does.

    `start` is the selector that makes the first design. If the `effort` is spent while swaps may
    still help, it stops and the status says so.
    """

    start: str | Selector = "greedy"

    honours = ALL_CONSTRAINTS
    takes_distances = True

    def select(self, problem: Problem) -> Selection:
        first = first_design(problem, self.start)
        indices = first.indices if first.indices is not None else snap(problem, first.points)
        if indices is None:
            return first
        end = problem.meter.used + _WORK * problem.effort
        cut_short = False

        def more() -> bool:
            nonlocal cut_short
            cut_short = problem.meter.used >= end
            return not cut_short

        # Sampled steps do the long walk cheaply. Only the last sweeps need try every candidate.
        rng = np.random.default_rng(problem.seed)
        found = exchange(problem, indices, more, stages(problem), rng)
        if more():
            found = exchange(problem, np.asarray(found.indices), more)
        if cut_short:
            problem.note(
                "the effort was spent while a swap might still help; raise effort to go on"
            )
        return found

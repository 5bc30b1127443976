"""One point at a time."""

from dataclasses import dataclass

from pointsmith import Problem, Selection, Selector
from pointsmith_plugins.search.declarations import ALL_CONSTRAINTS
from pointsmith_plugins.search.starts.greedy import greedy


@dataclass(frozen=True)
class Greedy(Selector):
    """Adds the best next point each time, so that any first few points are a good design too.

    With `power` or `fekete` it is P-greedy; with `minimax` or `maximin`, farthest-point sampling.
    """

    honours = ALL_CONSTRAINTS
    takes_distances = True
    nested = True
    skips_costly_bounds = True

    def select(self, problem: Problem) -> Selection:
        return greedy(problem)

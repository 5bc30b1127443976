"""Moving points off the candidates."""

from dataclasses import dataclass

from pointsmith import Problem, Selection, Selector
from pointsmith_plugins.search.declarations import ALL_CONSTRAINTS
from pointsmith_plugins.search.polish import Polisher
from pointsmith_plugins.search.starts import first_design, roaming, scored

# At effort 1, about 20 seconds. Most descents converge long before.
_WORK = 2e7


@dataclass(frozen=True)
class Polish(Selector):
    """Local descent from the design of the selector `start`, off the candidates.

    On a finite domain the points return to the nearest sites at the end.
    """

    start: str | Selector = "greedy"

    honours = ALL_CONSTRAINTS

    def select(self, problem: Problem) -> Selection:
        first = first_design(problem, self.start)
        project = roaming(problem)
        if project is None:
            problem.note("the points cannot leave the candidates, so they were not polished")
            return first
        end = problem.meter.used + _WORK * problem.effort
        polisher = Polisher(problem, project, lambda: problem.meter.used < end)
        found = polisher.run(first.points)
        if found is None:
            return first
        return polisher.perfect(scored(problem, found, first))

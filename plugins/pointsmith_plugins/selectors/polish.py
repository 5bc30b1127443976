"""Moving points off the candidates."""

from dataclasses import dataclass

from pointsmith import Problem, Selection, Selector
from pointsmith_plugins.search.declarations import ALL_CONSTRAINTS
from pointsmith_plugins.search.descent.polish import Polisher
from pointsmith_plugins.search.starts.designs import first_design, out_of_frame, roaming, scored

# The most work at effort 1. Most descents converge long before.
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
        framed = problem.frame.restated()
        project = roaming(framed)
        if project is None:
            problem.note("the points cannot leave the candidates, so they were not polished")
            return first
        end = problem.meter.used + _WORK * problem.effort
        polisher = Polisher(framed, project, lambda: problem.meter.used < end)
        try:
            found = polisher.run(problem.frame.inward(first.points))
            if found is not None:
                polisher.perfect(scored(framed, found))
        finally:  # also after a time limit
            if framed.record.best is not None:
                best = out_of_frame(problem, framed.record.best)
                first = scored(problem, Selection(best.points, best.indices), first)
        return first

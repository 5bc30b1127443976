"""One run of a selector, for one number of points."""

from dataclasses import dataclass
from functools import partial

from scipy.spatial import KDTree

from pointsmith._errors import CapabilityError, LimitError
from pointsmith._jobs.context import Job
from pointsmith._meter import TimeUp
from pointsmith._numerics.parallel import on_all_cores
from pointsmith._problem.completion import spread
from pointsmith._problem.criterion import Criterion
from pointsmith._problem.problem import Problem, missing_capability
from pointsmith._problem.selection import Selection
from pointsmith._problem.selector import Selector
from pointsmith._registry.create import name_of
from pointsmith._registry.registry import registry
from pointsmith._relaxation.usage import map_recording
from pointsmith._request.build import build_problem
from pointsmith._request.guard import guarded
from pointsmith._request.scenario import Scenario, takes_no_distances

DONE = "done"


@dataclass(frozen=True)
class Attempt:
    """A selection that keeps the constraints, and why its search stopped."""

    problem: Problem
    selection: Selection
    reason: str


@dataclass(frozen=True)
class SelectionTask:
    """All that a selection needs, but for its number of points."""

    job: Job
    scenario: Scenario
    criterion: Criterion
    selector: Selector

    def problem(self, n: int) -> Problem:
        """The problem of n points, if the criterion and the selector can take it."""
        job, criterion = self.job, self.criterion
        samples = self.selector.draws_sample is True
        problem = build_problem(
            n, self.scenario, criterion, job.meter, job.request, keeps_twins=samples
        )
        if job.cluster:
            problem = problem.but(map=partial(map_recording, partial(job.cluster.map, job.meter)))
        elif criterion.concurrent:
            problem = problem.but(map=partial(map_recording, partial(on_all_cores, job.meter)))
        _check_fit(self.selector, problem)
        criterion.check(problem, problem.total)
        return problem

    def run(self, problem: Problem) -> Attempt:
        """Select, and check the selection. The time limit is lifted afterwards."""
        problem.record.searched = problem.effort > (1 if self.selector.skips_costly_bounds else 0)
        reason = DONE
        try:
            selection = self.selector.select(problem)
        except KeyboardInterrupt as stop:
            if self.selector.draws_sample is True:  # no other points may complete it
                if isinstance(stop, TimeUp):
                    raise LimitError(
                        "Time ran out before the sample was drawn. Raise time_limit."
                    ) from None
                raise
            cause = "time limit reached" if isinstance(stop, TimeUp) else "interrupted"
            reason = f"{cause}: best design so far"
        finally:
            problem.meter.allow(None)
        if reason != DONE:
            selection = _best_so_far(problem)
        who = name_of("selector", self.selector)
        return Attempt(problem, guarded(problem, self.scenario.exclusions, selection, who), reason)


def _check_fit(selector: Selector, problem: Problem) -> None:
    who = f'The selector "{name_of("selector", selector)}"'
    if problem.distances is not None and selector.takes_distances is not True:
        raise takes_no_distances("selector", selector)
    missing = selector.needs - problem.criterion.capabilities()
    if missing:
        raise missing_capability(problem.criterion, min(missing), who)
    inputs = {"kernel": problem.kernel, "model": problem.model}
    any_of = selector.needs_any_input
    if any_of and all(inputs.get(name) is None for name in any_of):
        example = 'kernel="matern(nu=1.5)"' if "kernel" in any_of else 'model="polynomial(2)"'
        raise CapabilityError(
            f"{who} needs a {' or a '.join(any_of)}. Give one, such as {example}, or choose "
            "another selector."
        )
    wanted = set(problem.constraints.given)
    if problem.constraints.replicates:
        wanted.add("replicates")
    refused = sorted(wanted - selector.honours)
    if refused:
        able = [name for name, made in registry().working("selector") if wanted <= made.honours]
        why = ", which would falsify its probabilities" if selector.draws_sample is True else ""
        raise CapabilityError(
            f"{who} cannot honour {' and '.join(refused)}{why}. These can: {', '.join(able)}."
        )


def _best_so_far(problem: Problem) -> Selection:
    """What a stopped search left on offer, completed if it had too few points."""
    best = problem.record.best
    if best is not None and (best.value is not None or len(best.points) >= problem.n):
        return best
    placed = 0 if best is None else len(best.points)
    problem.note(f"the last {problem.n - placed} points were spread evenly, not optimised")
    chosen = [] if best is None or best.indices is None else list(best.indices)
    if problem.targets.drawn and not (problem.domain.finite or problem.constraints.given):
        # The farthest candidates would be corners, where the targets have no mass.
        draws = problem.targets.nodes(problem.n - len(chosen))[0]
        chosen = list(dict.fromkeys([*chosen, *KDTree(problem.candidates).query(draws)[1]]))
    return spread(problem, chosen)

"""Choosing n points."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from pointsmith import _checks, _limits
from pointsmith._errors import CapabilityError, InputError, PluginError, PointsmithError
from pointsmith._jobs.context import Job, running, status
from pointsmith._jobs.relax import measure_of
from pointsmith._meter import TimeUp
from pointsmith._problem.completion import spread
from pointsmith._problem.problem import Problem, missing_capability
from pointsmith._problem.selection import Selection
from pointsmith._problem.selector import Selector
from pointsmith._problem.sites import Sites
from pointsmith._registry.create import create, name_of
from pointsmith._registry.registry import registry
from pointsmith._request.build import Setting, build_problem, read_criterion
from pointsmith._request.guard import guarded
from pointsmith._results.design import Design
from pointsmith._results.origin import Origin


def select(
    n: int,
    *,
    domain: Any = None,
    kernel: Any = None,
    model: Any = None,
    criterion: Any = None,
    selector: Any = None,
    solver: Any = None,
    columns: Any = None,
    geographic: bool | None = None,
    existing: Any = None,
    exclude: Any = None,
    min_distance: float | None = None,
    cost: Any = None,
    budget: float | None = None,
    quotas: Any = None,
    seed: int | None = None,
    effort: float | None = None,
    time_limit: float | None = None,
    progress: bool | None = None,
    scheduler: Any = None,
    preset: str | None = None,
    block: Any = None,
) -> Design:
    """Choose `n` new points of the domain, or under a budget at most `n`.

    Each plugin is an instance or a spec such as "matern(nu=1.5)". A keyword left at None takes
    its value from the preset or an installed package, and failing that the built-in one:
    selector="auto", solver="newton", seed=0, effort=1. docs/reference.md describes them all.
    """
    given = {key: value for key, value in locals().items() if key != "n"}
    n = _checks.whole("n", n, most=_limits.POINTS)
    with running(given) as job:
        chooser: Selector = create("selector", job.request["selector"])
        setting = job.setting()
        judge = read_criterion(job.request["criterion"], setting)
        problem = build_problem(n, job.request, setting, judge, job.meter)
        if job.cluster:
            problem = problem.but(map=job.cluster.map)
        _check_fit(chooser, problem)
        judge.check(problem, problem.total)
        selection, reason = _run(chooser, problem)
        selection = guarded(problem, setting.exclusions, selection, name_of("selector", chooser))
        if len(selection.points) < n:
            problem.note(f"the budget and the constraints allow {len(selection.points)} points")
        return _design(job, setting, problem, selection, reason, chooser)


def _check_fit(selector: Selector, problem: Problem) -> None:
    who = f'The selector "{name_of("selector", selector)}"'
    for capability in sorted(selector.needs - problem.criterion.capabilities()):
        raise missing_capability(problem.criterion, capability, who)
    wanted = set(problem.constraints.given)
    if refused := sorted(wanted - selector.honours):
        able = [name for name, made in registry().working("selector") if wanted <= made.honours]
        raise CapabilityError(
            f"{who} cannot honour {' and '.join(refused)}. These can: {', '.join(able)}."
        )


def _run(selector: Selector, problem: Problem) -> tuple[Selection, str]:
    """The selection, and why the search stopped."""
    try:
        return selector.select(problem), "done"
    except KeyboardInterrupt as stop:
        reason = "time limit reached" if isinstance(stop, TimeUp) else "interrupted"
    finally:
        problem.meter.allow(None)
    best = problem.record.best
    placed = 0 if best is None else len(best.points)
    if best is None or (placed < problem.n and best.value is None):
        problem.note(f"the last {problem.n - placed} points were spread evenly, not optimised")
        best = spread(problem, () if best is None or best.indices is None else best.indices)
    return best, f"{reason}: best design so far"


def _bound(problem: Problem, job: Job, stopped: bool) -> float | None:
    """The criterion's bound, if it comes in time. The points are not lost if it fails."""
    limit = job.request["time_limit"]
    problem.meter.allow(0.5 + 0.1 * (limit or 0) if stopped or limit is not None else None)
    try:
        bound = problem.criterion.bound(problem, problem.n)
    except KeyboardInterrupt:
        problem.note("there was no time for a bound")
    except PointsmithError as error:
        if isinstance(error, PluginError):
            raise
        problem.note(f"no bound: {str(error).rstrip('.')}")
    else:
        return None if bound is None or not math.isfinite(bound) else float(bound)
    finally:
        problem.meter.allow(None)
    return None


def _design(
    job: Job, setting: Setting, problem: Problem, selection: Selection, reason: str, by: Selector
) -> Design:
    criterion, domain, value = problem.criterion, problem.domain, selection.value
    if value is None:
        value = criterion.value(problem, problem.with_existing(selection.points))
    if math.isnan(value):
        raise InputError(f'The criterion "{name_of("criterion", criterion)}" gave NaN. Check it.')
    if math.isinf(value):
        problem.note("the criterion is singular at these points; raise n or try auto", warn=True)
    problem.record.best = replace(selection, value=value)
    exact_count = not problem.constraints.allow_fewer or criterion.monotone
    bound = _bound(problem, job, reason != "done") if exact_count else None
    if bound is not None and abs(value - bound) <= 1e-9 * abs(value):
        bound = max(value, bound) if criterion.maximize else min(value, bound)  # rounding only
    points, indices, table = domain.metric.restore(selection.points), None, None
    if isinstance(domain, Sites):
        assert selection.indices is not None
        indices = problem.rows_of(selection.indices)
        points, table = domain.records(indices)
    details: Mapping[str, float] = {**problem.model_details(), **selection.details}
    origin = Origin.of(job.request, job.inputs, setting, criterion, selector=by)
    relaxed = (
        measure_of(problem, selection.relaxed, origin, "relaxed") if selection.relaxed else None
    )
    return Design(
        points=points.copy(),
        indices=indices,
        value=float(value),
        bound=bound,
        status=status(problem, reason),
        efficiency=None if bound is None else criterion.efficiency(problem, value, bound),
        criterion=name_of("criterion", criterion),
        columns=list(setting.names),
        existing=domain.metric.restore(problem.existing),
        geographic=bool(domain.metric.unit),
        details=dict(details),
        measure=relaxed,
        _table=table,
        _origin=origin,
    )

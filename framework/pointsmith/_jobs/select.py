"""Choosing n points."""

import math
from dataclasses import replace

import numpy as np

from pointsmith import _checks, _limits
from pointsmith._errors import InputError
from pointsmith._interfaces.model import Model
from pointsmith._jobs.attempt import DONE, SelectionTask
from pointsmith._jobs.bounding import bound_of
from pointsmith._jobs.context import running
from pointsmith._jobs.estimates import error_at, has_bound, note_bound
from pointsmith._jobs.relax import measure_of
from pointsmith._jobs.run_order import in_run_order
from pointsmith._jobs.until import fewest
from pointsmith._problem.bound import Bound
from pointsmith._problem.criterion import Criterion
from pointsmith._problem.precision import note_few_digits
from pointsmith._problem.problem import Problem
from pointsmith._problem.selection import Selection, checked_columns
from pointsmith._problem.selector import Selector
from pointsmith._problem.sites import Sites
from pointsmith._registry.create import create, name_of
from pointsmith._relaxation.solver import Solver
from pointsmith._relaxation.usage import recording
from pointsmith._request.advice import advise
from pointsmith._request.decimals import rounded
from pointsmith._request.keywords import forms
from pointsmith._request.keywords.described import describing_keywords
from pointsmith._request.keywords.request import Request
from pointsmith._request.keywords.settings import how_many
from pointsmith._request.reach import OUT_OF_REACH, count_unserved
from pointsmith._request.rules.constraints import with_groups
from pointsmith._request.rules.spacing import naming_units
from pointsmith._request.scenario import Scenario, read_criterion
from pointsmith._results.assessment import Assessment, assessment_of
from pointsmith._results.design import Design
from pointsmith._results.origin import Origin
from pointsmith._types import Points, Vector


@describing_keywords("select")
def select(
    n: int | None = None,
    *,
    domain: forms.DomainLike | None = None,
    kernel: forms.KernelLike | None = None,
    model: Model | str | None = None,
    criterion: Criterion | str | None = None,
    selector: Selector | str | None = None,
    solver: Solver | str | None = None,
    columns: forms.Columns | None = None,
    geographic: bool | None = None,
    crs: forms.System | None = None,
    where: str | None = None,
    scale: str | None = None,
    targets: forms.TargetsLike | None = None,
    importance: forms.Importance | None = None,
    distances: forms.DistancesLike | None = None,
    existing: forms.PointsLike | None = None,
    exclude: forms.Exclusion | None = None,
    min_distance: forms.Distance | None = None,
    cost: forms.Cost | None = None,
    budget: float | None = None,
    quotas: forms.QuotasLike | None = None,
    replicates: bool | None = None,
    latin: bool | None = None,
    until: float | None = None,
    seed: int | None = None,
    effort: float | None = None,
    time_limit: float | None = None,
    progress: bool | None = None,
    scheduler: forms.Scheduler | None = None,
    preset: str | None = None,
    block: forms.Names | None = None,
) -> Design:
    """Choose `n` new points of the domain, or under a budget at most `n`.

    Each plugin is an instance or a spec, which is text such as "matern(nu=1.5)". A keyword left
    at None takes its value from the preset or an installed package, and failing that the default
    that is stated here.

    Parameters
    ----------
    n
        How many new points; under a budget or with `until`, the most. It may be left out if the
        preset holds it.

    Returns
    -------
    Design
        The points, the criterion's value, and a proven bound on it if there is one.

    Raises
    ------
    InputError
        If the request is wrong, cannot be met, or is past a limit. The message names the way out.

    Examples
    --------
    Three of the sites 0, 1, ..., 10, with no site far from a chosen one:

    >>> design = ps.select(3, domain=np.arange(11), selector="greedy")
    >>> design.points.ravel().tolist(), design.criterion, design.value
    ([5.0, 0.0, 10.0], 'minimax', 2.0)

    The best three runs to fit a parabola:

    >>> line = "interval(-1, 1, grid=21)"
    >>> runs = ps.select(3, domain=line, model="polynomial(2)", selector="greedy")
    >>> sorted(runs.points.ravel().tolist())
    [-1.0, 0.0, 1.0]
    """
    return run_select(n, Request.among(locals()))


def run_select(n: object, given: Request) -> Design:
    """`select`, for a request."""
    n = _checks.whole("n", how_many(n, given), most=_limits.POINTS)
    with running(given, "select") as job, recording() as usage:
        selector: Selector = create("selector", job.request.selector)
        scenario = job.scenario()
        criterion = read_criterion(job.request.criterion, scenario)
        task = SelectionTask(job, scenario, criterion, selector)
        with naming_units(job.request, scenario):
            if job.request.until is None:
                problem = task.problem(n)
                advise(problem, scenario, job.request)
                attempt = task.run(problem)
            else:
                attempt = fewest(task, n)
                advise(attempt.problem, scenario, job.request)
        problem, selection, reason = attempt.problem, attempt.selection, attempt.reason
        if job.request.until is None and len(selection.points) < n:
            problem.note(f"the budget and the constraints allow {len(selection.points)} points")
        origin = Origin.of(job.request, job.inputs, scenario, criterion, selector=selector)
        origin = replace(origin, n=n)
        hurried = reason != DONE
        # Rounding may cost a little, which a value that only just meets `until` cannot spare.
        plain = hurried or job.request.until is not None
        if selector.draws_sample is True:
            points = scenario.space.restore(selection.points)
        else:
            selection, points = rounded(problem, scenario, selection, job.request.where, plain)
        if origin.factors and (problem.grouping or not selector.nested):
            selection, points = in_run_order(problem, selection, points)
        value = _value(problem, selection)
        unserved = count_unserved(problem, scenario, selection.points, value)
        is_apart = problem.distances is not None and criterion.maximize and value > 0
        if math.isinf(value) and not unserved.get(OUT_OF_REACH) and not is_apart:
            problem.note("the criterion is singular at these points; raise n or try auto", True)
        limit = job.request.time_limit
        error = error_at(
            problem, scenario, value, selection.points, limit or (0 if hurried else None)
        )
        selection = replace(selection, details={**selection.details, **unserved, **error})
        bound = None
        if has_bound(problem, scenario):
            bound = bound_of(problem, value, limit, hurried or problem.record.interrupted)
        elif problem.record.bound is not None:
            problem.note("what is proved holds for these draws, and not for their distribution")
        if bound is not None:
            note_bound(problem)
        if problem.record.interrupted and not reason.startswith("interrupted"):
            reason = "interrupted: stopped while proving a bound"
        if problem.model is not None and "details_at" in problem.model.capabilities():
            sensors = problem.locate(problem.with_existing(selection.points))
            details = {**problem.model.details_at(sensors), **selection.details}
            selection = replace(selection, details=details)
        # A default or a preset names a solver for the jobs that need one, and not for all.
        if given.solver is not None and (unused := usage.why_unused(problem.solver)):
            problem.note(unused, warn=True)
        is_met = criterion.needs == "model" and math.isfinite(value)
        assessment = assessment_of(problem, problem.with_existing(selection.points), is_met)
        for clause in assessment.confounded if assessment else ():
            problem.note(clause)
        status, solver = job.status(problem, reason), usage.names()
        return _design(
            problem, scenario, selection, points, value, bound, status, solver, origin, assessment
        )


def _value(problem: Problem, selection: Selection) -> float:
    """The criterion at the final points, which are left on record for the bound to use."""
    criterion, value = problem.criterion, selection.value
    if value is None:
        value = criterion.value(problem, problem.with_existing(selection.points))
    if math.isnan(value):
        raise InputError(f'The criterion "{name_of("criterion", criterion)}" gave NaN. Check it.')
    criterion.check_value(problem, problem.with_existing(selection.points))
    note_few_digits(problem, problem.with_existing(selection.points))
    problem.record.best = replace(selection, value=value)
    return float(value)


def _design(
    problem: Problem,
    scenario: Scenario,
    selection: Selection,
    points: Points,
    value: float,
    bound: float | None,
    reason: str,
    solver: str | None,
    origin: Origin,
    assessment: Assessment | None,
) -> Design:
    """The result, in the user's terms."""
    criterion, domain = problem.criterion, problem.domain
    sites, existing = scenario.register.sites, scenario.existing_rows
    indices = table = relaxed = existing_table = None
    if isinstance(domain, Sites):
        assert selection.indices is not None
        indices = problem.rows_of(selection.indices)
        points, table = domain.records(indices)
        if sites is not None and sites.table is not None and sites.table is not domain.table:
            table = sites.table.take(indices)
        indices = domain.source_rows(indices)
    if scenario.register.by_row and existing.table is not None and len(existing):
        existing_table = existing.table.take(np.arange(len(existing)))
    if table is None:
        table = with_groups(problem.constraints.quotas, origin.names, points, selection.points)
    if selection.relaxed:
        relaxed = measure_of(problem, selection.relaxed, origin, "relaxed", solver)
    figures = {} if assessment is None else assessment.details
    point_columns, existing_columns = _columns(problem, selection)
    return Design(
        points=points.copy(),
        indices=indices,
        value=value,
        bound=None if bound is None else float(bound),
        argument=bound.argument if isinstance(bound, Bound) else None,
        status=reason,
        solver=solver,
        efficiency=None if bound is None else criterion.efficiency(problem, value, bound),
        criterion=name_of("criterion", criterion),
        columns=list(origin.names),
        existing=existing.coordinates.copy(),
        geographic=domain.metric.geographic,
        crs=domain.metric.crs,
        details={**problem.model_details(), **figures, **selection.details},
        measure=relaxed,
        point_columns=point_columns,
        existing_columns=existing_columns,
        _existing_rows=None if existing_table is None else existing.numbers,
        _existing_table=existing_table,
        _assessment=assessment,
        _table=table,
        _origin=origin,
    )


def _columns(problem: Problem, selection: Selection) -> tuple[dict[str, Vector], dict[str, Vector]]:
    """The numbers that come with the new points, and with the existing ones."""
    criterion, every = problem.criterion, problem.with_existing(selection.points)
    # A released criterion may hold something else under this name.
    given = criterion.point_columns(problem, every) if callable(criterion.point_columns) else {}
    given = checked_columns(given, len(every), f'The criterion "{name_of("criterion", criterion)}"')
    own = {name: numbers for name, numbers in given.items() if name not in selection.point_columns}
    first = len(problem.existing)
    new = {name: numbers[first:] for name, numbers in own.items()} | dict(selection.point_columns)
    old = {name: numbers[:first] for name, numbers in own.items()}
    return new, old | dict(selection.existing_columns) if first else {}

"""Weights on the candidates: finding the best, and testing given ones."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pointsmith import _checks, _limits
from pointsmith._errors import InputError, SolverError
from pointsmith._interfaces.model import Model
from pointsmith._io.alignment import aligned
from pointsmith._jobs.context import running
from pointsmith._jobs.estimates import error_of, note_bound
from pointsmith._meter import TimeUp
from pointsmith._numerics.blocks import LocalBlocks
from pointsmith._numerics.farthest import nearest_squared
from pointsmith._numerics.parallel import by_rows
from pointsmith._problem.criterion import Criterion
from pointsmith._problem.problem import Problem
from pointsmith._problem.sites import SAME_SITE, Sites
from pointsmith._relaxation.relaxation import Optimum
from pointsmith._relaxation.solver import Solution, Solver
from pointsmith._relaxation.usage import recording
from pointsmith._request.advice import advise
from pointsmith._request.build import build_problem
from pointsmith._request.keywords import forms
from pointsmith._request.keywords.described import describing_keywords
from pointsmith._request.keywords.request import Request
from pointsmith._request.keywords.settings import how_many
from pointsmith._request.scenario import Scenario, read_criterion
from pointsmith._results.measure import Measure
from pointsmith._results.origin import Origin
from pointsmith._types import Points, Vector

#: The candidates of a continuous domain. Some Hessians are dense in them, so there are few.
_MESH = 2048
#: The relative gap at which a given measure passes the optimality test.
_EXAMINED_GAP = 1e-6
_NO_CERTIFICATE = "the criterion is not known to be convex, so this is no certificate"
_NO_TIME = "The time limit passed before any weights were found. Raise time_limit."


@describing_keywords("relax")
def relax(
    n: int | None = None,
    *,
    domain: forms.DomainLike | None = None,
    kernel: forms.KernelLike | None = None,
    model: Model | str | None = None,
    criterion: Criterion | str | None = None,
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
    replicates: bool | None = None,
    time_limit: float | None = None,
    progress: bool | None = None,
    scheduler: forms.Scheduler | None = None,
    preset: str | None = None,
    block: forms.Names | None = None,
) -> Measure:
    """The best weights from 0 to 1 on the candidates that sum to `n`.

    This is `select` with fractions of points allowed. The keywords mean what they do there.

    Parameters
    ----------
    n
        The sum of the weights. With n = 1 they are a probability measure. With `replicates` a
        weight may pass 1.

    Returns
    -------
    Measure
        The weights, their value, and how far that can be from the best on the same candidates. On
        a continuous domain other points may do better, and the status says so.

    Examples
    --------
    To fit a parabola, put a third of the runs at each end and a third in the middle:

    >>> measure = ps.relax(1, domain="interval(-1, 1, grid=5)", model="polynomial(2)")
    >>> measure.weights.round(3).tolist()
    [0.333, 0.0, 0.333, 0.0, 0.333]
    """
    return run_relax(n, Request.among(locals()))


def run_relax(n: object, given: Request) -> Measure:
    """`relax`, for a request."""
    n = _checks.whole("n", how_many(n, given), most=_limits.POINTS)
    with running(given, "relax") as job, recording() as usage:
        scenario = job.scenario()
        criterion = read_criterion(job.request.criterion, scenario, relaxing=True)
        problem = build_problem(n, scenario, criterion, job.meter, job.request, _MESH)
        advise(problem, scenario, job.request)
        optimum, reason = _solve(problem)
        if not optimum.converged:
            gap = optimum.stationarity
            problem.note(f"the solver stopped at a relative gap of {gap:.2g}", warn=True)
        if optimum.bound is None:
            problem.note(_NO_CERTIFICATE)
        origin = Origin.of(job.request, job.inputs, scenario, criterion)
        error = _error(problem, scenario, optimum, job.request.time_limit)
        found = measure_of(problem, optimum, origin, job.status(problem, reason), usage.names())
        return replace(found, details=found.details | error)


def _error(
    problem: Problem, scenario: Scenario, optimum: Optimum, limit: float | None
) -> dict[str, float]:
    """The details of a value that is an estimate."""
    own = optimum.objective.sites
    support = problem.blocks.take(optimum.indices) if own is None else own[optimum.indices]

    def score(other: Problem) -> float:
        objective = other.objective
        return objective.report(objective.at(objective.atoms(support), optimum.weights).value)

    details = error_of(problem, scenario, optimum.value, score, limit)
    if optimum.bound is not None:
        note_bound(problem)
    return details


def _solve(problem: Problem) -> tuple[Optimum, str]:
    """The weights, and why the solver stopped. Unfinished weights are assessed like any others."""
    try:
        relaxation = problem.relaxation()
    except TimeUp:
        raise SolverError(_NO_TIME) from None
    with relaxation.scanning():
        try:
            optimum = relaxation.solve(problem.solver)
        except TimeUp:
            problem.meter.allow(None)
        else:
            return optimum, "converged" if optimum.converged else "not converged"
        if relaxation.offered is None:
            raise SolverError(_NO_TIME)
        try:
            optimum = relaxation.assess(relaxation.offered, problem.solver.tolerance, "The solver")
        except SolverError as error:
            raise SolverError(_NO_TIME) from error
        return optimum, "time limit reached: best weights so far"


def examine(points: forms.PointsLike, weights: ArrayLike | None = None, **keywords: Any) -> Measure:
    """The value, potential and optimality test of a probability measure on `points`.

    Parameters
    ----------
    points
        Where the measure has weight: an array, a table or a design.
    weights
        One number of at least 0 for each point. They are scaled to sum to 1, and are equal by
        default.
    **keywords
        Those of `relax`.

    Returns
    -------
    Measure
        Its points are `points`, then the domain's other candidates with weight 0. Its status says
        whether the measure is optimal.

    Examples
    --------
    A straight line is best fitted from the two ends, with equal weights:

    >>> line = {"domain": "interval(-1, 1, grid=5)", "model": "polynomial(1)"}
    >>> ps.examine([[-1], [1]], **line).status
    'passes the optimality test'
    >>> ps.examine([[-1], [1]], [0.8, 0.2], **line).status
    'not optimal'
    """
    with running(Request.of(keywords), "relax") as job:
        scenario = job.scenario()
        criterion = read_criterion(job.request.criterion, scenario, relaxing=True)
        problem = build_problem(1, scenario, criterion, job.meter, job.request, _MESH)
        rows = scenario.register.read("points", points)
        support, weights = rows.points, aligned("weights", weights, rows.table)
        mass = np.ones(len(support)) if weights is None else _checks.array("weights", weights)
        if mass.shape != (len(support),) or (mass < 0).any() or not mass.any():
            raise InputError("weights: expected one number of at least 0 a point, not all 0.")
        problem = _led_by(problem, support)
        given = Solution(mass / mass.sum(), np.arange(len(support)))
        optimum = problem.relaxation().assess(given, _EXAMINED_GAP, "The measure")
        if optimum.converged and optimum.bound is None:
            problem.note(_NO_CERTIFICATE)
        if keywords.get("solver") is not None:
            problem.note("the solver was not used: examine only tests the given weights", warn=True)
        reason = "passes the optimality test" if optimum.converged else "not optimal"
        origin = Origin.of(job.request, job.inputs, scenario, criterion)
        error = _error(problem, scenario, optimum, job.request.time_limit)
        found = measure_of(problem, optimum, origin, job.status(problem, reason))
        return replace(found, details=found.details | error)


def _led_by(problem: Problem, support: Points) -> Problem:
    """The problem whose candidates are `support`, then those of its own that lie elsewhere."""
    own = problem.objective.sites
    others = problem.candidates if own is None else own
    apart = nearest_squared(others, support) > (SAME_SITE * problem.domain.extent) ** 2
    blocks = LocalBlocks(np.vstack([support, others[apart]]))
    problem = problem.but(blocks=blocks, rows=None)
    problem.objective.sites = blocks.points
    return problem


def measure_of(
    problem: Problem, optimum: Optimum, origin: Origin, reason: str, solver: str | None = None
) -> Measure:
    """One weight for each row of a finite domain; from a cluster, only the rows with weight."""
    domain, objective = problem.domain, optimum.objective
    indices, table = None, None
    if objective.sites is not None or not isinstance(domain, Sites):
        embedded = problem.candidates if objective.sites is None else objective.sites
        points, weights = domain.metric.restore(embedded), optimum.dense(len(embedded))
    elif domain.remote:
        order = optimum.indices.argsort()
        indices, weights = optimum.indices[order], optimum.weights[order]
        points, table = domain.records(indices)
        embedded = domain.metric.embed(points)
    else:
        sites = origin.scenario and origin.scenario.register.sites
        embedded, points = domain.points, domain.coordinates.copy()
        table = sites.table if sites else domain.table
        indices, weights = domain.source_rows(), np.zeros(len(points))
        weights[problem.rows_of(optimum.indices)] = optimum.weights

    # The candidates are the whole domain if it is finite, or is a small full factorial.
    runs = math.prod(len(factor.levels) for factor in origin.factors)  # a range has no levels
    if not (domain.finite or (origin.factors and 0 < runs <= _MESH)):
        claim = "the test" if optimum.bound is None else "the bound"
        reason += f"; {claim} is over these {len(points):,} candidates, not the whole domain"

    def gradient(part: Points) -> Vector:
        return optimum.state.gradient(objective.atoms(part))

    return Measure(
        points=points,
        weights=weights,
        value=float(optimum.value),
        gap=None if optimum.bound is None else abs(optimum.value - optimum.bound),
        bound=optimum.bound,
        relative_gap=optimum.stationarity,
        status=reason,
        solver=solver,
        indices=indices,
        criterion=objective.criterion,
        columns=list(origin.names),
        geographic=domain.metric.geographic,
        crs=domain.metric.crs,
        details=problem.model_details(),
        _potential=lambda: objective.potential(by_rows(gradient, embedded, objective.width)),
        _table=table,
        _origin=origin,
    )

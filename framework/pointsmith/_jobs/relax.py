"""Weights on the candidates: finding the best, and testing given ones."""

from typing import Any

import numpy as np

from pointsmith import _checks, _limits
from pointsmith._errors import InputError, SolverError
from pointsmith._jobs.context import running, status
from pointsmith._meter import TimeUp
from pointsmith._numerics.blocks import LocalBlocks
from pointsmith._numerics.farthest import nearest_squared
from pointsmith._numerics.parallel import by_rows
from pointsmith._problem.problem import Problem
from pointsmith._problem.sites import Sites
from pointsmith._relaxation.relaxation import Optimum
from pointsmith._relaxation.solver import Solution
from pointsmith._request.build import build_problem, read_criterion
from pointsmith._request.places import read_points
from pointsmith._results.measure import Measure
from pointsmith._results.origin import Origin
from pointsmith._types import Points, Vector

_MESH = 2048
_NOT_RELAXED = dict.fromkeys(["min_distance", "cost", "budget", "quotas"])


def relax(
    n: int,
    *,
    domain: Any = None,
    kernel: Any = None,
    model: Any = None,
    criterion: Any = None,
    solver: Any = None,
    columns: Any = None,
    geographic: bool | None = None,
    existing: Any = None,
    exclude: Any = None,
    time_limit: float | None = None,
    progress: bool | None = None,
    scheduler: Any = None,
    preset: str | None = None,
    block: Any = None,
) -> Measure:
    """The best weights from 0 to 1 on the candidates that sum to `n`.

    With n = 1 they are a probability measure. The keywords are those of `select`.
    """
    given = {key: value for key, value in locals().items() if key != "n"}
    n = _checks.whole("n", n, most=_limits.POINTS)
    with running(given) as job:
        setting = job.setting()
        judge = read_criterion(job.request["criterion"], setting, relaxing=True)
        problem = build_problem(n, job.request | _NOT_RELAXED, setting, judge, job.meter, _MESH)
        try:
            optimum = problem.optimum()
        except TimeUp:
            raise SolverError("The time limit passed before any weights were found.") from None
        reason = "converged" if optimum.converged else "not converged"
        if not optimum.converged:
            problem.note(
                f"the solver stopped at a relative gap of {optimum.stationarity:.2g}", True
            )
        if optimum.bound is None:
            problem.note("the criterion is not known to be convex, so this is no certificate")
        origin = Origin.of(job.request, job.inputs, setting, judge)
        return measure_of(problem, optimum, origin, status(problem, reason))


def examine(points: Any, weights: Any = None, **keywords: Any) -> Measure:
    """The value, potential and optimality test of a probability measure on `points`.

    The measure's points come first in the result, then the domain's candidates with weight 0.
    `weights` are equal by default. `keywords` are those of `relax`.
    """
    with running(keywords) as job:
        setting = job.setting()
        judge = read_criterion(job.request["criterion"], setting, relaxing=True)
        problem = build_problem(1, job.request | _NOT_RELAXED, setting, judge, job.meter, _MESH)
        support = setting.domain.metric.embed(read_points("points", points, setting.names))
        mass = np.ones(len(support)) if weights is None else _checks.array("weights", weights)
        if mass.shape != (len(support),) or (mass < 0).any() or not mass.any():
            raise InputError("weights: expected one number of at least 0 a point, not all 0.")
        own = problem.objective.sites
        others = problem.candidates if own is None else own
        apart = nearest_squared(others, support) > (1e-9 * problem.domain.extent) ** 2
        blocks = LocalBlocks(np.vstack([support, others[apart]]))
        problem = problem.but(blocks=blocks, rows=None)
        problem.objective.sites = blocks.points
        given = Solution(mass / mass.sum(), np.arange(len(support)))
        optimum = problem.relaxation().assess(given, 1e-6, "The measure")
        reason = "passes the optimality test" if optimum.converged else "not optimal"
        if optimum.converged and optimum.bound is None:
            problem.note("the criterion is not known to be convex, so this is no certificate")
        origin = Origin.of(job.request, job.inputs, setting, judge)
        return measure_of(problem, optimum, origin, status(problem, reason))


def measure_of(problem: Problem, optimum: Optimum, origin: Origin, reason: str) -> Measure:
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
        embedded, points, table = domain.points, domain.coordinates, domain.table
        indices, weights = np.arange(len(points)), np.zeros(len(points))
        weights[problem.rows_of(optimum.indices)] = optimum.weights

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
        indices=indices,
        criterion=objective.criterion,
        columns=list(origin.names),
        geographic=bool(domain.metric.unit),
        details=problem.model_details(),
        _potential=lambda: objective.potential(by_rows(gradient, embedded, objective.width)),
        _table=table,
        _origin=origin,
    )

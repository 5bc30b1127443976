"""Scoring given points."""

import math
from typing import Any

from pointsmith import _checks
from pointsmith._errors import InputError
from pointsmith._io.geojson import read_json
from pointsmith._io.paths import reading
from pointsmith._io.readers import suffix
from pointsmith._jobs.context import running, status
from pointsmith._problem.sites import named_sites
from pointsmith._registry.create import name_of
from pointsmith._request.build import NoDomainError, build_problem, read_criterion, read_setting
from pointsmith._request.places import is_design, read_points
from pointsmith._results.design import Design
from pointsmith._results.saved import is_saved, load


def evaluate(
    points: Any,
    *,
    domain: Any = None,
    kernel: Any = None,
    model: Any = None,
    criterion: Any = None,
    columns: Any = None,
    geographic: bool | None = None,
    existing: Any = None,
    scheduler: Any = None,
    preset: str | None = None,
    block: Any = None,
) -> float:
    """The criterion at `points` and the existing points together.

    `points` is an array, a table, or a design. A design given without a domain, a kernel or a
    model is scored on its own. The keywords are those of `select`.
    """
    given = {key: value for key, value in locals().items() if key != "points"}
    return evaluation(points, given)[0]


def evaluation(points: Any, given: dict[str, Any]) -> tuple[float, str]:
    """The value, and a line that describes it."""
    folder = None
    if all(given.get(key) is None for key in ("domain", "kernel", "model")):
        if suffix(points) == ".json" and is_saved(read_json(points)[1]):
            points = load(points)
        if isinstance(points, Design):
            folder, own = points._origin.folder, points._origin.scoring(points)
            given = own | {key: value for key, value in given.items() if value is not None}
    with reading(folder), running(given) as job:
        request, own_domain = job.request, False
        try:
            setting = job.setting()
        except NoDomainError:
            own_domain = True
            setting = read_setting(request | {"domain": _as_domain(points)})
        judge = read_criterion(request["criterion"], setting)
        name = name_of("criterion", judge)
        if own_domain and judge.covers:
            raise InputError(f'The criterion "{name}" looks at a whole domain. Give the domain.')
        new = read_points("points", points, setting.names, request["columns"])
        if not len(new):
            raise InputError("points: expected at least one point, found none.")
        new = setting.domain.metric.embed(new)
        if setting.kernel is not None:
            setting.kernel.check(new)
        problem = build_problem(len(new), request, setting, judge, job.meter, mesh=None)
        judge.check(problem, problem.total)
        value = float(judge.value(problem, problem.with_existing(new)))
        if math.isnan(value):
            raise InputError(f'The criterion "{name}" gave NaN at these points. Check it.')
        about = f"{name} of {problem.total} points"
        unit = ", on longitude and latitude with distances in km" * bool(setting.domain.metric.unit)
        return value, status(problem, about + unit)


def _as_domain(points: Any) -> Any:
    """The points themselves, for a criterion that needs no other domain."""
    if suffix(points) == ".json" and is_design(document := read_json(points)[1]):
        return _checks.points("points", document["points"])
    return named_sites(points.points, points.columns) if isinstance(points, Design) else points

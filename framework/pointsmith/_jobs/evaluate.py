"""Scoring given points."""

import math
from dataclasses import replace
from typing import NamedTuple

from pointsmith import _checks
from pointsmith._errors import InputError
from pointsmith._interfaces.model import Model
from pointsmith._io.files.paths import reading
from pointsmith._io.files.sources import suffix
from pointsmith._io.formats.geojson import read_json
from pointsmith._jobs.context import Job, running
from pointsmith._jobs.estimates import error_at
from pointsmith._numerics.operators import Operator, is_operator
from pointsmith._problem.criterion import Criterion
from pointsmith._problem.precision import note_few_digits
from pointsmith._problem.sites import named_sites
from pointsmith._registry.create import name_of
from pointsmith._request.advice import advise_on_existing
from pointsmith._request.build import scoring_problem
from pointsmith._request.keywords import forms
from pointsmith._request.keywords.described import describing_keywords
from pointsmith._request.keywords.request import Request
from pointsmith._request.lists.listed import is_design, of_result
from pointsmith._request.reach import CAPPED, count_unserved
from pointsmith._request.scenario import NoDomainError, Scenario, read_criterion, read_scenario
from pointsmith._results.assessment import NO_TESTS, Assessment, assessment_of
from pointsmith._results.design import Design
from pointsmith._results.saved import as_design, with_plugins_of


@describing_keywords("evaluate")
def evaluate(
    points: forms.PointsLike,
    *,
    domain: forms.DomainLike | None = None,
    kernel: forms.KernelLike | None = None,
    model: Model | str | None = None,
    criterion: Criterion | str | None = None,
    columns: forms.Columns | None = None,
    geographic: bool | None = None,
    crs: forms.System | None = None,
    where: str | None = None,
    scale: str | None = None,
    targets: forms.TargetsLike | None = None,
    importance: forms.Importance | None = None,
    distances: forms.DistancesLike | None = None,
    existing: forms.PointsLike | None = None,
    scheduler: forms.Scheduler | None = None,
    preset: str | None = None,
    block: forms.Names | None = None,
) -> float:
    """The criterion at `points` and the existing points together.

    The keywords mean what they do in `select`.

    Parameters
    ----------
    points
        An array, a table, a design or a saved design. A design given without a domain, a kernel
        or a model is scored on its own request.

    Returns
    -------
    float
        The criterion's value.

    Examples
    --------
    No place from 0 to 10 is farther than 3 from these points, and they are 5 apart:

    >>> ps.evaluate([[2], [7]], domain="interval(0, 10)", criterion="minimax")
    3.0
    >>> ps.evaluate([[2], [7]], criterion="maximin")
    5.0
    """
    return evaluation(points, Request.among(locals()))[0]


#: The keywords of `evaluate` that have no bearing on a regression's tests.
_NOT_ASSESSED = ("kernel", "criterion", "targets", "importance", "distances", "scheduler")


@describing_keywords("evaluate", but=_NOT_ASSESSED)
def assess(
    points: forms.PointsLike,
    *,
    domain: forms.DomainLike | None = None,
    model: Model | str | None = None,
    columns: forms.Columns | None = None,
    geographic: bool | None = None,
    crs: forms.System | None = None,
    where: str | None = None,
    scale: str | None = None,
    existing: forms.PointsLike | None = None,
    preset: str | None = None,
    block: forms.Names | None = None,
) -> Assessment:
    """What a statistician would check in given runs of a regression.

    Parameters
    ----------
    points
        The runs in their order, in any form that `evaluate` takes.

    Returns
    -------
    Assessment
        The degrees of freedom, the power of each term's test, aliases, and what is confounded.

    Examples
    --------
    >>> factors = {"heat": [150, 200], "oil": ["A", "B", "C"]}
    >>> runs = [[heat, oil] for oil in "ABCCAB" for heat in (150, 200)]
    >>> powers = ps.assess(runs, domain=factors, model="formula('.')").power(1.0)
    >>> round(powers["heat"], 2), round(powers["oil"], 2)
    (0.86, 0.54)
    """
    found = evaluation(points, Request.among(locals()), assessed=True).assessment
    if found is None:
        raise InputError(NO_TESTS)
    return found


class Evaluation(NamedTuple):
    """The value, a line that describes it, and if it was asked for, a regression's assessment."""

    value: float
    about: str
    assessment: Assessment | None


def evaluation(
    points: forms.PointsLike, given: Request, with_error: bool = False, assessed: bool = False
) -> Evaluation:
    """`evaluate`, for a request."""
    folder = None
    design = as_design(points) if given.domain is None else None
    if design is not None and given.kernel is None and given.model is None:
        points, folder = design, design._origin.folder
        existing = of_result(design).existing
        given = given.over(Request.of({"existing": existing})).over(design._origin.scoring())
    elif design is not None and (design._origin.factors or design._origin.has_own_distance):
        # Its points alone would not say what is a category, a range or a distance.
        points, folder = design, design._origin.folder
        given = given.over(design._origin.scoring({"domain", "columns", "where"}))
    with reading(folder), running(given, "evaluate") as job, with_plugins_of(points):
        scenario, criterion = _scenario_for(points, job)
        if criterion.covers and scenario.targets is None:
            advise_on_existing(scenario)
        name = name_of("criterion", criterion)
        new = scenario.register.read("points", points).points
        if not len(new):
            raise InputError("points: expected at least one point, found none.")
        if scenario.kernel is not None:
            scenario.kernel.check(new)
        problem = scoring_problem(len(new), scenario, criterion, job.meter)
        if not criterion.covers and not _estimates_trace(scenario.model):
            problem = problem.reading_only(problem.with_existing(new))
        criterion.check(problem, problem.total)
        value = float(criterion.value(problem, problem.with_existing(new)))
        if math.isnan(value):
            raise InputError(f'The criterion "{name}" gave NaN at these points. Check it.')
        criterion.check_value(problem, problem.with_existing(new))
        note_few_digits(problem, problem.with_existing(new))
        about = f"{name} of {problem.total} points"
        if capped := count_unserved(problem, scenario, new, value).get(CAPPED):
            problem.note(f"{capped:,.0f} targets are capped")
        if scenario.space.geographic and problem.distances is None:
            about += ", on longitude and latitude with distances in km"
        if with_error and (found := error_at(problem, scenario, value, new)):
            problem.note(f"its error is about {found['error']:.2g}")
        assessment = assessment_of(problem, problem.with_existing(new)) if assessed else None
        return Evaluation(value, job.status(problem, about), assessment)


def _estimates_trace(model: Model | None) -> bool:
    """An estimate rests on the rows of all sites, or else designs could not be compared."""
    if model is None or model.expensive_rows is not True:
        return False
    prior = model.prior()
    return (isinstance(prior, Operator) or is_operator(prior)) and model.prior_trace() is None


def _scenario_for(points: forms.PointsLike, job: Job) -> tuple[Scenario, Criterion]:
    """With no domain, the points stand for one, unless the criterion must look at it."""
    try:
        scenario = job.scenario()
    except NoDomainError:
        scenario = read_scenario(replace(job.request, domain=_as_domain(points)), stand_in=True)
    else:
        return scenario, read_criterion(job.request.criterion, scenario)
    criterion = read_criterion(job.request.criterion, scenario)
    if criterion.covers and job.request.targets is None:
        name = name_of("criterion", criterion)
        raise InputError(f'The criterion "{name}" looks at a whole domain. Give the domain.')
    return scenario, criterion


def _as_domain(points: forms.PointsLike) -> forms.DomainLike:
    if isinstance(points, Design):
        return named_sites(points.points, points.columns)
    if suffix(points) == ".json":
        document = read_json(points)[1]
        if is_design(document):
            return _checks.points("points", document["points"])
    return points

"""From readings at the sensors to the unknown parameter or field."""

from dataclasses import replace

from pointsmith._errors import InputError
from pointsmith._inference.posterior import Reconstruction, posterior
from pointsmith._interfaces.model import Model
from pointsmith._io.numbers import read_array
from pointsmith._io.paths import reading
from pointsmith._jobs.context import running
from pointsmith._request import forms
from pointsmith._request.build import scoring_problem
from pointsmith._request.places import read_embedded
from pointsmith._request.request import Request
from pointsmith._request.setting import NoDomainError, read_criterion, read_setting
from pointsmith._results.design import Design


def reconstruct(
    sensors: forms.PointsLike,
    readings: forms.PointsLike,
    *,
    model: Model | str | None = None,
    domain: forms.DomainLike | None = None,
    columns: forms.Columns | None = None,
    geographic: bool | None = None,
) -> Reconstruction:
    """The posterior mean and standard deviation, given readings at the sensors.

    `sensors` is a design, which brings its model and domain, or points. `readings` has one entry
    or one block a sensor, a design's existing sensors first; a leading axis holds several sets.
    """
    given = Request(model=model, domain=domain, columns=columns, geographic=geographic)
    folder = None
    if isinstance(sensors, Design):
        lacking = {"model", "domain", "columns", "geographic"} - given.given().keys()
        if domain is None and sensors._origin.factors:
            lacking.add("where")  # a mixture's model depends on it
        given = given.over(sensors._origin.scoring(lacking))
        if model is None:
            folder = sensors._origin.folder
    with reading(folder), running(given, "evaluate") as job:
        request = replace(job.request, kernel=None, existing=None)
        if request.model is None:
            raise InputError("reconstruct needs the model that the sensors observe.")
        try:
            setting = read_setting(request)
        except NoDomainError:
            request = replace(request, domain=getattr(sensors, "points", sensors))
            setting = read_setting(request, stand_in=True)
        _, points = read_embedded("existing", sensors, setting.domain)
        problem = scoring_problem(len(points), setting, read_criterion(None, setting), job.meter)
        return posterior(problem.information, points, read_array("readings", readings))

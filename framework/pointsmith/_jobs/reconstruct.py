"""From readings at the sensors to the unknown parameter or field."""

from typing import Any

from pointsmith._errors import InputError
from pointsmith._inference.posterior import Reconstruction, posterior
from pointsmith._io.paths import reading
from pointsmith._io.readers import read_array
from pointsmith._jobs.context import running
from pointsmith._request.build import NoDomainError, build_problem, read_criterion, read_setting
from pointsmith._request.places import read_points
from pointsmith._results.design import Design


def reconstruct(
    sensors: Any,
    readings: Any,
    *,
    model: Any = None,
    domain: Any = None,
    columns: Any = None,
    geographic: bool | None = None,
) -> Reconstruction:
    """The posterior mean and standard deviation, given readings at the sensors.

    `sensors` is a design, which brings its model and domain, or points. `readings` has one entry
    or one block a sensor, a design's existing sensors first; a leading axis holds several sets.
    """
    given = {"model": model, "domain": domain, "columns": columns, "geographic": geographic}
    folder = None
    if isinstance(sensors, Design):
        own = sensors._origin.scoring(sensors, keys=[k for k, v in given.items() if v is None])
        folder, given = sensors._origin.folder if model is None else None, given | own
    with reading(folder), running(given) as job:
        request = job.request | dict.fromkeys(["kernel", "existing", "exclude"])
        if request["model"] is None:
            raise InputError("reconstruct needs the model that the sensors observe.")
        try:
            setting = read_setting(request)
        except NoDomainError:
            setting = read_setting(request | {"domain": getattr(sensors, "points", sensors)})
        points = setting.domain.metric.embed(read_points("existing", sensors, setting.names))
        judge = read_criterion(None, setting)
        problem = build_problem(len(points), request, setting, judge, job.meter, mesh=None)
        return posterior(problem.information, points, read_array("readings", readings))

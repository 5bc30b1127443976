"""From readings at the sensors to the unknown parameter or field."""

from dataclasses import replace

import numpy as np

from pointsmith._errors import CapabilityError, InputError
from pointsmith._inference.posterior import as_sets, posterior
from pointsmith._interfaces.model import Model, uncertain_of
from pointsmith._io.alignment import by_row_number
from pointsmith._io.files.paths import reading
from pointsmith._io.matrices import complex_parts
from pointsmith._io.numbers import read_for_rows
from pointsmith._io.tables.table import Table
from pointsmith._jobs.context import running
from pointsmith._plots.scene import Placement
from pointsmith._problem.sites import Sites
from pointsmith._request.build import scoring_problem
from pointsmith._request.keywords import forms
from pointsmith._request.keywords.request import Request
from pointsmith._request.lists.names import site_names
from pointsmith._request.scenario import NoDomainError, Scenario, read_criterion, read_scenario
from pointsmith._results.design import Design
from pointsmith._results.reconstruction import Reconstruction
from pointsmith._results.saved import with_plugins_of
from pointsmith._rows.records import Records
from pointsmith._types import Array, Points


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

    Parameters
    ----------
    sensors
        A design, which brings its model and domain, or points.
    readings
        One entry or one block for each sensor, a design's existing sensors first. A leading axis
        holds several sets. NaN or a blank is a missing reading. Readings that have labels, as in
        a Series, a dict or a table, are matched with the sensors' names.
    model
        What the sensors observe, as a spec or a `Model`. By default it is the design's.
    domain, columns, geographic
        As for `select`. By default they are the design's.

    Returns
    -------
    Reconstruction
        It has `mean` and `std`, with an entry for each unknown or, for snapshots, for each site of
        the field. `plot(path=None, which=0)` draws them. If several sets of readings have gaps,
        `std` has a row for each set, as `mean` does.

    Examples
    --------
    Two sensors read a and a + b, each with a noise variance of 1:

    >>> model = ps.create("model", "matrix", rows=[[1, 0], [1, 1]])
    >>> found = ps.reconstruct([[0], [1]], [3, 5], model=model)
    >>> found.mean.round(3).tolist(), found.std.round(3).tolist()
    ([3.0, 2.0], [1.0, 1.414])
    """
    given = Request(model=model, domain=domain, columns=columns, geographic=geographic)
    folder = None
    if isinstance(sensors, Design):
        lacking = {"model", "domain", "columns", "geographic"} - given.given().keys()
        if domain is None:
            lacking.add("crs")  # it may decide how distances are measured
        if domain is None and sensors._origin.factors:
            lacking.add("where")  # a mixture's model depends on it
        given = given.over(sensors._origin.scoring(lacking))
        if model is None:
            folder = sensors._origin.folder
    with reading(folder), running(given, "evaluate") as job, with_plugins_of(sensors):
        request = replace(job.request, kernel=None, existing=None)
        if request.model is None:
            raise InputError("reconstruct needs the model that the sensors observe.")
        try:
            scenario = read_scenario(request)
        except NoDomainError:
            request = replace(request, domain=getattr(sensors, "points", sensors))
            scenario = read_scenario(request, stand_in=True)
        if scenario.model is not None and uncertain_of(scenario.model):
            raise InputError(
                "reconstruct linearises the model at one guess, and this one has ranges. Give "
                "the model again, with one number for each parameter."
            )
        rows = scenario.register.read("existing", sensors)
        points = rows.points
        problem = scoring_problem(len(points), scenario, read_criterion(None, scenario), job.meter)
        if problem.grouping is not None:
            raise CapabilityError(
                "reconstruct takes the readings as independent, and those of runs in groups are "
                "not. Fit a mixed model to them, or give a domain without that factor."
            )
        labelled = by_row_number(_labelled(scenario, rows), rows.numbers, readings)
        parts = complex_parts(readings) or [readings]
        read = [read_for_rows("readings", part, labelled, missing=True) for part in parts]
        values = read[0] if len(read) == 1 else read[0] + 1j * read[1]
        information = problem.reading_only(points).information
        found = posterior(information, points, values)
        sets, _ = as_sets(values, len(points), information.readings // information.parts)
        inputs = frozenset(job.inputs.read)
        placement = _placement(scenario, points, sets)
        names = None if placement is None else site_names(scenario.model)
        return Reconstruction(found.mean, found.std, placement, inputs, names)


def _labelled(scenario: Scenario, sensors: Records) -> Table | None:
    """The sensors' rows, by whose names or index the readings may be labelled."""
    sites = scenario.register.sites
    if sites is None or sensors.numbers is None or (sensors.numbers < 0).any():
        return sensors.table
    places = np.searchsorted(sites.source_rows(np.arange(len(sites))), sensors.numbers)
    return sites.table and sites.table.take(places)


def _placement(scenario: Scenario, sensors: Points, sets: Array) -> Placement | None:
    """The domain's places, if the model reports a field with one entry for each of its sites."""
    model, domain = scenario.model, scenario.domain
    if model is None or model.anywhere or model.sites() is None or not isinstance(domain, Sites):
        return None
    output = model.output()
    if output is None or len(output[1]) != domain.source_size:
        return None
    reporting = np.asarray(~np.isnan(sets).all(2))
    rows = scenario.register.model_sites
    assert rows is not None
    places = domain.coordinates.copy()
    return Placement(scenario.space, places, rows, domain.locate(sensors), reporting)

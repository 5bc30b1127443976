"""From a result to its picture. Matplotlib is loaded only when one is asked for."""

import base64
import warnings
from collections.abc import Callable, Collection
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from pointsmith._caveats import collecting
from pointsmith._errors import PointsmithError, PointsmithWarning
from pointsmith._io.files.paths import PathLike, output_path, reading, write_atomically
from pointsmith._meter import Meter
from pointsmith._plots import PICTURES
from pointsmith._plots.scene import Scene
from pointsmith._problem.criterion import Criterion
from pointsmith._problem.sites import named_sites
from pointsmith._request.build import scoring_problem
from pointsmith._request.keywords.request import Request
from pointsmith._request.lists.listed import Listed
from pointsmith._request.scenario import Scenario, read_criterion, read_scenario
from pointsmith._results.origin import Origin
from pointsmith._space.space import Space
from pointsmith._types import Vector

if TYPE_CHECKING:
    from matplotlib.figure import Figure

#: In pixels: a picture that leaves room for the summary in a notebook's cell.
_NOTEBOOK_WIDTH = 560


def figure_of(
    origin: Origin, space: Space, title: str, listed: Listed, weights: Vector | None = None
) -> "Figure":
    """On the result's live scenario, on its saved request, or failing those on its points alone."""
    from pointsmith._plots.figures import scene_figure

    points = np.asarray(listed.points)
    try:
        scenario, criterion = _scenario_of(origin)
    except PointsmithError as error:
        warnings.warn(f"Only the points are shown. {error}", PointsmithWarning, stacklevel=4)
        alone = named_sites(points, space.names)
        scenario = read_scenario(Request(domain=alone, geographic=space.geographic))
        criterion = read_criterion("minimax", scenario)
    with collecting():  # what there is to say of these rows was said when they were first read
        rows = scenario.register.read("existing", listed)
    if listed.existing is None:
        rows = scenario.existing_rows.then(rows)
    problem = scoring_problem(len(rows) - len(scenario.existing), scenario, criterion, Meter())
    existing = rows.coordinates[: -len(points)]
    return scene_figure(Scene(scenario, problem, title, points, existing, rows, weights))


def _scenario_of(origin: Origin) -> tuple[Scenario, Criterion]:
    scenario = origin.read_scenario()
    if origin.criterion is not None:
        return scenario, origin.criterion
    with reading(origin.folder), origin.with_its_plugins():
        return scenario, read_criterion(origin.scoring().criterion, scenario)


def rendered(figure: "Figure", suffix: str) -> bytes:
    """The content of a picture file."""
    from pointsmith._plots import figures

    return figures.rendered(figure, suffix)


def deliver(
    make: Callable[[], "Figure"], path: PathLike | None, inputs: Collection[Path]
) -> "Figure":
    """The figure, also written to `path` if there is one."""
    target = None if path is None else output_path(path, PICTURES, inputs)
    figure = make()
    if target is not None:
        write_atomically(target, rendered(figure, target.suffix))
    return figure


def inline(figure: "Figure", width: int | None = _NOTEBOOK_WIDTH) -> str:
    """The figure as an HTML image."""
    source = "data:image/png;base64," + base64.b64encode(rendered(figure, ".png")).decode()
    size = "" if width is None else f' width="{width}"'
    return f'<img alt="the points on their domain"{size} src="{source}">'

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
from pointsmith._request.listed import Listed
from pointsmith._request.request import Request
from pointsmith._request.setting import Setting, read_criterion, read_setting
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
    """On the result's live setting, on its saved request, or failing those on its points alone."""
    from pointsmith._plots.figures import scene_figure

    points = np.asarray(listed.points)
    try:
        setting, criterion = _setting_of(origin)
    except PointsmithError as error:
        warnings.warn(f"Only the points are shown. {error}", PointsmithWarning, stacklevel=4)
        alone = named_sites(points, space.names)
        setting = read_setting(Request(domain=alone, geographic=space.geographic))
        criterion = read_criterion("minimax", setting)
    with collecting():  # what there is to say of these rows was said when they were first read
        rows = setting.register.read("existing", listed)
    if listed.existing is None:
        rows = setting.existing_rows.then(rows)
    problem = scoring_problem(len(rows) - len(setting.existing), setting, criterion, Meter())
    existing = rows.coordinates[: -len(points)]
    return scene_figure(Scene(setting, problem, title, points, existing, rows, weights))


def _setting_of(origin: Origin) -> tuple[Setting, Criterion]:
    setting = origin.read_setting()
    if origin.criterion is not None:
        return setting, origin.criterion
    with reading(origin.folder):
        return setting, read_criterion(origin.scoring().criterion, setting)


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

"""Whole figures. They are made without pyplot, so they need no display and leave no state."""

import io
import textwrap
from collections.abc import Mapping, Sequence
from itertools import cycle

from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from pointsmith._fitting.variogram import Variogram
from pointsmith._numerics.parallel import one_blas_thread
from pointsmith._plots import experiment, plane, reach, sphere, views
from pointsmith._plots.layers import EXCLUDED, Canvas
from pointsmith._plots.scene import Scene
from pointsmith._process import muted_warnings
from pointsmith._request.inputs.distances import DistanceRegister

#: Sharp on a screen, at a few hundred kB.
_DPI = 130
#: Values that span a larger ratio than this get a logarithmic axis.
_LARGEST_LINEAR_RATIO = 20
#: The area of the fullest class's marker, in points², and the characters in a line of the title.
_LARGEST_MARKER, _TITLE_WIDTH = 90, 80


class _Picture(Figure):
    """A figure that a notebook shows."""

    def _repr_png_(self) -> bytes:
        return rendered(self, ".png")


def scene_figure(scene: Scene) -> Figure:
    """The view that suits the domain, with a title and a legend."""
    figure = _Picture(figsize=(7, 6), layout="compressed")
    with one_blas_thread():
        register = scene.scenario.register
        if isinstance(register, DistanceRegister):
            reach.draw(figure, scene, register)
        elif _has_own_map(scene):
            on_map, in_coordinates = figure.subfigures(1, 2, squeeze=False)[0]
            figure.set_layout_engine("constrained")  # a compressed one clips subfigures
            _draw_view(in_coordinates, scene)
            plane.draw_on_map(on_map, scene)
            on_map.suptitle("on the map", fontsize="medium")
            in_coordinates.suptitle("as the criterion sees them", fontsize="medium")
        else:
            _draw_view(figure, scene)
    figure.suptitle(scene.title, parse_math=False)
    entries: dict[str, Artist] = {}
    for axes in figure.axes:
        if axes.get_legend() is None:
            for handle, label in zip(*axes.get_legend_handles_labels(), strict=True):
                entries.setdefault(label, handle)
    exclusions = scene.scenario.exclusions
    if exclusions.regions or (exclusions.rows is not None and exclusions.rows.any()):
        entries["excluded"] = Patch(color=EXCLUDED)
    columns = 2 if len(entries) == 4 else 3
    figure.legend(
        entries.values(), entries, loc="outside lower center", ncols=columns, frameon=False
    )
    return figure


def _has_own_map(scene: Scene) -> bool:
    """Two factors of an experiment that are called x and y are in its own view already."""
    found = scene.scenario.register.map
    if found is None or scene.rows.map is None:
        return False
    return found.space.crs is not None or not set(found.space.names) <= set(scene.space.names)


def _draw_view(figure: Canvas, scene: Scene) -> None:
    model, dim = scene.scenario.model, len(scene.space.names)
    places = scene.embedded[len(scene.existing) :]
    if model is not None and model.picture(scene.problem.locate(places)) is not None:
        views.beams(figure, scene)
    elif scene.scenario.register.is_numbered:
        views.components(figure, scene)
    elif (found := experiment.experiment_of(scene)) is not None:
        experiment.draw(figure, found)
    elif dim == 1:
        views.line(figure, scene)
    elif dim == 2:
        plane.draw(figure, scene)
    elif (surface := sphere.sphere_of(scene)) is not None:
        sphere.draw(figure, scene, *surface)
    else:
        views.pairs(figure, scene)


def comparison_figure(
    criterion: str, curves: Mapping[str, Sequence[tuple[int, float]]], bounds: Mapping[int, float]
) -> Figure:
    """Value against n for each method, with the bound."""
    figure = _Picture(figsize=(7, 4.5), layout="compressed")
    axes = figure.subplots()
    for (method, curve), marker in zip(curves.items(), cycle("os^vD")):
        axes.plot(*zip(*sorted(curve), strict=True), marker=marker, label=method)
    if bounds:
        axes.plot(*zip(*sorted(bounds.items()), strict=True), "k--", label="proven bound")
    values = [value for curve in curves.values() for _, value in curve]
    if min(values) > 0 and max(values) > _LARGEST_LINEAR_RATIO * min(values):
        axes.set_yscale("log")
    axes.set_xlabel("number of points, n")
    axes.set_ylabel(criterion, parse_math=False)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.grid(alpha=0.3)
    for label in axes.legend(frameon=False).get_texts():
        label.set_parse_math(False)
    return figure


def rendered(figure: Figure, suffix: str) -> bytes:
    """The content of a picture file."""
    stream = io.BytesIO()
    with muted_warnings("Glyph .* missing"):  # a box is drawn in its place
        figure.savefig(stream, format=suffix.lower().lstrip("."), dpi=_DPI)
    return stream.getvalue()


def variogram_figure(variogram: Variogram, title: str, unit: str) -> Figure:
    """Semivariance against distance. A marker's area shows how many pairs it stands for."""
    figure = _Picture(figsize=(7, 4.5), layout="compressed")
    axes = figure.subplots()
    areas = _LARGEST_MARKER * variogram.pairs / variogram.pairs.max()
    axes.scatter(
        variogram.distance, variogram.observed, areas, label="pairs of samples (area: how many)"
    )
    axes.plot(variogram.distance, variogram.fitted, "k-", label="fitted kernel")
    axes.set_xlabel(f"distance ({unit})" if unit else "distance")
    axes.set_ylabel("semivariance of the residuals")
    axes.set_xlim(left=0)
    axes.set_ylim(bottom=0)
    axes.set_title(textwrap.fill(title, _TITLE_WIDTH), fontsize="medium", parse_math=False)
    axes.grid(alpha=0.3)
    axes.legend(frameon=False, loc="lower right")
    return figure

"""A reconstruction beside its uncertainty."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from pointsmith._plots import layers, plane
from pointsmith._plots.figures import _Picture
from pointsmith._plots.scene import Placement
from pointsmith._types import Indices, Points, Vector

_LABELS = ("reconstruction", "standard deviation")
_COLOURS = ("viridis", layers.FIELD)
#: Places are drawn as an image if they fill this share of the grid that they lie on.
_LEAST_FILLED = 0.1
#: A coordinate may be off its grid line by this share of a step, as those in single precision are.
_OFF_GRID = 0.02
#: The area that all dots share, and the least and the most for one, in points².
_INK, _DOT_AREAS = 20_000, (2, 60)
#: In inches: the figure's width, a map's width, and the least and the most height of a figure.
_WIDTH, _MAP_WIDTH, _HEIGHTS = 11, 4.2, (2.8, 7)


def reconstruction_figure(
    mean: Vector, std: Vector, placement: Placement | None, which: int
) -> Figure:
    """Two maps for places in two dimensions, and otherwise two curves."""
    figure = _Picture(figsize=(_WIDTH, 4), layout="compressed")
    panels = figure.subplots(1, 2, sharex=True)
    for axes, label in zip(panels, _LABELS, strict=True):
        axes.set_title(label)
    if placement is None:
        _curves(panels, "unknown", np.arange(len(mean)), mean, std)
        return figure
    mean, std = mean[placement.rows], std[placement.rows]
    sensors = placement.sensors[placement.reporting[which]]
    names = placement.space.names
    if len(names) == 2:
        _maps(figure, placement, (mean, std), sensors)
    else:
        name, x = (
            (names[0], placement.places[:, 0]) if len(names) == 1 else ("site", placement.rows)
        )
        _curves(panels, name, x, mean, std)
        for axes, values in zip(panels, (mean, std), strict=True):
            _mark(axes, x[sensors], values[sensors])
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", frameon=False)
    return figure


def _mark(axes: Axes, x: Vector | Indices, y: Vector) -> None:
    axes.scatter(x, y, color=layers.CHOSEN, edgecolors="white", zorder=4, label="sensors")


def _curves(panels: list[Axes], name: str, x: Vector | Indices, mean: Vector, std: Vector) -> None:
    order = np.argsort(x)
    panels[0].fill_between(x[order], (mean - std)[order], (mean + std)[order], color=layers.SITE)
    for axes, values in zip(panels, (mean, std), strict=True):
        axes.plot(x[order], values[order], marker=".")
        layers.label_axes(axes, name, None)
        axes.xaxis.set_major_locator(MaxNLocator(integer=x.dtype.kind == "i"))
    panels[1].set_ylim(bottom=0)


def _maps(
    figure: Figure, placement: Placement, fields: tuple[Vector, Vector], sensors: Indices
) -> None:
    space = placement.space
    order = [1, 0] if space.geographic and space.latitude_first else [0, 1]
    flat, aspect = placement.places[:, order], 1.0
    if space.geographic:
        west = plane._western_edge(flat[:, 0])
        flat[:, 0] = west + (flat[:, 0] - west) % plane._TURN
        aspect = plane._stretch((flat[:, 1].min() + flat[:, 1].max()) / 2)
    width, height = np.ptp(flat, axis=0)
    shape = aspect * height / width if width else np.inf
    unit = " (°)" if space.geographic else ""
    for axes, values, colours in zip(figure.axes, fields, _COLOURS, strict=True):
        figure.colorbar(_field(axes, flat, values, colours), ax=axes)
        _mark(axes, flat[sensors, 0], flat[sensors, 1])
        layers.label_axes(axes, *(space.names[axis] + unit for axis in order))
        if 1 / plane._LONGEST_SHAPE < shape < plane._LONGEST_SHAPE:
            axes.set_aspect(aspect)
            figure.set_size_inches(_WIDTH, float(np.clip(1.3 + _MAP_WIDTH * shape, *_HEIGHTS)))


def _field(axes: Axes, flat: Points, values: Vector, colours: str) -> ScalarMappable:
    """An image if the places form a grid, and otherwise dots."""
    style: dict[str, Any] = {"cmap": colours, "rasterized": True}
    across, up = _grid_lines(flat[:, 0]), _grid_lines(flat[:, 1])
    if across and up:
        (x, columns), (y, rows) = across, up
        distinct = len(np.unique(rows * len(x) + columns)) == len(flat)
        if distinct and len(flat) >= _LEAST_FILLED * len(x) * len(y):
            image = np.full((len(y), len(x)), np.nan)
            image[rows, columns] = values
            return axes.pcolormesh(x, y, image, shading="nearest", **style)
    area = np.clip(_INK / len(flat), *_DOT_AREAS)
    return axes.scatter(flat[:, 0], flat[:, 1], area, values, **style)


def _grid_lines(coordinates: Vector) -> tuple[Vector, Indices] | None:
    """Evenly spaced lines that hold all the coordinates, and the line of each, if there are any."""
    distinct = np.unique(coordinates)
    if len(distinct) < 2:
        return None
    gaps = np.diff(distinct)
    steps = np.round(gaps / gaps.min()).sum()
    if steps * _LEAST_FILLED > len(coordinates):
        return None
    positions = (coordinates - distinct[0]) / np.ptp(distinct) * steps
    if abs(positions - positions.round()).max() > _OFF_GRID:
        return None
    return np.linspace(distinct[0], distinct[-1], int(steps) + 1), positions.round().astype(np.intp)

"""A reconstruction beside its uncertainty."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Colormap
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from pointsmith._plots import layers, plane
from pointsmith._plots.figures import _Picture
from pointsmith._plots.grids import LEAST_FILL, lattice
from pointsmith._plots.scene import Placement
from pointsmith._types import Indices, Points, Vector

_LABELS = ("reconstruction", "standard deviation")
_COLOURS: tuple[Colormap | str, ...] = ("viridis", layers.FIELD)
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
        name = names[0] if len(names) == 1 else "site"
        x = placement.places[:, 0] if len(names) == 1 else placement.rows
        _curves(panels, name, x, mean, std)
        for axes, values in zip(panels, (mean, std), strict=True):
            layers.chosen(axes, x[sensors], values[sensors], "sensors")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", frameon=False)
    return figure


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
    flatten, aspect, shape = plane.layout(space, placement.places)
    flat = flatten(placement.places)
    for axes, values, colours in zip(figure.axes, fields, _COLOURS, strict=True):
        figure.colorbar(_field(axes, flat, values, colours), ax=axes)
        layers.chosen(axes, flat[sensors, 0], flat[sensors, 1], "sensors")
        plane.label(axes, space)
        if aspect is not None:
            axes.set_aspect(aspect)
            figure.set_size_inches(_WIDTH, float(np.clip(1.3 + _MAP_WIDTH * shape, *_HEIGHTS)))


def _field(axes: Axes, flat: Points, values: Vector, colours: Colormap | str) -> ScalarMappable:
    """An image if the places form a grid, and otherwise dots."""
    style: dict[str, Any] = {"cmap": colours, "rasterized": True}
    across, up = (lattice(axis, len(flat) / LEAST_FILL) for axis in flat.T)
    if across and up:
        (x, columns), (y, rows) = across, up
        shape = len(y) - 1, len(x) - 1
        is_distinct = len(np.unique(rows * len(x) + columns)) == len(flat)
        if is_distinct and len(flat) >= LEAST_FILL * shape[0] * shape[1]:
            image = np.full(shape, np.nan)
            image[rows, columns] = values
            return axes.pcolormesh(x, y, image, **style)
    area = np.clip(_INK / len(flat), *_DOT_AREAS)
    return axes.scatter(flat[:, 0], flat[:, 1], area, values, **style)

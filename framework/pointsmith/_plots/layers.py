"""The layers that the views are made of: the field, the exclusions and the points."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import Collection, EllipseCollection
from matplotlib.colors import Colormap, ListedColormap
from matplotlib.figure import Figure, SubFigure
from matplotlib.patheffects import withStroke
from scipy.spatial import KDTree

from pointsmith._plots.scene import Scene
from pointsmith._plots.ticks import RoomyLocator
from pointsmith._types import Indices, Mask, Matrix, Points, Vector

CHOSEN, EXCLUDED, SITE, GROUND = "#d7191c", "#b0b0b0", "#cfd9e2", "#eef3f7"
_TARGETS = "#54278f"
#: Without their dark ends, so that the points are darker than any field, in any colour vision.
FIELD = ListedColormap(colormaps["YlGnBu"](np.linspace(0.1, 0.62, 256)))
IMPORTANCE = ListedColormap(colormaps["Purples"](np.linspace(0.15, 0.65, 256)))
#: The cells along one side of a field's grid: two or three pixels each.
RASTER = 260
#: A figure, or the half of one that a view gets beside a map.
Canvas = Figure | SubFigure
#: From the user's coordinates to the picture's.
Flatten = Callable[[Points], Points]
#: The label of a quantity and its values, or None if there is nothing to show.
Field = tuple[str, Vector] | None

#: A marker's area in points², up to this many markers. More shrink, a little slower than 1/count.
_MARKER_AREA, _MOST_FULL_MARKERS, _SHRINK_POWER = 56, 100, 0.7
#: In points, at a marker's full size: its black rim, and the white ring around that.
_RIM, _HALO = 1.0, 1.1
#: The area of the largest weight, in markers.
_HEAVIEST = 4
#: A site's disc is this many times the usual gap wide, which closes the holes of a square grid.
_DISC_OVER_GAP = 1.35
#: As shares of the picture: the least width that shows, and the most that does not hide others.
_DISC_WIDTHS = (1 / 150, 1 / 40)
#: Past the first count, sites lose their rims. Past the second, sites are stored as one image and
#: chosen points lose their rings.
_MOST_RIMS, _MOST_SHAPES = 5000, 2000


def whole(canvas: Canvas) -> Figure:
    """The figure that a view is drawn on."""
    figure = canvas.figure
    assert isinstance(figure, Figure)
    return figure


def resize(canvas: Canvas, width: float, height: float) -> None:
    """Give a view this size in inches. A map beside it gets the same."""
    whole(canvas).set_size_inches(width if canvas is whole(canvas) else 2 * width, height)


def label_axes(axes: Axes, x: str | None, y: str | None) -> None:
    """Users' names are never read as formulas."""
    axes.set_xlabel(x or "", parse_math=False)
    axes.set_ylabel(y or "", parse_math=False)
    axes.xaxis.set_major_locator(RoomyLocator())


def colour_bar(axes: Axes, artist: ScalarMappable, label: str) -> None:
    """Beside the axes."""
    axes.figure.colorbar(artist, ax=axes, shrink=0.8).set_label(label, parse_math=False)


def name_dots(axes: Axes, noun: str, shown: int, count: int, coloured: bool) -> None:
    """A legend's entry for the dots behind the points, which says if they are only a sample."""
    label = noun if shown == count else f"{noun} ({shown:,} of {count:,} shown)"
    axes.plot([], [], "o", color=FIELD(0.6) if coloured else SITE, ms=5, label=label)


def markers(axes: Axes, scene: Scene, flatten: Flatten, area: float = _MARKER_AREA) -> None:
    """The existing points, and the chosen ones or their weights."""
    style: dict[str, Any] = {"zorder": 4, "clip_on": False}
    if len(scene.existing):
        x, y = flatten(scene.existing).T
        own = 0.7 * _shrunk(area, len(scene.points) + len(scene.existing))
        rim = _RIM * (own / _MARKER_AREA) ** 0.5
        axes.scatter(x, y, own, "white", marker="^", ec="0.2", lw=rim, label="existing", **style)
    x, y = flatten(scene.points).T
    if scene.weights is None:
        chosen(axes, x, y, "chosen", area)
    else:
        top = scene.weights.max()
        areas = _HEAVIEST * _shrunk(area, len(x)) * scene.weights / top
        label = f"weight, by area (largest {top:.3g})"
        axes.scatter(x, y, areas, CHOSEN, alpha=0.8, lw=0, label=label, **style)


def chosen(
    axes: Axes, x: Vector | Indices, y: Vector, label: str, area: float = _MARKER_AREA
) -> None:
    """Red discs with a black rim in a white ring: one of the two shows on any ground."""
    area = _shrunk(area, len(x))
    scale = (area / _MARKER_AREA) ** 0.5
    discs = axes.scatter(x, y, area, CHOSEN, ec="black", lw=_RIM * scale, label=label)
    discs.set(zorder=4, clip_on=False)
    if len(x) <= _MOST_SHAPES:
        ring = withStroke(linewidth=(_RIM + 2 * _HALO) * scale, foreground="white")
        discs.set_path_effects([ring])


def _shrunk(area: float, count: int) -> float:
    return float(area * (_MOST_FULL_MARKERS / max(count, _MOST_FULL_MARKERS)) ** _SHRINK_POWER)


def image(axes: Axes, x: Vector, y: Vector, values: Matrix, colours: Colormap | str) -> Collection:
    """Cells with these centres or borders, in a colour map or in one colour. NaN stays clear."""
    cmap = ListedColormap([colours]) if isinstance(colours, str) else colours
    return axes.pcolormesh(x, y, values, cmap=cmap, shading="auto", rasterized=True)


def raster(axes: Axes, scene: Scene, x: Vector, y: Vector, embedded: Points, inside: Mask) -> None:
    """The field on the cells that are `inside`, of a grid whose rows are y."""
    field, values = scene.field(embedded[inside]), np.full(len(embedded), np.nan)
    values[inside] = field[1] if field else 0.0
    mesh = image(axes, x, y, values.reshape(len(y), -1), FIELD if field else GROUND)
    if field:
        colour_bar(axes, mesh, field[0])


def greyed(axes: Axes, x: Vector, y: Vector, excluded: Mask) -> None:
    """The excluded cells of such a grid."""
    image(axes, x, y, np.where(excluded, 1.0, np.nan).reshape(len(y), -1), EXCLUDED).set_alpha(0.85)


def sites(
    axes: Axes, flat: Points, closed: Mask, aspect: float | None, field: Field, colours: Colormap
) -> None:
    """Sites in the colours of a field, if there is one. Those that are `closed` are grey."""
    style = {"array": field[1][~closed], "cmap": colours} if field else {"color": SITE}
    artist = _discs(axes, flat, ~closed, aspect, **style)
    _discs(axes, flat, closed, aspect, color=EXCLUDED)
    if field:
        colour_bar(axes, artist, field[0])


def _discs(axes: Axes, flat: Points, which: Mask, aspect: float | None, **style: Any) -> Collection:
    """Some of the sites: in discs that just touch, or without an aspect in dots."""
    artist: Collection
    if aspect is None:
        x, y = flat[which].T
        artist = axes.scatter(x, y, 30, c=style.pop("array", None), **style)
    else:
        width = _disc_width(flat, aspect)
        style |= {"units": "xy", "offsets": flat[which], "offset_transform": axes.transData}
        artist = axes.add_collection(EllipseCollection(width, width / aspect, 0, **style))
    rim = "#00000048" if len(flat) < _MOST_RIMS else "none"
    artist.set(rasterized=len(flat) > _MOST_SHAPES, edgecolor=rim, linewidth=0.4)
    axes.update_datalim(flat)
    return artist


def _disc_width(flat: Points, aspect: float) -> float:
    stretched = flat * (1, aspect)
    gaps = KDTree(stretched).query(stretched, [2])[0]
    extent = float(np.ptp(flat, axis=0).max()) or 1.0
    least, most = (extent * share for share in _DISC_WIDTHS)
    return float(np.clip(_DISC_OVER_GAP * np.median(gaps), least, most))


def draws(axes: Axes, scene: Scene, columns: list[int]) -> None:
    """The targets' distribution: faint dots on two coordinates, or a histogram of one."""
    places = scene.draws[:, columns]
    if not len(places):
        return
    if len(columns) == 2:
        x, y = places.T
        axes.scatter(x, y, 4, _TARGETS, alpha=0.25, lw=0, rasterized=True, label="targets")
        return
    counts, edges = np.histogram(places, "sqrt")
    heights, across = counts / counts.max() / 2, axes.get_xaxis_transform()
    steps = edges.repeat(2)[1:-1], heights.repeat(2)
    axes.fill_between(*steps, color=_TARGETS, alpha=0.25, lw=0, transform=across, label="targets")

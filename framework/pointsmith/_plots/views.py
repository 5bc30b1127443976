"""One view for each kind of domain."""

from collections.abc import Callable
from itertools import combinations
from typing import Any

import numpy as np
from matplotlib.collections import EllipseCollection, LineCollection
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MaxNLocator
from scipy.spatial import KDTree

from pointsmith._inference.posterior import posterior
from pointsmith._io.columns import axis
from pointsmith._numerics.sampling import sample_rows
from pointsmith._plots.scene import Scene
from pointsmith._problem.sites import Sites
from pointsmith._request.globe import Globe
from pointsmith._types import Mask, Points

_CHOSEN, _EXCLUDED, _FIELD = "#d62728", "#b0b0b0", "YlGnBu"
_MOST_SITES, _MOST_AXES, _RASTER = 20_000, 5, 260
#: From the user's coordinates to the picture's.
Flatten = Callable[[Points], Points]


def draw(figure: Any, scene: Scene) -> None:
    """Choose the view, and add the title and the legend."""
    model, dim = scene.setting.model, len(scene.setting.names)
    places = scene.domain.metric.embed(scene.points)
    if model is not None and model.picture(scene.problem.locate(places)) is not None:
        _beams(figure, scene)
    elif dim <= 2:
        (_line if dim == 1 else _plane)(figure, scene)
    elif (sphere := _sphere_of(scene)) is not None:
        _sphere(figure, scene, *sphere)
    else:
        _pairs(figure, scene)
    figure.suptitle(scene.title, parse_math=False)
    entries = {
        label: handle
        for handle, label in zip(*figure.axes[0].get_legend_handles_labels(), strict=True)
    }
    if scene.setting.exclusions.regions or scene.setting.exclusions.rows is not None:
        entries["excluded"] = Patch(color=_EXCLUDED)
    figure.legend(entries.values(), entries, loc="outside lower center", ncols=3, frameon=False)


def _label(axes: Any, x: str | None, y: str | None) -> None:
    axes.set_xlabel(x or "", parse_math=False)
    axes.set_ylabel(y or "", parse_math=False)
    axes.xaxis.set_major_locator(MaxNLocator(5))


def _markers(axes: Any, scene: Scene, flatten: Flatten, size: float = 42) -> None:
    size *= min(1.0, (150 / (len(scene.points) + len(scene.existing))) ** 0.7)
    style = {"linewidths": 0.7 * (size / 42) ** 0.5, "zorder": 4, "clip_on": False}
    if len(scene.existing):
        axes.scatter(
            *flatten(scene.existing).T,
            0.7 * size,
            "white",
            marker="^",
            edgecolors="black",
            label="existing",
            **style,
        )
    if scene.weights is None:
        axes.scatter(
            *flatten(scene.points).T, size, _CHOSEN, edgecolors="white", label="chosen", **style
        )
        return
    areas, top = 5 * size * scene.weights / scene.weights.max(), scene.weights.max()
    label = f"weight, by area (largest {top:.3g})"
    axes.scatter(*flatten(scene.points).T, areas, _CHOSEN, alpha=0.8, label=label, **style)


def _sites(scene: Scene) -> tuple[Points, Points, Mask]:
    """Places to show: as given, embedded, and whether each is excluded."""
    domain, exclusions = scene.domain, scene.setting.exclusions
    if not isinstance(domain, Sites):
        embedded = domain.candidates(1500)
        return domain.metric.restore(embedded), embedded, exclusions.covers(embedded)
    rows = sample_rows(len(domain.points), _MOST_SITES)
    closed = exclusions.covers(domain.points[rows])
    closed |= exclusions.rows is not None and exclusions.rows[rows]
    return domain.coordinates[rows], domain.points[rows], closed


def _colour_bar(figure: Any, artist: Any, label: str) -> None:
    bar = figure.colorbar(artist, ax=figure.axes[0], shrink=0.8)
    bar.set_label(label, parse_math=False)


def _line(figure: Any, scene: Scene) -> None:
    axes, (shown, embedded, closed) = figure.subplots(), _sites(scene)
    figure.set_size_inches(7, 4)
    order, field = shown[:, 0].argsort(), scene.field(embedded)
    if field is None:
        axes.vlines(scene.points[:, 0], 0, scene.weights, _CHOSEN, label="weight")
        axes.plot(
            scene.existing[:, 0],
            np.zeros(len(scene.existing)),
            "k^",
            label="existing" if len(scene.existing) else None,
        )
    else:
        axes.plot(shown[order, 0], field[1][order], color="#225ea8", linewidth=1.2)
        _markers(axes, scene, lambda x: np.column_stack([x, np.zeros(len(x))]))
    axes.fill_between(
        shown[order, 0], 0, 1, closed[order], color=_EXCLUDED, transform=axes.get_xaxis_transform()
    )
    axes.set_ylim(bottom=0)
    _label(axes, scene.setting.names[0], field[0] if field else "weight")


def _raster(
    figure: Any, scene: Scene, x: Points, y: Points, embedded: Points, inside: Mask
) -> None:
    """The field and the exclusions on a grid whose rows are y."""
    axes, values = figure.axes[0], np.full(len(embedded), np.nan)
    field = scene.field(embedded[inside])
    values[inside] = field[1] if field else 0.0
    style = {"shading": "nearest", "rasterized": True}
    colours = _FIELD if field else ListedColormap(["#eef3f7"])
    mesh = axes.pcolormesh(x, y, values.reshape(len(y), -1), cmap=colours, **style)
    closed = np.where(scene.setting.exclusions.covers(embedded) & inside, 1.0, np.nan)
    axes.pcolormesh(
        x, y, closed.reshape(len(y), -1), cmap=ListedColormap([_EXCLUDED]), alpha=0.85, **style
    )
    if field:
        _colour_bar(figure, mesh, field[0])


def _dots(figure: Any, scene: Scene, flatten: Flatten, aspect: float | None) -> None:
    """The field at the sites: in discs that just touch, or without an aspect in dots."""
    axes, (shown, embedded, closed) = figure.axes[0], _sites(scene)
    flat, field = flatten(shown), scene.field(embedded)
    gaps = KDTree(flat * (1, aspect or 1)).query(flat * (1, aspect or 1), [2])[0]
    extent = float(np.ptp(flat, axis=0).max()) or 1.0
    width = float(np.clip(1.35 * np.median(gaps), extent / 150, extent / 25))

    def discs(which: Mask, **style: Any) -> Any:
        if aspect is None:
            return axes.scatter(*flat[which].T, 30, c=style.pop("array", None), **style)
        made = EllipseCollection(
            width,
            width / aspect,
            0,
            units="xy",
            offsets=flat[which],
            offset_transform=axes.transData,
            **style,
        )
        return axes.add_collection(made)

    artist = discs(
        ~closed, **({"array": field[1][~closed], "cmap": _FIELD} if field else {"color": "#dde5ec"})
    )
    artist.set(
        rasterized=len(flat) > 2000,
        edgecolor="#00000030" if len(flat) < 1000 else "none",
        linewidth=0.4,
    )
    discs(closed, color=_EXCLUDED)
    axes.update_datalim(flat)
    if field:
        _colour_bar(figure, artist, field[0])


def _plane(figure: Any, scene: Scene) -> None:
    axes, domain, names = figure.subplots(), scene.domain, scene.setting.names
    geographic, shown = bool(domain.metric.unit), _sites(scene)[0]
    order = [1, 0] if geographic and axis(names[0]) == "lat" else [0, 1]
    east = shown[:, order[0]]
    west = float(east.min() + east.max()) / 2 - 180
    if domain.finite and np.ptp(east % 360) < np.ptp(east) - 60:  # across the date line
        west = 0.0

    def flatten(points: Points) -> Points:
        x, y = points[:, order].T
        return np.column_stack([west + (x - west) % 360.000001 if geographic else x, y])

    (left, low), (right, high) = flatten(shown).min(0), flatten(shown).max(0)
    aspect = 1 / np.cos(np.radians(np.clip((low + high) / 2, -75, 75))) if geographic else 1.0
    shape = aspect * (high - low) / (right - left) if right > left else np.inf
    to_scale = 0.05 < shape < 20
    if domain.finite:
        _dots(figure, scene, flatten, aspect if to_scale else None)
    else:
        x, y = np.linspace(left, right, _RASTER), np.linspace(low, high, _RASTER)
        embedded = domain.metric.embed(np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2))
        if (inside := domain.contains(embedded)).sum() > 100:
            _raster(figure, scene, x, y, embedded, inside)
        _outline(axes, domain.region if isinstance(domain, Globe) else domain)
    _markers(axes, scene, flatten)
    axes.use_sticky_edges = False
    axes.margins(0.03)
    axes.autoscale_view()
    axes.set_aspect(aspect if to_scale else "auto")
    figure.set_size_inches(7, float(np.clip(1.5 + 5 * shape, 3.6, 7.5)) if to_scale else 5)
    _label(axes, *(names[i] + " (°)" * geographic for i in order))
    if not to_scale:
        axes.set_title("the axes have different scales", fontsize="small")


def _outline(axes: Any, domain: Any) -> None:
    outline = domain.outline()
    if outline and outline.edges is not None:
        axes.add_collection(LineCollection(outline.edges, colors="black", linewidths=0.8))
    if outline and outline.sphere:
        turn = np.linspace(0, 2 * np.pi, 361)
        circle = outline.sphere[0] + outline.sphere[1] * np.column_stack(
            [np.cos(turn), np.sin(turn)]
        )
        axes.plot(*circle.T, color="black", linewidth=0.8)


def _sphere_of(scene: Scene) -> tuple[Points, float] | None:
    outline = (scene.domain.continuum() or scene.domain).outline()
    if scene.domain.dim != 3 or (outline and outline.solid):
        return None
    norms = np.linalg.norm(_sites(scene)[0], axis=1)
    about_origin = (np.zeros(3), float(norms[0])) if np.ptp(norms) < 1e-5 * norms[0] else None
    return (outline and outline.sphere) or about_origin


def _sphere(figure: Any, scene: Scene, middle: Points, radius: float) -> None:
    axes = figure.add_subplot(projection="mollweide")
    figure.set_size_inches(8, 4.6)

    def flatten(points: Points) -> Points:
        x, y, z = (points - middle).T
        return np.column_stack([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))])

    if scene.domain.finite:
        _dots(figure, scene, flatten, None)
    else:
        x = np.pi * np.linspace(-0.997, 0.997, _RASTER)
        y = np.pi / 2 * np.linspace(-0.99, 0.99, _RASTER // 2)
        lon, lat = (angle.ravel() for angle in np.meshgrid(x, y))
        units = np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
        _raster(figure, scene, x, y, middle + radius * units, np.ones(len(units), bool))
    _markers(axes, scene, flatten)
    axes.set_longitude_grid(60)
    axes.set_latitude_grid(30)
    axes.grid(alpha=0.4)
    axes.tick_params(labelsize="small")
    for label in axes.get_xticklabels():  # they lie on top of the field
        label.set_path_effects([withStroke(linewidth=2.5, foreground="white")])
    axes.set(xlabel="longitude (equal-area projection)", ylabel="latitude")


def _pairs(figure: Any, scene: Scene) -> None:
    names, (shown, _, closed) = scene.setting.names, _sites(scene)
    count = min(len(names), _MOST_AXES)
    grid = figure.add_gridspec(count - 1, count - 1)
    figure.set_size_inches(7.5, 7.8)
    for i, j in combinations(range(count), 2):
        axes = figure.add_subplot(grid[j - 1, i])
        axes.scatter(
            *shown[:, [i, j]].T, 2, np.where(closed, _EXCLUDED, "#dde5ec"), rasterized=True
        )
        _markers(axes, scene, lambda points, pair=[i, j]: points[:, pair], 80 / count)  # type: ignore[misc]
        _label(axes, names[i] if j == count - 1 else None, None if i else names[j])
        axes.set_box_aspect(1)
        axes.tick_params(labelbottom=j == count - 1, labelleft=not i, labelsize="small")
    if count < len(names):
        figure.text(0.97, 0.9, f"the first {count} of {len(names)} coordinates", ha="right")


def _beams(figure: Any, scene: Scene) -> None:
    axes, problem, model = figure.subplots(), scene.problem, scene.setting.model
    assert model is not None
    every = scene.domain.metric.embed(np.vstack([scene.existing, scene.points]))
    positions, beams = model.picture(problem.locate(every)) or ((), ())
    earlier, chosen = list(beams[: len(scene.existing)]), list(beams[len(scene.existing) :])
    if scene.weights is None:
        values = posterior(problem.information, every, None).std
        shading = axes.tricontourf(*np.transpose(positions), values, 16, cmap=_FIELD)
        _colour_bar(figure, shading, "posterior standard deviation")
        axes.add_collection(
            LineCollection(chosen, colors=_CHOSEN, linewidths=2.5, label="chosen beam")
        )
    else:
        widths, label = 5 * scene.weights / scene.weights.max(), "weight, by width"
        axes.add_collection(LineCollection(chosen, colors=_CHOSEN, linewidths=widths, label=label))
        axes.update_datalim(positions)
    if len(earlier):
        axes.add_collection(
            LineCollection(earlier, colors="black", linestyles="--", label="existing")
        )
    axes.autoscale_view()
    axes.set_aspect(1)
    _label(axes, "x", "y")

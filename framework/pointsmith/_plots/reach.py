"""The view of a table of distances: who serves whom, and from how far."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from pointsmith._caveats import collecting
from pointsmith._errors import InputError
from pointsmith._numerics.sampling import sample_rows
from pointsmith._plots import layers, plane
from pointsmith._plots.layers import CHOSEN, EXCLUDED
from pointsmith._plots.scene import MOST_SITES, Scene
from pointsmith._request.inputs.distances import DistanceRegister
from pointsmith._request.inputs.numbering import has_places
from pointsmith._request.reach import Reach, reach_of
from pointsmith._rows.maps import Map
from pointsmith._types import Points

#: More bars than this leave no room for their names, and longer names none for the bars.
_MOST_NAMES, _LONGEST_NAME = 30, 24
#: More lines from targets to their sites would hide the targets.
_MOST_LINKS = 2000
_CURVE, _INK = "#225ea8", "#333333"
_SHARE = "share of the targets' importance"


def draw(figure: layers.Canvas, scene: Scene, register: DistanceRegister) -> None:
    """A map if the sites have one, or else what each point serves; and the distances."""
    left, right = figure.subplots(1, 2, width_ratios=(4, 3), gridspec_kw={"wspace": 0.08})
    layers.resize(figure, 11, 5.5)
    reach = reach_of(scene.scenario, scene.embedded)
    if register.map is not None and scene.rows.map is not None and register.map.known.any():
        _map(left, scene, register, reach, register.map, scene.rows.map.places)
    elif len(scene.space.names) == 2:
        sites = Map(register.matcher.sites.coordinates, scene.space)
        _map(left, scene, register, reach, sites, scene.rows.coordinates)
    else:
        _loads(left, scene, register, reach)
    _curve(right, reach)


def _map(
    axes: Axes, scene: Scene, register: DistanceRegister, reach: Reach, sites: Map, points: Points
) -> None:
    """Each target in the colour of its distance, and joined to the point that serves it."""
    targets = _target_places(scene, register, sites)[reach.rows]
    placed = np.flatnonzero(~np.isnan(targets).any(axis=1))
    placed = placed[sample_rows(len(placed), MOST_SITES)]
    flatten, aspect, _ = plane.layout(
        sites.space, np.vstack([sites.places[sites.known], targets[placed]])
    )
    served = placed[reach.nearest[placed] >= 0]
    if 0 < len(served) <= _MOST_LINKS:
        ends = np.stack([flatten(targets[served]), flatten(points[reach.nearest[served]])], axis=1)
        axes.add_collection(LineCollection(list(ends), colors=EXCLUDED, linewidths=0.5, zorder=1))
    if len(served):
        x, y = flatten(targets[served]).T
        rim = _INK if len(served) <= _MOST_LINKS else "none"
        colours = reach.distances[served]
        dots = axes.scatter(x, y, 18, colours, cmap=layers.FIELD, edgecolors=rim, lw=0.3, zorder=2)
        dots.set_rasterized(len(served) > _MOST_LINKS)
        layers.colour_bar(axes, dots, "distance, by the table")
        count = int((reach.nearest >= 0).sum())
        layers.name_dots(axes, "targets", len(served), count, coloured=True)
    for label, marker, which in (
        ("capped", "+", reach.capped),
        ("out of reach", "x", reach.out_of_reach),
    ):
        if which[placed].any():
            x, y = flatten(targets[placed[which[placed]]]).T
            axes.scatter(x, y, 24, "black", marker=marker, lw=0.8, label=label, zorder=3)
    shown = np.flatnonzero(sites.known)[sample_rows(int(sites.known.sum()), MOST_SITES)]
    closed = scene.places(scene.domain, shown).excluded
    x, y = flatten(sites.places[shown]).T
    axes.scatter(x[closed], y[closed], 24, EXCLUDED, marker="s", lw=0, zorder=3)
    if not register.table.is_square:
        axes.scatter(x[~closed], y[~closed], 12, _INK, marker="s", lw=0, label="sites", zorder=3)
    existing, new = np.split(points, [len(scene.existing)])
    layers.markers(axes, replace(scene, existing=existing, points=new), flatten)
    plane.finish(axes, sites.space, aspect)


def _target_places(scene: Scene, register: DistanceRegister, sites: Map) -> Points:
    """For each row of the table, its place in the sites' terms, or NaN."""
    places, aim = np.full((register.table.targets.count, 2), np.nan), scene.scenario.aim
    if register.table.is_square:
        places[register.order] = sites.places
    rows = None if aim is None else aim.rows
    if rows is None or rows.table is None or not (rows.table.headed and has_places(rows.table)):
        return places
    with suppress(InputError), collecting():  # the design does not rest on these places
        if register.map is None:
            found = register.reader.read("targets", rows.table).coordinates
        else:
            found = (register.reader.places_alone("targets", rows.table) or sites).places
        if found is not sites.places and len(found) == len(rows):
            places[rows.numbers] = found
    return places


def _loads(axes: Axes, scene: Scene, register: DistanceRegister, reach: Reach) -> None:
    """A bar for each point, and for the targets that none serves."""
    labels, count = register.table.sites.labels, len(scene.embedded)
    served = reach.nearest >= 0
    loads = np.bincount(reach.nearest[served], reach.shares[served], count)
    order = np.argsort(-loads, kind="stable")
    names = [labels[site][:_LONGEST_NAME] for site in register.columns_of(scene.embedded)[order]]
    is_new, heights = order >= len(scene.existing), np.arange(count)
    axes.barh(heights[is_new], loads[order][is_new], color=CHOSEN, label="chosen")
    if not is_new.all():
        old = loads[order][~is_new]
        axes.barh(heights[~is_new], old, color="white", edgecolor="black", label="existing")
    for label, colour, which in (
        ("capped", _CURVE, reach.capped),
        ("out of reach", "black", reach.out_of_reach),
    ):
        if which.any():
            axes.barh(len(names), reach.shares[which].sum(), color=colour, label=label)
            names.append(label)
    named = names if count <= _MOST_NAMES else []
    axes.set_yticks(range(len(named)), named, parse_math=False)
    axes.invert_yaxis()
    layers.label_axes(axes, f"{_SHARE} that it serves", "site")


def _curve(axes: Axes, reach: Reach) -> None:
    """It ends below 1 if some targets are out of reach."""
    reached = ~reach.out_of_reach
    distances, which = np.unique(reach.distances[reached], return_inverse=True)
    within = np.bincount(which, reach.shares[reached]).cumsum()
    axes.step(np.append(0, distances), np.append(0, within), where="post", color=_CURVE)
    axes.set_xlim(left=0)
    axes.set_ylim(0, 1.02)
    axes.grid(alpha=0.3)
    capped = ", or the cap" if reach.capped.any() else ""
    layers.label_axes(axes, f"distance from the nearest point{capped}", f"{_SHARE} within it")

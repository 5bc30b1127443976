"""The view of a plane, or of a map in longitude and latitude."""

from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes

from pointsmith._plots import layers
from pointsmith._plots.maps import MapPanel
from pointsmith._plots.scene import Scene
from pointsmith._problem.sites import Sites
from pointsmith._space.space import Space
from pointsmith._types import Points, Vector

#: A map is stretched as at its middle latitude, but no more than at this one.
_HIGHEST_LATITUDE = 75
#: A domain whose sides differ by more than this ratio is not drawn to scale.
_LONGEST_SHAPE = 20
#: A domain crosses the date line if a map cut at Greenwich is this many degrees narrower.
_NARROWER_BY = 60
#: A little over a turn, so that the eastern edge of a whole globe stays in the east.
_TURN = 360.000001
#: Between these powers of ten, which hold any map in metres, ticks have no common factor.
_PLAIN_POWERS = (-5, 8)


def draw(figure: layers.Canvas, scene: Scene) -> None:
    """The points over the field, which covers the targets or else the domain.

    Targets that have an importance get a second panel, which shows it.
    """
    space, targets = scene.space, scene.scenario.targets
    shown = scene.backdrop.coordinates
    if targets is not None:
        shown = np.vstack([shown, scene.places(targets.domain).coordinates])
    flatten, aspect, shape = layout(space, shown)
    importance = None if targets is None else targets.importance
    panels = figure.subplots(1, 1 if importance is None else 2, squeeze=False, sharey=True)[0]
    maps = [MapPanel(axes, scene, flatten, aspect) for axes in panels]
    maps[0].field(scene.domain if targets is None else targets.domain)
    if targets is not None and importance is not None:
        maps[1].importance(targets.sites, importance)
    for panel, axes in zip(maps, panels, strict=True):
        if targets is not None:
            panel.domain_over_targets(targets.domain)
        layers.markers(axes, scene, flatten)
        finish(axes, space, aspect)
    layers.resize(figure, 1 + 6 * len(panels), _height(aspect, shape))


def _height(aspect: float | None, shape: float) -> float:
    """In inches."""
    return 5 if aspect is None else float(np.clip(1.5 + 5 * shape, 3.6, 7.5))


def layout(space: Space, shown: Points) -> tuple[layers.Flatten, float | None, float]:
    """The way onto the picture, its aspect if it can be to scale, and its height over its width."""
    order = _order(space)
    west = _western_edge(shown[:, order[0]])

    def flatten(points: Points) -> Points:
        x, y = points[:, order].T
        return np.column_stack([west + (x - west) % _TURN if space.geographic else x, y])

    flat = flatten(shown)
    (left, low), (right, high) = flat.min(0), flat.max(0)
    latitude = min(abs(low + high) / 2, _HIGHEST_LATITUDE) if space.geographic else 0.0
    aspect = float(1 / np.cos(np.radians(latitude)))
    shape = aspect * (high - low) / (right - left) if right > left else np.inf
    return flatten, aspect if 1 / _LONGEST_SHAPE < shape < _LONGEST_SHAPE else None, shape


def finish(axes: Axes, space: Space, aspect: float | None) -> None:
    """A panel's margins, labels and scale."""
    axes.use_sticky_edges = False
    axes.margins(0.03)
    axes.autoscale_view()
    label(axes, space)
    axes.label_outer()
    if aspect is None:
        axes.set_title("the axes have different scales", fontsize="small")
    else:
        axes.set_aspect(aspect)


def label(axes: Axes, space: Space) -> None:
    """Name a panel's axes, and write its coordinates in full, as a GPS receiver does."""
    axes.ticklabel_format(useOffset=False, scilimits=_PLAIN_POWERS)
    unit = " (°)" if space.geographic else ""
    layers.label_axes(axes, *(space.names[axis] + unit for axis in _order(space)))


def _order(space: Space) -> list[int]:
    return [1, 0] if space.geographic and space.latitude_first else [0, 1]


def _western_edge(longitudes: Vector) -> float:
    """Where to cut the globe, so that the domain stays in one piece."""
    if np.ptp(longitudes % 360) < np.ptp(longitudes) - _NARROWER_BY:
        return 0.0
    return float(longitudes.min() + longitudes.max()) / 2 - 180


def draw_on_map(figure: layers.Canvas, scene: Scene) -> None:
    """For a design that was chosen by covariates: the sites and the points where they lie."""
    sites, own, domain = scene.scenario.register.map, scene.rows.map, scene.domain
    assert sites is not None
    assert own is not None
    assert isinstance(domain, Sites)
    placed = np.flatnonzero(sites.known)
    flatten, aspect, shape = layout(sites.space, sites.places[placed])
    axes = figure.subplots()
    MapPanel(axes, scene, flatten, aspect).field_at(domain, placed, sites.places[placed])
    existing, points = np.split(own.places, [len(scene.existing)])
    layers.markers(axes, replace(scene, existing=existing, points=points), flatten)
    finish(axes, sites.space, aspect)
    whole = layers.whole(figure)
    whole.set_figheight(max(whole.get_figheight(), _height(aspect, shape)))

"""The view of a plane, or of a map in longitude and latitude."""

import numpy as np
from matplotlib.figure import Figure

from pointsmith._plots import layers
from pointsmith._plots.maps import Map
from pointsmith._plots.scene import Scene
from pointsmith._types import Points, Vector

#: A map is stretched as at its middle latitude, but no more than at this one.
_HIGHEST_LATITUDE = 75
#: A domain whose sides differ by more than this ratio is not drawn to scale.
_LONGEST_SHAPE = 20
#: A domain crosses the date line if a map cut at Greenwich is this many degrees narrower.
_NARROWER_BY = 60
#: A little over a turn, so that the eastern edge of a whole globe stays in the east.
_TURN = 360.000001


def draw(figure: Figure, scene: Scene) -> None:
    """The points over the field, which covers the targets or else the domain.

    Targets that have an importance get a second panel, which shows it.
    """
    space, targets = scene.space, scene.setting.targets
    order = [1, 0] if space.geographic and space.latitude_first else [0, 1]
    shown = scene.backdrop.coordinates
    if targets is not None:
        shown = np.vstack([shown, scene.places(targets.domain).coordinates])
    west = _western_edge(shown[:, order[0]])

    def flatten(points: Points) -> Points:
        x, y = points[:, order].T
        return np.column_stack([west + (x - west) % _TURN if space.geographic else x, y])

    flat = flatten(shown)
    (left, low), (right, high) = flat.min(0), flat.max(0)
    aspect = _stretch((low + high) / 2) if space.geographic else 1.0
    shape = aspect * (high - low) / (right - left) if right > left else np.inf
    to_scale = 1 / _LONGEST_SHAPE < shape < _LONGEST_SHAPE
    importance = None if targets is None else targets.importance
    panels = figure.subplots(1, 1 if importance is None else 2, squeeze=False, sharey=True)[0]
    maps = [Map(axes, scene, flatten, aspect if to_scale else None) for axes in panels]
    maps[0].field(scene.domain if targets is None else targets.domain)
    if targets is not None and importance is not None:
        maps[1].importance(targets.sites, importance)
    unit = " (°)" if space.geographic else ""
    for panel, axes in zip(maps, panels, strict=True):
        if targets is not None:
            panel.domain_over_targets(targets.domain)
        layers.markers(axes, scene, flatten)
        axes.use_sticky_edges = False
        axes.margins(0.03)
        axes.autoscale_view()
        layers.label_axes(axes, *(space.names[axis] + unit for axis in order))
        axes.label_outer()
        if to_scale:
            axes.set_aspect(aspect)
        else:
            axes.set_title("the axes have different scales", fontsize="small")
    height = float(np.clip(1.5 + 5 * shape, 3.6, 7.5)) if to_scale else 5
    figure.set_size_inches(1 + 6 * len(panels), height)


def _western_edge(longitudes: Vector) -> float:
    """Where to cut the globe, so that the domain stays in one piece."""
    if np.ptp(longitudes % 360) < np.ptp(longitudes) - _NARROWER_BY:
        return 0.0
    return float(longitudes.min() + longitudes.max()) / 2 - 180


def _stretch(latitude: float) -> float:
    """A degree of latitude over a degree of longitude."""
    return float(1 / np.cos(np.radians(min(abs(latitude), _HIGHEST_LATITUDE))))

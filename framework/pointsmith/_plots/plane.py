"""The view of a plane, or of a map in longitude and latitude."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from pointsmith._interfaces.domain import Domain
from pointsmith._interfaces.scaled import Scaled
from pointsmith._plots import layers
from pointsmith._plots.scene import Scene
from pointsmith._request.globe import Globe
from pointsmith._types import Points, Vector

#: A map is stretched as at its middle latitude, but no more than at this one.
_HIGHEST_LATITUDE = 75
#: A domain whose sides differ by more than this ratio is not drawn to scale.
_LONGEST_SHAPE = 20
#: A domain crosses the date line if a map cut at Greenwich is this many degrees narrower.
_NARROWER_BY = 60
#: A little over a turn, so that the eastern edge of a whole globe stays in the east.
_TURN = 360.000001
#: A domain that holds fewer of the grid's cells is too thin to show a field.
_LEAST_CELLS = 100


def draw(figure: Figure, scene: Scene) -> None:
    """The points over the field, with the domain's outline."""
    axes, space = figure.subplots(), scene.space
    order = [1, 0] if space.geographic and space.latitude_first else [0, 1]
    west = _western_edge(scene.backdrop.coordinates[:, order[0]])

    def flatten(points: Points) -> Points:
        x, y = points[:, order].T
        return np.column_stack([west + (x - west) % _TURN if space.geographic else x, y])

    flat = flatten(scene.backdrop.coordinates)
    (left, low), (right, high) = flat.min(0), flat.max(0)
    aspect = _stretch((low + high) / 2) if space.geographic else 1.0
    shape = aspect * (high - low) / (right - left) if right > left else np.inf
    to_scale = 1 / _LONGEST_SHAPE < shape < _LONGEST_SHAPE
    if scene.domain.finite:
        layers.dots(figure, scene, flatten, aspect if to_scale else None)
    else:
        x, y = np.linspace(left, right, layers.RASTER), np.linspace(low, high, layers.RASTER)
        _region(figure, scene, x, y, flatten)
    layers.markers(axes, scene, flatten)
    axes.use_sticky_edges = False
    axes.margins(0.03)
    axes.autoscale_view()
    unit = " (°)" if space.geographic else ""
    layers.label_axes(axes, *(space.names[axis] + unit for axis in order))
    if to_scale:
        axes.set_aspect(aspect)
        figure.set_size_inches(7, float(np.clip(1.5 + 5 * shape, 3.6, 7.5)))
    else:
        axes.set_title("the axes have different scales", fontsize="small")
        figure.set_size_inches(7, 5)


def _western_edge(longitudes: Vector) -> float:
    """Where to cut the globe, so that the domain stays in one piece."""
    if np.ptp(longitudes % 360) < np.ptp(longitudes) - _NARROWER_BY:
        return 0.0
    return float(longitudes.min() + longitudes.max()) / 2 - 180


def _stretch(latitude: float) -> float:
    """A degree of latitude over a degree of longitude."""
    return float(1 / np.cos(np.radians(min(abs(latitude), _HIGHEST_LATITUDE))))


def _region(figure: Figure, scene: Scene, x: Vector, y: Vector, flatten: layers.Flatten) -> None:
    domain = scene.domain
    embedded = scene.space.embed(np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2))
    inside = domain.contains(embedded)
    if inside.sum() > _LEAST_CELLS:
        layers.raster(figure, scene, x, y, embedded, inside)
    _outline(
        figure.axes[0], domain.region if isinstance(domain, Globe | Scaled) else domain, flatten
    )


def _outline(axes: Axes, domain: Domain, flatten: layers.Flatten) -> None:
    outline = domain.outline()
    if outline and outline.edges is not None:
        edges = flatten(outline.edges.reshape(-1, 2)).reshape(-1, 2, 2)
        axes.add_collection(LineCollection(list(edges), colors="black", linewidths=0.8))
    if outline and outline.sphere:
        middle, radius = outline.sphere
        turn = np.radians(np.arange(361))
        circle = middle + radius * np.column_stack([np.cos(turn), np.sin(turn)])
        axes.plot(*circle.T, color="black", linewidth=0.8)

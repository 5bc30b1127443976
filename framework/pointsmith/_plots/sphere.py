"""The view of a sphere, in an equal-area projection."""

from typing import Any

import numpy as np
from matplotlib.patheffects import withStroke

from pointsmith._interfaces.scaled import Scaled
from pointsmith._plots import layers
from pointsmith._plots.scene import Scene
from pointsmith._space.metric import MetricSpace
from pointsmith._types import Points, Vector

#: Sites whose distances from the origin differ by less than this share lie on a sphere.
_ROUNDNESS = 1e-5
#: The grid stops short of the date line and the poles, so that its cells stay on the map.
_LONGITUDE_SHARE, _LATITUDE_SHARE = 0.997, 0.99


def sphere_of(scene: Scene) -> tuple[Vector, float] | None:
    """The centre and the radius, if the domain is the surface of a ball in 3-D."""
    if isinstance(scene.space, MetricSpace):
        return None  # what is round once it is embedded need not be so to the user
    domain = scene.domain.region if isinstance(scene.domain, Scaled) else scene.domain
    outline = (domain.continuum() or domain).outline()
    if scene.domain.dim != 3 or (outline and outline.solid):
        return None
    if outline and outline.sphere:
        return outline.sphere
    norms = np.linalg.norm(scene.backdrop.coordinates, axis=1)
    return (np.zeros(3), float(norms[0])) if np.ptp(norms) < _ROUNDNESS * norms[0] else None


def draw(figure: layers.Canvas, scene: Scene, middle: Vector, radius: float) -> None:
    """The points over the field."""
    axes: Any = figure.add_subplot(projection="mollweide")
    layers.resize(figure, 8, 4.6)

    def flatten(points: Points) -> Points:
        x, y, z = (points - middle).T
        return np.column_stack([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))])

    if scene.domain.finite:
        backdrop = scene.backdrop
        flat, field = flatten(backdrop.coordinates), scene.field(backdrop.embedded)
        layers.sites(axes, flat, backdrop.excluded, None, field, layers.FIELD)
    else:
        x = np.pi * _LONGITUDE_SHARE * np.linspace(-1, 1, layers.RASTER)
        y = np.pi / 2 * _LATITUDE_SHARE * np.linspace(-1, 1, layers.RASTER // 2)
        lon, lat = (angle.ravel() for angle in np.meshgrid(x, y))
        units = np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
        places = scene.space.embed(middle + radius * units)
        layers.raster(axes, scene, x, y, places, np.ones(len(units), bool))
        layers.greyed(axes, x, y, scene.scenario.exclusions.covers(places))
    layers.markers(axes, scene, flatten)
    axes.set_longitude_grid(60)
    axes.set_latitude_grid(30)
    axes.grid(alpha=0.4)
    axes.tick_params(labelsize="small")
    for label in axes.get_xticklabels():  # they lie on top of the field
        label.set_path_effects([withStroke(linewidth=2.5, foreground="white")])
    axes.set(xlabel="longitude (equal-area projection)", ylabel="latitude")

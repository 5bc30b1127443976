"""The map of a design that was chosen by other coordinates, such as covariates."""

from dataclasses import replace

import numpy as np

from pointsmith._plots import layers, plane
from pointsmith._plots.maps import MapPanel
from pointsmith._plots.scene import Scene
from pointsmith._problem.sites import Sites


def draw(figure: layers.Canvas, scene: Scene) -> None:
    """The sites where they lie, each with the field at its coordinates, and the points on them."""
    sites, own, domain = scene.scenario.register.map, scene.rows.map, scene.domain
    assert sites is not None
    assert own is not None
    assert isinstance(domain, Sites)
    placed = np.flatnonzero(sites.known)
    flatten, aspect, _ = plane.layout(sites.space, sites.places[placed])
    axes = figure.subplots()
    MapPanel(axes, scene, flatten, aspect).field_at(domain, placed, sites.places[placed])
    existing, points = np.split(own.places, [len(scene.existing)])
    layers.markers(axes, replace(scene, existing=existing, points=points), flatten)
    plane.finish(axes, sites.space, aspect)

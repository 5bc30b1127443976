"""The views of a line, of many dimensions, of sites with no coordinates, and of beams."""

from functools import partial
from itertools import combinations
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection

from pointsmith._inference.posterior import posterior
from pointsmith._numerics.sampling import sample_rows
from pointsmith._plots import layers
from pointsmith._plots.layers import CHOSEN, EXCLUDED
from pointsmith._plots.scene import Scene
from pointsmith._problem.sites import Sites
from pointsmith._types import Points

#: More axes than this would give panels too small to read.
_MOST_AXES = 5
#: The area of a marker in points², shared out among the axes.
_PAIR_MARKER_AREA = 100
#: In points: the width of a chosen beam, and of the beam with the largest weight.
_BEAM_WIDTH, _HEAVIEST_BEAM = 2.5, 5
#: So many sites give the principal components, and below this share of a variance one is rounding.
_LANDMARKS, _LEAST_COMPONENT = 500, 1e-12
#: The area of a site's dot, in points².
_SITE_AREA = 14


def line(figure: layers.Canvas, scene: Scene) -> None:
    """The field or the weights, as heights over the one coordinate."""
    axes, backdrop = figure.subplots(), scene.backdrop
    layers.resize(figure, 7, 4)
    order = backdrop.coordinates[:, 0].argsort()
    x, field = backdrop.coordinates[order, 0], scene.field(backdrop.embedded)
    if field is not None:
        axes.plot(x, field[1][order], color="#225ea8", linewidth=1.2)
        layers.markers(axes, scene, on_the_axis)
    elif scene.weights is not None:
        axes.vlines(scene.points[:, 0], 0, scene.weights, CHOSEN, label="weight")
        if len(scene.existing):
            axes.plot(*on_the_axis(scene.existing).T, "k^", label="existing")
    layers.draws(axes, scene, [0])
    closed = backdrop.excluded[order].tolist()
    axes.fill_between(x, 0, 1, closed, color=EXCLUDED, transform=axes.get_xaxis_transform())
    axes.set_ylim(bottom=0)
    layers.label_axes(axes, scene.space.names[0], field[0] if field else "weight")


def on_the_axis(points: Points) -> Points:
    """Points of one coordinate, at height zero."""
    return np.column_stack([points, np.zeros(len(points))])


def pairs(figure: layers.Canvas, scene: Scene) -> None:
    """One panel for each pair of the first few coordinates."""
    names, backdrop = scene.space.names, scene.backdrop
    count = min(len(names), _MOST_AXES)
    grid = figure.add_gridspec(count - 1, count - 1)
    layers.resize(figure, 7.5, 7.8)
    colours = np.where(backdrop.excluded, EXCLUDED, layers.SITE)
    for i, j in combinations(range(count), 2):
        axes = figure.add_subplot(grid[j - 1, i])
        flatten = partial(np.take, indices=[i, j], axis=1)
        x, y = flatten(backdrop.coordinates).T
        axes.scatter(x, y, 2, colours, rasterized=True)
        if isinstance(scene.domain, Sites):
            layers.name_dots(axes, "sites", len(x), len(scene.domain.points), coloured=False)
        layers.draws(axes, scene, [i, j])
        layers.markers(axes, scene, flatten, _PAIR_MARKER_AREA / count)
        at_bottom, at_left = j == count - 1, i == 0
        layers.label_axes(axes, names[i] if at_bottom else None, names[j] if at_left else None)
        axes.set_box_aspect(1)
        axes.tick_params(labelbottom=at_bottom, labelleft=at_left, labelsize="small")
    if count < len(names):
        figure.text(0.97, 0.9, f"the first {count} of {len(names)} coordinates", ha="right")


def components(figure: layers.Canvas, scene: Scene) -> None:
    """Sites that have no coordinates, by the kernel's two leading principal components."""
    assert scene.scenario.kernel is not None
    axes, backdrop, kernel = figure.subplots(), scene.backdrop, scene.scenario.kernel.random_part
    landmarks = backdrop.embedded[sample_rows(len(backdrop.embedded), _LANDMARKS)]
    among = kernel.matrix(landmarks, landmarks)
    centring = np.eye(len(among)) - 1 / len(among)
    values, vectors = np.linalg.eigh(centring @ among @ centring)
    leading = np.zeros((len(among), 2))
    scaled = centring @ vectors / np.sqrt(np.maximum(values, _LEAST_COMPONENT * among.max()))
    leading[:, : len(among)] = scaled[:, :-3:-1]

    def flatten(points: Points) -> Points:
        return np.asarray((kernel.matrix(points, landmarks) - among.mean(0)) @ leading)

    flat, field, closed = (
        flatten(backdrop.embedded),
        scene.field(backdrop.embedded),
        backdrop.excluded,
    )
    x, y = flat.T
    axes.scatter(x[closed], y[closed], _SITE_AREA, EXCLUDED, rasterized=True)
    style: dict[str, Any] = (
        {"c": field[1][~closed], "cmap": layers.FIELD} if field else {"c": layers.SITE}
    )
    dots = axes.scatter(x[~closed], y[~closed], _SITE_AREA, rasterized=True, **style)
    if field:
        layers.colour_bar(axes, dots, field[0])
    assert isinstance(scene.domain, Sites)
    layers.name_dots(axes, "sites", len(x), len(scene.domain.points), field is not None)
    layers.markers(axes, scene, flatten)
    layers.label_axes(axes, "the kernel's first principal component", "second principal component")


def beams(figure: layers.Canvas, scene: Scene) -> None:
    """The beams, over what they leave unknown."""
    axes, problem, model = figure.subplots(), scene.problem, scene.scenario.model
    picture = model.picture(problem.locate(scene.embedded)) if model else None
    assert picture is not None
    positions, ends = picture
    earlier, chosen = list(ends[: len(scene.existing)]), list(ends[len(scene.existing) :])
    if scene.weights is None:
        deviations = posterior(problem.information, scene.embedded, None).std
        x, y = positions.T
        shading = axes.tricontourf(x, y, deviations, 16, cmap=layers.FIELD)
        layers.colour_bar(axes, shading, "posterior standard deviation")
        widths, label = np.full(len(chosen), _BEAM_WIDTH), "chosen beam"
    else:
        widths, label = _HEAVIEST_BEAM * scene.weights / scene.weights.max(), "weight, by width"
        axes.update_datalim(positions)
    axes.add_collection(LineCollection(chosen, colors=CHOSEN, linewidths=widths, label=label))
    if earlier:
        dashed = LineCollection(earlier, colors="black", linestyles="--", label="existing")
        axes.add_collection(dashed)
    axes.autoscale_view()
    axes.set_aspect(1)
    layers.label_axes(axes, "x", "y")

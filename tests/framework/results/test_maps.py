"""Each set on a map is drawn as what it is."""

import numpy as np
import pandas as pd
import pytest
import shapely
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import EllipseCollection, LineCollection, QuadMesh

import pointsmith as ps
from pointsmith._plots.grids import grid_of

CELLS = np.array([(x, y) for x in range(30) for y in range(20) if x + y > 8], float)
ROAD = shapely.LineString([(0, 0), (29, 10), (29, 19)])


def drawn(axes, kind):
    return [artist for artist in axes.collections if isinstance(artist, kind)]


def test_a_masked_grid_is_an_image_of_the_field():
    design = ps.select(3, domain=CELLS, selector="greedy")
    axes = design.plot().axes[0]
    image = drawn(axes, QuadMesh)[0].get_array()
    assert not drawn(axes, EllipseCollection)
    assert image.shape == (20, 30)
    assert image.count() == len(CELLS)
    assert image[19, 0] == pytest.approx(np.hypot(*(design.points - (0, 19)).T).min())


def test_scattered_sites_are_no_grid_even_if_rounded():
    scattered = np.random.default_rng(0).uniform(0, 100, (300, 2))
    assert grid_of(scattered) is None
    assert grid_of(scattered.round()) is None


def test_lines_carry_the_field():
    design = ps.select(3, domain=ROAD, selector="greedy")
    axes = design.plot().axes[0]
    assert not drawn(axes, QuadMesh)
    assert drawn(axes, LineCollection)[1].get_array().max() == pytest.approx(design.value, abs=0.02)


def test_the_field_covers_the_targets_and_importance_has_a_panel():
    importance = 1 + CELLS[:, 0]
    design = ps.select(3, domain=ROAD, targets=CELLS, importance=importance, selector="greedy")
    field, weights = design.plot().axes[:2]
    assert drawn(field, QuadMesh)[0].get_array().count() == len(CELLS)
    assert drawn(weights, QuadMesh)[0].get_array().max() == importance.max()
    assert drawn(field, LineCollection)[0].get_label() == "domain"


def test_chosen_points_are_the_darkest_things_on_a_crowded_map():
    """In shades of grey, so for a reader with any colour vision."""
    old = CELLS[np.random.default_rng(0).choice(len(CELLS), 200, replace=False)]
    design = ps.select(10, domain=CELLS, existing=old, selector="greedy")
    figure = design.plot()
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    grey = np.asarray(canvas.buffer_rgba())[::-1, :, :3] @ [0.3, 0.59, 0.11]

    def darkness(places):
        pixels = figure.axes[0].transData.transform(places).astype(int)
        return np.array([255 - grey[y - 4 : y + 5, x - 4 : x + 5].mean() for x, y in pixels])

    others = CELLS[(CELLS[:, None] != design.points).any(2).all(1)]
    assert darkness(design.points).min() > 1.2 * darkness(others).max()


def test_a_narrow_map_has_whole_coordinates_that_do_not_touch():
    strip = np.random.default_rng(0).random((50, 2)) * (900, 3000) + (4_321_000, 5_340_000)
    figure = ps.select(3, domain=strip, selector="greedy").plot()
    figure.draw_without_rendering()
    labels = figure.axes[0].get_xticklabels()
    assert all(float(label.get_text()) == label.get_position()[0] for label in labels)
    boxes = [label.get_window_extent() for label in labels]
    assert all(box.count_overlaps(boxes) == 1 for box in boxes)


@pytest.mark.parametrize("dim", [2, 3])
def test_the_legend_says_that_the_sites_are_a_sample(dim):
    sites = np.random.default_rng(0).random((20_500, dim))
    legend = ps.select(2, domain=sites, selector="greedy", effort=0).plot().legends[0]
    assert "sites (20,000 of 20,500 shown)" in [text.get_text() for text in legend.get_texts()]


def test_covariates_beside_a_map_are_not_clipped():
    x, y, wet = np.random.default_rng(0).random((3, 60))
    table = pd.DataFrame({"x": 2000 * x, "y": 900 * y, "wet": 3 * wet, "slope": wet + y / 9})
    figure = ps.select(3, domain=table, columns="wet,slope", selector="greedy").plot()
    figure.draw_without_rendering()
    boxes = [axes.get_tightbbox() for axes in figure.axes]
    assert all(box.x0 >= 0 and box.x1 <= figure.bbox.x1 for box in boxes)
    assert all(box.count_overlaps(boxes) == 1 for box in boxes)

import json

import numpy as np
import pytest
import shapely
from scipy.spatial.distance import pdist

import pointsmith as ps
from support import EXAMPLES


@pytest.mark.parametrize(
    ("name", "size"), [("sphere", 554), ("square", 529), ("triangle", 528), ("disk", 529)]
)
def test_grids_have_the_papers_sizes(name, size):
    assert len(ps.create("domain", EXAMPLES[name][0]).candidates(0)) == size


def test_grid_neighbours():
    square = ps.create("domain", "box([[0,2],[0,2]], grid=3)")
    first, second = square.candidates(0)[square.neighbours().T]
    assert len(first) == 12
    assert np.linalg.norm(first - second, axis=1) == pytest.approx(1)
    degrees = np.bincount(ps.create("domain", "sphere(grid=25)").neighbours().ravel())
    assert degrees.tolist() == [24, *[4] * 552, 24]


def test_candidates_hold_corners_and_boundary():
    points = ps.create("domain", "box([[0,1],[2,4]])").candidates(500)
    assert {(0, 2), (0, 4), (1, 2), (1, 4)} <= set(map(tuple, points))
    assert 30 < np.isin(points[:, 0], (0, 1)).sum() < 250
    radii = np.linalg.norm(ps.create("domain", "ball").candidates(500), axis=1)
    assert 50 < np.isclose(radii, 1).sum() < 250


@pytest.mark.parametrize(
    ("spec", "mean_square"),
    [
        (f"box({[[-1, 1]] * 20})", 20 / 3),
        ("ball(20)", 20 / 22),
        ("sphere(20)", 1),
        (f"simplex({np.eye(20).tolist()})", 2 / 21),
    ],
    ids=["box", "ball", "sphere", "simplex"],
)
def test_twenty_dimensions(spec, mean_square):
    domain = ps.create("domain", spec)
    points = domain.candidates(1000)
    assert 900 <= len(points) <= 1100
    assert domain.contains(points).all()
    assert np.mean(pdist(points) > 1e-9) > 0.9999
    assert np.square(domain.sample(4096)).sum(1).mean() == pytest.approx(mean_square, rel=0.01)


def test_polygon_with_a_hole_and_an_island(tmp_path):
    shape = shapely.box(0, 0, 1000, 1000).difference(
        shapely.Point(500, 500).buffer(300)
    ) | shapely.box(2000, 0, 2300, 300)
    (path := tmp_path / "area.geojson").write_text(shapely.to_geojson(shape))
    design = ps.select(15, domain=path, criterion="maximin", effort=0.05)
    assert shapely.intersects_xy(shape, *design.points.T).all()
    assert design.points[:, 0].max() >= 2000
    assert not design.geographic


def test_a_self_crossing_outline_is_refused(tmp_path):
    ring = [[0, 0], [1, 1], [1, 0], [0, 1], [0, 0]]
    (path := tmp_path / "bow.geojson").write_text(
        json.dumps({"type": "Polygon", "coordinates": [ring]})
    )
    with pytest.raises(ps.InputError, match="Self-intersection"):
        ps.select(3, domain=path)


def test_tiny_parts_of_a_polygon_get_their_share_of_a_sample():
    plots = [shapely.box(20 + 2 * k, 0, 21 + 2 * k, 1) for k in range(100)]
    land = ps.create(
        "domain", "polygon", path=shapely.MultiPolygon([shapely.box(0, 0, 10, 30), *plots])
    )
    assert 15 <= (land.sample(160)[:, 0] >= 20).sum() <= 60

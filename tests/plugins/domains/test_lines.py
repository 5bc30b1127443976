"""The domain of roads and streams."""

import json

import numpy as np
import pytest
import shapely
from scipy.spatial.distance import cdist, pdist

import pointsmith as ps
from pointsmith._request.inputs.places import read_domain
from pointsmith._request.keywords.request import Request

ROADS = [[(0, 0), (10, 0), (10, 3)], [(4, -2), (4, 5)], [(0, 0), (2, 0)]]
NETWORK = shapely.MultiLineString(ROADS)


def roads_file(folder, roads=ROADS):
    features = [
        {
            "type": "Feature",
            "properties": {"name": name},
            "geometry": {"type": "LineString", "coordinates": road},
        }
        for name, road in zip("abc", roads, strict=False)
    ]
    path = folder / "roads.geojson"
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return path


def test_candidates_hold_the_ends_and_crossings_and_a_sample_is_even_by_length():
    domain = read_domain(NETWORK, Request())
    special = [(0, 0), (10, 3), (4, -2), (4, 5), (4, 0)]
    assert cdist(special, domain.candidates(12)).min(1).max() == 0
    sample = domain.sample(2000)
    assert (sample[:, 0] == 4).mean() == pytest.approx(7 / 20, abs=2e-3)
    assert domain.volume() is None


def test_projection_and_covering_radius_agree_with_brute_force():
    domain = read_domain(NETWORK, Request())
    points = np.random.default_rng(0).uniform(-3, 11, (4000, 2))
    gaps = np.linalg.norm(domain.project(points) - points, axis=1)
    assert gaps == pytest.approx(shapely.distance(NETWORK, shapely.points(points)))
    dense = shapely.get_coordinates(shapely.segmentize(NETWORK, 1e-3))
    for count in (1, 3, 12):
        sites = domain.project(points[:count])
        radius = ps.evaluate(sites, domain=NETWORK, criterion="minimax")
        assert radius == pytest.approx(cdist(dense, sites).min(1).max(), abs=1e-3)


def test_a_straight_road_is_cut_into_equal_parts():
    design = ps.select(4, domain=shapely.LineString([(0, 0), (8, 0)]), effort=0.05)
    assert design.value == pytest.approx(1, rel=1e-3)
    assert design.bound <= 1 + 1e-12


def test_exclusions_and_spacing_hold_on_lines():
    closed = shapely.box(3, -1, 6, 1)
    design = ps.select(5, domain=NETWORK, exclude=closed, min_distance=2, effort=0.02)
    places = shapely.points(design.points)
    assert shapely.distance(NETWORK, places).max() < 1e-9
    assert not shapely.intersects(closed, places).any()
    assert pdist(design.points).min() >= 2 - 1e-9


def test_on_the_globe_length_is_in_km(tmp_path):
    path = roads_file(tmp_path, [[(0, 60), (2, 60)], [(5, 60), (5, 61)]])
    domain = read_domain(path, Request())
    sample = domain.sample(1000)
    assert domain.contains(sample).all()
    assert (domain.metric.restore(sample)[:, 0] < 3).mean() == pytest.approx(0.5, abs=2e-3)
    design = ps.select(1, domain=path, where="name == 'b'", effort=0.02)
    assert design.points[0] == pytest.approx([5, 60.5], abs=1e-3)
    assert "estimate" in design.status
    design.save(tmp_path / "design.json")
    assert ps.load(tmp_path / "design.json").points == pytest.approx(design.points)


def test_what_is_no_line_or_cannot_be_excluded_is_refused():
    with pytest.raises(ps.InputError, match="lines have no width"):
        ps.select(2, domain=shapely.box(0, 0, 9, 9), exclude=NETWORK)
    with pytest.raises(ps.InputError, match="no line of any length"):
        ps.select(2, domain=shapely.LineString([(1, 1), (1, 1)]))

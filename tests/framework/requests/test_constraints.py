import json
from itertools import product

import numpy as np
import pandas as pd
import pytest
import shapely
from scipy.spatial.distance import cdist, pdist

import pointsmith as ps
from support import EARTH_RADIUS, MATERN, SQUARE, cloud, data, great_circle

SITES = pd.DataFrame(cloud(120), columns=["x", "y"])
SITES["price"] = 1 + 4 * SITES.x
SITES["soil"] = np.where(SITES.y > 0.8, "clay", "sand")
KNOWN = cloud(2, seed=5)
OPTIONS = [
    {"existing": KNOWN},
    {"exclude": ["ball(center=[0.5, 0.5], radius=0.2)", [0, 1, 2]]},
    {"min_distance": 0.22},
    {"cost": "price", "budget": 17},
    {"quotas": {"soil": {"clay": [3, 4]}}},
]
JOBS = [
    {},
    {"kernel": MATERN},
    {"model": "polynomial(2, prior=1)"},
    {"criterion": "maximin"},
    {"criterion": "dispersion(nodes=60)"},
]


@pytest.mark.parametrize(
    "switches", list(product([0, 1], repeat=5)), ids=lambda s: "".join(map(str, s))
)
def test_every_constraint_holds_in_every_combination(switches):
    rules = {
        key: value
        for on, option in zip(switches, OPTIONS, strict=True)
        if on
        for key, value in option.items()
    }
    for job, selector in product(JOBS, ("auto", "greedy")):
        design = ps.select(8, domain=SITES, selector=selector, effort=0.01, **rules, **job)
        rows, points = SITES.iloc[design.indices], design.points
        assert np.array_equal(rows[["x", "y"]], points)
        assert pdist(points).min() >= rules.get("min_distance", 1e-9)
        assert len(rows) == 8 or "budget" in design.status
        assert rows.price.sum() <= rules.get("budget", np.inf)
        if "existing" in rules:
            assert cdist(points, KNOWN).min() >= rules.get("min_distance", 1e-9)
        if "exclude" in rules:
            assert cdist(points, [[0.5, 0.5]]).min() > 0.2
            assert design.indices.min() > 2
        if "quotas" in rules:
            assert 3 <= (rows.soil == "clay").sum() <= 4


@pytest.mark.parametrize(
    "job", [*JOBS, {"criterion": "energy"}, {"kernel": MATERN, "criterion": "ivar"}]
)
def test_constraints_on_a_continuous_domain(job):
    hole = shapely.box(0.3, -1, 0.6, 0.7)
    request = {"domain": SQUARE, "existing": KNOWN, "exclude": hole, "min_distance": 0.27} | job
    design = ps.select(8, effort=0.05, **request)
    assert not shapely.intersects_xy(hole, *design.points.T).any()
    assert min(pdist(design.points).min(), cdist(design.points, KNOWN).min()) >= 0.27 * (1 - 1e-11)
    assert ((design.points >= 0) & (design.points <= 1)).all()


def test_a_tight_packing_is_found():
    assert pdist(ps.select(10, domain=SQUARE, min_distance=0.41, effort=0.05).points).min() >= 0.41


def test_one_dear_sensor_can_beat_many_cheap_ones():
    model = "matrix([[10, 0], [0.1, 0], [0, 0.1], [0.1, 0.1]], prior=1)"
    assert ps.select(
        3, model=model, cost=[3, 1, 1, 1], budget=3, selector="greedy"
    ).indices.tolist() == [0]


@pytest.mark.parametrize(
    ("rules", "words"),
    [
        ({"min_distance": 0.6}, r"Only \d of 8 points could be placed 0.6 apart"),
        ({"cost": "price", "budget": 0.5}, "above the budget"),
        ({"quotas": {"soil": {"clay": [9, 9]}}}, "quotas ask for at least 9"),
        ({"quotas": {"soil": [0, 3]}}, "quotas allow at most 6"),
        ({"quotas": {"soil": {"clai": [1, 2]}}}, 'Did you mean "clay"'),
        ({"exclude": SQUARE}, "only 0 distinct.*exclude"),
        ({"cost": "price"}, "go together"),
        (
            {"min_distance": 0.1, "selector": "socp", "kernel": MATERN},
            "cannot honour min_distance.*auto",
        ),
    ],
)
def test_an_impossible_request_says_what_binds(rules, words):
    with pytest.raises(ps.InputError, match=words):
        ps.select(8, domain=SITES, **rules)


@pytest.mark.parametrize(
    ("points", "words"),
    [
        ([[0, 0], [0, 0]], "closer"),
        ([[0, 0], [2, 2]], "outside"),
        ([[0, 0], [np.nan, 1]], "NaN"),
        ([[0, 0]], "shape"),
    ],
)
def test_the_final_check_guards_a_strangers_selector(points, words):
    class Careless(ps.Selector):
        honours = frozenset({"min_distance"})

        def select(self, problem):
            return ps.Selection(np.array(points, float))

    with pytest.raises(ps.PluginError, match=words):
        ps.select(2, domain=SQUARE, selector=Careless(), min_distance=0.1)


@pytest.mark.parametrize("centre", [(179.5, 10), (0, 86), (-100, -45)])
def test_distances_are_great_circles_everywhere(centre):
    places = centre + (cloud(80) - 0.5) * (360 if centre[1] > 80 else 20, 8)
    places[:, 0] = (places[:, 0] + 180) % 360 - 180
    frame = pd.DataFrame({"Latitude": places[:, 1], "LONGITUDE": places[:, 0]})
    design = ps.select(6, domain=frame, min_distance=200, effort=0.05)
    between = great_circle(places[design.indices], places)
    assert design.value == pytest.approx(between.min(0).max())
    assert np.sort(between[:, design.indices])[:, 1].min() >= 200
    assert "km" in design.summary()
    assert ps.evaluate(design.points, domain=places, geographic=True) == pytest.approx(design.value)
    assert not ps.select(6, domain=frame, geographic=False, effort=0).geographic


@pytest.mark.parametrize(
    ("kernel", "of_chord"),
    [
        ("gaussian(length_scale=8000)", lambda km: np.exp(-((km / 8000) ** 2))),
        ("matern(0.5, 9000)", lambda km: np.exp(-km / 9000)),
        ("spherical(0.5)", lambda km: (0.25 + 0.5 * (km / EARTH_RADIUS) ** 2) ** -0.5),
    ],
)
def test_kernels_see_chords_and_so_stay_positive_definite_over_the_globe(kernel, of_chord):
    places = (cloud(400) - 0.5) * (360, 180)
    design = ps.select(40, domain=places, geographic=True, kernel=kernel, selector="greedy")
    chords = 2 * EARTH_RADIUS * np.sin(great_circle(design.points, places) / (2 * EARTH_RADIUS))
    cross = of_chord(chords)
    left = of_chord(0) - (cross * np.linalg.solve(cross[:, design.indices], cross)).sum(0)
    assert design.value == pytest.approx(left.max() ** 0.5)
    assert 0 < design.bound < design.value


def test_a_pole_is_one_place():
    with pytest.raises(ps.InfeasibleError, match="only 2 distinct"):
        ps.select(3, domain=[[0, 90], [77, 90], [180, 0], [-180, 0]], geographic=True)


@pytest.mark.parametrize(
    "extra", [{}, {"geographic": False}, {"crs": {"properties": {"name": "EPSG:28992"}}}]
)
def test_a_region_across_the_date_line(extra, tmp_path):
    ring = [[175, 0], [185, 0], [185, 10], [175, 10], [175, 0]]
    (path := tmp_path / "strait.geojson").write_text(
        json.dumps({"type": "Polygon", "coordinates": [ring]} | extra)
    )
    design = ps.select(4, domain=path, effort=0.1)
    assert design.geographic == (not extra)
    if not extra:
        assert (abs(design.points[:, 0]) >= 175).all()
        assert design.value == pytest.approx(2.5 * 111.2 * 2**0.5, rel=0.01)


def test_thirty_points_in_south_africa():
    path = data("south-africa.geojson")
    points = ps.select(30, domain=path, min_distance=100, effort=0.1).points
    assert shapely.intersects_xy(
        shapely.union_all(shapely.from_geojson(path.read_text())), *points.T
    ).all()
    assert np.sort(great_circle(points, points))[:, 1].min() >= 100

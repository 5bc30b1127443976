"""`scale`: distances see scaled axes, and points come back in the user's units."""

import numpy as np
import pytest
import shapely
from scipy.spatial.distance import cdist, pdist

import pointsmith as ps

OVEN = "box(bounds=[[150, 200], [1e5, 2e5]])"
MIXING = np.array([[1.0, 0, 0], [800, 300, 0], [0.001, 0.002, 0.004]])
CLOUD = np.random.default_rng(1).normal(size=(60, 3)) @ MIXING.T + [0, 5e6, 1]


def choose(n, **request):
    return ps.select(n, effort=0.05, **request)


def test_a_scaled_box_is_the_unit_square():
    design = choose(4, domain=OVEN, scale="range")
    assert design.value == pytest.approx(2**0.5 / 4, rel=1e-6)
    assert sorted(design.points[:, 0]) == pytest.approx([162.5, 162.5, 187.5, 187.5], abs=0.05)


@pytest.mark.parametrize("scale", ["range", "sd"])
def test_corners_come_back_exactly(scale):
    box = "box(bounds=[[0.1, 0.7], [1e5, 3e5]])"
    points = choose(4, domain=box, scale=scale, criterion="energy").points
    assert sorted(map(tuple, points)) == [(0.1, 1e5), (0.1, 3e5), (0.7, 1e5), (0.7, 3e5)]


@pytest.mark.parametrize(
    ("scale", "metric", "options"),
    [
        ("range", "seuclidean", {"V": np.ptp(CLOUD, axis=0) ** 2}),
        ("sd", "seuclidean", {"V": CLOUD.var(0, ddof=1)}),
        ("mahalanobis", "mahalanobis", {"VI": np.linalg.inv(np.cov(CLOUD.T))}),
    ],
)
def test_distances_are_scipys(scale, metric, options):
    design = choose(5, domain=CLOUD, scale=scale, existing=CLOUD[:2], min_distance=0.2)
    assert (design.points == CLOUD[design.indices]).all()
    assert design.existing == pytest.approx(CLOUD[:2], rel=1e-12, abs=1e-12)
    both = np.vstack([CLOUD[:2], design.points])
    assert design.value == pytest.approx(cdist(CLOUD, both, metric, **options).min(1).max())
    assert pdist(design.points, metric, **options).min() >= 0.2


def test_a_thin_triangle_is_packed_like_a_plain_one():
    thin = shapely.Polygon([(0, 0), (1, 0), (0, 1e4)])
    design = choose(6, domain=thin, scale="range", criterion="maximin")
    assert design.value == pytest.approx(0.5, rel=1e-3)
    assert shapely.intersects_xy(thin.buffer(1e-5), *design.points.T).all()


def test_exclusions_stay_in_the_users_units():
    hot = "box(bounds=[[175, 210], [0, 3e5]])"
    assert (choose(5, domain=OVEN, scale="sd", exclude=hot).points[:, 0] < 175).all()


def test_a_model_sees_the_users_units():
    request = {"domain": OVEN, "model": "polynomial(degree=1)"}
    assert choose(4, scale="range", **request).value == pytest.approx(choose(4, **request).value)


@pytest.mark.parametrize("domain", [OVEN, CLOUD, "sphere", "ball(center=[1, 2], radius=3)"])
def test_a_saved_design_keeps_its_scale(domain, tmp_path):
    design = ps.select(5, domain=domain, scale="sd", kernel="matern", selector="greedy")
    design.save(tmp_path / "design.json")
    loaded = ps.load(tmp_path / "design.json")
    assert ps.evaluate(loaded) == pytest.approx(design.value)
    assert loaded.plot().axes


def test_an_interpolant_uses_its_designs_scale():
    design = ps.select(8, domain=CLOUD, scale="range", kernel="gaussian", selector="greedy")
    found = ps.interpolate(design, np.ones(8), kernel="gaussian")
    assert found.power(CLOUD).max() == pytest.approx(design.value)


@pytest.mark.parametrize(
    ("request_", "words"),
    [
        ({"domain": CLOUD, "scale": "rang"}, 'Did you mean "range"'),
        ({"domain": CLOUD[:3], "scale": "mahalanobis"}, "equally far apart"),
        ({"domain": CLOUD[:, [0, 2]], "scale": "sd", "geographic": True}, "longitude"),
    ],
)
def test_refusals(request_, words):
    with pytest.raises(ps.InputError, match=words):
        choose(2, **request_)


def test_a_constant_axis_is_harmless():
    flat = np.column_stack([CLOUD, np.full(len(CLOUD), 7.0)])
    values = [choose(3, domain=cloud, scale="mahalanobis").value for cloud in (CLOUD, flat)]
    assert values[0] == pytest.approx(values[1])


@pytest.mark.parametrize("bands", [4, 200])
def test_columns_that_are_combinations_of_others_change_no_mahalanobis_distance(bands):
    scores = np.random.default_rng(2).normal(size=(30, 3))
    spectra = 5 + scores @ np.random.default_rng(3).normal(size=(3, bands))
    design = choose(5, domain=spectra, scale="mahalanobis", existing=spectra[:1])
    chosen = scores[[0, *design.indices]]
    distances = cdist(scores, chosen, "mahalanobis", VI=np.linalg.inv(np.cov(scores.T)))
    assert design.value == pytest.approx(distances.min(1).max())
    assert np.array_equal(design.points, spectra[design.indices])
    assert "combinations of 3" in design.status

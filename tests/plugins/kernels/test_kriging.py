"""Kernel algebra, noise and trends, against dense algebra, gstat and scikit-learn."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import Matern

import pointsmith as ps
from support import MATERN, SQUARE, cloud, data, matern

SITES = cloud(60, seed=4)
TABLE = pd.DataFrame(SITES, columns=["x", "y"]).assign(
    elev=lambda t: 900 + 50 * np.sin(5 * t.x) * t.y,
    soil=lambda t: np.where(t.x + t.y > 1, "clay", "sand"),
    error=lambda t: 0.01 + 0.3 * t.x,
)
ON_TABLE = {"domain": TABLE, "columns": "x,y"}


def kriging_variances(rows, terms, noise):
    """From the bordered system of universal kriging, at every site."""
    own, count = terms[rows], terms.shape[1]
    covariance = matern(SITES[rows], SITES[rows]) + np.diag(np.broadcast_to(noise, 60)[rows])
    system = np.block([[covariance, own], [own.T, np.zeros((count, count))]])
    right = np.vstack([matern(SITES[rows], SITES), terms.T])
    return 1 - (right * np.linalg.solve(system, right)).sum(0)


def test_a_spec_and_the_operators_give_the_same_kernel():
    first, second, third = (ps.create("kernel", s) for s in (MATERN, "gaussian(2)", "wendland"))
    spec = f"2e+0 * {MATERN} * (gaussian(2) + .5*wendland) + inverse-multiquadric"
    x, y = cloud(4), cloud(5, seed=1)
    expected = 2 * matern(x, y) * (second.matrix(x, y) + third.matrix(x, y) / 2)
    expected += (1 + cdist(x, y) ** 2) ** -0.5
    built = 2 * first * (second + third * 0.5) + ps.create("kernel", "inverse-multiquadric")
    for kernel in (ps.create("kernel", spec), built):
        assert kernel.matrix(x, y) == pytest.approx(expected)
        assert kernel.gradient(x, y) == pytest.approx(ps.Kernel.gradient(kernel, x, y), abs=1e-6)
        assert kernel.diagonal(x) == pytest.approx(4)


@pytest.mark.parametrize(
    ("spec", "words"),
    [
        ("matern + 0.1", "only a number"),
        ("-2 * matern", "above 0"),
        ("matern * noise(1)", "cannot be multiplied"),
        ("matern + ", "Cannot read"),
        ("matern + __import__('os')", "Cannot read"),
        ("matern + trend('1 + elv')", 'Did you mean "elev"'),
        ("matern + noise('soil')", "variances"),
        ("matern + trend('x*y*elev')", "at least 8 points"),
    ],
)
def test_a_wrong_sum_is_refused(spec, words):
    with pytest.raises(ps.InputError, match=words):
        ps.select(5, kernel=spec, **ON_TABLE)


def test_a_multiple_and_a_sum_keep_the_digits_of_a_series():
    points, on = np.cos(np.linspace(0, np.pi, 18))[:, None], {"domain": "interval(-1, 1)"}
    alone = ps.evaluate(points, kernel="gaussian", **on)
    for spec in ("4 * gaussian", "gaussian + 3 * gaussian"):
        assert ps.evaluate(points, kernel=spec, **on) == pytest.approx(2 * alone, rel=1e-2, abs=0)


TRENDS = {
    "1": np.ones((60, 1)),
    "1 + x + y": np.column_stack([np.ones(60), SITES]),
    "sqrt(elev) + soil": np.column_stack([np.ones(60), TABLE.elev**0.5 - 30, TABLE.soil == "clay"]),
}


@pytest.mark.parametrize("noise", [0, 0.2, "error"])
@pytest.mark.parametrize("trend", TRENDS)
def test_values_are_those_of_the_kriging_system(trend, noise):
    rows = np.arange(0, 60, 6)
    request = ON_TABLE | {"kernel": f"{MATERN} + noise({noise!r}) + trend({trend!r})"}
    exact = kriging_variances(rows, TRENDS[trend], TABLE.error if noise == "error" else noise)
    found = ps.evaluate(SITES[rows[3:]], existing=TABLE.iloc[rows[:3]], criterion="ivar", **request)
    assert found == pytest.approx(exact.mean(), rel=1e-9)
    assert ps.evaluate(SITES[rows], **request) == pytest.approx(exact.max() ** 0.5, rel=1e-9)


def test_fekete_with_a_trend_is_the_bordered_determinant():
    own = matern(SITES[:7], SITES[:7])
    bordered = np.block([[own, np.ones((7, 1))], [np.ones((1, 7)), np.zeros((1, 1))]])
    found = ps.evaluate(SITES[:7], domain=SITES, kernel=f"{MATERN} + trend", criterion="fekete")
    assert found == pytest.approx(np.linalg.slogdet(bordered)[1])


@pytest.mark.parametrize("criterion", ["power", "ivar"])
def test_the_search_finds_the_best_kriging_design(criterion):
    terms, noise = TRENDS["1 + x + y"], TABLE.error.to_numpy()
    request = ON_TABLE | {"kernel": f"{MATERN} + noise('error') + trend('x + y')"}
    design = ps.select(4, exclude=list(range(17, 60)), criterion=criterion, effort=0.1, **request)
    each = (kriging_variances(list(s), terms, noise) for s in itertools.combinations(range(17), 4))
    best = min(v.mean() if criterion == "ivar" else v.max() ** 0.5 for v in each)
    assert design.value == pytest.approx(best) and design.bound <= best


@pytest.mark.parametrize("selector", ["greedy", "polish", "auto"])
def test_free_points_take_a_trend(selector, tmp_path):
    kernel = ps.create("kernel", MATERN) * 2 + ps.create("kernel", "trend('x1 + x2')")
    design = ps.select(6, domain=SQUARE, kernel=kernel, selector=selector, effort=0.03)
    design.save(tmp_path / "design.json")
    assert ps.evaluate(tmp_path / "design.json") == pytest.approx(design.value)
    assert design.value > ps.evaluate(design.points, domain=SQUARE, kernel=f"2 * {MATERN}")


def test_a_papers_method_says_what_it_ignores():
    request = {"domain": "interval(0, 1, grid=30)", "kernel": "gaussian + trend"}
    with pytest.warns(ps.PointsmithWarning, match="ignores the trend"):
        ps.select(4, selector="socp", **request)


def test_a_covariate_must_be_known_at_an_existing_point():
    request = ON_TABLE | {"kernel": f"{MATERN} + trend('elev')", "selector": "greedy"}
    assert "nearest sites" in ps.select(3, existing=SITES[:2] + 1e-3, **request).status
    with pytest.raises(ps.InputError, match='column "elev"'):
        ps.select(3, existing=[[1.9, 1.9]], **request)


def test_interpolation_under_noise_is_scikit_learns_regression():
    points = np.vstack([SITES[:20], SITES[:2]])
    values = np.random.default_rng(0).normal(size=22)
    peer = GaussianProcessRegressor(Matern(0.4, nu=1.5), alpha=0.1, optimizer=None)
    mean, deviation = peer.fit(points, values).predict(SITES, return_std=True)
    ours = ps.interpolate(points, values, kernel=f"{MATERN} + noise(0.1)")
    assert ours(SITES) == pytest.approx(mean) and ours.power(SITES) == pytest.approx(deviation)


def test_interpolation_reproduces_its_trend_from_the_columns_of_x():
    kernel = f"{MATERN} + noise(0.1) + trend('elev')"
    fitted = ps.interpolate(TABLE[:15], 3 - 2 * TABLE.elev[:15], kernel=kernel, columns="x,y")
    assert fitted(TABLE[15:]) == pytest.approx(3 - 2 * TABLE.elev[15:], rel=1e-9)
    with pytest.raises(ps.InputError, match='column "elev"'):
        fitted(SITES[15:])


SIMPLE = "0.336 * matern(nu=0.5, length_scale=192) + noise(0.116)"
COVARIATE = "0.083 * matern(nu=0.5, length_scale=230) + noise(0.126) + trend('1 + lnEM100cm')"


@pytest.mark.parametrize(
    ("kernel", "ivar", "power"),
    [
        (SIMPLE, 0.162447122, 0.523782442),
        (f"{SIMPLE} + trend('1')", 0.163146947, 0.528405997),
        (COVARIATE, 0.0516397352, 0.307605547),
    ],
)
def test_the_cotton_farm_agrees_with_gstat(kernel, ivar, power):
    path = data("cotton-grid.csv")
    points, request = pd.read_csv(path)[::31], {"domain": path, "columns": "x,y", "kernel": kernel}
    assert ps.evaluate(points, criterion="ivar", **request) == pytest.approx(ivar, abs=1e-8)
    assert ps.evaluate(points, **request) == pytest.approx(power, abs=1e-8)

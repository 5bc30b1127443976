"""The power function against kriging's equations, solved with 100 digits."""

import mpmath
import numpy as np
import pandas as pd
import pytest

import pointsmith as ps

NODES = np.cos(np.linspace(0, np.pi, 14))
#: Each trend, with the number of powers of x that it holds.
TRENDS = {"": 0, " + trend('1')": 1, " + trend('x + I(x^2)')": 3}
#: Where P is rounding noise, if it comes from the kernel matrix.
MATRIX_FLOOR = 1e-7


def gaussian(r):
    return mpmath.exp(-r * r)


def matern(r):
    r = mpmath.sqrt(5) * abs(r) / 30
    return (1 + r + r * r / 3) * mpmath.exp(-r)


def exact_power(profile, nodes, terms, places):
    with mpmath.workdps(100):
        nodes = [mpmath.mpf(node) for node in nodes]

        def column(x):
            return [profile(x - node) for node in nodes] + [x**k for k in range(terms)]

        border = [[node**k for node in nodes] + [0] * terms for k in range(terms)]
        inverse = mpmath.matrix([column(node) for node in nodes] + border) ** -1
        columns = [mpmath.matrix(column(mpmath.mpf(x))) for x in places]
        return np.array([float(mpmath.sqrt(abs(1 - (c.T * inverse * c)[0]))) for c in columns])


@pytest.mark.parametrize("trend", TRENDS)
@pytest.mark.parametrize("nodes", [NODES, NODES[::3]], ids=["many", "few"])
def test_each_place_has_its_own_power_whatever_else_is_asked(nodes, trend):
    places = [0.123, nodes[1] + 1e-9, 1.2, 2, 3.5, 5, 8, -60, 1e4]
    s = ps.interpolate(nodes, np.sin(nodes), kernel="gaussian" + trend)
    exact = exact_power(gaussian, nodes, TRENDS[trend], places)
    assert s.power(places) == pytest.approx(exact, rel=1e-4, abs=1e-14)
    assert [s.power([x])[0] for x in places] == pytest.approx(exact, rel=1e-4, abs=1e-14)


@pytest.mark.parametrize("trend", TRENDS)
def test_a_trend_costs_the_series_no_digits(trend):
    sites = np.linspace(-0.95, 0.95, 11)
    exact = exact_power(gaussian, NODES, TRENDS[trend], sites).max()
    value = ps.evaluate(NODES, domain=sites, kernel="gaussian" + trend)
    assert value == pytest.approx(exact, rel=1e-5)


@pytest.mark.parametrize("trend", TRENDS)
def test_a_trend_does_not_raise_the_floor_of_the_matrix(trend):
    nodes, sites = np.linspace(-1, 1, 30), np.linspace(-0.95, 0.95, 11)
    exact = exact_power(matern, nodes, TRENDS[trend], sites).max()
    value = ps.evaluate(nodes, domain=sites, kernel="matern(nu=2.5, length_scale=30)" + trend)
    assert value == pytest.approx(exact, abs=MATRIX_FLOOR)


def test_kriging_with_a_trend_interpolates_a_smooth_function_closely():
    nodes, x = np.cos(np.linspace(0, np.pi, 24)), np.linspace(-1, 1, 50)
    s = ps.interpolate(nodes, 3 + np.sin(nodes), kernel="gaussian + trend('1')")
    assert s(x) == pytest.approx(3 + np.sin(x), abs=1e-11)


@pytest.mark.parametrize("trend", ["", " + trend('1')"])
def test_a_far_target_of_little_importance_costs_the_others_no_digits(trend):
    request = {"domain": NODES, "targets": [0.123, 1.2, 70], "kernel": "gaussian" + trend}
    exact = exact_power(gaussian, NODES, TRENDS[trend], request["targets"])
    for importance in ([1, 1, 1e-9], [1, 1e-9, 1e-12], [1, 1, 1]):
        value = ps.evaluate(NODES, importance=importance, **request)
        assert value == pytest.approx((exact * importance).max(), rel=1e-5)


@pytest.mark.parametrize("count", [6, 12])
def test_a_trend_costs_the_determinant_no_digits(count):
    nodes = NODES[:count]
    with mpmath.workdps(100):
        rows = [[gaussian(mpmath.mpf(x) - y) for y in nodes] + [1] for x in nodes]
        exact = float(mpmath.log(-mpmath.det([*rows, [1] * count + [0]])))
    value = ps.evaluate(nodes, domain=NODES, kernel="gaussian + trend('1')", criterion="fekete")
    assert value == pytest.approx(exact, abs=1e-6)


@pytest.mark.parametrize("trend", ["", " + trend('1')", " + trend('1 + height')"])
@pytest.mark.parametrize("seed", range(4))
def test_an_exact_reading_that_repeats_others_adds_nothing(trend, seed):
    rng = np.random.default_rng(seed)
    sites = pd.DataFrame(rng.random((12, 3)), columns=["x", "y", "height"])
    request = {"domain": sites, "kernel": f"gaussian(length_scale=0.5){trend}", "columns": "x,y"}
    once = pd.concat(
        [sites[:3], sites[:1].assign(height=5.0)] if "height" in trend else [sites[:3]]
    )
    for criterion in "power", "ivar":
        value = pytest.approx(ps.evaluate(once, criterion=criterion, **request), rel=1e-7)
        for repeat in sites[1:3], sites[:1].assign(height=7.0):
            assert ps.evaluate(pd.concat([once, repeat]), criterion=criterion, **request) == value

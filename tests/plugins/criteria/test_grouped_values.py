"""The criteria of runs in groups, against generalised least squares written out."""

import numpy as np
import pytest

import pointsmith as ps

X = np.random.default_rng(0).uniform(-1, 1, (14, 2))
GROUPS = np.array([1, 1, 1, 2, 2, 2, 2, 3, 3, 4, 4, 4, 4, 4])
Z = (GROUPS[:, None] == np.unique(GROUPS)).astype(float)


def quadratic(x):
    a, b = x.T
    return np.column_stack([a**0, a, b, a * a, a * b, b * b])


def moments():
    nodes, weights = np.polynomial.legendre.leggauss(3)
    rows = quadratic(np.array([[a, b] for a in nodes for b in nodes]))
    return rows.T * np.outer(weights, weights).ravel() / 4 @ rows


def factors(**groups):
    return {"a": [-1, 1], "day": {"groups": 4, **groups}, "b": [-1, 1]}


def values(ratio, model="polynomial(2)"):
    runs = np.column_stack([X[:, 0], GROUPS, X[:, 1]])
    keywords = {"domain": factors(ratio=ratio), "model": model}
    return [ps.evaluate(runs, criterion=f"{name}-optimal", **keywords) for name in "dai"]


@pytest.mark.parametrize("ratio", [0, 0.3, 50])
def test_random_groups_give_the_information_of_generalised_least_squares(ratio):
    f = quadratic(X)
    spread = np.linalg.inv(f.T @ np.linalg.solve(np.eye(14) + ratio * Z @ Z.T, f))
    wanted = [-np.linalg.slogdet(spread)[1], spread.trace(), (spread @ moments()).trace()]
    assert values(ratio) == pytest.approx(wanted)


@pytest.mark.parametrize("noise", [1, 4])
def test_fixed_groups_are_a_regression_with_a_mean_for_each(noise):
    f = np.hstack([Z, quadratic(X)[:, 1:]])
    spread = noise * np.linalg.inv(f.T @ f)
    average = np.block([[Z.mean(0), np.zeros(5)], [np.zeros((5, 4)), np.eye(5)]])
    wanted = [
        -np.linalg.slogdet(spread[4:, 4:])[1],
        spread[4:, 4:].trace(),
        (average @ spread @ average.T @ moments()).trace(),
    ]
    assert values("fixed", f"polynomial(2, noise={noise})") == pytest.approx(wanted)


def test_a_dot_skips_the_groups():
    assert values(1, "formula('.')") == pytest.approx(values(1, "formula('a + b')"))


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"domain": factors(ratio=-1)}, "ratio"),
        ({"domain": factors(ratio="random")}, "'fixed'"),
        ({"domain": factors(ratio="fixed", holds=["a"])}, "would hide"),
        ({"domain": factors(holds=["c"])}, "none of the other factors"),
        ({"domain": factors(size=3)}, "the key"),
        ({"domain": factors(groups=["x", "x"])}, "different labels"),
        ({"domain": factors() | {"oven": {"groups": 2}}}, "only one factor"),
        ({"model": "formula('a + day')"}, "have effects already"),
        ({"model": None}, "need a model"),
        ({"criterion": "maximin"}, "takes_groups: a-optimal"),
    ],
)
def test_what_would_ignore_the_groups_is_refused(keywords, words):
    with pytest.raises(ps.InputError, match=words):
        ps.select(8, **{"domain": factors(), "model": "polynomial"} | keywords)

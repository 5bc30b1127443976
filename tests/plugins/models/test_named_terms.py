"""Potential terms, and priors and goals by the names of terms."""

from itertools import combinations, combinations_with_replacement, product

import numpy as np
import pytest

import pointsmith as ps

CUBE = {name: [-1, 1] for name in "abc"}
RUNS = np.random.default_rng(0).uniform(-1, 1, (6, 3))
POTENTIAL = "formula('.', potential='.**2')"


def interactions(x):
    return np.column_stack([np.ones(len(x)), x, *(a * b for a, b in combinations(x.T, 2))])


def information(x, precisions):
    return interactions(x).T @ interactions(x) + np.diag(precisions)


@pytest.mark.parametrize(
    ("model", "precisions"),
    [
        (POTENTIAL, [0, 0, 0, 0, 16, 16, 16]),
        ("formula('. + a:b', potential='.**2')", [0, 0, 0, 0, 0, 16, 16]),
        ("formula('.', potential='.**2', prior={'c:a': 2})", [0, 0, 0, 0, 16, 0.5, 16]),
        ("formula('.', potential='.**2', prior=4)", [0.25] * 4 + [16] * 3),
        ("formula('.**2', prior={'b:a': 0.1, '1': 5})", [0.2, 0, 0, 0, 10, 0, 0]),
    ],
)
def test_values_are_those_of_the_posterior_precision(model, precisions):
    exact = information(RUNS, precisions)
    covariance = np.linalg.inv(exact)
    wanted = {
        "d-optimal": np.linalg.slogdet(exact)[1],
        "a-optimal": covariance.trace(),
        "e-optimal": np.linalg.eigvalsh(covariance)[-1],
        "c-optimal(c={'b': 1, 'c:b': -2})": covariance[2, 2]
        - 4 * covariance[2, 6]
        + 4 * covariance[6, 6],
    }
    for criterion, value in wanted.items():
        found = ps.evaluate(RUNS, domain=CUBE, model=model, criterion=criterion)
        assert found == pytest.approx(value, rel=1e-9)


@pytest.mark.parametrize("selector", ["auto", "exact"])
def test_potential_terms_need_no_runs_and_the_best_design_is_found(selector):
    corners = np.array(list(product([-1.0, 1.0], repeat=3)))
    best = max(
        np.linalg.slogdet(information(corners[list(rows)], [0] * 4 + [16] * 3))[1]
        for rows in combinations_with_replacement(range(8), 5)
    )
    domain = CUBE if selector == "auto" else corners
    design = ps.select(5, domain=domain, model=POTENTIAL, selector=selector, effort=0.05)
    assert design.criterion == "d-optimal"
    assert design.value == pytest.approx(best)
    assert best - 1e-9 <= design.bound < best + 1
    with pytest.raises(ps.InfeasibleError, match="4 terms with no prior"):
        ps.select(3, domain=CUBE, model=POTENTIAL)


def test_polynomials_and_nonlinear_means_take_a_prior_by_names():
    x = np.array([[1.0], [4.0]])
    rows = np.column_stack([np.ones(2), x, x**2])
    found = ps.evaluate(x, domain="interval(0, 5)", model="polynomial(2, prior={'I(x1**2)': 0.5})")
    assert found == pytest.approx(np.linalg.slogdet(rows.T @ rows + np.diag([0, 0, 2]))[1])
    model = "nonlinear('V*x/(K + x)', {'V': 1, 'K': 1}, prior={'K': 0.25})"
    rows = np.column_stack([x / (1 + x), -x / (1 + x) ** 2])[:1]
    found = ps.evaluate(x[:1], domain="interval(0, 5)", model=model)
    assert found == pytest.approx(np.linalg.slogdet(rows.T @ rows + np.diag([0, 4]))[1])


def test_a_difference_of_two_labels_may_name_the_last():
    runs = [["A"], ["A"], ["B"], ["C"], ["C"], ["C"], ["C"]]
    keywords = {"domain": {"oil": list("ABC")}, "model": "formula('oil')"}
    goal = "c-optimal(c=[{'oil[A]': 1, 'oil[C]': -1}])"
    assert ps.evaluate(runs, criterion=goal, **keywords) == pytest.approx(1 / 2 + 1 / 4)
    with pytest.raises(ps.InputError, match=r"several coefficients.*oil\[A\], oil\[B\]"):
        ps.evaluate(runs, criterion="c-optimal(c={'oil': 1})", **keywords)


@pytest.mark.parametrize(
    ("model", "criterion", "message"),
    [
        ("formula('.', prior={'d': 1})", None, "none of the model's terms: 1, a, b, c"),
        ("formula('a*b', prior={'a:b': 1, 'b:a': 2})", None, "both mean"),
        ("formula('.', prior={'a': -1})", None, "prior: a"),
        ("formula('.', potential='a')", None, "no term that the formula lacks"),
        ("formula('.', potential='a:b', prior=[1, 2])", None, "not potential"),
        ("formula('.')", "c-optimal(c={'a:b': 1})", "none of the model's terms"),
        ("formula('.')", "c-optimal(c={'a': 0})", "not all zeros"),
    ],
)
def test_names_that_mean_nothing_are_refused(model, criterion, message):
    with pytest.raises(ps.InputError, match=message):
        ps.evaluate(RUNS, domain=CUBE, model=model, criterion=criterion)

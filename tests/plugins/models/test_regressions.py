"""Formulas, nonlinear means and polynomials, on factors and on tables."""

from itertools import product

import numpy as np
import pytest

import pointsmith as ps
from pointsmith import kit

FACTORS = [
    kit.Factor("a", 10, 30),
    kit.Factor("b c", 1, 100, log=True),
    kit.Factor.category("oil", ["A", "B", "C"]),
]
RUNS = np.array(list(product([10.0, 20, 30], [1.0, 10, 100], [0.0, 1, 2])))
QUICK = {"selector": "greedy", "effort": 0.05}


def ready(name, *arguments):
    kind = type(
        ps.create("model", "formula('1')" if name == "formula" else "nonlinear('k', {'k':1})")
    )
    return kind(*arguments).for_factors(FACTORS, RUNS, True)


@pytest.fixture
def table(tmp_path):
    rows = [f"{t},{oil},note {t}" for t in (10, 20, 30) for oil in ("olive", "none", "palm")]
    path = tmp_path / "runs.csv"
    path.write_text("\n".join(["temp,oil,remark", *rows]))
    return path


def test_a_formula_codes_numbers_and_categories():
    model = ready("formula", "y ~ a*`b c` + oil + I(a^2) + log(a + `b c`)")
    row = dict(zip(model.term_names(), model.rows(np.array([[15, 100, 2.0]]))[0], strict=True))
    assert row == pytest.approx(
        {"1": 1, "a": -0.5, "b c": 1, "oil[A]": -1, "oil[B]": -1, "a:b c": -0.5, "a^2": 0.25}
        | {"log(a + `b c`)": np.log(115)}
    )


@pytest.mark.parametrize(
    ("text", "count"),
    [(".", 5), (".**2", 10), ("oil - 1", 3), ("oil:a", 4), ("oil/a", 6), ("C(a)*oil", 9),
     ("a + I(a**2) + I(a**3)", 3), ("I(oil == 'A')", 2)],
)  # fmt: skip
def test_the_number_of_terms(text, count):
    assert np.linalg.matrix_rank(rows := ready("formula", text).rows(RUNS)) == count
    assert rows.shape[1] == count


@pytest.mark.parametrize(
    ("text", "message"),
    [("a +* (", "cannot read"), ("d", "none of the domain's"), ("a + a^2", r"I\(a\*\*2\)"),
     ("open('f')", "not allowed"), ("log(a - 10)", "no finite value"), ("I(oil**2)", "category"),
     ("(" + "+".join(f"v{i}" for i in range(30)) + ")**15", "too large"),
     ("a | oil", "cannot read"), ("-1", "no terms")],
)  # fmt: skip
def test_faulty_formulas(text, message):
    with pytest.raises(ps.PointsmithError, match=message):
        ready("formula", text)


def test_too_few_runs():
    with pytest.raises(ps.InfeasibleError, match="at least 4 runs"):
        ps.select(3, domain="factors(a=[0,1], b=[0,1])", model="formula('a*b')", **QUICK)


@pytest.mark.parametrize(
    "keywords",
    [{"model": "formula('temp + oil')"}, {"model": "polynomial(1)", "columns": "temp,oil"}],
)
def test_text_columns_are_categories(table, keywords):
    design = ps.select(6, domain=table, **keywords, **QUICK)
    temp, oil = design.points.T
    rows = np.column_stack(
        [np.ones(6), temp / 10 - 2, *(1.0 * (oil == k) - (oil == 2) for k in (0, 1))]
    )
    assert design.value == pytest.approx(np.linalg.slogdet(rows.T @ rows)[1])


def test_where_removes_a_label_and_its_term(table):
    design = ps.select(3, domain=table, model="formula('temp+oil')", where="oil != 'palm'", **QUICK)
    assert "aliased" not in design.status


def test_unseen_text_points_to_formula(table):
    with pytest.warns(ps.PointsmithWarning, match="formula"):
        ps.select(2, domain=table, model="polynomial(1)", **QUICK)


def test_the_quadratic_mixture_design():
    domain = "simplex([[1,0,0],[0,1,0],[0,0,1]], grid=7)"
    design = ps.select(6, domain=domain, model="polynomial(2)", effort=0.05)
    halves = sorted(own for own in product(range(3), repeat=3) if sum(own) == 2)
    assert sorted(map(tuple, (2 * design.points).round(9))) == halves
    assert "x1, x2, x3 have a constant sum" in design.status


@pytest.mark.parametrize(
    ("model", "bounds", "expected"),
    [
        ("nonlinear('V*x/(K + x)', {'V': 1, 'K': 1})", "0, 10", [5 / 6, 10]),
        (
            "nonlinear('1/(1+exp(-a-b*x))', {'a': 0, 'b': 1}, 'binomial')",
            "-50, 50",
            [-1.5434, 1.5434],
        ),
        ("nonlinear('exp(a + b*x)', {'a': 0, 'b': -1}, 'poisson')", "0, 10", [0, 2]),
    ],
)
def test_local_designs(model, bounds, expected):
    design = ps.select(2, domain=f"interval({bounds})", model=model, effort=0.3)
    assert np.sort(design.points[:, 0]) == pytest.approx(expected, abs=2e-4)


def test_derivatives_at_any_scale():
    model = ready("nonlinear", lambda a, v, k: v * np.exp(1e5 * k * a), {"v": 1e-6, "k": 0})
    exact = np.column_stack([np.ones(len(RUNS)), 0.1 * RUNS[:, 0]])
    assert model.rows(RUNS) == pytest.approx(exact, rel=1e-10)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("u*v*a", {"u": 1, "v": 2}), "can tell v"),
        (("u*a", {"u": 1}, "binomial"), "from 0 to 1"),
        (("u + v*a", {"u": -10, "v": 1}, "poisson"), "no variance"),
        (("u*a", {"u": 1, "v": 1}), "does not use v"),
    ],
)
def test_faulty_means(arguments, message):
    with pytest.raises(ps.PointsmithError, match=message):
        ready("nonlinear", *arguments)


def test_points_that_cannot_fit_the_model_are_not_scored_in_silence():
    with pytest.warns(ps.PointsmithWarning, match="x1:x2"):
        ps.evaluate([[0, 0], [0, 1], [1, 0]], model="formula('x1*x2')")


def test_a_saved_design_keeps_the_categories_of_a_frame(table, tmp_path):
    import pandas as pd

    design = ps.select(6, domain=pd.read_csv(table), model="formula('temp + oil')", **QUICK)
    design.save(tmp_path / "design.json")
    assert ps.evaluate(ps.load(tmp_path / "design.json")) == pytest.approx(design.value)

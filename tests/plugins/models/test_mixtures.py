"""Scheffé's models, their bounds, and what the result says of coding."""

from itertools import combinations, product

import numpy as np
import pytest

import pointsmith as ps
from pointsmith import kit
from pointsmith._caveats import collecting
from pointsmith_plugins.geometry.polytopes import collapsed, covering_simplices, vertices_in_cube

BLEND = {name: [0, 1] for name in "abc"}
RECIPE = {"a": [0.2, 0.4], "b": [0.2, 0.4], "c": [0.3, 0.5]}
SUM = "a + b + c == 1"
RNG = np.random.default_rng(0)
SHARES = np.column_stack([RNG.dirichlet(np.ones(3), 60), RNG.uniform(100, 200, 60)])


def ready(spec, points=SHARES, factors=None):
    """The model, and what it says."""
    factors = factors or [*(kit.Factor(name, 0, 1) for name in "abc"), kit.Factor("t", 100, 200)]
    with collecting() as said:
        return ps.create("model", spec).for_factors(factors, points, True), " ".join(said)


@pytest.mark.parametrize(
    ("spec", "names"),
    [
        ("polynomial(1)", "a b c t"),
        ("polynomial(2)", "a b c a:b a:c a:t b:c b:t c:t t^2"),
        ("formula('(a + b + c)**2')", "a b c a:b a:c b:c"),
        ("formula('(a + b + c)*t - 1')", "a b c a:t b:t c:t"),
        ("formula('a + b + c', potential='a:b')", "a b c a:b"),
        ("formula('a*b')", "1 a b a:b"),
    ],
)
def test_a_mixture_gets_scheffes_terms(spec, names):
    model, said = ready(spec)
    assert model.term_names() == names.split()
    assert ("Scheffé" in said) == ("1" not in names) and "aliased" not in said


def test_scheffes_cubic_spans_all_cubics():
    rows = ready("polynomial(3)")[0].rows(SHARES)
    coded = SHARES / [1, 1, 1, 100]
    every = [np.prod(coded**p, axis=1) for p in product(range(4), repeat=4) if sum(p) <= 3]
    assert np.linalg.matrix_rank(np.column_stack([rows, *every]), 1e-9) == rows.shape[1] == 20


def test_a_third_that_was_typed_as_a_decimal_is_still_a_blend():
    model, _ = ready("polynomial(1)", np.vstack([SHARES, [0.33, 0.33, 0.33, 150]]))
    assert model.term_names() == ["a", "b", "c", "t"]


def test_shares_with_lower_ends_are_pseudo_components():
    runs = np.array([[0.4, 0.3, 0.3], [0.3, 0.4, 0.3], [0.2, 0.3, 0.5], [0.3, 0.2, 0.5]])
    pseudo = (runs - [0.2, 0.2, 0.3]) / 0.3
    keywords = {"domain": RECIPE, "where": SUM, "criterion": "a-optimal"}
    found = ps.evaluate(runs, model="formula('a + b + c - 1')", **keywords)
    assert found == pytest.approx(np.linalg.inv(pseudo.T @ pseudo).trace())


@pytest.mark.parametrize(
    "keywords", [{"domain": BLEND, "where": SUM}, {"domain": f"simplex({np.eye(3).tolist()})"}]
)
def test_the_simplex_lattice_is_proved_best(keywords):
    design = ps.select(6, model="polynomial(2)", effort=0.02, **keywords)
    assert design.value == pytest.approx(-6 * np.log(4))
    assert 0.995 < design.efficiency <= 1 and "polytope" in design.argument


@pytest.mark.parametrize("criterion", ["d-optimal", "a-optimal"])
def test_the_bound_on_a_polytope_is_just_beyond_the_relaxation_on_a_fine_grid(criterion):
    """The category lies between the limited axes, and is free."""
    keywords = {"model": "formula('x*y + I(x**2) + oil')", "criterion": criterion}
    where = "x + 2*y <= 2 and y - x <= 0.5"
    domain = {"x": [0, 1], "oil": ["A", "B", "C"], "y": [0, 1]}
    design = ps.select(14, domain=domain, where=where, effort=0.02, **keywords)
    steps = {"levels": np.linspace(0, 1, 25).tolist()}
    fine = ps.relax(14, domain=domain | {"x": steps, "y": steps}, where=where, **keywords)
    gap = (design.bound - fine.value) / (7 if criterion == "d-optimal" else -fine.value)
    assert 0 <= gap < 0.02


def test_a_limit_that_depends_on_a_level_or_a_choice_gives_no_vertices():
    domain = ps.create("domain", "factors(x=[0, 1], y=[0, 1], k={'levels': [1, 2]})")
    for text in ("x + y <= k", "x + y <= 0.5 or x >= 0.9", "x*y <= 0.5"):
        assert domain.restricted(kit.Expression(text)).enclosing_vertices() is None


@pytest.mark.parametrize("seed", range(4))
def test_simplices_cover_a_polytope(seed):
    rng = np.random.default_rng(seed)
    normals = np.vstack([np.ones(4), rng.normal(size=(2, 4))])
    offsets = -normals @ np.full(4, 0.4) - [0, 0.2, 0.2]
    simplices = covering_simplices(vertices_in_cube(normals, offsets, np.arange(3) == 0))
    points = 1.6 * rng.dirichlet(np.ones(4), 2000)
    is_inside = (points <= 1).all(1) & (points @ normals[1:].T + offsets[1:] <= 0).all(1)
    shares = points @ np.linalg.pinv(simplices)
    is_held = (shares > -1e-9).all(2) & (abs(shares @ simplices - points) < 1e-9).all(2)
    assert is_inside.any() and (is_held.any(0) == is_inside).all()
    nodes = collapsed(simplices[:1], np.array([0, 0.5, 1]))
    for one, other in combinations(simplices[0], 2):
        assert abs(nodes - (one + other) / 2).max(1).min() < 1e-12


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("formula('t - 1')", "0 at t = 150"),
        ("formula('a + a:t')", "0 at a = 0.5"),
        ("formula('t + a', prior={'t': 1})", "prior is for coded terms"),
        ("formula('a*t + I(t**2)')", ""),
        ("formula('I(t) - 1')", ""),
    ],
)
def test_coding_that_changes_the_meaning_is_pointed_out(spec, message):
    said = ready(spec)[1]
    assert message in said and bool(said) == bool(message)


def test_a_category_may_span_the_intercept_and_a_log_scale_is_named():
    factors = [kit.Factor.category("oil", ["A", "B"]), kit.Factor("dose", 2, 50, log=True)]
    runs = np.array(list(product([0.0, 1], [2, 10, 50])))
    assert ready("formula('oil + dose - 1')", runs, factors)[1] == (
        "The terms in dose are coded on the log scale."
    )


def test_c_says_that_it_is_for_coded_terms():
    keywords = {"model": "formula('t')", "criterion": "c-optimal(c={'t': 1})", "effort": 0}
    assert "c is for coded terms" in ps.select(2, domain={"t": [100, 200]}, **keywords).status
    assert "coded" not in ps.select(2, domain={"t": [-1, 1]}, **keywords).status


@pytest.mark.parametrize("model", ["polynomial(1)", "formula('a + b + c')"])
def test_positions_in_c_count_the_written_terms_and_names_mean_scheffes(model):
    runs = SHARES[:9, :3]

    def variance(c):
        criterion = ps.create("criterion", "c-optimal", c=c)
        return ps.evaluate(runs, domain=BLEND, where=SUM, model=model, criterion=criterion)

    written = np.column_stack([np.ones(9), 2 * runs[:, :2] - 1])
    assert variance([0, 1, 0]) == pytest.approx(np.linalg.inv(written.T @ written)[1, 1])
    assert variance({"b": 1}) == pytest.approx(np.linalg.inv(runs.T @ runs)[1, 1])

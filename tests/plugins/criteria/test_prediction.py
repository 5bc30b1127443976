"""I-, G- and c-optimality against closed forms, dense algebra and brute force."""

import itertools

import numpy as np
import pytest

import pointsmith as ps
from support import cloud

pytestmark = pytest.mark.filterwarnings("ignore::pointsmith.PointsmithWarning")

QUADRATIC = "polynomial(degree=2)"
SQUARE = "box([[-1, 1], [-1, 1]])"
FACTORIAL = np.array(list(itertools.product([-1.0, 0.0, 1.0], repeat=2)))
LINE = {"domain": "interval(-1, 1, grid=21)", "model": QUADRATIC}


def rows(points):
    x, y = np.transpose(points)
    return np.column_stack([x**0, x, y, x * x, x * y, y * y])


def variances(design, at, noise=1.0, precision=0.0):
    matrix = rows(design).T @ rows(design) / noise + precision * np.eye(6)
    return np.einsum("ij,ji->i", rows(at), np.linalg.solve(matrix, rows(at).T))


@pytest.mark.parametrize("domain", [SQUARE, "factors(a=[-1, 1], b=[-1, 1])"])
def test_the_factorial_has_its_closed_forms(domain):
    asked = {"domain": domain, "model": QUADRATIC}
    assert ps.evaluate(FACTORIAL, criterion="i-optimal", **asked) == pytest.approx(0.45, rel=1e-12)
    assert ps.evaluate(FACTORIAL, criterion="g-optimal", **asked) == pytest.approx(29 / 36)


def test_the_mean_takes_each_level_and_integrates_each_range():
    domain = "factors(a=[-1, 1], b={'levels': [-1, 0, 1]})"
    roots, weights = np.polynomial.legendre.leggauss(9)
    each = variances(FACTORIAL, list(itertools.product(roots, [-1, 0, 1]))).reshape(9, 3)
    value = ps.evaluate(FACTORIAL, domain=domain, model=QUADRATIC, criterion="i-optimal")
    assert value == pytest.approx(weights @ each.mean(1) / 2, rel=1e-12)


def test_the_largest_variance_is_found_between_the_nodes():
    design = FACTORIAL[[0, 1, 2, 3, 5, 6, 7, 8, 0, 1]] * [1, 0.98]
    grid = list(itertools.product(np.linspace(-1, 1, 401), repeat=2))
    on_grid = variances(design, grid).max()
    value = ps.evaluate(design, domain=SQUARE, model=QUADRATIC, criterion="g-optimal")
    assert on_grid - 1e-12 <= value <= on_grid * 1.0001


def test_values_on_sites_count_the_noise_and_the_prior():
    sites = cloud(30)
    asked = {"domain": sites, "model": "polynomial(degree=2, noise=0.3, prior=2)"}
    wanted = variances(sites[:4], sites, noise=0.3, precision=0.5)
    assert ps.evaluate(sites[:4], criterion="i-optimal", **asked) == pytest.approx(wanted.mean())
    assert ps.evaluate(sites[:4], criterion="g-optimal", **asked) == pytest.approx(wanted.max())
    c = ps.create("criterion", "c-optimal", c=rows(sites[[7, 9]]))
    assert ps.evaluate(sites[:4], criterion=c, **asked) == pytest.approx(wanted[[7, 9]].sum())


@pytest.mark.parametrize(
    ("criterion", "domain", "is_estimate"),
    [
        ("i-optimal", SQUARE, False),
        ("i-optimal", "ball(dim=2)", True),
        ("g-optimal", SQUARE, True),
        ("g-optimal", "factors(a={'levels': [1, 2, 4]}, b={'levels': [1, 2, 3]})", False),
    ],
)
def test_an_estimate_says_so(criterion, domain, is_estimate):
    design = ps.select(7, domain=domain, model=QUADRATIC, criterion=criterion, selector="greedy")
    assert ("estimate" in design.status) == is_estimate


@pytest.mark.parametrize("solver", ["newton", "clarabel", "picos"])
def test_the_relaxed_largest_variance_is_the_number_of_unknowns(solver):
    """Kiefer and Wolfowitz's theorem."""
    measure = ps.relax(1, criterion="g-optimal", solver=solver, **LINE)
    assert 3 - 1e-3 < measure.bound <= 3 <= measure.value + 1e-12 < 3 + 1e-4


@pytest.mark.parametrize("solver", ["pyomo", "multiplicative"])
def test_a_solver_that_cannot_take_the_largest_variance_names_those_that_can(solver):
    with pytest.raises(ps.CapabilityError, match="newton"):
        ps.relax(1, criterion="g-optimal", solver=solver, **LINE)


SOLVERS = ["newton", "clarabel", "picos", "pyomo", "multiplicative", "vertex-exchange"]


@pytest.mark.parametrize("solver", SOLVERS)
def test_extrapolation_has_hoel_and_levines_variance(solver):
    """At x = 2 it is the square of Chebyshev's polynomial, T₂(2) = 7."""
    measure = ps.relax(1, criterion="c-optimal([1, 2, 4])", solver=solver, **LINE)
    assert 48.9 < measure.bound <= 49 and measure.value == pytest.approx(49, rel=1e-3)


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_singular_relaxed_optimum_is_approached(solver):
    measure = ps.relax(1, criterion="c-optimal([0, 1, 0])", solver=solver, **LINE)
    assert measure.bound <= 1 and measure.value == pytest.approx(1, rel=1e-3)


@pytest.mark.parametrize("domain", [LINE["domain"], "interval(-1, 1)"])
def test_a_singular_design_counts_if_it_estimates_c(domain):
    asked = {"domain": domain, "model": QUADRATIC, "criterion": "c-optimal([0, 1, 0])"}
    design = ps.select(6, replicates=True, effort=0.05, **asked)
    assert design.value == pytest.approx(1 / 6) and "not each of" in design.status
    assert ps.evaluate([[-1], [1]], **asked) == pytest.approx(0.5)
    assert ps.evaluate([[0], [1]], **asked) == np.inf


@pytest.mark.parametrize(("c", "words"), [([1, 0], "expected 3 numbers"), ([0, 0, 0], "zeros")])
def test_a_bad_c_is_refused(c, words):
    with pytest.raises(ps.InputError, match=words):
        ps.select(4, criterion=f"c-optimal({c})", **LINE)


def test_a_singular_design_between_the_candidates_is_pointed_out():
    asked = {"model": QUADRATIC, "criterion": "c-optimal([1, 0.3337, 0.11135569])", "effort": 0.02}
    free = ps.select(4, domain="interval(-1, 1)", replicates=True, **asked)
    assert "a singular design may be better" in free.status
    listed = ps.select(4, domain=[[-1], [0], [0.3337], [1]], replicates=True, **asked)
    assert listed.value == pytest.approx(1 / 4)


def test_a_relaxation_over_nodes_says_that_it_is_an_estimate():
    asked = {"domain": "ball(dim=2)", "model": "polynomial(degree=1)", "criterion": "i-optimal"}
    assert "estimate" in ps.relax(1, **asked).status


def test_the_largest_variance_is_found_in_four_dimensions():
    asked = {"domain": f"box({[[-1, 1]] * 4})", "model": QUADRATIC, "criterion": "g-optimal"}
    design = ps.select(17, effort=0.1, **asked)
    grid = np.array(list(itertools.product(np.linspace(-1, 1, 13), repeat=4)))

    def terms(points):
        padded = np.vstack([np.ones(len(points)), points.T])
        return np.array([a * b for a, b in itertools.combinations_with_replacement(padded, 2)])

    own, at = terms(design.points), terms(grid)
    assert design.value >= 0.999 * (at * np.linalg.solve(own @ own.T, at)).sum(0).max()


@pytest.mark.parametrize("selector", ["greedy", "auto"])
@pytest.mark.parametrize("criterion", ["i-optimal", "g-optimal"])
def test_a_label_that_no_target_has_still_gets_a_run(criterion, selector):
    design = ps.select(
        6,
        domain={"a": [0, 1], "c": ["p", "q", "r"]},
        model="formula('a + c')",
        criterion=criterion,
        targets=[[0.2, "q"], [0.9, "q"], [0.5, "p"]],
        selector=selector,
        effort=0.02,
    )
    assert design.value < 1

"""On continuous domains no bound passes a published design, or any other."""

import math
from itertools import product

import numpy as np
import pytest
from numpy.polynomial import chebyshev
from scipy.spatial.distance import pdist

import pointsmith as ps
from pointsmith_plugins.criteria.information.bernstein import ceiling, lobatto
from pointsmith_plugins.criteria.pairs.sphere_bound import least_energy
from pointsmith_plugins.models.polynomial import Polynomial

PHI = (1 + 5**0.5) / 2


def cube(dim):
    return f"box({[[-1, 1]] * dim})"


class Unsearched(type(ps.create("selector", "greedy"))):
    """Greedy points with a search's bound: these tests are about the bound alone."""

    def select(self, problem):
        problem.record.searched = True
        return super().select(problem)


def bounded(n, **request):
    design = ps.select(n, selector=Unsearched(), **request)
    assert "withdrawn" not in design.status
    return design


@pytest.mark.parametrize(
    ("dim", "n", "d", "i", "g"),
    [
        (2, 6, 42.3123, 0.217679, 74.864),
        (2, 9, 46.2241, 0.260546, 86.342),
        (2, 12, 46.6212, 0.275229, 88.113),
        (3, 10, 42.3472, 0.145864, 70.896),
        (3, 15, 46.0281, 0.181360, 85.812),
    ],
)
def test_no_bound_passes_a_published_quadratic_design(dim, n, d, i, g):
    """Borkowski's D and I, and Walsh's G. No bound is far from them either."""
    terms, request = math.comb(dim + 2, 2), {"domain": cube(dim), "model": "polynomial(2)"}
    bound = {x: bounded(n, criterion=f"{x}-optimal", **request).bound for x in "dig"}
    assert 0.88 < d / (100 * math.exp(bound["d"] / terms) / n) < 1
    assert 0.75 < i * n * bound["i"] < 1
    assert 0.97 < n * bound["g"] / terms <= 1 < 100 / g  # Kiefer and Wolfowitz


@pytest.mark.parametrize("degree", [3, 6, 12])
def test_the_bound_meets_an_optimum_that_lies_off_the_grid(degree):
    """Guest's design: the ends, and the extrema of Legendre's polynomial."""
    inner = np.polynomial.Legendre.basis(degree).deriv().roots()
    request = {"domain": "interval(3, 7)", "model": f"polynomial({degree})"}
    best = ps.evaluate(5 + 2 * np.append(inner, [-1, 1])[:, None], **request)
    assert 0 < (bounded(degree + 1, **request).bound - best) / (degree + 1) < 0.02


@pytest.mark.parametrize(
    ("criterion", "n", "best"),
    [
        ("a-optimal", 4, 2),
        ("e-optimal", 5, 1),
        ("c-optimal([0,0,1])", 4, 1),
        ("c-optimal([0,1,0])", 4, 0.25),  # its best design is singular
    ],
)
def test_the_bound_meets_the_known_optima_of_a_parabola(criterion, n, best):
    design = bounded(n, domain=cube(1), model="polynomial(2)", criterion=criterion)
    assert 0.97 * best < design.bound <= best


@pytest.mark.parametrize("letter", "adegi")
def test_the_bound_is_just_beyond_the_relaxation_with_a_prior_and_existing_points(letter):
    request = {
        "model": "polynomial(3, noise=0.3, prior=[1, 2, 0.5, 4])",
        "criterion": f"{letter}-optimal",
        "existing": [[0.3], [2.5]],
    }
    free = bounded(5, domain="interval(0, 2)", **request)
    grid = ps.select(
        5, domain="interval(0, 2, grid=41)", replicates=True, selector="greedy", **request
    )
    value = ps.evaluate(grid.points, domain="interval(0, 2)", **request)
    assert free.bound >= value if letter == "d" else free.bound <= value
    assert free.bound == pytest.approx(grid.bound, rel=0.06)


@pytest.mark.parametrize("n", [12, 20])
def test_main_effects_have_hadamards_bound(n):
    design = bounded(n, domain=cube(n - 1), model="polynomial(1)")
    assert 0 <= design.bound - n * math.log(n) < 1e-6
    assert ("Hadamard" in design.argument) == (n == 20)


def test_hadamards_argument_covers_interactions_and_two_labels():
    factors = {f"x{i}": [0, 1 + i] for i in range(13)} | {"oil": ["A", "B"]}
    request = {"domain": ps.create("domain", "factors", **factors), "criterion": "a-optimal"}
    design = bounded(32, model="formula('. + x0:x1:oil')", **request)
    assert "Hadamard" in design.argument
    # In a factorial, 15 terms have the variance 1/32, and each oil's own x0:x1 has 1/16.
    assert 0 <= 19 / 32 - design.bound < 1e-9


LOG = "{'range': [1, 100], 'log': True}"
MIXED = f"factors(t=[1, 100], u={LOG}, oil=['A', 'B', 'C'], k={{'levels': [1, 2, 5]}})"


@pytest.mark.parametrize(
    ("where", "is_used"),
    [(None, True), ("k < 5 and oil != 'C'", True), ("t < 10", True), ("t * t < 100", False)],
)
def test_factors_are_bounded_at_all_their_levels(where, is_used):
    model = "formula('t + I(t**2) + u + oil + log(k)')"
    request = {"domain": MIXED, "model": model, "where": where}
    design = bounded(36, replicates=True, **request)
    assert design.value <= design.bound
    assert (design.efficiency > 0.98) == is_used
    assert ("ignoring where" not in design.argument) == is_used


class Noisier(Polynomial):
    def noise(self, points):
        return 1 + points[:, 0] ** 2


@pytest.mark.parametrize(
    "request_",
    [
        {"domain": "interval(1, 2)", "model": "formula('x + log(x)')"},
        {"domain": f"factors(u={LOG})", "model": "formula('u + I(u**2)')"},
        {"domain": "interval(1, 2)", "model": Noisier(2)},
        {"domain": "ball", "model": "polynomial(2)"},
        {"domain": cube(12), "model": "polynomial(2, prior=1)", "criterion": "d-optimal"},
        {"domain": "ball", "criterion": "energy"},
        {"domain": "sphere", "criterion": "energy", "existing": [[0, 0, 3]]},
    ],
)
def test_what_is_not_proved_has_no_bound(request_):
    assert bounded(6, **request_).bound is None


def test_only_a_search_pays_for_the_bound():
    request = {"domain": cube(2), "model": "polynomial(3)"}
    assert ps.select(16, selector="greedy", **request).bound is None
    assert ps.select(16, effort=0.05, **request).efficiency > 0.94


@pytest.mark.parametrize("seed", range(6))
def test_the_ceiling_is_just_above_a_polynomial(seed):
    rng = np.random.default_rng(seed)
    coefficients = rng.normal(size=(3, *rng.integers(3, 12, 2)))

    def values(x, y):
        return np.array([chebyshev.chebgrid2d(2 * x - 1, 2 * y - 1, c) for c in coefficients])

    found = ceiling(values(*map(lobatto, coefficients.shape[1:])), 0.0, lambda: None)
    assert 1 <= found / values(lobatto(400), lobatto(400)).max() < 1.003


@pytest.mark.parametrize(
    ("n", "best"), [(12, 49.165253058), (30, 359.603946), (32, 412.261275), (100, 4448.350634)]
)
def test_no_bound_passes_a_published_energy(n, best):
    assert 0.999 * best < least_energy(n, 3, 1) <= best


def sharp_configurations():
    icosahedron = [
        np.roll([0, a, b * PHI], k) for a, b, k in product((1, -1), (1, -1), range(3))
    ] / np.hypot(1, PHI)
    angles = 2 * np.pi * np.arange(9) / 9
    polygon = np.column_stack([np.cos(angles), np.sin(angles)])
    crosses = [np.vstack([np.eye(dim), -np.eye(dim)]) for dim in (3, 7)]
    return [icosahedron, polygon, *crosses, np.array([[0, 0, 1], [0, 0, -1]])]


@pytest.mark.parametrize("s", [0, 0.5, 1, 6, 40])
@pytest.mark.parametrize("points", sharp_configurations(), ids=len)
def test_universal_optima_meet_the_bound(points, s):
    lengths = pdist(2.5 * points)
    energy = -np.log(lengths).sum() if s == 0 else (lengths**-s).sum()
    assert 0 <= energy - least_energy(*points.shape, s, radius=2.5) < 1e-8 * abs(energy)


def test_existing_points_of_the_sphere_count():
    sphere = "sphere(center=[1, 2, 3], radius=2)"
    design = bounded(11, domain=sphere, criterion="energy", existing=[[1, 2, 5]])
    assert design.bound == pytest.approx(49.165253058 / 2)
    assert "Yudin" in design.argument

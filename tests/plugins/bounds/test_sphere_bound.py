"""Levenshtein's bound, against the configurations that meet it and against a linear program."""

import itertools
import math

import numpy as np
import pytest
from scipy.optimize import linprog
from scipy.spatial.distance import pdist
from scipy.special import eval_gegenbauer

from pointsmith_plugins.criteria.pairs import sphere_bound as levenshtein
from pointsmith_plugins.criteria.pairs.sphere_bound import least_energy, sphere_bound
from support import cloud, problem_of

SPHERE, CENTRE = "sphere(radius=2.5, center=[1, 2, 3])", np.array([1, 2, 3])


def polygon(sides):
    angles = 2 * np.pi * np.arange(sides) / sides
    return np.column_stack([np.cos(angles), np.sin(angles)])


def cross(dim):
    return np.vstack([np.eye(dim), -np.eye(dim)])


def icosahedron():
    pairs = itertools.product([-1, 1], np.array([-1, 1]) * (1 + 5**0.5) / 2)
    corners = np.array([np.roll([0, a, b], shift) for a, b in pairs for shift in range(3)])
    return corners / np.linalg.norm(corners[0])


SHARP = {
    "poles": np.array([[0, 0, 1], [0, 0, -1]]),
    "tetrahedron": np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]]) / 3**0.5,
    "octahedron": cross(3),
    "icosahedron": icosahedron(),
    "cross in 5-D": cross(5),
    "heptagon": polygon(7),
    "decagon": polygon(10),
}


def energy(points, s):
    return math.fsum(-np.log(pdist(points)) if s == 0 else pdist(points) ** -s)


def searched(domain, **request):
    problem = problem_of(2, domain=domain, criterion="energy", **request).aside()
    problem.record.searched = True
    return problem


@pytest.mark.parametrize("name", SHARP)
def test_a_sharp_configuration_meets_the_bound(name):
    for s, radius in itertools.product([0, 0.5, 3, 12], [1, 2.5]):
        best = energy(radius * SHARP[name], s)
        assert 0 < best - least_energy(*SHARP[name].shape, s, radius) < 1e-9 * abs(best)


@pytest.mark.parametrize("name", SHARP)
def test_the_bound_allows_for_rounding_that_a_high_power_magnifies(name):
    longer = SHARP[name] * (1 + 8 * np.finfo(float).eps)
    assert 0 < least_energy(*longer.shape, 60) < energy(longer, 60)


@pytest.mark.parametrize(
    ("count", "dim", "degree"), [(5, 3, 2), (8, 3, 3), (11, 3, 4), (18, 3, 6), (24, 4, 5)]
)
def test_no_polynomial_of_its_degree_proves_more(count, dim, degree):
    t, orders = np.linspace(-1, 0.99, 600)[:, None], np.arange(degree + 1)
    basis = eval_gegenbauer(orders, dim / 2 - 1, t) / eval_gegenbauer(orders, dim / 2 - 1, 1)
    gains = (count**2 * (orders == 0) - count) / 2
    best = -linprog(-gains, basis, (2 - 2 * t[:, 0]) ** -0.5).fun
    assert best * (1 - 1e-5) < least_energy(count, dim, 1) < best


def test_the_fewest_points_are_those_of_the_tight_designs():
    """The simplex, the octahedron, the icosahedron, E8's roots and Leech's shortest vectors."""
    known = {(2, 3): 4, (3, 3): 6, (5, 3): 12, (7, 8): 240, (11, 24): 196_560}
    assert {key: levenshtein._fewest_points(*key) for key in known} == known


def test_any_nodes_give_a_true_bound(monkeypatch):
    best, nodes = energy(icosahedron(), 2), levenshtein._nodes(12, 3, 4)
    for shift in np.random.default_rng(0).uniform(-0.3, 0.3, (20, len(nodes))):
        monkeypatch.setattr(levenshtein, "_nodes", lambda *_, shift=shift: nodes + shift)
        assert 0 <= least_energy(12, 3, 2) < best


def test_a_negative_coefficient_counts_for_every_pair(monkeypatch):
    """With s = −4 the energy is (2 − 2t)² = 16/3 − 8·G₁ + (8/3)·G₂, and 0 if all points meet."""
    monkeypatch.setattr(levenshtein, "_ROUNDING", 0.0)
    assert least_energy(6, 3, -4) == pytest.approx(36 * (16 / 3 - 8) / 2)


@pytest.mark.parametrize("s", [0, 1])
def test_an_inexact_solution_gives_a_true_bound(s, monkeypatch):
    best, invert = energy(icosahedron(), s), np.linalg.inv
    for noise in np.random.default_rng(0).normal(0, 1e-6, (10, 5, 5)):
        monkeypatch.setattr(np.linalg, "inv", lambda system, noise=noise: invert(system) + noise)
        assert best - 0.05 < least_energy(12, 3, s) < best


def test_a_lower_degree_proves_less(monkeypatch):
    whole = least_energy(12, 3, 1)
    monkeypatch.setattr(levenshtein, "_HIGHEST_DEGREE", 1)
    # Jensen's inequality: the mean squared distance is at most 2N/(N − 1).
    assert whole > least_energy(12, 3, 1) == pytest.approx(66 / (24 / 11) ** 0.5)


def test_existing_points_on_the_sphere_count():
    corners = CENTRE + 2.5 * cross(3)
    bound = sphere_bound(searched(SPHERE, existing=corners[:2]), 4, 1)
    assert bound == pytest.approx(energy(corners, 1))


@pytest.mark.parametrize("height", [2.4999, 2.5001])
def test_one_existing_point_off_the_sphere_leaves_no_bound(height):
    existing = CENTRE + np.array([[2.5, 0, 0], [0, 0, height]])
    assert sphere_bound(searched(SPHERE, existing=existing), 4, 1) is None


@pytest.mark.parametrize(
    "domain", ["ball(dim=3)", "sphere(grid=4)", "interval(0, 1)", f"box({[[0, 1]] * 4})", cloud(5)]
)
def test_other_domains_have_no_bound(domain):
    assert sphere_bound(searched(domain), 4, 1) is None


def test_there_is_no_bound_on_the_globe_or_without_a_search():
    assert sphere_bound(searched("box([[-180, 180], [-90, 90]])", geographic=True), 4, 1) is None
    assert sphere_bound(searched(SPHERE).aside(), 4, 1) is None


def test_there_is_no_bound_where_the_numbers_overflow(monkeypatch):
    problem = searched(SPHERE)
    assert sphere_bound(problem, 400, 5000) is None
    monkeypatch.setattr(levenshtein, "_MOST_DIMENSIONS", 2)
    assert sphere_bound(problem, 4, 1) is None

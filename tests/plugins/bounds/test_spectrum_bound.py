"""The tail of a kernel's eigenvalues, against dense algebra, brute force and closed forms."""

from itertools import combinations
from types import SimpleNamespace
from unittest.mock import Mock

import numpy as np
import pytest
from scipy.optimize import minimize

from pointsmith_plugins.criteria.kernel import spectrum
from pointsmith_plugins.criteria.kernel.spectrum import (
    Conditioned,
    group_size,
    largest_tail,
    mean_tail,
    telling_nodes,
)
from support import MATERN, cloud, matern, problem_of, variance

SITES, EXISTING = cloud(12), cloud(3, seed=1)
WEIGHTS = np.linspace(0.2, 1, 12)
LINE = np.linspace(0, 1, 200)[:, None]


def problem_with(n=2, searched=True, domain=SITES, kernel=MATERN, **request):
    problem = problem_of(n, domain=domain, kernel=kernel, criterion="power", **request)
    problem.record.searched = searched
    return problem


def covariance(nodes, existing, kernel=matern):
    cross = kernel(existing, nodes)
    return kernel(nodes, nodes) - cross.T @ np.linalg.solve(kernel(existing, existing), cross)


def tail_of(matrix, weights, count):
    """By Eckart and Young: the error of the best approximation of this rank to a root."""
    root = np.sqrt(np.clip(weights, 0, None))[:, None] * np.linalg.cholesky(matrix)
    return np.square(np.linalg.svd(root, compute_uv=False)[count:]).sum()


def best_tail(matrix, count):
    size = len(matrix)
    total = {"type": "eq", "fun": lambda shares: shares.sum() - 1}
    options = {"bounds": [(0, 1)] * size, "constraints": total, "tol": 1e-7}
    return -minimize(lambda x: -tail_of(matrix, x, count), np.full(size, 1 / size), **options).fun


@pytest.mark.parametrize("known", [0, 3])
def test_the_mean_tail_is_that_of_the_covariance_that_is_left(known):
    existing = EXISTING[:known]
    found = mean_tail(problem_with(existing=existing if known else None), SITES, WEIGHTS, 2, 12)
    assert 0 < tail_of(covariance(SITES, existing), WEIGHTS / 12, 2) - found < 1e-12
    assert ("given the existing points" in found.argument) == bool(known)
    designs = [np.vstack([existing, *pair]) for pair in combinations(SITES, 2)]
    assert found < min((WEIGHTS * variance(matern, design, SITES)).mean() for design in designs)


def test_groups_of_nodes_each_cover_the_whole_line():
    nodes = LINE[::17]
    shuffled = np.random.default_rng(0).permutation(nodes)
    found = mean_tail(problem_with(domain=nodes), shuffled, np.ones(12), 2, 4)
    tails = [tail_of(matern(nodes[k::3], nodes[k::3]), np.ones(4), 2) for k in range(3)]
    assert found == pytest.approx(sum(tails) / 12)


def test_as_many_points_as_nodes_leave_no_tail():
    assert mean_tail(problem_with(), SITES, WEIGHTS, 12, 12) == 0


def test_an_existing_point_too_near_another_counts_as_a_new_one():
    """Together they tell a slope, so to drop one would give a false bound."""
    existing = np.vstack([EXISTING, EXISTING[0], EXISTING[1] + 1e-12])
    found = mean_tail(problem_with(existing=existing), SITES, WEIGHTS, 2, 12)
    assert found == pytest.approx(tail_of(covariance(SITES, EXISTING), WEIGHTS / 12, 3))


@pytest.mark.parametrize("places", [[], [0.5, 2.5], [0.5, 4.5]])
def test_the_margin_covers_rounding_in_the_eigenvalues_and_in_the_kernel(monkeypatch, places):
    """Brownian motion has K(x, x) = x, and its cardinal basis is piecewise linear."""
    x, weights, rounding = np.array([1.0, 2.0, 3.0, 4.0]), np.array([1.0, 2.0, 0.5, 3.0]), 1e-6
    existing = np.array(places)[:, None]
    request = {"domain": x[:, None], "kernel": "brownian"}
    left = Conditioned(problem_with(existing=existing if places else None, **request))
    matrix = covariance(x[:, None], existing, lambda a, b: np.minimum(a, b.T))
    moved = 4 * np.linalg.norm(matrix * np.sqrt(np.outer(weights, weights)), 2)
    if places:
        hats = np.array([np.interp(x, [0, *places], row) for row in np.eye(3)[1:]])
        norm_of_error = np.linalg.norm(np.full((6, 6), max(*places, *x)), 2)
        moved += norm_of_error * (weights.sum() + (weights * hats**2).sum())
    monkeypatch.setattr(spectrum, "ROUNDING_PER_ROW", rounding)
    found = left.tail(x[:, None], left.matrix(x[:, None]), weights, 1)
    assert tail_of(matrix, weights, 1) - found == pytest.approx(rounding * moved)


def sized(count, existing=0, searched=True):
    record = SimpleNamespace(searched=searched)
    return SimpleNamespace(record=record, total=count + existing, existing=range(existing))


@pytest.mark.parametrize(
    ("count", "nodes", "existing", "searched", "size"),
    [
        (10, 8192, 0, False, 512),
        (200, 8192, 0, True, 800),
        (1399, 8192, 0, False, 1400),
        (1400, 8192, 0, True, None),
        (10, 8192, 1390, True, 512),
        (10, 8192, 1390, False, None),
        (10, 8192, 2000, True, None),
        (10, 100_000, 0, True, None),
    ],
)
def test_a_group_has_four_nodes_a_point_unless_that_is_slow(count, nodes, existing, searched, size):
    assert group_size(sized(count, existing, searched), count, nodes) == size


@pytest.mark.parametrize(
    ("n", "known", "searched", "has_bound"),
    [
        (4, 0, True, True),
        (5, 0, True, False),
        (2, 8, True, True),
        (2, 9, True, False),
        (2, 2, False, True),
        (2, 3, False, False),
    ],
)
def test_the_largest_tail_needs_a_small_eigenproblem(monkeypatch, n, known, searched, has_bound):
    monkeypatch.setattr(spectrum, "LARGEST_EIGENPROBLEM", 8)
    problem = problem_with(n, searched, existing=cloud(known, seed=2) if known else None)
    assert (largest_tail(problem, n) is not None) == has_bound


def test_the_largest_tail_takes_four_nodes_a_point(monkeypatch):
    monkeypatch.setattr(spectrum, "_LEAST_NODES", 1)
    found = largest_tail(problem_with(3, searched=False), 3)
    assert found**2 == pytest.approx(tail_of(matern(SITES, SITES), np.full(12, 1 / 12), 3))


@pytest.mark.parametrize("searched", [False, True])
def test_a_search_earns_better_weights_on_the_nodes(searched):
    problem = problem_with(searched=searched, existing=EXISTING, importance=WEIGHTS)
    found, matrix = largest_tail(problem, 2), covariance(SITES, EXISTING)
    matrix *= np.outer(WEIGHTS, WEIGHTS)
    even, best = tail_of(matrix, np.full(12, 1 / 12), 2), best_tail(matrix, 2)
    assert even < 0.8 * best
    if searched:
        assert 0.85 * best < found**2 <= best
    else:
        assert found**2 == pytest.approx(even)
    assert ("optimised weights" in found.argument) == searched
    designs = [np.vstack([EXISTING, *pair]) for pair in combinations(SITES, 2)]
    assert found**2 < min((WEIGHTS**2 * variance(matern, d, SITES)).max() for d in designs)


def test_a_point_for_every_node_leaves_no_largest_variance():
    found = largest_tail(problem_with(12), 12)
    assert found == 0
    assert "optimised" not in found.argument


@pytest.mark.parametrize("scale", [1e-8, 1, 1e8])
def test_the_shares_approach_the_best_in_any_units(scale):
    matrix = matern(SITES, SITES)
    shares = spectrum._best_shares(Mock(), scale * matrix, 2)
    assert shares.sum() == pytest.approx(1)
    assert shares.min() >= 0.99e-8 * shares.max()
    assert tail_of(matrix, shares, 2) > 0.96 * best_tail(matrix, 2)


def steps_on(matrix, count):
    problem = Mock()
    shares = spectrum._best_shares(problem, matrix, count)
    return problem.meter.check.call_count, shares


def test_the_steps_on_the_shares_fit_the_operations_allowed(monkeypatch):
    matrix = matern(SITES, SITES)
    assert steps_on(matrix, 2)[0] == spectrum._MOST_STEPS
    monkeypatch.setattr(spectrum, "_STEP_OPERATIONS", 5 * 12**2 * (2 + spectrum._SPARE_VECTORS))
    assert steps_on(matrix, 2)[0] == 5


@pytest.mark.parametrize("scale", [1e-8, 1e8])
def test_shares_stay_even_if_the_tail_is_lost_in_rounding(scale):
    steps, shares = steps_on(scale * np.diag([1.0] + [3e-15] * 11), 2)
    assert steps == 1
    assert shares == pytest.approx(1 / 12)


def test_nodes_with_no_variance_keep_only_a_little_weight():
    _, shares = steps_on(np.pad(matern(SITES[:5], SITES[:5]), (7, 0)), 2)
    assert shares[:7] == pytest.approx(1e-8 * shares.max(), rel=1e-3, abs=0)


@pytest.mark.parametrize(("known", "searched"), [(0, True), (1, False)])
def test_nodes_are_even_without_existing_points_or_a_search(known, searched):
    problem = problem_with(2, searched, "interval(0, 1)", existing=[[0.0]] if known else None)
    left = Mock()
    nodes, factors = telling_nodes(problem, left, 30)
    assert not left.variance.called
    assert factors.tolist() == [1] * 30
    assert np.histogram(nodes, 3, (0, 1))[0] == pytest.approx(10, abs=2)


@pytest.mark.parametrize("scale", [1e-6, 1e6])
@pytest.mark.parametrize("slope", [0, 1])
def test_nodes_are_drawn_in_proportion_to_the_square_of_what_is_unknown(scale, slope):
    """Brownian motion that is known near 0 has the variance x, here times an importance² of x."""
    sites = np.random.default_rng(0).permutation(LINE[1:])
    importance = sites[:, 0] ** (slope / 2)
    problem = problem_with(domain=sites, existing=[[1e-6]], importance=importance)
    nodes, factors = telling_nodes(problem, Mock(variance=lambda x: scale * x[:, 0]), 30)
    assert factors == pytest.approx(nodes[:, 0] ** slope)
    quantiles = ((np.arange(30) + 0.5) / 30) ** (1 / (3 + 2 * slope))
    assert np.sort(nodes[:, 0]) == pytest.approx(quantiles, abs=0.006)


@pytest.mark.parametrize("unknown", [0, 5])
def test_all_nodes_are_drawn_however_few_targets_are_unknown(unknown):
    problem = problem_with(domain=LINE, existing=[[2.0]])
    left = Mock(variance=lambda x: 1.0 * (x[:, 0] < LINE[unknown, 0]))
    nodes, _ = telling_nodes(problem, left, 30)
    assert len(np.unique(nodes)) == 30
    assert set(LINE[:unknown, 0]) <= set(nodes[:, 0])
    assert np.diff(np.sort(nodes[:, 0])).max() < 0.05


def test_a_kernel_of_low_rank_gives_nearly_the_whole_tail_of_a_smooth_one():
    nodes, weights = np.random.default_rng(0).normal(size=(600, 2)), np.linspace(0.5, 1.5, 600)
    problem = problem_of(30, domain=nodes, kernel="gaussian(0.5)", criterion="ivar")
    matrix = problem.kernel.matrix(nodes, nodes) * np.sqrt(np.outer(weights, weights))
    whole = np.linalg.eigvalsh(matrix)[:-30].sum() / len(nodes)
    assert 0.9 * whole < spectrum.mean_tail(problem, nodes, weights, 30, 60) <= whole

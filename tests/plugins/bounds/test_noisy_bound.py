"""The bound from the relaxation of noisy kriging, against dense algebra and SciPy's optimisers."""

from itertools import combinations
from unittest.mock import Mock

import numpy as np
import pytest
from scipy.optimize import approx_fprime, linprog, minimize

import pointsmith as ps
from pointsmith._constraints.constraints import Constraints
from pointsmith_plugins.criteria.kernel import noisy_bound, weighted
from pointsmith_plugins.criteria.kernel.noisy_bound import (
    relaxed_variance,
    solved_bound,
    steps_allowed,
)
from pointsmith_plugins.criteria.kernel.weighted import MeanVariance
from support import MATERN, SQUARE, cloud, matern, problem_of

NOISE = 0.5
SITES, NODES = cloud(8), cloud(6, seed=1)
FACTORS = np.linspace(0.5, 2, 6)


def searched(n=3, domain=SITES, kernel=f"{MATERN} + noise({NOISE})", replicates=False, **request):
    problem = problem_of(min(n, 8), domain=domain, kernel=kernel, criterion="ivar", **request)
    problem.record.searched = True
    rules = Constraints(()) if replicates else problem.constraints
    return problem.but(n=n, constraints=rules)


def variances(weights, nodes=NODES):
    roots = np.sqrt(np.clip(weights, 0, None))[:, None]
    cross = roots * matern(SITES, nodes)
    matrix = roots * matern(SITES, SITES) * roots.T + NOISE * np.eye(len(SITES))
    return 1 - (cross * np.linalg.solve(matrix, cross)).sum(0)


def optimum(heights, n=3, upper=1):
    """The least that weights can make the largest of these heights."""
    rules = [
        {"type": "eq", "fun": lambda x: x[1:].sum() - n},
        {"type": "ineq", "fun": lambda x: x[0] - heights(x[1:])},
    ]
    start, limits = np.append(2, np.full(8, n / 8)), [(0, 2)] + [(0, upper)] * 8
    return minimize(lambda x: x[0], start, bounds=limits, constraints=rules, tol=1e-9).fun


def mean(weights):
    return (FACTORS * variances(weights)).mean()


def bound_of(problem, largest=False, enough=0.0, count=None):
    return relaxed_variance(problem, count or problem.n, NODES, FACTORS, largest, enough)


@pytest.fixture
def visited(monkeypatch):
    """The weights of each step, with the slopes there."""
    steps, at = [], MeanVariance.at

    def watched(self, atoms, weights):
        state = at(self, atoms, weights)
        steps.append((weights, -state.gradient(atoms)))
        return state

    monkeypatch.setattr(MeanVariance, "at", watched)
    return steps


@pytest.mark.parametrize(("n", "replicates"), [(3, False), (3, True), (12, True)])
def test_the_bound_on_a_mean_meets_the_relaxation(visited, n, replicates):
    best = optimum(mean, n, upper=n if replicates else 1)
    assert 0.994 * best < bound_of(searched(n, replicates=replicates)) <= best
    assert len(visited) < noisy_bound._MOST_STEPS
    for weights, _ in visited:
        assert weights.sum() == pytest.approx(n)
        assert replicates or weights.max() <= 1


def test_the_bound_on_the_largest_variance_meets_the_relaxation():
    best = optimum(lambda weights: FACTORS * variances(weights))
    assert 0.99 * best < bound_of(searched(), largest=True) <= best


def test_more_points_than_sites_read_every_site_once():
    assert 0 < mean(np.ones(8)) - bound_of(searched(), count=11) < 1e-9


@pytest.mark.parametrize("replicates", [False, True])
def test_one_step_gives_the_tangent_of_the_reciprocal_at_even_weights(visited, replicates):
    even = np.full(8, 3 / 8)
    slopes = approx_fprime(even, lambda weights: 1 / mean(weights))
    limits = (0, 3 if replicates else 1)
    rise = -linprog(-slopes, A_eq=np.ones((1, 8)), b_eq=[3], bounds=limits).fun - slopes @ even
    found = bound_of(searched(replicates=replicates), enough=mean(even))
    assert len(visited) == 1  # it cannot pass the bound that is known
    assert found == pytest.approx(1 / (1 / mean(even) + rise), rel=1e-5)


def test_rounding_lowers_the_bound_until_nothing_is_proved(monkeypatch, visited):
    problem, exact = searched(8), mean(np.ones(8))
    monkeypatch.setattr(weighted, "ROUNDING_PER_ROW", 1e-4)
    monkeypatch.setattr(MeanVariance, "margin", lambda *_: 0.0)
    assert 0.99 * exact < bound_of(problem) < (1 - 8e-4) * exact
    monkeypatch.setattr(weighted, "ROUNDING_PER_ROW", 1.0)
    visited.clear()
    assert bound_of(problem, count=3) == 0
    assert len(visited) == 1


def test_the_objectives_margin_lowers_the_bound(monkeypatch):
    exact = mean(np.ones(8))
    monkeypatch.setattr(MeanVariance, "margin", lambda *_: 0.01 * exact)
    assert 0.98 * exact < bound_of(searched(8)) < 0.995 * exact


def test_the_first_step_is_long_and_an_overshoot_halves_the_later_ones(monkeypatch, visited):
    bounds = [0.01, 0.02, 0.0199, 0.01, 0.015, 0.001, 0.001]
    monkeypatch.setattr(MeanVariance, "limit", Mock(side_effect=bounds))
    monkeypatch.setattr(noisy_bound, "_MOST_STEPS", len(bounds))
    assert bound_of(searched(replicates=True)) == 0.02
    weights, slopes = np.log(visited).transpose(1, 0, 2)
    powers = [
        np.polyfit(x, y, 1)[0] for x, y in zip(slopes, np.diff(weights, axis=0), strict=False)
    ]
    assert powers == pytest.approx([2, 1, 1, 0.5, 0.5, 0.25])


def test_a_site_that_sees_no_node_changes_nothing():
    found = bound_of(searched(domain=np.vstack([SITES, [1e4, 1e4]])))
    assert 0.994 < found / optimum(mean) <= 1


def test_no_weight_falls_so_low_that_it_cannot_come_back():
    assert noisy_bound._scaled(np.array([0.0, 200.0]), 2) == pytest.approx([1e-6, 2], rel=1e-5)
    assert noisy_bound._scaled(np.zeros(4), 2) == pytest.approx(0.5)


def test_steps_need_noise_a_finite_domain_and_a_search():
    assert steps_allowed(searched(), 6) == noisy_bound._MOST_STEPS
    assert steps_allowed(searched(kernel=MATERN), 6) == 0
    assert steps_allowed(searched(domain=SQUARE), 6) == 0
    assert steps_allowed(searched().aside(), 6) == 0


@pytest.mark.parametrize(("affordable", "steps"), [(10.1, 10), (3.1, 3), (2.9, 0)])
def test_the_steps_fit_the_operations_allowed(monkeypatch, affordable, steps):
    """A step factors a matrix of 12 readings, and solves with it for each of 6 nodes."""
    monkeypatch.setattr(noisy_bound, "_OPERATIONS", affordable * (12**3 / 6 + 6 * 12**2))
    assert steps_allowed(searched(existing=cloud(4, seed=2)), 6) == steps


def test_the_solved_bound_is_the_relaxations_optimum():
    found = solved_bound(searched(), 8, wanted=True)
    assert found == pytest.approx(optimum(lambda w: variances(w, SITES).mean()), rel=1e-4)
    designs = [np.bincount(chosen, minlength=8) for chosen in combinations(range(8), 3)]
    assert found <= min(variances(design, SITES).mean() for design in designs)


def test_the_relaxation_is_solved_only_if_it_is_wanted_and_cheap(monkeypatch):
    problem = searched()
    assert solved_bound(problem, 8, wanted=False) is None
    assert solved_bound(problem, noisy_bound._FEW_NODES + 1, wanted=True) is None
    assert solved_bound(problem.aside(), 8, wanted=True) is None
    monkeypatch.setattr(noisy_bound, "_FEW_SITES", 7)
    assert solved_bound(problem, 8, wanted=True) is None
    assert not problem.relaxed
    known = problem.optimum().bound
    assert solved_bound(problem, 8, wanted=False) == known


def test_a_relaxation_that_cannot_be_solved_gives_no_bound(monkeypatch):
    monkeypatch.setattr(noisy_bound, "dual_bound", Mock(side_effect=ps.SolverError("singular")))
    assert solved_bound(searched(), 8, wanted=True) is None


@pytest.mark.parametrize("budget", [1.7, 4.0, 7.0])
def test_a_budget_enters_the_bound(budget, monkeypatch):
    monkeypatch.setattr(noisy_bound, "_LEAST_RISE", 0.0)
    costs = np.array([0.5, 0.2, 0.9, 4, 3, 2, 5, 1])
    rules = [
        {"type": "ineq", "fun": lambda weights: 3 - weights.sum()},
        {"type": "ineq", "fun": lambda weights: budget - costs @ weights},
    ]
    best = minimize(mean, np.full(8, 0.05), bounds=[(0, 1)] * 8, constraints=rules, tol=1e-10).fun
    assert 0.98 * best < bound_of(searched(cost=costs, budget=budget)) <= best

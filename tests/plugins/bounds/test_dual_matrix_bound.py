"""The dual matrices of the criteria on a model, against dense algebra and known optima."""

from types import SimpleNamespace
from unittest.mock import Mock

import numpy as np
import pytest
from scipy.optimize import minimize

from pointsmith_plugins.criteria.information import duals as module
from pointsmith_plugins.criteria.information.duals import Dual, Duals, sensitivities

PARABOLA = np.vander(np.linspace(-1, 1, 5), 3)
NONE = np.zeros((0, 3))


def duals_of(letter, count, root=None, existing=NONE, prior=0.0):
    root = np.eye(3) if root is None else root
    information = SimpleNamespace(base=prior * np.eye(3), weight_root=root)
    return Duals(letter, information, existing, count)


def loss_of(letter, matrix, root):
    if letter == "D":
        return np.linalg.det(matrix) ** (-1 / len(matrix))
    covariance = root @ np.linalg.solve(matrix, root.T)
    parts = {"A": [covariance.trace()], "E": np.linalg.eigvalsh(covariance)}
    return max(parts.get(letter, covariance.diagonal()))


def best_bound(duals, rows, steps=300, check=lambda: None):
    dual = duals.best(rows, steps, check)
    return dual.least_loss(sensitivities(rows, dual.matrix).max())


def test_a_sensitivity_is_summed_over_a_sites_readings():
    rng = np.random.default_rng(0)
    rows, matrix = rng.normal(size=(4, 2, 3)), rng.normal(size=(3, 5))
    expected = [np.linalg.norm(site @ matrix) ** 2 for site in rows]
    assert sensitivities(rows, matrix) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("letter", "optimum"), [("D", (27 / 4) ** (1 / 3)), ("A", 8), ("E", 5), ("G", 3)]
)
@pytest.mark.parametrize("count", [1, 60])
def test_the_bound_meets_the_known_optima_of_a_parabola(letter, optimum, count):
    duals = duals_of(letter, count, PARABOLA if letter == "G" else None)
    assert 0.995 < count * best_bound(duals, PARABOLA[:, None]) / optimum <= 1 + 1e-12


@pytest.mark.parametrize("letter", "ADEG")
def test_the_bound_meets_the_relaxation_with_a_prior_and_existing_points(letter):
    rng = np.random.default_rng(1)
    rows, existing, root = (rng.normal(size=shape) for shape in [(6, 2, 3), (2, 3), (3, 3)])

    def loss(weights):
        matrix = np.einsum("i,irj,irk->jk", weights, rows, rows) + existing.T @ existing
        return loss_of(letter, matrix + np.eye(3), root)

    total = {"type": "eq", "fun": lambda weights: weights.sum() - 3}
    best = minimize(loss, np.full(6, 0.5), bounds=[(0, 3)] * 6, constraints=total, tol=1e-9)
    found = best_bound(duals_of(letter, 3, root, existing, 1.0), rows)
    assert 0.99 < found / best.fun < 1 + 1e-7


@pytest.mark.parametrize("letter", "EG")
def test_the_mean_leans_step_by_step_towards_the_largest_variance(letter):
    duals, variances = duals_of(letter, 1), np.array([100.0, 1.0, 1.0])
    shares = [np.square(duals.at(np.diag(variances**-0.5)).weight_root).sum(0) for _ in range(12)]
    assert np.sum(shares, axis=1) == pytest.approx(1)
    # The first step halves the angle between the roots of even shares and of the largest alone.
    assert np.arccos(shares[0][0] ** 0.5) == pytest.approx(np.arccos(3**-0.5) / 2, abs=0.01)
    assert shares[-1][0] > 0.999


def test_singular_information_has_no_dual():
    rows = np.array([[1.0, 0, 0], [0, 1, 0]])
    assert duals_of("D", 2).at(rows) is None
    assert duals_of("D", 2).best(rows[:, None], 5, lambda: None) is None


def test_a_matrix_of_zeros_proves_nothing():
    assert Dual(np.zeros((3, 3)), 4, 0.0, np.eye(3)).least_loss(0.0) == 0


def test_sites_that_see_nothing_leave_the_priors_loss():
    check = Mock()
    duals = duals_of("E", 4, prior=2.0)
    assert best_bound(duals, np.zeros((2, 1, 3)), check=check) == pytest.approx(1 / 4)
    assert check.call_count == 1


@pytest.mark.parametrize("letter", "AD")
def test_the_steps_end_once_the_gap_is_closed(letter):
    check = Mock()
    best_bound(duals_of(letter, 60), PARABOLA[:, None], check=check)
    assert 2 < check.call_count < 60


def test_the_weights_sum_to_n_and_none_vanishes(monkeypatch):
    monkeypatch.setattr(module, "_EVEN_SHARE", 0.1)
    rows, duals = np.vstack([np.eye(3), np.full(3, 1e-4)]), duals_of("D", 6)
    duals.at = Mock(wraps=duals.at)
    duals.best(rows[:, None], 4, lambda: None)
    weights = np.square(duals.at.call_args.args[0]).sum(1) / np.square(rows).sum(1)
    assert weights == pytest.approx([1.95, 1.95, 1.95, 0.15])

"""Replicates in the relaxation, its rounding and the bounds, against all multisets."""

from itertools import combinations_with_replacement

import numpy as np
import pytest

import pointsmith as ps
from pointsmith_plugins.criteria.information import optimal
from pointsmith_plugins.search.weights.rounding import apportioned, sum_up

pytestmark = pytest.mark.filterwarnings("ignore::pointsmith.PointsmithWarning")

SITES = np.array([[-1.0], [-0.6], [0.1], [0.5], [1.0]])
ROWS = np.vander(SITES[:, 0], 3, increasing=True)
ASKED = {"domain": SITES, "model": "polynomial(degree=2)", "replicates": True}
GRID = ASKED | {"domain": "interval(-1, 1, grid=21)"}
LOSSES = {
    "a-optimal": np.trace,
    "c-optimal([1, 2, 4])": lambda inverse: np.array([1, 2, 4]) @ inverse @ [1, 2, 4],
    "d-optimal": lambda inverse: np.linalg.slogdet(inverse)[1],
    "e-optimal": lambda inverse: np.linalg.eigvalsh(inverse)[-1],
    "g-optimal": lambda inverse: np.diag(ROWS @ inverse @ ROWS.T).max(),
    "i-optimal": lambda inverse: np.diag(ROWS @ inverse @ ROWS.T).mean(),
}


def least_loss(criterion, n):
    sets = (list(s) for s in combinations_with_replacement(range(5), n) if len(set(s)) >= 3)
    return min(LOSSES[criterion](np.linalg.inv(ROWS[s].T @ ROWS[s])) for s in sets)


@pytest.mark.parametrize("criterion", LOSSES)
def test_no_multiset_beats_the_bound_and_rounding_comes_close(criterion):
    design = ps.select(8, criterion=criterion, selector="sqp", **ASKED)
    sign = -1 if criterion == "d-optimal" else 1
    assert sign * design.bound <= least_loss(criterion, 8) <= sign * design.value + 1e-9
    assert len(design.points) == 8 and design.efficiency > 0.8


def test_the_tangent_at_a_design_with_repeats_is_a_bound(monkeypatch):
    monkeypatch.setattr(optimal, "_FEW_CANDIDATES", 0)
    monkeypatch.setattr(optimal, "_MOST_POINTS_TO_RELAX", 0)
    design = ps.select(7, selector="greedy", **ASKED)
    assert -least_loss("d-optimal", 7) <= design.bound < design.value + 1


@pytest.mark.parametrize("criterion", ["fekete", "ivar", "power", "minimax", "maximin"])
@pytest.mark.parametrize("n", [3, 6])
def test_other_bounds_hold_for_multisets(criterion, n):
    class Noisy(ps.Kernel):
        def matrix(self, x, y):
            return (2 + x) ** 3 * np.exp(-abs(x - y.T)) * (2 + y.T) ** 3

        def reading_variance(self, points):
            return np.full(len(points), 50.0)

    asked = {"domain": SITES[::2], "criterion": criterion}
    if criterion in ("fekete", "ivar", "power"):
        asked["kernel"] = Noisy()
    bound = ps.select(n, replicates=True, selector="greedy", **asked).bound
    values = [ps.evaluate(list(s), **asked) for s in combinations_with_replacement(SITES[::2], n)]
    if criterion in ("fekete", "maximin"):
        assert bound >= max(values) - 1e-9
    else:
        assert bound is None or bound <= min(values) + 1e-9


@pytest.mark.parametrize("solver", ["newton", "clarabel", "multiplicative", "vertex-exchange"])
def test_weights_pass_one(solver):
    weights = ps.relax(30, solver=solver, **GRID).weights
    assert weights[[0, 10, 20]] == pytest.approx(10, rel=0.01)


@pytest.mark.parametrize("selector", ["sqp", "socp", "socp-sequential"])
def test_weights_above_one_become_repeats(selector):
    design = ps.select(24, selector=selector, **GRID)
    assert np.bincount(design.indices)[[0, 10, 20]].tolist() == [8, 8, 8]


@pytest.mark.parametrize("seed", range(5))
def test_apportionment_maximises_the_least_ratio_of_count_to_weight(seed):
    weights = 9 * np.random.default_rng(seed).dirichlet(np.ones(4))
    ratios = [
        np.bincount(s, minlength=4) / weights for s in combinations_with_replacement(range(4), 9)
    ]
    found = np.bincount(apportioned(weights, 9)) / weights
    assert found.min() == pytest.approx(np.min(ratios, axis=1).max())


def test_sum_up_rounding_repeats():
    assert sum_up(np.array([2.4, 0.2, 1.4]), np.arange(3)).tolist() == [0, 0, 1, 2]

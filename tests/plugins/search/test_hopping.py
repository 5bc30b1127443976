"""The search on free points, and the descent that it rests on."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, milp
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist, pdist

import pointsmith as ps
from pointsmith import kit
from pointsmith._numerics.descent import _MEMORY, _InverseHessian
from support import SQUARE, cloud


@pytest.mark.parametrize("steps", [1, 3, _MEMORY + 5])
def test_the_curvature_is_that_of_dense_bfgs_on_the_recent_steps(steps):
    rng = np.random.default_rng(0)
    size = 60
    moves = rng.normal(size=(steps, size))
    changes = moves * rng.uniform(1, 9, size)
    curvature = _InverseHessian(size)
    for move, change in zip(moves, changes, strict=True):
        curvature.learn(move, change)
    dense = np.eye(size) * (moves[-1] @ changes[-1]) / (changes[-1] @ changes[-1])
    for move, change in zip(moves[-_MEMORY:], changes[-_MEMORY:], strict=True):
        shear = np.eye(size) - np.outer(move, change) / (move @ change)
        dense = shear @ dense @ shear.T + np.outer(move, move) / (move @ change)
    vector = rng.normal(size=size)
    assert curvature.solve(vector) == pytest.approx(dense @ vector)


def test_nodes_without_weight_do_not_change_the_power_functions_gradient():
    rng = np.random.default_rng(0)
    points, nodes = rng.random((6, 2)), rng.random((30, 2))
    power = kit.power_function(ps.create("kernel", "matern(2.5, 0.3)"), points, nodes)
    _, pullback = power.pullback(nodes)
    weights = rng.random(30) * (rng.random(30) < 0.5)
    assert pullback(weights).ravel() == pytest.approx(weights @ pullback(None))


@pytest.mark.parametrize("criterion", ["minimax", "maximin"])
def test_more_effort_is_never_worse(criterion):
    sign = -1 if criterion == "maximin" else 1
    request = {"domain": "ball", "criterion": criterion}
    losses = [sign * ps.select(13, effort=effort, **request).value for effort in (0.02, 0.1, 0.4)]
    assert losses == sorted(losses, reverse=True)


def test_infill_finds_the_gaps_that_an_integer_program_would_fill():
    """Descent never moves a point to another gap. That takes the criterion's own search."""
    existing, n = cloud(150, seed=1), 30
    design = ps.select(n, domain=SQUARE, existing=existing, effort=0.25)

    def grid(side):
        return np.indices((side, side)).reshape(2, -1).T / (side - 1)

    def fewest_discs(radius):
        gaps = grid(61)[KDTree(existing).query(grid(61))[0] > radius]
        covers = LinearConstraint(cdist(gaps, grid(61)) <= radius, lb=1)
        return round(milp(np.ones(61**2), constraints=covers, integrality=1).fun)

    reached = KDTree(np.vstack([existing, design.points])).query(grid(301))[0].max()
    assert reached <= design.value <= reached + 0.5**0.5 / 300
    assert fewest_discs(0.95 * design.value) > n


def test_thousands_of_free_points_come_close_to_the_hexagonal_packing():
    design = ps.select(3000, domain=SQUARE, criterion="maximin", effort=0.05)
    assert pdist(design.points).min() > 0.95 * (2 / (3**0.5 * 3000)) ** 0.5


def test_a_large_kernel_design_improves_on_greedy_without_a_descent():
    request = {"domain": SQUARE, "kernel": "matern(1.5, 0.1)", "criterion": "fekete"}
    greedy = ps.select(250, selector="greedy", **request)
    assert ps.select(250, effort=0.01, **request).value > greedy.value + 1

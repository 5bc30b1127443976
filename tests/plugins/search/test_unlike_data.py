"""`auto` on skewed rows, budgets and many dimensions, beside plain methods."""

import numpy as np
import pytest
from scipy.cluster.vq import kmeans2
from scipy.spatial.distance import cdist

import pointsmith as ps
from pointsmith import kit
from pointsmith_plugins.criteria.covering.lloyd import lloyd
from pointsmith_plugins.search.annealing.cooling import Schedule
from pointsmith_plugins.search.annealing.priced import within_budget
from pointsmith_plugins.search.starts.centres import centres
from support import MATERN, cloud, problem_of

SKEWED = np.random.default_rng(4).lognormal(size=(3000, 4))


def mean_square(points):
    return cdist(SKEWED, points, "sqeuclidean").min(1).mean()


def test_centres_find_each_cluster_that_has_no_existing_point():
    middles = np.array([[0.0, 0.0], [50, 0], [0, 50], [900, 900]])
    targets = np.repeat(middles, [150, 40, 40, 5], axis=0) + cloud(235) - 0.5
    asked = {"targets": targets, "existing": middles[:1], "criterion": "mean-distance"}
    problem = problem_of(3, domain="box([[-5, 1000], [-5, 1000]])", **asked)
    found = centres(problem, 3, np.random.default_rng(0))
    assert cdist(middles[1:], found).min(1).max() < 0.5


def test_lloyds_steps_beat_the_usual_k_means_on_skewed_rows():
    problem = problem_of(20, domain=SKEWED, criterion="mean-distance")
    (found,) = lloyd(problem, SKEWED, np.ones(len(SKEWED)), np.arange(20), 1e5, 0)
    plain = (kmeans2(SKEWED, 20, 50, minit="++", seed=seed)[0] for seed in range(3))
    rows = (SKEWED[cdist(means, SKEWED).argmin(1)] for means in plain)
    assert len(set(found)) == 20
    assert mean_square(SKEWED[found]) < np.mean([mean_square(points) for points in rows])


def test_free_points_go_where_skewed_targets_are():
    box = f"box({np.c_[SKEWED.min(0), SKEWED.max(0)].tolist()})"
    asked = {"domain": box, "targets": SKEWED[:500], "kernel": "gaussian(length_scale=6)"}
    plain = kmeans2(SKEWED[:500], 20, 50, minit="++", seed=0)[0]
    design = ps.select(20, criterion="ivar", effort=0.1, **asked)
    assert design.value < 0.9 * ps.evaluate(plain, criterion="ivar", **asked)


def test_each_medoid_is_the_row_nearest_to_the_mean_of_those_it_serves():
    rows = np.random.default_rng(5).normal(size=(2000, 12))
    problem = problem_of(10, domain=rows, criterion="mean-distance")
    (found,) = lloyd(problem, rows, np.ones(len(rows)), np.arange(10), 1e4, 0)
    owners = cdist(rows, rows[found]).argmin(1)
    means = [rows[owners == slot].mean(0) for slot in range(10)]
    assert cdist(means, rows).argmin(1).tolist() == found.tolist()


@pytest.mark.parametrize(("start", "fewest", "most"), [(3, 8, 60), (60, 8, 45)])
def test_a_priced_budget_changes_the_number_of_points(start, fewest, most):
    sites = cloud(300, seed=6)
    sites = sites[sites[:, 0].argsort()]
    cost = np.exp(4 * sites[:, 0])
    asked = {"domain": sites, "cost": cost, "budget": 100, "criterion": "ivar"}
    problem = problem_of(60, kernel="matern(2.5, 0.5) + noise(0.01)", **asked)
    design, schedule = np.arange(start), Schedule(problem, 2e5, start)
    found = list(within_budget(problem.scorer(), design, schedule, np.random.default_rng(0)))
    assert fewest <= len(found[-1]) <= most
    assert all(cost[rows].sum() <= 100 for rows in found)


def test_a_priced_budget_is_kept_and_beats_greedy():
    sites = cloud(300, seed=6)
    cost = np.exp(3 * sites[:, 0] + np.random.default_rng(0).normal(size=300) / 2)
    asked = {"domain": sites, "cost": cost, "budget": 50, "criterion": "ivar", "kernel": MATERN}
    design = ps.select(40, effort=0.2, **asked)
    assert cost[design.indices].sum() <= 50
    assert design.value < 0.98 * ps.select(40, selector="greedy", **asked).value


@pytest.mark.parametrize("spec", ["matern(1.5, [0.4, 1, 2])", "2*gaussian + matern(0.5)"])
def test_the_summed_gradient_of_the_variance_is_the_jacobians(spec):
    points, places, weights = cloud(9, 3) + 100, cloud(40, 3, seed=2) + 100, np.arange(40.0)
    _, pullback = kit.power_function(ps.create("kernel", spec), points, places).pullback(places)
    assert pullback(weights).ravel() == pytest.approx(weights @ pullback(None), abs=1e-8)

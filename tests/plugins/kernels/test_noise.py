"""Readings with noise, against scikit-learn's regression and dense algebra."""

import numpy as np
import pytest
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import Matern, WhiteKernel

import pointsmith as ps
from support import cloud

FIELD, NOISE = 2.0 * Matern(0.3), 0.15
NOISY = FIELD + WhiteKernel(NOISE)


def variance(points, at):
    process = GaussianProcessRegressor(FIELD, alpha=NOISE, optimizer=None)
    return process.fit(points, np.zeros(len(points))).predict(at, return_std=True)[1] ** 2


def test_the_criteria_describe_the_field_without_its_noise():
    sites = cloud(80)
    request = {"points": sites[:9], "domain": sites, "kernel": NOISY}
    left = variance(sites[:9], sites)
    assert ps.evaluate(**request) == pytest.approx(left.max() ** 0.5)
    assert ps.evaluate(**request, criterion="ivar") == pytest.approx(left.mean())
    logdet = np.linalg.slogdet(NOISY(sites[:9]))[1]
    assert ps.evaluate(**request, criterion="fekete") == pytest.approx(logdet)


@pytest.mark.parametrize(("size", "more"), [(9000, {}), (200, {"min_distance": 1e-9})])
def test_greedy_takes_the_largest_variance(size, more):
    sites, old = cloud(size), cloud(2, seed=1)
    design = ps.select(25, domain=sites, kernel=NOISY, existing=old, selector="greedy", **more)
    for step, index in enumerate(design.indices):
        left = variance(np.vstack([old, design.points[:step]]), sites)
        left[design.indices[:step]] = 0
        assert left[index] == pytest.approx(left.max(), rel=1e-9)
    left = variance(np.vstack([old, design.points]), sites)
    assert design.value == pytest.approx(left.max() ** 0.5)


def test_exchange_ends_where_no_swap_helps():
    sites, old = cloud(25), cloud(2, seed=1)
    design = ps.select(
        4, domain=sites, kernel=NOISY, existing=old, criterion="ivar", selector="exchange"
    )
    for slot in range(4):
        kept = np.vstack([old, np.delete(design.points, slot, axis=0)])
        others = np.delete(sites, design.indices, axis=0)
        best = min(variance(np.vstack([kept, other]), sites).mean() for other in others)
        assert best >= design.value - 1e-12

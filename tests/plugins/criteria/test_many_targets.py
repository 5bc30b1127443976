"""`ivar` where targets and candidates are too many to look at them all."""

import numpy as np
import pytest

import pointsmith as ps
from pointsmith_plugins.criteria.kernel import additions, ivar
from pointsmith_plugins.criteria.kernel.mean_nodes import sampled_targets
from support import MATERN, cloud, matern, problem_of, variance

SKEWED = np.random.default_rng(0).lognormal(size=(6000, 2)) / 20


@pytest.mark.parametrize("importance", [None, np.linspace(0.1, 3, 6000)], ids=["even", "not"])
def test_a_sample_of_skewed_targets_gives_their_mean(importance):
    problem = problem_of(
        10, domain=SKEWED[:50], targets=SKEWED, importance=importance, kernel=MATERN
    )
    nodes, weights = sampled_targets(problem, 300)
    designs = SKEWED[:60].reshape(-1, 10, 2)
    found = [np.mean(weights * variance(matern, x, nodes)) for x in designs]
    true = [np.average(variance(matern, x, SKEWED), weights=importance) for x in designs]
    assert len(nodes) == 300
    assert found == pytest.approx(true, rel=0.06)


@pytest.mark.parametrize(
    "limits",
    [{"_LEADERS": 40}, {"_KEPT_FLOATS": 2e5, "_LEAST_POOL": 300}, {"_KEPT_FLOATS": 0}],
    ids=["leaders", "pool", "shortlist"],
)
def test_greedy_loses_little_by_its_short_cuts(limits, monkeypatch):
    request = {"domain": cloud(600), "kernel": MATERN, "criterion": "ivar", "selector": "greedy"}
    exact = ps.select(25, **request, min_distance=0.05).value
    monkeypatch.setattr(ivar, "keeps_digits", lambda *_: False)
    for name, limit in limits.items():
        monkeypatch.setattr(additions, name, limit)
    assert ps.select(25, **request, min_distance=0.05).value == pytest.approx(exact, rel=0.04)

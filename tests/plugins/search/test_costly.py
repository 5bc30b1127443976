"""The shortcuts of the costly methods give the plain answers, or say what they left out."""

import itertools
import math

import numpy as np
import pytest
from scipy.spatial.distance import cdist

import pointsmith as ps
from pointsmith import kit
from pointsmith._meter import TimeUp
from pointsmith_plugins.geometry.simplices import Bases
from pointsmith_plugins.selectors import sqp
from pointsmith_plugins.solvers.projected import projected_gradient
from support import MATERN, cloud


@pytest.mark.parametrize("factored", [False, True])
def test_projected_gradients_find_a_planted_optimum(factored):
    rng = np.random.default_rng(0)
    root = rng.normal(size=(60, 200)) * rng.uniform(0.1, 10, (60, 1))
    best = np.concatenate([np.zeros(20), np.ones(20), rng.uniform(0.2, 0.8, 20)])
    multipliers = np.repeat([1.0, -1.0, 0.0], 20)
    start = np.full(60, best.mean())
    gradient = root @ root.T @ (start - best) + multipliers + 5
    curvature = kit.Curvature(root if factored else root @ root.T, factored)
    step = kit.Step(gradient, curvature, start, np.zeros(60), np.ones(60), 1.0)
    found = projected_gradient(step, lambda w, _: abs(w - best).max() < 1e-6, 200)
    assert found == pytest.approx(best, abs=1e-6)
    assert projected_gradient(step, lambda w, _: False, 3) is None


def test_sqp_finds_the_same_weights_without_factoring(monkeypatch):
    request = {"domain": cloud(600), "criterion": "energy", "selector": "sqp(repair=False)"}
    with monkeypatch.context() as patch:
        patch.setattr(sqp, "interior_point", None)
        found = ps.select(6, **request)
    exact = ps.relax(6, domain=cloud(600), criterion="energy")
    assert found.details["relaxed_value"] == pytest.approx(exact.value, rel=1e-6)


@pytest.mark.parametrize("k", [2, 3])
def test_volumes_by_products_are_those_of_determinants(k):
    """A grid has many flat simplices, which must come out as exactly flat."""
    grid = np.array(list(itertools.product([-1, 0, 1], repeat=3)))
    corners = np.array(list(itertools.combinations(range(0, 27, 2), k)))
    edges = grid[corners][None] - grid[:, None, None]
    squares = np.linalg.det(edges @ edges.swapaxes(2, 3)).round()
    expected = np.sqrt(squares) * 0.3**k / math.factorial(k)
    found = Bases(0.3 * grid, corners).volumes(0.3 * grid)
    assert found == pytest.approx(expected, rel=1e-10, abs=0)


@pytest.mark.parametrize(
    ("job", "count", "keywords", "way_out"),
    [
        (ps.select, 6500, {"criterion": "dispersion", "selector": "sqp"}, "auto"),
        (ps.relax, 1600, {"criterion": "dispersion", "solver": "clarabel"}, "newton"),
        (ps.relax, 8000, {"criterion": "energy"}, "fewer candidates"),
    ],
)
def test_a_large_spread_measure_is_refused(job, count, keywords, way_out):
    with pytest.raises(ps.LimitError, match=way_out):
        job(6, domain=cloud(count), **keywords)


def test_exchange_heeds_effort_and_says_so():
    request = {"domain": cloud(200), "kernel": MATERN, "selector": "exchange"}
    brief, full = ps.select(8, effort=1e-3, **request), ps.select(8, **request)
    assert "a swap might still help" in brief.status
    assert full.status == "done"
    assert full.value < brief.value


def test_greedy_with_only_a_value_scores_a_shortlist():
    class Near(ps.Criterion):
        calls = 0

        def value(self, problem, points):
            self.calls += 1
            return cdist([[0.3, 0.6]], points).min()

    sites, criterion = cloud(20_000), Near()
    design = ps.select(1, domain=sites, criterion=criterion, selector="greedy")
    assert design.indices[0] == cdist([[0.3, 0.6]], sites).argmin()
    assert criterion.calls < 1500
    assert "shortlist" in design.status


@pytest.mark.parametrize("selector", ["sqp", "socp", "socp-sequential(totals=[10])"])
def test_a_stopped_relaxation_is_rounded(selector, monkeypatch):
    request = {"domain": cloud(300), "model": "polynomial(3)"}
    offer, offers = ps.Relaxation.offer, itertools.count()

    def offer_then_stop(self, *given, **named):
        offer(self, *given, **named)
        if next(offers) == 4:
            raise TimeUp

    monkeypatch.setattr(ps.Relaxation, "offer", offer_then_stop)
    monkeypatch.setattr("pointsmith_plugins.search.weights.stopped._GRACE_SECONDS", 60)
    design = ps.select(12, selector=selector, **request)
    monkeypatch.undo()
    assert design.status.startswith("time limit reached")
    assert "rounded from the best weights" in design.status
    assert len(set(design.indices)) == 12
    even = ps.select(12, domain=cloud(300), selector="greedy")
    assert design.value > ps.evaluate(even.points, **request)

"""The relaxation's bound on sets of points, against weights that SciPy optimises."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.optimize import minimize

import pointsmith as ps
from pointsmith_plugins.criteria.proofs import dual
from pointsmith_plugins.criteria.proofs.dual import RELAXATION, dual_bound
from support import cloud, problem_of

ROWS, COST = 2 * cloud(9, 2, seed=4) - 1, np.linspace(1, 3, 9)
BUDGET = {"cost": COST, "budget": 6.0}


def posed(criterion="d-optimal", chosen=(0, 1, 2, 3), **request):
    """After a search that chose these rows."""
    model = ps.create("model", "matrix", rows=ROWS)
    problem = problem_of(4, model=model, criterion=criterion, **request).aside()
    problem.record.best = None if chosen is None else problem.selection(chosen)
    problem.record.searched = True
    return problem


def value(criterion, weights):
    information = ROWS.T * weights @ ROWS
    if criterion == "d-optimal":
        return np.linalg.slogdet(information)[1]
    return np.trace(np.linalg.inv(information))


def relaxed(criterion, budget=99):
    sign = -1 if criterion == "d-optimal" else 1
    found = minimize(
        lambda weights: sign * value(criterion, weights),
        np.full(9, 0.2),
        bounds=[(0, 1)] * 9,
        constraints={"type": "ineq", "fun": lambda w: [4 - w.sum(), budget - COST @ w]},
        tol=1e-10,
    )
    return sign * found.fun


@pytest.mark.parametrize("criterion", ["d-optimal", "a-optimal"])
def test_the_bound_is_the_value_of_the_best_weights(criterion):
    bound = dual_bound(posed(criterion), affordable=True)
    assert bound == pytest.approx(relaxed(criterion), abs=1e-4)
    assert bound.argument == RELAXATION


@pytest.mark.parametrize("criterion", ["d-optimal", "a-optimal"])
def test_a_budget_tightens_the_bound(criterion):
    bound = dual_bound(posed(criterion, **BUDGET), affordable=True)
    assert bound == pytest.approx(relaxed(criterion, budget=6.0), abs=1e-3)
    assert abs(bound - relaxed(criterion)) > 0.05 and "budget" in bound.argument


def test_the_tangent_at_the_design_serves_if_solving_is_too_slow():
    problem, weights = posed(), 1.0 * (np.arange(9) < 4)
    slopes = np.einsum("ij,jk,ik->i", ROWS, np.linalg.inv(ROWS.T * weights @ ROWS), ROWS)
    plane = value("d-optimal", weights) + np.sort(slopes)[-4:].sum() - slopes @ weights
    bound = dual_bound(problem, affordable=False)
    assert relaxed("d-optimal") < bound <= plane + 1e-6
    assert "tangent" in bound.argument and not problem.relaxed
    problem.optimum()
    assert dual_bound(problem, affordable=False).argument == RELAXATION


def test_too_few_points_have_no_tangent():
    assert dual_bound(posed(chosen=[0, 1, 2]), affordable=False) is None


@pytest.mark.parametrize("affordable", [False, True])
def test_without_a_design_among_the_sites_the_plain_relaxation_is_solved(affordable):
    for best in (None, ps.Selection(np.zeros((4, 1)))):
        problem = posed(**BUDGET)
        problem.record.best = best
        assert dual_bound(problem, affordable).argument == RELAXATION


def test_the_budget_enters_only_after_a_search_and_where_that_is_affordable(monkeypatch):
    problem = posed(**BUDGET)
    assert "budget" not in dual_bound(problem, affordable=False).argument
    problem.record.searched = False
    assert dual_bound(problem, affordable=True).argument == RELAXATION
    problem.record.searched = True
    for most, is_used in [(4, True), (3, False)]:
        monkeypatch.setattr(dual, "_MOST_POINTS", most)
        assert ("budget" in dual_bound(problem, affordable=True).argument) == is_used


@pytest.mark.parametrize(("fact", "state"), [("convex", False), ("sites", ROWS)])
def test_tangents_need_a_convex_objective_on_the_candidates(fact, state):
    problem = posed(**BUDGET)
    vars(problem)["objective"] = SimpleNamespace(**{"convex": True, "sites": None, fact: state})
    assert dual._constrained(problem) is None


def test_an_infinite_tangent_leaves_the_plain_bound(monkeypatch):
    problem = posed(**BUDGET)
    monkeypatch.setattr(dual.Tangents, "best", lambda *_: SimpleNamespace(loss=math.inf))
    assert dual_bound(problem, affordable=True).argument == RELAXATION


def test_a_continuous_domain_has_no_bound():
    problem = problem_of(2, domain="interval(0, 1)", model="polynomial(degree=1)")
    assert dual_bound(problem, affordable=True) is None

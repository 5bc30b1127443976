"""Tangent planes of a quadratic objective under linear rules, against SciPy's SLSQP."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.optimize import minimize

import pointsmith as ps
from pointsmith import kit
from pointsmith._constraints.budget import Budget
from pointsmith._constraints.constraints import Constraints
from pointsmith._constraints.distinct import Distinct
from pointsmith._constraints.quotas import Quotas
from pointsmith._constraints.rule import Loads
from pointsmith_plugins.criteria.proofs import tangents as module
from pointsmith_plugins.criteria.proofs.tangents import Tangents
from support import problem_of

AIM = np.array([2.0, 1.5, 0.9, 0.4, 0.2, -0.5])
COSTS = np.array([50.0, 30, 20, 10, 0, 5])
NONE, ALL = np.zeros(6), np.ones(6)


def solved(tangents, start, steps=40, enough=math.inf, gap=1e-7):
    return tangents.best(np.zeros(len(start)), tangents.upper, start, steps, enough, gap)


class Miss(kit.State):
    def __init__(self, weights, scale):
        self.miss, self.scale = weights - AIM, scale
        self.value = scale * float(self.miss @ self.miss) / 2

    def gradient(self, atoms):
        return self.scale * atoms @ self.miss

    def curvature(self, atoms):
        return kit.Curvature(self.scale**0.5 * atoms, factored=True)


class Distance(kit.Objective):
    """scale · |w − AIM|² / 2, on which one step of Newton's method is exact."""

    def __init__(self, scale):
        self.scale = scale

    def atoms(self, points):
        return np.eye(6)

    def at(self, atoms, weights, certificate=None):
        return Miss(weights @ atoms, self.scale)


def nearest(*rules, count=3, scale=1.0, monotone=True):
    class Near(ps.Criterion):
        def value(self, problem, points):
            return 0.0

        def relaxation(self, problem):
            return Distance(scale)

    Near.monotone = monotone
    problem = problem_of(2, domain=np.arange(6.0), criterion="maximin")
    return Tangents(problem.but(criterion=Near(), constraints=Constraints(rules)), count, ALL)


def least_distance(lower, upper, *sums):
    """By SLSQP. Each of `sums` is a row, and the least and the most of its product with w."""
    rows, low, high = map(np.array, zip(*sums, strict=True))
    return minimize(
        lambda w: (Miss(w, 1).value, w - AIM),
        ALL / 2,
        jac=True,
        method="SLSQP",
        bounds=np.c_[lower, upper],
        constraints={"type": "ineq", "fun": lambda w: np.r_[rows @ w - low, high - rows @ w]},
        tol=1e-12,
    )


def quotas(groups, least, most):
    return Quotas("group", list("abcdef"[: len(most)]), *map(np.array, (groups, least, most)))


@pytest.mark.parametrize("scale", [1e-6, 1e6])
@pytest.mark.parametrize(
    ("rules", "upper", "sums"),
    [
        ([], 3 * ALL, [(ALL, 3, 3)]),
        ([Distinct()], ALL, [(ALL, 3, 3)]),
        ([Distinct(), Budget(COSTS, 40.0)], ALL, [(ALL, 0, 3), (COSTS / 50, 0, 0.8)]),
        ([Budget(COSTS, 120.0)], 3 * ALL, [(ALL, 0, 3), (COSTS / 50, 0, 2.4)]),
        ([Budget(COSTS / 500, 0.24)], 3 * ALL, [(ALL, 0, 3), (COSTS / 50, 0, 2.4)]),
        ([Budget(NONE, 0.0)], 3 * ALL, [(ALL, 0, 3)]),
        (
            [quotas([0, 0, 1, 1, 2, 2], [0, 0, 1], [1, 3, 3])],
            3 * ALL,
            [(ALL, 3, 3), ([1, 1, 0, 0, 0, 0], 0, 1), ([0, 0, 0, 0, 1, 1], 1, 3)],
        ),
        (
            [quotas(range(6), [0, 0, 0, 0, 0, 1], [1] * 6)],
            ALL,
            [(ALL, 3, 3), ([0, 0, 0, 0, 0, 1], 1, 1)],
        ),
    ],
)
def test_one_step_solves_a_quadratic_objective_under_any_rules(rules, upper, sums, scale):
    tangents, best = nearest(*rules, scale=scale), least_distance(NONE, upper, *sums)
    found = solved(tangents, ALL / 2, steps=1)
    assert best.fun - 1e-5 < found.loss / scale <= best.fun + 1e-9
    assert found.weights == pytest.approx(best.x, abs=1e-3)
    assert found.level == pytest.approx(found.loss)


@pytest.mark.parametrize(("monotone", "fewest"), [(True, 0), (False, 6)])
def test_a_budget_allows_fewer_points_only_if_the_criterion_is_monotone(monotone, fewest):
    tangents = nearest(Budget(COSTS, 1e4), count=6, monotone=monotone)
    best = least_distance(NONE, 6 * ALL, (ALL, fewest, 6))
    assert solved(tangents, ALL).loss == pytest.approx(best.fun, abs=1e-5)


def test_without_a_budget_all_the_points_are_placed():
    assert solved(nearest(count=6), ALL).weights.sum() == pytest.approx(6)


def test_limits_on_single_sites_take_no_rows_of_the_program():
    assert nearest(Distinct()).upper.tolist() == [1] * 6
    assert nearest(quotas(range(6), [0] * 6, [0, 1, 2, 3, 4, 5])).upper.tolist() == [
        0,
        1,
        2,
        3,
        3,
        3,
    ]


def test_a_limit_on_each_sites_cost_is_not_taken_for_a_limit_on_its_weight():
    class Each(Budget):
        def loads(self, size):
            return Loads(np.arange(size), self.costs, NONE, ALL)

    costs = np.array([0.5, 1, 1, 1, 1, 1])
    best = least_distance(NONE, 1 / costs, (ALL, 0, 3))
    assert solved(nearest(Each(costs, 1.0)), ALL).loss == pytest.approx(best.fun, abs=1e-5)


@pytest.mark.parametrize("start", [ALL / 2, np.array([0.0, 0, 0, 1, 0, 1]), AIM.clip(0)])
def test_weights_that_a_branch_has_fixed_count_towards_the_rules(start):
    lower, upper = np.array([0.0, 0, 0, 1, 0, 1]), np.array([1.0, 0, 1, 1, 1, 2])
    best = least_distance(lower, upper, (ALL, 3, 3), ([0, 0, 1, 1, 0, 0], 1.5, 3))
    tangents = nearest(quotas([0, 0, 1, 1, 0, 0], [0, 1.5], [3, 3]))
    found = tangents.best(lower, upper, start, 1, math.inf, 0.0)
    assert best.fun - 1e-5 < found.loss <= best.fun + 1e-9


def test_a_branch_with_every_weight_fixed_has_its_own_value():
    tangents, fixed = nearest(), np.array([1.0, 0, 1, 0, 1, 0])
    found = tangents.best(fixed, fixed, fixed, 2, math.inf, 0.0)
    assert found.loss == pytest.approx(Miss(fixed, 1).value) == tangents.loss_at(fixed)


@pytest.mark.parametrize(("budget", "is_possible"), [(79.0, False), (81.0, True)])
def test_a_branch_is_proved_empty_just_if_it_breaks_the_budget(budget, is_possible):
    lower = np.array([1.0, 1, 0, 0, 0, 0])
    found = nearest(Budget(COSTS, budget)).best(lower, ALL, lower, 2, math.inf, 0.0)
    assert math.isfinite(found.loss) if is_possible else found.loss == math.inf


@pytest.mark.parametrize("price", [0.0, 1e-6, 1.0, 1e6])
@pytest.mark.parametrize(
    ("excess", "loss"), [(-0.1, -math.inf), (1e-14, -math.inf), (1e-9, math.inf)]
)
def test_a_program_that_fails_proves_only_what_its_multipliers_do(excess, loss, price, monkeypatch):
    monkeypatch.setattr(Tangents, "_program", lambda *given: (None, np.array([price])))
    found = nearest().best(ALL / 2 + excess, ALL, ALL, 2, math.inf, 0.0)
    assert found.loss == (loss if price else -math.inf)


@pytest.mark.parametrize(
    ("move", "foreseen", "taken"),
    [(1, -0.5, 1), (6, -0.5, 1.5), (3, 1.0, 3), (6, 1.0, 3), (-1, -0.5, 0)],
)
def test_a_step_is_halved_until_it_rises_little_more_than_foreseen(move, foreseen, taken):
    tangents, first = nearest(), np.eye(6)[0]  # its best weight is 2
    weights, stage = ALL, tangents._objective
    new, state = tangents._stepped(stage, Miss(weights, 1), weights, move * first, foreseen)
    assert new == pytest.approx(weights + taken * first)
    assert state.value == Miss(new, 1).value


def test_on_a_quadratic_objective_the_foreseen_change_is_the_true_one(monkeypatch):
    seen, stepped = [], Tangents._stepped
    monkeypatch.setattr(
        Tangents, "_stepped", lambda self, *given: seen.append(given[-1]) or stepped(self, *given)
    )
    found = solved(nearest(), ALL / 2, steps=1)
    assert seen == [pytest.approx(Miss(found.weights, 1).value - Miss(ALL / 2, 1).value)]


@pytest.mark.parametrize("scale", [1e-6, 1.0, 1e6])
@pytest.mark.parametrize("source", ["objective", "sums"])
def test_at_the_optimum_the_bound_falls_short_by_its_terms_rounding(source, scale, monkeypatch):
    monkeypatch.setattr(module, "_ROUNDING", 1e-4 * (source == "sums"))
    monkeypatch.setattr(Miss, "rounding", 1e-4 * (source == "objective"))
    weights = np.array([1.0, 1, 1, 0, 0, 0])
    state = Miss(weights, scale)  # its gradient is scale · (−1, −0.5, 0.1, −0.4, −0.2, 0.5)
    found, fall = nearest(scale=scale)._tangent(state, weights, np.array([scale]), weights, weights)
    terms = scale * (1.6 + 3 + 1.6)  # of the reduced costs, the rule and the slopes
    assert fall == pytest.approx(0, abs=1e-12)
    assert 0.99e-4 * terms < state.value - found.loss < 1.2e-4 * terms


def test_the_working_set_holds_the_weighted_sites_and_the_cheapest_free_ones(monkeypatch):
    monkeypatch.setattr(module, "_ENTERING", 2)
    weights, upper = np.array([1.0, 0, 0, 0, 0, 0]), np.array([1.0, 0, 1, 1, 1, 1])
    prices = np.array([9.0, -9, 3, 1, 4, 2])
    assert module._working_set(weights, NONE, upper, prices).tolist() == [0, 2, 3, 4, 5]
    monkeypatch.setattr(module, "_WHOLE", 3)
    assert module._working_set(weights, NONE, upper, prices).tolist() == [0, 3, 5]
    assert module._working_set(NONE, NONE, upper, prices).tolist() == [3, 5]
    assert module._working_set(np.eye(6)[4], NONE, NONE, prices).tolist() == [4]


def test_a_floor_on_costs_holds_in_the_unit_of_the_costs():
    class Spend(Budget):
        def loads(self, size):
            return Loads(np.zeros(size, np.intp), self.costs, np.array([140.0]), np.array([150.0]))

    best = least_distance(NONE, 3 * ALL, (ALL, 0, 3), (COSTS / 50, 2.8, 3))
    assert solved(nearest(Spend(COSTS, 150.0)), ALL).loss == pytest.approx(best.fun, abs=1e-5)


@pytest.mark.parametrize("unit", [1e-15, 1e15])
def test_the_unit_of_the_costs_does_not_matter(unit):
    best = least_distance(NONE, 3 * ALL, (ALL, 0, 3), (COSTS / 50, 0, 0.8))
    found = solved(nearest(Budget(unit * COSTS, unit * 40)), ALL, steps=1)
    assert found.loss == pytest.approx(best.fun, abs=1e-5)


def test_a_branch_with_too_few_sites_left_is_proved_empty():
    upper = np.array([1.0, 1, 0, 0, 0, 0])
    assert nearest().best(NONE, upper, upper, 2, math.inf, 0.0).loss == math.inf


@pytest.mark.parametrize(("weights", "fall"), [(ALL / 2, 3.75), (np.eye(6)[0], 3.5), (NONE, 6)])
def test_the_plane_falls_to_the_steepest_site_and_stops_at_the_objectives_floor(
    weights, fall, monkeypatch
):
    monkeypatch.setattr(Distance, "limit", lambda self, value, gap: max(value - gap, 0.0))
    state, slopes = Miss(weights, 1), abs(weights - AIM) @ weights
    price = np.array([(AIM - weights).max()])
    found, share = nearest()._tangent(state, weights, price, NONE, 3 * ALL)
    assert found.level == pytest.approx(state.value - fall)
    assert found.loss == 0
    assert share == pytest.approx(fall / slopes if slopes else fall)


def test_the_plane_at_weights_that_break_the_rules_can_lie_above_their_value():
    weights, fixed = AIM.clip(0), np.array([1.0, 1, 0, 0, 0, 1])
    state = Miss(weights, 1)  # only the last weight has a slope, of 0.5
    found, _ = nearest()._tangent(state, weights, np.zeros(1), fixed, fixed)
    assert found.loss == pytest.approx(state.value + 0.5)


def test_multipliers_that_are_not_numbers_prove_nothing(monkeypatch):
    monkeypatch.setattr(Tangents, "_program", lambda *given: (ALL / 2, np.array([np.nan])))
    assert solved(nearest(), ALL / 2, steps=1).loss == -math.inf


def test_a_solution_with_an_entry_that_is_no_number_is_not_followed(monkeypatch):
    answer = SimpleNamespace(status="NumericalError", x=[np.nan, 1, 1, 1, 0, 0], z=[0.0, 0.0])
    solver = SimpleNamespace(solve=lambda: answer)
    monkeypatch.setattr("clarabel.DefaultSolver", lambda *program: solver)
    found = solved(nearest(), ALL / 2, steps=1)
    assert found.loss == -math.inf
    assert found.weights.tolist() == [0.5] * 6

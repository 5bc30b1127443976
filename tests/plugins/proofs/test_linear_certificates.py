"""Proofs by linear duality, against SciPy's linear programs and against enumeration."""

from dataclasses import replace
from itertools import combinations, combinations_with_replacement

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog
from scipy.spatial.distance import cdist

from pointsmith._constraints.budget import Budget
from pointsmith._constraints.constraints import Constraints
from pointsmith._constraints.distinct import Distinct
from pointsmith._constraints.quotas import Quotas
from pointsmith_plugins.criteria.proofs import certificates
from pointsmith_plugins.criteria.proofs.certificates import Refuter, RelaxedChoices
from support import cloud, problem_of

COVER, PACKING = 1, -1


def sites(size, *rules, repeats=False):
    problem = problem_of(1, domain=cloud(size), criterion="minimax")
    return problem.but(constraints=Constraints(rules if repeats else (Distinct(), *rules)))


def quotas(groups, least, most):
    return Quotas("group", list("abc"[: len(most)]), *map(np.array, (groups, least, most)))


def balls(size, radius, seed):
    points = cloud(size, seed=seed)
    return (cdist(points, points) < radius).astype(float)


def refutes(problem, members, count, sign, needs=1.0, open_=True):
    rows, size = members.shape
    choices = RelaxedChoices.of(problem, count, fewer=sign == COVER)
    refuter = Refuter(problem, choices, rows, sign)
    return refuter.refutes(sparse.csr_array(members), np.full(rows, needs), np.full(size, open_))


def optimum(members, sign, upper=1):
    """The fewest points of a fractional cover, or the most of a fractional packing."""
    rows, size = members.shape
    bounds = np.c_[np.zeros(size), np.full(size, upper)]
    return (
        sign
        * linprog(np.full(size, sign), -sign * members, np.full(rows, -sign), bounds=bounds).fun
    )


@pytest.mark.parametrize("repeats", [False, True])
@pytest.mark.parametrize(
    "rule",
    [
        Budget(np.array([3.0, 10, 20, 0, 14, 7]), 21.0),
        Budget(np.array([0.03, 0.1, 0.2, 0, 0.14, 0.07]), 0.21),
        Budget(np.zeros(6), 0.0),
        quotas([0, 0, 0, 1, 1, 2], [0, 1, 0], [1, 2, 1]),
    ],
)
def test_the_relaxed_rules_admit_just_the_choices_that_keep_the_constraints(rule, repeats):
    problem = sites(6, rule, repeats=repeats)
    choices = RelaxedChoices.of(problem, 3, fewer=False)
    for chosen in (combinations_with_replacement if repeats else combinations)(range(6), 3):
        sums = choices.rules @ np.bincount(chosen, minlength=6)
        assert (sums <= choices.limits).all() == problem.constraints.met_by(chosen)


def test_a_floor_on_costs_is_scaled_with_the_costs():
    class Spend(Budget):
        def loads(self, size):
            return replace(super().loads(size), least=np.array([6.0]))

    choices = RelaxedChoices.of(sites(3, Spend(np.array([2.0, 4, 6]), 99.0)), 2, fewer=False)
    assert choices.rules.toarray().tolist() == [[-0.5, -1, -1.5]]
    assert choices.limits.tolist() == [-1.5]


@pytest.mark.parametrize(("budget", "name"), [(29.0, "a dual, with the budget"), (31.0, "a dual")])
def test_a_budget_is_named_only_if_some_choice_could_break_it(budget, name):
    problem = sites(3, Budget(np.array([5.0, 10, 15]), budget))
    assert RelaxedChoices.of(problem, 3, fewer=True).named(problem, "a dual") == name


@pytest.mark.parametrize("repeats", [False, True])
@pytest.mark.parametrize("fewer", [False, True])
@pytest.mark.parametrize("count", [1, 3, 6])
def test_the_best_choice_gains_as_much_as_any(count, fewer, repeats):
    choices = RelaxedChoices.of(sites(6, repeats=repeats), count, fewer)
    subsets = combinations_with_replacement if repeats else combinations
    sizes = range(count + 1) if fewer else [count]
    every = [list(chosen) for size in sizes for chosen in subsets(range(6), size)]
    for gains in np.random.default_rng(0).normal(size=(4, 6)) - [[0], [0], [1], [9]]:
        most = max(gains[chosen].sum() for chosen in every)
        assert gains[choices.best(gains)].sum() == pytest.approx(most)


@pytest.mark.parametrize("seed", range(3))
def test_a_cover_is_refuted_just_below_the_optimum_of_its_linear_program(seed):
    members, problem = balls(40, 0.25, seed), sites(40).but(effort=0.05)
    enough = int(np.ceil(optimum(members, COVER) - 1e-6))
    assert refutes(problem, members, enough - 1, COVER)
    assert not refutes(problem, members, enough, COVER)


@pytest.mark.parametrize("seed", range(3))
def test_a_packing_of_open_sites_is_refuted_just_above_the_optimum_of_its_linear_program(seed):
    members, problem = balls(40, 0.2, seed), sites(40).but(effort=0.05)
    open_ = cloud(40, seed=seed)[:, 0] < 0.7
    room = int(optimum(members, PACKING, open_) + 1e-6)
    assert refutes(problem, members, room + 1, PACKING, open_=open_)
    assert not refutes(problem, members, room, PACKING, open_=open_)


@pytest.mark.parametrize(("share", "is_refuted"), [(0.98, True), (1.02, False)])
def test_a_budget_is_refuted_just_below_the_cheapest_fractional_cover(share, is_refuted):
    members, costs = balls(20, 0.35, 0), 1 + 9 * cloud(20, seed=1)[:, 0]
    cheapest = linprog(costs, -members, -np.ones(20), bounds=(0, 1)).fun
    problem = sites(20, Budget(costs, share * cheapest)).but(effort=0.2)
    count = int(np.ceil(optimum(members, COVER))) + (not is_refuted)
    assert not refutes(sites(20).but(effort=0.05), members, count, COVER)
    assert refutes(problem, members, count, COVER) == is_refuted


def test_a_row_that_needs_two_points_may_take_one_site_twice_only_with_replicates():
    assert refutes(sites(2), np.eye(2), 4, COVER, needs=2.0)
    assert not refutes(sites(2, repeats=True).but(effort=0), np.eye(2), 4, COVER, needs=2.0)
    assert refutes(sites(2, repeats=True), np.eye(2), 3, COVER, needs=2.0)


@pytest.mark.parametrize(("sign", "radius"), [(COVER, 0.25), (PACKING, 0.2)])
def test_the_iterates_reach_both_optima_within_a_few_hundred_steps(sign, radius, monkeypatch):
    monkeypatch.setattr(certificates, "_MOST_STEPS", 600)
    members, problem = balls(60, radius, 1), sites(60)
    refuter = Refuter(problem, RelaxedChoices.of(problem, 1, fewer=True), 60, sign)
    program = sparse.csr_array(sign * members), np.full(60, float(sign)), np.ones(60)
    *_, (steps, gains) = refuter._iterate(*program)
    x, y, best = refuter.x, refuter.y, optimum(members, sign)
    assert steps == 600
    assert gains == pytest.approx(sign * y @ members)
    assert y.min() >= 0
    assert (sign * (members @ x - 1)).min() > -1e-6
    assert x.sum() == pytest.approx(best, rel=1e-6)
    assert y.sum() - sign * (gains - sign).clip(0).sum() == pytest.approx(best, rel=1e-6)


def given_iterate(monkeypatch, x, y):
    """Makes the method stand still at x and y. The list that is returned counts its strides."""
    strides = []

    def iterate(self, matrix, sides, upper):
        self.x, self.y = np.array(x, float), np.array(y, float)
        for steps in (300, 320):
            strides.append(steps)
            yield steps, matrix.T @ self.y

    monkeypatch.setattr(Refuter, "_iterate", iterate)
    return strides


@pytest.mark.parametrize("scale", [1e-6, 1.0, 1e6])
@pytest.mark.parametrize(("excess", "is_proof"), [(1e-12, False), (1e-7, True)])
def test_a_proof_must_hold_by_more_than_rounding(excess, is_proof, scale, monkeypatch):
    given_iterate(monkeypatch, [1, 1], [scale, scale])
    assert refutes(sites(2), np.eye(2), 2, COVER, needs=1 + excess) == is_proof


@pytest.mark.parametrize(("price", "is_proof"), [(1.0, True), (1e9, False)])
def test_large_multipliers_that_cancel_count_towards_the_rounding(price, is_proof, monkeypatch):
    given_iterate(monkeypatch, [1, 1, 0], [1, 1, price, price])
    rules = sparse.csr_array([[1.0, -1, 0], [-1, 1, 0]])  # x₀ = x₁
    choices = RelaxedChoices(2, True, False, rules, np.zeros(2))
    refuter, members = Refuter(sites(3), choices, 2, COVER), sparse.csr_array(np.eye(2, 3))
    assert refuter.refutes(members, np.full(2, 1.01), np.ones(3, bool)) == is_proof


@pytest.mark.parametrize(
    ("x", "y", "goes_on"),
    [
        ([1, 1, 1.1], [0, 0, 0], True),
        ([1, 1, 1], [0, 0, 0], False),  # a cover, which nothing can refute
        ([0, 0, 0], [2, 2, 2], True),
        ([1, 1, 0.98], [0, 0, 0], True),
        ([1, 1, 0.9], [2, 2, 0], False),
        ([0, 0, 0], [0.5, 0.5, 0.5], False),
    ],
)
def test_it_gives_up_once_both_objectives_are_clearly_short(x, y, goes_on, monkeypatch):
    strides = given_iterate(monkeypatch, x, y)
    assert not refutes(sites(3), np.eye(3), 3, COVER)
    assert len(strides) == (2 if goes_on else 1)


@pytest.mark.parametrize(("count", "goes_on"), [(3, True), (2, False)])
def test_it_gives_up_on_a_packing_with_room_to_spare(count, goes_on, monkeypatch):
    strides = given_iterate(monkeypatch, [1, 1, 0.98], [1, 1, 1])
    assert not refutes(sites(3), np.eye(3), count, PACKING)
    assert len(strides) == (2 if goes_on else 1)


@pytest.mark.parametrize(("part", "units"), [("STEP", 1), ("ENTRY", 4), ("LINE", 5)])
def test_work_is_counted_for_each_step_entry_and_line(part, units, monkeypatch):
    for name in ("STEP", "ENTRY", "LINE"):
        monkeypatch.setattr(certificates, f"_{name}_WORK", 3 * (name == part))
    monkeypatch.setattr(certificates, "_SETUP_STEPS", 7)
    monkeypatch.setattr(certificates, "_STRIDE", 10)
    monkeypatch.setattr(certificates, "_MOST_STEPS", 10)
    problem = sites(3)
    before = problem.meter.used
    refutes(problem, np.array([[1.0, 1, 0], [0, 1, 1]]), 1, COVER)
    assert problem.meter.used - before == 17 * 3 * units


def test_a_program_on_the_edge_leaves_work_for_the_next(monkeypatch):
    monkeypatch.setattr(certificates, "_ROUGH", 0)  # so that it never knows it has a cover
    problem = sites(3).but(effort=0.05)
    problem.meter.spend(1e6)
    before, allowed = problem.meter.used, certificates.allowed_work(problem)
    assert not refutes(problem, np.eye(3), 3, COVER)
    assert 0.5 * allowed < problem.meter.used - before < 0.7 * allowed


def bisected(levels, hardest, cost=0.0):
    """The levels that are refuted and those that are tried, if the first `hardest` can be."""
    problem, tried = sites(3), []

    def is_refuted(level):
        tried.append(level)
        problem.meter.spend(cost * certificates.allowed_work(problem))
        return level in levels[:hardest]

    refuter = Refuter(problem, RelaxedChoices.of(problem, 1, fewer=True), 1, COVER)
    return list(refuter.bisect(levels, is_refuted)), tried


@pytest.mark.parametrize("order", [1, -1])
def test_bisection_finds_the_last_level_that_can_be_refuted_in_few_tries(order):
    levels = 1e-4 * np.arange(1.0, 16)[::order]
    for hardest in range(16):
        found, tried = bisected(levels, hardest)
        assert found[-1:] == list(levels[:hardest][-1:])
        assert found == sorted(found)[::order]
        assert len(tried) == 4


def test_of_levels_too_close_to_matter_only_the_very_last_is_tried():
    levels = 100 + 1e-4 * np.arange(15)
    assert bisected(levels, 15) == ([levels[7], levels[14]],) * 2
    assert bisected(levels, 14) == ([levels[7]], [levels[7], levels[14]])
    assert bisected(levels, 7) == ([levels[3]], [levels[7], levels[3]])


def test_bisection_goes_on_while_one_level_that_is_left_would_gain_much():
    levels = np.array([1, 1.00001, 1.00002, 1.00003, 1.00004, 2, 3])
    for hardest in (6, 7):
        assert bisected(levels, hardest)[0][-1] == levels[hardest - 1]
    levels = np.array([1, 2, 3, 3.00001, 3.00002, 3.00003, 3.00004])
    assert bisected(levels, 3)[0][-1] == 3


def test_bisection_ends_when_the_work_is_spent():
    assert bisected(np.arange(1.0, 16), 15, cost=0.6)[1] == [8, 12]


@pytest.mark.parametrize("scale", [1e-12, 1.0, 1e12])
def test_levels_that_differ_by_rounding_are_kept_once(scale):
    values = scale * np.array([2, 1 + 1e-12, 0, 1, 1 + 1e-6, 2])
    assert certificates.distinct(values).tolist() == values[[2, 3, 4, 0]].tolist()

"""The p-median Lagrangian, against its dense formula and the linear program that it solves."""

import itertools
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.optimize import linprog
from scipy.spatial.distance import cdist

from pointsmith._meter import Meter
from pointsmith_plugins.criteria.covering import median_bound as median
from pointsmith_plugins.criteria.proofs import certificates
from support import cloud, problem_of

SIZE, TARGETS, COUNT = 12, 20, 3
COST, WEST = np.linspace(0.7, 2.7, SIZE), np.arange(SIZE) < 5
#: Each request, and its rule as a row a and a limit b of a·x ≤ b.
RULES = {
    "plain": ({}, np.zeros(SIZE), 0),
    "existing": ({"existing": [[3.0, 3.0]]}, np.zeros(SIZE), 0),
    "budget": ({"cost": "cost", "budget": 4.0}, COST, 4),
    "quotas": ({"quotas": {"side": {"west": [3, 3]}}}, -1.0 * WEST, -3),
}


def solved(rule="plain", seed=0, p=2, count=COUNT):
    """The arguments of `median_bound` at the best design, and the linear program's optimum."""
    request, row, limit = RULES[rule]
    sites, nodes = 10 * cloud(SIZE, seed=seed), 10 * cloud(TARGETS, seed=seed + 30)
    weights = 0.1 + 3 * cloud(TARGETS, 1, seed + 40)[:, 0]
    weights /= weights.mean()
    table = pd.DataFrame(sites, columns=["x", "y"])
    table = table.assign(cost=COST, side=np.where(WEST, "west", "east"))
    problem = problem_of(count, domain=table, columns="x,y", criterion="mean-distance", **request)
    problem = problem.aside(effort=0.1)
    costs = weights[:, None] * cdist(nodes, sites) ** p / TARGETS
    served = weights * cdist(nodes, problem.existing).min(1, initial=100) ** p / TARGETS
    designs = [
        list(some)
        for size in range(1, count + 1)
        for some in itertools.combinations(range(SIZE), size)
        if row[list(some)].sum() <= limit
    ]
    value, best = min((np.minimum(costs[:, d].min(1), served).sum(), d) for d in designs)
    problem.record.best = problem.selection(best)

    # The variables: x for each site, then a share of each target for each site and for none.
    shares = sparse.kron(sparse.eye(TARGETS), np.eye(SIZE, SIZE + 1))
    only_if_chosen = sparse.hstack([-np.tile(np.eye(SIZE), (TARGETS, 1)), shares])
    sums = np.pad([np.ones(SIZE), row], ((0, 0), (0, shares.shape[1])))
    whole = np.pad(np.kron(np.eye(TARGETS), np.ones(SIZE + 1)), ((0, 0), (SIZE, 0)))
    relaxed = linprog(
        np.append(np.zeros(SIZE), np.column_stack([costs, served])),
        sparse.vstack([only_if_chosen, sums]),
        np.append(np.zeros(TARGETS * SIZE), [count, limit]),
        whole,
        np.ones(TARGETS),
        bounds=(0, 1),
    )
    return (problem, count, nodes, weights, p, value), relaxed.fun


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize(("seed", "p"), [(0, 2), (1, 1)])
def test_the_bound_rises_to_the_linear_program(rule, seed, p):
    arguments, relaxed = solved(rule, seed, p)
    bound = median.median_bound(*arguments)
    assert 0.99 * relaxed < bound <= relaxed
    assert (rule in bound.argument) == (rule in ("budget", "quotas"))


def test_a_design_of_one_point_has_a_bound_without_a_second_nearest():
    arguments, relaxed = solved(count=1)
    assert 0.99 * relaxed < median.median_bound(*arguments) <= relaxed


def test_there_is_no_bound_if_the_pairs_are_too_many(monkeypatch):
    arguments, _ = solved(count=1)  # so all 240 pairs could gain
    for entries, is_bounded in [(120, True), (119, False)]:
        monkeypatch.setattr(certificates, "most_entries", lambda _, entries=entries: entries)
        assert (median.median_bound(*arguments) is not None) == is_bounded


def test_far_pairs_do_not_count_against_that_limit(monkeypatch):
    arguments, _ = solved()
    monkeypatch.setattr(certificates, "most_entries", lambda _: 100)
    assert median.median_bound(*arguments) > 0


def test_the_ascent_starts_from_what_each_target_pays_in_the_design(monkeypatch):
    (problem, _, nodes, weights, p, _), _ = given = solved()
    starts = []
    monkeypatch.setattr(median, "ascent", lambda *arguments: starts.append(arguments[2]) or [])
    assert median.median_bound(*given[0]) is None
    paid = weights * cdist(nodes, problem.record.best.points).min(1) ** p
    assert starts[0] == pytest.approx(paid / paid.mean())


def lagrangian_of(costs, rules, limits):
    rules = sparse.csr_array(rules)
    choices = certificates.RelaxedChoices(COUNT, True, False, rules, np.array(limits))
    return median.Lagrangian(sparse.csc_array(costs), choices)


@pytest.mark.parametrize("seed", range(4))
def test_the_lagrangian_is_the_least_over_all_choices_and_its_slope_is_returned(seed):
    rng = np.random.default_rng(seed)
    costs = rng.random((9, 6)) * (rng.random((9, 6)) < 0.6) * (np.arange(6) != 2)
    rules, limits = np.array([rng.random(6), -rng.random(6)]), np.array([1.5, -0.5])
    choices = [x for x in map(np.array, itertools.product([0, 1], repeat=6)) if x.sum() <= COUNT]

    def dense(duals):
        gains = ((duals[:9, None] - costs).clip(0) * (costs > 0)).sum(0)
        return duals[:9].sum() + min(duals[9:] @ (rules @ x - limits) - gains @ x for x in choices)

    duals = rng.random(11)
    limit, slope = lagrangian_of(costs, rules, limits)(duals)
    assert 0 < dense(duals) - limit < 1e-7
    rises = [dense(duals + step) - dense(duals) for step in 1e-7 * np.eye(11)]
    assert slope == pytest.approx(np.array(rises) / 1e-7, abs=1e-5)


@pytest.mark.parametrize(
    ("price", "cost", "rule", "limit"),
    [(1e6, 1e7, 0, 0), (1e6, 1, 0, 0), (1, 2, 0, -1e6), (1, 2, -1e6, 0)],
    ids=["prices", "gains", "limits", "charges"],
)
def test_the_margin_outweighs_an_error_in_the_largest_terms(price, cost, rule, limit):
    """One target, three equal candidates and an idle one. The error is just below the margin."""
    equal = np.array([[1.0, 1, 1, 0]])
    lagrangian = lagrangian_of(cost * equal, rule * equal, [limit])
    gains = 3 * (max(price - cost, 0) - rule)
    error = 0.99 * certificates.MARGIN * (price + gains + abs(limit))
    assert lagrangian(np.array([price, 1.0]))[0] < price - gains - limit - error


def climb(function, prices, ceilings=(np.inf, np.inf), effort=0.1, work=100):
    """The shares that `ascent` proves for two targets, the prices that it tries, and its work."""
    problem, tried = SimpleNamespace(meter=Meter(), n=1, effort=effort), []

    def lagrangian(duals):
        tried.append(duals)
        value, slope = function(duals)
        return value, np.array(slope, float)

    lagrangian.work = work
    start, paces = np.array(prices, float), np.array([3.0, 0.5])
    shares = list(median.ascent(problem, lagrangian, start, np.array(ceilings), paces))
    return np.array(shares), np.array(tried), problem.meter.used


def plane(duals):
    return duals @ [4, 2] - 1, [4, 2]


def test_on_a_plane_each_step_closes_a_larger_share_of_the_gap_until_none_is_left():
    shares, _, _ = climb(plane, [0.25, 0.25])
    closed = np.diff(shares) / (1 - shares[:-1])
    assert closed[0] == pytest.approx(0.1) and (np.diff(closed) > 0).all()
    assert shares[0] == 0.25 and shares[-2] < 1 - 1e-7 < shares[-1]


def test_only_limits_above_zero_are_given():
    shares, tried, _ = climb(plane, [0, 0])
    assert shares.min() > 0 and len(shares) < len(tried)


def test_a_price_at_its_limit_leaves_the_whole_step_to_the_others():
    shares, _, _ = climb(plane, [0.25, 0.25], ceilings=[0.25, 9])
    assert shares[1] == pytest.approx(0.25 + 0.1 * 0.75)
    shares, _, _ = climb(lambda duals: (duals @ [-4, 2], [-4, 2]), [0, 0.25])
    assert shares[1] == pytest.approx(0.25 + 0.1 * 0.75)


def test_the_ascent_ends_once_no_price_can_move():
    shares, tried, _ = climb(plane, [0.25, 0.25], ceilings=[0.25, 0.25])
    assert shares.tolist() == [0.25] and len(tried) == 1


def test_the_step_shrinks_after_every_ten_failures_until_the_ascent_gives_up():
    _, tried, _ = climb(lambda duals: (1 - abs(duals - 1).sum(), [1, 1]), [1, 1])
    lengths = (tried[1:, 0] - 1).reshape(-1, 10)
    assert np.ptp(lengths, axis=1).max() < 1e-12 and (np.diff(lengths[:, 0]) < 0).all()
    assert 1e-3 < lengths[-1, 0] / lengths[0, 0] < 2e-3


def test_the_ascent_does_no_more_than_the_work_allowed():
    _, tried, used = climb(plane, [0, 0], effort=0.1, work=12_000)
    assert len(tried) == 1 + 5 and used == 60_000


def test_a_step_costs_more_with_more_pairs():
    few, many = (lagrangian_of(np.ones((n, 10)), np.zeros((0, 10)), []).work for n in (1, 2000))
    assert 0 < few < many < 2 * few  # at 20,000 pairs the fixed part is still the larger

"""Benders' cuts behind an exact `mean-distance`."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linprog
from scipy.spatial.distance import cdist

from pointsmith_plugins.criteria.covering.mean_distance_proof import _costs, _Cuts, median_proof
from pointsmith_plugins.criteria.proofs.choices import Choices
from support import cloud, problem_of

SITES, TARGETS = 10 * cloud(8), 10 * cloud(14, seed=1)
COSTS = cdist(TARGETS, SITES)
PAIRS = [list(pair) for pair in itertools.combinations(range(8), 2)]


def median(n, **request):
    request = {"domain": SITES, "targets": TARGETS} | request
    return problem_of(n, criterion="mean-distance(p=1)", **request)


def mean_cost(rows):
    return COSTS[:, rows].min(1).mean()


def proof(problem, start):
    steps = list(itertools.islice(median_proof(problem, problem.selection(start), 1.0), 50))
    assert len(steps) < 50, "the proof does not end"
    return steps


@pytest.fixture
def engine(monkeypatch):
    """A function that has each answer edited. It gives the list of whether programs were whole."""
    solve, asked = Choices.solve, []

    def install(edit):
        def edited(self, cost, rows, columns, whole, gap):
            asked.append(whole)
            return edit(solve(self, cost, rows, columns, whole, gap), gap)

        monkeypatch.setattr(Choices, "solve", edited)
        return asked

    return install


def test_the_costs_of_a_design_average_to_its_value():
    importance, old = 1 + cloud(14, 1, seed=2)[:, 0], np.array([[5.0, 5.0]])
    costs = _costs(median(2, importance=importance, existing=old), p=3.0, unit=7.0)
    for pair in PAIRS:
        away = cdist(TARGETS, np.vstack([old, SITES[pair]])).min(1)
        value = np.average(away**3, weights=importance)
        assert 7 * costs[:, pair].min(1).mean() == pytest.approx(value)


def test_a_huge_cost_is_lowered_but_alone_still_spoils_a_design():
    """The first design's mean cost is 100."""
    costs = _costs(median(2), p=1.0, unit=1e-12)
    assert costs.min() / len(TARGETS) > 100 and costs.max() < 1e4


def least_costs(cuts, counts):
    """The least cost of each target that the cuts allow."""
    rows = cuts.rows()
    savings, own = np.hsplit(rows.matrix.toarray(), [len(counts)])
    return (own * (rows.least - savings @ counts)[:, None]).max(0)


@pytest.mark.parametrize("counts", [[1, 0, 0, 1, 0, 0, 0, 0], [0.3, 0, 0.6, 0.2, 0, 0.5, 0.4, 0]])
def test_a_cut_is_exact_where_it_was_made_and_overstates_no_design(counts):
    cuts, counts = _Cuts(COSTS), np.array(counts, dtype=float)
    limits = np.column_stack([np.zeros(8), counts])
    due = np.array([linprog(row, A_eq=np.ones((1, 8)), b_eq=1, bounds=limits).fun for row in COSTS])
    assert not cuts.add_broken(counts, due)
    assert cuts.add_broken(counts, due - 1e-4)
    assert least_costs(cuts, counts) == pytest.approx(due)
    assert not cuts.add_broken(counts, np.zeros(14)), "a cut is made once"
    for pair in PAIRS:
        allowed = least_costs(cuts, np.bincount(pair, minlength=8))
        assert (allowed <= COSTS[:, pair].min(1) + 1e-12).all()


def test_fractions_short_of_one_point_are_cut_at_the_farthest_of_them():
    cuts = _Cuts(COSTS)
    assert cuts.add_broken(np.array([0.4, 0.4, 0, 0, 0, 0, 0, 0]), np.zeros(14))
    assert cuts.rows().least == pytest.approx(COSTS[:, :2].max(1))


def test_only_cuts_with_over_a_tenth_of_room_are_dropped_and_they_may_return():
    cuts, counts, due = _Cuts(COSTS[:3]), np.eye(8)[0], COSTS[:3, 0]
    cuts.add_broken(counts, np.zeros(3))
    cuts.drop_loose(np.concatenate([counts, due * [1, 1.11, 1.09]]))
    assert least_costs(cuts, counts) == pytest.approx(due * [1, 0, 1])
    assert cuts.add_broken(counts, np.zeros(3))
    assert least_costs(cuts, counts) == pytest.approx(due)


def test_linear_programs_reach_the_full_relaxation_and_integer_ones_the_optimum(engine):
    """Two far triangles with targets at the middles of their sides: halves beat three points."""
    triangle = np.array([[0, 0], [2, 0], [1, 3**0.5]])
    middles = (triangle + np.roll(triangle, 1, axis=0)) / 2
    sites, targets = np.vstack([triangle, triangle + 9]), np.vstack([middles, middles + 9])
    asked = engine(lambda found, _: found)
    steps = proof(median(3, domain=sites, targets=targets), [0, 1, 2])
    assert steps[asked.index(True) - 1].bound == pytest.approx(1)
    assert steps[-1].bound == pytest.approx((5 + 3**0.5) / 6)
    assert [step.design is not None for step in steps] == asked


def test_no_integer_program_follows_a_relaxation_that_proves_the_design(engine):
    asked = engine(lambda found, _: replace(found, bound=found.bound * (1 - 1e-9)))
    steps = proof(median(1), [COSTS.mean(0).argmin()])
    assert steps[-1].bound == pytest.approx(COSTS.mean(0).min()) and not any(asked)


def test_the_gap_closes_even_if_the_engine_uses_all_the_gap_that_it_is_allowed(engine):
    engine(lambda found, gap: replace(found, bound=found.bound * (1 - gap)))
    steps = proof(median(2), max(PAIRS, key=mean_cost))
    assert steps[-1].bound == pytest.approx(min(map(mean_cost, PAIRS)), rel=1e-7)


def test_an_engines_rounding_does_not_leave_the_bound_above_a_known_design(engine):
    engine(lambda found, _: replace(found, bound=found.bound * (1 + 1e-6)))
    steps = proof(median(2), max(PAIRS, key=mean_cost))
    assert steps[-1].bound == pytest.approx(min(map(mean_cost, PAIRS)), rel=1e-12)


def test_a_stopped_engine_ends_the_proof_with_no_claim(engine):
    engine(lambda found, _: replace(found, status="stopped", bound=None))
    assert [step.bound for step in proof(median(2), max(PAIRS, key=mean_cost))] == [0]


def test_a_design_on_every_target_is_best_without_a_program():
    (step,) = proof(median(2, targets=SITES[:2]), [0, 1])
    assert step.bound == 0 and step.engine is None

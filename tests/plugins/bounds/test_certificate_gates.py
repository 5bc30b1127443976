"""When a costly bound is tried, how much work it gets, and which value it starts from."""

from dataclasses import replace

import numpy as np
import pytest

import pointsmith as ps
from pointsmith._constraints.budget import Budget
from pointsmith._constraints.constraints import Constraints
from pointsmith._constraints.latin import Latin
from pointsmith._constraints.quotas import Quotas
from pointsmith._meter import TimeUp
from pointsmith_plugins.criteria.proofs import certificates
from support import SQUARE, cloud, problem_of


@pytest.fixture
def problem():
    return problem_of(2, domain=np.array([0.0, 1, 3, 7]), criterion="minimax").aside()


def test_work_grows_with_the_points_and_the_effort_up_to_about_two_seconds(problem):
    def seconds(n, effort=1.0):
        return certificates.allowed_work(problem.but(n=n, effort=effort)) / 1e6

    assert seconds(1) == seconds(2) < seconds(15) < seconds(1000) == seconds(2000)
    assert seconds(30) == pytest.approx(2 * seconds(15))
    assert 1.5 < seconds(1000) < 2.5
    assert seconds(15, effort=3) == pytest.approx(3 * seconds(15))
    assert 0 < seconds(15, effort=0) < 0.05


def test_a_matrix_may_have_about_a_million_entries_and_more_at_a_higher_effort(problem):
    usual, more, most, same = (
        certificates.most_entries(problem.but(n=100, effort=effort)) for effort in (1, 2, 50, 99)
    )
    assert 0.5e6 < usual < 1.5e6
    assert more == pytest.approx(2 * usual)
    assert more < most == same


@pytest.mark.parametrize(
    ("domain", "searched", "entries", "expected"),
    [
        (cloud(10), True, 10, True),
        (cloud(10), True, 9, False),
        (cloud(10), False, 10, False),
        (SQUARE, True, np.inf, False),
    ],
)
def test_a_dual_follows_a_search_among_few_enough_sites(
    domain, searched, entries, expected, monkeypatch
):
    problem = problem_of(2, domain=domain, criterion="maximin")
    problem.record.searched = searched
    monkeypatch.setattr(certificates, "most_entries", lambda problem: entries)
    assert certificates.is_worthwhile(problem) == expected


@pytest.mark.parametrize(
    ("stated", "searched", "name", "expected"),
    [
        (None, False, "minimax", None),
        (None, True, "minimax", 4),
        (99.0, False, "minimax", 99),
        (99.0, True, "minimax", 99),
        (99.0, False, "maximin", 2),
    ],
)
def test_the_value_reached_is_computed_unless_the_same_criterion_stated_it(
    problem, stated, searched, name, expected
):
    criterion = problem.criterion if name == "minimax" else ps.create("criterion", name)
    problem.record.searched = searched
    assert certificates.reached(criterion, problem) is None
    problem.offer(replace(problem.selection([1, 2]), value=stated))
    assert certificates.reached(criterion, problem) == expected


def test_an_argument_names_the_budget_and_the_quotas_and_no_other_rule(problem):
    class Other(Budget):
        keyword = Latin.keyword

    def named(*rules):
        return certificates.with_linear_rules(problem.but(constraints=Constraints(rules)), "a dual")

    budget, other = Budget(np.ones(4), 2.0), Other(np.ones(4), 2.0)
    assert named(other) == "a dual"
    assert named(budget, other) == "a dual, with the budget"
    assert named(Quotas.unlimited(4), budget) == "a dual, with the budget and the quotas"


@pytest.mark.parametrize("stop", [KeyboardInterrupt, TimeUp])
def test_a_bound_that_is_stopped_leaves_a_note(problem, stop):
    with certificates.until_stopped(problem):
        raise stop
    assert list(problem.record.notes) == ["the bound was cut short"]

"""Which of the criterion's and the selector's bounds a design is given."""

import math

import pytest

import pointsmith as ps
from pointsmith import kit
from pointsmith._constraints.budget import Budget
from pointsmith._constraints.constraints import Constraints
from pointsmith._errors import InputError, PluginError
from pointsmith._jobs.bounding import bound_of
from pointsmith._meter import TimeUp
from support import cloud, problem_of


def stating(bound, proved=None, **facts):
    """A problem whose criterion gives or raises `bound`, and whose selector has `proved`."""

    class Stated(ps.Criterion):
        def value(self, problem, points):
            return 0.0

        def bound(self, problem, count):
            if isinstance(bound, BaseException):
                raise bound
            return bound

    for name, fact in facts.items():
        setattr(Stated, name, fact)
    problem = problem_of(2, domain=cloud(4), criterion="maximin").aside(criterion=Stated())
    problem.record.bound = proved
    return problem


@pytest.mark.parametrize(
    ("maximize", "own", "proved", "expected"),
    [
        (False, 3, 4, 4),
        (False, 4, 3, 4),
        (True, 6, 7, 6),
        (True, 7, 6, 6),
        (False, 0, None, 0),
        (False, -2, 0, 0),
        (False, None, 3, 3),
        (False, math.nan, 3, 3),
        (False, -math.inf, None, None),
        (False, None, None, None),
    ],
)
def test_the_tighter_finite_bound_is_given(maximize, own, proved, expected):
    assert bound_of(stating(own, proved, maximize=maximize), 5.0, None, False) == expected


def test_a_value_of_zero_can_have_a_bound():
    assert bound_of(stating(-1.0), 0.0, None, False) == -1


def test_the_criterion_is_not_asked_once_the_selector_has_closed_the_gap():
    assert bound_of(stating(AssertionError(), 5 - 1e-7), 5.0, None, False) == 5 - 1e-7
    assert bound_of(stating(5.0, 5 - 1e-4), 5.0, None, False) == 5


@pytest.mark.parametrize("maximize", [False, True])
@pytest.mark.parametrize("value", [1e-6, 1e6, -1e6])
def test_a_bound_past_the_value_is_withdrawn_unless_by_rounding(value, maximize, withdrawals):
    past = -abs(value) if maximize else abs(value)
    near = kit.Bound(value + 1e-11 * past, "a proof")
    found = bound_of(stating(near, maximize=maximize), value, None, False)
    assert (found, found.argument, withdrawals) == (value, "a proof", [])
    assert bound_of(stating(float(near), maximize=maximize), value, None, False) == value

    problem = stating(value + 1e-7 * past, maximize=maximize)
    assert bound_of(problem, value, None, False) is None
    assert problem.record.notes == {withdrawals.pop(): True}


@pytest.mark.parametrize(("monotone", "expected"), [(True, 3), (False, None)])
def test_under_a_budget_only_a_monotone_criterion_has_a_bound(monotone, expected):
    budget = Constraints((Budget(cloud(4)[:, 0], 1.0),))
    problem = stating(3.0, monotone=monotone).but(constraints=budget)
    assert bound_of(problem, 5.0, None, False) == expected


@pytest.mark.parametrize(
    ("limit", "stopped", "seconds"),
    [(None, False, []), (None, True, [0.5]), (20.0, False, [2.5]), (20.0, True, [2.5])],
)
def test_the_bound_gets_half_a_second_and_a_tenth_of_any_time_limit(
    limit, stopped, seconds, monkeypatch
):
    problem, allowed = stating(3.0), []
    monkeypatch.setattr(problem.meter, "allow", allowed.append)
    assert bound_of(problem, 5.0, limit, stopped) == 3
    assert allowed == [*seconds, None]


@pytest.mark.parametrize(
    ("error", "notes"),
    [
        (TimeUp(), ["there was no time for a bound"]),
        (InputError("Too large."), ["no bound: Too large"]),
        (KeyboardInterrupt(), []),
    ],
)
def test_the_selectors_bound_stands_if_the_criterions_fails(error, notes):
    problem = stating(error, proved=3.0)
    assert bound_of(problem, 5.0, None, False) == 3
    assert list(problem.record.notes) == notes
    assert problem.record.interrupted == (not notes)


def test_a_fault_in_a_plugins_bound_is_not_hidden():
    with pytest.raises(PluginError, match="broken"):
        bound_of(stating(PluginError("broken")), 5.0, None, False)


@pytest.mark.parametrize("criterion", ["minimax", "mean-distance", "maximin"])
def test_the_bound_is_the_same_whoever_found_the_points(criterion):
    request = {"n": 6, "domain": cloud(60), "criterion": criterion}
    quick = ps.select(**request, selector="greedy")
    patient = ps.select(**request, selector="greedy", effort=2)

    class Given(ps.Selector):
        def select(self, problem):
            return problem.selection(quick.indices)

    assert ps.select(**request, selector=Given(), effort=2).bound == patient.bound
    assert ps.select(**request, selector=Given()).efficiency > (quick.efficiency or 0)

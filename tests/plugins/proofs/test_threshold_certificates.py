"""The search for a threshold, on a question whose answers are known: one site of a list."""

from dataclasses import dataclass

import numpy as np
import pytest

import pointsmith as ps
from pointsmith._meter import TimeUp
from pointsmith_plugins.criteria.proofs.choices import Choices
from pointsmith_plugins.criteria.proofs.thresholds import Question, narrowing
from support import problem_of

LADDER = np.arange(500.0, 1001.0)


@dataclass(frozen=True)
class Lowest(ps.Criterion):
    """The site's coordinate. Its own search, if it has one, goes to the first site."""

    searches: bool = False

    def value(self, problem, points):
        return float(points[0, 0])

    def search(self, problem, start, work, seed):
        return iter([np.array([0])] if self.searches else [])


class Highest(Lowest):
    maximize = True


class Grudging(Question):
    """Gives the worst design that passes. Fractions reach the loss `relaxed`, and no lower."""

    argument = "a list"

    def __init__(self, problem, relaxed):
        super().__init__(Choices(problem, 1, 1))
        self.losses = problem.candidates[:, 0] * (-1 if problem.criterion.maximize else 1)
        self.relaxed, self.linear, self.integer = relaxed, [], []
        self.choices.engine = "a clerk"

    def counts(self, limit, whole):
        (self.integer if whole else self.linear).append(limit)
        assert len(self.integer) < 200, "the gap is not closing"
        if limit <= (self.losses.min() if whole else self.relaxed):
            return None
        worst = np.where(self.losses < limit, self.losses, -np.inf).argmax()
        return (np.arange(len(self.losses)) == worst).astype(float)

    def least_from(self, limit):
        """Every site is a possible loss, and so is the relaxation's."""
        losses = np.append(self.losses, self.relaxed)
        return losses[losses >= limit].min()


def proved(sites, relaxed, criterion=None, **request):
    """The question and the steps, from the worst site."""
    problem = problem_of(1, domain=np.array(sites), criterion=criterion or Lowest(), **request)
    question = Grudging(problem, relaxed)
    return question, list(narrowing(question, problem.selection([question.losses.argmax()])))


@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
@pytest.mark.parametrize(("criterion", "sign", "best"), [(Lowest(), 1, 500), (Highest(), -1, 1000)])
def test_the_bounds_move_only_towards_the_optimum_and_meet_it(criterion, sign, best, unit):
    _, steps = proved(LADDER * unit, (sign * best - 100) * unit, criterion)
    losses = [sign * step.bound for step in steps]
    assert losses == sorted(losses) and steps[-1].bound == best * unit
    assert [step.design for step in steps if step.design][-1].points[0, 0] == best * unit
    assert (steps[-1].bound.argument, steps[-1].engine) == ("a list", "a clerk")


@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_a_design_that_is_better_by_a_millionth_is_found_in_any_unit(unit):
    _, steps = proved([unit * (1 - 1e-6), unit, 3 * unit], 0.0)
    assert steps[-1].bound == unit * (1 - 1e-6)


def test_one_linear_question_settles_it_if_no_fraction_beats_the_design():
    problem = problem_of(1, domain=LADDER, criterion=Lowest())
    question = Grudging(problem, relaxed=1000.0)
    steps = list(narrowing(question, problem.selection([500])))
    assert len(question.linear) == 1 and not question.integer and steps[-1].bound == 1000


def test_linear_questions_stride_down_by_doubling_but_never_past_the_middle():
    question, _ = proved(LADDER, 500.0)
    assert -np.diff(question.linear) == pytest.approx([20, 40, 80, 160, (700 - 500) / 2], rel=1e-5)


def test_a_linear_question_is_not_asked_again_with_no_possible_loss_between():
    question, _ = proved([500.0, 1000.0], 500.0)
    assert len(question.linear) == 1


def test_two_better_designs_in_a_row_make_the_next_question_halve_the_gap():
    question, _ = proved(LADDER, 500.0)
    assert question.integer[:4] == pytest.approx([1000, 999, (998 + 500) / 2, (748 + 500) / 2])


def test_the_criterions_own_search_spares_the_integer_programs():
    question, steps = proved(LADDER, 500.0, Lowest(searches=True))
    assert not question.integer and steps[0].design.points[0, 0] == steps[-1].bound == 500


def test_that_search_is_not_used_under_a_constraint():
    _, steps = proved(LADDER, 500.0, Lowest(searches=True), min_distance=0.5)
    assert steps[0].design.points[0, 0] == 999


def test_an_engine_out_of_time_has_not_said_that_there_is_no_design():
    question, x = Grudging(problem_of(1, domain=LADDER, criterion=Lowest()), 0.0), np.ones(1)
    try:
        assert question.answer(ps.IntegerResult("infeasible")) is None
        assert question.answer(ps.IntegerResult("optimal", x)) is x
        assert question.answer(ps.IntegerResult("stopped", x)) is x
    except TimeUp:  # it would end the whole run, as Ctrl-C does
        pytest.fail("an answer was taken for a time limit")
    with pytest.raises(TimeUp):
        question.answer(ps.IntegerResult("stopped"))

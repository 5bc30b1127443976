"""Selectors follow what criteria and trackers state about themselves."""

import numpy as np
import pytest

import pointsmith as ps

SITES = np.linspace(0, 1, 11)[:, None]


class Leftmost(ps.Tracker):
    """Its gains prefer the left, and it knows none once it has two points."""

    def gains(self, allowed):
        if len(self.chosen) >= 2:
            return np.full(len(allowed), -np.inf)
        return -self.problem.candidates[:, 0]


class Sloped(Leftmost):
    def slopes(self, allowed):
        return self.problem.candidates[:, 0]


class Total(ps.Criterion):
    def value(self, problem, points):
        return points.sum()

    def tracker(self, problem):
        return Leftmost(problem)


def test_greedy_warns_in_the_criterions_words_when_its_rule_gives_out():
    class Limited(Total):
        exhaustion = "the ink ran out"

    with pytest.warns(ps.PointsmithWarning, match="The ink ran out after 2 points"):
        design = ps.select(3, domain=SITES, criterion=Limited(), selector="greedy")
    assert design.indices.tolist() == [0, 1, 10]


def test_a_kernel_that_the_criterion_does_not_use_is_not_blamed():
    design = ps.select(3, domain=SITES, criterion=Total(), selector="greedy", kernel="gaussian")
    assert design.status == "done"
    assert design.indices.tolist() == [0, 1, 10]


def test_dispersion_follows_a_trackers_own_slopes():
    class WithSlopes(Total):
        def tracker(self, problem):
            return Sloped(problem)

    assert Sloped.capabilities() == {"slopes"}
    assert not Leftmost.capabilities()
    design = ps.select(3, domain=SITES, criterion=WithSlopes(), selector="dispersion")
    assert design.indices.tolist() == [10, 9, 8]


class OnModels(ps.Selector):
    needs_any_input = ("model",)

    def select(self, problem):
        return problem.selection(problem.model.rows(problem.candidates).sum(1).argsort()[-3:])


def test_a_selector_gets_the_input_that_it_asks_for_and_no_other_will_do():
    request = {"domain": SITES, "criterion": "minimax", "selector": OnModels()}
    assert ps.select(3, model="polynomial(1)", **request).indices.tolist() == [8, 9, 10]
    with pytest.raises(ps.CapabilityError, match="needs a model"):
        ps.select(3, kernel="gaussian", **request)


@pytest.mark.parametrize(
    ("selector", "message"),
    [
        (f"f-greedy(values={list(range(11))})", '"f-greedy" needs a kernel. Give one'),
        ("socp", "needs a kernel or a model"),
        ("socp-sequential", "needs a kernel or a model"),
        (OnModels(), '"OnModels" needs a model. Give one, such as model='),
    ],
)
def test_a_selector_names_the_input_that_it_lacks(selector, message):
    with pytest.raises(ps.CapabilityError, match=message):
        ps.select(3, domain=SITES, selector=selector)

"""Models whose rows bend within a ten-thousandth of a range, against their known best designs."""

import itertools

import numpy as np
import pytest

import pointsmith as ps

DOSE = {"x": [0, 1000]}
EMAX = "nonlinear('b + g*x/(h + x)', parameters={'b': 0, 'g': 1, 'h': 0.05})"
MIDDLE = 0.05 * 1000 / (2 * 0.05 + 1000)
DECAY = "nonlinear('a*exp(-k*x)', parameters={'a': 1, 'k': 20})"
LOGIT = "nonlinear('1/(1 + exp(k*(m - x)))', parameters={'k': 10, 'm': 437.2}, family='binomial')"
AMONG_OTHERS = "nonlinear('b + g*x/(h + x) + c*u + d*v', parameters={b:0, g:1, h:0.05, c:1, d:1})"


@pytest.mark.parametrize(
    ("domain", "model", "best"),
    [
        (DOSE, EMAX, [0, MIDDLE, 1000]),
        ("interval(0, 1000)", DECAY, [0, 1 / 20]),
        (DOSE, LOGIT, [437.2 - 0.15434, 437.2 + 0.15434]),
        (
            DOSE | {"u": [-1, 1], "v": [-1, 1]},
            AMONG_OTHERS,
            list(itertools.product([0, MIDDLE, 1000], [-1, 1], [-1, 1])),
        ),
    ],
)
def test_the_candidates_hold_the_best_design(domain, model, best):
    request = {"domain": domain, "model": model}
    assert ps.relax(len(best), **request).value > ps.evaluate(best, **request) - 0.01


def problem_of(**request):
    problems = []

    class Keep(ps.Selector):
        honours = frozenset({"replicates"})

        def select(self, problem):
            problems.append(problem)
            return problem.selection(range(problem.n))

    ps.select(3, selector=Keep(), **request)
    return problems[0]


def test_a_smooth_model_gets_no_more_candidates():
    problem = problem_of(domain={"x": [0, 0.1]}, model=EMAX)
    assert len(problem.candidates) == len(problem.domain.candidates(4096))
    assert problem.frame.fineness(problem.candidates).min() == 1


def test_gaps_are_finer_only_in_the_bend():
    problem = problem_of(domain="interval(0, 1000)", model=EMAX)
    in_bend, beyond = problem.frame.fineness(np.array([[0.05], [900.0]]))
    assert in_bend < 0.01 and beyond == 1
    assert 0.01 < np.median(problem.frame.bends) < 1

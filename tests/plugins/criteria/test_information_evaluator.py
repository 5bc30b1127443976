"""The evaluator of the information criteria, as plain Python, against their definitions."""

import numpy as np
import pytest

import pointsmith as ps
from pointsmith_plugins.criteria.information.evaluator import InformationEvaluator
from pointsmith_plugins.criteria.scoring.evaluator import LOSS, View
from support import problem_of

SITES, UNKNOWNS = 40, 5
DEFINITIONS = {
    "a-optimal": lambda variances: np.log(variances.sum()),
    "d-optimal": lambda variances: np.log(variances).sum(),
    "e-optimal": lambda variances: np.log((variances**32).sum()) / 32,
}


def rows_of(readings):
    return np.random.default_rng(1).normal(size=(SITES, readings, UNKNOWNS)) * [1, 3, 0.2, 1, 9]


def covariance(rows, prior=None):
    flat = rows.reshape(-1, UNKNOWNS)
    return np.linalg.inv(flat.T @ flat + np.eye(UNKNOWNS) * (1 / prior if prior else 0))


def assert_follows(evaluator, view, count, loss):
    """Along random moves, in which a candidate may be chosen several times."""
    rng = np.random.default_rng(0)
    chosen = np.arange(count)
    chosen[-1] = chosen[0]
    state = evaluator.on(view)(chosen)
    for _ in range(10):
        evaluator.summarise(state, chosen)
        slot, changes = int(rng.integers(count)), np.empty(3)
        options = np.append(rng.choice(np.setdiff1d(range(len(view.pool)), chosen), 2), chosen[0])
        evaluator.score(state, chosen, slot, options, changes)
        for option, change in zip(options, changes, strict=True):
            moved = np.where(np.arange(count) == slot, option, chosen)
            expected = loss(view.pool[moved]) - loss(view.pool[chosen])
            assert change == pytest.approx(expected, abs=1e-7)
        evaluator.move(state, chosen, slot, options[0])
        chosen[slot] = options[0]
    evaluator.summarise(state, chosen)
    fresh = evaluator.on(view)(chosen)
    evaluator.summarise(fresh, chosen)
    assert state.figures[LOSS] == pytest.approx(fresh.figures[LOSS], abs=1e-7)
    return state, view.pool[chosen]


@pytest.mark.parametrize("name", DEFINITIONS)
@pytest.mark.parametrize(("readings", "prior", "n"), [(1, None, 7), (1, 2.0, 2), (3, None, 3)])
def test_changes_are_the_definition(name, readings, prior, n):
    rows = rows_of(readings)
    model = ps.create("model", "matrix", rows=rows, prior=prior)
    problem = problem_of(n, model=model, criterion=name)

    def variances(chosen):
        return np.linalg.eigvalsh(covariance(rows[[0, *chosen]], prior))

    view = View(np.arange(3, SITES, 2), problem.candidates[:1])
    evaluator = problem.criterion.evaluator(problem)
    state, chosen = assert_follows(evaluator, view, n, lambda c: DEFINITIONS[name](variances(c)))
    if name == "e-optimal":
        assert state.figures[LOSS] == pytest.approx(np.log(variances(chosen).max()), abs=1e-3)


@pytest.mark.parametrize(("readings", "prior", "n"), [(1, None, 7), (3, 2.0, 3)])
def test_changes_of_the_largest_variance_are_those_of_its_soft_norm(readings, prior, n):
    rows = rows_of(readings)
    model = ps.create("model", "matrix", rows=rows, prior=prior)
    problem, targets = problem_of(n, model=model, criterion="g-optimal"), rows.reshape(-1, UNKNOWNS)

    def loss(chosen):
        return (
            np.log((np.diag(targets @ covariance(rows[chosen], prior) @ targets.T) ** 32).sum())
            / 32
        )

    assert_follows(
        problem.criterion.evaluator(problem), View(np.arange(SITES), problem.existing), n, loss
    )


def test_any_weight():
    rows = rows_of(1)
    problem = problem_of(8, model=ps.create("model", "matrix", rows=rows), criterion="a-optimal")
    information = problem.information
    weighted = information.weighted(information.rows(problem.candidates[:2])[:, 0])
    view = View(np.arange(SITES), problem.existing)
    targets = rows[:2, 0]
    assert_follows(
        InformationEvaluator(problem, weighted, "A"),
        view,
        8,
        lambda chosen: np.log(np.trace(targets @ covariance(rows[chosen]) @ targets.T)),
    )


@pytest.mark.parametrize("name", DEFINITIONS)
def test_a_singular_design_is_left_and_never_entered(name):
    problem = problem_of(5, model=ps.create("model", "matrix", rows=rows_of(1)), criterion=name)
    evaluator = problem.criterion.evaluator(problem)
    start = evaluator.on(View(np.arange(SITES), problem.existing))
    changes, losses = np.empty(1), []
    for chosen, option, expected in (([0, 1, 2, 3, 3], 4, -1), ([0, 1, 2, 3, 4], 3, np.inf)):
        state = start(np.array(chosen))
        evaluator.summarise(state, np.array(chosen))
        evaluator.score(state, np.array(chosen), 4, np.array([option]), changes)
        assert changes[0] < expected or changes[0] == expected == np.inf
        losses.append(state.figures[LOSS])
    assert losses[0] > losses[1]


def test_a_prior_too_vague_for_the_updates_is_left_to_the_tracker():
    problem = problem_of(2, model=ps.create("model", "matrix", rows=rows_of(1), prior=1e12))
    assert problem.criterion.evaluator(problem) is None

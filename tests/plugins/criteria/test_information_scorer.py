"""The scorer of the information criteria, as plain Python, against their definitions."""

import numpy as np
import pytest

import pointsmith as ps
from pointsmith_plugins.criteria.information.scorer import InformationScorer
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


def assert_follows(scorer, count, loss):
    """Along random moves, in which a candidate may be chosen several times."""
    rng, scorer.sharpness = np.random.default_rng(0), 32.0
    chosen = np.arange(count)
    chosen[-1] = chosen[0]
    state = scorer.state(chosen.copy())
    for _ in range(10):
        scorer.summarise(state, chosen)
        slot, changes = int(rng.integers(count)), np.empty(3)
        others = np.setdiff1d(range(scorer.problem.blocks.size), chosen)
        options = np.append(rng.choice(others, 2), chosen[0])
        scorer.score(state, chosen, slot, options, changes)
        for option, change in zip(options, changes, strict=True):
            moved = np.where(np.arange(count) == slot, option, chosen)
            assert change == pytest.approx(loss(moved) - loss(chosen), abs=1e-7)
        scorer.move(state, chosen, slot, options[0])
        chosen[slot] = options[0]
    summary = scorer.summarise(state, chosen)
    assert summary == pytest.approx(scorer.summarise(scorer.state(chosen.copy()), chosen), abs=1e-7)
    return summary, chosen


@pytest.mark.parametrize("name", DEFINITIONS)
@pytest.mark.parametrize(("readings", "prior", "n"), [(1, None, 7), (1, 2.0, 2), (3, None, 3)])
def test_changes_are_the_definition(name, readings, prior, n):
    rows = rows_of(readings)
    model = ps.create("model", "matrix", rows=rows, prior=prior)
    problem = problem_of(n, model=model, criterion=name)

    pool = np.arange(3, SITES, 2)

    def variances(chosen):
        return np.linalg.eigvalsh(covariance(rows[[0, *pool[chosen]]], prior))

    part = problem.part(pool, n, problem.candidates[:1], None)
    scorer = InformationScorer(part, part.information, name[0].upper())
    summary, chosen = assert_follows(scorer, n, lambda c: DEFINITIONS[name](variances(c)))
    if name == "e-optimal":
        assert summary == pytest.approx(np.log(variances(chosen).max()), abs=1e-3)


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

    assert_follows(problem.scorer(), n, loss)


def test_any_weight():
    rows = rows_of(1)
    problem = problem_of(8, model=ps.create("model", "matrix", rows=rows), criterion="a-optimal")
    information = problem.information
    weighted = information.weighted(information.rows(problem.candidates[:2])[:, 0])
    targets = rows[:2, 0]
    assert_follows(
        InformationScorer(problem, weighted, "A"),
        8,
        lambda chosen: np.log(np.trace(targets @ covariance(rows[chosen]) @ targets.T)),
    )


@pytest.mark.parametrize("name", DEFINITIONS)
def test_a_singular_design_is_left_and_never_entered(name):
    problem = problem_of(5, model=ps.create("model", "matrix", rows=rows_of(1)), criterion=name)
    scorer, changes, losses = problem.scorer(), np.empty(1), []
    scorer.sharpness = 32.0
    for chosen, option, expected in (([0, 1, 2, 3, 3], 4, -1), ([0, 1, 2, 3, 4], 3, np.inf)):
        state = scorer.state(np.array(chosen))
        losses.append(scorer.summarise(state, np.array(chosen)))
        scorer.score(state, np.array(chosen), 4, np.array([option]), changes)
        assert changes[0] < expected or changes[0] == expected == np.inf
    assert losses[0] > losses[1]


def test_a_prior_too_vague_for_the_updates_is_left_to_additions():
    problem = problem_of(2, model=ps.create("model", "matrix", rows=rows_of(1), prior=1e12))
    assert not problem.scorer().replaces

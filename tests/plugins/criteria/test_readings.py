"""The scorer of a sum of variances on the side of the readings, against the criteria's values."""

import numpy as np
import pytest

import pointsmith as ps
from pointsmith_plugins.criteria.scoring.readings import Readings
from support import MATERN, cloud, problem_of

SITES = cloud(60, seed=2)
ROWS = np.random.default_rng(0).normal(size=(60, 20))
MODEL = {"model": ps.create("model", "matrix", rows=ROWS, prior=np.linspace(1, 3, 20), noise=0.1)}
KRIGING = {"domain": SITES, "criterion": "ivar", "kernel": MATERN}
REQUESTS = {
    "ivar": KRIGING,
    "beside others": KRIGING | {"existing": cloud(3, seed=5)},
    "weighted": KRIGING | {"targets": cloud(40, seed=7), "importance": np.linspace(0.5, 3, 40)},
    "replicates": KRIGING | {"kernel": f"{MATERN} + noise(0.1)", "replicates": True},
    "a-optimal": MODEL | {"criterion": "a-optimal", "existing": [[3], [9]]},
    "i-optimal": MODEL | {"criterion": "i-optimal"},
    "c-optimal": MODEL | {"criterion": ps.create("criterion", "c-optimal", c=ROWS[:2] ** 2)},
}


def loss(problem, chosen):
    return problem.criterion.loss(problem, problem.with_existing(problem.candidates[chosen]))


def free(problem, chosen, rng):
    """Three options. With replicates, one of them is in the design already."""
    options = rng.choice(np.setdiff1d(range(problem.blocks.size), chosen), 3, replace=False)
    if problem.constraints.replicates and len(chosen):
        options[0] = chosen[0]
    return options


@pytest.mark.parametrize("name", REQUESTS)
def test_changes_are_those_of_the_value(name):
    problem, rng = problem_of(6, **REQUESTS[name]), np.random.default_rng(0)
    scorer, chosen, changes = problem.scorer(), np.arange(6), np.empty(3)
    assert isinstance(scorer, Readings)
    state = scorer.state(chosen.copy())
    for slot in rng.integers(6, size=8):
        options, now = free(problem, chosen, rng), loss(problem, chosen)
        scorer.score(state, chosen, slot, options, changes)
        moved = [loss(problem, np.where(np.arange(6) == slot, new, chosen)) for new in options]
        assert now + changes == pytest.approx(moved, rel=1e-6)
        scorer.move(state, chosen, slot, options[0])
        chosen[slot] = options[0]


@pytest.mark.parametrize("name", REQUESTS)
def test_gains_are_true_falls_after_additions_and_removals(name, monkeypatch):
    monkeypatch.setattr(Readings, "_afresh_work", lambda *_: 1e4)  # so that edits are cheaper
    problem, rng = problem_of(9, **REQUESTS[name]), np.random.default_rng(0)
    scorer, chosen = problem.scorer(), np.zeros(0, np.intp)
    allowed = np.ones(problem.blocks.size, bool)
    scorer.gains(chosen, allowed)
    for step in range(12):
        chosen = np.append(chosen, free(problem, chosen, rng)[0])
        if step % 4 == 3:
            chosen = rng.permutation(chosen)[2:]
        options = free(problem, chosen, rng)
        left = loss(problem, chosen) - scorer.gains(chosen, allowed)[options]
        assert left == pytest.approx([loss(problem, [*chosen, new]) for new in options], rel=1e-6)


def test_a_small_variance_is_left_to_the_scorer_that_keeps_its_digits():
    smooth = {"domain": cloud(200, seed=1), "criterion": "ivar", "kernel": "gaussian(1.0)"}
    assert isinstance(problem_of(5, **smooth).scorer(), Readings)
    assert not isinstance(problem_of(50, **smooth).scorer(), Readings)


def test_a_part_is_never_too_large():
    problem = problem_of(200, domain=cloud(6000), criterion="ivar", kernel="matern(1.5, 0.2)")
    assert problem.scorer().too_large
    part = problem.part(np.arange(1200), 200, problem.existing).scorer()
    assert isinstance(part, Readings)
    assert not part.too_large


def test_a_part_whose_targets_have_shares_alone():
    problem, shares = problem_of(4, **KRIGING), np.linspace(0, 2, 50)
    part = problem.part(np.arange(30), 4, problem.existing, (cloud(50, seed=9), shares, None))
    falls = part.scorer().gains(np.arange(3), np.ones(30, bool))
    assert loss(part, [0, 1, 2]) - falls[7] == pytest.approx(loss(part, [0, 1, 2, 7]), rel=1e-6)

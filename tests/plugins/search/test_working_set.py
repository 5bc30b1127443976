"""A large finite problem's working set. Its limit is lowered, so that 6,000 rows are many."""

from itertools import pairwise

import numpy as np
import pytest
from scipy.spatial.distance import cdist

import pointsmith as ps
from pointsmith_plugins.search import sample
from support import problem_of

SITES = np.random.default_rng(0).lognormal(size=(6000, 2))
IMPORTANCE = np.random.default_rng(1).uniform(1, 9, len(SITES))


@pytest.fixture(autouse=True)
def few_sites(monkeypatch):
    monkeypatch.setattr(sample, "_MOST_SITES", 1000)


def has(points, rows):
    return not cdist(SITES[rows], points).min(1).any()


def test_the_outliers_are_there_from_the_start():
    problem = sample.Working(problem_of(5, domain=SITES), []).problem
    assert problem.blocks.size < 150
    assert has(problem.candidates, SITES.argmax(0))
    assert has(problem.targets.sites.points, SITES.argmax(0))


@pytest.mark.parametrize("importance", [None, IMPORTANCE])
def test_it_grows_by_the_nearest_and_the_worst_served_rows_of_each_cell(importance):
    whole = problem_of(5, domain=SITES, importance=importance)
    working = sample.Working(whole, [])
    before, design = working.kept, whole.selection([3, 1400, 2500, 4100, 5900])
    working.grow(design)
    table = cdist(SITES, design.points)
    away, cells = table.min(1), table.argmin(1)
    needs = away if importance is None else away * importance
    for rows in (np.flatnonzero(cells == cell) for cell in range(5)):
        assert has(working.problem.candidates, rows[away[rows].argsort()[:10]])
        assert has(working.problem.targets.sites.points, rows[needs[rows].argsort()[-10:]])
    assert set(before) < set(working.kept) and len(working.kept) <= len(before) + 100
    value = whole.criterion.value(working.problem, design.points)
    assert value == pytest.approx(whole.criterion.value(whole, design.points))


@pytest.mark.parametrize("importance", [None, IMPORTANCE])
def test_the_added_targets_do_not_tilt_a_mean(importance):
    """Counted like the others, the 300 outliers would nearly triple it."""
    targets = problem_of(5, domain=SITES, importance=importance).targets
    squares = np.square(SITES).sum(1)
    places, weights = targets.thinned(1000, np.sort(squares.argsort()[-300:])).nodes(len(SITES))
    assert len(places) <= 1300 and has(places, squares.argsort()[-300:])
    mean = np.average(np.square(places).sum(1), weights=weights)
    assert mean == pytest.approx(np.average(squares, weights=importance), rel=0.06)


def test_less_effort_cuts_off_the_same_searches():
    sequences = [list(sample.efforts(x)) for x in (0.01, 0.2, 0.3, 1, 1.5, 4, 20)]
    for less, more in pairwise(sequences):
        assert less != more
        assert less[:-1] == more[: len(less) - 1] and less[-1] <= more[len(less) - 1]


def test_more_effort_is_never_worse_and_the_value_is_that_of_all_sites():
    designs = [ps.select(6, domain=SITES, effort=x) for x in (0, 0.05, 0.2, 0.3)]
    values = [design.value for design in designs]
    assert values == sorted(values, reverse=True) and values[-1] < 0.9 * values[0]
    assert values[-1] == pytest.approx(cdist(SITES, designs[-1].points).min(1).max())


def test_a_criterion_that_refuses_targets_gets_none():
    criterion = ps.create("criterion", "dispersion", nodes=SITES[:50])
    whole = problem_of(3, domain=SITES, criterion=criterion)
    assert not sample.Working(whole, []).problem.targets.given

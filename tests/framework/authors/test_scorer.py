"""A scorer with the three required methods serves every selector, old and new."""

import itertools

import numpy as np
import pytest
from scipy.spatial.distance import cdist

import pointsmith as ps
from support import cloud, problem_of

SITES = cloud(600, seed=3)


def total(points):
    """Σ exp(−5·distance) over all ordered pairs."""
    return np.exp(-5 * cdist(points, points)).sum()


class Pairs(ps.Scorer):
    def state(self, chosen):
        return self.problem

    @staticmethod
    def score(problem, chosen, slot, options, changes):
        others = problem.with_existing(problem.candidates[np.delete(chosen, slot)])
        places = problem.candidates[np.append(options, chosen[slot])]
        sums = 2 * np.exp(-5 * cdist(places, others)).sum(1)
        changes[:] = sums[:-1] - sums[-1]


class SmallPairs(Pairs):
    @property
    def too_large(self):
        return self.problem.blocks.size > 560

    def state(self, chosen):
        assert not self.too_large
        return self.problem


class Crowding(ps.Criterion):
    def __init__(self, scorer=Pairs):
        self._scorer = scorer

    def value(self, problem, points):
        return total(points)

    def move_scorer(self, problem):
        return self._scorer(problem)


@pytest.mark.parametrize("scorer", [Pairs, SmallPairs])
def test_additions_follow_from_replacements(scorer):
    problem = problem_of(4, domain=SITES, criterion=Crowding(scorer), existing=cloud(2, seed=9))
    chosen, options = np.array([0, 7, 9]), np.arange(10, 600)
    found = problem.scorer().additions(chosen, options)
    points = problem.with_existing(problem.candidates[chosen])
    true = np.array([total(np.vstack([points, new])) for new in problem.candidates[options]])
    assert found - found[0] == pytest.approx(true - true[0])


def test_a_selector_that_asks_for_a_tracker_gets_the_scorers_numbers():
    problem = problem_of(3, domain=SITES, criterion=Crowding())
    tracker = problem.criterion.tracker(problem)
    for index in (5, 6, 7):
        tracker.add(index)
    tracker.remove(6)
    true = [total(SITES[[5, 7, new]]) for new in range(10, 40)]
    assert "tracker" in Crowding.capabilities()
    assert tracker.scores(np.arange(10, 40)).argsort().tolist() == np.argsort(true).tolist()


def test_a_tracker_in_a_subclass_of_a_built_in_wins_over_its_scorer():
    class Rightmost(ps.Tracker):
        def scores(self, indices):
            return -self.problem.candidates[indices, 0]

    class Mine(type(ps.create("criterion", "energy"))):
        def tracker(self, problem):
            return Rightmost(problem)

    design = ps.select(3, domain=SITES, criterion=Mine(), selector="greedy")
    assert design.indices.tolist() == np.argsort(-SITES[:, 0])[:3].tolist()


def test_the_search_finds_the_best_set_through_a_scorer():
    sites = SITES[:18]
    best = min(total(sites[list(rows)]) for rows in itertools.combinations(range(18), 4))
    design = ps.select(4, domain=sites, criterion=Crowding(), effort=0.05)
    assert design.value == pytest.approx(best)


def test_a_scorer_that_is_too_large_is_annealed_by_patches():
    asked = {"domain": SITES, "criterion": Crowding(SmallPairs)}
    greedy = ps.select(90, selector="greedy", **asked)
    assert ps.select(90, effort=0.1, **asked).value < greedy.value

"""`coverage` on coordinates, against enumeration and closed forms."""

import itertools

import numpy as np
import pytest
from scipy.sparse import csc_array
from scipy.spatial.distance import cdist

import pointsmith as ps
from pointsmith_plugins.criteria.covering import coverage
from pointsmith_plugins.criteria.covering.interchange import interchanged
from pointsmith_plugins.criteria.covering.service import Service
from support import cloud, problem_of

SITES, TARGETS = cloud(12), cloud(60, seed=1)
WEIGHTS = 1 + 9 * cloud(60, 1, seed=2)[:, 0]
REQUEST = {"targets": TARGETS, "importance": WEIGHTS, "criterion": "coverage(0.22)"}


def share(points):
    return np.average(cdist(TARGETS, points).min(1) <= 0.22, weights=WEIGHTS)


def test_the_best_sites_are_found_and_proved():
    old = np.array([[0.5, 0.5]])
    best = max(share(np.vstack([old, own])) for own in itertools.combinations(SITES, 3))
    design = ps.select(3, domain=SITES, existing=old, effort=0.1, **REQUEST)
    assert design.value == pytest.approx(best)
    assert best - 1e-12 <= design.bound < 1.02 * best


def test_a_target_at_the_radius_is_covered():
    line = np.arange(7) / 10
    assert ps.evaluate([[0.3]], domain=line, criterion="coverage(0.1)") == pytest.approx(3 / 7)


def test_the_radius_on_the_globe_is_an_arc():
    """A degree of the equator is 111.2 km."""
    equator = np.column_stack([np.arange(0.0, 100, 10), np.zeros(10)])
    for radius, count in ((8890, 8), (8900, 9)):
        request = {"domain": equator, "geographic": True, "criterion": f"coverage({radius})"}
        assert ps.evaluate(equator[:1], **request) == pytest.approx(count / 10)


def test_free_disks_that_fit_do_not_overlap():
    design = ps.select(3, domain="box([[0, 1], [0, 1]])", criterion="coverage(0.2)", effort=0.05)
    assert design.value == pytest.approx(3 * np.pi * 0.2**2, rel=0.02)
    assert design.value <= design.bound < 1


def test_the_bound_for_free_points_holds_for_the_best_disk():
    """Some best disk has two targets on its rim."""
    first, second = (TARGETS[own] for own in np.triu_indices(60, 1))
    half = np.linalg.norm(first - second, axis=1, keepdims=True) / 2
    across = (first - second)[:, ::-1] * [1, -1] / half / 2
    offsets = across * np.sqrt((0.22**2 * (1 - 1e-9) - half**2).clip(0))
    centres = np.vstack([(first + second) / 2 + offsets, (first + second) / 2 - offsets])
    best = ((cdist(centres.clip(0, 1), TARGETS) <= 0.22) @ WEIGHTS).max() / WEIGHTS.sum()
    design = ps.select(1, domain="box([[0, 1], [0, 1]])", effort=0.2, **REQUEST)
    assert 0.97 * best <= design.value and best <= design.bound + 1e-9 < 1.15 * best


def test_without_a_table_of_pairs_the_scorer_ranks_moves_as_the_value_does(monkeypatch):
    monkeypatch.setattr(coverage.Coverage, "_service", lambda *_: None)
    scorer, chosen = problem_of(3, domain=SITES, **REQUEST).scorer(), np.arange(3)
    state, changes = scorer.state(chosen), np.zeros(12)
    scorer.summarise(state, chosen)
    scorer.score(state, chosen, 1, np.arange(12), changes)
    missed = np.array([1 - share(SITES[[0, option, 2]]) for option in range(12)])
    assert changes == pytest.approx(np.log(missed / missed[1]))


def test_a_domain_without_a_box_of_its_own_has_only_the_plain_bound():
    class Square(ps.Domain):
        def sample(self, count, seed=0):
            return cloud(count, seed=seed)

        def candidates(self, count):
            return self.sample(count)

        def contains(self, points):
            return (points == self.project(points)).all(1)

        def project(self, points):
            return points.clip(0, 1)

    assert ps.select(1, domain=Square(), effort=0.02, **REQUEST).bound == 1


def test_a_negative_radius_is_refused():
    with pytest.raises(ps.InputError, match="radius"):
        ps.create("criterion", "coverage(-1)")


def test_no_swap_is_made_where_each_target_is_covered_twice():
    pairs = csc_array((np.zeros(3), np.zeros(3, int), np.arange(4)), (1, 3))
    problem, costs = problem_of(2, domain=SITES[:3]), Service(pairs, np.ones(1), np.ones(1))
    assert interchanged(problem, costs, np.arange(2), np.inf).tolist() == [0, 1]

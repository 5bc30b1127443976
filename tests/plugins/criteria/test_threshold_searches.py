"""The searches of `minimax` and `maximin` among finite sites."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist, pdist

import pointsmith as ps
from pointsmith_plugins.criteria.covering import working_set
from pointsmith_plugins.criteria.pairs import independent_set_swaps
from support import cloud, problem_of

SITES, TRIPLES = cloud(55, 3), np.array(list(itertools.combinations(range(55), 3)))


def searched(problem, *works):
    """The designs of one call after another, each from the best so far."""
    found = [np.arange(problem.n)]
    for seed, work in enumerate(works):
        found += problem.criterion.search(problem, found[-1], work, seed)
    assert all(len(set(design)) == problem.n for design in found)
    return found


@pytest.mark.parametrize("seed", range(3))
def test_a_growing_set_of_targets_finds_the_least_radius_and_proves_no_more(seed, monkeypatch):
    monkeypatch.setattr(working_set, "_MOST_PAIRS_AT_ONCE", 0)
    targets, existing = cloud(200, 3, seed + 1), cloud(4, 3, seed + 5)
    request = {"targets": targets, "importance": 1 + targets[:, 0], "existing": existing}
    problem = problem_of(3, domain=SITES, criterion="minimax", **request).aside()
    table = np.minimum(cdist(SITES, targets), cdist(existing, targets).min(0))
    table *= problem.targets.importance
    least = table[TRIPLES].min(1).max(1).min()
    assert table[searched(problem, 2e4, 2e5)[-1]].min(0).max() == pytest.approx(least)
    assert 0.95 * least < problem.record.bound <= least * (1 + 1e-12)


def test_infill_among_more_sites_than_a_sample_holds_is_proved_best():
    sites = np.argwhere(np.ones((150, 150))).astype(float)
    old = sites[np.random.default_rng(0).choice(len(sites), 80, replace=False)]
    problem = problem_of(8, domain=sites, existing=old, criterion="minimax").aside()
    points = problem.with_existing(problem.candidates[searched(problem, 1e6)[-1]])
    assert problem.record.bound == pytest.approx(KDTree(points).query(sites)[0].max())


def test_a_bound_among_the_candidates_of_a_region_is_not_recorded():
    problem = problem_of(3, domain="box([[0, 1], [0, 1]])", targets=cloud(9), criterion="minimax")
    problem = problem.among(cloud(60, seed=1))
    assert len(searched(problem, 1e5)) > 1 and problem.record.bound is None


def test_a_bound_under_quotas_holds_with_a_few_targets_at_a_time(monkeypatch):
    monkeypatch.setattr(working_set, "_MOST_PAIRS_AT_ONCE", 0)
    sites = np.argwhere(np.ones((60, 60))).astype(float)
    old = sites[np.random.default_rng(0).choice(len(sites), 40, replace=False)]
    table = {"x": sites[:, 0], "y": sites[:, 1], "side": np.where(sites[:, 0] < 30, "w", "e")}
    request = {"columns": "x,y", "quotas": {"side": {"w": [1, 1]}}, "existing": old}
    design = ps.select(4, domain=pd.DataFrame(table), selector="greedy", effort=2, **request)
    assert design.efficiency > 0.85 and "quotas" in design.argument


@pytest.mark.parametrize("room", [1, 10_000])
@pytest.mark.parametrize("fixed", [0, 4])
def test_the_tabu_search_finds_the_widest_gap(fixed, room, monkeypatch):
    monkeypatch.setattr(independent_set_swaps, "_ROOM", room)
    existing = cloud(4, 3, seed=1)[:fixed]
    request = {"existing": existing} if fixed else {}
    problem = problem_of(3, domain=SITES, criterion="maximin", **request)
    away = cdist(SITES, existing).min(1, initial=np.inf)
    among = cdist(SITES, SITES)[TRIPLES, np.roll(TRIPLES, 1, axis=1)]
    gaps = [min(pdist(SITES[own]).min(), away[own].min()) for own in searched(problem, 2e4, 4e4)]
    assert gaps == sorted(set(gaps))
    assert gaps[-1] == pytest.approx(np.minimum(among, away[TRIPLES]).min(1).max())


def test_the_tabu_search_beats_farthest_points_in_many_dimensions():
    rows = np.random.default_rng(0).lognormal(size=(2000, 15))
    problem = problem_of(40, domain=np.sqrt(rows), criterion="maximin")
    greedy = ps.create("selector", "greedy").select(problem)
    best = problem.candidates[searched(problem, 1e5)[-1]]
    assert pdist(best).min() > 1.03 * pdist(greedy.points).min()


@pytest.mark.parametrize("domain", [cloud(300), "box([[0, 1], [0, 1]])"], ids=["sites", "square"])
def test_two_close_existing_points_fix_the_value_but_do_not_end_the_search(domain):
    old = np.array([[0.5, 0.5], [0.501, 0.5]])
    request = {"domain": domain, "criterion": "maximin", "effort": 0.1}
    beside_one, beside_both = (ps.select(7, existing=own, **request) for own in (old[:1], old))
    gap = min(pdist(beside_both.points).min(), cdist(beside_both.points, old).min())
    assert gap > 0.98 * beside_one.value and beside_both.value == pytest.approx(0.001)


@pytest.mark.filterwarnings("ignore:.*outside the domain")
@pytest.mark.parametrize("domain", [cloud(100), "box([[0, 1], [0, 1]])"], ids=["sites", "square"])
def test_a_target_beyond_help_fixes_the_radius_but_does_not_end_the_search(domain):
    near, request = cloud(60, seed=1), {"domain": domain, "existing": [[2, 0]], "effort": 0.1}
    without = ps.select(6, targets=near, **request)
    design = ps.select(6, targets=np.vstack([near, [3, 0]]), **request)
    assert cdist(near, design.points).min(1).max() < 1.02 * without.value
    assert design.value == 1

"""The set cover's dual and the fractional packing, against the linear programs that they solve."""

import itertools
import math

import numpy as np
import pytest
from scipy.optimize import linprog
from scipy.spatial.distance import cdist, pdist

from pointsmith import kit
from pointsmith_plugins.criteria.covering import cover_bound as covers
from pointsmith_plugins.criteria.pairs import packing_bound as packings
from pointsmith_plugins.criteria.proofs import certificates
from support import cloud, problem_of

ZERO, INFINITE = kit.Bound(0.0, "nothing"), kit.Bound(math.inf, "nothing")
SITES = 10 * cloud(14, seed=1)


def posed(criterion, sites, **request):
    return problem_of(3, domain=sites, criterion=criterion, effort=0.1, **request).aside()


def listed(module, monkeypatch):
    """The places and the pairs of each search for near pairs, as they come."""
    calls, near_pairs = [], module.near_pairs

    def recording(tree, places, radii):
        calls.append((places, near_pairs(tree, places, radii)))
        return calls[-1][1]

    monkeypatch.setattr(module, "near_pairs", recording)
    return calls


def afford(entries, monkeypatch):
    monkeypatch.setattr(certificates, "most_entries", lambda problem: entries)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("is_weighted", [False, True])
def test_the_cover_bound_is_the_least_radius_of_a_fractional_cover(seed, is_weighted):
    sites = targets = 10 * cloud(14, seed=seed)
    weights, served, request = np.ones(14), np.full(14, np.inf), {}
    if is_weighted:
        targets, weights = 10 * cloud(14, seed=seed + 10), 0.2 + 2 * cloud(14, 1, seed + 20)[:, 0]
        request = {"targets": targets, "importance": weights, "existing": [[3.0, 3.0]]}
        weights = posed("minimax", sites, **request).targets.importance
        served = weights * cdist(targets, request["existing"])[:, 0]
    lengths = weights[:, None] * cdist(targets, sites)
    radii = [
        np.minimum(lengths[:, some].min(1), served).max()
        for some in itertools.combinations(range(14), 3)
    ]

    def fewest(radius):
        rows = 1.0 * (lengths[served > radius] <= radius)
        found = linprog(np.ones(14), -rows, -np.ones(len(rows)))
        return found.fun if found.success else math.inf

    problem = posed("minimax", sites, **request)
    for radius in (min(radii), np.median(radii)):
        bound = covers.cover_bound(problem, 3, kit.Bound(min(radii) / 3, "a guess"), radius)
        assert bound <= min(radii) + 1e-12
        assert fewest(bound * (1 - 1e-9)) > 3 >= fewest(bound * 1.002) - 1e-9


def test_a_target_out_of_reach_needs_no_program(monkeypatch):
    problem = posed("minimax", np.arange(5.0), targets=[[0.5], [2.25], [11.0]])
    monkeypatch.setattr(certificates.Refuter, "refutes", None)
    assert covers.cover_bound(problem, 3, ZERO, 7.0) == 7


def test_a_target_of_little_importance_may_be_served_from_afar():
    request = {"targets": [[0.0], [30.0]], "importance": [1, 0.1]}
    problem = posed("minimax", np.array([1.0, 3, 20, 29]), **request)
    vars(problem.targets)["region"] = np.array([[30.0]])  # as if they were many, and sampled
    assert covers.cover_bound(problem, 1, ZERO, 3.0) == pytest.approx(2.9)


def test_a_known_radius_that_the_cover_cannot_raise_stands():
    known = kit.Bound(2.0, "a guess")
    assert covers.cover_bound(posed("minimax", np.arange(15.0)), 3, known, 4.0) is known


def test_a_bound_within_rounding_of_the_radius_is_the_radius():
    radius = math.nextafter(2, 3)
    assert covers.cover_bound(posed("minimax", np.arange(15.0)), 3, ZERO, radius) == radius


def test_targets_that_existing_points_serve_prove_nothing():
    known = kit.Bound(20.0, "a guess")
    problem = posed("minimax", SITES, existing=[[5.0, 5.0]])
    assert covers.cover_bound(problem, 3, known, 21.0) is known


def test_each_part_of_a_cover_takes_a_whole_number_of_points():
    """Half a point on each side covers a triangle's corners, so in fractions three would do."""
    corners = np.array([[0, 0], [2, 0], [1, 3**0.5]])
    middles = (corners + np.roll(corners, 1, axis=0)) / 2
    sites, targets = (np.vstack([own, own + 10]) for own in (middles, corners))
    problem = posed("minimax", sites, targets=targets)
    assert covers.cover_bound(problem, 3, ZERO, 3**0.5) == pytest.approx(3**0.5)


def most_points(sites, open_, level, widest):
    """Of a fractional packing in which each ball of a diameter below `level` holds one."""
    middles = [(a + b) / 2 for a, b in itertools.combinations(sites, 2) if math.dist(a, b) < widest]
    balls = 2 * cdist(np.vstack([sites, *middles]), sites) < level * (1 - 1e-9)
    limits = [(0, float(is_open)) for is_open in open_]
    return -linprog(-np.ones(len(sites)), 1.0 * balls, np.ones(len(balls)), bounds=limits).fun


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("existing", [np.zeros((0, 2)), np.array([[3.0, 3.0]])], ids=len)
def test_the_packing_bound_is_the_widest_gap_of_a_fractional_packing(seed, existing):
    sites = 10 * cloud(14, seed=seed)
    designs = np.array(list(itertools.combinations(sites, 4)))
    best = max(pdist(np.vstack([existing, design])).min() for design in designs)
    apart = cdist(sites, existing).min(1, initial=np.inf)
    problem = posed("maximin", sites, existing=existing if len(existing) else None)
    for gap in (best, 0.9 * best):
        bound = packings.packing_bound(problem, 4, INFINITE, gap)
        assert best - 1e-12 <= bound < 1.4 * gap
        at, above = bound * (1 - 1e-12), bound * 1.002
        assert most_points(sites, apart >= at, at, 1.4 * gap) > 4 - 1e-9
        gaps = np.append(pdist(sites), apart)
        wider = gaps[gaps > above].min()
        assert most_points(sites, apart >= wider, wider, 1.4 * gap) < 4


def test_sites_by_an_existing_point_need_no_program(monkeypatch):
    problem = posed("maximin", np.array([1.0, 10, 12, 13, 40, 80]), existing=[[0.0]])
    monkeypatch.setattr(certificates.Refuter, "refutes", lambda *_: False)
    assert packings.packing_bound(problem, 4, INFINITE, 10.0) == 12


def test_a_known_limit_that_is_better_stands():
    problem = posed("maximin", np.arange(13.0))
    assert packings.packing_bound(problem, 4, kit.Bound(5.0, "a guess"), 4.0) == 4
    known = kit.Bound(4.5, "a guess")
    assert packings.packing_bound(problem, 4, known, 4.0) is known


def test_gaps_that_differ_by_rounding_are_one_level(monkeypatch):
    problem, tried = posed("maximin", 0.1 * np.arange(31.0)), []
    monkeypatch.setattr(
        certificates.Refuter, "bisect", lambda _, levels, test: tried.extend(levels) or []
    )
    packings.packing_bound(problem, 4, INFINITE, 1 - 1e-12)
    assert tried == pytest.approx([1.4, 1.3, 1.2, 1.1])


@pytest.mark.parametrize(
    ("entries", "balls"), [(299, None), (300, 30), (1500, 50), (3000, 100), (10**6, 330)]
)
def test_the_balls_are_as_many_as_the_matrix_can_afford(entries, balls, monkeypatch):
    """Each ball holds all 30 sites, and 300 of their 435 pairs may lend their middles."""
    problem, calls = posed("maximin", cloud(30)), listed(packings, monkeypatch)
    afford(entries, monkeypatch)
    packings.packing_bound(problem, 3, INFINITE, 5.0)
    assert (len(calls[1][0]) if calls else None) == balls


def test_the_matrix_of_the_balls_has_about_the_entries_allowed(monkeypatch):
    problem, calls = posed("maximin", 10 * cloud(60)), listed(packings, monkeypatch)
    afford(1500, monkeypatch)
    packings.packing_bound(problem, 8, INFINITE, 3.0)
    centres, balls = calls[1]
    assert 1200 < len(balls.chords) < 2000
    assert pdist(centres).min() > 0  # none is spent on a ball that is there already

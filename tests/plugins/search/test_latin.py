"""Latin hypercubes, and the criteria on projections."""

import itertools
import math
import tracemalloc

import numpy as np
import pytest
from scipy.spatial.distance import pdist
from scipy.stats import qmc

import pointsmith as ps
from pointsmith._constraints.rule import Placed
from pointsmith._numerics.parallel import _on_one_core
from pointsmith.testing._tools import problem_of
from pointsmith_plugins.criteria.scoring import pair_table
from pointsmith_plugins.search.annealing.swaps import commit, walk_of
from pointsmith_plugins.search.operators import latin
from pointsmith_plugins.search.starts.lattices import lattices
from support import cloud

SQUARE, BOX = "box([[0, 1], [0, 1]])", "box([[0, 2], [5, 6], [-1, 0]])"
MIXED = (
    "factors(t=[150, 200], dose={'range': [0.01, 100], 'log': True}, "
    "fans={'levels': [1, 2, 4]}, oil=['A', 'B', 'C'], lid=['on', 'off'])"
)
GRID = "box([[0, 1], [0, 1]], grid=3)"
QUICK = {"latin": True, "effort": 0.02}


def is_latin(unit):
    centres = (np.arange(len(unit)) + 0.5) / len(unit)
    return np.allclose(np.sort(unit, axis=0).T, centres, rtol=0, atol=1e-12)


def test_the_values_are_scipys_and_the_definitions():
    unit = cloud(9)
    moved = {"points": unit * [2, 1e5] + [150, 0], "domain": "box([[150, 152], [0, 1e5]])"}
    points = moved.pop("points")
    assert ps.evaluate(points, criterion="discrepancy", **moved) == pytest.approx(
        qmc.discrepancy(unit)
    )
    terms = [1 / np.prod(a - b) ** 2 for a, b in itertools.combinations(unit, 2)]
    assert ps.evaluate(points, criterion="maxpro", **moved) == pytest.approx(np.mean(terms) ** 0.5)
    assert ps.evaluate([[0, 0], [0, 1]], domain=SQUARE, criterion="maxpro") == math.inf


def test_maxpro_is_the_default_on_factors_and_counts_levels_and_labels():
    design = ps.select(6, domain=MIXED, **QUICK)
    terms = []
    for a, b in itertools.combinations(design.points, 2):
        gaps = [(a[0] - b[0]) / 50, math.log10(a[1] / b[1]) / 4, abs(a[2] - b[2]) / 3 + 1 / 3]
        terms.append(np.prod([*gaps, (a[3] != b[3]) + 1 / 3, (a[4] != b[4]) + 1 / 2]) ** -2)
    assert design.criterion == "maxpro"
    assert design.value == pytest.approx(np.mean(terms) ** (1 / 5))


def test_a_full_factorial_of_labels_has_no_discrepancy():
    design = ps.select(
        6, domain="factors(a=['x', 'y', 'z'], b=['u', 'v'])", criterion="discrepancy", **QUICK
    )
    assert design.value == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize("domain", [BOX, MIXED], ids=["box", "factors"])
@pytest.mark.parametrize("name", ["maximin", "energy", "energy(s=0)", "maxpro", "discrepancy"])
def test_a_table_of_pairs_follows_the_value_through_swaps(name, domain):
    problem = problem_of(7, {"domain": domain, "criterion": name, "latin": True})
    problem = problem.but(existing=problem.domain.sample(2))
    rng, scorer = np.random.default_rng(0), problem.scorer().column_swaps()
    walk, scorer.sharpness = walk_of(problem, latin._admissible(problem, rng)), 16.0
    state, axes, losses, values = scorer.state(walk.given()), walk.design.shape[1], [], []
    for _ in range(20):
        slot, other = rng.choice(7, 2, replace=False)
        option = other * axes + rng.integers(axes)
        scorer.move(state, walk.design, slot, option)
        commit(walk, slot, option)
        losses.append(scorer.summarise(state, walk.design))
        points = problem.with_existing(walk.given())
        value = problem.criterion.value(problem, points)
        nearest = pdist(points)[1:].min()  # the first pair is that of the existing points
        values.append({"maximin": -(nearest**2), "maxpro": value**axes}.get(name, value))
    assert np.corrcoef(losses, values)[0, 1] == pytest.approx(1, abs=1e-10)


@pytest.mark.parametrize("name", ["maximin", "energy(s=0)", "maxpro", "discrepancy"])
def test_rows_that_are_computed_for_each_swap_change_as_the_tables_do(name, monkeypatch):
    problem = problem_of(12, {"domain": MIXED, "criterion": name, "latin": True})
    problem = problem.but(existing=problem.domain.sample(2))
    rng, scorer = np.random.default_rng(0), problem.scorer().column_swaps()
    walk, scorer.sharpness = walk_of(problem, latin._admissible(problem, rng)), 16.0
    table = scorer.state(walk.given())
    monkeypatch.setattr(pair_table, "_MOST_ENTRIES", 0)
    rows = scorer.state(walk.given())
    assert (len(table.pairs), len(rows.pairs)) == (12, 2)
    scorer.summarise(table, walk.design)
    for _ in range(10):
        (a, b), axis = rng.choice(12, 2, replace=False), rng.integers(5)
        changes = [
            pair_table._change(state, a, b, axis, state.distance, state.product)[0]
            for state in (table, rows)
        ]
        assert changes[1] == pytest.approx(changes[0], rel=1e-6, abs=1e-12)
        for state in table, rows:
            scorer.move(state, walk.design, a, b * 5 + axis)


@pytest.mark.parametrize("name", ["maxpro", "discrepancy"])
def test_a_large_design_is_improved_without_a_table_of_its_pairs(name):
    problem = problem_of(1500, {"domain": SQUARE, "criterion": name, "latin": True})
    rng, scorer = np.random.default_rng(0), problem.scorer().column_swaps()
    ranks = latin._admissible(problem, rng)
    designs = [latin._points(problem, x) for x in (ranks, latin._annealed(scorer, ranks, 3e4, rng))]
    tracemalloc.start()
    with _on_one_core():
        before, after = (problem.criterion.value(problem, points) for points in designs)
    scorer.state(designs[0])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert after < 0.8 * before and peak < 8 * 1500**2 / 2


@pytest.mark.parametrize("name", ["maxpro", "discrepancy"])
def test_values_and_gradients_add_up_over_bands_of_rows(name):
    unit = cloud(400)
    problem = problem_of(397, {"domain": SQUARE, "criterion": name, "existing": unit[:3]})
    gaps = pdist(unit[:, :1]) * pdist(unit[:, 1:])
    expected = np.mean(gaps**-2) ** 0.5 if name == "maxpro" else qmc.discrepancy(unit)
    value, gradient = problem.criterion.with_gradient(problem, unit)
    assert value == pytest.approx(expected) == problem.criterion.value(problem, unit)
    step = 1e-9 * np.random.default_rng(0).normal(size=unit.shape)
    ends = [problem.criterion.value(problem, unit + side * step) for side in (1, -1)]
    assert (ends[0] - ends[1]) / 2 == pytest.approx((gradient * step).sum(), rel=1e-2, abs=0)


@pytest.mark.parametrize("name", ["maximin", "energy", "maxpro", "discrepancy"])
def test_a_small_design_is_the_best_of_all(name):
    asked = {"domain": SQUARE, "criterion": name, "existing": [[0.13, 0.41]]}
    design, cells = ps.select(5, latin=True, effort=0.05, **asked), (np.arange(5) + 0.5) / 5
    problem = problem_of(5, asked)
    every = (np.column_stack([cells, order]) for order in itertools.permutations(cells))
    best = min(problem.criterion.loss(problem, problem.with_existing(x)) for x in every)
    assert is_latin(design.points) and abs(design.value) == pytest.approx(abs(best))


def test_ranges_are_cut_on_their_scale_and_levels_are_even_within_quotas():
    points = ps.select(7, domain=MIXED, quotas={"oil": {"C": [3, 3]}}, **QUICK).points
    assert is_latin(np.column_stack([(points[:, 0] - 150) / 50, np.log10(points[:, 1]) / 4 + 0.5]))
    counts = [np.unique(column, return_counts=True)[1].tolist() for column in points.T[2:]]
    assert (sorted(counts[0]), counts[1], sorted(counts[2])) == ([2, 2, 3], [2, 2, 3], [3, 4])


def test_a_strangers_criterion_is_optimised_by_its_value():
    class Diagonal(ps.Criterion):
        def value(self, problem, points):
            return float(np.square(points[:, 0] - points[:, 1]).sum())

    design = ps.select(8, domain=SQUARE, criterion=Diagonal(), latin=True, effort=0.2)
    assert is_latin(design.points) and design.value == 0


def test_other_constraints_are_kept():
    asked = {"domain": "factors(a=[0, 1], b=[0, 1])", "where": "a + b <= 1.25"}
    points = ps.select(10, min_distance=0.2, **asked, **QUICK).points
    assert is_latin(points) and points.sum(1).max() <= 1.25 and pdist(points).min() >= 0.2
    points = ps.select(8, domain=SQUARE, exclude="box([[0, 0.5], [0, 0.5]])", **QUICK).points
    assert is_latin(points) and points.max(1).min() > 0.5


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ({"domain": cloud(30)}, "finite"),
        ({"domain": "ball(dim=2)"}, "independently"),
        ({"selector": "greedy"}, "cannot honour latin"),
        ({"cost": 1, "budget": 3}, "no budget"),
        ({"latin": "yes"}, "True or False"),
        ({"domain": MIXED, "quotas": {"oil": {"A": [4, 5]}}}, "contradicts"),
        ({"domain": "factors(a=[0, 1], b=[0, 1])", "where": "a <= 0.5"}, "No Latin"),
        ({"criterion": "maxpro", "existing": [[0.25, 0.3]]}, "centre of a Latin cell"),
        ({"criterion": "maxpro", "latin": False, "domain": GRID}, "only 3 values"),
        ({"criterion": "discrepancy", "existing": [[2, 0.3]]}, "outside"),
    ],
)
def test_refusals(more, words, monkeypatch):
    monkeypatch.setattr(latin, "MENDING_WORK", (2e4,))
    with pytest.raises(ps.PointsmithError, match=words):
        ps.select(6, **{"domain": SQUARE} | QUICK | more)


def test_the_rule_sees_a_cell_used_twice_and_a_point_off_its_centre():
    rule = problem_of(2, {"domain": SQUARE, "latin": True}).constraints.latin
    designs = [[1, 3], [3, 1]], [[1, 3], [3, 3]], [[1, 3], [3, 1.001]]
    kept = [rule.kept_by(Placed(np.array(x) / 4, np.zeros((0, 2)))) for x in designs]
    assert kept == [True, False, False]


def test_more_effort_is_never_worse_and_a_time_limit_leaves_a_latin_design():
    asked = {"domain": f"box({[[0, 1]] * 4})", "criterion": "maxpro", "latin": True}
    values = [ps.select(15, effort=effort, **asked).value for effort in (0, 0.01, 0.03, 0.1)]
    assert values == sorted(values, reverse=True)
    stopped = ps.select(15, time_limit=1e-3, **asked)
    assert is_latin(stopped.points) and "time limit" in stopped.status


@pytest.mark.parametrize(("n", "axes"), [(1, 2), (2, 3), (12, 2), (13, 4), (30, 9)])
def test_lattices_are_latin(n, axes):
    for ranks in itertools.islice(lattices(n, axes, np.random.default_rng(0)), 60):
        assert ranks.shape == (n, axes) and is_latin((ranks + 0.5) / n)


@pytest.mark.parametrize(("n", "axes"), [(40, 6), (41, 12), (100, 3)])
def test_no_column_of_a_lattice_gives_another_or_its_distance_from_the_centre(n, axes):
    for ranks in itertools.islice(lattices(n, axes, np.random.default_rng(0)), 90):
        both = np.hstack([ranks, abs(ranks - (n - 1) / 2)])
        assert abs(np.corrcoef(both.T) - np.eye(2 * axes)).max() < 0.9


@pytest.mark.parametrize("solver", ["newton", "clarabel", "multiplicative", "vertex-exchange"])
def test_the_relaxed_discrepancy_on_a_grid_is_the_trapezoid_rules(solver):
    """On a line it is the L2 distance between distribution functions, here h²/12."""
    measure = ps.relax(1, domain="interval(0, 1, grid=5)", criterion="discrepancy", solver=solver)
    assert measure.value == pytest.approx(0.25**2 / 12, rel=2e-3)


def cells_of(shares, count):
    return np.sort(np.floor(shares * count), axis=0).T.tolist()


@pytest.mark.parametrize(("first", "more"), [(10, 10), (6, 2), (5, 8), (4, 12)])
def test_an_extended_hypercube_is_latin_as_a_whole_and_in_its_new_part(first, more):
    asked = {"domain": SQUARE, "latin": True, "effort": 0}
    old = ps.select(first, **asked)
    new = ps.select(more, existing=old, **asked)
    every = np.vstack([old.points, new.points])
    assert cells_of(every, first + more) == [list(range(first + more))] * 2
    assert cells_of(new.points, more) == [list(range(more))] * 2
    assert np.isfinite(new.value) and "Latin cell" not in new.status


def test_an_extension_evens_out_levels_and_fills_the_cells_of_scales_and_steps():
    factors = {
        "dose": {"range": [1, 1e4], "log": True},
        "oil": ["A", "B", "C", "D"],
        "rpm": {"range": [0, 1200], "step": 10},
    }
    asked = {"domain": factors, "latin": True, "effort": 0}
    old = ps.select(6, **asked)
    dose, oil, rpm = np.vstack([old.points, ps.select(6, existing=old, **asked).points]).T
    assert np.bincount(oil.astype(int)).tolist() == [3] * 4 and not (rpm % 10).any()
    shares = np.column_stack([np.log(dose) / np.log(1e4), rpm / 1200])
    assert cells_of(shares, 12) == [list(range(12))] * 2


def test_crowded_points_are_extended_into_empty_cells_and_it_says_so():
    old = np.random.default_rng(0).random((6, 2)) / 3
    new = ps.select(6, domain=SQUARE, existing=old, latin=True, effort=0)
    for before, after in zip(cells_of(old, 12), cells_of(new.points, 12), strict=True):
        assert len(set(after) - set(before)) == 6
    assert "share a Latin cell" in new.status


@pytest.mark.parametrize(
    "size", [{"levels": list(range(1, 257))}, {"range": [1, 256], "step": 1}], ids=["list", "step"]
)
def test_whole_numbers_follow_their_log_scale(size):
    factors = {"size": size | {"log": True}, "rate": [0, 1]}
    sizes = ps.select(4, domain=factors, latin=True, effort=0).points[:, 0]
    assert sorted(sizes) == [2, 8, 32, 128]

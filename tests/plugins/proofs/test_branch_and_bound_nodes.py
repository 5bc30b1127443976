"""What the tree does at one node: its bound, the counts that it fixes, and how it splits."""

import heapq
import itertools
import math
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import pointsmith as ps
from pointsmith_plugins.criteria.proofs.tangents import Tangent
from pointsmith_plugins.search.proofs import branching
from pointsmith_plugins.search.proofs.branching import _Node, _rounded, _Tree, branch_and_bound
from pointsmith_plugins.search.starts.designs import scored
from support import cloud, problem_of

pytestmark = pytest.mark.filterwarnings("ignore::pointsmith.PointsmithWarning")
LINE = np.arange(6.0)


class Total(ps.Criterion):
    def value(self, problem, points):
        return float(points[:, 0].sum())


class Lowest(ps.Criterion):
    monotone = True

    def value(self, problem, points):
        return float(points[:, 0].min())


def started(start, **request):
    problem = problem_of(len(start), **{"domain": LINE, "criterion": Total()} | request)
    return problem, scored(problem, problem.selection(start))


def tree_of(start, **request):
    """A tree with no node waiting."""
    tree = _Tree(*started(start, **request))
    tree.waiting.clear()
    return tree


def vectors(*rows):
    return [np.array(row, dtype=float) for row in rows]


def proof(start, **request):
    steps = list(itertools.islice(branch_and_bound(*started(start, **request)), 500))
    assert len(steps) < 500, "the proof does not end"
    return steps


def test_the_root_rounds_its_weights_and_few_nodes_prove_the_relaxations_optimum():
    """A quadratic's best three runs, of 1,330 sets, are the ends and the middle: det = 2²."""
    request = {"domain": np.linspace(-1, 1, 21), "model": "polynomial(2)", "criterion": "d-optimal"}
    root, *later = proof([0, 5, 10], **request)
    assert math.log(1 / 16) < root.design.value <= root.bound < math.inf
    assert later[-1].design.indices.tolist() == [0, 10, 20] and len(later) < 20
    assert later[-1].bound == pytest.approx(math.log(4))


@pytest.mark.parametrize("top", [1, 1 + 1e-13])
def test_the_relaxation_is_used_even_if_the_log_determinant_is_zero(top):
    request = {"model": "polynomial(1)", "criterion": "d-optimal"}
    last = proof([0, 5], domain=np.linspace(0, top, 6), **request)[-1]
    assert last.bound == pytest.approx(0, abs=1e-9) and "relaxation" in last.bound.argument


def test_the_roots_bound_without_a_relaxation_is_the_value_of_all_candidates():
    root = proof([4, 5], domain=LINE + 3, criterion=Lowest())[0]
    assert 3 - 3e-7 < root.bound < 3 and "values" in root.bound.argument


@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_a_design_that_is_better_by_a_millionth_is_found_in_any_unit(unit):
    sites = unit * np.array([1, 1 - 1e-6, 2])
    assert proof([0], domain=sites, criterion=Lowest())[-1].design.indices.tolist() == [1]


@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_a_design_that_is_better_within_the_tolerance_is_not_sought_but_is_bounded(unit):
    sites = np.column_stack([unit * np.array([1, 1 - 1e-8, 2]), unit * np.arange(3)])
    (step,) = proof([0], domain=sites, criterion=Lowest())
    assert step.design.indices.tolist() == [0]
    assert unit * (1 - 1e-7) <= step.bound <= unit * (1 - 1e-8)


def test_all_that_are_left_bound_a_node_only_if_they_are_few_and_more_points_help(monkeypatch):
    monkeypatch.setattr(branching, "_MOST_TAKEN", 5)
    tree, five = tree_of([4, 5], criterion=Lowest()), np.array([0.0, 1, 1, 1, 1, 1])
    assert tree._loss_of_all(five) == pytest.approx(1)
    assert tree._loss_of_all(np.ones(6)) == tree_of([4, 5])._loss_of_all(five) == -math.inf


def test_a_value_that_cannot_be_computed_bounds_nothing(monkeypatch):
    tree = tree_of([4, 5], criterion=Lowest())
    monkeypatch.setattr(Lowest, "value", lambda *_: math.inf)
    assert tree._loss_of_all(np.ones(6)) == -math.inf


def test_too_many_sets_are_refused_unless_there_is_a_relaxation_or_a_time_limit(monkeypatch):
    problem, best = started([0, 1])
    monkeypatch.setattr(branching, "_MOST_SETS", 15)
    assert _Tree(problem, best).waiting
    monkeypatch.setattr(branching, "_MOST_SETS", 14)
    with pytest.raises(ps.LimitError, match="too many sets"):
        _Tree(problem, best)
    assert _Tree(*started([0, 1], model="polynomial(1)", criterion="d-optimal")).waiting
    problem.meter.allow(3600)
    assert _Tree(problem, best).waiting


@pytest.mark.parametrize("flaw", [("convex", False), ("sites", cloud(3)), ("report", lambda _: 99)])
def test_a_relaxation_is_not_trusted_unless_convex_on_the_candidates_and_exact(flaw, monkeypatch):
    problem, best = started([0, 5], model="polynomial(1)", criterion="a-optimal")
    assert _Tree(problem, best)._tangents is not None
    monkeypatch.setattr(problem.objective, *flaw)
    assert _Tree(problem, best)._tangents is None


@pytest.mark.parametrize(
    ("rules", "lower", "upper"),
    [
        ({}, [0, 1, 0, 0, 0, 0], [1, 1, 1, 1, 1, 1]),
        ({}, [0, 1, 0, 1, 1, 0], [0, 1, 0, 1, 1, 0]),
        ({"replicates": True}, [0, 2, 0, 0, 0, 0], [1, 3, 1, 1, 1, 1]),
        ({"cost": LINE + 1, "budget": 7.5}, [0, 0, 1, 0, 0, 0], [1, 1, 1, 1, 0, 0]),
        ({"min_distance": 0.9, "domain": [0, 1, 2, 2.5, 3, 4]}, np.eye(6)[3], [1, 1, 0, 1, 0, 1]),
    ],
)
def test_the_candidates_that_are_taken_rule_out_just_what_no_longer_fits(rules, lower, upper):
    most = np.full(6, 3.0 if "replicates" in rules else 1.0)
    assert tree_of([0, 1, 2], **rules)._within_rules(*vectors(lower), most).tolist() == upper


@pytest.mark.parametrize(
    ("lower", "upper", "children"),
    [
        ([1, 0, 0, 0, 0, 0], [1, 1, 1, 1, 1, 1], 2),
        ([1, 0, 0, 1, 0, 0], [1, 1, 1, 1, 1, 1], 0),  # over the quota
        ([0, 0, 0, 0, 0, 0], [0, 1, 1, 0, 1, 1], 0),  # short of it
        ([1, 0, 0, 0, 0, 0], [1, 0, 0, 0, 0, 0], 0),  # too few points
    ],
)
def test_a_node_is_split_only_if_it_may_hold_a_design(lower, upper, children):
    table = pd.DataFrame({"x": LINE, "side": ["a", "b", "b", "a", "b", "b"]})
    tree = tree_of([3, 4, 5], domain=table, columns="x", quotas={"side": {"a": [1, 1]}})
    tree.explore(_Node(-math.inf, 0, -math.inf, *vectors(lower, upper, lower)))
    assert len(tree.waiting) == children and tree.best.indices.tolist() == [3, 4, 5]


def test_a_node_that_takes_two_candidates_too_close_together_is_dropped():
    tree = tree_of([0, 1, 2], domain=[0, 2, 4, 4.5, 6, 8], min_distance=1)
    tree.explore(_Node(-math.inf, 0, -math.inf, *vectors([0, 0, 1, 1, 0, 0], [1] * 6, [0] * 6)))
    assert not tree.waiting


def test_a_node_with_just_enough_candidates_left_is_a_design():
    tree = tree_of([4, 5])
    tree.explore(_Node(-math.inf, 0, -math.inf, *vectors([0] * 6, [0, 1, 1, 0, 0, 0], [0] * 6)))
    assert tree.best.indices.tolist() == [1, 2] and not tree.waiting


@pytest.mark.parametrize(
    ("level", "lower", "upper", "dropped"),
    [
        (6.5, [1, 0, 0, 0, 0, 0], [1, 1, 1, 1, 0, 0], 9.5),
        (8.5, [1, 1, 0, 0, 0, 0], [1, 1, 1, 0, 0, 0], 9.5),
        (1.5, [0, 0, 0, 0, 0, 0], [1, 1, 1, 1, 1, 1], math.inf),
    ],
)
def test_a_count_is_fixed_if_one_step_lifts_the_plane_past_the_best(level, lower, upper, dropped):
    """The best loss is 9. The least loss that is cut off stays on record, for the bound."""
    tree, (zeros, ones, slopes) = tree_of([4, 5]), vectors([0] * 6, [1] * 6, [-5, -1, 0, 2, 3, 7])
    tree._tangents = SimpleNamespace(is_value=lambda _: True, loss_of=float)
    fixed = tree._fixed(Tangent(level, zeros, slopes, level), zeros, ones)
    assert [limits.tolist() for limits in fixed] == [lower, upper] and tree._dropped == dropped


@pytest.mark.parametrize(
    ("weights", "index", "floor"),
    [
        ([0.9, 0.3, 0.7, 2.2, 0, 0], 2, 0),
        ([0.9, 0.99, 0.1, 1.4, 0, 0], 3, 1),
        ([0, 0, 0, 3, 0, 0], 3, 2),
    ],
)
def test_a_split_parts_the_free_count_with_the_largest_fraction(weights, index, floor):
    tree = tree_of([4, 5])
    lower, upper = vectors([1, 0, 0, 0, 0, 0], [1, 1, 1, 3, 1, 1])
    tree._split(2.0, lower, upper, *vectors(weights))
    up, down = heapq.heappop(tree.waiting), heapq.heappop(tree.waiting)
    here = np.arange(6) == index
    assert (up.lower == np.where(here, floor + 1, lower)).all() and (up.upper == upper).all()
    assert (down.upper == np.where(here, floor, upper)).all() and (down.lower == lower).all()


@pytest.mark.parametrize(("most", "order"), [(72, [1, 1, 2, 2, 3, 3]), (71, [3, 3, 1, 1, 2, 2])])
def test_the_lowest_bound_goes_first_until_too_many_numbers_wait(most, order, monkeypatch):
    """A node holds three numbers for each candidate, so four nodes hold 72."""
    monkeypatch.setattr(branching, "_MOST_WAITING", most)
    tree = tree_of([4, 5])
    for loss in (2.0, 1.0, 3.0):
        tree._split(loss, np.zeros(6), np.ones(6), np.zeros(6))
    assert tree.bound() == 1
    assert [heapq.heappop(tree.waiting).loss for _ in order] == order


def test_rounding_keeps_the_sum_and_raises_the_largest_remainders():
    assert _rounded(np.array([2.1, 0.6, 3.0, 0.45, 1.85])).tolist() == [2, 1, 3, 0, 2]

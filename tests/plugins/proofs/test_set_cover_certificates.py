"""The question of set cover behind an exact `minimax`."""

import itertools

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog
from scipy.spatial.distance import cdist, pdist

import pointsmith as ps
from pointsmith._meter import TimeUp
from pointsmith_plugins.criteria.covering import dominance, minimax_proof, working_set
from pointsmith_plugins.criteria.covering.minimax_proof import Covering
from pointsmith_plugins.criteria.covering.working_set import WorkingSet
from support import cloud, problem_of

pytestmark = pytest.mark.filterwarnings("ignore:.*far outside the domain")
SITES, TARGETS, EXISTING = 10 * cloud(10), 10 * cloud(40, seed=1), np.array([[2.0, 8.0]])
IMPORTANCE = 1 + 2 * cloud(40, 1, seed=2)[:, 0]
#: The weighted distances from each target to each site, and to the existing point.
TABLE = IMPORTANCE[:, None] * cdist(TARGETS, SITES)
SERVED = IMPORTANCE * cdist(TARGETS, EXISTING)[:, 0]


def covering(n, **request):
    """The question, from the first n sites."""
    problem = problem_of(n, criterion="minimax", **{"domain": SITES, "targets": TARGETS} | request)
    question = Covering(problem, problem.selection(range(n)))
    question._working = working = WorkingSet(problem, 100.0, np.inf)  # to answer for any radius
    working.add_worst(gaps := working.gaps(problem.candidates[:n]), gaps.max())
    return question


@pytest.fixture(autouse=True)
def a_few_targets_at_a_time(monkeypatch):
    monkeypatch.setattr(working_set, "_MOST_PAIRS_AT_ONCE", 0)


def empty_set(most_pairs=np.inf):
    problem = problem_of(2, criterion="minimax", domain=SITES, targets=TARGETS)
    return WorkingSet(problem, 100.0, most_pairs)


def weighted(n):
    return covering(n, importance=IMPORTANCE, existing=EXISTING)


def radii(rows):
    return np.minimum(TABLE[:, list(rows)].min(1), SERVED)


def answer_with(question, *results):
    """Puts these in the place of the engine's answers. Gives the gap that each program allowed."""
    gaps = []

    def solve(cost, rows, columns, whole, gap):
        gaps.append(gap)
        return results[len(gaps) - 1]

    question.choices.solve = solve
    return gaps


def counts_of(question, limit, whole):
    try:
        return question.counts(limit, whole)
    except TimeUp:  # it would end the whole run, as Ctrl-C does
        pytest.fail("an answer was taken for a time limit")


@pytest.mark.parametrize("at_once", [0, 400])
@pytest.mark.parametrize("n", [1, 2, 3])
def test_there_is_a_design_just_above_the_least_radius_and_none_at_it(n, at_once, monkeypatch):
    monkeypatch.setattr(minimax_proof, "_MOST_PAIRS_AT_ONCE", at_once)
    least = min(radii(rows).max() for rows in itertools.combinations(range(10), n))
    counts = counts_of(weighted(n), least * (1 + 1e-9), whole=True)
    assert counts.sum() <= n and radii(np.flatnonzero(counts)).max() == pytest.approx(least)
    assert counts_of(weighted(n), least * (1 - 1e-9), whole=True) is None


def test_fractions_are_refused_just_where_the_whole_linear_program_needs_more_than_n():
    verdicts = set()
    for radius in np.linspace(9, 17, 9):
        covers = 1.0 * (TABLE[radius <= SERVED] < radius)
        found = linprog(np.ones(10), -covers, -np.ones(len(covers)), bounds=(0, 1))
        is_refused = not found.success or found.fun > 2 + 1e-4
        assert (counts_of(weighted(2), radius, whole=False) is None) == is_refused
        verdicts.add(is_refused)
    assert verdicts == {True, False}


def test_a_target_out_of_every_sites_reach_needs_no_program():
    question = covering(1, domain=np.array([0.0, 1.0]), targets=np.array([0.0, 3.0]))
    programs = answer_with(question)
    assert question.counts(1.5, whole=True) is None and not programs


@pytest.mark.parametrize(
    ("limit", "least"), [(-np.inf, 4), (4, 4), (4.5, 6), (6.5, 7), (7.5, 10), (16.5, 17)]
)
def test_the_least_radius_from_a_limit_is_the_next_distance_that_could_be_one(limit, least):
    """From the two sites and the existing point, the targets lie (1, 7, 6), (10, 4, 17) and
    (10, 16, 3) away. No design brings the second nearer than 4.
    """
    question = covering(
        1, domain=np.array([1.0, 7.0]), targets=np.array([0.0, 11.0, -9.0]), existing=[[-6.0]]
    )
    question._working.take(np.arange(3))
    assert question.least_from(limit) == least


def test_the_first_target_is_the_one_that_the_design_serves_worst():
    for n in (1, 2, 4):
        assert weighted(n)._working.targets[0] == radii(range(n)).argmax()


def test_added_targets_are_half_a_radius_apart_and_leave_none_farther():
    working = empty_set()
    working.add(np.arange(40), 4.0)
    first = TARGETS[working.targets]
    assert cdist(TARGETS, first).min(1).max() <= 2 < pdist(first).min()


def test_a_round_adds_thirty_targets_and_three_for_each_point_and_none_twice():
    working = empty_set()
    rounds = [(working.add(np.arange(40), 1e-9), len(working.targets)) for _ in range(3)]
    assert rounds == [(True, 36), (True, 40), (False, 40)]


def test_the_limit_on_the_pairs_counts_the_old_targets_and_the_new():
    working = empty_set(most_pairs=20)
    assert [working.take(np.array([target])) for target in range(3)] == [True, True, False]


def test_a_proof_that_has_no_room_for_its_targets_is_refused(monkeypatch):
    monkeypatch.setattr(minimax_proof, "MOST_DISTANCES", 5)
    monkeypatch.setattr(minimax_proof, "_MOST_PAIRS_AT_ONCE", 0)
    problem = problem_of(2, criterion="minimax", domain=SITES, targets=TARGETS)
    with pytest.raises(ps.LimitError, match="distances"):
        Covering(problem, problem.selection(range(2))).counts(5.0, whole=True)


@pytest.mark.parametrize(
    ("most", "whole", "takes_all"), [(400, True, True), (399, True, False), (400, False, False)]
)
def test_only_a_small_integer_program_takes_all_targets(most, whole, takes_all, monkeypatch):
    monkeypatch.setattr(minimax_proof, "_MOST_PAIRS_AT_ONCE", most)
    question = covering(2)
    assert counts_of(question, 100.0, whole) is not None
    assert (sorted(question._working.targets) == list(range(40))) == takes_all


def test_missed_targets_come_least_covered_first_and_then_farthest():
    counts, radius = np.array([0.5, 0, 0.5, 0, 0, 0.25, 0, 0, 0, 0]), 9.0
    cover, away = (radius > TABLE) @ counts, TABLE[:, [0, 2, 5]].min(1)
    missed = [i for i in range(40) if cover[i] < 1 and SERVED[i] >= radius]
    missed.sort(key=lambda i: (cover[i], -away[i]))
    assert weighted(2)._working.missed(counts, radius).tolist() == missed


@pytest.mark.parametrize(("whole", "asked"), [(False, 4), (True, 6)])
def test_only_a_linear_question_is_given_up_when_its_cover_grows_too_slowly(whole, asked):
    """Four more rounds like the last would make 15, 13, 12.5 and then 9 of the 10 points."""
    question, first = covering(10, domain=cloud(20), targets=cloud(20)), np.eye(20)[0]
    results = [ps.IntegerResult("optimal", size * first, size) for size in (3, 5, 6.5, 7, 7.1)]
    question._working.add = lambda missed, limit: True
    programs = answer_with(question, *results, ps.IntegerResult("infeasible"))
    assert (counts_of(question, 0.1, whole) is None) == whole and len(programs) == asked


@pytest.mark.parametrize("n", [1, 2, 9])
def test_the_engines_gap_cannot_pass_off_one_more_point_as_the_smallest_cover(n):
    question = covering(n)
    gaps = answer_with(question, ps.IntegerResult("infeasible"))
    question.counts(100.0, whole=True)
    assert 0 < gaps[0] * (n + 1) <= 0.5


def test_a_stopped_engines_large_cover_proves_nothing_unless_its_bound_passes_n():
    question, three = covering(2), 1.0 * (np.arange(10) < 3)
    answer_with(question, *(ps.IntegerResult("stopped", three, bound) for bound in (2.5, 2.0)))
    assert counts_of(question, 100.0, whole=True) is None
    with pytest.raises(TimeUp):
        question.counts(100.0, whole=True)


def fewest_columns(covers):
    every = np.array(list(itertools.product([0, 1], repeat=covers.shape[1])))
    return every[(every @ covers.T).all(1)].sum(1).min()


def has_nested_rows(sets):
    return any((a <= b).all() for a, b in itertools.permutations(sets, 2))


def reduced(covers, kinds, prices):
    alike = dominance.Likeness.of(kinds, prices)
    return dominance.reduced(empty_set().problem, sparse.csr_array(covers), alike)


@pytest.mark.parametrize("radius", [5.0, 5.5, 6.0])
def test_a_reduced_program_has_the_same_smallest_cover_and_nothing_more_to_drop(radius):
    covers = cdist(TARGETS, SITES) < radius
    covers = covers[covers.any(1)]
    table = reduced(covers, np.zeros(10, int), np.zeros(10))
    left = table.covers.toarray()
    assert (left == covers[np.ix_(table.rows, table.columns)]).all()
    assert (
        fewest_columns(left) == fewest_columns(covers[:, table.columns]) == fewest_columns(covers)
    )
    assert not has_nested_rows(left) and not has_nested_rows(left.T[left.any(0)])


@pytest.mark.parametrize("most_uncompiled", [0, np.inf])
def test_a_stand_in_is_of_the_same_kind_costs_no_more_and_covers_no_less(
    most_uncompiled, monkeypatch
):
    monkeypatch.setattr(dominance, "_MOST_UNCOMPILED", most_uncompiled)
    covers = cdist(cloud(12), cloud(300, seed=1)) < 0.2
    kinds, prices = np.random.default_rng(0).integers(3, size=(2, 300))
    table = reduced(covers, kinds, prices.astype(float))
    others = table.columns[table.stand_ins]
    assert len(table.columns) < 100
    assert (kinds[others] == kinds).all() and (prices[others] <= prices).all()
    assert (covers[table.rows][:, others] >= covers[table.rows]).all()

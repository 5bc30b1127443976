"""Blocks and split plots: the search, its rules and the order of the sheet."""

import itertools
import pickle

import numpy as np
import pytest

import pointsmith as ps
from pointsmith.testing._tools import problem_of
from pointsmith_plugins.search.groups.descent import guide, random_runs
from pointsmith_plugins.search.groups.layout import Layout
from pointsmith_plugins.search.groups.settings import Settings
from pointsmith_plugins.search.groups.tabu import Tabu


def plots(groups=4, **more):
    plot = {"groups": groups, "ratio": 2, "holds": ["temp"]} | more
    return {"temp": [150, 200], "time": [10, 60], "plot": plot}


def select(n, **keywords):
    return ps.select(n, **{"domain": plots(), "model": "polynomial(2)", "effort": 0.02} | keywords)


def stretches(design):
    return [(name, len(list(runs))) for name, runs in itertools.groupby(design.to_frame()["plot"])]


def is_held(design):
    return (design.to_frame().groupby("plot")["temp"].nunique() == 1).all()


@pytest.mark.parametrize("criterion", ["d-optimal", "a-optimal", "i-optimal"])
@pytest.mark.parametrize("groups", [{}, {"ratio": "fixed", "holds": []}])
def test_each_move_is_scored_as_the_criterion_changes(criterion, groups):
    request = {"domain": plots(5, **groups), "model": "formula('temp*time')"}
    earlier = [[150, 10, 1], [150, 60, 1], [200, 35, 9]]
    problem = problem_of(14, request | {"criterion": criterion, "existing": earlier})
    information, root, _ = guide(problem)
    settings = Settings(problem, information)
    points = random_runs(settings, np.random.default_rng(1))

    def loss(runs):
        value = problem.criterion.value(problem, problem.with_existing(runs))
        return -value / information.size if root is None else np.log(value)

    first = Layout(settings, root, points)
    scores = Tabu(first, np.arange(14)).scores(first.factored()[1])
    moves = np.flatnonzero(np.isfinite(scores))
    for move in [*moves[:: len(moves) // 4], moves[-1]]:
        layout = Layout(settings, root, points)
        Tabu(layout, np.arange(14)).make(move)
        wanted = pytest.approx(loss(layout.points) - loss(points), abs=1e-4)
        assert scores[move] == wanted
        assert layout.factored()[0] - first.factored()[0] == wanted


def test_thirteen_treatments_in_blocks_of_four_are_balanced():
    factors = {"seed": list("ABCDEFGHIJKLM"), "plot": {"groups": 13, "ratio": "fixed"}}
    design = ps.select(52, domain=factors, model="formula('seed')", effort=0.1)
    incidence = np.zeros((13, 14))
    np.add.at(incidence, tuple(design.points.astype(int).T), 1)
    assert (incidence @ incidence.T == 3 * np.eye(13) + 1).all()
    assert design.efficiency > 0.9999


def test_a_split_plot_holds_its_factor_and_can_be_saved(tmp_path):
    design = select(12)
    assert stretches(design) == [(1, 3), (2, 3), (3, 3), (4, 3)] and is_held(design)
    assert (select(12).points == design.points).all()
    design.save(tmp_path / "runs.json")
    assert ps.evaluate(tmp_path / "runs.json") == pytest.approx(design.value)
    assert ps.load(tmp_path / "runs.json").to_frame().equals(design.to_frame())
    assert pickle.loads(pickle.dumps(design)).value == design.value


def test_a_time_limit_that_has_passed_still_gives_a_split_plot():
    design = select(12, time_limit=1e-6)
    assert is_held(design) and np.isfinite(design.value) and "time limit" in design.status


def test_the_sheet_is_shuffled_within_and_between_groups():
    keywords = {"domain": plots(2), "model": "polynomial", "effort": 0}
    firsts = np.array([select(4, seed=seed, **keywords).points[0, :2] for seed in range(8)])
    assert np.ptp(firsts, axis=0).all()


def test_sizes_are_as_equal_as_the_quotas_allow():
    assert stretches(select(12, quotas={"plot": {2: 6}}, effort=0)) == [
        (1, 2),
        (2, 6),
        (3, 2),
        (4, 2),
    ]
    uneven = select(13, domain=plots(["Mon", "Tue", "Wed"]), effort=0)
    assert stretches(uneven) == [("Mon", 5), ("Tue", 4), ("Wed", 4)] and "5 or 4" in uneven.status


def test_quotas_with_a_range_let_the_search_choose_the_sizes():
    """One large whole plot says more about the easy factor than two small ones would."""
    keywords = {"domain": plots(3, ratio=100), "model": "formula('temp + time')", "effort": 0.05}
    design = select(9, quotas={"plot": [1, 9]}, **keywords)
    assert design.bound >= design.value > select(9, **keywords).value + 0.01


def test_new_runs_go_in_new_groups_unless_quotas_say_otherwise():
    first = select(12, effort=0)
    more = select(4, domain=plots(6), existing=first, effort=0)
    assert stretches(more) == [(5, 2), (6, 2)]
    joined = select(2, existing=first, quotas={"plot": {3: 2}})
    assert (joined.points[:, 0] == first.points[6, 0]).all() and stretches(joined) == [(3, 2)]
    with pytest.raises(ps.InputError, match="more groups"):
        select(4, existing=first)


def test_where_may_tie_a_held_factor_to_the_others_and_to_the_group():
    design = select(12, where="temp + time <= 230 and (plot != 1 or temp <= 170)")
    temp, time, plot = design.points.T
    assert (temp + time <= 230).all() and (temp[plot == 1] <= 170).all() and is_held(design)
    assert (temp + time).max() == pytest.approx(230)


def test_held_and_easy_factors_may_have_steps():
    stepped = {"temp": {"range": [150, 200], "step": 0.01}, "time": {"range": [1, 61], "step": 3}}
    design = select(12, domain=plots() | stepped, where="temp + time <= 230")
    counts = (design.points[:, :2] - [150, 1]) / [0.01, 3]
    assert counts == pytest.approx(counts.round()) and is_held(design)


def test_quotas_on_another_factor_and_no_replicates_are_kept():
    factors = plots(holds=[]) | {"temp": {"levels": [1, 2]}, "time": [1, 2, 3]}
    keywords = {"domain": factors, "model": "polynomial", "replicates": False}
    runs = select(20, quotas={"time": {2: 7}}, **keywords).points
    assert (runs[:, 1] == 2).sum() == 7 and len(np.unique(runs, axis=0)) == 20


def test_a_criterion_that_is_no_trace_or_determinant_is_searched_by_its_value():
    keywords = {"domain": plots(6), "model": "formula('temp + time')"}
    design = select(12, criterion="detectable-effect", **keywords)
    assert is_held(design) and sorted(design.points[:, 0]) == [150] * 6 + [200] * 6


@pytest.mark.parametrize(
    ("n", "keywords", "words"),
    [
        (3, {"model": "polynomial"}, "at least 4 runs"),
        (12, {"domain": plots(2)}, "takes a group"),
        (8, {"domain": plots(ratio="fixed", holds=[])}, "its own effect"),
        (12, {"selector": "greedy"}, "cannot honour groups"),
        (12, {"latin": True}, "does not go with"),
        (12, {"min_distance": 0.1}, "does not go with"),
        (12, {"where": "plot != 2"}, "group 2"),
        (12, {"model": "nonlinear('a*time', parameters={'a': 1}, family='poisson')"}, "same noise"),
    ],
)
def test_what_cannot_be_done_in_groups_is_refused(n, keywords, words):
    with pytest.raises(ps.InputError, match=words):
        select(n, **keywords)


def test_quotas_sort_the_sheet_by_a_category_and_say_so_but_not_by_a_quantity():
    keywords = {"model": "formula('.')", "effort": 0}
    factors = {"temp": [150, 175, 200], "time": [10, 60]}
    runs = ps.select(12, domain=factors, quotas={"temp": 4}, **keywords)
    assert (np.diff(runs.points[:, 0]) < 0).any()
    days = ps.select(
        6, domain={"day": ["Mon", "Tue"], "time": [0, 1]}, quotas={"day": 3}, **keywords
    )
    assert (np.diff(days.points[:, 0]) >= 0).all() and "blocks by" in days.status


def test_compare_leaves_out_greedy_unless_it_is_asked_for():
    domain = {"a": [-1, 1], "day": {"groups": 2, "ratio": 1}}
    asked = {"domain": domain, "model": "formula('a')", "effort": 0.1}
    assert [row.method for row in ps.compare(4, **asked).trials] == ["auto"]
    refused, _ = ps.compare(4, selectors="greedy, auto", **asked).trials
    assert "cannot honour groups" in refused.status

"""The fewest points that reach a value."""

import numpy as np
import pandas as pd
import pytest

import pointsmith as ps
from support import MATERN, cloud

LINE = {"domain": "interval(0, 1)", "effort": 0.05}


@pytest.mark.parametrize(("radius", "count"), [(0.6, 1), (0.11, 5), (0.0501, 10)])
def test_covering_an_interval_takes_one_over_twice_the_radius(radius, count):
    design = ps.select(1000, until=radius, **LINE)
    assert len(design.points) == count and design.value <= radius and "fewest" in design.status


def test_greedy_stops_at_its_first_design_that_reaches_the_value():
    request = {"domain": cloud(80), "kernel": MATERN, "selector": "greedy"}
    design = ps.select(500, until=0.3, **request)
    assert design.value <= 0.3 < ps.select(len(design.points) - 1, **request).value


def test_a_value_out_of_reach_is_reported_with_what_was_reached():
    with pytest.warns(ps.PointsmithWarning, match="not reached: 3 points reach minimax = 0.166"):
        design = ps.select(3, until=0.1, **LINE)
    assert design.value == pytest.approx(1 / 6, rel=1e-3)


def test_counts_that_the_model_or_the_candidates_rule_out_are_passed_over():
    request = {"domain": "interval(-1, 1, grid=7)", "model": "polynomial(2)", "effort": 0.05}
    assert len(ps.select(50, until=1.0, **request).points) == 3
    with pytest.warns(ps.PointsmithWarning, match="7 points reach"):
        ps.select(50, until=100, **request)


def test_a_time_limit_keeps_the_best_so_far():
    with pytest.warns(ps.PointsmithWarning, match="not reached"):
        assert ps.select(50, until=0.011, time_limit=0, **LINE).status.startswith("time limit")


@pytest.mark.parametrize(
    ("more", "words"),
    [({"criterion": "maximin"}, "can only improve"), ({"existing": [[0.5]]}, "No new point")],
)
def test_a_question_with_no_count_for_an_answer_is_refused(more, words):
    with pytest.raises(ps.InputError, match=words):
        ps.select(9, until=0.6, **LINE, **more)


ROW = pd.DataFrame({"x": np.arange(21.0), "y": 0.0, "kind": list("abcdefg") * 3})


@pytest.mark.parametrize(
    ("more", "count"),
    [
        ({"domain": ROW, "columns": "x,y", "quotas": {"kind": 1}, "until": 30}, 7),
        ({"domain": np.arange(7.0), "model": "polynomial(4)", "until": -99}, 5),
        ({"domain": ROW.x, "model": "polynomial(4)", "min_distance": 4, "until": -99}, 5),
    ],
)
def test_the_only_counts_that_fit_may_lie_between_two_powers_of_two(more, count):
    assert len(ps.select(40, selector="greedy", **more).points) == count


def test_if_no_count_fits_both_reasons_are_given():
    with pytest.raises(ps.InfeasibleError, match=r"With 4: Too few.*With 5: .*7 apart"):
        ps.select(40, domain=ROW.x, model="polynomial(4)", min_distance=7, until=0, effort=0.05)

"""Requests that are valid but seldom meant get a warning with the way out, and others get none."""

import numpy as np
import pandas as pd
import pytest

import pointsmith as ps

OVEN = "box(bounds=[[150, 200], [1e5, 2e5]])"
SQUARE = "box(bounds=[[0, 1], [0, 1]])"
FIELD = "box(bounds=[[0, 900], [0, 900]])"
RUNS = pd.DataFrame(
    {
        "run": [f"r{i}" for i in range(12)],
        "dose": np.linspace(0.5, 3.5, 12),
        "supplier": ["north", "south"] * 6,
    }
)
LINE = "polynomial(degree=1)"


@pytest.mark.parametrize(
    ("request_", "words"),
    [
        ({"domain": OVEN}, "x1 spans 50.*scale="),
        ({"domain": OVEN, "kernel": "matern(length_scale=3e4)"}, "x1 spans 50.*scale="),
        ({"domain": FIELD, "kernel": "matern"}, "length_scale"),
        ({"domain": FIELD, "kernel": "wendland"}, "length_scale"),
        (
            {"domain": "box(bounds=[[5, 9], [45, 48]])", "geographic": True, "kernel": "matern"},
            "km",
        ),
        ({"domain": RUNS, "model": LINE}, "supplier"),
        ({"domain": SQUARE, "existing": [[0.5, 0.5], [40, 2]]}, r"1 of the 2 existing.*40"),
    ],
)
def test_a_warning_names_the_way_out(request_, words):
    with pytest.warns(ps.PointsmithWarning, match=words) as caught:
        design = ps.select(6, selector="greedy", **request_)
    assert str(caught[0].message).rstrip(".") in design.status


@pytest.mark.parametrize(
    "request_",
    [
        {"domain": OVEN, "scale": "range"},
        {"domain": OVEN, "model": LINE},
        {"domain": OVEN, "kernel": "matern(length_scale=[20, 3e4])"},
        {"domain": "box(bounds=[[0, 1], [0, 12]])"},
        {"domain": FIELD, "kernel": "matern(length_scale=200)"},
        {"domain": RUNS, "model": LINE, "columns": "dose"},
        {"domain": RUNS.drop(columns="supplier"), "model": LINE},
        {"domain": SQUARE, "existing": [[1.6, 0.5]]},
    ],
)
def test_a_sound_request_gets_no_advice(request_):
    status = ps.select(6, selector="greedy", **request_).status.split("; ")
    assert [note for note in status if "estimate" not in note] == ["done"]


def test_evaluate_points_out_a_far_existing_point_too():
    with pytest.warns(ps.PointsmithWarning, match="existing"):
        ps.evaluate([[0.5, 0.5]], domain=SQUARE, existing=[[500, 500]])


def test_the_advice_for_a_factor_that_where_confines_can_be_followed():
    factors = {"oil": ["a", "b", "c"], "dose": [0, 500], "time": [1, 9]}
    request = {"where": "dose <= 2", "selector": "greedy"}
    with pytest.warns(ps.PointsmithWarning, match=r"dose spans 0\.00\d+ of its range.*Narrow"):
        ps.select(6, domain=factors, **request)
    assert ps.select(6, domain=factors | {"dose": [0, 2]}, **request).status.startswith("done")


SOILS = pd.DataFrame({"x": np.arange(9.0), "y": 0.0, "soil": ["Peat", "peat", "silt"] * 3})


@pytest.mark.parametrize(
    "request_",
    [
        {"where": "soil == 'peat'"},
        {"where": "soil not in ['Peat']"},
        {"where": "'peat' == soil"},
        {"quotas": {"soil": 1}},
        {"quotas": {"soil": {"peat": 1}}},
        {"model": "formula('soil')"},
    ],
)
def test_labels_that_differ_only_in_case_are_pointed_out(request_):
    with pytest.warns(ps.PointsmithWarning, match='"Peat" and "peat".*only in case'):
        ps.select(3, domain=SOILS, selector="greedy", **request_)


@pytest.mark.parametrize("where", ["soil == 'silt'", "soil in ['peat', 'Peat']"])
def test_a_condition_that_case_cannot_mislead_gets_no_warning(where):
    assert "case" not in ps.select(2, domain=SOILS, where=where, selector="greedy").status


ZONES = pd.DataFrame({"x": [0.0, 1, 20, 30, 40], "y": 0.0, "zone": list("aabbb")})


@pytest.mark.parametrize(
    ("request_", "words"),
    [
        ({"existing": [[0.5, 0]], "min_distance": 3}, "loosen existing or min_distance"),
        ({"existing": [[0, 0], [1, 0]]}, r"loosen existing\."),
        ({"exclude": "box(bounds=[[-1, 2], [-1, 1]])"}, r"loosen exclude\."),
    ],
)
def test_a_quota_that_cannot_be_met_names_what_closed_its_sites(request_, words):
    with pytest.raises(ps.InfeasibleError, match=words):
        ps.select(2, domain=ZONES, quotas={"zone": 1}, selector="greedy", **request_)


@pytest.mark.parametrize(
    ("request_", "words"),
    [
        ({"domain": {"a": [0, 900], "b": [0, 900]}}, "a share of a factor's range"),
        ({"domain": FIELD, "scale": "range"}, "scaled units"),
        ({"domain": "box(bounds=[[5, 9], [45, 48]])", "geographic": True}, "length_scale in km"),
    ],
)
def test_the_advice_on_a_length_scale_names_the_units_that_the_kernel_sees(request_, words):
    with pytest.warns(ps.PointsmithWarning, match=words):
        ps.select(4, kernel="matern(length_scale=0.001)", selector="greedy", **request_)

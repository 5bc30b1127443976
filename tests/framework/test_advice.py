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

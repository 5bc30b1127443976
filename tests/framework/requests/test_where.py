"""Expressions, and the keyword `where`."""

import datetime

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pointsmith as ps
from pointsmith import kit
from support import cloud

SITES = pd.DataFrame(
    {
        "x": [0.0, 1, 2, 3, 4, 5],
        "y": [0.1, 0.2, 0.3, 0.4, 0.5, 0.6],
        "class": ["a", "b", "a", "c = d", "b", None],
        "soil depth": [1.0, 2, np.nan, 4, 5, 6],
        "open": [True, False, True, True, False, True],
        "seen": [datetime.datetime(2020 + i, 1, 1) for i in range(6)],
    }
)


@pytest.fixture(params=["frame", "file"])
def sites(request, tmp_path):
    if request.param == "frame":
        return SITES
    SITES.to_csv(tmp_path / "sites.csv", index=False)
    return tmp_path / "sites.csv"


@pytest.mark.parametrize(
    ("where", "rows"),
    [
        ("class == 'a'", [0, 2]),
        ("class = 'c = d' OR x = 0", [0, 3]),
        ("class not in ['a', 'b']", [3]),
        ("x > 1 & x < 4", [2, 3]),
        ("1 <= x < 3", [1, 2]),
        ("x in (1, 5)", [1, 5]),
        ("y + 0.2 == 0.3", [0]),
        ("y + 0.2 - 0.3 <= 0", [0]),
        ("x^2 + 1 == 10", [3]),
        ("`soil depth` > 1.5", [1, 3, 4, 5]),
        ("not `soil depth` > 1.5", [0]),
        ("missing(`soil depth`) or missing(class)", [2, 5]),
        ("open and X > 0", [2, 3, 5]),
        ("open == false", [1, 4]),
        ("seen >= '2024-01-01'", [4, 5]),
    ],
)
def test_a_condition_keeps_its_rows_under_their_numbers(sites, where, rows):
    request = {"domain": sites, "where": where, "selector": "greedy"}
    design = ps.select(len(rows), **request)
    assert sorted(design.indices) == rows
    assert np.array_equal(design.points, SITES[["x", "y"]].to_numpy()[design.indices])
    with pytest.raises(ps.InfeasibleError):
        ps.select(len(rows) + 1, **request)


@pytest.mark.parametrize(
    ("where", "cause"),
    [
        ("clas == 'a'", 'Did you mean "class"'),
        ("class == 'aa'", 'Did you mean "a"'),
        ("x > 10", "no row"),
        ("x + y", "not a condition"),
        ("class > 3", "expected a finite number"),
        ("x > '3'", "no order"),
        ("x > 3 # and y > 1", "cannot read"),
        ("__import__('os')", "not allowed"),
        ("x[0] > 1", "not allowed"),
        (lambda table: True, "as text"),
    ],
)
def test_a_wrong_condition_names_its_cause(where, cause):
    with pytest.raises(ps.InputError, match=f"where: .*{cause}"):
        ps.select(1, domain=SITES, where=where)


def test_a_label_that_no_row_has_is_pointed_out():
    with pytest.warns(ps.PointsmithWarning, match='No row has "A"'):
        ps.select(1, domain=SITES, where="class != 'A'")


def test_what_fails_the_condition_is_not_there_to_cover():
    assert ps.evaluate([[1, 0.2]], domain=SITES, where="x <= 2") == pytest.approx(1.01**0.5)


def test_rows_are_named_by_their_numbers_in_every_keyword():
    request = {"domain": SITES, "where": "x >= 2", "selector": "greedy"}
    assert sorted(ps.select(2, **request, exclude=[0, 2, 5]).indices) == [3, 4]
    assert sorted(ps.select(4, **request, cost=[1, 1, 9, 1, 9, 1], budget=2).indices) == [3, 5]
    request |= {"kernel": "matern", "selector": "f-greedy(values=[9, 9, 0, 0, 1, 0])"}
    assert list(ps.select(1, **request).indices) == [4]


def test_a_model_with_sites_keeps_its_rows():
    model = ps.create("model", "matrix", rows=[[9.0], [8], [1], [3], [2], [1]])
    request = {"domain": SITES, "where": "x >= 2", "model": model}
    design, measure = ps.select(1, **request), ps.relax(1, **request)
    assert list(design.indices) == [3] and design.value == pytest.approx(np.log(9))
    assert measure.indices[measure.weights.argmax()] == 3


def test_arrays_and_grids_have_names_for_their_axes():
    points = cloud(50)
    design = ps.select(5, domain=points, where="x1 + x2 < 1", selector="greedy")
    assert (points[design.indices].sum(1) < 1).all()
    grid = ps.select(6, domain="box(bounds=[[0,1],[0,1]], grid=6)", where="x1 + x2 == 1")
    assert sorted(grid.indices) == [5, 10, 15, 20, 25, 30]


def test_a_saved_design_keeps_its_condition(tmp_path, sites):
    design = ps.select(1, domain=sites, where="class == 'a'")
    design.save(tmp_path / "design.json")
    assert ps.evaluate(ps.load(tmp_path / "design.json")) == design.value


WORDS = st.sampled_from(
    [*"()[]{},+-*/^<>=!&|~%'\"`#\\. ", "x", "class", "1", "1e999", "'a'", "in", "not", "and", "log"]
)


@pytest.mark.filterwarnings("ignore::pointsmith.PointsmithWarning")
@settings(max_examples=300, derandomize=True, deadline=None, database=None)
@given(st.one_of(st.text(max_size=30), st.lists(WORDS, max_size=9).map(" ".join)))
def test_any_text_gives_a_result_or_an_input_error(text):
    table = kit.read_sites(SITES).table
    try:
        assert kit.Expression(text).holds_in(table).shape == (6,)
    except ps.InputError as error:
        assert str(error).startswith("expression: ")


@pytest.mark.parametrize("text", ["(" * 9000, "-" * 9000 + "x", "x+" * 5000 + "x", "x" * 30_000])
def test_a_huge_expression_is_refused(text):
    with pytest.raises(ps.InputError):
        kit.Expression(text)

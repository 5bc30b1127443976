"""A result gives back the user's names, rows and coordinate system."""

import pandas as pd
import pytest

import pointsmith as ps

WELLS = pd.DataFrame(
    {
        "name": ["007", "=B2", "Mill", "Ford"],
        "x": [180_000.5, 180_400, 180_800, 181_200],
        "y": [331_000.5] * 4,
        "depth": [3.5, 8.25, 1.5, 4.0],
    }
)


@pytest.fixture
def design():
    return ps.select(2, domain=WELLS, crs=28992, where="depth > 2", criterion="maximin")


def test_a_frame_holds_the_chosen_rows_under_their_numbers(design):
    pd.testing.assert_frame_equal(design.to_frame().sort_index(), WELLS.iloc[[0, 3]])


def test_free_points_get_named_columns():
    design = ps.select(3, domain="box(bounds=[[0, 1], [0, 1]])", selector="greedy")
    assert list(design.to_frame()) == ["x1", "x2"]
    assert (design.to_frame().to_numpy() == design.points).all()
    assert design.crs is None


def test_a_measure_has_a_column_of_weights():
    measure = ps.relax(1, domain=WELLS, columns="depth", model="polynomial(degree=1)")
    assert measure.to_frame()["weight"].tolist() == pytest.approx([0, 0.5, 0.5, 0], abs=1e-6)


def test_the_summary_says_how_the_domain_was_read_also_once_saved(design, tmp_path):
    design.save(tmp_path / "design.json")
    loaded = ps.load(tmp_path / "design.json")
    assert loaded.crs == design.crs == "EPSG:28992"
    assert loaded.summary() == design.summary()
    lines = dict(line.split(maxsplit=1) for line in design.summary().splitlines())
    assert lines["coordinates"] == "x, y"
    assert lines["crs"] == "EPSG:28992, Amersfoort / RD New (metre)"
    assert lines["where"] == "depth > 2"
    assert ps.evaluate(loaded) == design.value


def test_the_summary_lists_what_a_guess_passed_over():
    runs = pd.DataFrame({"id": [1, 2, 3, 4], "heat": [0.5, 1.5, 4.5, 2.5], "time": [1.5, 3, 2, 9]})
    summary = ps.select(2, domain=runs, selector="greedy").summary()
    lines = dict(line.split(maxsplit=1) for line in summary.splitlines())
    assert (lines["coordinates"], lines["ignored"]) == ("heat, time", "id")

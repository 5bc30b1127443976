import csv
import json
import pickle
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist

import pointsmith as ps
from support import MATERN, ROOT, SQUARE, cloud

SITES = (
    'id,x,y,note\n007,0,0,=1+1\n008,-1,0,@cmd\n009,0,1,<b>$x_$</b>\n010,1,1,-2\n011,3,3,"a,\rb"\n'
)
FIELDS = ["value", "bound", "status", "efficiency", "criterion", "columns", "geographic", "details"]


@pytest.fixture
def design(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("sites.csv").write_text(SITES, newline="")
    return ps.select(5, domain="sites.csv", kernel=MATERN, existing=[[2, 2]], seed=3)


def test_ids_survive_and_formulas_stay_text(design):
    design.save("out.csv")
    with Path("out.csv").open(newline="") as stream:
        rows = sorted(list(csv.reader(stream))[1:])
    assert [row[0] for row in rows] == ["007", "008", "009", "010", "011"]
    assert [row[3] for row in rows[:4]] == ["'=1+1", "'@cmd", "<b>$x_$</b>", "-2"]
    assert rows[1][1] == "-1"


@pytest.mark.parametrize("name", ["out.csv", "out.json", "out.geojson", "out.npy"])
def test_every_format_reads_back_as_the_same_points(design, name):
    design.save(name)
    assert np.array_equal(
        ps.select(1, domain=SQUARE, existing=name, effort=0).existing[-5:], design.points
    )


def test_outputs_never_replace_an_input_or_leave_a_part(design, monkeypatch):
    Path("link.csv").symlink_to("sites.csv")
    for name in ("sites.csv", "link.csv", "missing/out.csv", "out.xyz"):
        with pytest.raises(ps.InputError):
            design.save(name)
    Path("old.csv").write_text("old")

    def full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(ps.InputError, match="No space"):
        design.save("old.csv")
    assert Path("old.csv").read_text() == "old"
    assert sorted(path.name for path in Path().iterdir()) == ["link.csv", "old.csv", "sites.csv"]


def test_a_saved_design_can_be_moved_evaluated_plotted_and_extended(design, tmp_path, monkeypatch):
    design.save("design.json")
    stored = json.loads(Path("design.json").read_text())
    assert (stored["format_version"], stored["seed"], stored["request"]["kernel"]) == (3, 3, MATERN)
    assert "pointsmith" in stored["versions"]
    Path("moved").mkdir()
    for name in ("design.json", "sites.csv"):
        shutil.move(name, "moved")
    loaded = ps.load("moved/design.json")
    assert all(getattr(loaded, name) == getattr(design, name) for name in FIELDS)
    assert ps.evaluate(loaded, criterion="maximin") == 1
    assert loaded.plot().axes[1].get_ylabel() == "power function"
    assert len(ps.select(2, domain=SQUARE, existing=loaded, effort=0).existing) == 6
    with pytest.raises(ps.InputError, match="is an input"):
        loaded.save("moved/sites.csv")


def test_designs_from_objects_are_saved_as_far_as_a_file_can(tmp_path):
    frame = pd.DataFrame({"lat": 50 * cloud(30)[:, 0], "lon": cloud(30)[:, 1]})
    kernel = ps.create("kernel", "matern(length_scale=900)")
    design = ps.select(
        4, domain=frame, columns="lat,lon", kernel=kernel, existing=[[20, 0]], selector="socp"
    )
    design.save(tmp_path / "a.json")
    for copy in (ps.load(tmp_path / "a.json"), pickle.loads(pickle.dumps(design))):
        assert ps.evaluate(copy) == pytest.approx(design.value)
        assert np.array_equal(copy.weights, design.weights)
    ps.select(4, domain=cloud(9), kernel=lambda x, y: np.exp(-cdist(x, y))).save(
        tmp_path / "b.json"
    )
    with pytest.raises(ps.InputError, match="cannot hold"):
        ps.evaluate(ps.load(tmp_path / "b.json"))
    with pytest.warns(ps.PointsmithWarning, match="Only the points"):
        ps.load(tmp_path / "b.json").plot()


def test_format_version_1_opens_whole():
    """The file is frozen: a later format needs a migration, and not a new copy of it."""
    design = ps.load(ROOT / "tests" / "framework" / "design-v1.json")
    assert design.indices.tolist() == [0, 4, 2]
    assert design.existing.tolist() == [[0.25]]
    assert len(design.weights) == 5
    assert design.crs is None
    assert design.value == pytest.approx(ps.evaluate(design))
    assert design._sheet().csv().splitlines()[:2] == ["id,x", "007,0.0"]


def test_format_version_2_opens_whole():
    """Its release wrote it, for three instruments at each of two stations."""
    design = ps.load(ROOT / "tests" / "framework" / "design-v2.json")
    assert design.to_frame()["kind"].tolist() == ["radar", "radar"]
    assert (design.indices.tolist(), design.crs) == ([5, 2], "EPSG:28992")
    assert ps.evaluate(design) == pytest.approx(design.value)
    request = design._origin.scoring().given()
    more = ps.select(3, existing=design, **request, selector="greedy")
    assert sorted(more.indices) == [0, 3, 4]  # row 1 was there before


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"format_version": 4}, "Upgrade"),
        ({"points": [[1]]}, "damaged"),
        ({"request": 3}, "damaged"),
        ({"format": "x"}, "not a saved design"),
    ],
)
def test_other_files_are_refused_by_load(design, changes, words):
    design.save("design.json")
    Path("design.json").write_text(
        json.dumps(json.loads(Path("design.json").read_text()) | changes)
    )
    with pytest.raises(ps.InputError, match=words):
        ps.load("design.json")


@pytest.mark.parametrize(
    ("request_", "label"),
    [
        (
            {"domain": "interval", "kernel": "brownian", "exclude": "interval(0.4, 0.6)"},
            "power function",
        ),
        (
            {"domain": "ball", "existing": [[0, 0]], "exclude": SQUARE},
            "distance to the nearest point",
        ),
        (
            {"domain": cloud(60) * 40 + (160, 0), "geographic": True, "exclude": [3]},
            "distance to the nearest point (km)",
        ),
        ({"domain": "sphere", "kernel": "spherical"}, "power function"),
        ({"domain": "sphere(grid=9)"}, "distance to the nearest point"),
        ({"model": "lidar"}, "posterior standard deviation"),
        (
            {
                "model": ps.create("model", "snapshots", data=cloud(6, 20)),
                "domain": cloud(20),
                "geographic": True,
            },
            "posterior standard deviation",
        ),
        ({"domain": "ball(7)"}, "x2"),
    ],
)
def test_each_view_is_labelled(request_, label):
    figure = ps.select(5, effort=0, **request_).plot()
    assert label in [axes.get_ylabel() for axes in figure.axes]
    assert figure._repr_png_().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("name", "start"), [("a.png", b"\x89PNG"), ("a.svg", b"<?xml"), ("a.pdf", b"%PDF")]
)
def test_measures_are_plotted_in_each_format(name, start, tmp_path):
    domain = {"a.png": "interval(grid=9)", "a.svg": "ball(grid=7)", "a.pdf": "ball(3, grid=5)"}[
        name
    ]
    figure = ps.relax(2, domain=domain, model="polynomial(1)").plot(tmp_path / name)
    assert any(axes.has_data() for axes in figure.axes)
    assert (tmp_path / name).read_bytes().startswith(start)


def test_users_text_stays_text_in_pictures_and_notebooks():
    names = ["$\\oops{$", "<script>"]
    design = ps.select(3, domain=pd.DataFrame(cloud(9), columns=names))
    page = design._repr_html_()
    assert "<script>" not in page
    assert "&lt;script&gt;" in page
    assert "<img" in page

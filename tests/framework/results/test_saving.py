"""Saving harms nothing that it did not write, and reports every failure."""

import errno
import io
import os
import sqlite3
import stat
import zipfile
from contextlib import closing, contextmanager, redirect_stdout
from pathlib import Path

import geopandas as gpd
import numpy as np
import openpyxl
import pandas as pd
import pytest
import shapely

import pointsmith as ps
from pointsmith._io.files.paths import write_together

posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX links, owners or limits")

SITES = np.random.default_rng(0).random((30, 2))
TABLES = [f"out.{kind}" for kind in ("csv", "json", "geojson", "npy", "gpkg", "xlsx")]
EVERY = [*TABLES, "out.png", "out.svg", "out.pdf", "out.html"]


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def design():
    return greedy(3)


def greedy(n, **request):
    return ps.select(n, selector="greedy", **(request or {"domain": SITES}))


def write(design, name):
    method = "save" if name in TABLES else "report" if name.endswith("html") else "plot"
    getattr(design, method)(name)


def contents():
    return {path.name: path.read_bytes() for path in Path().iterdir()}


def refused(design, name, message):
    before = contents()
    with pytest.raises(ps.InputError, match=message):
        design.save(name)
    assert contents() == before


def add_layer(name, layer, shape):
    gpd.GeoDataFrame(geometry=[shape], crs=32633).to_file(name, layer=layer)


@pytest.mark.parametrize("name", ["a.gpkg", "gpkg 50% #1?.GPKG", "a.xlsx"])
def test_our_own_container_is_replaced(design, name):
    Path(name).touch()
    design.save(name)
    greedy(7).save(name)
    assert len(pd.read_excel(name) if name == "a.xlsx" else gpd.read_file(name)) == 7
    assert list(contents()) == [name]


@posix
def test_our_own_geopackage_is_replaced_through_a_link(design):
    design.save("may.gpkg")
    Path("latest.gpkg").symlink_to("may.gpkg")
    greedy(7).save("latest.gpkg")
    assert len(gpd.read_file("may.gpkg", layer="may")) == 7


def test_a_layer_beside_ours_is_not_deleted(design):
    design.save("farm.gpkg")
    add_layer("farm.gpkg", "wells", shapely.Point(1, 2))
    refused(design, "farm.gpkg", 'delete its layer "wells"\\.')


def test_polygons_under_our_layers_name_are_not_deleted(design):
    add_layer("farm.gpkg", "farm", shapely.box(0, 0, 1, 1))
    refused(design, "farm.gpkg", 'layer "farm"')


def test_a_table_that_is_no_layer_is_not_deleted(design):
    design.save("farm.gpkg")
    with closing(sqlite3.connect("farm.gpkg")) as database:
        database.execute("CREATE TABLE yields (tonnes)")
    refused(design, "farm.gpkg", '"yields"')


@pytest.mark.parametrize("mode", ["wal", "delete"])
def test_a_geopackage_is_not_replaced_under_its_editor(design, mode):
    design.save("a.gpkg")
    with closing(sqlite3.connect("a.gpkg")) as editor:
        editor.execute(f"PRAGMA journal_mode={mode}")
        editor.execute("UPDATE gpkg_contents SET description='mine'")
        refused(design, "a.gpkg", "open in another program")
        editor.commit()
    greedy(5).save("a.gpkg")
    assert list(contents()) == ["a.gpkg"]
    assert len(gpd.read_file("a.gpkg")) == 5


def test_a_log_without_its_geopackage_is_not_given_a_new_one(design):
    Path("a.gpkg-wal").write_bytes(b"pages")
    refused(design, "a.gpkg", "a.gpkg-wal")


def test_other_sheets_are_not_deleted(design):
    design.save("runs.xlsx")
    book = openpyxl.load_workbook("runs.xlsx")
    book.create_sheet("R&D").sheet_state = "hidden"
    book.create_sheet("results").append([1, 2])
    book.save("runs.xlsx")
    refused(design, "runs.xlsx", 'sheets "R&D", "results"')


@pytest.mark.parametrize("name", ["a.gpkg", "a.xlsx"])
def test_a_container_that_cannot_be_listed_is_not_replaced(design, name):
    design.save(name)
    Path(name).write_bytes(Path(name).read_bytes()[:3000])
    refused(design, name, "damaged")


@pytest.mark.parametrize("name", EVERY)
def test_a_read_only_file_is_not_replaced(design, name):
    Path(name).write_text("old")
    Path(name).chmod(0o444)
    with pytest.raises(ps.InputError, match="read-only"):
        write(design, name)
    assert contents() == {name: b"old"}


@posix
def test_links_and_permissions_stay(design):
    real = Path("real.csv")
    real.write_text("old")
    real.chmod(0o640)
    os.utime(real, (0, 0))
    owner = (1234, 5678) if os.geteuid() == 0 else (os.geteuid(), os.getegid())
    os.chown(real, *owner)
    Path("link.csv").symlink_to(real)
    Path("backup.csv").hardlink_to(real)
    design.save("link.csv")
    status = real.stat()
    assert (stat.S_IMODE(status.st_mode), status.st_uid, status.st_gid) == (0o640, *owner)
    assert status.st_mtime > 0
    assert Path("link.csv").is_symlink()
    assert len(pd.read_csv(real)) == 3
    assert Path("backup.csv").read_text() == "old"


@posix
@pytest.mark.parametrize("name", ["loop.csv", "lost.csv", "x" * 300 + ".csv", "a\0.csv", None])
def test_a_path_that_cannot_be_written_is_an_input_error(design, name):
    Path("loop.csv").symlink_to("loop.csv")
    Path("lost.csv").symlink_to("gone/out.csv")
    with pytest.raises(ps.InputError, match=r"Cannot write|Expected the path"):
        design.save(name)


@contextmanager
def disk_with_room(size):
    """No file may grow beyond this many bytes."""
    import resource

    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


@posix
@pytest.mark.parametrize("name", EVERY)
def test_a_full_disk_is_reported_in_every_format(design, name):
    write(design, name)
    before = contents()
    message = f"Cannot write {name}: {os.strerror(errno.EFBIG)}"
    with disk_with_room(len(before[name]) // 2), pytest.raises(ps.InputError, match=message):
        write(design, name)
    assert contents() == before


@posix
@pytest.mark.parametrize("buffering", [0, -1])  # PYTHONUNBUFFERED gives 0
def test_points_cut_short_on_standard_output_are_reported(cli, buffering):
    np.savetxt("sites.csv", SITES)
    command = ("select", "-n", 30, "--domain", "sites.csv", "--selector", "greedy")
    assert cli(*command)[0] == 0
    stream = io.TextIOWrapper(Path("out.csv").open("wb", buffering))  # noqa: SIM115
    with stream, redirect_stdout(stream), disk_with_room(1000):
        status, _, said = cli(*command)
    assert status == 2
    assert "Cannot write to standard output" in said


@posix
def test_a_full_disk_is_not_blamed_on_the_archive_that_is_unpacked():
    ring = shapely.Point(0, 0).buffer(1, quad_segs=50)
    gpd.GeoDataFrame(geometry=[ring], crs=32633).to_file("lake.shp")
    with zipfile.ZipFile("lake.zip", "w") as archive:
        for suffix in (".shp", ".shx", ".dbf", ".prj"):
            archive.write(f"lake{suffix}")
    with disk_with_room(1000), pytest.raises(ps.InputError, match=r"Cannot unpack.*TMPDIR"):
        ps.create("domain", "polygon", path="lake.zip")


@pytest.mark.parametrize(
    ("fault", "raised"),
    [(KeyboardInterrupt(), KeyboardInterrupt), (OSError(errno.ENOSPC, "Full"), ps.InputError)],
)
def test_files_that_go_together_stay_if_the_last_one_fails(monkeypatch, fault, raised):
    Path("a.csv").write_text("old")
    synced = []

    def sync(descriptor):
        if synced:
            raise fault
        synced.append(descriptor)

    monkeypatch.setattr("os.fsync", sync)
    with pytest.raises(raised):
        write_together({Path("a.csv"): b"new", Path("b.png"): b"new"})
    assert contents() == {"a.csv": b"old"}


@pytest.mark.parametrize(
    ("output", "message"),
    [("sites.csv", "is an input"), ("farm.gpkg", "would delete"), ("kept.csv", "read-only")],
)
def test_the_command_refuses_an_output_before_it_searches(cli, output, message):
    np.savetxt("sites.csv", SITES)
    add_layer("farm.gpkg", "wells", shapely.Point(1, 2))
    Path("kept.csv").touch(0o444)
    impossible = ("-n", 3, "--min-distance", 9, "--selector", "greedy")  # the search would fail
    status, _, said = cli("select", *impossible, "--domain", "points('sites.csv')", "-o", output)
    assert status == 2
    assert message in said


@pytest.mark.parametrize("keyword", ["domain", "model", "exclude"])
def test_a_file_that_a_plugin_read_before_the_job_is_an_input(keyword):
    np.savetxt("data.csv", SITES)
    if keyword == "exclude":
        Path("data.csv").write_text('WKT\n"POLYGON ((0 0, 0.3 0, 0 0.3, 0 0))"\n')
        request = {"domain": SITES, "exclude": [ps.create("domain", "polygon", path="data.csv")]}
    elif keyword == "model":
        request = {"model": ps.create("model", "matrix", rows="data.csv")}
    else:
        request = {"domain": ps.create("domain", "points", path="data.csv")}
    design = greedy(2, **request)
    refused(design, "data.csv", "is an input")
    design.save("design.json")
    refused(ps.load("design.json"), "data.csv", "is an input")
    greedy(2).save("data.csv")  # it is no input of another request


@posix
def test_a_new_plugin_fills_an_empty_folder_in_place(cli):
    before = Path.cwd().stat()
    assert cli("new-plugin", "kernel", "mine", "--directory", ".")[0] == 0
    assert os.path.samestat(before, Path.cwd().stat())
    assert sorted(os.listdir()) == ["README.md", "pyproject.toml", "src", "tests"]  # noqa: PTH208

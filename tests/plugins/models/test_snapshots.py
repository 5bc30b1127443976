"""Snapshots from tables, NetCDF, xarray and MATLAB are the readings, and nothing else."""

import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pyproj
import pytest
import xarray as xr
from scipy.io import savemat

import pointsmith as ps
from pointsmith import kit
from support import data

PAST = np.random.default_rng(4).normal(size=(9, 6)).round(3)
YEARS = [1990, 1991, 1993, 1994, 1997, 1998, 1999, 2003, 2004]
STATIONS = [10513, 10384, 10385, 10400, 2290, 7150]


@pytest.fixture(autouse=True)
def in_an_empty_folder(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)


def named(columns="abcdef"):
    return pd.DataFrame(PAST, columns=list(columns))


def beside(position, name, cells, columns="abcdef"):
    frame = named(columns)
    frame.insert(position, name, cells)
    return frame


LABELLED = {
    "year": beside(3, "Year", YEARS),
    "foreign": beside(6, "Jahr", YEARS),
    "seconds": beside(0, "elapsed", np.arange(9) / 4),
    "decimal years": beside(1, "when", (2000 + np.arange(9) / 12).round(3)),
    "date parts": beside(0, "YYYY", 2000).assign(MM=1, DD=2),
    "first sum": beside(0, "together", PAST.sum(1)),
    "stations": beside(0, "year", YEARS, STATIONS),
    "sum": beside(6, "together", PAST.sum(1)),
    "total": pd.concat([beside(0, "year", YEARS), named().sum().to_frame().T.assign(year="Total")]),
    "bare total": pd.concat([named(), named().sum().to_frame().T]),
}


@pytest.mark.parametrize("kind", LABELLED)
def test_labels_and_totals_are_left_out_with_a_warning(kind):
    LABELLED[kind].to_csv("past.csv", index=False)
    LABELLED[kind].to_excel("past.xlsx", index=False)
    for source in (LABELLED[kind], "past.csv", "past.xlsx"):
        with pytest.warns(ps.PointsmithWarning, match="left out|names"):
            assert kit.read_snapshots(source)[0] == pytest.approx(PAST)


@pytest.mark.parametrize("index", [False, True])
@pytest.mark.parametrize("names", [STATIONS, range(6), np.arange(6) + 400.5])
def test_a_header_of_numbers_is_no_snapshot(names, index):
    named(names).to_csv("past.csv", index=index)
    with pytest.warns(ps.PointsmithWarning, match="line 1") if not index else quietly():
        assert kit.read_snapshots("past.csv")[0] == pytest.approx(PAST)


def test_station_numbers_over_counts_and_decimal_commas():
    counts = (abs(PAST) * 10).astype(int)
    pd.DataFrame(counts, columns=range(101, 107)).to_csv("counts.csv", index=False)
    text = named(STATIONS).to_csv(index=False, sep=";", decimal=",", lineterminator=";\n")
    Path("commas.csv").write_text(text)
    with pytest.warns(ps.PointsmithWarning, match="line 1"):
        assert kit.read_snapshots("counts.csv")[0] == pytest.approx(counts)
    with pytest.warns(ps.PointsmithWarning, match="line 1"):
        assert kit.read_snapshots("commas.csv")[0] == pytest.approx(PAST)


def quietly():
    return warnings.catch_warnings(action="ignore")


def test_an_index_and_timestamps_are_no_sites():
    frame = beside(2, "when", pd.date_range("2020", periods=9))
    frame.index = pd.Index(YEARS[::-1], name="winter")
    frame.to_parquet("past.parquet")
    for source in (frame, "past.parquet"):
        assert kit.read_snapshots(source)[0] == pytest.approx(PAST)
    assert kit.read_array("rows", frame.drop(columns="when")) == pytest.approx(PAST)


@pytest.mark.parametrize("seed", range(20))
def test_plain_readings_are_taken_whole(seed):
    rng = np.random.default_rng(seed)
    shape = rng.integers(3, 15, 2)
    noise = rng.normal(size=shape)
    for values in (noise, noise.cumsum(0).round(1), rng.poisson(20, shape), abs(noise).cumsum(0)):
        np.savetxt("past.csv", values, delimiter=",")
        assert kit.read_snapshots("past.csv")[0] == pytest.approx(values)


def ocean():
    values = np.where(np.arange(6) == 1, np.nan, PAST).reshape(9, 1, 2, 3)
    grid = {"lat": [5.0, -5.0], "lon": [170.0, 180.0, 190.0]}
    return xr.DataArray(values, grid, ("time", "depth", "lat", "lon"), name="sst")


@pytest.mark.parametrize(
    "order", [("time", "depth", "lat", "lon"), ("lon", "time", "lat", "depth")]
)
def test_each_site_of_a_grid_has_its_own_series(order):
    field = ocean().transpose(*order)
    packing = {"dtype": "int16", "scale_factor": 0.001, "_FillValue": -9999}
    field.to_netcdf("past.nc", encoding={"sst": packing})
    for source in (field, "past.nc", xr.load_dataset("past.nc", decode_cf=False)):
        values, sites = kit.read_snapshots(source)
        assert len(sites.coordinates) == 5
        for row, (lon, lat) in zip(sites.source_rows(), sites.coordinates, strict=True):
            assert values[:, row] == pytest.approx(field.sel(lon=lon, lat=lat).to_numpy().ravel())


def test_a_curved_grid_and_a_name_that_starts_like_a_coordinate():
    places = {"nav_lon": (("x", "y"), [[1, 4], [2, 5], [3, 6]]), "nav_lat": ("y", [7, 8])}
    field = xr.DataArray(PAST.reshape(9, 2, 3), places, ("step", "y", "x"), name="long_wave")
    found = kit.read_snapshots(field)[1].coordinates
    assert found.T.tolist() == [[1, 2, 3, 4, 5, 6], [7, 7, 7, 8, 8, 8]]


def test_a_projected_grid_has_its_system_and_units():
    field = ocean().rename(lon="x", lat="y").assign_attrs(grid_mapping="utm")
    field.x.attrs["units"] = field.y.attrs["units"] = "km"
    xr.Dataset({"sst": field, "utm": ((), 0, pyproj.CRS(32633).to_cf())}).to_netcdf("past.nc")
    sites = kit.read_snapshots("past.nc")[1]
    assert (sites.table.crs, sites.coordinates[0].tolist()) == ("EPSG:32633", [170_000, 5000])


def test_unclear_or_damaged_grids_are_refused(monkeypatch):
    xr.Dataset({"sst": ocean(), "salt": 2 * ocean()}).to_netcdf("two.nc", format="NETCDF3_CLASSIC")
    assert kit.read_snapshots("two.nc", "salt")[0][:, 0] == pytest.approx(2 * PAST[:, 0])
    Path("cut.nc").write_bytes(Path("two.nc").read_bytes()[:-600])
    for source, message in [
        ("two.nc", "sst, salt"),
        ("cut.nc", "shorter"),
        (xr.concat([ocean(), ocean()], "depth"), "time and depth"),
        (ocean().isel(time=[0]), "two snapshots"),
    ]:
        with pytest.raises(ps.InputError, match=message):
            kit.read_snapshots(source)
    monkeypatch.setitem(sys.modules, "netCDF4", None)
    with pytest.raises(ps.InputError, match=r"pip install .pointsmith\[gis\]"):
        kit.read_snapshots("two.nc")


def test_a_design_on_a_grid_saves_loads_plots_and_reconstructs():
    ocean().to_netcdf("past.nc")
    ps.select(2, model="snapshots('past.nc', noise=1e-8)", effort=0.05).save("design.json")
    design = ps.load("design.json")
    design.plot("design.png")
    today = PAST[0, design.indices]
    field = ps.reconstruct(design, today).mean
    assert field[design.indices] == pytest.approx(today, abs=1e-5)
    assert np.isnan(field).tolist() == [False, True, False, False, False, False]


def test_the_pacific_grid_gives_the_cells_of_its_table():
    def sensors(name, **request):
        model = ps.create("model", "snapshots", data=data(name))
        return ps.select(8, model=model, selector="greedy", **request)

    grid = sensors("pacific-sst.nc")
    table = sensors("pacific-sst-snapshots.csv", domain=data("pacific-sst-cells.csv"))
    assert grid.geographic
    assert grid.points.tolist() == table.points.tolist()
    assert grid.value == pytest.approx(table.value, rel=1e-4)


def test_matlab_files():
    savemat("one.mat", {"past": PAST, "step": 0.5, "note": "text"})
    savemat("two.mat", {"past": PAST, "rows": np.diag([1, 3, 2])})
    savemat("sites.mat", {"lat": [60, 60, 60], "lon": [10, 11, 12]})
    assert kit.read_snapshots("one.mat")[0] == pytest.approx(PAST)
    model = "matrix('two.mat', variable='rows', prior=1)"
    assert ps.select(1, model=model, selector="greedy").indices.tolist() == [1]
    assert ps.select(1, domain="sites.mat", effort=0.05).points.tolist() == [[11, 60]]
    with pytest.raises(ps.InputError, match=r"past \(9, 6\), rows"):
        kit.read_snapshots("two.mat")
    Path("new.mat").write_bytes(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM" + bytes(400))
    with pytest.raises(ps.InputError, match="-v7"):
        kit.read_snapshots("new.mat")

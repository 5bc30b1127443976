"""Frames, Arrow and Parquet keep their names, index and geometry."""

from decimal import Decimal
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import shapely

import pointsmith as ps
from pointsmith._io.readers import read_table
from support import great_circle

STATIONS = {"elev": [900.5, 10.5, 20.5], "lat": [60.0] * 3, "lon": [10.0, 11.0, 12.0]}


@pytest.fixture(autouse=True)
def in_an_empty_folder(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)


def assert_middle_station(domain):
    design = ps.select(1, domain=domain, effort=0.05)
    assert design.points.tolist() == [[11, 60]]
    assert design.value == pytest.approx(great_circle([[11, 60]], [[12, 60]])[0, 0])


def located():
    places = gpd.points_from_xy(STATIONS["lon"], STATIONS["lat"])
    return gpd.GeoDataFrame({"elev": STATIONS["elev"]}, geometry=places, crs=4326)


def as_decimals(columns):
    return {name: [Decimal(str(cell)) for cell in cells] for name, cells in columns.items()}


FRAMES = {
    "pandas": lambda: pd.DataFrame(STATIONS),
    "nullable": lambda: pd.DataFrame(STATIONS).convert_dtypes(),
    "indexed": lambda: pd.DataFrame(STATIONS).set_index(["lat", "lon"]),
    "polars": lambda: pl.DataFrame(STATIONS),
    "lazy": lambda: pl.LazyFrame(STATIONS),
    "arrow": lambda: pa.table(STATIONS),
    "batch": lambda: pa.record_batch(STATIONS),
    "records": lambda: pd.DataFrame(STATIONS).to_records(index=False),
    "decimal": lambda: pd.DataFrame(as_decimals(STATIONS)),
    "arrow-decimal": lambda: pa.table(as_decimals(STATIONS)),
    "geopandas": located,
    "geoseries": lambda: located().geometry,
    "geoarrow": lambda: pa.table(located().to_arrow()),
}


@pytest.mark.parametrize("kind", FRAMES)
def test_every_frame_gives_its_coordinates(kind):
    assert_middle_station(FRAMES[kind]())


@pytest.mark.parametrize("encoding", ["WKB", "geoarrow"])
def test_geoparquet_is_its_geometry(encoding):
    located().to_parquet("a.parquet", geometry_encoding=encoding, write_covering_bbox=True)
    assert_middle_station("a.parquet")
    fields = [shapely.box(0, 0, 9, 9).difference(shapely.box(1, 1, 2, 2)), None]
    gpd.GeoDataFrame(geometry=fields, crs=32633).to_parquet("b.parquet", geometry_encoding=encoding)
    table = read_table("b.parquet")
    assert (list(table.geometry), table.crs) == (fields, "EPSG:32633")


@pytest.mark.parametrize("index", [pd.Index(list("abc")), pd.RangeIndex(5, 11, 2)])
def test_a_named_index_is_a_column(index):
    frame = pd.DataFrame(STATIONS, index=index.rename("well"))
    frame.to_parquet("a.parquet")
    for table in (read_table(frame), read_table("a.parquet")):
        assert list(table.columns[table.find("well")]) == list(index)


def test_an_index_is_not_guessed_to_be_a_coordinate():
    frame = pd.DataFrame({"a": [0.5, 1.5, 4.5], "b": [1.5, 0.5, 2.5]})
    frame.index = pd.Index([2001, 1990, 1995], name="year")
    frame.to_parquet("a.parquet")
    for domain in (frame, "a.parquet"):
        assert ps.select(2, domain=domain, selector="greedy").points.shape == (2, 2)


def test_a_folder_of_parquet_files_is_one_table():
    pd.DataFrame(STATIONS).to_parquet("sites.parquet", partition_cols=["lon"])
    Path("sites.parquet/_SUCCESS").touch()
    assert_middle_station("sites.parquet")
    Path("sites.parquet").rename("parts")
    assert_middle_station("./parts")


def test_parts_must_be_alike():
    Path("sites.parquet").mkdir()
    with pytest.raises(ps.InputError, match="no Parquet files"):
        read_table("sites.parquet")
    pd.DataFrame(STATIONS).to_parquet("sites.parquet/a.parquet")
    pd.DataFrame(STATIONS).drop(columns="elev").to_parquet("sites.parquet/b.parquet")
    with pytest.raises(ps.InputError, match='only one has the column "elev"'):
        read_table("sites.parquet")


@pytest.mark.parametrize("wrap", [lambda rows: rows, list])
@pytest.mark.parametrize("keyword", ["domain", "existing"])
def test_a_masked_entry_is_missing(keyword, wrap):
    rows = wrap(np.ma.masked_equal([[0, 0], [1, 0], [0, 1], [-9, 1]], -9))
    with pytest.raises(ps.InputError, match=r"row 3, column 0.*masked"):
        ps.select(1, **{"domain": np.eye(2), keyword: rows})

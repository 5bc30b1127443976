"""GIS files in and out, checked through GDAL."""

import gzip
import zipfile
from pathlib import Path

import geopandas as gpd
import numpy as np
import openpyxl
import pandas as pd
import pytest
import rasterio
import shapely
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import pointsmith as ps
from support import data

CELLS = rasterio.Affine(10, 0, 500_000, 0, -10, 5_000_000)
SEEDED = settings(
    derandomize=True,
    max_examples=25,
    deadline=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def greedy(n, **request):
    return ps.select(n, selector="greedy", **request)


def write(frame, name):
    Path(name).unlink(missing_ok=True)
    if name.endswith(".parquet"):
        frame.to_parquet(name)
    else:
        frame.to_file(name, driver="KML" if name.endswith(".kml") else None)
    return name


def tiff(name, height, width, **more):
    shape = {"height": height, "width": width, "count": 1, "dtype": "int16"}
    return rasterio.open(name, "w", "GTiff", **shape, crs="EPSG:32633", transform=CELLS, **more)


@SEEDED
@given(
    st.floats(-179, 176),
    st.floats(-80, 78),
    st.lists(st.floats(0.3, 1), min_size=5, max_size=9),
    st.sampled_from(["degrees", "old degrees", "mercator", "utm", "own"]),
    st.sampled_from([".shp", ".gpkg", ".geojson", ".parquet", ".fgb", ".kml"]),
)
def test_a_region_anywhere_in_any_file_gets_points_inside(lon, lat, radii, system, suffix):
    turns = np.linspace(0, 2 * np.pi, len(radii), endpoint=False)
    star = shapely.Polygon(np.c_[lon + radii * np.cos(turns), lat + radii * np.sin(turns)])
    own = f"+proj=laea +lon_0={lon:.3f} +lat_0={lat:.3f} +datum=WGS84"
    utm = 32601 + int((lon + 180) // 6)
    crs = {"degrees": 4326, "old degrees": 4269, "mercator": 3857, "utm": utm, "own": own}[system]
    if suffix == ".kml" or (suffix, system) == (".geojson", "own"):
        crs = 4326  # those formats cannot hold it
    region = gpd.GeoDataFrame({"name": ["star"]}, geometry=[star], crs=4326).to_crs(crs)
    greedy(6, domain=write(region, f"region{suffix}")).save("out.gpkg")
    found = gpd.read_file("out.gpkg").to_crs(region.crs)
    outline = region.geometry[0]
    assert len(found) == 6
    assert shapely.distance(outline, found.geometry.array).max() <= 1e-7 * outline.length


@pytest.mark.filterwarnings("ignore::pointsmith.PointsmithWarning")
@SEEDED
@given(
    st.lists(st.text(st.characters(exclude_categories=["Cs", "Cc"])), min_size=3, max_size=3),
    st.lists(st.floats(-1e7, 1e7), min_size=3, max_size=3),
    st.sampled_from([".csv", ".xlsx", ".geojson", ".gpkg", ".json", ".npy"]),
)
def test_what_we_write_we_read_back_whole(names, heights, suffix):
    wells = pd.DataFrame({"name": names, "x": [0.1, 1e6 / 3, -2e5], "y": heights})
    design = greedy(3, domain=wells, crs=3857)
    design.save(f"out{suffix}")
    again = greedy(1, domain=[[9e7, 9e7]], crs=3857, existing=f"out{suffix}")
    assert again.existing.tolist() == design.points.tolist()
    if suffix in (".geojson", ".gpkg"):
        read = greedy(3, domain=f"out{suffix}")
        assert read.crs == "EPSG:3857"
        assert sorted(read.to_frame()["name"]) == sorted(names)


def test_text_in_a_workbook_is_no_formula():
    wells = pd.DataFrame({"name": ["=1+1", "007"], "x": [0.5, 1], "y": [0, 0]})
    greedy(2, domain=wells).save("out.xlsx")
    cells = openpyxl.load_workbook("out.xlsx").active["A"][1:]
    assert {(cell.value, cell.data_type) for cell in cells} == {("=1+1", "s"), ("007", "s")}


def test_a_layer_is_chosen_or_asked_for():
    wells = gpd.GeoDataFrame(geometry=shapely.points([[1, 1], [2, 2]]), crs=32633)
    wells.to_file("farm.gpkg", layer="wells")
    gpd.GeoSeries([shapely.box(5, 5, 9, 9)], crs=32633).to_file("farm.gpkg", layer="fields")
    with pytest.raises(ps.InputError, match=r"wells.*fields"):
        greedy(1, domain="farm.gpkg")
    assert greedy(2, domain="points(path='farm.gpkg', layer='wells')").value == 0
    assert greedy(2, domain="polygon(path='farm.gpkg', layer='fields')").points.min() >= 5


def test_a_zipped_shapefile_is_read():
    write(gpd.GeoDataFrame(geometry=shapely.points([[1, 1], [2, 2]]), crs=32633), "wells.shp")
    with zipfile.ZipFile("wells.zip", "w") as archive:
        for suffix in (".shp", ".shx", ".dbf", ".prj"):
            archive.write(f"wells{suffix}")
    assert greedy(2, domain="wells.zip").crs == "EPSG:32633"


def test_a_cell_with_data_is_a_site_at_its_centre():
    with tiff("map.tif", 2, 2, nodata=-9) as raster:
        raster.write(np.array([[[3, -9], [5, 7]]]))
    found = greedy(2, domain="map.tif", where="band1 < 7").to_frame().sort_index()
    assert found.to_numpy().tolist() == [[500_005, 4_999_995, 3], [500_005, 4_999_985, 5]]


def test_a_raster_past_the_limit_is_refused_from_its_header():
    tiff("huge.tif", 60_000, 60_000, tiled=True, sparse_ok=True).close()
    with pytest.raises(ps.LimitError, match="100,000,000"):
        greedy(1, domain="huge.tif")


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("sites.csv", gzip.compress(b"x,y\n1,2\n"), "gzip"),
        ("sites.dat", b"%PDF-1.7\n\xe2\xe3\xcf\xd3", "PDF"),
        ("sites.png", b"\x89PNG\r\n\x1a\n\0\0", "PNG|image|picture"),
        ("sites.gpkg", b"x,y\n1,2\n", "GeoPackage"),
        ("sites.tif", b"II*\0\xff\xff", "GeoTIFF"),
    ],
    ids=range(5),
)
def test_other_files_are_named_for_what_they_are(name, content, words):
    Path(name).write_bytes(content)
    with pytest.raises(ps.InputError, match=words) as refusal:
        greedy(1, domain=name)
    assert "UTF-8" not in str(refusal.value)


def test_new_forest_plots_lie_on_forest_cells():
    forest = data("forest-lidar.tif")
    greedy(20, domain=forest, existing=data("forest-plots.shp"), min_distance=150).save("new.gpkg")
    with rasterio.open(forest) as raster:
        places = gpd.read_file("new.gpkg").to_crs(raster.crs).get_coordinates().to_numpy()
        heights = np.ma.stack(list(raster.sample(places, masked=True))).filled(np.nan)
    assert heights.shape == (20, 3)
    assert np.isfinite(heights).all()


def test_where_stays_in_one_field_of_the_farm():
    farm = gpd.read_file(data("cotton-farm.gpkg")).set_index("name")
    points = greedy(15, domain=data("cotton-farm.gpkg"), where="name == 'field_28_right'").points
    assert shapely.distance(farm.geometry["field_28_right"], shapely.points(points)).max() < 1e-9

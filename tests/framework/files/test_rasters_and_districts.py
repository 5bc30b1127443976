"""What users hold goes in as it is: an xarray raster, and districts that have a weight."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr

import pointsmith as ps

GREEDY = {"selector": "greedy"}
AXES = {"y": 5e6 - 10.0 * np.arange(6), "x": 5e5 + 10.0 * np.arange(7)}
HEIGHT = xr.DataArray(np.random.default_rng(0).uniform(1, 30, (6, 7)), AXES, ("y", "x"), "height")
DISTRICTS = gpd.GeoDataFrame(
    {"name": ["town", "moor"], "people": [300, 100]},
    geometry=[shapely.box(0, 0, 1, 1), shapely.box(10, 0, 20, 6)],
)


def test_a_raster_is_its_cells_with_data():
    raster = HEIGHT.where(HEIGHT > 8)
    table = raster.to_dataframe().dropna().reset_index()[["x", "y", "height"]]
    ours, plain = (ps.select(4, domain=d, importance="height", **GREEDY) for d in (raster, table))
    pd.testing.assert_frame_equal(ours.to_frame(), plain.to_frame())


def test_bands_and_variables_are_columns():
    stack = xr.concat([HEIGHT, HEIGHT**2], "band").transpose("x", "band", "y")
    named = stack.assign_coords(band=["height", "square"])
    for raster, columns in (
        (stack, "band1,band2"),
        (named, "height,square"),
        (named.to_dataset("band"), "height,square"),
    ):
        design = ps.select(3, domain=raster, columns=columns, scale="sd", **GREEDY)
        for _, row in design.to_frame().iterrows():
            height = float(HEIGHT.sel(x=row.x, y=row.y))
            assert row[columns.split(",")].tolist() == [height, height**2]


def test_other_rasters_are_matched_by_their_coordinates():
    turned = HEIGHT.T.sortby("y")
    request = {"domain": HEIGHT, "criterion": "mean-distance", **GREEDY}
    design = ps.select(4, importance=turned, exclude=turned > 15, cost=turned, budget=30, **request)
    flat = HEIGHT.to_numpy().ravel()
    plain = ps.select(4, importance=flat, exclude=flat > 15, cost=flat, budget=30, **request)
    assert design.indices.tolist() == plain.indices.tolist()


def test_an_xarray_of_points_stays_one_and_a_raster_with_no_places_is_refused():
    points = xr.DataArray([[0.0, 0], [1, 1], [5, 5]], dims=("site", "axis"))
    assert ps.select(1, domain=points, **GREEDY).points.tolist() == [[1, 1]]
    with pytest.raises(ps.InputError, match="Assign those"):
        ps.select(1, domain=xr.DataArray(np.ones((4, 4)), dims=("y", "x")))


def mean_square(point, box):
    """The mean squared distance to an even spread over a rectangle."""
    low, high = np.reshape(box.bounds, (2, 2))
    return (((low + high) / 2 - point) ** 2 + (high - low) ** 2 / 12).sum()


@pytest.mark.parametrize("importance", ["people", [300, 100], {"moor": 100, "town": 300}])
@pytest.mark.parametrize("role", ["targets", "domain"])
def test_a_district_weighs_as_much_as_its_people_whatever_its_area(importance, role):
    request = {"domain": "box([[0, 20], [0, 6]])"} | {role: DISTRICTS, "importance": importance}
    value = ps.evaluate([[3, 1]], criterion="mean-distance(2)", **request)
    squares = [mean_square([3, 1], box) for box in DISTRICTS.geometry]
    assert value == pytest.approx(np.average(squares, weights=[3, 1]), rel=2e-3)
    worst = ps.evaluate([[3, 1]], criterion="minimax", **request)
    assert worst == pytest.approx(100 * np.hypot(17, 5))


def test_many_small_districts_and_roads_in_another_system():
    corners = np.random.default_rng(0).uniform(0, 5000, (3000, 2)) + np.array([5e5, 5e6])
    blocks = shapely.box(*corners.T, *(corners + 20).T)
    roads = shapely.linestrings(np.stack([corners, corners + 20], axis=1))
    people = np.random.default_rng(1).pareto(1.5, 3000)
    expected = np.average(((corners + 10 - corners[0]) ** 2).sum(1), weights=people)
    request = {"domain": corners, "crs": 32633, "criterion": "mean-distance(2)"}
    for shapes in blocks, roads:
        targets = gpd.GeoDataFrame({"people": people}, geometry=shapes, crs=32633).to_crs(4326)
        value = ps.evaluate(corners[:1], targets=targets, importance="people", **request)
        assert value == pytest.approx(expected, rel=1e-3)

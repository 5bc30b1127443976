"""A table's map beside its coordinates."""

import json

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from scipy.spatial.distance import cdist, pdist

import pointsmith as ps
from support import cloud, great_circle

GREEDY = {"selector": "greedy"}
UTM = "EPSG:32633"
CELLS = [5e5, 5e6] + 100.0 * np.indices((8, 8)).reshape(2, -1).T
TABLE = pd.DataFrame(np.hstack([CELLS, 30 * cloud(64)]), columns=["x", "y", "slope", "wet"])
PLOTS = gpd.GeoDataFrame(TABLE[["slope", "wet"]], geometry=shapely.points(CELLS), crs=UTM)
WEST = gpd.GeoSeries([shapely.box(499_950, 4_999_950, 500_350, 5_000_750)], crs=UTM)
DOMAINS = {
    "points": {"domain": PLOTS},
    "columns": {"domain": TABLE, "crs": UTM},
    "north first": {"domain": TABLE.rename(columns={"x": "E_UTM", "y": "N_UTM"}).iloc[:, ::-1]}
    | {"crs": UTM},
    "polygons": {"domain": PLOTS.set_geometry(PLOTS.buffer(40, cap_style="square"))},
}


@pytest.fixture(params=DOMAINS)
def plots(request):
    return DOMAINS[request.param] | {"columns": "slope,wet"}


@pytest.mark.parametrize("suffix", ["gpkg", "geojson"])
def test_output_lies_on_the_map_even_after_loading(plots, suffix, tmp_path):
    design = ps.select(3, **plots, **GREEDY)
    design.save(tmp_path / "design.json")
    ps.load(tmp_path / "design.json").save(tmp_path / f"plots.{suffix}")
    saved = gpd.read_file(tmp_path / f"plots.{suffix}")
    assert saved.crs == UTM
    assert saved.get_coordinates().to_numpy() == pytest.approx(CELLS[design.indices])
    assert saved[["slope", "wet"]].to_numpy() == pytest.approx(design.points)
    assert design.crs is None
    assert "x, y" in design.summary() or "E_UTM, N_UTM" in design.summary()


@pytest.mark.parametrize("crs", [UTM, 4326])
def test_regions_are_on_the_map(plots, crs):
    region, is_west = WEST.to_crs(crs), CELLS[:, 0] < 500_350
    design = ps.select(32, **plots, exclude=region, **GREEDY)
    assert not is_west[design.indices].any()
    value = ps.evaluate(TABLE[:2], **plots, targets=region)
    covariates = TABLE[["slope", "wet"]]
    assert value == pytest.approx(cdist(covariates[is_west], covariates[:2]).min(1).max())


def test_a_region_that_only_fits_the_coordinates_is_one_of_theirs():
    request = {"domain": TABLE, "columns": "slope,wet", "exclude": "box([[0, 20], [0, 30]])"}
    assert (ps.select(5, **request, **GREEDY).points[:, 0] > 20).all()


def test_existing_places_get_the_covariates_of_their_cells(plots, tmp_path):
    old = gpd.GeoSeries(shapely.points(CELLS[[9, 40]] + 20), crs=UTM).to_crs(4326)
    design = ps.select(62, **plots, existing=old, **GREEDY)
    assert design.existing.tolist() == TABLE[["slope", "wet"]].iloc[[9, 40]].to_numpy().tolist()
    assert set(design.indices) == set(range(64)) - {9, 40}
    assert "nearest sites" in design.status
    with pytest.raises(ps.InputError, match=r'"slope", whose value at row . is not known'):
        ps.select(2, **plots, existing=old.translate(1, 0))


def test_a_design_on_the_map_and_one_on_covariates_extend_each_other(plots):
    first = ps.select(3, domain=PLOTS, **GREEDY)
    second = ps.select(3, **plots, existing=first, **GREEDY)
    assert second.existing.tolist() == PLOTS[["slope", "wet"]].iloc[first.indices].values.tolist()
    third = ps.select(3, domain=PLOTS.to_crs(32632), existing=second, **GREEDY)
    before = PLOTS.to_crs(32632).get_coordinates().iloc[[*first.indices, *second.indices]]
    assert third.existing == pytest.approx(before.to_numpy(), abs=1e-3)


def test_an_existing_plot_does_not_close_another_with_its_covariates():
    alike = PLOTS[:4].assign(slope=[1.0, 1, 1, 9], wet=2.0)
    design = ps.select(3, domain=alike, columns="slope,wet", existing=alike[1:2], **GREEDY)
    assert sorted(design.indices) == [0, 2, 3]


@pytest.mark.parametrize("selector", ["greedy", "exchange", "auto", "exact"])
@pytest.mark.parametrize("criterion", ["minimax", "maximin", "mean-distance"])
def test_spacing_on_the_map(selector, criterion):
    request = {"domain": PLOTS, "columns": "slope,wet", "existing": PLOTS[27:28], "effort": 0.05}
    design = ps.select(
        5, min_distance={"map": 350}, selector=selector, criterion=criterion, **request
    )
    assert pdist(CELLS[[27, *design.indices]]).min() >= 350


def test_spacing_on_the_globe_is_in_km_and_a_plain_number_stays_in_the_coordinates():
    degrees = PLOTS.to_crs(4326)
    request = {"domain": degrees, "columns": "slope,wet", **GREEDY}
    design = ps.select(6, min_distance={"map": 0.29}, **request)
    places = degrees.get_coordinates().to_numpy()[design.indices]
    assert great_circle(places, places)[np.triu_indices(6, 1)].min() >= 0.29
    assert pdist(ps.select(6, min_distance=9, **request).points).min() >= 9


def test_scaled_coordinates_are_a_map_in_their_own_units():
    design = ps.select(9, domain=TABLE, scale="range", min_distance={"map": 300}, effort=0.05)
    assert pdist(design.points).min() >= 300


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"domain": TABLE[["slope", "wet"]]}, "has no map"),
        ({"min_distance": {"ground": 5}}, '"map": number'),
        ({"existing": [[1.0, 2.0]]}, "needs its place on the map"),
        ({"min_distance": {"map": 5000}}, "could be placed 5000 apart"),
    ],
)
def test_a_spacing_that_cannot_be_kept_is_refused(changes, words):
    request = {"domain": TABLE, "columns": "slope,wet", "min_distance": {"map": 100}}
    with pytest.raises(ps.InputError, match=words):
        ps.select(3, **request | changes, **GREEDY)


def test_a_row_with_no_place_is_never_taken_to_keep_a_rule_of_the_map(tmp_path):
    request = {"domain": TABLE[:4].assign(x=[np.nan, 0, 500, 900]), "columns": "slope,wet"}
    with pytest.warns(ps.PointsmithWarning, match="no place"):
        assert 0 not in ps.select(3, min_distance={"map": 1}, **request, **GREEDY).indices
    ps.select(4, **request, **GREEDY).save(tmp_path / "all.geojson")
    features = json.loads((tmp_path / "all.geojson").read_text())["features"]
    assert sum(feature["geometry"] is None for feature in features) == 1


@pytest.mark.parametrize("columns", ["slope", "slope,wet", "slope,wet,x"])
def test_it_is_drawn_both_ways(columns, tmp_path):
    request = {"columns": columns, "scale": "sd", "existing": PLOTS[:1], "exclude": WEST}
    design = ps.select(3, domain=PLOTS, **request, **GREEDY)
    design.save(tmp_path / "design.json")
    for figure in design.plot(tmp_path / "plot.png"), ps.load(tmp_path / "design.json").plot():
        on_map, in_coordinates = (part.axes[0] for part in figure.subfigs)
        drawn = {one.get_label(): one.get_offsets().tolist() for one in on_map.collections}
        assert drawn["chosen"] == CELLS[design.indices].tolist()
        assert drawn["existing"] == CELLS[:1].tolist()
        assert on_map.get_xlabel() == "x"
        assert "slope" in [axes.get_xlabel() for axes in in_coordinates.figure.axes]


@pytest.mark.parametrize("names", [["northing", "easting"], ["Y_COORD", "X_COORD"]])
def test_shapes_are_east_first_whatever_the_order_of_the_columns(names, tmp_path):
    sites = pd.DataFrame(CELLS[:, ::-1], columns=names)
    for region in WEST, WEST.to_crs(4326), WEST[0]:
        design = ps.select(32, domain=sites, columns=names, crs=UTM, exclude=region, **GREEDY)
        assert (design.points[:, 1] > 500_350).all()
    design.save(tmp_path / "plots.gpkg")
    assert (gpd.read_file(tmp_path / "plots.gpkg").geometry.x == design.points[:, 1]).all()


def test_where_may_drop_the_rows_that_lack_a_coordinate():
    request = {"domain": TABLE[:4].assign(wet=[np.nan, 1, 3, np.nan]), "columns": "slope,wet"}
    assert sorted(ps.select(2, where="not missing(wet)", **request, **GREEDY).indices) == [1, 2]
    with pytest.raises(ps.InputError, match=r"row 3.*missing"):
        ps.select(2, where="y > 5000000", **request, **GREEDY)


def test_the_command_takes_a_distance_on_the_map(cli, tmp_path):
    TABLE.to_csv("plots.csv", index=False)
    flags = [
        "--domain",
        "plots.csv",
        "--columns",
        "slope,wet",
        "--effort",
        "0.05",
        "--output",
        "chosen.csv",
    ]
    status, *_ = cli("select", "-n", 5, *flags, "--min-distance", "map=350", "--report", "a.html")
    assert status == 0
    assert pdist(pd.read_csv("chosen.csv")[["x", "y"]]).min() >= 350
    assert "--min-distance" in (tmp_path / "a.html").read_text(encoding="utf-8")
    assert "map=200" in cli("select", "-n", 5, *flags, "--min-distance", "far")[2]


def test_an_excluded_place_closes_the_site_there_and_no_neighbour():
    request = {"domain": PLOTS[:5], "columns": "slope,wet", "where": "y > 5000000", **GREEDY}
    design = ps.select(3, exclude=PLOTS.geometry[[0, 3]].to_crs(4326), **request)
    assert sorted(design.indices) == [1, 2, 4]

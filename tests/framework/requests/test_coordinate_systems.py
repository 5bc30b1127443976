"""Regions anywhere on Earth, and inputs in different coordinate systems."""

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

import pointsmith as ps

gpd = pytest.importorskip("geopandas")
FIELD = gpd.GeoDataFrame(geometry=[shapely.box(5e5, 5e6, 501_000, 5_001_000)], crs=32633)


def choose(n, **request):
    return ps.select(n, selector="greedy", effort=0.05, **request).points


@pytest.mark.filterwarnings("ignore:Distances are measured on the map")
@settings(derandomize=True, max_examples=12, deadline=None)
@given(
    st.integers(-180, 170), st.integers(-80, 70), st.sampled_from([4326, 4674, 3857]), st.booleans()
)
def test_a_region_anywhere_gets_points_inside(west, south, crs, as_dict):
    box = shapely.box(west, south, west + 10, south + 7)
    frame = gpd.GeoDataFrame(geometry=[box], crs=4326).to_crs(crs)
    source = {**frame.__geo_interface__, "crs": f"EPSG:{crs}"} if as_dict else frame
    points = choose(4, domain=source)
    assert shapely.intersects_xy(frame.geometry[0].buffer(1e-6), *points.T).all()


def test_a_region_cut_at_the_date_line_keeps_both_sides():
    both = shapely.box(178, 5, 180, 7) | shapely.box(-180, 5.9, -179.9, 6.1)
    points = choose(6, domain=both, geographic=True)
    assert shapely.intersects_xy(both.buffer(1e-6), *points.T).all()


def test_other_inputs_are_reprojected():
    south = gpd.GeoSeries([shapely.box(499_000, 4_999_000, 502_000, 5_000_600)], crs=32633)
    old = gpd.GeoDataFrame(geometry=[shapely.Point(500_500, 5_000_800)], crs=32633)
    points = choose(
        3, domain=FIELD, exclude=south.to_crs(4326), existing=old.to_crs(3857), min_distance=250
    )
    assert (points[:, 1] > 5_000_599).all()
    assert (np.linalg.norm(points - [500_500, 5_000_800], axis=1) > 249.9).all()


def test_a_missing_or_clashing_system_is_refused():
    with pytest.raises(ps.InputError, match="crs"):
        choose(1, domain=[[5e5, 5e6], [6e5, 5e6]], exclude=FIELD.to_crs(4326))
    with pytest.raises(ps.InputError, match="crs"):
        choose(1, domain=FIELD, crs=28992)


def test_where_chooses_among_polygons():
    boxes = [shapely.box(0, 0, 1, 1), shapely.box(5, 0, 6, 1)]
    farm = gpd.GeoDataFrame({"name": ["a", "b"]}, geometry=boxes, crs=32633)
    assert (choose(4, domain=farm, where="name == 'b'")[:, 0] >= 5).all()


def test_a_long_edge_goes_the_long_way_with_a_warning():
    region = shapely.box(-100, -30, 100, 30).__geo_interface__
    with pytest.warns(ps.PointsmithWarning, match="180"):
        assert (abs(choose(6, domain=region)[:, 0]) <= 100 + 1e-9).all()


def test_existing_points_come_back_as_they_were_given():
    region = shapely.box(170, 0, 190, 9).__geo_interface__
    design = ps.select(2, domain=region, existing=[[-175.3, 4.1]], selector="greedy")
    assert design.existing.tolist() == [[-175.3, 4.1]]


@pytest.mark.filterwarnings("ignore:Distances are measured on the map")
def test_a_design_is_reprojected_when_it_is_extended(tmp_path):
    first = ps.select(2, domain=FIELD, selector="greedy")
    first.save(tmp_path / "first.json")
    expected = gpd.GeoSeries(shapely.points(first.points), crs=32633).to_crs(3857)
    for existing in (first, tmp_path / "first.json"):
        more = ps.select(1, domain=FIELD.to_crs(3857), existing=existing, selector="greedy")
        assert more.existing == pytest.approx(expected.get_coordinates().to_numpy(), abs=1e-3)


def test_a_spec_says_how_existing_points_are_read(tmp_path):
    (tmp_path / "old.csv").write_text("x,y\n500100,5000100\n,5000200\n")
    spec = f"points(path={str(tmp_path / 'old.csv')!r}, missing='drop')"
    with pytest.warns(ps.PointsmithWarning, match="skipped 1"):
        design = ps.select(1, domain=FIELD, existing=spec, selector="greedy")
    assert design.existing.tolist() == [[500100, 5000100]]


def test_shapes_that_do_not_count_are_pointed_out():
    mixed = gpd.GeoSeries([shapely.box(0, 0, 9, 9), shapely.Point(20, 20)], crs=32633)
    with pytest.warns(ps.PointsmithWarning, match="only the polygons"):
        assert (choose(3, domain=mixed) <= 9).all()


def test_grads_are_not_taken_for_degrees():
    with pytest.raises(ps.InputError, match="not in degrees"):
        choose(1, domain=[[1.0, 52], [2, 53]], crs=4807)


def test_a_region_cut_at_the_date_line_is_drawn_in_one_piece():
    both = shapely.box(178, 5, 180, 7) | shapely.box(-180, 5, -178, 6)
    design = ps.select(4, domain=both, geographic=True, selector="greedy")
    assert np.ptp(design.plot().axes[0].get_xlim()) < 5

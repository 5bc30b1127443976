"""What a coordinate system says of its datum, its body and its scale is obeyed or refused."""

import numpy as np
import pyproj
import pytest
import shapely

import pointsmith as ps

gpd = pytest.importorskip("geopandas")
pytestmark = pytest.mark.filterwarnings("error::pointsmith.PointsmithWarning")
NO_DATUM = "+proj=utm +zone=31 +ellps=intl"
SITES = np.array([[4e5, 5e6], [401_000, 5e6], [4e5, 5_002_000]])


def located(points, crs):
    return gpd.GeoDataFrame(geometry=shapely.points(np.array(points, float)), crs=crs)


def choose(domain, n=1, **request):
    return ps.select(n, domain=domain, selector="greedy", effort=0.05, **request)


def test_a_system_with_no_datum_gets_no_code_and_no_shift():
    old = located([pyproj.Proj(NO_DATUM)(*SITES[0], inverse=True)], 4326)
    with pytest.warns(ps.PointsmithWarning, match="No shift is known"):
        design = choose(located(SITES, NO_DATUM), existing=old)
    assert design.existing[0] == pytest.approx(SITES[0], abs=1e-3)
    assert not design.crs.startswith("EPSG")
    assert "Transverse Mercator, on an ellipsoid of radius 6,378,388 m" in str(design)


def test_crs_may_add_the_datum_and_then_places_are_shifted():
    old = located(SITES[:1], 23031).to_crs(4326)
    design = choose(located(SITES, NO_DATUM), existing=old, crs=23031)
    assert design.existing[0] == pytest.approx(SITES[0], abs=0.01)
    with pytest.raises(ps.InputError, match="crs only states a missing system"):
        choose(located(SITES, NO_DATUM), crs=23032)


@pytest.mark.parametrize(
    "crs", ["+proj=utm +zone=31 +datum=WGS84", pyproj.CRS(32631).to_wkt("WKT1_ESRI")]
)
def test_a_system_with_a_datum_keeps_its_code_however_it_is_spelt(crs):
    assert choose(located(SITES, crs)).crs == "EPSG:32631"


def test_an_unreadable_prj_file_is_pointed_out(tmp_path):
    located(SITES, 32631).to_file(tmp_path / "sites.shp")
    (tmp_path / "sites.prj").write_text("")
    with pytest.warns(ps.PointsmithWarning, match="names no known coordinate system"):
        assert choose(tmp_path / "sites.shp").crs is None


def test_geojson_is_shifted_to_the_datum_of_a_domain_in_degrees():
    tokyo = located([[139.7, 35.7], [139.8, 35.6]], 4301)  # 460 m from WGS 84
    old = shapely.geometry.mapping(tokyo.to_crs(4326).geometry[0])
    assert choose(tokyo, existing=old).existing[0] == pytest.approx([139.7, 35.7], abs=1e-6)


def test_a_plain_table_of_degrees_is_in_the_datum_of_a_domain_in_degrees(tmp_path):
    (tmp_path / "sites.csv").write_text("site_longitude,site_latitude\n139.7,35.7\n139.8,35.6\n")
    (tmp_path / "old.csv").write_text("lat,lon\n35.7,139.7\n")
    design = choose(tmp_path / "sites.csv", existing=tmp_path / "old.csv", crs=4301)
    assert design.existing.tolist() == [[139.7, 35.7]]


@pytest.mark.parametrize("crs", ["IAU_2015:30100", "IAU_2015:49902", "+proj=longlat +R=2439700"])
def test_degrees_on_another_body_are_refused(crs):
    with pytest.raises(ps.InputError, match="on a body of radius"):
        choose(located([[0, 0], [40, 10]], crs))


def test_a_map_of_another_body_is_measured_as_it_stands():
    design = choose(located([[0, 0], [300, 400]], "IAU_2015:30110"), 2, criterion="maximin")
    assert design.value == pytest.approx(500)


@pytest.mark.parametrize(
    ("crs", "latitude", "scales"),
    [
        (3395, 70, "2.92 times"),  # Mercator: √(1 − e² sin² φ) / cos φ
        (4087, 60, "1.00 to 1.99 times"),  # plate carrée: true to the north
        ("+proj=merc +datum=WGS84 +units=us-ft", 45, "1.41 times"),
    ],
)
def test_a_map_that_distorts_distances_says_by_how_much(crs, latitude, scales):
    sites = located([[20, latitude], [20.001, latitude]], 4326).to_crs(crs)
    for domain in (sites, sites.buffer(10)):
        with pytest.warns(ps.PointsmithWarning, match=scales):
            assert scales in choose(domain).status


def test_slight_distortion_is_only_noted():
    assert "1.02 times" in choose(located([[20, 12], [20.1, 12]], 4326).to_crs(3395)).status


@pytest.mark.parametrize(
    ("crs", "place"), [(27700, (-2, 54)), (2263, (-74, 40.7)), (27572, (2, 47)), (3857, (9, 0))]
)
def test_a_true_map_needs_no_note(crs, place):
    assert choose(located([place, np.add(place, 0.1)], 4326).to_crs(crs)).status == "done"


def test_geocentric_points_keep_their_third_coordinate():
    poles = located([[0, 0, 6_356_752], [0, 0, -6_356_752]], 4978)
    assert choose(poles, 2, criterion="maximin").value == pytest.approx(2 * 6_356_752)


@pytest.mark.parametrize(
    "shape", [shapely.box, lambda *ends: shapely.LineString([ends[:2], ends[2:]])]
)
def test_only_the_features_in_use_are_warned_of_for_the_date_line(shape):
    shapes = [shape(5, 50, 6, 51), shape(-170, 0, 170, 5)]
    world = gpd.GeoDataFrame({"id": [1, 2]}, geometry=shapes, crs=4326)
    assert "long way" not in choose(world, where="id == 1").status
    with pytest.warns(ps.PointsmithWarning, match="long way round"):
        choose(world, where="id == 2")


def test_an_exclusion_is_warned_of_for_the_date_line():
    pacific = gpd.GeoSeries([shapely.box(-170, 0, 170, 5)], crs=4326)
    with pytest.warns(ps.PointsmithWarning, match="long way round"):
        design = choose(located([[0, 2], [175, 2]], 4326), exclude=pacific)
    assert design.points.tolist() == [[175, 2]]

"""Coordinates as people name and write them."""

import numpy as np
import pandas as pd
import pytest

import pointsmith as ps
from pointsmith._space.names import axis

PLACES = [[10.25, 60.0], [11.25, 60.5], [12.25, 61.0]]


@pytest.fixture
def sites(tmp_path):
    def read(text, **options):
        path = tmp_path / "sites.csv"
        path.write_text(text, encoding="utf-8")
        return ps.create("domain", "points", path=path, **options)

    return read


@pytest.mark.parametrize(
    "header",
    [
        "decimalLatitude,decimalLongitude",
        "LAT_DD,LONG_DD",
        "Latitude (deg),Longitude (deg)",
        "Lat [°N],Lon [°E]",
        "GPS.Lat,GPS.Lng",
        "start_lat,start_long",
        "INTPTLAT,INTPTLONG",
        "Latitud,Longitud",
        "Y_COORD,X_COORD",
        "POINT_Y,POINT_X",
        "Northing (m),Easting (m)",
        "UTM_N,UTM_E",
    ],
)
def test_usual_headers_give_east_then_north(sites, header):
    rows = "".join(f"{900.5 - x},{y},{x}\n" for x, y in PLACES)
    read = sites(f"elev,{header}\n{rows}")
    assert read.coordinates.tolist() == PLACES
    assert read.table.ignored == ("elev",)


@pytest.mark.parametrize(
    "name",
    ["population", "plateau", "longevity", "latency", "lat_error", "long_term", "max", "x1", "N"],
)
def test_other_words_name_no_axis(name):
    assert axis(name) == name.casefold()


@pytest.mark.parametrize("header", ["flat,along", "latency,longevity", "dlat,dlon"])
def test_other_pairs_of_words_are_no_map(sites, header):
    assert sites(f"{header},w\n0.5,1.5,2.5\n3.5,0.5,1.5\n").dim == 3


@pytest.mark.parametrize(
    "text",
    ["lat,lon\n60 30 00,10 15 00\n61 00 00,11 00 00\n", "WKT\nPOINT (10.25 60.5)\nPOINT (11 61)\n"],
)
def test_spaces_inside_a_value_are_no_delimiter(sites, text):
    assert sites(text).coordinates.tolist() == [[10.25, 60.5], [11, 61]]


@pytest.mark.parametrize("units", ["UTC,degrees_north,degrees_east", "-,[°],[°]", "name,deg,deg"])
def test_a_row_of_units_is_neither_header_nor_site(sites, units):
    rows = "".join(f"noon,{y},{x}\n" for x, y in PLACES)
    read = sites(f"time,latitude,longitude\n{units}\n{rows}")
    assert read.table.names == ["time", "latitude", "longitude"]
    assert read.coordinates.tolist() == PLACES


def test_names_that_run_together_say_which_is_the_latitude(sites):
    domain = sites("XLAT,XLONG\n60,10\n60,11\n60,12\n", columns="XLAT,XLONG")
    # One degree along the parallel of 60° is half of 111.2 km.
    assert ps.select(1, domain=domain, effort=0.05).value == pytest.approx(55.6, abs=0.1)


def test_two_equal_pairs_are_not_guessed_between(sites):
    with pytest.raises(ps.InputError, match="two pairs"):
        sites("start_lat,start_lon,end_lat,end_lon\n1,2,3,4\n5,6,7,8\n")


@pytest.mark.parametrize(
    ("cell", "degrees"),
    [
        ("60°30'36\"N", 60.51),
        ("60° 30′ 36″ S", -60.51),
        ("N 60 30.6", 60.51),
        ("60:30:36", 60.51),
        ("-0°30'36''", -0.51),
        ("60d30m36s", 60.51),
        ("60.51S", -60.51),
    ],
)
def test_minutes_and_seconds(sites, cell, degrees):
    read = sites(f"lat\tlon\n{cell}\t10°15'W\n1\t2\n")
    np.testing.assert_allclose(read.coordinates, [[-10.25, degrees], [2, 1]])


@pytest.mark.parametrize("cell", ["60°61'N", "60°30'E", "-60°30'S", "95°N"])
def test_an_impossible_angle_names_its_line(sites, cell):
    with pytest.raises(ps.InputError, match="line 3"):
        sites(f"lat,lon\n1,2\n{cell},3\n")


def test_a_column_of_wkt_is_the_coordinates(sites):
    rows = "".join(f"{x * y},SRID=4326;POINT ({x} {y})\n" for x, y in PLACES)
    read = sites(f"elev,geom\n{rows}")
    assert read.coordinates.tolist() == PLACES
    assert read.table.crs == "EPSG:4326"


def test_dropped_rows_keep_their_numbers(sites):
    text = "x,y\n,5\n0,0\nNA,1\n1,0\n2,0\n"
    with pytest.raises(ps.InputError, match=r"line 2.*missing='drop'"):
        sites(text)
    with pytest.warns(ps.PointsmithWarning, match="skipped 2 of 5"):
        domain = sites(text, missing="drop")
    assert list(ps.select(1, domain=domain, effort=0.05).indices) == [3]


def test_wkt_in_a_frame_is_the_coordinates(tmp_path):
    frame = pd.DataFrame({"elev": [9.5, 1.5, 2.5], "at": [f"POINT ({x} {y})" for x, y in PLACES]})
    frame.to_parquet(tmp_path / "sites.parquet")
    for source in (frame, tmp_path / "sites.parquet"):
        assert ps.create("domain", "points", path=source).coordinates.tolist() == PLACES

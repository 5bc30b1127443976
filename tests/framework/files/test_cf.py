"""The CF conventions' gaps, units, axes and grid mappings, from a file and through xarray."""

import numpy as np
import pyproj
import pytest

import pointsmith as ps
from pointsmith import kit

netCDF4 = pytest.importorskip("netCDF4")
xr = pytest.importorskip("xarray")
pytestmark = pytest.mark.filterwarnings("error::pointsmith.PointsmithWarning")
COUNTS = np.random.default_rng(0).integers(1, 100, (5, 2, 3))
DEGREES = {"lat": ([50, 51], {}), "lon": ([3, 4, 5], {})}
LAMBERT = {
    "grid_mapping_name": "lambert_conformal_conic",
    "standard_parallel": [33.0, 45.0],
    "longitude_of_central_meridian": -97.0,
    "latitude_of_projection_origin": 40.0,
}


@pytest.fixture
def written(tmp_path):
    """A function that stores values as they are given, with no packing or masking."""

    def write(axes=DEGREES, mapping=None, values=COUNTS, **attributes):
        path = tmp_path / "field.nc"
        with netCDF4.Dataset(path, "w") as file:
            file.createDimension("time", len(values))
            for name, (places, own) in axes.items():
                file.createDimension(name, len(places))
                file.createVariable(name, "f8", [name])[:] = places
                file[name].setncatts(own)
            if mapping is not None:
                file.createVariable("map", "i4").setncatts(mapping)
                attributes["grid_mapping"] = "map"
            fill = attributes.pop("_FillValue", None)
            field = file.createVariable("field", values.dtype, ["time", *axes], fill_value=fill)
            field.set_auto_maskandscale(False)
            field[:] = values
            field.setncatts(attributes)
        return path

    return write


def readings(path):
    """The snapshots and sites of a file: by its path, and through xarray decoded and raw."""
    for source in (path, xr.load_dataset(path), xr.load_dataset(path, decode_cf=False)):
        yield kit.read_snapshots(source)


def plane(unit, x=0.0, y=0.0):
    return {"y": (y + np.arange(2), {"units": unit}), "x": (x + np.arange(3), {"units": unit})}


def first_place(sites):
    move = pyproj.Transformer.from_crs(sites.table.crs, 4326, always_xy=True)
    return move.transform(*sites.coordinates[0])


@pytest.mark.parametrize(
    ("dtype", "gap", "attributes"),
    [
        ("i2", 101, {"valid_range": np.int16([1, 100]), "scale_factor": np.float32(0.1)}),
        ("i2", 0, {"valid_min": np.int16(1), "scale_factor": -0.5, "add_offset": 273.15}),
        ("i2", 900, {"valid_range": np.float32([0, 20]), "scale_factor": 0.1}),  # unpacked
        ("i2", -32767, {"scale_factor": np.float32(0.01), "add_offset": np.float32(280)}),
        ("i4", -2147483647, {}),
        ("i8", -9223372036854775806, {}),
        ("u2", 65535, {"valid_range": []}),
        ("f4", 9.969209968386869e36, {}),
        ("f4", -99.9, {"missing_value": -99.9}),  # in another precision
        ("f4", 1e3, {"valid_max": 100}),
        ("f8", -2, {"missing_value": [-1.0, -2.0]}),
        ("i1", -1, {"_Unsigned": "true", "valid_range": np.int8([0, -6])}),
        ("i2", -1, {"_Unsigned": "true", "_FillValue": np.int16(-1), "scale_factor": 0.5}),
    ],
)
@pytest.mark.filterwarnings("ignore:variable 'field' has multiple fill values")
def test_gaps_are_the_same_however_the_file_is_opened(written, dtype, gap, attributes):
    stored = COUNTS.astype(dtype)
    stored[:, 0, 1] = gap
    expected = COUNTS.reshape(5, 6) * attributes.get("scale_factor", 1.0)
    expected = expected + attributes.get("add_offset", 0)
    expected[:, 1] = np.nan
    for values, _ in readings(written(values=stored, **attributes)):
        assert values == pytest.approx(expected, rel=1e-6, nan_ok=True)


def test_every_byte_is_data_if_no_fill_value_is_declared(written):
    stored = COUNTS.astype("u1")
    stored[0, 0, 0] = 255
    assert [values[0, 0] for values, _ in readings(written(values=stored))] == [255] * 3


def test_a_range_that_outlived_arithmetic_hides_no_values(written):
    field = xr.load_dataset(written(values=COUNTS.astype("f4"), valid_min=np.float32(0))).field
    anomalies = (field - 50).assign_attrs(field.attrs)
    with pytest.warns(ps.PointsmithWarning, match="outside its valid range"):
        assert kit.read_snapshots(anomalies)[0].tolist() == (COUNTS - 50).reshape(5, 6).tolist()


@pytest.mark.parametrize(
    ("unit", "metres"),
    [
        ("m", 1),
        ("kilometers", 1e3),
        ("100 km", 1e5),
        ("ft", 0.3048),
        ("US_survey_foot", 1200 / 3937),
    ],
)
def test_a_grid_and_its_false_origin_share_a_unit(written, unit, metres):
    mapping = LAMBERT | {"false_easting": 40.0, "false_northing": 7.0}
    for _, sites in readings(written(plane(unit, 40, 7), mapping)):
        assert first_place(sites) == pytest.approx((-97, 40), abs=1e-9)
        assert sites.coordinates[1] - sites.coordinates[0] == pytest.approx([metres, 0])


def test_a_false_origin_that_cannot_be_in_km_is_in_metres(written):
    path = written(plane("km", 600), LAMBERT | {"false_easting": 600_000.0})
    with pytest.warns(ps.PointsmithWarning, match="taken to be in metres"):
        assert first_place(kit.read_snapshots(path)[1]) == pytest.approx((-97, 40))


@pytest.mark.parametrize("radius", [6371.229, 6_371_229.0])
def test_the_earths_radius_may_be_in_km(written, radius):
    path = written(plane("km", 900, 500), LAMBERT | {"earth_radius": radius})
    lambert = pyproj.Proj(proj="lcc", lat_1=33, lat_2=45, lat_0=40, lon_0=-97, R=6_371_229)
    expected = lambert(9e5, 5e5, inverse=True)
    assert first_place(kit.read_snapshots(path)[1]) == pytest.approx(expected)


@pytest.mark.parametrize("unit", ["rad", "degrees", "pixel"])
def test_a_projected_grid_in_no_unit_of_length_is_refused(written, unit):
    with pytest.raises(ps.InputError, match="expected a length"):
        kit.read_snapshots(written(plane(unit), LAMBERT))


def test_axes_are_known_by_their_attribute_and_brought_to_one_unit(written):
    axes = {
        "along": ([0, 500], {"axis": "X", "units": "m"}),
        "across": ([1, 2, 3], {"axis": "Y", "units": "km"}),
    }
    for _, sites in readings(written(axes)):
        assert sites.coordinates[[1, 3]].tolist() == [[0, 2000], [500, 1000]]


def test_a_rotated_grid_gives_true_longitudes_and_latitudes(written):
    axes = {"rlat": ([0, 10], {"axis": "Y"}), "rlon": ([0, 1, 2], {"axis": "X"})}
    pole = {
        "grid_mapping_name": "rotated_latitude_longitude",
        "grid_north_pole_latitude": 39.25,
        "grid_north_pole_longitude": -162.0,
    }
    # The grid's origin is 90° from its pole, on the opposite meridian.
    for _, sites in readings(written(axes, pole)):
        assert sites.coordinates[[0, 3]].ravel() == pytest.approx([18, 50.75, 18, 60.75])


def test_a_grid_mapping_that_was_left_behind_is_pointed_out(written):
    with pytest.warns(ps.PointsmithWarning, match="grid mapping map is missing"):
        kit.read_snapshots(xr.load_dataset(written(plane("km"), LAMBERT)).field)

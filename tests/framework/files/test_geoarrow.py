"""What GeoArrow, GeoParquet and Parquet's own types say of a column of shapes."""

import json

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pyproj
import pytest
import shapely
from scipy.spatial import ConvexHull

import pointsmith as ps
from pointsmith import kit

pytestmark = pytest.mark.filterwarnings("error::pointsmith.PointsmithWarning")
#: Counterclockwise and convex on the sphere: plain, over the date line, and around each pole.
RINGS = [
    [(-50, 40), (40, 35), (10, 70)],
    [(150, -30), (-140, -40), (-160, 20), (165, 25)],
    [(0, 60), (120, 50), (-110, 65)],
    [(10, -60), (-100, -55), (140, -70)],
]


def geoarrow(values, kind="wkb", **details):
    if kind == "wkb":
        values = pa.array(shapely.to_wkb(values))
    metadata = {
        "ARROW:extension:name": f"geoarrow.{kind}",
        "ARROW:extension:metadata": json.dumps(details),
    }
    return pa.table([values], pa.schema([pa.field("shape", values.type, metadata=metadata)]))


def geoparquet(shapes, **details):
    geo = {"primary_column": "shape", "columns": {"shape": {"encoding": "WKB", **details}}}
    return pa.table({"shape": shapely.to_wkb(shapes)}, metadata={"geo": json.dumps(geo)})


def typed_parquet(path, shapes, metadata=None, **details):
    """A file whose only word on its geometry is the column's logical type."""

    class Shapes(pa.ExtensionType):
        def __arrow_ext_serialize__(self):
            return json.dumps(details).encode()

        @classmethod
        def __arrow_ext_deserialize__(cls, storage, _):
            return cls(storage, "geoarrow.wkb")

    column = Shapes(pa.binary(), "geoarrow.wkb").wrap_array(pa.array(shapely.to_wkb(shapes)))
    table = pa.table({"a": np.arange(len(shapes)) / 3, "b": np.ones(len(shapes)), "shape": column})
    with pq.ParquetWriter(path, table.schema, store_schema=False) as writer:
        writer.write_table(table)
        writer.add_key_value_metadata(metadata or {})
    if "Geo" not in str(pq.read_metadata(path).schema):
        pytest.skip("This pyarrow does not write Parquet's types for shapes.")
    return path


def directions(degrees):
    lon, lat = np.radians(degrees).T
    return np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])


def assert_holds_the_cone(source, ring, inside=True):
    """A convex spherical polygon is where the sphere meets the cone over its corners."""
    faces = ConvexHull([[0, 0, 0], *directions(ring)]).equations
    places = np.random.default_rng(0).uniform([-180, -90], [180, 90], (5000, 2))
    beyond = (directions(places) @ faces[abs(faces[:, 3]) < 1e-12, :3].T).max(axis=1)
    found = shapely.contains_xy(kit.read_shapes(source).geometry[0], *places.T)
    assert (found == ((beyond < 0) == inside))[abs(beyond) > 1e-5].all()


@pytest.mark.parametrize("ring", RINGS)
def test_spherical_edges_are_great_circles(ring):
    forward, backward = [shapely.Polygon(ring)], [shapely.Polygon(ring[::-1])]
    assert_holds_the_cone(geoarrow(forward, crs="OGC:CRS84", edges="spherical"), ring)
    assert_holds_the_cone(geoparquet(backward, edges="spherical"), ring)
    oriented = {"edges": "spherical", "orientation": "counterclockwise"}
    assert_holds_the_cone(geoparquet(forward, **oriented), ring)
    assert_holds_the_cone(geoparquet(backward, **oriented), ring, inside=False)


def test_points_on_a_geodesic_line_make_no_detour():
    ends = [(140, 36), (-122, 38)]
    route = geoarrow([shapely.LineString(ends)], crs="EPSG:4326", edges="karney")
    geod = pyproj.Geod(ellps="WGS84")
    for point in ps.select(3, domain=route, selector="greedy", effort=0.05).points:
        length = sum(geod.inv(*end, *point)[2] for end in ends)
        assert length == pytest.approx(geod.inv(*ends[0], *ends[1])[2], abs=0.01)


def test_spherical_edges_on_a_map_are_refused():
    with pytest.raises(ps.InputError, match="planar edges"):
        kit.read_shapes(geoarrow([shapely.box(0, 0, 9, 9)], crs="EPSG:3857", edges="spherical"))


@pytest.mark.parametrize(
    ("stated", "crs"),
    [("srid:28992", "EPSG:28992"), ("projjson:entry", "EPSG:2056"), ("OGC:CRS84", "EPSG:4326")],
)
def test_parquets_geometry_type_gives_places_and_their_system(tmp_path, stated, crs):
    entries = {"entry": pyproj.CRS(2056).to_json()}
    path = typed_parquet(tmp_path / "a.parquet", shapely.points([[7, 8]]), entries, crs=stated)
    table = kit.read_shapes(path)
    assert (table.crs, table.matrix(table.coordinates).tolist()) == (crs, [[7, 8]])


def test_parquets_geography_type_has_spherical_edges(tmp_path):
    shapes = [shapely.Polygon(RINGS[1])]
    path = typed_parquet(tmp_path / "a.parquet", shapes, crs="OGC:CRS84", edges="spherical")
    assert_holds_the_cone(path, RINGS[1])


@pytest.mark.parametrize(("axes", "place"), [("xyz", [1, 2, 3]), ("xym", [1, 2])])
def test_a_third_number_is_a_coordinate_only_if_it_is_a_height(axes, place):
    separate = pa.array([dict(zip(axes, [1.0, 2.0, 3.0], strict=True))])
    interleaved = pa.array([[1.0, 2, 3]], pa.list_(pa.field(axes, pa.float64()), 3))
    for values in (separate, interleaved):
        table = kit.read_shapes(geoarrow(values, "point"))
        assert table.matrix(table.coordinates).tolist() == [place]

"""Arrow's tables, with what pandas, GeoParquet and GeoArrow add to them as metadata."""

import json
from dataclasses import dataclass
from typing import Any

import numpy as np

from pointsmith._errors import InputError, brief
from pointsmith._io.tables.columns import sparing_index
from pointsmith._io.tables.edges import along_geodesics
from pointsmith._io.tables.geometry import with_geometry
from pointsmith._io.tables.table import Table, without_decimals
from pointsmith._lazy import pyarrow, pyproj, shapely
from pointsmith._space.crs import (
    PRESUMED_WGS84,
    WGS84,
    could_be_degrees,
    is_geographic,
    is_in_degrees,
    read_crs,
    system_of,
)
from pointsmith._types import Indices

_GEOARROW = "geoarrow."
_EXTENSION_NAME, _EXTENSION_METADATA = b"ARROW:extension:name", b"ARROW:extension:metadata"
#: GeoArrow's own encodings: lists, nested as deep as the shape needs, around points.
_NESTED = ("linestring", "polygon", "multipoint", "multilinestring", "multipolygon")


@dataclass(frozen=True)
class _Shapes:
    """How a column holds geometry."""

    encoding: str
    #: As the metadata has it.
    crs: object
    #: Another column, which only repeats each shape's bounding box.
    boxes: str | None = None
    #: "planar", or how geodesics are found: "spherical", or a method on the ellipsoid.
    edges: str | None = None
    #: Whether a polygon lies to the left of its rings.
    oriented: bool = False


def from_arrow(source: str, data: Any, rows: Indices | None = None, total: int = 0) -> Table:
    """A table from pyarrow's. If it is part of a file, it holds these `rows` of `total`."""
    shaped = geometry_columns(source, data.schema)
    hidden = {*shaped, *(shapes.boxes for shapes in shaped.values())}
    shown = [position for position, name in enumerate(data.schema.names) if name not in hidden]
    names = [data.schema.names[position] for position in shown]
    columns = [_cells(data.column(position)) for position in shown]
    index = [level for level in _pandas_index(data.schema) if level in names]
    counted = counted_index(data.schema, data.num_rows if rows is None else total)
    if counted is not None:
        name, steps = counted
        numbers = np.arange(data.num_rows) if rows is None else rows
        index.append(name)
        names.append(name)
        columns.append(steps.start + steps.step * numbers)
    table = Table(source, names, columns, index=tuple(index))
    if not shaped:
        return sparing_index(table)
    name, shapes = next(iter(shaped.items()))
    place = f"{source}, column {brief(name)}"
    decoded, crs = _decoded(place, data.column(name), shapes.encoding), _system(shapes.crs, source)
    if shapes.edges not in (None, "planar"):
        crs = crs or PRESUMED_WGS84
        decoded = _straightened(place, decoded, crs, shapes)
    return with_geometry(table, decoded, crs)


def _straightened(place: str, decoded: Any, crs: str, shapes: _Shapes) -> Any:
    """Shapes whose edges are geodesics, as shapes whose edges are straight in degrees."""
    in_degrees = is_geographic(crs) and is_in_degrees(crs)
    if not (in_degrees and could_be_degrees(shapely.get_coordinates(decoded))):
        raise InputError(
            f"{place} has {brief(shapes.edges)} edges, but is not in degrees of longitude and "
            "latitude. Export it with planar edges, or in EPSG:4326."
        )
    geod = pyproj.Geod(ellps="sphere") if shapes.edges == "spherical" else system_of(crs).get_geod()
    return along_geodesics(decoded, geod, shapes.oriented)


def _cells(column: Any) -> Any:
    """Whole numbers stay whole even beside gaps."""
    is_whole = pyarrow.types.is_integer(column.type) and not column.null_count
    if is_whole or pyarrow.types.is_floating(column.type):
        return column.to_numpy(zero_copy_only=False)
    return without_decimals(column.to_pylist())


def _pandas_index(schema: Any) -> list[Any]:
    """For each level of the index, the name of its column or the description of a range."""
    try:
        return list(schema.pandas_metadata["index_columns"])
    except (TypeError, KeyError, ValueError):
        return []


def counted_index(schema: Any, size: int) -> tuple[str, range] | None:
    """A named RangeIndex, which pandas stores as three numbers, if it still fits `size` rows."""
    for level in _pandas_index(schema):
        if isinstance(level, dict) and level.get("name") not in (None, *schema.names):
            steps = range(level["start"], level["stop"], level["step"])
            if len(steps) == size:
                return str(level["name"]), steps
    return None


def geometry_columns(source: str, schema: Any) -> dict[str, _Shapes]:
    """The columns that hold shapes, the primary one first."""
    try:
        return _by_geoparquet(schema) or _by_geoarrow(schema)
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(
            f"{source}: the description of its geometry is damaged ({error!r}). Export it again."
        ) from None


def _by_geoparquet(schema: Any) -> dict[str, _Shapes]:
    """With no "crs" key the system is CRS84, and with null it is unknown."""
    text = (schema.metadata or {}).get(b"geo")
    if text is None:
        return {}
    geo = json.loads(text)
    found = {}
    for name in [geo["primary_column"], *geo["columns"]]:
        if name in schema.names:
            entry = geo["columns"][name]
            boxes = entry.get("covering", {}).get("bbox", {}).get("xmin", [None])[0]
            found[name] = _Shapes(
                entry["encoding"].lower(),
                entry.get("crs", WGS84),
                boxes,
                entry.get("edges", "planar"),
                entry.get("orientation") == "counterclockwise",
            )
    return found


def _by_geoarrow(schema: Any) -> dict[str, _Shapes]:
    found = {}
    for field in schema:
        metadata = field.metadata or {}
        kind = metadata.get(_EXTENSION_NAME, b"").decode()
        details = metadata.get(_EXTENSION_METADATA)
        if getattr(field.type, "extension_name", "").startswith(_GEOARROW):
            kind, details = field.type.extension_name, field.type.__arrow_ext_serialize__()
        if kind.startswith(_GEOARROW):
            entry = json.loads(details or "{}")
            edges = entry.get("edges", "planar")
            found[field.name] = _Shapes(kind.removeprefix(_GEOARROW), entry.get("crs"), edges=edges)
    return found


def _system(stated: object, source: str) -> str | None:
    if isinstance(stated, str) and stated.startswith("srid:"):
        stated = stated.removeprefix("srid:")
    if stated in (None, "", "0"):  # SRID 0 is no system
        return None
    return WGS84 if stated == WGS84 else read_crs(stated, source)


def _decoded(place: str, column: Any, encoding: str) -> Any:
    """One Shapely geometry, or None, for each row."""
    values = column.combine_chunks() if hasattr(column, "combine_chunks") else column
    values = getattr(values, "storage", values)
    if encoding not in ("wkb", "wkt", "point", *_NESTED):
        raise InputError(f"{place}: {brief(encoding)} geometry is not read. Save it as WKB.")
    try:
        if encoding in ("wkb", "wkt"):
            parse = shapely.from_wkb if encoding == "wkb" else shapely.from_wkt
            return parse(values.to_numpy(zero_copy_only=False))
        return _native(values, encoding)
    except (shapely.errors.ShapelyError, TypeError, ValueError, AttributeError) as error:
        raise InputError(f"{place}: cannot read the geometry: {error}. Export it again.") from None


def _native(values: Any, encoding: str) -> Any:
    """Shapes from nested lists of points, which are structs or lists of a fixed size."""
    present = values.is_valid().to_numpy(zero_copy_only=False)
    inner, offsets = values.drop_null(), []
    while pyarrow.types.is_list(inner.type) or pyarrow.types.is_large_list(inner.type):
        starts = inner.offsets.to_numpy()
        offsets.append(starts - starts[0])
        inner = inner.flatten()
    # A third number is a height only if it is called z: m is a measure, such as a time.
    if pyarrow.types.is_struct(inner.type):
        axes = "xyz" if inner.type.get_field_index("z") >= 0 else "xy"
        places = np.column_stack([inner.field(a).to_numpy(zero_copy_only=False) for a in axes])
    else:
        width, is_measured = inner.type.list_size, inner.type.value_field.name == "xym"
        places = inner.flatten().to_numpy(zero_copy_only=False).reshape(-1, width)
        places = places[:, : 2 if is_measured else 3]
    kind = shapely.GeometryType[encoding.upper()]
    shapes = np.full(len(values), None, dtype=object)
    shapes[present] = shapely.from_ragged_array(kind, places.copy(), offsets[::-1] or None)
    return shapes

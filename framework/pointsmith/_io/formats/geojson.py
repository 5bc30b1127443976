"""GeoJSON, as a table with a shape in each row."""

import json
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from pointsmith import _checks, _limits
from pointsmith._caveats import caveat
from pointsmith._errors import InputError, brief
from pointsmith._io.files.paths import input_path
from pointsmith._io.formats.text import decode
from pointsmith._io.tables.edges import warn_of_long_edges
from pointsmith._io.tables.geometry import polygons_of, with_geometry
from pointsmith._io.tables.table import Table
from pointsmith._lazy import shapely
from pointsmith._space.crs import PRESUMED_WGS84, could_be_degrees, is_geographic, read_crs
from pointsmith._types import Points

SUFFIXES = (".geojson", ".json")
_MEMBERS = {"FeatureCollection": "features", "GeometryCollection": "geometries"}
#: The code in a link such as https://spatialreference.org/ref/epsg/28992/proj4/
_LINKED_CODE = re.compile(r"/(epsg|esri)/(?:0/)?(\d+)", re.IGNORECASE)


def read_json(path: object) -> tuple[Path, Any]:
    """The path that was found, and the document in it."""
    found = input_path(path, _limits.TEXT_BYTES)
    try:
        return found, json.loads(decode(found))
    except json.JSONDecodeError as error:
        raise InputError(
            f"{found}, line {error.lineno}, column {error.colno}: not valid JSON ({error.msg}). "
            "Fix it, or export the file again."
        ) from None
    except RecursionError:
        raise InputError(f"{found} is nested too deeply to be a design or GeoJSON.") from None


def is_geojson(source: object) -> bool:
    """Whether a value in memory is GeoJSON, or can describe itself as GeoJSON."""
    if isinstance(source, Mapping):
        return isinstance(source.get("type"), str)
    return hasattr(type(source), "__geo_interface__") or hasattr(source, "__geo_interface__")


def read_geojson(source: Any) -> Table:
    """A row for each feature of a file, a dict, or an object with `__geo_interface__`.

    Such an object, a Shapely geometry for example, is planar unless it has a `crs`.
    """
    if isinstance(source, Mapping):
        return from_document("The GeoJSON", source)
    if not is_geojson(source):
        path, document = read_json(source)
        return from_document(str(path), document)
    own = getattr(source, "crs", None)
    system = {"crs": read_crs(own, "The geometry")} if own else {"geographic": False}
    return from_document("The geometry", {**source.__geo_interface__, **system})


@dataclass(frozen=True)
class _Feature:
    #: A GeoJSON geometry that is no collection, or None.
    geometry: Mapping[str, Any] | None
    properties: Mapping[str, Any]
    #: The nearest `crs` member around the geometry.
    crs: object


def from_document(source: str, document: Any) -> Table:
    """The table of a document that has been parsed. `source` names it in messages."""
    try:
        features = list(_features(source, document, {}, None))
    except RecursionError:
        raise InputError(f"{source} is nested too deeply to be GeoJSON.") from None
    shapes = _shapes(source, features)
    keys = list(dict.fromkeys(key for feature in features for key in feature.properties))
    columns = [[feature.properties.get(key) for feature in features] for key in keys]
    attributes = Table(source, [str(key) for key in keys], columns)
    crs = _system(source, document, features, shapes)
    return with_geometry(attributes, shapes, crs, solid=True)


def _features(
    source: str, node: Any, properties: Mapping[str, Any], crs: object
) -> Iterator[_Feature]:
    kind = node.get("type") if isinstance(node, Mapping) else None
    if not isinstance(kind, str):
        raise _not_geojson(source, node)
    crs = node.get("crs") or crs
    if kind == "Feature":
        labels = {"id": node["id"]} if "id" in node else {}
        if isinstance(node.get("properties"), Mapping):
            labels.update(node["properties"])
        geometry = node.get("geometry")
        parts = [] if geometry is None else list(_features(source, geometry, labels, crs))
        yield from parts or [_Feature(None, labels, crs)]
        return
    items = node.get(_MEMBERS.get(kind, "coordinates"))
    if not isinstance(items, list | tuple | np.ndarray):
        raise _not_geojson(source, node)
    if kind in _MEMBERS:
        for item in items:
            yield from _features(source, item, properties, crs)
    else:
        yield _Feature(node if len(items) else None, properties, crs)


def _not_geojson(source: str, node: object) -> InputError:
    return InputError(
        f"{source} is not GeoJSON: expected a Feature, a geometry or a collection with its "
        f"members, found {brief(node)}. Export it again."
    )


def _shapes(source: str, features: list[_Feature]) -> Any:
    """One Shapely geometry, or None, for each feature."""
    shapes = np.full(len(features), None, dtype=object)
    points = {}
    for row, feature in enumerate(features):
        if feature.geometry is None:
            continue
        kind, coordinates = feature.geometry["type"], feature.geometry["coordinates"]
        if kind == "Point":
            points[row] = coordinates
        else:
            shapes[row] = _shape(f"{source}, feature {row}", kind, coordinates)
    if points:  # all at once, as there may be very many
        shapes[list(points)] = shapely.points(_positions(source, list(points.values())))
    return shapes


def _shape(place: str, kind: str, coordinates: Any) -> Any:
    """Any geometry but a single point. Lines and polygons lose their altitudes."""
    if kind == "MultiPoint":
        return shapely.multipoints(_positions(place, coordinates))
    if kind == "LineString":
        return shapely.LineString(_chain(place, "line", coordinates, least=2))
    if kind == "MultiLineString":
        return shapely.MultiLineString([_shape(place, "LineString", line) for line in coordinates])
    if kind == "MultiPolygon":
        return shapely.MultiPolygon([_shape(place, "Polygon", rings) for rings in coordinates])
    if kind != "Polygon":
        raise InputError(f"{place}: {brief(kind)} is no type of GeoJSON. Export it again.")
    if not isinstance(coordinates, list | tuple | np.ndarray) or not len(coordinates):
        raise InputError(f"{place}: expected a polygon's rings, found {brief(coordinates)}.")
    shell, *holes = (_chain(place, "ring", ring, least=3) for ring in coordinates)
    return shapely.Polygon(shell, holes)


def _chain(place: str, what: str, positions: Any, least: int) -> Points:
    points = _positions(place, positions, flat=True)
    if len(points) < least:
        raise InputError(f"{place}: a {what} needs at least {least} positions [x, y].")
    return points


def _positions(place: str, positions: Any, flat: bool = False) -> Points:
    """Positions as an array. Altitudes stay if all have one, unless they are to be `flat`."""
    try:
        lengths = {len(position) for position in positions}
        if flat or lengths == {2, 3}:
            positions = [position[:2] for position in positions]
    except (TypeError, KeyError):
        raise InputError(f"{place}: expected positions [x, y], found {brief(positions)}.") from None
    points = _checks.points(place, positions)
    if points.shape[1] not in (2, 3):
        raise InputError(f"{place}: a position has 2 or 3 coordinates, found {points.shape[1]}.")
    return points


def _system(source: str, document: Any, features: list[_Feature], shapes: Any) -> str | None:
    """The system that is stated; or else degrees, if the document and its numbers allow it."""
    names = {_crs_name(feature.crs) for feature in features if feature.crs}
    try:
        stated = {read_crs(name) for name in names}
    except InputError:
        caveat(
            f"{source} names a coordinate system that is not known, {brief(min(names))}, so its "
            "coordinates are taken as plain numbers. State the system with crs."
        )
        return None
    if len(stated) > 1:
        raise InputError(
            f"{source} has features in several coordinate systems, {brief(sorted(stated))}. "
            "Export it with one crs."
        )
    crs = stated.pop() if stated else PRESUMED_WGS84
    if not is_geographic(crs):
        return crs
    if document.get("geographic") is False:
        return None
    if could_be_degrees(shapely.get_coordinates(shapes)):
        return crs
    if crs != PRESUMED_WGS84:
        caveat(
            f"{source} says that it is in degrees, which its coordinates cannot be, so they are "
            "taken as plain numbers. Check their order, or state their system with crs."
        )
    return None


def _crs_name(member: object) -> str:
    """The `crs` member of GeoJSON before RFC 7946: a name, a code, a link, or bare text."""
    if not isinstance(member, Mapping):
        return str(member)
    properties = member.get("properties", member)
    if not isinstance(properties, Mapping):
        return str(properties)
    if "code" in properties:
        code = str(properties["code"])
        return f"EPSG:{code}" if code.isdecimal() else code
    name = str(properties.get("name") or properties.get("urn") or properties.get("href") or member)
    linked = _LINKED_CODE.search(name)
    return f"{linked[1]}:{linked[2]}" if linked and name.startswith("http") else name


def read_polygons(source: Any) -> tuple[list[list[Points]], bool]:
    """Read polygons as plain arrays of their corners.

    Parameters
    ----------
    source : path, dict, geometry or Table
        GeoJSON or its path, the result of `read_shapes`, or a geometry such as Shapely's, which is
        planar.

    Returns
    -------
    polygons : list of list of Points
        For each polygon its shell and then its holes, without altitudes. Each has the shape
        (corners + 1, 2), since it ends where it began.
    geographic : bool
        Whether the coordinates are longitude and latitude.

    Examples
    --------
    >>> from shapely import Polygon
    >>> polygons, geographic = kit.read_polygons(Polygon([(0, 0), (4, 0), (0, 3)]))
    >>> polygons[0][0].tolist(), geographic
    ([[0.0, 0.0], [4.0, 0.0], [0.0, 3.0], [0.0, 0.0]], False)
    """
    table = source if isinstance(source, Table) else read_geojson(source)
    rings = [shapely.get_rings(polygon) for polygon in polygons_of(table)]
    shapes = [[shapely.get_coordinates(ring) for ring in own] for own in rings]
    # A table is a domain's `features`, which are judged once `where` has chosen among them.
    if is_geographic(table.crs) and table is not source:
        warn_of_long_edges(table)
    return shapes, is_geographic(table.crs)

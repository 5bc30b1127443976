"""GeoJSON: points as a table, and polygons as rings."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pointsmith import _checks, _limits
from pointsmith._errors import InputError, brief
from pointsmith._io.paths import input_path
from pointsmith._io.table import Table
from pointsmith._io.text import decode
from pointsmith._types import Points

SUFFIXES = (".geojson", ".json")
_MEMBERS = {"FeatureCollection": "features", "GeometryCollection": "geometries"}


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


def _geometries(source: object, node: Any, properties: Any) -> Iterator[tuple[str, Any, Any]]:
    """The type, the coordinates and the feature's properties of each single geometry."""
    kind = node.get("type") if isinstance(node, dict) else None
    if kind == "Feature":
        labels = {"id": node["id"]} if "id" in node else {}
        own = node.get("properties")
        if node.get("geometry") is not None:
            labels |= own if isinstance(own, dict) else {}
            yield from _geometries(source, node["geometry"], labels)
    elif not isinstance(kind, str) or not isinstance(
        items := node.get(_MEMBERS.get(kind, "coordinates")), list
    ):
        raise InputError(
            f"{source} is not GeoJSON: expected a Feature, a geometry or a collection with its "
            f"members, found the type {brief(kind)} in {brief(node)}. Export it again."
        )
    elif kind in _MEMBERS:
        for item in items:
            yield from _geometries(source, item, properties)
    elif kind.startswith("Multi"):
        yield from ((kind.removeprefix("Multi"), item, properties) for item in items)
    else:
        yield kind, items, properties


def has_polygons(source: object, document: Any) -> bool:
    """Whether a document describes a region."""
    return any(kind == "Polygon" for kind, _, _ in _geometries(source, document, {}))


def read_polygons(source: Any) -> tuple[list[list[Points]], bool]:
    """Each polygon's shell and holes, without altitudes, and whether they are geographic.

    `source` is the path of a GeoJSON file, or a geometry such as Shapely's, which is planar.
    """
    if hasattr(source, "__geo_interface__"):
        document = json.loads(json.dumps(source.__geo_interface__)) | {"geographic": False}
        source = "The geometry"
    else:
        source, document = read_json(source)
    found = [rings for kind, rings, _ in _geometries(source, document, {}) if kind == "Polygon"]
    if not found or not all(isinstance(rings, list) and rings for rings in found):
        raise InputError(f"{source} holds no polygon. Give a Polygon or a MultiPolygon.")
    shapes = [[_checks.points(f"{source}, a ring", r)[:, :2] for r in rings] for rings in found]
    if any(len(ring) < 3 or ring.shape[1] < 2 for rings in shapes for ring in rings):
        raise InputError(f"{source}: a ring needs at least three positions [x, y].")
    return shapes, all(is_geographic(document, rings[0]) for rings in shapes)


def is_geographic(document: Any, points: Points) -> bool:
    """True, unless the document says otherwise or the coordinates cannot be degrees."""
    if document.get("geographic") is False:
        return False
    crs = json.dumps(document.get("crs") or "CRS84").upper()
    in_degrees = any(code in crs for code in ("CRS84", "CRS83", "4326", "4269", "4258", "4283"))
    return in_degrees and bool((abs(points[:, :2]) <= (360, 90)).all())


def point_table(source: Path, document: Any) -> tuple[Table, list[int]]:
    """A row for each point, with its properties, and the columns that hold the coordinates."""
    found = [(at, own) for kind, at, own in _geometries(source, document, {}) if kind == "Point"]
    if not found:
        raise InputError(f"{source} holds no points. Give Point or MultiPoint features.")
    points = _checks.points(str(source), [at for at, _ in found])
    if points.shape[1] not in (2, 3):
        raise InputError(f"{source}: a point has 2 or 3 coordinates, found {points.shape[1]}.")
    axes = ["lon", "lat"] if is_geographic(document, points) else ["x", "y", "z"][: points.shape[1]]
    keys = list(dict.fromkeys(key for _, own in found for key in own if key not in axes))
    columns = [*points.T[: len(axes)], *([own.get(key) for _, own in found] for key in keys)]
    return Table(str(source), axes + keys, columns), list(range(len(axes)))

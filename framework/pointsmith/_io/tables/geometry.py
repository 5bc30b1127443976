"""Tables whose rows have shapes: what every reader of GIS data and geometry columns returns."""

from dataclasses import replace
from typing import Any

import numpy as np

from pointsmith._caveats import caveat
from pointsmith._errors import InputError
from pointsmith._io.tables.table import Table
from pointsmith._lazy import shapely
from pointsmith._space.crs import is_geographic, system_of
from pointsmith._space.names import LON_LAT
from pointsmith._types import Mask

#: What shapes are called, by their dimension.
_KINDS = ("points", "lines", "polygons")


def with_geometry(attributes: Table, shapes: Any, crs: str | None, solid: bool = False) -> Table:
    """The table with one Shapely geometry, or None, for each row.

    If the shapes are points, their coordinates become its first columns, east before north, and
    a row with several points becomes a row for each. Beside longitude and latitude, heights are
    dropped. On a map they are a column z, which is a coordinate only if the points are `solid`,
    geocentric or in no system.
    """
    shapes = np.asarray(shapes, dtype=object)
    table = replace(attributes, geometry=shapes, crs=crs)
    if kinds_of(table) != ["points"]:
        return table
    table = _one_point_a_row(table)
    assert table.geometry is not None
    present = has_shape(table)
    points = table.geometry[present]
    names = list(LON_LAT) if is_geographic(crs) else ["x", "y"]
    has_heights = not is_geographic(crs) and bool(shapely.has_z(points).all())
    is_solid = has_heights and (solid or crs is None or system_of(crs).is_geocentric)
    if is_solid or (has_heights and "z" not in table.names):
        names.append("z")
    places = np.full((len(table), len(names)), np.nan)
    places[present] = shapely.get_coordinates(points, include_z="z" in names)
    kept = [column for column, name in enumerate(table.names) if name not in names]
    return replace(
        table,
        names=[*names, *(table.names[column] for column in kept)],
        columns=[*places.T, *(table.columns[column] for column in kept)],
        coordinates=[0, 1, 2] if is_solid else [0, 1],
    )


def _one_point_a_row(table: Table) -> Table:
    assert table.geometry is not None
    present = has_shape(table)
    if (shapely.get_type_id(table.geometry[present]) == shapely.GeometryType.POINT).all():
        return table
    solid = bool(shapely.has_z(table.geometry[present]).all())
    places, owners = shapely.get_coordinates(table.geometry, include_z=solid, return_index=True)
    rows = np.sort(np.concatenate([owners, np.flatnonzero(~present)]))
    shapes = np.full(len(rows), None, dtype=object)
    shapes[present[rows]] = shapely.points(places)
    return replace(
        table,
        columns=[[cells[row] for row in rows] for cells in table.columns],
        lines=None if table.lines is None else [table.lines[row] for row in rows],
        labels=None if table.labels is None else table.labels[rows],
        geometry=shapes,
    )


def has_shape(table: Table) -> Mask:
    """Which rows have a geometry that is not empty."""
    return np.asarray(~(shapely.is_missing(table.geometry) | shapely.is_empty(table.geometry)))


def kinds_of(table: Table) -> list[str]:
    """Which of "points", "lines" and "polygons" the rows hold. A collection is its largest kind."""
    if table.geometry is None:
        return []
    dimensions = shapely.get_dimensions(table.geometry[has_shape(table)])
    return [_KINDS[dimension] for dimension in np.unique(dimensions)]


def polygons_of(table: Table) -> list[Any]:
    """Every single polygon among the shapes, without altitudes. There must be one."""
    kinds = kinds_of(table)
    if "polygons" not in kinds:
        raise InputError(f"{table.source} holds no polygon. Give a Polygon or a MultiPolygon.")
    if others := [kind for kind in kinds if kind != "polygons"]:
        caveat(
            f"{table.source} holds {' and '.join(others)} beside its polygons, and only the "
            "polygons count. To use the others, save them by themselves."
        )
    parts = single_parts(table.geometry)
    return list(shapely.force_2d(parts[shapely.get_type_id(parts) == shapely.GeometryType.POLYGON]))


def single_parts(shapes: Any) -> Any:
    """The points, lines and polygons that the shapes are made of, without the empty ones."""
    while (shapely.get_type_id(shapes) >= shapely.GeometryType.MULTIPOINT).any():
        shapes = shapely.get_parts(shapes)
    return shapes[shapely.is_geometry(shapes) & ~shapely.is_empty(shapes)]

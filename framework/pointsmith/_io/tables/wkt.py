"""A column of well-known text, such as POINT (10 60), as a table's geometry."""

import re

import numpy as np

from pointsmith._caveats import caveat
from pointsmith._errors import InputError, brief
from pointsmith._io.tables.geometry import with_geometry
from pointsmith._io.tables.pairs import named_pairs
from pointsmith._io.tables.table import Table, is_missing
from pointsmith._lazy import shapely
from pointsmith._space.crs import read_crs

_SRID = re.compile(r"\s*SRID=(\d{1,9});", re.IGNORECASE)
_START = re.compile(
    rf"(?:{_SRID.pattern})?\s*+(?:(?:MULTI)?(?:POINT|LINESTRING|POLYGON)|GEOMETRYCOLLECTION)"
    r"\s*+(?:ZM|Z|M)?\s*+(?:\([\s(]*+[-+.\dA-Z]++[\s(]|EMPTY)",
    re.IGNORECASE,
)
_USUAL_NAMES = frozenset({"wkt", "ewkt", "geometry", "geom", "the_geom", "wkt_geom", "shape"})
_MOST_COLLECTIONS = 100  # GEOS reads nested ones by recursion, and crashes on thousands
_DEGREES = (180, 90)


def is_wkt(cell: object) -> bool:
    """Whether a cell starts as well-known text does."""
    return isinstance(cell, str) and _START.match(cell) is not None


def with_wkt(table: Table) -> Table:
    """The table with the geometry of its column of WKT or EWKT, if it has one.

    A table that has a geometry already, or columns that are named as coordinates, is unchanged.
    """
    if table.geometry is not None:
        return table
    found = [column for column in range(len(table.names)) if is_wkt(table.first(column))]
    if not found or named_pairs(table.names):
        return table
    column = min(found, key=lambda c: table.names[c].strip().casefold() not in _USUAL_NAMES)
    if len(found) > 1:
        caveat(
            f"{table.source} has {len(found)} columns of WKT, and {brief(table.names[column])} "
            "was used. Remove it to use another."
        )
    return _parsed(table, column)


def _parsed(table: Table, column: int) -> Table:
    texts = np.full(len(table), None, dtype=object)
    codes = set()
    for row, cell in enumerate(table.columns[column]):
        if not is_missing(cell):
            text = str(cell)
            if srid := _SRID.match(text):
                codes.add(int(srid[1]))
                text = text[srid.end() :]
            texts[row] = text if text.upper().count("COLLECTION") <= _MOST_COLLECTIONS else ""
    try:
        with np.errstate(all="ignore"):
            shapes = shapely.from_wkt(texts, on_invalid="ignore")
    except (NotImplementedError, UnicodeError) as error:
        raise InputError(f"{table.source}: cannot read its WKT ({error}). Simplify it.") from None
    for row in np.flatnonzero(shapely.is_missing(shapes)).tolist():
        if texts[row] is not None:
            raise InputError(
                f"{table.place(row, column)}: expected WKT such as POINT (10 60), found "
                f"{brief(table.cell(row, column))}. Fix the cell or remove the row."
            )
    # Databases often store each point as a MULTIPOINT of one.
    single = shapely.get_num_geometries(shapes) == 1
    single &= shapely.get_type_id(shapes) == shapely.GeometryType.MULTIPOINT
    shapes[single] = shapely.get_geometry(shapes[single], 0)
    codes.discard(0)  # PostGIS writes 0 for none
    if len(codes) > 1:
        raise InputError(
            f"{table.source} mixes the SRIDs {min(codes)} and {max(codes)}. Export it in one."
        )
    crs = read_crs(f"EPSG:{min(codes)}", f"{table.source}, SRID") if codes else None
    if crs is None and (abs(shapely.get_coordinates(shapes)) <= _DEGREES).all():
        caveat(
            f"{table.source}: its WKT states no coordinate system. If it is in degrees, "
            'give crs="EPSG:4326".',
            warn=False,
        )
    return with_geometry(table, shapes, crs)

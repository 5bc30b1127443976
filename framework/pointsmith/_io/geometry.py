"""Tables whose rows have shapes: what every reader of GIS data and geometry columns returns."""

from dataclasses import replace
from typing import Any

import numpy as np

from pointsmith._io.table import Table
from pointsmith._space.crs import is_geographic
from pointsmith._space.names import LON_LAT


def with_geometry(attributes: Table, shapes: Any, crs: str | None) -> Table:
    """The table with one Shapely geometry, or None, for each row.

    If the shapes are points, their coordinates become its first columns, east before north.
    """
    import shapely

    shapes = np.asarray(shapes, dtype=object)
    table = replace(attributes, geometry=shapes, crs=crs)
    present = ~(shapely.is_missing(shapes) | shapely.is_empty(shapes))
    if not (shapely.get_type_id(shapes[present]) == shapely.GeometryType.POINT).all():
        return table
    names = list(LON_LAT) if is_geographic(crs) else ["x", "y"]
    places = np.full((len(shapes), len(names)), np.nan)
    places[present] = shapely.get_coordinates(shapes[present])
    kept = [column for column, name in enumerate(table.names) if name not in names]
    return replace(
        table,
        names=[*names, *(table.names[column] for column in kept)],
        columns=[*places.T, *(table.columns[column] for column in kept)],
        coordinates=list(range(len(names))),
    )

"""The features of any source that has shapes."""

from typing import Any

from pointsmith._io.files.sources import suffix
from pointsmith._io.formats.frames import is_frame
from pointsmith._io.formats.geojson import SUFFIXES, is_geojson, read_geojson
from pointsmith._io.readers import read_table
from pointsmith._io.tables.table import Table
from pointsmith._io.tables.wkt import with_wkt


def read_shapes(source: Any, layer: str | None = None) -> Table:
    """Read points, lines or polygons with their attributes, for a domain that is made of them.

    Parameters
    ----------
    source : path, data frame, dict or geometry
        A GIS file, a table with a column of WKT, a frame, GeoJSON or a Shapely geometry.
    layer : str, optional
        Which layer to read, of a file that has several.

    Returns
    -------
    Table
        A row for each feature. Its `geometry` is an array of Shapely shapes, or None if the source
        has none. `crs` is their coordinate system, and `names` and `columns` hold the attributes.

    Examples
    --------
    >>> from shapely import LineString
    >>> road = kit.read_shapes(LineString([(0, 0), (3, 4)]))
    >>> len(road), road.geometry[0].length
    (1, 5.0)
    """
    if isinstance(source, Table):
        return source
    if not is_frame(source) and (is_geojson(source) or suffix(source) in SUFFIXES):
        return read_geojson(source)
    return with_wkt(read_table(source, layer))

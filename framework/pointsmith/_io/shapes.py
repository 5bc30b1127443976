"""The features of any source that has shapes."""

from typing import Any

from pointsmith._io.frames import is_frame
from pointsmith._io.geojson import SUFFIXES, is_geojson, read_geojson
from pointsmith._io.readers import read_table
from pointsmith._io.sources import suffix
from pointsmith._io.table import Table
from pointsmith._io.wkt import with_wkt


def read_shapes(source: Any, layer: str | None = None) -> Table:
    """A row for each feature of a GIS file, a frame, GeoJSON or a geometry, with its `crs`."""
    if isinstance(source, Table):
        return source
    if not is_frame(source) and (is_geojson(source) or suffix(source) in SUFFIXES):
        return read_geojson(source)
    table = read_table(source) if layer is None else read_table(source, layer=layer)
    return with_wkt(table) if table.geometry is None else table

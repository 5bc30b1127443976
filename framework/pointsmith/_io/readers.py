"""Any table: by the file's extension, or from a data frame or GeoJSON in memory."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from pointsmith import _limits
from pointsmith._errors import InputError
from pointsmith._io.cubes import is_cube, read_cube
from pointsmith._io.files.binary import refuse_foreign
from pointsmith._io.files.paths import input_path, locate
from pointsmith._io.files.sources import is_path, suffix
from pointsmith._io.formats import geojson
from pointsmith._io.formats.frames import from_frame, is_frame
from pointsmith._io.formats.mat import read_mat
from pointsmith._io.formats.npy import from_array, load_npy
from pointsmith._io.formats.parquet import PARQUET, read_parquet
from pointsmith._io.formats.rasters import read_raster
from pointsmith._io.formats.sheets import read_sheet
from pointsmith._io.formats.text import read_text
from pointsmith._io.formats.vectors import read_kmz, read_vector, read_zipped_shapefile
from pointsmith._io.tables.table import Table
from pointsmith._io.tables.wkt import with_wkt


@dataclass(frozen=True)
class Format:
    """One kind of source, and how it is read."""

    name: str
    #: Takes the source, and the options that were given as keywords.
    read: Callable[..., Table]
    suffixes: tuple[str, ...] = ()
    options: tuple[str, ...] = ()
    #: The most bytes of a file.
    limit: int | None = None


_FRAME = Format("a data frame", from_frame)
_CUBE = Format("an xarray raster", read_cube)
_GEOJSON = Format("GeoJSON", geojson.read_geojson, geojson.SUFFIXES)
_PARQUET = Format("Parquet", read_parquet, PARQUET)
#: What a file of any other extension is taken for.
_TEXT = Format("text", read_text, (), ("encoding", "delimiter", "decimal"), _limits.TEXT_BYTES)
_FORMATS = (
    _GEOJSON,
    _PARQUET,
    Format("a NumPy array", lambda path: from_array(str(path), load_npy(path)), (".npy",)),
    Format("a MATLAB file", read_mat, (".mat",), ("layer",)),
    Format("a workbook", read_sheet, (".xlsx", ".xlsm"), ("sheet",), _limits.TEXT_BYTES),
    Format("a shapefile", read_vector, (".shp",), ("layer", "encoding")),
    Format("a zip archive", read_zipped_shapefile, (".zip", ".shz"), ("layer", "encoding")),
    Format("a GeoPackage", read_vector, (".gpkg",), ("layer",)),
    Format("FlatGeobuf", read_vector, (".fgb",), ("layer",)),
    Format("KML", read_vector, (".kml",), ("layer",), _limits.TEXT_BYTES),
    Format("KMZ", read_kmz, (".kmz",), ("layer",)),
    Format("a raster", read_raster, (".tif", ".tiff")),
)


def read_table(
    source: Any, layer: str | None = None, sheet: str | None = None, **text_options: str | None
) -> Table:
    """The table in a file, a folder of Parquet files, a data frame or GeoJSON.

    An option that is None was not given. One that the format does not have is an error.
    """
    form = _format_of(source)
    options = {"layer": layer, "sheet": sheet, **text_options}
    given = {name: value for name, value in options.items() if value is not None}
    found = _located(source, form, encoded="encoding" in given)
    if foreign := [name for name in given if name not in form.options]:
        subject = found if is_path(found) else "The source"
        others = f" It takes {', '.join(form.options)}." if form.options else ""
        raise InputError(
            f"{subject} is read as {form.name}, to which {foreign[0]} does not apply. "
            f"Leave {foreign[0]} out.{others}"
        )
    table = form.read(source if form in (_GEOJSON, _PARQUET) else found, **given)
    if form in (_FRAME, _PARQUET):
        table = with_wkt(table)
    return table if form is _TEXT else replace(table, typed=True)


def is_table(source: object) -> bool:
    """Whether `read_table` takes the source."""
    return is_path(source) or is_frame(source) or geojson.is_geojson(source) or is_cube(source)


def _format_of(source: Any) -> Format:
    """The format that a source will be read as. No file is opened."""
    if is_cube(source):
        return _CUBE
    if is_frame(source):
        return _FRAME
    if geojson.is_geojson(source):
        return _GEOJSON
    if is_path(source) and locate(source).is_dir():
        return _PARQUET
    return next((form for form in _FORMATS if suffix(source) in form.suffixes), _TEXT)


def _located(source: Any, form: Format, encoded: bool) -> Any:
    """A file's path, once it is known to be no other kind of file. Other sources stay."""
    if form is not _TEXT and (not is_path(source) or locate(source).is_dir()):
        return source
    # A huge file of another kind is told what it is, and not that it is too long for text.
    refuse_foreign(input_path(source), unknown=form is _TEXT and not encoded)
    return input_path(source, form.limit)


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
    is_geojson = geojson.is_geojson(source) or suffix(source) in geojson.SUFFIXES
    if is_geojson and not is_frame(source):
        return geojson.read_geojson(source)
    return with_wkt(read_table(source, layer))

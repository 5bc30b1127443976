"""Reading a finite domain from a table or an array."""

from typing import Any

from pointsmith import _checks
from pointsmith._errors import InputError
from pointsmith._io import geojson
from pointsmith._io.columns import coordinate_columns, split_columns
from pointsmith._io.frames import is_frame
from pointsmith._io.npy import from_array
from pointsmith._io.readers import read_table
from pointsmith._io.sources import is_path, suffix
from pointsmith._io.table import Table
from pointsmith._problem.sites import Sites
from pointsmith._request.forms import Columns

_SUMMARIES = ("total", "totals", "grand total", "sum", "mean", "average")


def read_sites(source: object, columns: Columns | None = None, **options: Any) -> Sites:
    """Sites from an array, a data frame, or the path of a table or of GeoJSON points."""
    if not (is_path(source) or is_frame(source)):
        values = _checks.points("domain", source)
        if columns is None:
            return Sites(values)
        table = from_array("The array", values)
    elif suffix(source) in geojson.SUFFIXES:
        table, positions = geojson.point_table(*geojson.read_json(source))
        columns = split_columns(columns) or positions
    else:
        table = read_table(source, **options)
    positions = coordinate_columns(table, columns)
    coordinates = _checks.points(table.source, table.matrix(positions))
    _refuse_summary_row(table)
    return Sites(coordinates, table, positions)


def _refuse_summary_row(table: Table) -> None:
    """A sheet often ends in a total, whose numbers would pass for a site."""
    if table.lines is None or len(table) <= 2:
        return
    for column in range(len(table.names)):
        word = str(table.cell(-1, column)).strip(" :")
        if word.casefold() in _SUMMARIES:
            raise InputError(
                f'{table.source}, line {table.lines[-1]}: this "{word}" row looks like a summary '
                "and not a site. Remove it, or rename it."
            )

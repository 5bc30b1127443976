"""Reading a finite domain from a table or an array."""

from contextlib import AbstractContextManager
from contextvars import ContextVar
from dataclasses import replace
from typing import Any

import numpy as np

from pointsmith import _checks
from pointsmith._caveats import caveat
from pointsmith._errors import InputError, LimitError, brief
from pointsmith._expressions.expression import Expression
from pointsmith._io.files.sources import is_path
from pointsmith._io.readers import is_table, read_table
from pointsmith._io.tables.columns import coordinate_columns, is_text, passed_over, split_columns
from pointsmith._io.tables.geometry import has_shape
from pointsmith._io.tables.labels import case_clashes, labels_of
from pointsmith._io.tables.table import MISSING, Table, default_names, is_number
from pointsmith._problem.sites import Sites
from pointsmith._process import holding
from pointsmith._request.keywords.forms import Columns
from pointsmith._space.factors import Factor, FactorSpace
from pointsmith._space.names import axis
from pointsmith._types import Mask, Points

_SUMMARIES = ("total", "totals", "grand total", "sum", "mean", "average")
#: Each label is a coordinate, and this is the limit on the dimension.
_MOST_LABELS = 1000
#: "none" is a gap among numbers, but among labels it is a treatment, as "-" is beside "+".
_GAPS = sorted(MISSING - {"none", "-"})

_variables: ContextVar[list[str] | None] = ContextVar("variables", default=None)


def read_sites(
    source: object, columns: Columns | None = None, missing: str | None = None, **options: Any
) -> Sites:
    """Read a finite domain, in the way that the keyword `domain` does.

    Parameters
    ----------
    source : array_like, data frame, dict or path
        An array of shape (sites, dimension), a frame, GeoJSON, or the path of a table or a GIS
        file.
    columns : str or sequence, optional
        Which columns are the coordinates. By default they are inferred.
    missing : {"error", "drop"}, optional
        With "drop", rows that lack a coordinate are skipped, and the others keep their numbers. By
        default they are an error.
    **options
        How to read a file, such as its `layer`, `sheet` or `encoding`.

    Returns
    -------
    Sites
        The points, with their table if the source is one.

    Examples
    --------
    >>> rows = np.array([(0, 1, 5), (2, 3, 8)], dtype=[(name, float) for name in "xyz"])
    >>> sites = kit.read_sites(rows, columns=["x", "z"])
    >>> sites.names, sites.coordinates.tolist()
    (['x', 'z'], [[0.0, 5.0], [2.0, 8.0]])
    """
    if missing is not None:
        _checks.one_of("missing", missing, ("error", "drop"))
    return sites_of(source, columns, missing, None, **options)


def sites_of(
    source: object,
    columns: Columns | None,
    missing: str | None,
    where: Expression | None,
    **options: Any,
) -> Sites:
    """`read_sites`. A row that fails `where` need not have coordinates, and is then left out."""
    if is_table(source):
        table = read_table(source, **options)
    else:
        values = _checks.array("domain", source, missing=True)
        if columns is None and not np.isnan(values).any():
            return Sites(_checks.points("domain", values))
        table = _array_table(values)
    modelled = _model_columns(table) if columns is None else None
    positions = modelled or coordinate_columns(table, columns)
    if columns is None and modelled is None:
        table = replace(table, ignored=passed_over(table, positions))
    _refuse_summary_row(table)
    table = _without_shapeless(table, positions)
    coordinates, labels = _read_coordinates(table, positions)
    complete = np.asarray(~np.isnan(coordinates).any(axis=1))
    if where is not None and not complete.all():
        wanted = complete | where.holds_in(table)
        table, coordinates, complete = table.keeping(wanted), coordinates[wanted], complete[wanted]
    if not complete.all():
        if missing != "drop":
            raise _missing_coordinate(source, columns, table, positions, coordinates)
        table = _skipping(table, complete, "a missing coordinate")
        coordinates = coordinates[complete]
    coordinates = _checks.points(table.source, coordinates)
    if labels:
        factors = tuple(
            Factor.category(table.names[column], labels[column])
            if column in labels
            else Factor(table.names[column], float(values.min()), float(values.max()))
            for column, values in zip(positions, coordinates.T, strict=True)
        )
        space = FactorSpace(factors=factors, keeps_units=True)
        return Sites(coordinates, table, positions, metric=space)
    return Sites(coordinates, _holding(table, positions, coordinates), positions)


def _array_table(values: Points) -> Table:
    """An array that may have gaps, all of whose columns are coordinates."""
    shape = _checks.points("domain", np.nan_to_num(values)).shape
    columns = list(values.reshape(shape).T)
    names = default_names(len(columns))
    return Table("The array", names, columns, headed=False, coordinates=list(range(len(names))))


def _without_shapeless(table: Table, positions: list[int]) -> Table:
    """Features with no geometry are legal in GIS data, and are no sites."""
    if table.geometry is None or not set(positions) & set(table.coordinates or ()):
        return table
    present = has_shape(table)
    return table if present.all() else _skipping(table, present, "no geometry")


def _skipping(table: Table, wanted: Mask, fault: str) -> Table:
    if not wanted.any():
        raise InputError(f"{table.source}: every row has {fault}. Check the file and its columns.")
    first = table.row_name(int(wanted.argmin()))
    caveat(
        f"{table.source}: skipped {int((~wanted).sum()):,} of {len(table):,} rows for having "
        f"{fault}, first at {first}. The others keep their numbers."
    )
    return table.keeping(wanted)


def _missing_coordinate(
    source: object, columns: Columns | None, table: Table, positions: list[int], coordinates: Points
) -> InputError:
    row, place = divmod(int(np.isnan(coordinates).argmax()), len(positions))
    named = "" if columns is None else f", columns={split_columns(columns)!r}"
    if is_path(source):
        spec = f"points(path={str(source)!r}{named}, missing='drop')"
    else:
        spec = f"pointsmith.create('domain', 'points', path=...{named}, missing='drop')"
    way_out = f"Fix the cell, or skip such rows with {spec}."
    if is_table(source) or table.headed:
        return table.no_number(row, positions[place], way_out)
    return InputError(
        f"{table.source}, row {row}, column {positions[place]}: expected a finite number, found "
        f"a missing value (NaN or masked). {way_out}"
    )


def _holding(table: Table, positions: list[int], coordinates: Points) -> Table:
    """The table with angles as numbers, under names that say which is the latitude.

    Columns of floats become views of the coordinates, so that a large raster is held once.
    """
    names, columns = list(table.names), list(table.columns)
    for column, values in zip(positions, coordinates.T, strict=True):
        cells = columns[column]
        if isinstance(cells, np.ndarray) and cells.dtype.kind in "fiu":
            columns[column] = values if cells.dtype == values.dtype else cells
        elif (angle := table.angle(column)) and not all(map(is_number, cells)):
            columns[column] = values
            if axis(names[column]) != angle:
                names[column] = f"{names[column]}_{angle}" if table.headed else angle
    return replace(table, names=names, columns=columns)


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


def regression_on(variables: list[str] | None) -> AbstractContextManager[object]:
    """Read tables for a regression that names these columns, if any. None is no regression."""
    return holding(_variables, variables)


def _model_columns(table: Table) -> list[int] | None:
    """The columns that the regression names, in the table's order."""
    variables = _variables.get()
    if not variables or not table.headed:
        return None
    return sorted({table.find(name) for name in variables})


def _read_coordinates(table: Table, positions: list[int]) -> tuple[Points, dict[int, list[str]]]:
    """The columns with NaN for gaps, and the labels of those that are a regression's categories."""
    text = [] if _variables.get() is None else [c for c in positions if is_text(table, c)]
    if not text:
        return table.matrix(positions, missing=True), {}
    values, labels = np.full((len(table), len(positions)), np.nan), {}
    for place, column in enumerate(positions):
        if column not in text:
            values[:, place] = table.numbers(column, missing=True)
            continue
        cells = labels_of(table.columns[column])
        present = ~np.isin(np.strings.lower(cells), _GAPS)
        found, values[present, place] = np.unique(cells[present], return_inverse=True)
        if len(found) > _MOST_LABELS:
            raise LimitError(
                f"{table.source}: {brief(table.names[column])} has {len(found):,} labels, and a "
                f"category may have {_MOST_LABELS:,}. Leave it out of the model."
            )
        labels[column] = found.tolist()
        for clash in case_clashes(table.names[column], labels[column]):
            caveat(clash)
    return values, labels

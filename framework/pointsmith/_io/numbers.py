"""Arrays of numbers, such as snapshots or a forward matrix, from any source."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, cast

from pointsmith import _checks
from pointsmith._errors import InputError
from pointsmith._io.alignment import align, aligned, as_labels, places_among, shares_any
from pointsmith._io.files.paths import input_path, is_file
from pointsmith._io.files.sources import is_instance, is_path, suffix
from pointsmith._io.formats.frames import is_frame
from pointsmith._io.formats.mat import load_mat
from pointsmith._io.formats.npy import load_npy
from pointsmith._io.readers import read_table
from pointsmith._io.tables.labels import labels_of
from pointsmith._io.tables.table import Table, counts_rows, default_names, is_missing, is_number
from pointsmith._limits import require_memory
from pointsmith._types import Array

_ARRAY_FILES = (".mat", ".npy")


def read_array(
    name: str,
    source: object,
    *,
    missing: bool = False,
    variable: str | None = None,
    names: Sequence[str] | None = None,
) -> Array:
    """Read a parameter that is an array, from a nested list, an array, a data frame or a file.

    A table loses its header, its index, and a first column of labels such as dates.

    Parameters
    ----------
    name : str
        What errors call the parameter.
    source : array_like, data frame or path
        The numbers, or a table, .npy or .mat file that holds them.
    missing : bool
        Whether gaps are allowed. They come back as NaN.
    variable : str, optional
        Which of the arrays of a .mat file to read.
    names : sequence of str, optional
        If there is an entry for each site, what the sites are called. A source that has labels is
        then put in their order.

    Returns
    -------
    Array
        Floats. A table gives the shape (rows, columns).

    Examples
    --------
    >>> kit.read_array("prior", [[2, 1], [1, 2]])
    array([[2., 1.],
           [1., 2.]])
    >>> kit.read_array("noise", {"east": 2, "west": 1}, names=["west", "east"])
    array([1., 2.])
    """
    rows = None
    if names is not None:
        rows = Table("The sites", ["name"], [list(names)], labels=as_labels(list(names)))
    return read_for_rows(name, source, rows, missing=missing, variable=variable)


def read_for_rows(
    name: str,
    source: object,
    rows: Table | None,
    *,
    missing: bool = False,
    variable: str | None = None,
) -> Array:
    """An array whose labels, down its side or along its top, are put in the order of `rows`."""
    if not _is_tabular(source):
        return _untabled(name, aligned(name, source, rows), missing, variable)
    table = _numbers_in(name, source, missing, variable)
    values = table.matrix(range(len(table.names)), missing=missing)
    if rows is None:
        return values
    if table.headed and len(table.names) > 1:
        header = as_labels(table.names)  # it may as well say what each site's readings are
        order = align(name, header, rows) if shares_any(header, rows) else None
        if order is not None:
            return values[:, order]
    order = None if table.labels is None else align(name, table.labels, rows)
    return values if order is None else values[order]


def read_named(name: str, source: object) -> tuple[Array, list[str] | None]:
    """As `read_array`, with the rows' names: the text of an index or a first column, if any."""
    if not _is_tabular(source):
        return _untabled(name, source, False, None), None
    table = _numbers_in(name, source, False, None)
    is_named = table.labels is not None and (table.labels.dtype.kind != "i" or table.labels.name)
    names = labels_of(table.labels).tolist() if is_named else None
    return table.matrix(range(len(table.names))), names


def read_square(name: str, source: object) -> tuple[Array, list[str] | None]:
    """Read a matrix whose rows and columns are the same things, with their names.

    Parameters
    ----------
    name, source
        As for `read_array`. The matrix may also be sparse.

    Returns
    -------
    values : Array
        Floats. If both rows and columns have names, the columns are put in the rows' order.
    names : list of str or None
        Those of the rows, or else those of the columns.

    Examples
    --------
    >>> import pandas
    >>> kit.read_square("matrix", pandas.DataFrame({"b": [1, 3], "a": [2, 1]}, index=["a", "b"]))
    (array([[2., 1.],
           [1., 3.]]), ['a', 'b'])
    """
    side = top = None
    if is_instance(source, "scipy.sparse", "sparray", "spmatrix"):
        require_memory(math.prod(cast(Any, source).shape), f"The dense {name}", "Use fewer sites.")
        source = cast(Any, source).toarray()
    if is_instance(source, "xarray", "DataArray"):
        source = cast(Any, source).to_pandas()
    if _is_tabular(source):
        table = _numbers_of(name, headed_by_numbers(read_table(source)), False)
        values, side = table.matrix(range(len(table.names))), table.labels
        side = None if side is None or counts_rows(side) else as_labels(labels_of(side).tolist())
        if table.headed and table.names != default_names(len(table.names)):
            top = as_labels(table.names)
    else:
        values = _untabled(name, source, False, None)
    if values.ndim != 2 or len(values) != values.shape[1] or not values.size:
        raise InputError(
            f"{name}: expected a square matrix, with a row and a column for each site, found shape "
            f"{values.shape}. If its rows are points, give it as the domain."
        )
    if side is not None and top is not None and side.isin(top).any():
        values = values[:, places_among(name, side, top)]
    names = top if side is None else side
    return values, None if names is None else names.tolist()


def headed_by_numbers(table: Table) -> Table:
    """Names that are numbers look like data, but are the same down the side as along the top."""
    if not table.names or not len(table):
        return table
    skipped = int(not table.headed)
    side = labels_of(table.columns[0][skipped:]).tolist()
    top = table.names[1:] if table.headed else labels_of([c[0] for c in table.columns[1:]]).tolist()
    if not side or side != top or (skipped and is_number(table.cell(0, 0))):
        return table
    columns = [column[skipped:] for column in table.columns[1:]]
    lines = None if table.lines is None else table.lines[skipped:]
    return replace(
        table, names=side, columns=columns, headed=True, labels=as_labels(side), lines=lines
    )


def _is_tabular(source: object) -> bool:
    return is_frame(source) or (is_path(source) and suffix(source) not in _ARRAY_FILES)


def _untabled(name: str, source: object, missing: bool, variable: str | None) -> Array:
    if suffix(source) == ".mat":
        path = input_path(source)
        return _checks.array(str(path), load_mat(path, variable), missing=missing)
    refuse_variable(name, variable)
    if suffix(source) == ".npy":
        path = input_path(source)
        return _checks.array(str(path), load_npy(path), missing=missing)
    return _checks.array(name, source, missing=missing)


def _numbers_in(name: str, source: object, missing: bool, variable: str | None) -> Table:
    """The columns of numbers, with any column of names as their labels."""
    refuse_variable(name, variable)
    return _numbers_of(name, read_table(source), missing)


def _numbers_of(name: str, table: Table, missing: bool) -> Table:
    first = table.columns[0][:100]
    worded = not any(map(is_number, first)) and not all(map(is_missing, first))
    labels = len(table.names) > 1 and (worded or not table.names[0])
    if not labels and table.headed and table.names[0].casefold() in ("id", "year", "time", "date"):
        raise InputError(
            f'{table.source}: the column "{table.names[0]}" looks like labels, but {name} takes '
            "every column as data. Remove the column, or rename it."
        )
    used = [c for c, cells in enumerate(table.columns) if missing or any(v != "" for v in cells)]
    used = [column for column in used[labels:] if table.names[column] not in table.index]
    if not used:
        raise InputError(f"{table.source} has no column of numbers for {name}. Give it one.")
    names, columns = [table.names[c] for c in used], [table.columns[c] for c in used]
    own = as_labels(table.columns[0]) if labels and worded else table.labels
    return replace(table, names=names, columns=columns, labels=own, geometry=None)


def refuse_variable(name: str, variable: str | None) -> None:
    """For a source that has no variables to choose among."""
    if variable is not None:
        raise InputError(f"{name} is a single table or array, with no variables. Drop variable.")


def read_values(name: str, source: object, table: Table | None = None) -> Array:
    """Read a parameter that has one number for each site, such as a cost.

    Parameters
    ----------
    name : str
        What errors call the parameter.
    source : str, array_like, data frame or path
        The name of a column of `table`, or whatever `read_array` takes. A file wins over a column
        of the same name.
    table : Table, optional
        The sites' table, as `Sites.table` holds it. Labelled values are matched with its rows.

    Returns
    -------
    Array
        A flat array. The caller checks its length.

    Examples
    --------
    >>> rows = np.array([(0, 5), (1, 8)], dtype=[("x", float), ("cost", float)])
    >>> kit.read_values("costs", "cost", kit.read_sites(rows, columns="x").table)
    array([5., 8.])
    """
    if isinstance(source, str) and table is not None and not is_file(source):
        return table.numbers(table.find(source))
    return read_for_rows(name, source, table).ravel()

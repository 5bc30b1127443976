"""Any table: by the file's extension, or from a data frame."""

import os
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from pointsmith import _checks, _limits
from pointsmith._errors import InputError, LimitError, PointsmithError
from pointsmith._io.layout import arrange
from pointsmith._io.paths import input_path, locate
from pointsmith._io.table import Table, default_names, is_missing, is_number
from pointsmith._io.text import read_text
from pointsmith._types import Array

PARQUET = (".parquet", ".pq")


def is_path(source: object) -> bool:
    """Whether `source` is text or a path object."""
    return isinstance(source, str | os.PathLike)


def suffix(source: Any) -> str:
    """The lower-case extension of a path, and nothing for anything else."""
    return Path(source).suffix.lower() if is_path(source) else ""


def is_frame(source: object) -> bool:
    """Whether `source` is a pandas DataFrame. Asking does not import pandas."""
    return hasattr(source, "columns") and hasattr(source, "iloc")


def read_table(source: Any, sheet: str | None = None, **text_options: str | None) -> Table:
    """The table in a file or a data frame."""
    if is_frame(source):
        return _from_frame(source)
    kind = suffix(source)
    if kind == ".npy":
        path = input_path(source)
        return from_array(str(path), _load_npy(path))
    if kind in PARQUET:
        return _read_parquet(input_path(source))
    path = input_path(source, _limits.TEXT_BYTES)
    if kind in (".xls", ".ods", ".numbers", ".npz", ".gz", ".zip", ".shp"):
        raise InputError(f"{path}: {kind} files are not read. Save it as CSV, .xlsx or .npy.")
    if kind in (".xlsx", ".xlsm"):
        return _read_sheet(path, sheet)
    return read_text(path, **text_options)


def from_array(source: str, values: Any) -> Table:
    """A table without a header, or with the fields of a structured array as its names."""
    if values.dtype.names:
        return Table(source, list(values.dtype.names), [values[n] for n in values.dtype.names])
    values = _checks.points(source, values)
    return Table(source, default_names(values.shape[1]), list(values.T), headed=False)


def read_array(name: str, source: object, *, missing: bool = False) -> Array:
    """Numbers from a nested list, an array, a data frame or a file.

    A table loses its header, and a first column of labels such as dates.
    """
    if suffix(source) == ".npy":
        path = input_path(source)
        return _checks.array(str(path), _load_npy(path), missing=missing)
    if not (is_path(source) or is_frame(source)):
        return _checks.array(name, source, missing=missing)
    table = read_table(source)
    first = table.columns[0][:100]
    worded = not any(map(is_number, first)) and not all(map(is_missing, first))
    labels = len(table.names) > 1 and (worded or not table.names[0])
    if not labels and table.headed and table.names[0].casefold() in ("id", "year", "time", "date"):
        raise InputError(
            f'{table.source}: the column "{table.names[0]}" looks like labels, but {name} takes '
            "every column as data. Remove the column, or rename it."
        )
    used = [c for c, cells in enumerate(table.columns) if missing or any(v != "" for v in cells)]
    return table.matrix(used[labels:], missing=missing)


def read_values(name: str, source: object, table: Table | None = None) -> Array:
    """One number a site: a column of `table` by its name, or whatever `read_array` takes."""
    if isinstance(source, str) and table is not None and not locate(source).is_file():
        return table.numbers(table.find(source))
    return read_array(name, source).ravel()


@contextmanager
def damaged_as_error(path: Path, kind: str) -> Iterator[None]:
    """Readers of binary formats raise many types on a bad file; users get one."""
    try:
        yield
    except (PointsmithError, MemoryError):
        raise
    except Exception as error:
        raise InputError(f"Cannot read {path} as {kind}: {error}. Export it again.") from None


def open_npy(path: Path) -> Any:
    """The array in a .npy file, left on disk. Pickled objects are refused."""
    with damaged_as_error(path, "a .npy array of numbers"):
        return np.lib.format.open_memmap(path, mode="r")


def _load_npy(path: Path) -> Any:
    mapped = open_npy(path)
    _limits.require_memory(
        3 * mapped.size, f"Reading {path}", "Give a scheduler to read it in parts."
    )
    return np.array(mapped)


def _read_parquet(path: Path) -> Table:
    import pyarrow.parquet

    with damaged_as_error(path, "Parquet"):
        file = pyarrow.parquet.ParquetFile(path)
        cells = file.metadata.num_rows * file.metadata.num_columns
        _limits.require_memory(
            3 * cells, f"Reading {path}", "Give a scheduler to read it in parts."
        )
        return from_arrow(str(path), file.read())


def from_arrow(source: str, data: Any) -> Table:
    """A table from pyarrow's. Whole numbers stay whole even beside gaps."""
    from pyarrow.types import is_floating, is_integer

    columns = [
        column.to_numpy()
        if is_floating(column.type) or (is_integer(column.type) and not column.null_count)
        else column.to_pylist()
        for column in data.columns
    ]
    return Table(source, list(data.column_names), columns)


def _read_sheet(path: Path, name: str | None) -> Table:
    import openpyxl

    with damaged_as_error(path, "an Excel workbook"), warnings.catch_warnings(action="ignore"):
        with zipfile.ZipFile(path) as archive:
            if sum(part.file_size for part in archive.infolist()) > _limits.TEXT_BYTES:
                raise LimitError(f"{path} unpacks to more than 512 MiB. Save it as Parquet.")
        book = openpyxl.load_workbook(path, read_only=True, data_only=True)
        try:
            if name is not None:
                _checks.one_of("sheet", name, book.sheetnames)
            sheets = {s.title: _sheet_rows(s) for s in book.worksheets if name in (None, s.title)}
        finally:
            book.close()
    tables = [title for title, rows in sheets.items() if any(map(is_number, _last(rows)))]
    if len(tables) > 1:
        raise InputError(
            f"{path} has data on the sheets {', '.join(tables)}. Name one: "
            f'points(path=..., sheet="{tables[0]}").'
        )
    return arrange(str(path), sheets[(tables or list(sheets))[0]], [])


def _last(rows: list[Any]) -> list[Any]:
    return [cell for _, cells in rows[-20:] for cell in cells]


def _sheet_rows(sheet: Any) -> list[Any]:
    sheet.reset_dimensions()  # some writers state them wrongly
    rows = []
    for line, cells in enumerate(sheet.iter_rows(), 1):
        values = [_shown(cell) for cell in cells]
        if any(value != "" for value in values):
            rows.append((line, values))
    width = max((len(values) for _, values in rows), default=0)
    return [(line, values + [""] * (width - len(values))) for line, values in rows]


def _shown(cell: Any) -> Any:
    """A cell's value. The number 7 in the format 000 is the id 007."""
    if type(cell.value) is int and len(form := cell.number_format) > 1 and set(form) == {"0"}:
        return str(cell.value).zfill(len(form))
    return "" if cell.value is None else cell.value


def _from_frame(frame: Any) -> Table:
    headed = list(frame.columns) != list(range(frame.shape[1]))
    names = [str(name) for name in frame.columns] if headed else default_names(frame.shape[1])
    columns = []
    for position in range(frame.shape[1]):
        series = frame.iloc[:, position]
        plain = isinstance(series.dtype, np.dtype) and series.dtype.kind in "fiu"
        columns.append(series.to_numpy() if plain else series.to_numpy(object, na_value=None))
    if not len(frame) or not columns:
        raise InputError("The data frame has no rows. Give at least one.")
    return Table("The data frame", names, columns, headed=headed)

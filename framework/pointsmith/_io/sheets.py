"""Excel workbooks."""

import warnings
import zipfile
from pathlib import Path
from typing import Any

from pointsmith import _checks, _limits
from pointsmith._errors import InputError, LimitError
from pointsmith._io.layout import arrange
from pointsmith._io.sources import damaged_as_error
from pointsmith._io.table import Table, is_number
from pointsmith._io.wkt import with_wkt


def read_sheet(path: Path, name: str | None) -> Table:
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
    return with_wkt(arrange(str(path), sheets[(tables or list(sheets))[0]], []))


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

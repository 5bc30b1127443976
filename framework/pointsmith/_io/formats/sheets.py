"""Excel workbooks."""

import re
import zipfile
from bisect import bisect_right
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pointsmith import _checks, _limits
from pointsmith._errors import InputError, LimitError
from pointsmith._io.files.sources import damaged_as_error
from pointsmith._io.tables.layout import arrange, is_value
from pointsmith._io.tables.table import Table
from pointsmith._io.tables.wkt import with_wkt
from pointsmith._lazy import openpyxl
from pointsmith._process import muted_warnings

if TYPE_CHECKING:
    from openpyxl.cell.read_only import ReadOnlyCell

_Row = tuple[int, list[object]]  # a line number, and the cells on that line

_ROWS_JUDGED = 50  # the last of a sheet, which tell data from a page of notes
# The streaming reader of openpyxl tells of neither merged cells nor formulas beside values.
_MERGED = re.compile(rb"""<(?:\w+:)?mergeCell\s+ref=["']([A-Z]+\d+:[A-Z]+\d+)["']""")
_FORMULA = re.compile(rb"<(?:\w+:)?f[\s>/]")
_ESCAPE = re.compile(r"_x([0-9A-Fa-f]{4})_")
_NEVER_CALCULATED = re.compile(rb"""fullCalcOnLoad=["'](1|true)""")


def read_sheet(path: Path, sheet: str | None = None) -> Table:
    """The sheet of this name, or else the only one that has data."""
    from pointsmith._io.formats.ooxml import open_values

    with (
        damaged_as_error(path, "an Excel workbook"),
        muted_warnings(),
        zipfile.ZipFile(path) as archive,
    ):
        if sum(part.file_size for part in archive.infolist()) > _limits.TEXT_BYTES:
            raise LimitError(f"{path} unpacks to more than 512 MiB. Save it as Parquet.")
        with closing(open_values(path)) as book:
            if sheet is not None:
                _checks.one_of("sheet", sheet, book.sheetnames)
            sheets = {s.title: _sheet_rows(s) for s in book.worksheets if sheet in (None, s.title)}
            title = _only_table(path, sheets)
            markup = archive.read(book[title]._worksheet_path)  # type: ignore[attr-defined]
            if _FORMULA.search(markup):
                _refuse_uncalculated(path, book[title], archive)
        rows = sheets[title]
        for area in _MERGED.findall(markup):
            _fill_down(rows, area.decode())
    return with_wkt(arrange(str(path), rows, []))


def _only_table(path: Path, sheets: dict[str, list[_Row]]) -> str:
    tables = [
        title
        for title, rows in sheets.items()
        if any(is_value(cell) for _, cells in rows[-_ROWS_JUDGED:] for cell in cells)
    ]
    if len(tables) > 1:
        raise InputError(
            f"{path} has data on the sheets {', '.join(tables)}. Name one: "
            f'points(path=..., sheet="{tables[0]}").'
        )
    return (tables or list(sheets))[0]


def _sheet_rows(sheet: Any) -> list[_Row]:
    sheet.reset_dimensions()  # some writers state them wrongly
    rows = []
    for line, cells in enumerate(sheet.iter_rows(), 1):
        values = [_shown(cell) for cell in cells]
        if any(value != "" for value in values):
            rows.append((line, values))
    width = max((len(values) for _, values in rows), default=0)
    return [(line, values + [""] * (width - len(values))) for line, values in rows]


def _shown(cell: "ReadOnlyCell") -> object:
    """A cell's value. The number 7 in the format 000 is the id 007."""
    if type(cell.value) is int and len(form := cell.number_format) > 1 and set(form) == {"0"}:
        return str(cell.value).zfill(len(form))
    if isinstance(cell.value, str):
        return _unescaped(cell.value)
    return "" if cell.value is None else cell.value


def _unescaped(text: str) -> str:
    """From the format's own notation, in which _x000D_ is a carriage return."""
    if "_x" not in text:
        return text
    units = _ESCAPE.sub(lambda found: chr(int(found[1], 16)), text)
    # The codes are those of UTF-16, so two of them may be one character.
    return units.encode("utf-16-le", "surrogatepass").decode("utf-16-le", "replace")


def _fill_down(rows: list[_Row], area: str) -> None:
    """Give a merged cell's value to each row that it spans. Across, it would repeat a title."""
    from openpyxl.utils import coordinate_to_tuple

    (top, left), (bottom, _) = map(coordinate_to_tuple, area.split(":"))
    start, end = (bisect_right(rows, line, key=lambda row: row[0]) for line in (top, bottom))
    if start == 0:
        return
    line, first = rows[start - 1]
    if line == top and left <= len(first):
        for _, cells in rows[start:end]:
            cells[left - 1] = first[left - 1]


def _refuse_uncalculated(path: Path, sheet: Any, archive: zipfile.ZipFile) -> None:
    """A script that writes a formula stores no value with it, or 0 for every one."""
    with closing(openpyxl.load_workbook(path, read_only=True)) as book:
        written = book[sheet.title]
        written.reset_dimensions()
        results = [
            result
            for formulas, stored in zip(written.iter_rows(), sheet.iter_rows(), strict=True)
            for formula, result in zip(formulas, stored, strict=True)
            if formula.data_type == "f"
        ]
    # A formula that gave empty text has no value either, but is marked as text.
    lacking = [cell for cell in results if cell.value is None and cell.data_type == "n"]
    # A workbook from a script asks to be calculated when it is opened.
    parts = (name for name in archive.namelist() if name.endswith("workbook.xml"))
    awaits_calculation = any(_NEVER_CALCULATED.search(archive.read(name)) for name in parts)
    if awaits_calculation and all(cell.value == 0 for cell in results):
        lacking = results
    if lacking:
        raise InputError(
            f"{path}, cell {lacking[0].coordinate}: its formula has no stored value. "
            "Open the workbook in a spreadsheet program, recalculate it and save it."
        )

"""Writing an Excel workbook."""

import datetime
import math
import re
from typing import Any

from pointsmith._errors import LimitError, brief
from pointsmith._io.files.containers import SHEET
from pointsmith._lazy import openpyxl
from pointsmith._results.columns import Column, as_text

#: Excel's own limits.
_MOST_ROWS, _MOST_COLUMNS, _MOST_CHARACTERS = 1_048_576, 16_384, 32_767
_LARGEST_WHOLE = 10**15 - 1
_FIRST_YEAR = 1900
#: A column is wide enough for its top cells, so that a printed sheet cuts off no name or label.
_ROWS_MEASURED, _NARROWEST, _WIDEST = 200, 9, 50
#: What XML forbids or would alter, and an underscore that would pass for the start of an escape.
_ESCAPED = re.compile(r"[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4})")


def workbook(columns: list[Column]) -> bytes:
    """One sheet with a header. No cell is a formula, whatever its text starts with."""
    from openpyxl.utils import get_column_letter

    from pointsmith._io.formats.ooxml import begin_sheet, packed

    _check_size(columns)
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet(SHEET)
    sheet.freeze_panes = "A2"
    for number, column in enumerate(columns, 1):
        longest = max(len(as_text(cell)) for cell in (column.name, *column.cells[:_ROWS_MEASURED]))
        width = min(max(longest + 2, _NARROWEST), _WIDEST)
        sheet.column_dimensions[get_column_letter(number)].width = width
    begin_sheet(sheet)
    sheet.append([_cell(sheet, column.name) for column in columns])
    for row in zip(*(column.cells for column in columns), strict=True):
        sheet.append([_cell(sheet, value) for value in row])
    return packed(book)


def _check_size(columns: list[Column]) -> None:
    rows = len(columns[0].cells) + 1
    if rows > _MOST_ROWS or len(columns) > _MOST_COLUMNS:
        raise LimitError(
            f"A sheet holds {_MOST_ROWS:,} rows and {_MOST_COLUMNS:,} columns, and this table has "
            f"{rows:,} and {len(columns):,}. Write .csv."
        )
    for column in columns:
        texts = [cell for cell in (column.name, *column.cells) if not isinstance(cell, float)]
        if any(len(_escaped(as_text(text))) > _MOST_CHARACTERS for text in texts):
            raise LimitError(
                f"A cell of a sheet holds {_MOST_CHARACTERS:,} characters, and one in the column "
                f"{brief(column.name)} has more. Write .csv or .gpkg."
            )


def _cell(sheet: Any, value: object) -> object:
    is_date = isinstance(value, datetime.date) and value.year >= _FIRST_YEAR
    if value is None or isinstance(value, bool) or (is_date and not getattr(value, "tzinfo", None)):
        return value
    if _is_excel_number(value):
        # openpyxl would drop a float's 17th digit.
        cell = openpyxl.cell.WriteOnlyCell(sheet, repr(value))
        cell.data_type = "n"
        return cell
    cell = openpyxl.cell.WriteOnlyCell(sheet, _escaped(as_text(value)))
    cell.data_type = "s"
    cell.number_format = "@"  # so that it is still text after someone edits it
    return cell


def _is_excel_number(value: object) -> bool:
    if isinstance(value, int):
        return abs(value) <= _LARGEST_WHOLE
    return isinstance(value, float) and math.isfinite(value)


def _escaped(text: str) -> str:
    """In the format's own notation, in which _x000D_ is a carriage return."""
    return _ESCAPED.sub(lambda found: f"_x{ord(found[0]):04X}_", text)

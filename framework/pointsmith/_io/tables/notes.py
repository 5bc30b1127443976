"""Rows that are no data though they stand among it: footnotes, units and wavelengths."""

import re
from collections.abc import Sequence

import numpy as np

from pointsmith._caveats import caveat
from pointsmith._io.tables.angles import is_angle
from pointsmith._io.tables.table import is_missing, is_number, read_number
from pointsmith._io.tables.wkt import is_wkt
from pointsmith._types import Vector

Cells = Sequence[object]
Row = tuple[int, Cells]  # a line number, and the cells on that line

#: With this many columns that are named by numbers, those are a spectrum.
FEWEST_BANDS = 10
_ROWS_COMPARED = 20
_NOTE_MARK = re.compile(r"[*†‡§©¹²³]|[(\[]?\w[)\]]\s|(notes?|sources?)\s*:|n\.?b\b", re.IGNORECASE)
_UNIT = re.compile(
    r"\[.*\]|\(.*\)|°.?|%|[kcm]?m|ft|met(er|re)s|dd|(decimal )?deg(rees?)?([ _]\w+)?", re.IGNORECASE
)
_MOST_NOTE_CELLS = 2  # a mark or a heading, and the text
_FEWEST_NOTE_WORDS = 3


def is_value(cell: object) -> bool:
    """Whether a cell is a number, an angle or a geometry, and so no word of a header."""
    return is_number(cell) or is_angle(cell) or is_wkt(cell)


def is_blank(cell: object) -> bool:
    """Whether nothing was typed in a cell."""
    return cell in ("", None)


def are_units(cells: Cells) -> bool:
    """Whether at least half of the filled cells are units, such as degrees_north or [m]."""
    filled = [str(cell) for cell in cells if not is_missing(cell)]
    units = [cell for cell in filled if _UNIT.fullmatch(cell)]
    return bool(units) and len(units) >= len(filled) / 2


def without_footnotes(source: str, rows: Sequence[Row]) -> Sequence[Row]:
    """Without the notes under the last row that has a value.

    A row with a name and no coordinates is no note, and is reported later as missing them.
    """
    end = len(rows)
    while end and not any(map(is_value, rows[end - 1][1])):
        end -= 1
    if end == 0:
        return rows
    above = rows[max(end - _ROWS_COMPARED, 0) : end]
    for start in range(end, len(rows)):
        if _starts_notes(rows[start], rows[start - 1][0], above):
            caveat(
                f"{source}: the text from line {rows[start][0]} on was taken for footnotes.",
                warn=False,
            )
            return rows[:start]
    return rows


def _starts_notes(row: Row, previous_line: int, above: Sequence[Row]) -> bool:
    """Whether a row of words is marked as a note, stands apart, or is wordier than any label."""
    line, cells = row
    filled = [column for column, cell in enumerate(cells) if not is_blank(cell)]
    text = str(cells[filled[0]]).strip()
    if _NOTE_MARK.match(text):
        return True
    usual_cells = sum(not is_blank(cell) for cell in above[-1][1])
    if len(filled) > min(_MOST_NOTE_CELLS, usual_cells - 1):
        return False
    usual_step = above[-1][0] - above[-2][0] if len(above) > 1 else 1
    if line - previous_line > usual_step:
        return True
    labels = [str(others[filled[0]]) for _, others in above if len(others) > filled[0]]
    most_words = max((len(label.split()) for label in labels), default=0)
    return len(text.split()) >= max(_FEWEST_NOTE_WORDS, most_words + 1)


def heads_bands(source: str, rows: Sequence[Row], start: int) -> bool:
    """Whether the row at `start` holds wavelengths: its numbers, and no other row's, are sorted.

    A profile can be sorted too, so the row must also have a word, count from 0, or lie above
    all the readings.
    """
    line, cells = rows[start]
    bands = _numbers(cells)
    if len(bands) < FEWEST_BANDS or not _is_sorted(bands):
        return False
    readings = [_numbers(below) for _, below in rows[start + 1 : start + 1 + _ROWS_COMPARED]]
    if not readings or any(_is_sorted(row) for row in readings if len(row) >= FEWEST_BANDS):
        return False
    counts_columns = np.array_equal(bands, np.arange(len(bands)))  # as pandas names them
    if (
        len(bands) < len(cells)
        or counts_columns
        or all((row < bands.min()).all() for row in readings)
    ):
        caveat(f"{source}: the sorted numbers on line {line} were taken as a header.", warn=False)
        return True
    caveat(
        f"{source}: line {line} was read as data, though only its numbers are sorted. "
        "If it is a header, add a first column of names."
    )
    return False


def _numbers(cells: Cells) -> Vector:
    """The numbers among the cells, with either decimal mark."""
    texts = (str(cell).replace(",", ".") for cell in cells)
    numbers = (read_number(text, ".") for text in texts)
    return np.array([number for number in numbers if number is not None])


def _is_sorted(numbers: Vector) -> bool:
    return bool((numbers[1:] > numbers[:-1]).all() or (numbers[1:] < numbers[:-1]).all())

"""Finding the header and the data among the titles, units and notes of a text file or a sheet."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from pointsmith._caveats import caveat
from pointsmith._errors import InputError
from pointsmith._io.tables.angles import is_angle
from pointsmith._io.tables.pairs import named_pairs
from pointsmith._io.tables.table import Table, default_names, is_missing, is_number, read_number
from pointsmith._io.tables.wkt import is_wkt
from pointsmith._space.names import reading
from pointsmith._types import Vector

#: The last rows show what the data look like, since titles and notes stand at the top.
BODY_ROWS = 200
# Of a wide table fewer rows are judged, since each cell is read one by one.
_CELLS_JUDGED = 50_000
_FEWEST_ROWS_JUDGED = 10
# The header is looked for among this many rows from the top.
_TOP_ROWS = 50
# A numeric column may have this many words however short it is: a name and a unit.
_WORDS_ABOVE_DATA = 2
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


def arrange(
    source: str, rows: Sequence[Row], comments: Sequence[Row], decimal: str | None = None
) -> Table:
    """A table from non-blank rows. Titles, units and footnotes are dropped, and nothing else is.

    The last rows give the width and the numeric columns. The header is a row with no number in
    those columns, or failing that a comment above the data.
    """
    if not rows:
        raise InputError(f"{source} has no rows of data. Check that it is the right file.")
    rows = without_footnotes(source, rows)
    body = [cells for _, cells in rows[-BODY_ROWS:]]
    width = Counter(map(len, reversed(body))).most_common(1)[0][0]
    full = [cells for cells in body if len(cells) == width]
    full = full[-max(_CELLS_JUDGED // width, _FEWEST_ROWS_JUDGED) :]
    numeric = [c for c in range(width) if _mostly_numbers([cells[c] for cells in full])]
    start, header = _find_header(rows, numeric, width)
    if header is None and heads_bands(source, rows, start):
        start, header = start + 1, rows[start][1]
    if header is None:
        above = [cells for line, cells in comments if line < rows[start][0]]
        header = next((cells for cells in reversed(above) if _names_columns(cells, width)), None)
    data = rows[start:]
    if not data:
        raise InputError(f"{source} has a header but no rows. Check that it is the right file.")
    names = default_names(width) if header is None else _names(header, data, width)
    columns = _columns(source, data, len(names))
    # Spreadsheets leave columns that have neither a name nor a cell. Without a header they stay,
    # because a column is then known by its position.
    kept = [c for c, cells in enumerate(columns) if names[c] or not all(map(is_blank, cells))]
    return Table(
        source,
        names=[names[c] for c in kept],
        columns=[columns[c] for c in kept],
        lines=[line for line, _ in data],
        headed=header is not None,
        decimal=decimal,
    )


def _columns(source: str, data: Sequence[Row], count: int) -> list[list[object]]:
    """The rows as `count` columns. A short row is padded, and a long one refused."""
    for line, cells in data:
        if len(cells) > count and not all(map(is_blank, cells[count:])):
            raise InputError(
                f"{source}, line {line}: expected {count} columns, found {len(cells)}. "
                "Quote any cell that holds the delimiter, or fix the row."
            )
    return [[cells[c] if c < len(cells) else "" for _, cells in data] for c in range(count)]


def _mostly_numbers(cells: Cells) -> bool:
    """Whether there are numbers, and no more words than numbers or than a header explains."""
    filled = [cell for cell in cells if not is_missing(cell)]
    numbers = sum(map(is_value, filled))
    words = len(filled) - numbers
    return numbers > 0 and words <= max(numbers, _WORDS_ABOVE_DATA)


def _find_header(rows: Sequence[Row], numeric: list[int], width: int) -> tuple[int, Cells | None]:
    """The first row of data, and the cells of the header if there is one."""
    top = rows[0][1]
    if not numeric:
        return 1, top
    if list(top) == ["", *map(str, range(width - 1))]:  # as pandas writes an array
        return 1, ["", *default_names(width - 1)]
    # A header may leave one column unnamed, but fills more cells than a title does.
    fewest_names = max(len(numeric) - 1, min(2, width - 1), 1)
    worded: list[int] = []
    first_with_numbers = None
    for index, (_, cells) in enumerate(rows[:_TOP_ROWS]):
        numbers = sum(is_value(cells[c]) for c in numeric if c < len(cells))
        # In lon,lat,2019,2020 the years are names too.
        if numbers == 0 or _names_a_pair([cells[c] for c in numeric if c < len(cells)]):
            filled = sum(not is_missing(cell) for cell in cells)
            if filled >= fewest_names and _spans(cells, width):
                worded.append(index)
            continue
        if first_with_numbers is None:
            first_with_numbers = index
        if numbers == len(numeric) or worded:
            break
    if not worded:
        return first_with_numbers or 0, None
    units = None
    last = rows[worded[-1]][1]
    if worded[-1] - 1 in worded and are_units([last[c] for c in numeric if c < len(last)]):
        units = worded.pop()
    # Of several rows of words, one that names an axis is the header.
    with_pairs = [index for index in worded if _names_a_pair(rows[index][1])]
    with_axes = with_pairs or [i for i in worded if any(map(reading, map(str, rows[i][1])))]
    index = with_axes[-1] if with_axes else worded[-1]
    start = index + 1
    return (start + 1 if start == units else start), rows[index][1]


def _names_a_pair(cells: Cells) -> bool:
    return bool(named_pairs([cell for cell in cells if isinstance(cell, str)]))


def _spans(cells: Cells, width: int) -> bool:
    """Whether a row of words is wide enough to be the header. R's lacks a cell for row names."""
    filled = [cell for cell in cells if not is_blank(cell)]
    if len(filled) == 1 and width > 1:
        return len(cells) == width and is_blank(cells[0])
    return len(cells) >= width - 1


def _names_columns(cells: Cells, width: int) -> bool:
    """Whether a comment has a word for each column."""
    worded = all(re.search(r"[^\W\d]", str(cell)) and not is_number(cell) for cell in cells)
    return len(cells) == width and worded


def _names(header: Cells, data: Sequence[Row], width: int) -> list[str]:
    names = ["" if cell is None else str(cell).strip() for cell in header]
    if len(names) == width - 1 and _has_row_names(data, width):
        return ["", *names]  # R writes row names without a heading
    return names


def _has_row_names(data: Sequence[Row], width: int) -> bool:
    """Whether the first cells are 1, 2, 3, ... or distinct words, in rows that use every column."""
    if not any(len(cells) == width and cells[-1] != "" for _, cells in data):
        return False  # the extra cell comes from a delimiter at the end of each line
    labels = [cells[0] for _, cells in data]
    if labels == [str(i + 1) for i in range(len(labels))]:
        return True
    return len(set(labels)) == len(labels) and not any(map(is_number, labels))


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
    is_above = all((row < bands.min()).all() for row in readings)
    if len(bands) < len(cells) or counts_columns or is_above:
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

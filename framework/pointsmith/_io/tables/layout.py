"""Finding the header and the data among the rows of a text file or a sheet."""

import re
from collections import Counter
from collections.abc import Sequence

from pointsmith._errors import InputError
from pointsmith._io.tables.notes import (
    Cells,
    Row,
    are_units,
    heads_bands,
    is_blank,
    is_value,
    without_footnotes,
)
from pointsmith._io.tables.pairs import named_pairs
from pointsmith._io.tables.table import Table, default_names, is_missing, is_number
from pointsmith._space.names import reading

#: The last rows show what the data look like, since titles and notes stand at the top.
BODY_ROWS = 200
# Of a wide table fewer rows are judged, since each cell is read one by one.
_CELLS_JUDGED = 50_000
_FEWEST_ROWS_JUDGED = 10
# The header is looked for among this many rows from the top.
_TOP_ROWS = 50
# A numeric column may have this many words however short it is: a name and a unit.
_WORDS_ABOVE_DATA = 2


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
    with_axes = with_pairs or [index for index in worded if _names_an_axis(rows[index][1])]
    index = with_axes[-1] if with_axes else worded[-1]
    start = index + 1
    return (start + 1 if start == units else start), rows[index][1]


def _names_an_axis(cells: Cells) -> bool:
    return any(reading(str(cell)) is not None for cell in cells)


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

"""Finding the header and the data among the rows of a text file or a sheet."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import Any

from pointsmith._errors import InputError
from pointsmith._io.table import Table, default_names, is_missing, is_number

Row = tuple[int, Sequence[Any]]  # a line number, and the cells on that line
_AXES = frozenset({"x", "y", "lon", "lat", "longitude", "latitude"})


def arrange(source: str, rows: list[Row], comments: list[Row], decimal: str | None = None) -> Table:
    """A table from non-blank rows. Titles above the header are dropped, and nothing else is."""
    if not rows:
        raise InputError(f"{source} has no rows of data. Check that it is the right file.")
    body = [cells for _, cells in rows[-200:]]
    width = Counter(map(len, reversed(body))).most_common(1)[0][0]
    numeric = [c for c in range(width) if _mostly_numbers([r[c] for r in body if len(r) == width])]
    start, header = _find_header(rows, numeric, width)
    if header is None:
        above = [cells for line, cells in comments if line < rows[start][0]]
        header = next((c for c in reversed(above) if _names_columns(c, width)), None)
    data = rows[start:]
    if not data:
        raise InputError(f"{source} has a header but no rows. Check that it is the right file.")
    names = default_names(width) if header is None else _names(header, data, width)
    for line, cells in data:
        if len(cells) > len(names) and any(c not in ("", None) for c in cells[len(names) :]):
            raise InputError(
                f"{source}, line {line}: expected {len(names)} columns, found {len(cells)}. "
                "Quote any cell that holds the delimiter, or fix the row."
            )
    columns = [[r[c] if c < len(r) else "" for _, r in data] for c in range(len(names))]
    # Spreadsheets leave columns that have neither a name nor a cell. Without a header they stay,
    # because a column is then known by its position.
    kept = [
        c
        for c, cells in enumerate(columns)
        if names[c] or any(cell not in ("", None) for cell in cells)
    ]
    names = [names[c] for c in kept]
    lines = [line for line, _ in data]
    return Table(source, names, [columns[c] for c in kept], lines, header is not None, decimal)


def _mostly_numbers(cells: list[Any]) -> bool:
    filled = [cell for cell in cells if not is_missing(cell)]
    return 2 * sum(map(is_number, filled)) >= max(1, min(len(filled), 2 * len(filled) - 4))


def _find_header(rows: list[Row], numeric: list[int], width: int) -> tuple[int, Any]:
    """The first row of data, and the cells of the header if there is one."""
    if not numeric:
        return 1, rows[0][1]
    worded: list[int] = []
    first = None
    for index, (_, cells) in enumerate(rows[:50]):
        picked = [cells[c] for c in numeric if c < len(cells)]
        count = sum(map(is_number, picked))
        if index == 0 and list(cells) == ["", *map(str, range(width - 1))]:
            return 1, ["", *default_names(width - 1)]  # as pandas writes an array
        if count == 0:
            filled = sum(not is_missing(cell) for cell in cells)
            if filled >= max(len(numeric) - 1, min(2, width - 1), 1) and _spans(cells, width):
                worded.append(index)
            continue
        first = index if first is None else first
        if count == len(numeric) or worded:
            break
    if not worded:
        return first or 0, None
    named = [i for i in worded if _AXES & {str(cell).strip().casefold() for cell in rows[i][1]}]
    index = (named or worded)[-1]
    return index + 1, rows[index][1]


def _spans(cells: Sequence[Any], width: int) -> bool:
    """Whether a row of words is wide enough to be the header. R's lacks a cell for row names."""
    filled = [cell for cell in cells if cell not in ("", None)]
    if len(filled) == 1 and width > 1:
        return len(cells) == width and cells[0] in ("", None)
    return len(cells) >= width - 1


def _names_columns(cells: Sequence[Any], width: int) -> bool:
    plain = all(re.search(r"[^\W\d]", str(cell)) and not is_number(cell) for cell in cells)
    return len(cells) == width and plain


def _names(header: Sequence[Any], data: list[Row], width: int) -> list[str]:
    names = ["" if cell is None else str(cell).strip() for cell in header]
    if len(names) == width - 1 and any(len(c) == width and c[-1] != "" for _, c in data):
        labels = [cells[0] for _, cells in data]
        counted = labels == [str(i + 1) for i in range(len(labels))]
        if counted or (len(set(labels)) == len(labels) and not any(map(is_number, labels))):
            return ["", *names]  # R writes row names without a heading
    return names

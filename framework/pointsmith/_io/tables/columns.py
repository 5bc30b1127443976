"""Which columns of a table are the coordinates."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pointsmith._caveats import caveat
from pointsmith._errors import InputError, brief
from pointsmith._io.tables.layout import FEWEST_BANDS
from pointsmith._io.tables.pairs import is_plain, named_coordinates, named_pairs
from pointsmith._io.tables.table import Table, default_names, is_missing, is_number
from pointsmith._space.names import LON_LAT, are_north_east, positions, reading

_LABEL = re.compile(
    r"|#|(.*[\W_])?(id|no|nr|idx|index|key|code)\.?|(id|unnamed)[\W_].*|_*index_level.*"
    r"|(f|g|u|uu|object|site|station|point|sample|row)id"
    r"|site|station|point|sample|row|run|name|label|number|num"
)
_ROWS_JUDGED = 200


def split_columns(columns: Any) -> list[str | int] | None:
    """The keyword `columns` as a list. Text is split at commas."""
    if columns is None:
        return None
    keys = [key.strip() for key in columns.split(",")] if isinstance(columns, str) else columns
    if not isinstance(keys, list | tuple) or not keys:
        raise InputError(f'columns: expected names such as "x,y", found {brief(columns)}.')
    return list(keys)


def coordinate_columns(table: Table, columns: Any = None) -> list[int]:
    """Those named; or the format's own; or a pair such as lon and lat; or else a guess."""
    if (keys := split_columns(columns)) is not None:
        found = [table.find(key) for key in keys]
        if len(set(found)) < len(found):
            raise InputError(f"columns names a column twice: {brief(columns)}. Name each once.")
    elif table.coordinates is not None:
        return table.coordinates
    else:
        found = named_coordinates(table) or _marked_angles(table) or _guess(table)
    for column in found:
        _point_out_reversed(table, column)
    return found


def passed_over(table: Table, found: list[int]) -> tuple[str, ...]:
    """The other numeric columns, unless the format or plain names settled the coordinates."""
    if table.coordinates is not None or all(is_plain(table.names[column]) for column in found):
        return ()
    others = sorted(set(range(len(table.names))) - set(found))
    return tuple(table.names[c] for c in others if table.names[c] and _has_numbers(table, c))


def _marked_angles(table: Table) -> list[int] | None:
    """A longitude and a latitude that are known by their cells, such as 10°E and 60°N."""
    angles = [table.angle(column) for column in range(len(table.names))]
    if any(angles.count(name) != 1 for name in LON_LAT):
        return None
    found = [angles.index(name) for name in LON_LAT]
    return None if any(is_number(table.first(column)) for column in found) else found


def _point_out_reversed(table: Table, column: int) -> None:
    """Under "Longitude (°W)", 70 is meant as −70."""
    read = reading(table.names[column])
    if read is None or read.axis not in LON_LAT or not is_number(table.first(column)):
        return
    backward = {"w", "west"} if read.axis == "lon" else {"s", "south"}
    if backward.intersection(read.words) and (table.numbers(column, missing=True) > 0).any():
        caveat(
            f"{table.source}: positive numbers under {brief(table.names[column])} were read as "
            "east or north. For west or south, give each a minus sign or its letter."
        )


def _guess(table: Table) -> list[int]:
    """The bands of a spectrum, or else every numeric column but the labels."""
    if table.geometry is not None:
        raise InputError(
            f"{table.source} holds shapes that are not single points. Use it as a region, with "
            "polygon(path=...) or lines(path=...), or name the coordinates with columns."
        )
    everything = range(len(table.names))
    found = [c for c in everything if not is_label(table, c) and _has_numbers(table, c)]
    bands = [column for column in found if is_number(table.names[column])]
    if len(bands) >= max(FEWEST_BANDS, len(found) / 2):
        return bands
    if not found:
        raise InputError(
            f"{table.source} has no column of coordinates among {table.listing()}. "
            "Check the file, or name them with columns."
        )
    if table.headed and table.names == default_names(len(table.names)):
        return found  # as Pointsmith writes points
    for column in found:
        if _looks_like_ids(table, column, found):
            raise InputError(
                f"{table.source}: the column {brief(table.names[column])} may hold ids and not "
                f"coordinates. Name the coordinates with columns, from {table.listing()}."
            )
    return found


def matching_columns(table: Table, names: Sequence[str]) -> list[int]:
    """The columns of a second table that hold the coordinates called `names` in the first."""
    is_map = len(names) == len(LON_LAT) and bool(named_pairs(names))
    same = positions(names, table.names) if table.headed else None
    if same is not None and not (is_map and table.coordinates):
        return same
    found = coordinate_columns(table)
    is_east_north = bool(table.coordinates or named_pairs(table.names) or _marked_angles(table))
    if is_map and is_east_north:
        found = found[1::-1] if are_north_east(names) else found[:2]
    if len(found) != len(names):
        raise InputError(
            f"{table.source}: expected points of dimension {len(names)} ({', '.join(names)}), "
            f"found dimension {len(found)} among {table.listing()}. Give it the same columns."
        )
    return found


def is_label(table: Table, column: int) -> bool:
    """Whether a column's name says that it holds ids."""
    name = table.names[column]
    return bool(_LABEL.fullmatch(name.strip().casefold()) or re.search(r"[a-z]I[Dd]$", name))


def is_text(table: Table, column: int) -> bool:
    """Whether a column holds labels, and not numbers or angles with a few faulty cells."""
    first = table.first(column)
    if first is None or table.angle(column):
        return False
    return not _has_numbers(table, column)


def name_columns(table: Table) -> list[int]:
    """The columns of names or ids."""
    return [c for c in range(len(table.names)) if is_text(table, c) or is_label(table, c)]


def _has_numbers(table: Table, column: int) -> bool:
    top = table.columns[column][:_ROWS_JUDGED]
    if len(top) and all(map(is_number, top)) and not is_missing(top[0]):
        return True
    cells = [cell for cell in top if not is_missing(cell)]
    return 2 * sum(map(is_number, cells)) >= max(len(cells), 1)


def _looks_like_ids(table: Table, column: int, found: list[int]) -> bool:
    """Zero-padded numbers, or rising whole numbers that count the rows or lead them."""
    cells = table.columns[column]
    if any(isinstance(cell, str) and re.fullmatch(r"0\d+", cell) for cell in cells[:_ROWS_JUDGED]):
        return True
    if len(found) == 1 or len(cells) < 3 or (isinstance(cells, np.ndarray) and not table.headed):
        return False
    values = table.numbers(column, missing=True)
    if (values % 1).any() or len(np.unique(values)) < len(values):
        return False
    counts_rows = bool((np.diff(values) == 1).all())
    leads = column == found[0] and len(values) >= 5
    have_fractions = ((table.numbers(c, missing=True) % 1 > 0).any() for c in found[1:])
    return counts_rows or (leads and all(have_fractions))


def sparing_index(table: Table) -> Table:
    """The table with its coordinates settled, if a guess could take its index for one."""
    count = len(table.names) - len(table.index)
    if not (count and len(table)) or table.names[count:] != list(table.index):
        return table
    if not any(is_number(cells[0]) for cells in table.columns[count:]):
        return table
    data = replace(table, names=table.names[:count], columns=table.columns[:count])
    try:
        if named_coordinates(table):
            return table
        return replace(table, coordinates=coordinate_columns(data))
    except InputError:  # raised again if the table is ever asked for its coordinates
        return table

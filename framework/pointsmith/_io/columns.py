"""Which columns of a table are the coordinates."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from pointsmith._errors import InputError, brief
from pointsmith._io.table import Table, default_names, is_missing, is_number
from pointsmith._space.names import axis, positions

_LABEL = re.compile(
    r"|#|(.*[\W_])?(id|no|nr|idx|index|key|code)\.?|(id|unnamed)[\W_].*|_*index_level.*"
    r"|(f|g|u|uu|object|site|station|point|sample|row)id"
    r"|site|station|point|sample|row|run|name|label|number|num"
)


def split_columns(columns: Any) -> list[str | int] | None:
    """The keyword `columns` as a list. Text is split at commas."""
    if columns is None:
        return None
    keys = [key.strip() for key in columns.split(",")] if isinstance(columns, str) else columns
    if not isinstance(keys, list | tuple) or not keys:
        raise InputError(f'columns: expected names such as "x,y", found {brief(columns)}.')
    return list(keys)


def coordinate_columns(table: Table, columns: Any = None) -> list[int]:
    """Those named; or lon and lat; or x, y and z; or every numeric column but the labels."""
    if (keys := split_columns(columns)) is not None:
        found = [table.find(key) for key in keys]
        if len(set(found)) < len(found):
            raise InputError(f"columns names a column twice: {brief(columns)}. Name each once.")
        return found
    axes = [axis(name) for name in table.names]
    for usual in (["lon", "lat"], ["x", "y", "z"], ["x", "y"], ["easting", "northing"]):
        if set(usual) <= set(axes):
            return [table.find(table.names[axes.index(name)]) for name in usual]
    found = [c for c in range(len(axes)) if not _is_label(table, c) and _has_numbers(table, c)]
    if not found:
        raise InputError(
            f"{table.source} has no column of coordinates among {table.listing()}. "
            "Check the file, or name them with columns."
        )
    for column in found:
        if _looks_like_ids(table, column, found):
            raise InputError(
                f"{table.source}: the column {brief(table.names[column])} may hold ids and not "
                f"coordinates. Name the coordinates with columns, from {table.listing()}."
            )
    return found


def matching_columns(table: Table, names: Sequence[str]) -> list[int]:
    """The columns of a second table that hold the coordinates called `names` in the first."""
    same = positions(names, table.names)
    if table.headed and same is not None:
        return same
    found = coordinate_columns(table)
    if len(found) != len(names):
        raise InputError(
            f"{table.source}: expected points of dimension {len(names)} ({', '.join(names)}), "
            f"found dimension {len(found)} among {table.listing()}. Give it the same columns."
        )
    return found


def _is_label(table: Table, column: int) -> bool:
    name = table.names[column]
    return bool(_LABEL.fullmatch(name.strip().casefold()) or re.search(r"[a-z]I[Dd]$", name))


def _has_numbers(table: Table, column: int) -> bool:
    cells = [cell for cell in table.columns[column][:200] if not is_missing(cell)]
    return 2 * sum(map(is_number, cells)) >= max(len(cells), 1)


def _looks_like_ids(table: Table, column: int, found: list[int]) -> bool:
    """Zero-padded numbers, or rising whole numbers that count the rows or lead them."""
    if table.headed and table.names == default_names(len(table.names)):
        return False  # as Pointsmith writes points
    cells = table.columns[column]
    if any(isinstance(cell, str) and re.fullmatch(r"0\d+", cell) for cell in cells[:200]):
        return True
    if len(found) == 1 or len(cells) < 3 or (isinstance(cells, np.ndarray) and not table.headed):
        return False
    values = table.numbers(column)
    if (values % 1).any() or len(np.unique(values)) < len(values):
        return False
    counts_rows = bool((np.diff(values) == 1).all())
    leads = column == found[0] and len(values) >= 5
    return counts_rows or (leads and all((table.numbers(c) % 1).any() for c in found[1:]))

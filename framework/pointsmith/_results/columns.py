"""The type of each column of a result, which a data frame and every typed file share."""

import datetime
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from pointsmith._io.tables.table import is_missing, read_number, settled_mark
from pointsmith._lazy import pandas
from pointsmith._space.factors import Factor
from pointsmith._types import Vector

#: Digits that a number would lose something of: 007, a telephone number, or more than a float has.
_IDENTIFIER = re.compile(r"[+-]?0\d.*|\+\d{7,}|-?\d{16,}")
_WHOLE = re.compile(r"[+-]?\d+")
_LARGEST_INTEGER = 2**63 - 1
#: A larger whole number is easier to read with an exponent, and a sheet would not hold it.
_LARGEST_WHOLE = 1e15


@dataclass(frozen=True)
class Column:
    """Cells of one type, with None for those that are missing."""

    name: str
    #: bool, int, float or str; or object for dates, and whatever else a data frame held.
    kind: type
    cells: list[Any]

    def series(self) -> "pandas.Series":
        """Whole numbers and booleans stay so beside gaps."""
        has_gaps = any(cell is None for cell in self.cells)
        plain = {bool: "bool", int: "int64", float: "float64"}
        nullable = {bool: "boolean", int: "Int64", float: "float64"}
        dtype = (nullable if has_gaps else plain).get(self.kind)
        return pandas.Series(self.cells, dtype=dtype, name=self.name)


def typed_column(name: str, cells: Sequence[Any], typed: bool, decimal: str | None) -> Column:
    """Numbers if every cell is one or is missing, and else the cells as they are.

    Text counts as a number unless it is an id such as 007, or its source is `typed` and so has
    said that it is text.
    """
    cells = [None if _is_gap(cell, typed) else cell for cell in cells]
    present = [cell for cell in cells if cell is not None]
    if present and all(isinstance(cell, bool) for cell in present):
        return Column(name, bool, cells)
    is_text = all(isinstance(cell, str) for cell in present)
    numbers = None if typed and is_text else _numbers(cells, decimal)
    if numbers is None:
        return Column(name, str if is_text else object, cells)
    kind = float if any(isinstance(number, float) for number in numbers) else int
    return Column(name, kind, [None if number is None else kind(number) for number in numbers])


def as_text(cell: object) -> str:
    """A cell for a format that has no type for it. Dates follow ISO 8601."""
    if isinstance(cell, datetime.date | datetime.time):
        return cell.isoformat()
    return cell.hex() if isinstance(cell, bytes) else str(cell)


def _is_gap(cell: object, typed: bool) -> bool:
    if isinstance(cell, str):
        return not cell and not typed
    return cell is None or (isinstance(cell, float) and math.isnan(cell))


def _numbers(cells: list[Any], decimal: str | None) -> list[int | float | None] | None:
    """The cells as numbers and gaps. None if some cell is neither, or none is a number."""
    numbers: list[int | float | None] = []
    for cell in cells:
        number = _number(cell, decimal)
        if number is None and not is_missing(cell):
            return None
        numbers.append(number)
    return numbers if any(number is not None for number in numbers) else None


def _number(cell: object, decimal: str | None) -> int | float | None:
    if isinstance(cell, bool):
        return None
    if isinstance(cell, int):
        return cell if abs(cell) <= _LARGEST_INTEGER else None
    if isinstance(cell, float | Decimal):
        return float(cell)
    if not isinstance(cell, str) or _IDENTIFIER.fullmatch(cell.strip()):
        return None
    if _WHOLE.fullmatch(cell.strip()):
        return int(cell)
    mark = decimal or (settled_mark(cell) if "," in cell else ".")
    number = None if mark is None else read_number(cell, mark)
    return number if number is not None and math.isfinite(number) else None


def factor_column(factor: Factor, values: Vector) -> Column:
    """Labels as text, and a column of whole numbers as such."""
    if factor.labels:
        return Column(factor.name, str, [factor.labels[int(value)] for value in values])
    if all(map(_is_whole, [*values.tolist(), *factor.levels, factor.step])):
        return Column(factor.name, int, [int(value) for value in values])
    return Column(factor.name, float, values.tolist())


def run_cells(factors: Sequence[Factor], point: Vector) -> list[Any]:
    """One run, as it is written in text."""
    numbers = [int(value) if _is_whole(value) else value for value in point.tolist()]
    pairs = zip(factors, numbers, strict=True)
    return [factor.labels[int(value)] if factor.labels else value for factor, value in pairs]


def _is_whole(value: float) -> bool:
    return abs(value) < _LARGEST_WHOLE and value == int(value)

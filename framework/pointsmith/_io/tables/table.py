"""A table in memory: cells stay as they were read until a column is asked for as numbers."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pointsmith._errors import InputError, brief, suggestion
from pointsmith._io.tables.angles import AngleError, marked_axis, read_angle
from pointsmith._space.names import LON_LAT, reading
from pointsmith._types import Indices, Mask, Matrix, Vector

MISSING = frozenset({"", "na", "n/a", "nan", "null", "none", "#n/a", "-", "."})
_MOST_NAMES_LISTED = 20  # more would bury the rest of a message
_ROWS_SEARCHED = 200  # for a column's first cell that is not missing

# 12, -1.5 or 3e8
_PLAIN = re.compile(r"[+-]?(\d++(\.\d*+)?|\.\d++)([eE][+-]?\d+)?")
# 1 234 567,8 or 1'234.5
_SPACED = re.compile(r"[+-]?\d{1,3}([ \u00a0\u202f'’]\d{3})+([.,]\d*)?")
# 1,234.5 and 1.234,5, by the mark that groups the thousands
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+(\{other}\d*)?")
    for mark, other in (",.", ".,")
}


def read_number(cell: str, decimal: str) -> float | None:
    """The number in a cell whose decimal mark is `decimal`, or None."""
    text = cell.strip().replace("\u2212", "-")
    other = "," if decimal == "." else "."
    if _SPACED.fullmatch(text):
        text = re.sub(r"[^\d.,+-]", "", text)
    if _GROUPED[other].fullmatch(text):
        text = text.replace(other, "")
    if other in text:
        return None
    text = text.replace(",", ".")
    return float(text) if _PLAIN.fullmatch(text) else None


def settled_mark(cell: str) -> str | None:
    """The decimal mark, if the cell is a number with that mark only: 1,5 is, and 1,500 is not."""
    marks = [mark for mark in ".," if read_number(cell, mark) is not None]
    return marks[0] if len(marks) == 1 else None


def is_number(cell: object) -> bool:
    """Whether a cell is a number, with either decimal mark."""
    if not isinstance(cell, str):
        return isinstance(cell, int | float | Decimal | np.number) and not isinstance(cell, bool)
    if _PLAIN.fullmatch(cell):
        return True
    return any(read_number(cell, mark) is not None for mark in ".,")


def is_missing(cell: object) -> bool:
    """Whether a cell is blank, or marked as missing."""
    if isinstance(cell, str):
        return cell.strip().casefold() in MISSING
    return cell is None or (isinstance(cell, float | np.floating) and math.isnan(cell))


@dataclass(frozen=True)
class Table:
    """Named columns of equal length."""

    source: str
    names: list[str]
    columns: list[Any]
    #: The line of the file that each row came from.
    lines: Sequence[int] | None = None
    #: False if the names were made up: x1, x2, ...
    headed: bool = True
    #: The decimal mark, if the user or the delimiter has settled it.
    decimal: str | None = None
    #: Whether the source gives its cells types, so that "12" is text and not a number.
    typed: bool = False
    #: One Shapely geometry, or None, for each row, if the source has shapes.
    geometry: NDArray[np.object_] | None = None
    #: The coordinate system, if the source states one.
    crs: str | None = None
    #: The columns that the format itself says are the coordinates.
    coordinates: list[int] | None = None
    #: The columns of numbers that were passed over, if the coordinates had to be guessed.
    ignored: tuple[str, ...] = ()
    #: If rows were left out: which rows of the source are still here.
    kept: Mask | None = None
    #: A pandas index of the source's rows, those that were left out included.
    labels: Any = None
    #: Its eastward and northward columns, if a request's coordinates are other columns.
    map: tuple[int, int] | None = None
    #: The columns that were a pandas index. They come last, so the others keep their positions.
    index: tuple[str, ...] = ()

    def __len__(self) -> int:
        if self.geometry is not None:
            return len(self.geometry)
        return len(self.columns[0]) if self.columns else 0

    def find(self, key: str | int) -> int:
        """The position of a column, given by name in any letter case or by zero-based position."""
        if not isinstance(key, Integral):
            named = self._named(str(key))
            if len(named) > 1:
                raise InputError(f"{self.source} has two columns named {brief(key)}. Rename one.")
            if named:
                return named[0]
        if str(key).isdecimal() and int(key) < len(self.names):
            return int(key)
        lead = "Its columns are" if self.headed else "It has no header, so its columns are"
        raise InputError(
            f"{self.source} has no column {brief(key)}.{suggestion(str(key), self.names)} "
            f"{lead} {self.listing()}."
        )

    def _named(self, key: str) -> list[int]:
        """The columns of exactly this name, or else those that differ in case or outer spaces."""
        exact = [i for i, name in enumerate(self.names) if name == key]
        if exact:
            return exact
        folded = key.strip().casefold()
        return [i for i, name in enumerate(self.names) if name.strip().casefold() == folded]

    def listing(self) -> str:
        """The names, for a message."""
        shown = [brief(name) for name in self.names[:_MOST_NAMES_LISTED]]
        if len(self.names) > _MOST_NAMES_LISTED:
            shown.append("...")
        return ", ".join(shown)

    def row_name(self, row: int) -> str:
        """A row's line in the file, or else its number, for a message."""
        if self.lines is not None:
            return f"line {self.lines[row]}"
        return f"row {row if self.kept is None else np.flatnonzero(self.kept)[row]}"

    def place(self, row: int, column: int) -> str:
        """Where a cell is, for a message."""
        return f"{self.source}, {self.row_name(row)}, column {brief(self.names[column])}"

    def cell(self, row: int, column: int) -> Any:
        """One cell, as a plain Python value."""
        value = self.columns[column][row]
        return value.item() if isinstance(value, np.generic) else value

    def row_labels(self) -> Any:
        """The labels of the rows that are here, or None."""
        return self.labels if self.labels is None or self.kept is None else self.labels[self.kept]

    def take(self, rows: Indices) -> "Table":
        """These rows, as plain Python values."""
        columns = [[self.cell(row, c) for row in rows] for c in range(len(self.names))]
        some = Table(self.source, self.names, columns, None, self.headed, self.decimal, self.typed)
        is_labelled = self.labels is not None and not counts_rows(self.labels)
        labels = self.row_labels()[rows] if is_labelled else None
        return replace(some, labels=labels, map=self.map, crs=self.crs if self.map else None)

    def with_columns(self, more: Mapping[str, Any]) -> "Table":
        """With these columns, each in place of the first of its name or else at the end."""
        names, columns = list(self.names), list(self.columns)
        for name, cells in more.items():
            if name in names:
                columns[names.index(name)] = cells
            else:
                names.append(name)
                columns.append(cells)
        return replace(self, names=names, columns=columns)

    def has(self, name: str) -> bool:
        """Whether a column has this name, in any letter case."""
        return bool(self._named(name))

    def keeping(self, wanted: Mask) -> "Table":
        """Without the other rows. Those that stay keep their numbers, and their lines."""
        rows = np.flatnonzero(wanted)
        kept = wanted
        if self.kept is not None:
            kept = self.kept.copy()
            kept[self.kept] = wanted
        return replace(
            self,
            columns=[_some(cells, rows) for cells in self.columns],
            lines=None if self.lines is None else _some(self.lines, rows),
            geometry=None if self.geometry is None else self.geometry[rows],
            kept=kept,
        )

    def numbers(self, column: int, *, missing: bool = False) -> Vector:
        """A column as finite floats. With `missing`, a gap becomes NaN."""
        cells = self.columns[column]
        values = self._quickly(cells)
        if values is None:
            mark = self._decimal_mark(column)
            values = np.array([_as_float(cell, mark) for cell in cells])
            if angle := self.angle(column):
                for row in np.flatnonzero(np.isnan(values)).tolist():
                    values[row] = self._degrees(row, column, angle)
        gaps_are_nan = missing and isinstance(cells, np.ndarray) and cells.dtype.kind == "f"
        suspect = np.isinf(values) if gaps_are_nan else ~np.isfinite(values)
        for row in map(int, np.flatnonzero(suspect)):
            if not (missing and is_missing(self.cell(row, column))):
                raise self.no_number(row, column, "Fix the cell or remove the row.")
        return values

    def no_number(self, row: int, column: int, way_out: str) -> InputError:
        """The error for a cell that should be a number."""
        cell = self.cell(row, column)
        found = "an empty cell" if cell is None or str(cell) == "" else brief(cell)
        gap = ", a missing value" if is_missing(cell) else ""
        return InputError(
            f"{self.place(row, column)}: expected a finite number, found {found}{gap}. {way_out}"
        )

    def matrix(self, columns: Sequence[int], *, missing: bool = False) -> Matrix:
        """Several columns as floats."""
        values = np.empty((len(self), len(columns)))
        for place, column in enumerate(columns):
            values[:, place] = self.numbers(column, missing=missing)
        return values

    def first(self, column: int) -> object:
        """A column's first cell that is not missing, or None if there is none near the top."""
        cells = self.columns[column][:_ROWS_SEARCHED]
        return next((cell for cell in cells if not is_missing(cell)), None)

    def angle(self, column: int) -> str | None:
        """lon or lat, if the column's name says so or its first cell does, as 60°N does."""
        read = reading(self.names[column])
        if read is not None and read.axis in LON_LAT:
            return read.axis
        return marked_axis(self.first(column))

    def _degrees(self, row: int, column: int, angle: str) -> float:
        cell = self.cell(row, column)
        try:
            degrees = read_angle(cell, angle)
        except AngleError as fault:
            raise InputError(
                f"{self.place(row, column)}: {brief(cell)} {fault}. Fix the cell or the header."
            ) from None
        return math.nan if degrees is None else degrees

    def _quickly(self, cells: Any) -> Vector | None:
        """The cells as NumPy converts them, or None if they must be read one by one."""
        if isinstance(cells, np.ndarray) and cells.dtype.kind in "fiu":
            return cells.astype(np.float64, copy=False)
        try:
            # Python reads 1_000 as a number, and 1.000 is a thousand beside decimal commas.
            text = "".join(cells)
            if "_" not in text and not (self.decimal == "," and "." in text):
                return np.array(cells, dtype=np.float64)
        except (TypeError, ValueError):
            pass
        return None

    def _decimal_mark(self, column: int) -> str:
        """The table's mark, or else that of the first cell in the column that settles it."""
        if self.decimal:
            return self.decimal
        if self.angle(column) and any("," in str(cell) for cell in self.columns[column]):
            return ","  # no angle has thousands
        unclear = None
        for row, cell in enumerate(self.columns[column]):
            if not isinstance(cell, str):
                continue
            if mark := settled_mark(cell):
                return mark
            if unclear is None and "," in cell and read_number(cell, ".") != read_number(cell, ","):
                unclear = row
        if unclear is not None:
            raise InputError(
                f"{self.place(unclear, column)}: the comma in {brief(self.cell(unclear, column))} "
                "may mark decimals or thousands. Save the file without it, or say which: "
                'points(path=..., decimal=",") or decimal=".".'
            )
        return "."


def counts_rows(labels: Any) -> bool:
    """Whether a pandas index is the default one: 0, 1, 2, ... with no name."""
    is_whole = labels.dtype.kind in "iu" and labels.name is None
    return is_whole and np.array_equal(labels, np.arange(len(labels)))


def _some(cells: Any, rows: Indices) -> Any:
    return cells[rows] if isinstance(cells, np.ndarray) else [cells[row] for row in rows]


def _as_float(cell: Any, decimal: str) -> float:
    """The number in a cell of any type, or NaN."""
    try:
        value = read_number(cell, decimal) if isinstance(cell, str) else float(cell)
    except (TypeError, ValueError, OverflowError):
        return math.nan
    return math.nan if value is None or isinstance(cell, bool) else value


def default_names(count: int) -> list[str]:
    """x1, x2, ..."""
    return [f"x{i + 1}" for i in range(count)]


def distinct(names: Sequence[str], *, any_case: bool = True) -> list[str]:
    """The names, with _2, _3, … after those that repeat an earlier one.

    With `any_case`, names that differ only in letter case count as the same.
    """
    key = str.casefold if any_case else str
    given = set(map(key, names))
    used: set[str] = set()
    result = []
    for name in names:
        new, count = name, 1
        while key(new) in used or (count > 1 and key(new) in given):
            count += 1
            new = f"{name}_{count}"
        used.add(key(new))
        result.append(new)
    return result


def without_decimals(cells: list[object]) -> list[object]:
    """The cells with each Decimal as a float, or as an int if it has no places, as ids do."""
    if Decimal not in set(map(type, cells)):
        return cells

    def plain(value: Decimal) -> int | float:
        return int(value) if value.as_tuple().exponent == 0 else float(value)

    return [plain(cell) if isinstance(cell, Decimal) else cell for cell in cells]

"""What the names of an expression stand for.

Each name can be asked for as `numbers`, with NaN for a missing value, or as `labels`, with "" for
one, whichever its place calls for. `is_text` says whether it holds something other than numbers.
"""

from collections.abc import Mapping
from functools import cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pointsmith._errors import InputError, brief, suggestion
from pointsmith._io.tables.labels import labels_of
from pointsmith._io.tables.table import Table, is_missing, is_number
from pointsmith._types import Array

_CONSTANTS = {"pi": np.pi}
_TRUTHS = {"true": 1.0, "yes": 1.0, "t": 1.0, "y": 1.0, "false": 0.0, "no": 0.0, "f": 0.0, "n": 0.0}


class Values:
    """Numbers and arrays that broadcast, by name."""

    def __init__(self, values: Mapping[str, ArrayLike]) -> None:
        self._values = {**_CONSTANTS, **values}

    def _find(self, name: str) -> NDArray[np.generic]:
        if name not in self._values:
            raise InputError(
                f"the name {brief(name)} is not allowed here.{suggestion(name, self._values)} "
                f"The names are {', '.join(self._values)}."
            )
        return np.asarray(self._values[name])

    def numbers(self, name: str) -> Array:
        if self.is_text(name):
            raise InputError(f"{brief(name)} is text. Compare it with a label in quotes.")
        return np.asarray(self._find(name), dtype=np.float64)

    def labels(self, name: str) -> NDArray[np.str_]:
        values = self._find(name)
        return labels_of(values.ravel()).reshape(values.shape)

    def is_text(self, name: str) -> bool:
        return self._find(name).dtype.kind not in "fiub"


class Columns:
    """The columns of a table. Yes and no, or true and false, count as 1 and 0."""

    def __init__(self, table: Table) -> None:
        self._table = table
        # A column is read once, however often it is named.
        self.numbers = cache(self._read_numbers)
        self.labels = cache(self._read_labels)
        self.is_text = cache(self._holds_text)

    def _is_constant(self, name: str) -> bool:
        return name in _CONSTANTS and name not in self._table.names

    def _read_numbers(self, name: str) -> Array:
        if self._is_constant(name):
            return np.asarray(_CONSTANTS[name])
        if self.is_text(name):
            labels, rows = np.unique(self.labels(name), return_inverse=True)
            words = {**_TRUTHS, "": np.nan}
            if all(label.casefold() in words for label in labels):
                return np.array([words[label.casefold()] for label in labels])[rows]
        return self._table.numbers(self._table.find(name), missing=True)

    def _read_labels(self, name: str) -> NDArray[np.str_]:
        return labels_of(self._table.columns[self._table.find(name)])

    def _holds_text(self, name: str) -> bool:
        if self._is_constant(name):
            return False
        cells = self._table.columns[self._table.find(name)]
        if isinstance(cells, np.ndarray) and cells.dtype.kind in "fiu":
            return False
        return not all(is_number(cell) or is_missing(cell) for cell in cells)


Scope = Values | Columns

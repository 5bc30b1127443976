"""Cells as the names of groups."""

import datetime
from collections.abc import Iterable, Sequence, Set

import numpy as np
from numpy.typing import NDArray

from pointsmith._errors import brief
from pointsmith._io.tables.table import is_missing, read_number
from pointsmith._types import Indices

#: More warnings about one column would not be read.
_MOST_CLASHES = 3
#: Up to this many digits, a whole number is exact as a coordinate.
_MOST_DIGITS = 15


def label_of(cell: object) -> str:
    """A group's name, the same whether a file holds 1, 1.0 or "1". A blank cell has none.

    Text such as "NA" stays a name, as it may be Namibia's.
    """
    if not isinstance(cell, str) and is_missing(cell):
        return ""
    text = str(cell).strip()
    if isinstance(cell, datetime.datetime):
        return text.removesuffix(" 00:00:00")
    value = read_number(text, ".") if "." in text else None
    if value is not None and value.is_integer():
        return str(int(value))
    return text


def labels_of(cells: Iterable[object]) -> NDArray[np.str_]:
    """The label of each cell. An array of numbers is converted once for each distinct value."""
    if isinstance(cells, np.ndarray) and cells.dtype.kind in "fiu":
        distinct, rows = np.unique(cells, return_inverse=True)
        return labels_of(distinct.tolist())[rows]
    return np.array([label_of(cell) for cell in cells], dtype=np.str_)


def whole_ids(names: Sequence[str] | None) -> Indices | None:
    """The names, if they are whole numbers, as a graph's nodes often are."""
    if names is None or not all(name.isdecimal() and len(name) <= _MOST_DIGITS for name in names):
        return None
    ids = np.array(list(map(int, names)))
    return ids if list(map(str, ids)) == list(names) else None


def case_clashes(column: str, labels: Iterable[str], named: Set[str] | None = None) -> list[str]:
    """A sentence for each set of labels that differ only in case.

    Given the labels that a request has `named`, only for the sets that it names in part.
    """
    alike: dict[str, set[str]] = {}
    for label in labels:
        alike.setdefault(label.casefold(), set()).add(label)
    return [
        f"{' and '.join(map(brief, sorted(own)))} in {brief(column)} differ only in case, and "
        "count as different labels. If they mean the same, spell them alike."
        for own in alike.values()
        if len(own) > 1 and (named is None or (own & named and own - named))
    ][:_MOST_CLASHES]

"""Which of the targets or sites of a table of distances the rows of another table are."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from pointsmith._caveats import caveat
from pointsmith._errors import InputError, brief, suggestion
from pointsmith._io.alignment import as_labels
from pointsmith._io.distances import Side
from pointsmith._io.tables.columns import is_label, is_text
from pointsmith._io.tables.labels import labels_of, whole_ids
from pointsmith._io.tables.pairs import named_pairs
from pointsmith._io.tables.table import Table, counts_rows
from pointsmith._lazy import pandas
from pointsmith._types import Indices

#: The column in which a saved design keeps its sites' names. It wins over any other.
KEPT_NAMES = "site_name"
#: A misspelt name is compared with this many others at most, which takes a moment.
_MOST_SUGGESTED = 5000
#: How strongly a column claims to hold the names: not at all, by its kind, or by its heading.
_ANY, _NAMES, _SAME_TITLE, _KEPT = range(4)


@dataclass(frozen=True)
class Key:
    """A column or an index, and the number that each of its cells has on a side, or −1."""

    title: str
    cells: list[str]
    numbers: Indices
    claim: int

    @property
    def is_whole(self) -> bool:
        """Whether each row has a name of its own, which the side knows."""
        is_distinct = self.claim == _KEPT or len(set(self.cells)) == len(self.cells)
        return bool((self.numbers >= 0).all()) and is_distinct


def numbers_of(cells: list[str], side: Side) -> Indices:
    """A reader may have made a number of a name such as 007, so the values are tried too."""
    found = as_labels(side.labels).get_indexer(cells)
    if (found < 0).any():
        own = as_labels(pandas.to_numeric(side.labels, errors="coerce").astype(float))
        if not (own.hasnans or own.has_duplicates):
            by_value = own.get_indexer(pandas.to_numeric(cells, errors="coerce").astype(float))
            found = np.where(found < 0, by_value, found)
    return np.asarray(found)


def _keys(table: Table, side: Side) -> Iterator[Key]:
    def key(title: str, column: Iterable[object], claim: int) -> Key:
        cells = labels_of(column).tolist()
        if title.casefold() in {side.noun, str(side.title).casefold()}:
            claim = _SAME_TITLE
        return Key(title, cells, numbers_of(cells, side), _KEPT if title == KEPT_NAMES else claim)

    placing = {c for pair in named_pairs(table.names) for c in pair.columns}
    for column, title in enumerate(table.names if table.headed else []):
        # A column with no heading is the count of rows that R and pandas write.
        is_names = is_text(table, column) or (bool(title) and is_label(table, column))
        if column not in placing:
            yield key(title, table.columns[column], _NAMES if is_names else _ANY)
    if table.labels is not None and not counts_rows(table.labels):
        is_names = table.labels.name is not None or table.labels.dtype.kind not in "iu"
        yield key("the index", table.row_labels(), _NAMES if is_names else _ANY)


def key_in(name: str, table: Table | None, side: Side, stated: bool = False) -> Key | None:
    """The column that has the side's names, or most of them.

    Ids might be in any column of numbers. With `stated`, it must look like a column of names.
    """
    if table is None:
        return None
    if side.names is None:  # only a design knows its sites by their numbers in the table
        kept = _keys(table, side) if table.has(KEPT_NAMES) else ()
        return next((key for key in kept if key.claim == _KEPT and key.is_whole), None)
    keys = [key for key in _keys(table, side) if (key.numbers >= 0).any()]
    keys = [key for key in keys if key.claim > _ANY or (key.is_whole and not stated)]
    if not keys:
        return None

    def rank(key: Key) -> tuple[bool, int, bool, int]:
        is_claimed = key.claim >= _SAME_TITLE
        return is_claimed and key.is_whole, key.claim, key.is_whole, int((key.numbers >= 0).sum())

    whole_words = [key for key in keys if key.is_whole and whole_ids(side.names) is None]
    best, *others = sorted(whole_words or keys, key=rank, reverse=True)
    for other in others:
        if best.is_whole and rank(other) == rank(best) and (other.numbers != best.numbers).any():
            raise InputError(
                f"{name}: both {brief(best.title)} and {brief(other.title)} could name the "
                f'{side.noun}s of the distances. Rename the right one to "{side.noun}".'
            )
    return best


def checked(name: str, key: Key, side: Side, may_recur: bool = False) -> Indices:
    """The key's numbers. A name that is unknown is an error, and so may one be that is doubled."""
    unknown = [cell for cell, number in zip(key.cells, key.numbers, strict=True) if number < 0]
    if unknown:
        more = f", nor {len(unknown) - 1:,} more" if len(unknown) > 1 else ""
        raise InputError(
            f"{name}: the distances have no {side.noun} {brief(unknown[0])}{more}."
            f"{suggestion(unknown[0], side.labels[:_MOST_SUGGESTED])} Give both the same names, or "
            "remove the row."
        )
    doubled = as_labels(list(key.numbers)).duplicated()
    if doubled.any() and not may_recur:
        twice = brief(key.cells[doubled.argmax()])
        raise InputError(f"{name}: the {side.noun} {twice} is listed twice. Keep one.")
    return key.numbers


def matched(name: str, table: Table | None, side: Side, rows: Indices, size: int) -> Indices:
    """By name, when a table may list only some; or else by its `rows` of `size`."""
    if (key := key_in(name, table, side)) is not None:
        return checked(name, key, side)
    first, has_words = brief(side.labels[0]), whole_ids(side.labels) is None
    if table is not None and has_words:
        for key in _keys(table, side):
            if key.claim > _ANY and len(set(key.cells)) == len(key.cells):
                raise InputError(
                    f"{name}: no column has the {side.noun}s of the distances, such as {first}; "
                    f"{brief(key.title)} has {brief(key.cells[0])}. Give both the same names, or "
                    "give the distances as an array to match by position."
                )
    if size != side.count:
        raise InputError(
            f"The distances have {side.count:,} {side.noun}s, and {name} has {size:,} rows. List "
            f"them all in the same order, give both the same names, or leave {name} out."
        )
    if side.labels != list(map(str, range(side.count))):
        caveat(
            f"{name} has no column with the {side.noun}s of the distances, such as {first}, so its "
            "rows were taken to be in their order.",
            warn=table is not None and table.headed,
        )
    return rows

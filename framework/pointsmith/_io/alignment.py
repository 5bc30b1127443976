"""Matching labelled values with the rows of a table, as pandas and xarray do.

Where both sides have labels they are matched by label, and otherwise by position. Labels are held
as a pandas Index, which unlabelled input never needs, so pandas is imported late.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np

from pointsmith._caveats import caveat
from pointsmith._errors import InputError, brief, suggestion
from pointsmith._io.files.sources import is_instance
from pointsmith._io.formats.netcdf import is_xarray
from pointsmith._io.tables.columns import name_columns
from pointsmith._io.tables.labels import labels_of
from pointsmith._io.tables.table import Table, counts_rows
from pointsmith._lazy import pandas
from pointsmith._space.names import positions
from pointsmith._types import Indices

#: A pandas Index.
Labels: TypeAlias = Any
#: A misspelt label is compared with this many others at most, which takes a moment.
_MOST_SUGGESTED = 5000


def as_labels(cells: Sequence[object], name: str | None = None) -> Labels:
    """These cells as labels."""
    return pandas.Index(cells, name=name, tupleize_cols=False)


def as_series(values: Any) -> Any:
    """A Series, a frame of one column, a dict or an xarray as a Series. Anything else is None."""
    if isinstance(values, Mapping) and not is_xarray(values):
        return pandas.Series(dict(values))
    if is_xarray(values):
        has_coordinates = hasattr(values, "to_series") and set(values.dims) <= set(values.indexes)
        return values.to_series() if has_coordinates and values.ndim else None
    if is_instance(values, "pandas", "DataFrame") and np.shape(values)[1] == 1:
        return values.iloc[:, 0]
    return values if is_instance(values, "pandas", "Series") else None


def by_row_number(table: Table | None, numbers: Indices | None, values: Any) -> Table | None:
    """A design's rows, labelled by their numbers if the values are, as `to_frame()` labels them."""
    if numbers is None or not is_instance(values, "pandas", "Series", "DataFrame"):
        return table

    offered = set(values.index)
    has_them = table is not None and table.labels is not None and set(table.labels) == offered
    if counts_rows(values.index) or has_them or set(numbers) != offered:
        return table
    table = table or Table("The design", ["row"], [numbers])
    return replace(table, labels=as_labels(list(numbers)))


def aligned(name: str, values: Any, table: Table | None) -> Any:
    """Labelled values as an array with an entry for each row of the table, or else the values."""
    series = as_series(values)
    order = None if series is None else align(name, series.index, table)
    if order is not None:
        return series.to_numpy()[order]
    if isinstance(values, Mapping) and series is not None:
        raise InputError(
            f"{name}: no column or index of the rows holds its keys, such as "
            f"{brief(next(iter(values), None))}. Give the rows as a table with those names."
        )
    return values


def align(name: str, labels: Labels, table: Table | None) -> Indices | None:
    """For each row of the table, where its label is among `labels`. None leaves it to position."""
    if table is None:
        return None
    if table.labels is not None and table.labels.equals(labels):
        return np.arange(len(table)) if table.kept is None else np.flatnonzero(table.kept)
    key = key_for(labels, table)
    if key is None:
        return None
    if key.has_duplicates and not _texts(key).equals(_texts(labels)):
        raise _doubled(name, key[key.duplicated()].tolist()[0])
    return places_among(name, key, labels)


def key_for(labels: Labels, table: Table) -> Labels | None:
    """The labels that the table's rows have in the same terms: its index, or some column."""
    named = _named_columns(labels, table)
    if named is not None:
        return named
    own = table.labels
    if own is not None and (counts_rows(own) or counts_rows(labels)):
        if _is_reordering(own, labels):
            return table.row_labels()
        own = None  # a default index is no label
    if counts_rows(labels):
        return None
    keys = [] if own is None else [table.row_labels()]
    keys += _columns_like(labels, table)
    shared = [len(_texts(key).intersection(_texts(labels))) for key in keys]
    if any(shared):
        return keys[int(np.argmax(shared))]
    are_alike = own is not None and _are_numbers(own) == _are_numbers(labels)
    return keys[0] if are_alike else None  # whose labels are then reported as missing


def shares_any(labels: Labels, table: Table) -> bool:
    """Whether any of the labels is that of a row."""
    key = key_for(labels, table)
    return key is not None and bool(_texts(key).isin(_texts(labels)).any())


def places_among(name: str, wanted: Labels, offered: Labels) -> Indices:
    """Where each wanted label is among those offered. One that is missing or doubled is named."""
    if wanted.equals(offered):
        return np.arange(len(wanted))
    if not (wanted.dtype == offered.dtype and _are_numbers(wanted)) and wanted.nlevels == 1:
        wanted, offered = _texts(wanted), _texts(offered)
        if wanted.equals(offered):
            return np.arange(len(wanted))
    doubled = offered.duplicated(keep=False)
    unclear = wanted[wanted.isin(offered[doubled])].tolist()
    if unclear:
        raise _doubled(name, unclear[0])
    found = offered[~doubled].get_indexer(wanted)
    missing = wanted[found < 0].tolist()
    if missing:
        others = (
            offered.difference(wanted)[:_MOST_SUGGESTED].astype(str) if wanted.nlevels == 1 else []
        )
        more = f", as are {len(missing) - 1:,} more" if len(missing) > 1 else ""
        raise InputError(
            f"{name}: the label {brief(missing[0])} is missing{more}."
            f"{suggestion(str(missing[0]), list(others))} Give both sides the same labels, or give "
            "a plain array to match by position."
        )
    return np.asarray(np.flatnonzero(~doubled)[found])


def _doubled(name: str, label: object) -> InputError:
    return InputError(f"{name}: the label {brief(label)} is doubled. Give each row its own.")


def _named_columns(labels: Labels, table: Table) -> Labels | None:
    """The index or columns that have the names of the labels' levels, such as y and x."""
    if None in labels.names:
        return None
    if table.labels is not None and set(table.labels.names) == set(labels.names):
        own = table.row_labels()
        return own if own.nlevels == 1 else own.reorder_levels(labels.names)
    found = positions([str(name) for name in labels.names], table.names)
    if found is None:
        return None
    levels = [table.columns[column] for column in found]
    return as_labels(levels[0]) if labels.nlevels == 1 else pandas.MultiIndex.from_arrays(levels)


def _columns_like(labels: Labels, table: Table) -> list[Labels]:
    """The columns of names or ids. Numbers may be ids only if they are all there."""
    keys = [as_labels(table.columns[c], table.names[c]) for c in name_columns(table)]
    if not _are_numbers(labels):
        return keys
    if counts_rows(labels.sort_values()):  # the index of some shuffled frame
        return []
    shares = [_texts(key).isin(_texts(labels)).mean() for key in keys]
    if 1 / 2 < max(shares, default=0) < 1:
        caveat(
            f"{table.source}: most but not all of {brief(keys[np.argmax(shares)].name)} is among "
            "the labels of some values, which were matched by position. To match them by that "
            "column, give their index its name."
        )
    return [key for key, share in zip(keys, shares, strict=True) if share == 1]


def _is_reordering(one: Labels, other: Labels) -> bool:
    same_kind = _are_numbers(one) and _are_numbers(other) and len(one) == len(other)
    return same_kind and not one.equals(other) and one.sort_values().equals(other.sort_values())


def _are_numbers(labels: Labels) -> bool:
    return labels.dtype.kind in "fiu"


def _texts(labels: Labels) -> Labels:
    """The same whether a source holds 7, 7.0 or "7"."""
    return as_labels(labels_of(labels.to_numpy() if _are_numbers(labels) else labels).tolist())

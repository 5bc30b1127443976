"""Sites that are known by their names: a model's, and points that are listed by name."""

from dataclasses import replace

import numpy as np

from pointsmith._caveats import caveat
from pointsmith._errors import InputError, brief
from pointsmith._interfaces.domain import Domain
from pointsmith._interfaces.model import Model
from pointsmith._io.alignment import align, as_labels, key_for, places_among, shares_any
from pointsmith._io.tables.columns import is_text, name_columns
from pointsmith._io.tables.labels import label_of
from pointsmith._io.tables.table import Table
from pointsmith._problem.sites import Sites
from pointsmith._request.lists.listed import Listed
from pointsmith._rows.maps import map_columns
from pointsmith._rows.records import Records
from pointsmith._space.names import positions
from pointsmith._types import Indices

#: The column in which a result gives the names of a model's sites.
NAME = "name"


def site_names(model: Model | None) -> list[str] | None:
    """What the model calls its sites, if it has its own and names them."""
    if model is None or "site_names" not in model.capabilities() or not callable(model.site_names):
        return None
    names, sites = model.site_names(), model.sites()
    if names is None or sites is None:
        return None
    if len(names) != len(sites):
        raise InputError(f"The model has {len(sites):,} sites, and {len(names):,} names for them.")
    return [str(name) for name in names]


def model_order(domain: Domain, count: int, names: list[str] | None) -> Indices:
    """Which of a model's `count` sites each of the domain's is: by name, or else by position."""
    table = domain.table if isinstance(domain, Sites) else None
    order = None
    if names is not None:
        # The columns of a shuffled frame that had no names are still row numbers.
        are_numbers = set(names) == set(map(str, range(len(names))))
        order = align("domain", as_labels(list(map(int, names)) if are_numbers else names), table)
    if isinstance(domain, Sites) and domain.source_size == count:
        if order is None and names and table and name_columns(table):
            caveat(
                f"No column of the domain has the model's sites, such as {brief(names[0])}, so "
                "its rows were taken to be in their order.",
                warn=False,
            )
        return domain.source_rows() if order is None else order
    found = f"{domain.source_size:,} rows" if isinstance(domain, Sites) else "a continuous one"
    if order is not None and names is not None:
        found += f", without {brief(names[np.setdiff1d(np.arange(count), order)[0]])}"
    raise InputError(
        f"The model has {count:,} sites, so the domain must list {count:,} rows, by their names "
        f"or in the same order, found {found}. Fix the domain or leave it out."
    )


def with_names(table: Table, names: list[str]) -> Table:
    """The table with a name for each row, unless a column has them already."""
    wanted = as_labels(names)
    key = key_for(wanted, replace(table, labels=None))
    if key is not None and [str(cell) for cell in key] == names:
        return table
    return table.with_columns({f"site_{NAME}" if table.has(NAME) else NAME: names})


def are_names(source: object) -> bool:
    """Whether it is a flat list of words."""
    if isinstance(source, str) or not np.iterable(source) or getattr(source, "ndim", 1) != 1:
        return False
    may_hold_text = getattr(getattr(source, "dtype", None), "kind", "O") in "OUT"
    words = source.tolist() if hasattr(source, "tolist") and may_hold_text else source
    is_listed = isinstance(words, list | tuple) and bool(words)
    return is_listed and all(isinstance(word, str) for word in words)


def sites_named(name: str, words: object, table: Table | None) -> Indices | None:
    """The rows that a list of words names, or None if no column has any of them."""
    labels = as_labels(list(words)) if np.iterable(words) else None
    if table is None or not shares_any(labels, table):
        return None
    return places_among(name, labels, key_for(labels, table))


def named_rows(
    name: str, found: Table | Listed, sites: Records, by_name: bool
) -> tuple[Table, Indices] | None:
    """The sites' own rows and their numbers, for points that only their names can place."""
    own = sites.table
    if own is None:
        return None
    table = found if isinstance(found, Table) else found.table
    rows = None
    if isinstance(found, Listed) and are_names(found.points):
        rows = sites_named(name, found.points, own)
    elif table is not None and table.headed and (by_name or _lacks_places(table, sites)):
        rows = _rows_by_a_key(name, table, own, sites.axes)
    if rows is None:
        return None
    cells = {} if table is None else dict(zip(table.names, table.columns, strict=True))
    placing = {*sites.axes, *(own.names[column] for column in own.map or ())}
    others = {title: column for title, column in cells.items() if title not in placing}
    return own.take(rows).with_columns(others), sites.source_rows(rows)


def rows_by_index(name: str, table: Table, sites: Records) -> tuple[Table, Indices] | None:
    """The rows that a part of the sites' frame holds, unless it has their numbers in a column."""
    own = sites.table
    if own is None or not table.headed or table.has(sites.axes[0]):
        return None
    shared = [title for title in table.names if title in own.names]
    if shared and table.labels is not None and own.labels is not None:
        rows = places_among(name, table.row_labels(), own.row_labels())
        found = own.take(rows)

        def cells(source: Table, title: str) -> list[str]:
            return [label_of(cell) for cell in source.columns[source.names.index(title)]]

        if all(cells(found, title) == cells(table, title) for title in shared):
            return found, sites.source_rows(rows)
    raise InputError(
        f"{name}: no column says which sites its rows are. Give their names, or their numbers in "
        f"a column {brief(sites.axes[0])}."
    )


def _lacks_places(table: Table, sites: Records) -> bool:
    has_axes = positions(sites.axes, table.names) is not None
    could_be_axes = len(table.names) - len(name_columns(table)) == len(sites.axes)
    has_map = map_columns(table) is not None or table.geometry is not None
    return not (has_axes or could_be_axes or has_map)


def _rows_by_a_key(name: str, table: Table, own: Table, axes: tuple[str, ...]) -> Indices | None:
    columns = [c for c in name_columns(table) if is_text(table, c) or table.names[c] not in axes]
    keys = [as_labels([label_of(cell) for cell in table.columns[c]]) for c in columns]
    if table.labels is not None and table.labels.dtype.kind == "O":
        keys.append(table.row_labels())
    for labels in keys:
        key = key_for(labels, own) if shares_any(labels, own) else None
        if key is not None and not key.has_duplicates:
            return places_among(name, labels, key)
    return None

"""The rows that `exclude` marks: by a mask, a column, their names, numbers or places."""

from typing import Any

import numpy as np
from scipy.spatial import KDTree

from pointsmith import _checks
from pointsmith._caveats import caveat
from pointsmith._errors import InputError, brief
from pointsmith._interfaces.domain import Domain
from pointsmith._io.alignment import align, as_labels, as_series, key_for
from pointsmith._io.files.paths import is_file
from pointsmith._io.files.sources import is_instance, suffix
from pointsmith._io.formats.frames import is_frame
from pointsmith._io.readers import is_table
from pointsmith._io.tables.labels import labels_of
from pointsmith._io.tables.table import Table
from pointsmith._problem.sites import SAME_SITE, Sites
from pointsmith._registry.specs import parse_literal
from pointsmith._request.inputs.register import Register
from pointsmith._request.lists.listed import opened
from pointsmith._request.lists.names import are_names, sites_named
from pointsmith._rows.records import Records
from pointsmith._types import Array, Mask


def items_of(exclude: object, sites: Records | None) -> list[object]:
    """A list of numbers, points or names is one item, and a list of sources is several."""
    if exclude is None:
        return []
    is_several = isinstance(exclude, list | tuple) and any(map(_is_source, exclude))
    items = list(exclude) if isinstance(exclude, list | tuple) and is_several else [exclude]
    texts = [item for item in items if isinstance(item, str)]
    words = [text for text in texts if not (_is_column(text, sites) or is_file(text))]
    numbers = [word for word in words if not word.strip("[]0123456789, ")]  # from a flag
    names = _names_among(sorted(set(words) - set(numbers)), None if sites is None else sites.table)
    taken = {*numbers, *names}
    others = [item for item in items if not (isinstance(item, str) and item in taken)]
    return [*others, *map(parse_literal, numbers), *([names] if names else [])]


def _names_among(words: list[str], table: Table | None) -> list[str]:
    """If any word names a row, so do the others, but for those that look like a spec or a path."""
    key = key_for(as_labels(words), table) if words and table else None
    known = set() if key is None else set(labels_of(key))
    if known.isdisjoint(words):
        return []
    return [word for word in words if word in known or not ("(" in word or suffix(word))]


def is_mask(item: object, sites: Records | None) -> bool:
    """Whether it has a value for each row, and so is no source of regions or points."""
    is_series = as_series(item) is not None and not is_frame(item)
    return is_series or _is_column(item, sites)


def _is_source(item: object) -> bool:
    return isinstance(item, Domain) or is_table(item)


def _is_column(item: object, sites: Records | None) -> bool:
    table = None if sites is None else sites.table
    return isinstance(item, str) and table is not None and table.has(item) and not is_file(item)


def marked_rows(item: object, register: Register) -> Mask:
    """The sites of a finite domain that one item of `exclude` means."""
    domain, sites = register.domain, register.sites
    assert isinstance(domain, Sites)
    assert sites is not None
    if isinstance(item, str) and sites.table is not None and _is_column(item, sites):
        return _flags(sites.table, sites.table.find(item))
    if are_names(item):
        named = sites_named("exclude", item, sites.table)
        if named is not None:
            return np.isin(np.arange(len(sites)), named)
    is_values = is_mask(item, sites) or not (_is_source(item) or hasattr(item, "points"))
    marked = _marked(item, domain, sites.table, register.is_numbered) if is_values else None
    return _listed(item, register, sites) if marked is None else marked


def _flags(table: Table, column: int) -> Mask:
    """A column of zeros and ones, or of true and false."""
    cells = np.strings.lower(labels_of(table.columns[column]))
    is_true = np.isin(cells, ("1", "true", "yes"))
    wrong = ~is_true & ~np.isin(cells, ("0", "false", "no", ""))
    if wrong.any():
        row = int(wrong.argmax())
        raise InputError(
            f"exclude: {table.place(row, column)}: expected 0 or 1, or true or false, found "
            f"{brief(table.cell(row, column))}. For any other condition, use where."
        )
    return is_true


def _marked(item: object, domain: Sites, table: Table | None, is_numbered: bool) -> Mask | None:
    """The sites that a mask or a list of row numbers marks. None if the item lists points."""
    series, size = as_series(item), domain.source_size
    given = item if series is None else series.to_numpy()
    values = _checks.array("exclude", given)
    is_flags = np.isin(values, (0, 1)).all()
    if values.ndim > 1 or (series is not None and series.index.nlevels > 1 and not is_flags):
        return None
    # As row numbers, more than two zeros and ones would repeat themselves.
    is_long = values.size > 2 and (values.size == size or series is not None)
    if not (np.asarray(given).dtype == bool or (is_flags and is_long)):
        _point_out_labels(item, table)
        if is_numbered:
            _point_out_ids(values.ravel(), domain)
        return _numbered(values.ravel(), size)[domain.source_rows()]
    order = None if series is None else align("exclude", series.index, table)
    if order is not None:
        return np.asarray(values[order] > 0)
    if values.shape != (size,):
        raise InputError(f"exclude: a mask needs {size} entries, found {values.size}.")
    return np.asarray(values[domain.source_rows()] > 0)


def _point_out_labels(item: Any, table: Table | None) -> None:
    """A piece of a frame's index holds labels, which are row numbers only in a default index."""
    labels = None if table is None else table.labels
    if labels is None or not is_instance(item, "pandas", "Index") or labels.has_duplicates:
        return
    rows = labels.get_indexer(item)
    if (rows >= 0).all() and (rows != item).any():
        caveat(
            "exclude: the index was read as row numbers, which differ from the frame's labels. "
            "For labels, give a mask, such as frame.index.isin(labels)."
        )


def _point_out_ids(values: Array, domain: Sites) -> None:
    """Sites that are named 1, 2, 3, ... are in the rows 0, 1, 2, ..."""
    ids = domain.coordinates[:, 0]
    named, numbered = np.isin(ids, values), np.isin(domain.source_rows(), values)
    if np.isin(values, ids).all() and (named != numbered).any():
        caveat(
            "exclude: the numbers were read as zero-based rows, which differ from the sites' own "
            f"numbers. For those, list points, such as [[{values[0]:.0f}]]."
        )


def _listed(item: object, register: Register, sites: Records) -> Mask:
    """The sites that some points are. Where rows do not differ, all those at each place."""
    domain, found = register.domain, opened(item)
    assert isinstance(domain, Sites)
    places = register.reader.places_alone("exclude", found)
    if places is not None:
        marked = register.matcher.on_map.at_any(places.points[places.known], len(sites))
    elif not len(rows := register.listed("exclude", found)):
        return np.zeros(len(sites), bool)
    elif register.by_row:
        marked = register.sites_among(rows)
    else:
        marked = KDTree(rows.points).query(sites.points)[0] <= SAME_SITE * domain.extent
    if not marked.any() and len(sites) == domain.source_size:  # or else `where` has dropped them
        raise InputError("exclude: none of its points is a site of the domain. Check its columns.")
    return marked


def _numbered(values: Array, size: int) -> Mask:
    wrong = values[(values % 1 != 0) | (values < 0) | (values >= size)]
    if len(wrong):
        raise InputError(f"exclude: expected row numbers from 0 to {size - 1}, found {wrong[0]:g}.")
    marked = np.zeros(size, bool)
    marked[values.astype(np.intp)] = True
    return marked

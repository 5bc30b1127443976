"""A table of distances that no file holds, as a saved design keeps it."""

from typing import Any

import numpy as np
from scipy.sparse import coo_array, csc_array

from pointsmith._errors import InputError
from pointsmith._io.distances import DistanceTable, Side
from pointsmith._results.kept import LARGEST_ARRAY
from pointsmith._rows.stored import stored_table, table_from


def kept_distances(table: DistanceTable) -> dict[str, object]:
    """None stands for inf. It raises a TypeError if the table is too large."""
    values = table.values
    if max(values.size, *values.shape) > LARGEST_ARRAY:  # a sparse size counts the stored pairs
        raise TypeError
    stored: dict[str, object] = {
        "targets": _kept_side(table.targets),
        "sites": _kept_side(table.sites),
        "square": table.is_square,
        "caps": _listed(table.caps),
    }
    if not isinstance(values, csc_array):
        return stored | {"values": _listed(values)}
    pairs = values.tocoo()
    return stored | {"pairs": [pairs.row.tolist(), pairs.col.tolist(), pairs.data.tolist()]}


def _listed(values: Any) -> Any:
    return np.where(np.isfinite(values), values.astype(object), np.array(None)).tolist()


def _kept_side(side: Side) -> dict[str, object]:
    cells = stored_table(side.cells) if side.cells else None
    return {"count": side.count, "names": side.names, "title": side.title, "cells": cells}


def distances_from(stored: dict[str, Any]) -> DistanceTable:
    """The inverse of `kept_distances`."""
    try:
        targets, sites = _side("target", stored["targets"]), _side("site", stored["sites"])
        shape, caps = (targets.count, sites.count), _distances(stored["caps"])
        if max(shape) > LARGEST_ARRAY or (stored["square"] and targets.count != sites.count):
            raise ValueError
        if "pairs" in stored:
            rows, columns, lengths = stored["pairs"]
            values = coo_array((_distances(lengths), (rows, columns)), shape=shape).tocsc()
        else:
            values = _distances(stored["values"]).reshape(shape)
        return DistanceTable(values, caps.reshape(shape[0]), targets, sites, bool(stored["square"]))
    except (LookupError, TypeError, ValueError, AttributeError):
        raise InputError("The saved design's distances are damaged. Give them again.") from None


def _distances(listed: object) -> Any:
    values = np.array(listed, dtype=np.float64)
    if (values < 0).any():
        raise ValueError
    return np.where(np.isnan(values), np.inf, values)


def _side(noun: str, stored: dict[str, Any]) -> Side:
    count, names, cells = int(stored["count"]), stored["names"], stored["cells"]
    if names is not None and len(set(names := list(map(str, names)))) != count:
        raise ValueError
    table = None if cells is None else table_from(cells, "The saved design", count)
    return Side(noun, count, names, stored["title"], table)

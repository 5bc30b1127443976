"""Arrays, and .npy files."""

from pathlib import Path
from typing import Any

import numpy as np

from pointsmith import _checks, _limits
from pointsmith._errors import InputError, brief
from pointsmith._io.files.sources import damaged_as_error
from pointsmith._io.tables.table import Table, default_names


def from_array(source: str, values: Any) -> Table:
    """A table without a header, or with the fields of a structured array as its names."""
    if values.dtype.names:
        names = list(values.dtype.names)
        return Table(source, names, [_field(source, values, name) for name in names])
    values = _checks.points(source, values)
    return Table(source, default_names(values.shape[1]), list(values.T), headed=False)


def is_structured(source: object) -> bool:
    """Whether `source` is an array with named fields."""
    return isinstance(source, np.ndarray) and source.dtype.names is not None


def _field(source: str, values: Any, name: str) -> Any:
    """One field as a column: bytes become text, and a masked entry None."""
    if values.dtype[name].shape or values.dtype[name].names:
        raise InputError(
            f"{source}: the field {brief(name)} has several values in a row. Give each its own."
        )
    cells = values[name].ravel()
    if cells.dtype.kind == "S":
        texts = cells.tolist()
        return [None if text is None else text.decode(errors="replace") for text in texts]
    if cells.dtype.kind == "M":  # finer units would turn into plain integers
        return cells.astype("datetime64[us]").tolist()
    return cells.tolist() if np.ma.is_masked(cells) else np.asarray(cells)


def open_npy(path: Path) -> Any:
    """The array in a .npy file, left on disk. Pickled objects are refused."""
    with damaged_as_error(path, "a .npy array of numbers"):
        return np.lib.format.open_memmap(path, mode="r")


def load_npy(path: Path) -> Any:
    mapped = open_npy(path)
    _limits.require_memory(
        3 * mapped.size, f"Reading {path}", "Give a scheduler to read it in parts."
    )
    return np.array(mapped)

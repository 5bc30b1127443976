"""Arrays, and .npy files."""

from pathlib import Path
from typing import Any

import numpy as np

from pointsmith import _checks, _limits
from pointsmith._io.sources import damaged_as_error
from pointsmith._io.table import Table, default_names


def from_array(source: str, values: Any) -> Table:
    """A table without a header, or with the fields of a structured array as its names."""
    if values.dtype.names:
        return Table(source, list(values.dtype.names), [values[n] for n in values.dtype.names])
    values = _checks.points(source, values)
    return Table(source, default_names(values.shape[1]), list(values.T), headed=False)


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

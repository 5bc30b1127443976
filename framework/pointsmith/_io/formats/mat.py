"""MATLAB's .mat files, up to version 7."""

from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import scipy

from pointsmith import _checks, _limits
from pointsmith._errors import InputError
from pointsmith._io.files.sources import damaged_as_error
from pointsmith._io.formats.npy import from_array
from pointsmith._io.tables.table import Table

_KIND = "a MATLAB file"
_NUMERIC = ("double", "single", "int", "uint", "logical", "sparse")
_HDF5_VERSION = 2  # as the header numbers version 7.3
_COPIES = 3
#: SciPy's name for the bytes in which MATLAB keeps the contents of objects and functions.
_WORKSPACE = "__function_workspace__"


def load_mat(
    path: Path, variable: str | None, keyword: str = "variable", keep_sparse: bool = False
) -> Any:
    """The array called `variable`, or else the only one that is more than a single number."""
    shapes = _shapes(path)
    if variable is None:
        names = [name for name, shape in shapes.items() if max(shape) > 1] or list(shapes)
        if len(names) > 1:
            listed = ", ".join(f"{name} {shapes[name]}" for name in names)
            raise InputError(f'{path} holds {listed}. Choose one: {keyword}="{names[0]}".')
        variable = names[0]
    _checks.one_of(keyword, variable, list(shapes))
    size = float(np.prod(shapes[variable], dtype=float))
    if not (keep_sparse and (variable, shapes[variable], "sparse") in _variables(path)):
        _limits.require_memory(_COPIES * size, f"Reading {path}", "Save a part of it.")
    with damaged_as_error(path, _KIND):
        values = scipy.io.loadmat(path, variable_names=[variable])[variable]
    return values.toarray() if scipy.sparse.issparse(values) and not keep_sparse else values


def read_mat(path: Path, layer: str | None = None) -> Table:
    """Points: the rows of one matrix, or vectors of one length as named columns."""
    shapes = {name: shape for name, shape in _shapes(path).items() if max(shape) > 1}
    sizes = {tuple(sorted(shape)) for shape in shapes.values()}
    if layer is None and len(sizes) == 1 and min(sizes)[-2] == 1:
        return Table(str(path), list(shapes), [load_mat(path, name).ravel() for name in shapes])
    return from_array(str(path), load_mat(path, layer, "layer"))


def _shapes(path: Path) -> dict[str, tuple[int, ...]]:
    """The arrays of numbers, from their headers."""
    with damaged_as_error(path, _KIND):
        if scipy.io.matlab.matfile_version(path)[0] == _HDF5_VERSION:
            raise InputError(
                f"{path} is a MATLAB v7.3 file, which is not read. Save it with "
                "save(filename, '-v7')."
            )
        listed = _variables(path)
    shapes = {
        name: shape
        for name, shape, kind in listed
        if kind.startswith(_NUMERIC) and name != _WORKSPACE
    }
    if not shapes:
        raise InputError(
            f"{path} holds no array of numbers. Save one by itself, outside any struct, cell "
            "or table."
        )
    return shapes


def _variables(path: Path) -> list[tuple[str, tuple[int, ...], str]]:
    """The name, shape and class of each variable but objects, such as a datetime or a string."""
    with suppress(TypeError):  # SciPy fails on an object, whose header has no shape
        return list(scipy.io.whosmat(path))
    with path.open("rb") as stream:
        parts = scipy.io.matlab.varmats_from_mat(stream)
    listed = []
    for _, part in parts:
        with suppress(TypeError):
            listed += scipy.io.whosmat(part)
    return listed

"""Matrix Market files, whose text looks like a table but lists a matrix's entries."""

import io
import re
from pathlib import Path
from typing import Any

import scipy

from pointsmith import _limits
from pointsmith._errors import InputError, brief
from pointsmith._io.files.sources import damaged_as_error
from pointsmith._io.formats.npy import from_array
from pointsmith._io.tables.table import Table

_BANNER = re.compile(r"\s*%+MatrixMarket\b", re.IGNORECASE)
#: An entry's value, by the field that the banner states.
_REAL = r"-?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d+)?"
_VALUES = {"pattern": [], "integer": [r"-?\d+"], "real": [_REAL], "complex": [_REAL, _REAL]}
#: SciPy refuses a number with a plus sign, which C and Fortran may print.
_PLUS = re.compile(r"(?<=\s)\+(?=[\d.])")
_COPIES = 3


def is_market(path: Path, text: str) -> bool:
    """Whether the name or the first line says so."""
    return path.suffix.lower() == ".mtx" or bool(_BANNER.match(text))


def read_market(path: Path, text: str) -> Table:
    """The whole matrix, with its zeros and the half that a symmetric one leaves out."""
    values = market_matrix(path, text, whole=True)
    return from_array(str(path), values.toarray() if scipy.sparse.issparse(values) else values)


def market_matrix(path: Path, text: str, whole: bool = False, real: bool = True) -> Any:
    """Sparse if the file lists entries. With `whole`, it must also fit in memory when dense."""
    lines = [line.strip() for line in _PLUS.sub("", text).splitlines()]
    content = "".join(f"{line}\n" for line in lines if line).encode()
    with damaged_as_error(path, "a Matrix Market file"):
        rows, columns, _, layout, field, symmetry = scipy.io.mminfo(io.BytesIO(content))
        if real and field == "complex":
            raise InputError(f"{path} holds complex numbers. Give a matrix of real ones.")
        size = rows * columns if whole or layout == "array" else rows + columns
        _limits.require_memory(_COPIES * size, f"Reading {path}", "Save a part of it.")
        count = _checked_entries(path, lines, layout, field)
        if layout == "array" and symmetry != "general":  # SciPy would pad a short one with zeros
            expected = rows * (rows - 1 if symmetry == "skew-symmetric" else rows + 1) // 2
            if count != expected:
                raise ValueError(f"expected {expected} entries, found {count}")
        values = scipy.io.mmread(io.BytesIO(content))
    if layout == "coordinate" and symmetry != "general":
        _refuse_repeats(path, values)
    return values


def _checked_entries(path: Path, lines: list[str], layout: str, field: str) -> int:
    """Count the entries. SciPy stops at a stray character, and so reads 1,5 or 1D3 as 1."""
    indices = [r"\d+", r"\d+"] if layout == "coordinate" else []
    entry = re.compile(r"\s+".join(indices + _VALUES.get(field, _VALUES["real"])))
    data = [(number, line) for number, line in enumerate(lines, 1) if line and line[0] != "%"]
    for number, line in data[1:]:  # the first gives the size
        if not entry.fullmatch(line):
            raise InputError(
                f'{path}, line {number}: expected an entry of the kind "{layout} {field}", '
                f"found {brief(line)}. Fix the line."
            )
    return len(data) - 1


def _refuse_repeats(path: Path, mirrored: Any) -> None:
    """SciPy would add up the two halves of a symmetric matrix that lists both."""
    listed = mirrored.nnz
    mirrored.sum_duplicates()
    if mirrored.nnz < listed:
        raise InputError(
            f"{path} says that its matrix is symmetric, but lists an entry twice or in both "
            'halves. List the lower half once, or end the first line with "general".'
        )

"""Matrices in the form in which they were given: dense, sparse or operators, real or complex."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import scipy

from pointsmith._errors import InputError
from pointsmith._io.files.binary import refuse_foreign
from pointsmith._io.files.paths import input_path
from pointsmith._io.files.sources import is_like_pandas, suffix
from pointsmith._io.formats.market import market_matrix
from pointsmith._io.formats.mat import load_mat
from pointsmith._io.formats.npy import load_npy
from pointsmith._io.formats.text import decode
from pointsmith._io.numbers import read_named, refuse_variable
from pointsmith._limits import TEXT_BYTES
from pointsmith._numerics.operators import Operator, is_operator


def read_matrix(
    name: str, source: object, *, variable: str | None = None
) -> tuple[Any, list[str] | None]:
    """Read a matrix as `read_array` does, but let it stay sparse, an operator or complex.

    Parameters
    ----------
    name, source, variable
        As for `read_array`. The source may also be sparse, a `LinearOperator` or a .mtx file.

    Returns
    -------
    values : array, scipy.sparse.csr_array or Operator
        Of finite floats or complex numbers.
    names : list of str or None
        The text of a frame's index or of a table's first column, if there is such.

    Examples
    --------
    >>> import scipy.sparse
    >>> values, _ = kit.read_matrix("rows", 1j * scipy.sparse.eye_array(100_000))
    >>> values.nnz, values.dtype.name
    (100000, 'complex128')
    """
    if suffix(source) != ".mat":
        refuse_variable(name, variable)
    if suffix(source) in (".mat", ".mtx", ".npy"):
        name, source = str(input_path(source)), _loaded(source, variable)
    if isinstance(source, Operator):
        return source, None
    if is_operator(source):
        return Operator(name, source), None
    if scipy.sparse.issparse(source):
        return _sparse(name, source), None
    parts = complex_parts(source)
    if parts is None:
        return read_named(name, source)
    (real, names), (imaginary, _) = (read_named(name, part) for part in parts)
    return real + 1j * imaginary, names


def _loaded(source: object, variable: str | None) -> Any:
    if suffix(source) == ".mat":
        return load_mat(input_path(source), variable, keep_sparse=True)
    if suffix(source) == ".npy":
        return load_npy(input_path(source))
    refuse_foreign(input_path(source), unknown=True)
    path = input_path(source, TEXT_BYTES)
    return market_matrix(path, decode(path), real=False)


def _sparse(name: str, source: Any) -> Any:
    kind = np.complex128 if source.dtype.kind == "c" else np.float64
    values = scipy.sparse.csr_array(source.reshape(-1, source.shape[-1]), dtype=kind, copy=True)
    if not np.isfinite(values.data).all():
        entry = np.isfinite(values.data).argmin()
        row = np.searchsorted(values.indptr, entry, side="right") - 1
        raise InputError(
            f"{name}, row {row}, column {values.indices[entry]}: expected a finite number, found "
            f"{values.data[entry]}. Fix it or remove the row."
        )
    return values


def complex_parts(source: Any) -> tuple[Any, Any] | None:
    """The real and imaginary parts of complex numbers, with their labels. None for others."""
    if suffix(source) == ".npy":
        source = load_npy(input_path(source))
    is_mapping = isinstance(source, Mapping)
    with suppress(TypeError, ValueError):  # whoever reads the source says what is wrong with it
        if not np.iscomplexobj(np.asarray(list(source.values()) if is_mapping else source)):
            return None
        if is_mapping:
            real, imaginary = ({k: of(v) for k, v in source.items()} for of in (np.real, np.imag))
            return real, imaginary
        if is_like_pandas(source) or hasattr(source, "iloc"):
            return source.map(np.real), source.map(np.imag)
        return np.real(source), np.imag(source)
    return None

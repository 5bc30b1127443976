"""Complex vectors as real ones: the real parts, and then the imaginary parts."""

from typing import Any

import numpy as np
import scipy


def real_form(matrix: Any) -> Any:
    """[[Re, −Im], [Im, Re]], which acts on such vectors as the matrix does. It may be a stack."""
    blocks = [[matrix.real, -matrix.imag], [matrix.imag, matrix.real]]
    if scipy.sparse.issparse(matrix):
        return scipy.sparse.block_array(blocks, format="csr")
    return np.block(blocks)


def split(values: Any, axis: int = 0) -> Any:
    """Complex vectors along this axis, as real ones."""
    return np.concatenate([values.real, values.imag], axis)


def joined(values: Any) -> Any:
    """The inverse of `split`, along the first axis."""
    half = values.shape[0] // 2
    return values[:half] + 1j * values[half:]

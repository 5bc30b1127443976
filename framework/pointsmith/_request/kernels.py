"""Reading `kernel`: a spec, an instance, a scikit-learn kernel or a plain function."""

from collections.abc import Callable
from typing import Any

import numpy as np

from pointsmith._errors import InputError, brief
from pointsmith._interfaces.kernel import Kernel
from pointsmith._registry.create import create
from pointsmith._types import Matrix, Points, Vector


def read_kernel(kernel: Any, dim: int) -> Kernel:
    """A kernel for points with `dim` coordinates."""
    if isinstance(kernel, Kernel | type) or not callable(kernel):
        made: Kernel = create("kernel", kernel)
        return made
    return _Function(kernel, dim)


class _Function(Kernel):
    """k(X, Y) that returns the matrix, or k(x, y) that returns one entry."""

    def __init__(self, function: Callable[..., Any], dim: int) -> None:
        self._function = function
        # Unequal counts, neither of them `dim`, so that broadcasting cannot pass for a matrix.
        x, y = (
            np.linspace(0.1, 0.9, count * dim).reshape(count, dim) for count in (dim + 1, dim + 2)
        )
        failures = []
        for self._whole, arguments in ((True, (x, y)), (False, (x[0], y[0]))):
            try:
                with np.errstate(all="ignore"):
                    result = np.asarray(function(*arguments), dtype=np.float64)
            except Exception as error:
                failures.append(repr(error))
                continue
            if result.shape == (len(x), len(y)) if self._whole else result.size == 1:
                return
            failures.append(f"shape {result.shape}")
        raise InputError(
            f"kernel: {brief(function)} must map arrays of shapes (a, {dim}) and (b, {dim}) to an "
            f"(a, b) matrix, or two points to a number. It gave {failures[0]} and {failures[1]}."
        )

    def matrix(self, x: Points, y: Points) -> Matrix:
        if self._whole:
            return np.array(self._function(x, y), dtype=np.float64)
        entries = [[self._function(a, b) for b in y] for a in x]
        return np.array(entries, dtype=np.float64).reshape(len(x), len(y))

    def diagonal(self, x: Points) -> Vector:
        # Not scikit-learn's `diag`: that counts a WhiteKernel, which k(X, Y) leaves out.
        if self._whole:
            return super().diagonal(x)
        return np.array([self._function(a, a) for a in x], dtype=np.float64).reshape(len(x))

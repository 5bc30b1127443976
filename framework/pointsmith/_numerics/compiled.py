"""Numba, for the few loops that NumPy cannot express."""

from collections.abc import Callable
from typing import Any


def compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile on first use, and keep the result on disk if any folder allows it.

    This imports Numba, so import a module that uses it only when its loops are needed.
    """
    import numba

    result: Callable[..., Any]
    try:
        result = numba.njit(cache=True, nogil=True, error_model="numpy")(function)
    except RuntimeError:
        result = numba.njit(nogil=True, error_model="numpy")(function)
    return result

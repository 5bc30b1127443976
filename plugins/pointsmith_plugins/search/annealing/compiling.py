"""Compiling a loop together with the plain functions that it calls."""

import hashlib
import inspect
import sys
from collections.abc import Callable
from functools import cache
from types import FunctionType
from typing import Any

from pointsmith import kit

# Sums may be reordered, which lets them be vectorised. Infinities keep their meaning.
_LIBERTIES = {"reassoc", "contract", "arcp", "nsz"}
_DIGEST_BYTES = 6


def compiled_with_callees(loop: Any) -> Callable[..., Any]:
    """The compiled form of a closure, which is kept on disk for as long as no part changes.

    Numba notices changes to the loop's own file only. So the name of the kept file carries a
    digest of all the source that goes into it.
    """
    parts = _callees(loop, [])
    digest = hashlib.blake2s(digest_size=_DIGEST_BYTES)
    for part in parts:
        _allow(part)
        digest.update(part.__qualname__.encode())
    for module in sorted({part.__module__ for part in parts}):
        digest.update(inspect.getsource(sys.modules[module]).encode())
    loop.__qualname__ = f"{loop.__name__}_{digest.hexdigest()}"
    return kit.compiled(loop)


def _callees(function: FunctionType, found: list[FunctionType]) -> list[FunctionType]:
    """The plain functions that `function` refers to, directly or through each other."""
    referred = [function.__globals__.get(name) for name in function.__code__.co_names]
    referred += [cell.cell_contents for cell in function.__closure__ or ()]
    for other in referred:
        if isinstance(other, FunctionType) and other not in found:
            found.append(other)
            _callees(other, found)
    return found


@cache
def _allow(function: FunctionType) -> None:
    """Let compiled code call a function that stays plain for Python."""
    from numba.extending import register_jitable

    # A call would count references to each of a state's arrays, which costs more than its work.
    register_jitable(fastmath=_LIBERTIES, error_model="numpy", forceinline=True)(function)

"""Numba, for the few loops that NumPy cannot express."""

from collections.abc import Callable
from functools import cache
from typing import Any

from pointsmith._meter import announce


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
    _announcer().functions.add(result)
    return result


@cache
def _announcer() -> Any:
    """A listener that tells the user, once, when one of our functions is really compiled."""
    from numba.core import event

    class Announcer(event.Listener):  # type: ignore[misc]
        def __init__(self) -> None:
            self.functions: set[object] = set()
            self.has_spoken = False

        def on_start(self, compiling: Any) -> None:
            if compiling.data["dispatcher"] in self.functions and not self.has_spoken:
                self.has_spoken = announce("Compiling. It takes some seconds, the first time only.")

        def on_end(self, compiling: Any) -> None:
            """There is nothing to add."""

    announcer = Announcer()
    event.register("numba:compile", announcer)
    return announcer

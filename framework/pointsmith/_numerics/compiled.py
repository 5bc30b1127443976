"""Numba, for the few loops that NumPy cannot express."""

from collections.abc import Callable
from functools import cache
from typing import Any

from pointsmith._meter import announce


def compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    """A decorator that compiles a loop with Numba, for work that NumPy cannot express.

    It compiles on first use, and keeps the result on disk if any folder allows it. This imports
    Numba, so import a module that uses it only when its loops are needed.

    Parameters
    ----------
    function : callable
        A function of numbers and arrays that Numba's `njit` accepts.

    Returns
    -------
    callable
        The compiled function. It lets other threads run, and divides by zero as NumPy does. Its
        `py_func` is the original, for tests and debugging.

    Examples
    --------
    >>> @kit.compiled
    ... def longest_step(values):
    ...     longest = 0.0
    ...     for i in range(1, len(values)):
    ...         longest = max(longest, values[i] - values[i - 1])
    ...     return longest
    >>> float(longest_step.py_func(np.array([0.0, 1.0, 4.0])))
    3.0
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

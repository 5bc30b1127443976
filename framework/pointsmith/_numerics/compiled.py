"""Numba, for the few loops that NumPy cannot express."""

from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any, cast

from pointsmith._meter import announce


def compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    """A decorator that compiles a loop with Numba, for work that NumPy cannot express.

    It compiles on first use, and keeps the result on disk if any folder allows it. A damaged or
    full cache costs only the time to compile again. This imports Numba, so import a module that
    uses it only when its loops are needed.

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

    result: Any = numba.njit(nogil=True, error_model="numpy")(function)
    with suppress(RuntimeError, OSError):  # no folder can be written, or there is no source file
        result._cache = _forgiving_cache()(function)  # Numba has no public way to choose the class
    _announcer().functions.add(result)
    return cast(Callable[..., Any], result)


@cache
def _forgiving_cache() -> Any:
    """Numba's cache on disk, whose failures count as misses."""
    from numba.core.caching import FunctionCache

    class ForgivingCache(FunctionCache):  # type: ignore[misc]
        def load_overload(self, *arguments: Any) -> Any:
            return self._or_forget(super().load_overload, *arguments)

        def save_overload(self, *arguments: Any) -> None:
            self._or_forget(super().save_overload, *arguments)

        def _or_forget(self, method: Callable[..., Any], *arguments: Any) -> Any:
            try:
                return method(*arguments)
            except Exception:  # unpickling a damaged file can raise anything
                # The index is damaged, or names a file that is damaged or was not replaced.
                with suppress(OSError):
                    self.flush()
                return None

    return ForgivingCache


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

"""Numba, for the few loops that NumPy cannot express."""

import hashlib
import marshal
import sys
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import cache, partial
from pathlib import Path
from types import FunctionType
from typing import Any, cast

import numpy as np

from pointsmith._errors import PluginError
from pointsmith._meter import announce

# Sums may be reordered, which lets them be vectorised. Infinities keep their meaning.
_LIBERTIES = {"reassoc", "contract", "arcp", "nsz"}
# For a function and its callees alike, since Numba compiles its own helpers for each set of these.
# Inlining spares a call from passing each field of a state.
_OPTIONS = {"fastmath": _LIBERTIES, "forceinline": True}
_DIGEST_BYTES = 6
# Seconds to wait for another process that compiles, which may be suspended, and between looks.
_LONGEST_WAIT, _PAUSE = 10.0, 0.005
# The last version of the format whose bytes do not depend on which objects happen to be shared.
_PLAIN_MARSHAL = 2


def compiled(function: Callable[..., Any], with_callees: bool = False) -> Callable[..., Any]:
    """A decorator that compiles a loop with Numba, for work that NumPy cannot express.

    It compiles on first use, and keeps the result on disk if any folder allows it. A damaged or
    full cache costs only the time to compile again. This imports Numba, so import a module that
    uses it only when its loops are needed.

    Parameters
    ----------
    function : callable
        A function of numbers and arrays that Numba's `njit` accepts.
    with_callees : bool
        Compile the plain functions that it calls into it, such as those of a `Scorer`. All may
        then reorder their sums. What Numba refuses becomes a `PluginError`.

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
    if with_callees:
        return _with_callees(cast(FunctionType, function))
    return _cached(function)


def _cached(function: Callable[..., Any], **options: Any) -> Callable[..., Any]:
    import numba

    from pointsmith._numerics.linking import Linker

    if cast(Any, numba.config).DISABLE_JIT:
        return function
    options |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    result: Any = numba.njit(pipeline_class=Linker, **options)(function)
    with suppress(RuntimeError, OSError):  # no folder can be written, or there is no source file
        result._cache = _forgiving_cache()(function)  # Numba has no public way to choose the class
        lock = Path(result.stats.cache_path, f"{function.__qualname__}.lock")
        result.compile = partial(_in_turn, lock, result.compile)
    _announcer().functions.add(result)
    return cast(Callable[..., Any], result)


def _in_turn(lock: Path, load_or_compile: Callable[[Any], Any], signature: Any) -> Any:
    """The forks of a search all need a loop at once. One compiles it, and the rest then load it."""
    with ExitStack() as stack:
        if sys.platform != "win32":  # which does not fork
            import fcntl

            with suppress(OSError):  # where files cannot be locked, each compiles for itself
                file = stack.enter_context(lock.open("a"))
                for _ in range(round(_LONGEST_WAIT / _PAUSE)):
                    with suppress(BlockingIOError, PermissionError):
                        fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                        break
                    time.sleep(_PAUSE)
        return load_or_compile(signature)


def _with_callees(function: FunctionType) -> Callable[..., Any]:
    """Numba notices changes to the function's own file only, and freezes what the callees read.

    So the name of the kept file carries a digest of all that goes into it.
    """
    from numba.core.errors import NumbaError

    digest = hashlib.blake2s(digest_size=_DIGEST_BYTES)
    _take_in(function, digest.update, set())
    function.__qualname__ = f"{function.__name__}_{digest.hexdigest()}"
    made = _cached(function, **_OPTIONS)

    def call(*arguments: Any) -> Any:
        try:
            return made(*arguments)
        except NumbaError as error:
            raise PluginError(
                "Numba cannot compile a plugin's function. Mend it, or set compiles = False.\n"
                f"{error}"
            ) from error

    return call


def _take_in(thing: object, record: Callable[[bytes], None], seen: set[object]) -> None:
    """Record a constant, or a function with all that it refers to, and let Numba call it."""
    from numba.extending import is_jitted

    if isinstance(thing, np.ndarray):
        record(thing.tobytes())
    elif isinstance(thing, int | float | str | tuple):
        record(repr(thing).encode())
    function = cast(Any, thing).py_func if is_jitted(thing) else thing
    if not isinstance(function, FunctionType) or function in seen:
        return
    if function.__module__.partition(".")[0] in ("numpy", "numba"):  # Numba has its own of these
        return
    if seen and function is thing:
        _allow(function)
    seen.add(function)
    record(marshal.dumps(function.__code__, _PLAIN_MARSHAL))
    for name in function.__code__.co_names:
        _take_in(function.__globals__.get(name), record, seen)
    for cell in function.__closure__ or ():
        _take_in(cell.cell_contents, record, seen)


@cache
def _allow(function: FunctionType) -> None:
    """Let compiled code call a function that stays plain for Python."""
    from numba.extending import register_jitable

    register_jitable(error_model="numpy", **_OPTIONS)(function)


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

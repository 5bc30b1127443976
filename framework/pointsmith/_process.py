"""Changing what a whole process shares, while other threads and jobs run in it.

Saving a setting and putting it back goes wrong when jobs overlap: the second saves the first one's
change, and restores that. Here a change is either counted, so that the last to leave undoes it, or
applies to the calling thread alone.
"""

import os
import re
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ContextDecorator, ExitStack, contextmanager, suppress
from contextvars import ContextVar
from typing import Any, TypeVar

T = TypeVar("T")

#: Warnings about code, which say nothing of the data that is being read.
_ABOUT_CODE = (DeprecationWarning, PendingDeprecationWarning, FutureWarning, ResourceWarning)


class Shared(ContextDecorator):
    """A context that makes `change` for its first user, and undoes it when its last one leaves."""

    def __init__(self, change: Callable[[], AbstractContextManager[object]]) -> None:
        self._change = change
        self._lock = threading.Lock()
        self._undo = ExitStack()
        self._users = 0

    def __enter__(self) -> None:
        with self._lock:
            if not self._users:
                self._undo.enter_context(self._change())
            self._users += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._undo.close()


@contextmanager
def holding(variable: ContextVar[Any], value: T) -> Iterator[T]:
    """Give a context variable this value for a while."""
    token = variable.set(value)
    try:
        yield value
    finally:
        variable.reset(token)


@contextmanager
def restoring_variables(*names: str) -> Iterator[None]:
    """Put back these environment variables, which a library sets and leaves set."""
    before = {name: os.environ.get(name) for name in names}
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value


class _Diversion(threading.local):
    """Where this thread's prints go, if not to the streams themselves."""

    sink: Any = None


_diversion = _Diversion()


class _Switch:
    """Stands in for a stream. It stays usable, since a library may keep it for its log."""

    def __init__(self, stream: Any) -> None:
        self.unswitched = stream

    def __getattr__(self, name: str) -> Any:
        return getattr(self.unswitched if _diversion.sink is None else _diversion.sink, name)


#: Every switch that was made, by its stream's name and identity. `print` does not own the stream
#: that it writes to, so freeing one under another thread would crash Python 3.11.
_switches: dict[tuple[str, int], _Switch] = {}


@Shared
@contextmanager
def _switched_streams() -> Iterator[None]:
    placed = {}
    for name in ("stdout", "stderr"):
        stream = getattr(sys, name)
        if stream is not None:  # a program without a console has none
            stream = _unswitched(stream)
            placed[name] = _switches.setdefault((name, id(stream)), _Switch(stream))
            setattr(sys, name, placed[name])
    try:
        yield
    finally:
        for name, switch in placed.items():
            if getattr(sys, name) is switch:  # otherwise the user has set another since
                setattr(sys, name, switch.unswitched)


def _unswitched(stream: Any) -> Any:
    return stream.unswitched if isinstance(stream, _Switch) else stream


@contextmanager
def printing_to(sink: Any) -> Iterator[None]:
    """Send what this thread prints, on either stream, to `sink`. Other threads print as before."""
    before = _diversion.sink
    with _switched_streams:
        _diversion.sink = _unswitched(sink)
        try:
            yield
        finally:
            _diversion.sink = before


class _InThisThread:
    """A warning filter's pattern that matches only in the thread that made it."""

    def __init__(self, pattern: str) -> None:
        self.pattern = pattern
        self.thread: int | None = threading.get_ident()
        self.matched: list[str] = []

    def match(self, text: str) -> bool:
        if threading.get_ident() != self.thread or not re.match(self.pattern, text):
            return False
        self.matched.append(text)
        return True


@contextmanager
def _ignoring(pattern: str, category: type[Warning]) -> Iterator[list[str]]:
    matcher = _InThisThread(pattern)
    entry = ("ignore", matcher, category, None, 0)
    filters: Any = warnings.filters
    filters.insert(0, entry)
    try:
        yield matcher.matched
    finally:
        matcher.thread = None  # another thread may have copied the filters meanwhile
        holders: list[Any] = [filters, warnings.filters]
        for holder in holders:
            with suppress(ValueError):
                holder.remove(entry)


@contextmanager
def muted_warnings(pattern: str = "") -> Iterator[list[str]]:
    """Hide this thread's warnings that start with `pattern`, and list those about data.

    `warnings.catch_warnings` would hide those of other threads too, and might do so for good.
    """
    with ExitStack() as stack:
        said = stack.enter_context(_ignoring(pattern, Warning))
        for category in _ABOUT_CODE:  # these come first, and so keep theirs from the list
            stack.enter_context(_ignoring(pattern, category))
        yield said

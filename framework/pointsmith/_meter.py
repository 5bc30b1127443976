"""Counting work, watching the time limit, and showing progress."""

import sys
import threading
import time
import uuid
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache
from typing import Any, TypeVar

T = TypeVar("T")

#: Whether the user wants to hear of long waits. None leaves it to whether there is a terminal.
talkative: ContextVar[bool | None] = ContextVar("talkative", default=None)
#: The tokens of the meters that were stopped early. A token travels to a cluster's workers.
_halted: set[str] = set()


def _is_heard(wanted: bool | None) -> bool:
    """Whether to write to standard error, which a program may lack or have closed."""
    stream = sys.stderr
    if stream is None or getattr(stream, "closed", False):
        return False
    # What a program puts in its place may have nothing but `write`.
    return hasattr(stream, "isatty") and stream.isatty() if wanted is None else wanted


def announce(text: str) -> bool:
    """Tell the user of a wait, if they want to hear, and say whether they did."""
    if not _is_heard(talkative.get()):
        return False
    print(text, file=_Unfailing(sys.stderr), flush=True)
    return True


class _Unfailing:
    """A stream for news that is not worth a job: its pipe may have closed, or its disk filled."""

    def __init__(self, stream: Any) -> None:
        self._stream = stream

    def write(self, text: str) -> None:
        with suppress(OSError, ValueError):
            self._stream.write(text)

    def flush(self) -> None:
        with suppress(OSError, ValueError, AttributeError):
            self._stream.flush()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


@cache
def _bar_class() -> Any:
    """tqdm without its monitor thread, or its lock that fixes how multiprocessing starts."""
    from tqdm import tqdm

    return type("Bar", (tqdm,), {"monitor_interval": 0, "_lock": threading.RLock()})


class TimeUp(KeyboardInterrupt):
    """The time limit has passed. Like Ctrl-C, it unwinds past any `except Exception`."""


class Meter:
    """Work is counted from the sizes of arrays, never from the clock, so that results repeat.

    A unit is nominally a microsecond of one core.
    """

    def __init__(self, time_limit: float | None = None, progress: bool | None = False) -> None:
        self.used = 0
        self._progress = progress
        self.allow(time_limit)

    def spend(self, units: float) -> None:
        """Count work."""
        self.used += int(units)

    def branch(self) -> "Meter":
        """A silent meter at zero, with the same time limit, for a job that runs beside others."""
        other = Meter()
        other._deadline, other._token = self._deadline, self._token
        return other

    def check(self) -> None:
        """Stop the search if the time limit has passed. Call it once an iteration."""
        if self.seconds_left() == 0:
            raise TimeUp

    def seconds_left(self) -> float | None:
        """The seconds until the time limit, which are 0 once it has passed. None without one."""
        if self._token in _halted:
            return 0.0
        return None if self._deadline is None else max(self._deadline - time.time(), 0.0)

    def allow(self, seconds: float | None) -> None:
        """Set a new time limit, from now."""
        # Wall-clock time, because the deadline travels to other machines with a problem.
        self._deadline = None if seconds is None else time.time() + seconds
        self._token = uuid.uuid4().hex

    @contextmanager
    def bar(self, label: str, total: float) -> Iterator[Callable[[float], object]]:
        """A progress bar, as a function that takes how much of `total` is done."""
        if not _is_heard(self._progress):
            yield lambda done: None
            return
        with _bar_class()(
            file=_Unfailing(sys.stderr),
            dynamic_ncols=True,
            total=total,
            desc=label,
            leave=False,
            delay=0 if self._progress else 1,
            bar_format="{desc} {percentage:3.0f}%|{bar}| {elapsed}<{remaining}",
        ) as shown:
            yield lambda done: shown.update(max(min(done, total) - shown.n, 0))


def halt(token: str) -> None:
    """Let the time run out for each meter of this process that has the token."""
    _halted.add(token)


def is_halted(token: str) -> bool:
    """Whether `halt` was called with the token."""
    return token in _halted


@contextmanager
def lending_token(meter: Meter) -> Iterator[str]:
    """The token that halts the meter's branches. The meter itself runs on after the block."""
    try:
        yield meter._token
    finally:
        if is_halted(meter._token):
            meter._token = uuid.uuid4().hex


def cut_short(results: dict[int, T], stop: KeyboardInterrupt) -> Iterable[T]:
    """What the built-in `map` gives if it is stopped: the first jobs' results, then the stop."""
    number = 0
    while number in results:
        yield results[number]
        number += 1
    raise stop

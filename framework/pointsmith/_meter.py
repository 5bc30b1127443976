"""Counting work, watching the time limit, and showing progress."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

#: Whether the user wants to hear of long waits. None leaves it to whether there is a terminal.
talkative: ContextVar[bool | None] = ContextVar("talkative", default=None)


def announce(text: str) -> bool:
    """Tell the user of a wait, if they want to hear, and say whether they did."""
    wanted = talkative.get()
    if sys.stderr is None or not (sys.stderr.isatty() if wanted is None else wanted):
        return False
    print(text, file=sys.stderr, flush=True)
    return True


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
        other._deadline = self._deadline
        return other

    def check(self) -> None:
        """Stop the search if the time limit has passed. Call it once an iteration."""
        if self._deadline is not None and time.time() >= self._deadline:
            raise TimeUp

    def seconds_left(self) -> float | None:
        """The seconds until the time limit, which are 0 once it has passed. None without one."""
        return None if self._deadline is None else max(self._deadline - time.time(), 0.0)

    def allow(self, seconds: float | None) -> None:
        """Set a new time limit, from now."""
        # Wall-clock time, because the deadline travels to other machines with a problem.
        self._deadline = None if seconds is None else time.time() + seconds

    @contextmanager
    def bar(self, label: str, total: float) -> Iterator[Callable[[float], object]]:
        """A progress bar, as a function that takes how much of `total` is done."""
        wanted = sys.stderr.isatty() if self._progress is None else self._progress
        if not wanted:
            yield lambda done: None
            return
        from tqdm import tqdm

        with tqdm(
            total=total,
            desc=label,
            leave=False,
            delay=0 if self._progress else 1,
            bar_format="{desc} {percentage:3.0f}%|{bar}| {elapsed}<{remaining}",
        ) as shown:
            yield lambda done: shown.update(min(done, total) - shown.n)

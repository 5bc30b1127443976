"""Independent jobs on all cores, also where they hold Python's lock.

A forked process starts in milliseconds, with all that its parent has loaded and computed. A job
gives the same result wherever it runs, so the parent simply redoes any that a child failed, could
not send back, or hung on. That also raises a job's errors with their own tracebacks.
"""

import os
import pickle
import selectors
import signal
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from typing import Any, TypeVar

from pointsmith._machine import cores
from pointsmith._numerics.parallel import in_threads, on_one_core
from pointsmith._process import muted_warnings

T = TypeVar("T")
# A child that needs this many times the parent's time, and these seconds more, is taken to hang.
_PATIENCE, _GRACE_SECONDS = 4, 5.0
_READ_BYTES = 2**20
# Elsewhere there is no fork, or system libraries break under it. Threads serve there.
_CAN_FORK = sys.platform == "linux"


def on_all_cores(function: Callable[[Any], T], jobs: Iterable[Any]) -> list[T]:
    """`function` of each job. It must change nothing that it shares with the others."""
    listed = list(jobs)
    workers = min(cores(), len(listed))
    if workers < 2:
        return [function(job) for job in listed]
    if not _CAN_FORK:
        return in_threads(function, listed)
    shares = [listed[worker::workers] for worker in range(workers)]
    children: list[_Child] = []
    results: list[Any] = [None] * len(listed)
    try:
        with on_one_core():
            children.extend(_Child(function, share) for share in shares[1:])
            began = time.monotonic()
            results[::workers] = [function(job) for job in shares[0]]
        deadline = began + _PATIENCE * (time.monotonic() - began) + _GRACE_SECONDS
        for worker, child in enumerate(children, 1):
            sent = child.results(deadline)
            results[worker::workers] = sent or [function(job) for job in shares[worker]]
    finally:
        for child in children:
            child.end()
    return results


class _Child:
    """A process that does some jobs, and writes their results to a pipe."""

    def __init__(self, function: Callable[[Any], Any], jobs: Sequence[Any]) -> None:
        self._pipe, writing = os.pipe()
        self._pid: int | None = None
        # Python warns of forking beside threads. A child that one of their locks stops is replaced.
        with suppress(OSError, RuntimeError), muted_warnings("This process .* is multi-threaded"):
            self._pid = os.fork()
        if self._pid == 0:
            try:
                os.close(self._pipe)
                signal.signal(signal.SIGTERM, signal.SIG_DFL)
                answer = pickle.dumps([function(job) for job in jobs])
                with os.fdopen(writing, "wb") as pipe:
                    pipe.write(answer)
            finally:
                os._exit(0)  # without the parent's exit handlers, or its buffered output
        os.close(writing)

    def results(self, deadline: float) -> list[Any] | None:
        """What it sent, if all of that has come by the deadline."""
        received = b""
        with selectors.DefaultSelector() as waiting:
            waiting.register(self._pipe, selectors.EVENT_READ)
            while waiting.select(max(deadline - time.monotonic(), 0.0)):
                more = os.read(self._pipe, _READ_BYTES)
                if not more:
                    break
                received += more
                # The end of the file may come late, if another thread has forked meanwhile.
                with suppress(pickle.UnpicklingError, EOFError):
                    return list(pickle.loads(received))
        return None

    def end(self) -> None:
        """Stop it, if it still runs, and collect it."""
        os.close(self._pipe)
        if self._pid:
            with suppress(ProcessLookupError, ChildProcessError):
                os.kill(self._pid, signal.SIGKILL)
                os.waitpid(self._pid, 0)

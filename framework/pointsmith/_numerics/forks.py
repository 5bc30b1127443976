"""Jobs in forked processes, for work that holds the GIL, if this process has no other thread.

A child starts in milliseconds with all that its parent has loaded. It would also inherit the locks
that other threads hold, and wait on them for ever. A job gives the same result wherever it runs,
so the parent redoes any that a child failed. That raises a job's errors with their own tracebacks.
"""

import ctypes
import os
import pickle
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

#: The option of Linux's `prctl` that sends a process a signal when its parent ends.
_PR_SET_PDEATHSIG = 1
#: The system may list a thread for a moment after it was joined.
_LINGER_SECONDS = 0.002


def can_fork(libraries: Iterable[Any]) -> bool:
    """Whether the system counts one thread, once the BLAS `libraries` have ended theirs."""
    # Elsewhere there is no fork, or system libraries break under it.
    if sys.platform != "linux" or threading.active_count() > 1:
        return False
    for library in libraries:
        # OpenBLAS calls this itself before any fork, and starts its threads again when needed.
        if shut_down := getattr(library.dynlib, "blas_thread_shutdown_", None):
            shut_down()
    if not _has_one_thread():
        time.sleep(_LINGER_SECONDS)
    return _has_one_thread()


def _has_one_thread() -> bool:
    with suppress(OSError):
        return len(list(Path("/proc/self/task").iterdir())) == 1
    return False


def in_forks(
    function: Callable[[Any], Any], jobs: Sequence[Any], count: int, results: dict[int, Any]
) -> None:
    """Fill `results`, by the jobs' numbers, with this process and `count` − 1 children."""

    def share(first: int) -> dict[int, Any]:
        return {number: function(jobs[number]) for number in range(first, len(jobs), count)}

    with ExitStack() as children:
        pipes = {first: _fork(share, first, children) for first in range(1, count)}
        for number in range(0, len(jobs), count):
            results[number] = function(jobs[number])
        for first, pipe in pipes.items():
            results.update(_answer(pipe) or share(first))


def _fork(function: Callable[[Any], Any], argument: Any, children: ExitStack) -> int | None:
    """Start a child that ends with `children`, and give the pipe that it answers on, if any."""
    parent = os.getpid()
    # Ctrl-C must neither take the child into the caller's code, nor come before it is on record.
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        reading, writing = os.pipe()
        children.callback(os.close, reading)
        with os.fdopen(writing, "wb") as pipe:
            child = os.fork()
            if child == 0:
                try:
                    signal.signal(signal.SIGTERM, signal.SIG_DFL)
                    ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, int(signal.SIGKILL))
                    if os.getppid() == parent:
                        pickle.dump(function(argument), pipe)
                        pipe.flush()
                finally:
                    os._exit(0)  # without the parent's exit handlers, or its buffered output
        children.callback(_end, child)
        return reading
    except (OSError, RuntimeError):  # the system allows no more, or Python is shutting down
        return None
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)


def _answer(pipe: int | None) -> Any:
    """What a child sent, or None if it failed."""
    if pipe is not None:
        with open(pipe, "rb", closefd=False) as stream, suppress(pickle.UnpicklingError, EOFError):
            return pickle.load(stream)
    return None


def _end(child: int) -> None:
    with suppress(ProcessLookupError, ChildProcessError):
        os.kill(child, signal.SIGKILL)
        os.waitpid(child, 0)

"""Threads that last for one list of jobs, so that none is left behind.

An executor of `concurrent.futures` would refuse all work once the main thread has ended.
"""

import threading
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, suppress
from contextvars import copy_context
from typing import Any, Generic, TypeVar

T = TypeVar("T")
#: A wait wakes this often. On Windows, or if another thread got the signal, Ctrl-C does not end it.
_POLL_SECONDS = 0.05


class Team(Generic[T]):
    """Threads that take the jobs in order, until none is left or there is an error."""

    def __init__(
        self, function: Callable[[Any], T], jobs: Sequence[Any], results: dict[int, T] | None = None
    ) -> None:
        self._function = function
        self._waiting = enumerate(jobs)
        self._threads: list[tuple[threading.Thread, threading.Event]] = []
        #: By the numbers of their jobs.
        self.results: dict[int, T] = {} if results is None else results
        #: In the order in which they happened.
        self.errors: list[BaseException] = []

    def start(self, count: int, within: Callable[[], AbstractContextManager[object]]) -> int:
        """Start up to `count` threads, with the caller's context variables, and say how many."""

        def run(done: threading.Event) -> None:
            try:
                with within():
                    self.work()
            except BaseException as error:
                self.errors.append(error)
            finally:
                done.set()

        with suppress(RuntimeError):  # the system allows no more, or Python is shutting down
            for _ in range(count):
                done = threading.Event()
                thread = threading.Thread(
                    target=copy_context().run, args=(run, done), name="pointsmith", daemon=True
                )
                thread.start()
                self._threads.append((thread, done))
        return len(self._threads)

    def work(self) -> None:
        """Do jobs in this thread."""
        while not self.errors and (taken := next(self._waiting, None)):
            number, job = taken
            self.results[number] = self._function(job)

    def wait(self, until_error: bool = False) -> None:
        """Wait for the threads to end."""
        # In Python 3.11, a `join` that Ctrl-C interrupts takes its thread for ended.
        for thread, done in self._threads:
            while not done.wait(_POLL_SECONDS):
                if until_error and self.errors:
                    return
            thread.join()

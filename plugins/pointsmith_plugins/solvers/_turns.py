"""Taking turns at a library that keeps its state in globals."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

from pointsmith import ConeProgram, IntegerProgram

#: A waiting job looks at its time limit this often.
_POLL_SECONDS = 0.05


@contextmanager
def in_turn(lock: threading.Lock, program: ConeProgram | IntegerProgram) -> Iterator[None]:
    """Hold the lock, unless the time limit passes while another thread has it."""
    while not lock.acquire(timeout=_POLL_SECONDS):
        program.meter.check()
    try:
        yield
    finally:
        lock.release()

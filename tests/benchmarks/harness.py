"""Measuring a job, and printing it beside its peer."""

import ctypes
import gc
import threading
import time
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import psutil

ROOT = Path(__file__).resolve().parents[2]
DATA = ROOT.parent / "shared" / "data"
#: A run at this effort loads and compiles what the timed one needs.
WARM_UP_EFFORT = 0.02
BENCHMARKS = {}


def benchmark(function):
    """Register a generator of `Row`s under its name."""
    name = function.__name__.replace("_", "-")
    if name in BENCHMARKS:
        raise ValueError(f"Two benchmarks are named {name}.")
    BENCHMARKS[name] = function
    return function


@dataclass
class Run:
    result: object
    seconds: float
    #: The peak resident memory above that at the start, in MB.
    memory: float


@dataclass
class Row:
    job: str
    ours: Run
    peer: str
    theirs: Run | None
    quality: str
    target: str
    met: bool

    def cells(self):
        theirs = self.theirs
        return [
            self.job,
            f"{self.ours.seconds:.3g} s, {self.ours.memory:.0f} MB",
            self.peer + (f": {theirs.seconds:.3g} s, {theirs.memory:.0f} MB" if theirs else ""),
            f"{theirs.seconds / self.ours.seconds:.3g}" if theirs else "",
            self.quality,
            f"{self.target}: {'met' if self.met else 'MISSED'}" if self.target else "",
        ]


def measure(job, repeats=1):
    """One run under a memory watch, then the fastest of it and `repeats` − 1 more."""
    gc.collect()
    with suppress(OSError, AttributeError):  # freed memory would hide the next job's
        ctypes.CDLL("libc.so.6").malloc_trim(0)
    process, done = psutil.Process(), threading.Event()
    sizes = [process.memory_info().rss]

    def watch():
        while not done.wait(0.005):
            sizes.append(process.memory_info().rss)

    watcher = threading.Thread(target=watch)
    watcher.start()
    try:
        result, seconds = _timed(job)
        sizes.append(process.memory_info().rss)
    finally:
        done.set()
        watcher.join()
    seconds = min([seconds, *(_timed(job)[1] for _ in range(repeats - 1))])
    return Run(result, seconds, (max(sizes) - sizes[0]) / 1e6)


def _timed(job):
    began = time.perf_counter()
    return job(), time.perf_counter() - began


def fastest(jobs, repeats=1):
    """The name and run of the peer's best setting."""
    return min(
        ((name, measure(job, repeats)) for name, job in jobs.items()), key=lambda p: p[1].seconds
    )


def selected(n, **request):
    """A run of `select`, without its imports and first compilation."""
    import pointsmith as ps

    ps.select(n, **request | {"effort": WARM_UP_EFFORT})
    return measure(partial(ps.select, n, **request))

"""Measuring a job, and printing it beside its peer."""

import ctypes
import gc
import os
import pickle
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from types import SimpleNamespace

import psutil

ROOT = Path(__file__).resolve().parents[2]
DATA = ROOT.parent / "shared" / "data"
#: The commit of the last release, which `released` runs.
RELEASE = "aad7fb0"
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


def released(n, **request):
    """`selected` by the release, in a process of its own. The request must pickle.

    The run's result has the design's `points`, `indices`, `value` and `status`.
    """
    folder = Path(_release_folder().name)
    paths = [folder / "framework", folder / "plugins", Path(__file__).parent]
    exchange = folder / "exchange.pickle"
    exchange.write_bytes(pickle.dumps((n, request)))
    subprocess.run(
        [sys.executable, "-c", "import harness, sys; harness._answer(sys.argv[1])", exchange],
        env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, paths))},
        check=True,
    )
    return pickle.loads(exchange.read_bytes())


@cache
def _release_folder():
    """The release's source, in a folder that is removed at exit."""
    folder = tempfile.TemporaryDirectory(prefix="pointsmith-release-")
    archive = subprocess.check_output(["git", "archive", RELEASE, "framework", "plugins"], cwd=ROOT)
    subprocess.run(["tar", "-x", "-C", folder.name], input=archive, check=True)
    return folder


def _answer(path):
    """The other end of `released`: replace the request in the file by its run."""
    import pointsmith as ps

    exchange = Path(path)
    assert Path(ps.__file__).is_relative_to(exchange.parent), "this is not the release"
    n, request = pickle.loads(exchange.read_bytes())
    run = selected(n, **request)
    names = ("points", "indices", "value", "status")
    run.result = SimpleNamespace(**{name: getattr(run.result, name) for name in names})
    exchange.write_bytes(pickle.dumps(run))

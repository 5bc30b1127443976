"""Using all cores: one BLAS thread, and our own threads over chunks of a fixed size.

NumPy and SciPy each ship a BLAS whose threads fight over small systems. Fixed chunks also make
results independent of the number of cores.
"""

import math
import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, ExitStack, contextmanager
from functools import cache
from typing import Any, TypeVar

import numpy as np

from pointsmith._machine import cores
from pointsmith._process import Shared
from pointsmith._types import Array

T = TypeVar("T")
# Half a megabyte, which stays in a core's own cache.
_CHUNK_FLOATS = 2**16
# With fewer rows in a chunk the calls cost more than the arithmetic.
_LEAST_CHUNK_ROWS = 64
# Fewer chunks are done before other threads have woken.
_LEAST_THREADED_CHUNKS = 4
# Handing over each small chunk alone would cost more than the chunk. So many still share evenly.
_MOST_BATCHES = 64
_THREAD_NAME = "pointsmith"


class _ThisThread(threading.local):
    #: Whether the other cores have work of their own, so that this thread does all its chunks.
    has_one_core = False


_this_thread = _ThisThread()


@contextmanager
def on_one_core() -> Iterator[None]:
    """Keep this thread's loops from spreading over the cores."""
    before, _this_thread.has_one_core = _this_thread.has_one_core, True
    try:
        yield
    finally:
        _this_thread.has_one_core = before


def in_threads(function: Callable[[Any], T], jobs: list[Any]) -> list[T]:
    """`function` of each job, on threads that wait for no other's chunks."""
    pool = ThreadPoolExecutor(cores(), _THREAD_NAME, _start_worker)
    try:
        return list(pool.map(function, jobs))
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


@cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(cores(), _THREAD_NAME, _start_worker)


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)


@cache
def _libraries() -> tuple[list[Any], list[Any]]:
    """The BLAS and OpenMP libraries whose limit is the process's, and those with one a thread."""
    import scipy.linalg  # noqa: F401 - its BLAS must be loaded to be found
    from threadpoolctl import ThreadpoolController

    of_process: list[Any] = []
    of_thread: list[Any] = []
    for library in ThreadpoolController().lib_controllers:
        # It depends on the build and the system, so try whether another thread's change shows.
        before = library.num_threads
        other = threading.Thread(target=library.set_num_threads, args=[2 if before == 1 else 1])
        other.start()
        other.join()
        if library.num_threads == before:
            of_thread.append(library)
        else:
            library.set_num_threads(before)
            of_process.append(library)
    return of_process, of_thread


@contextmanager
def _one_thread(libraries: list[Any]) -> Iterator[None]:
    with ExitStack() as undo:
        for library in libraries:
            undo.callback(library.set_num_threads, library.num_threads)
            library.set_num_threads(1)
        yield


@Shared
def _one_thread_in_process() -> AbstractContextManager[None]:
    return _one_thread(_libraries()[0])


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Limit BLAS and OpenMP. A limit that threads share holds until the last of them has left."""
    with _one_thread_in_process, _one_thread(_libraries()[1]):
        yield


def _start_worker() -> None:
    """Set the limits that a new thread does not inherit."""
    _this_thread.has_one_core = True
    with _one_thread_in_process:
        for library in _libraries()[1]:
            library.set_num_threads(1)


def in_chunks(work: Callable[[slice], T], rows: int, width: int) -> list[T]:
    """Do some work on consecutive slices of many rows, on all cores.

    The slices stay in a core's cache. They do not depend on the number of cores, so neither does a
    sum of the results.

    Parameters
    ----------
    work : callable
        Takes a slice of the rows. It may be called from several threads at once.
    rows : int
        The number of rows. With none, `work` gets one empty slice.
    width : int
        About how many floats the work holds for each row. It sets the length of a slice.

    Returns
    -------
    list
        What `work` returned for each slice, in order.

    Examples
    --------
    >>> values = np.ones(100_000)
    >>> sums = kit.in_chunks(lambda part: float(values[part].sum()), len(values), width=1)
    >>> len(sums), sum(sums)
    (2, 100000.0)
    """
    fitting = _CHUNK_FLOATS // max(width, 1)
    power_of_two = 2 ** fitting.bit_length() // 2  # the largest that fits
    size = max(_LEAST_CHUNK_ROWS, power_of_two)
    parts = [slice(start, min(start + size, rows)) for start in range(0, max(rows, 1), size)]
    if len(parts) < _LEAST_THREADED_CHUNKS or _this_thread.has_one_core:
        return [work(part) for part in parts]
    step = math.ceil(len(parts) / _MOST_BATCHES)
    batches = [parts[start : start + step] for start in range(0, len(parts), step)]
    done = _pool().map(lambda batch: [work(part) for part in batch], batches)
    return [result for batch in done for result in batch]


def gram(block: Callable[[slice], Array], count: int, columns: int, depth: int = 1) -> Array:
    """BᵀB, where `block(part)` gives the `depth` rows of B for each of those `count` items."""

    def work(part: slice) -> Array:
        rows = block(part)
        return np.asarray(rows.T @ rows)

    # A chunk has more rows than columns, or the partial sums would take more memory than B.
    width = depth * min(columns, _CHUNK_FLOATS // (4 * columns) + 1)
    return np.asarray(sum(in_chunks(work, count, width)))


def by_rows(function: Callable[[Array], Array], rows: Array, width: int) -> Array:
    """Compute `function(rows)` in chunks and on all cores, for a function of each row alone.

    Use it where the function makes a large array on the way, such as a kernel matrix.

    Parameters
    ----------
    function : callable
        Takes some rows, and returns floats with one leading entry for each. It may be called from
        several threads at once.
    rows : Array
        Shape (count, ...).
    width : int
        About how many floats the function holds for each row. It sets the size of a chunk.

    Returns
    -------
    Array
        The results for all rows, of shape (count, ...).

    Examples
    --------
    >>> points = np.array([[3.0, 4.0], [5.0, 12.0]])
    >>> kit.by_rows(lambda part: np.linalg.norm(part, axis=1), points, width=2)
    array([ 5., 13.])
    """
    if len(rows) * width <= 2 * _CHUNK_FLOATS:
        return function(rows)
    result = np.empty((len(rows), *function(rows[:1]).shape[1:]))

    def work(part: slice) -> None:
        result[part] = function(rows[part])

    in_chunks(work, len(rows), width)
    return result

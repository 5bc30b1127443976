"""Using all cores: one BLAS thread, and our own threads over chunks of a fixed size.

NumPy and SciPy each ship a BLAS whose threads fight over small systems. Fixed chunks also make
results independent of the number of cores.
"""

import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from functools import cache
from itertools import chain
from typing import Any, TypeVar

import numpy as np

from pointsmith._machine import cores
from pointsmith._meter import Meter, cut_short, halt, lending_token
from pointsmith._numerics.forks import can_fork, in_forks
from pointsmith._numerics.threads import Team
from pointsmith._process import Shared, restoring_variables
from pointsmith._types import Array

T = TypeVar("T")
# Half a megabyte, which stays in a core's own cache.
_CHUNK_FLOATS = 2**16
# With fewer rows in a chunk the calls cost more than the arithmetic.
_LEAST_CHUNK_ROWS = 64
# Fewer chunks are done before a thread has started.
_LEAST_CHUNKS_EACH = 2


class _ThisThread(threading.local):
    #: Whether the other cores have work of their own, so that this thread does all its chunks.
    has_one_core = False


_this_thread = _ThisThread()


@cache
def _libraries() -> tuple[list[Any], list[Any]]:
    """The BLAS and OpenMP libraries whose limit is the process's, and those with one a thread."""
    import scipy.linalg  # noqa: F401 - its BLAS must be loaded to be found

    with restoring_variables("KMP_DUPLICATE_LIB_OK"):  # the import sets it
        from threadpoolctl import ThreadpoolController

        libraries = ThreadpoolController().lib_controllers
    of_process: list[Any] = []
    of_thread: list[Any] = []
    for library in libraries:
        # It depends on the build and the system, so try whether another thread's change shows.
        before = library.num_threads
        other = Team(library.set_num_threads, [2 if before == 1 else 1])
        other.start(1, nullcontext)
        other.wait()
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


@contextmanager
def _on_one_core() -> Iterator[None]:
    """Keep this thread's loops, and its BLAS, from spreading over the cores."""
    before, _this_thread.has_one_core = _this_thread.has_one_core, True
    try:
        with one_blas_thread():
            yield
    finally:
        _this_thread.has_one_core = before


def on_all_cores(meter: Meter, function: Callable[[Any], T], jobs: Iterable[Any]) -> Iterable[T]:
    """`function` of each job. It must change nothing that it shares with the others.

    The jobs run in forked processes if that is safe, since many hold the GIL, and else on threads.
    """
    listed = list(jobs)
    count = 1 if _this_thread.has_one_core else min(cores(), len(listed))
    if count < 2:
        return map(function, listed)
    results: dict[int, T] = {}
    try:
        with _on_one_core():
            if can_fork(chain(*_libraries())):
                in_forks(function, listed, count, results)
            else:
                _in_threads(meter, Team(function, listed, results), count)
    except KeyboardInterrupt as stop:
        return cut_short(results, stop)
    return [results[number] for number in range(len(listed))]


def _in_threads(meter: Meter, team: Team[T], count: int) -> None:
    """Run the team, while this thread waits for Ctrl-C.

    After that or an error, the time runs out for the branches of `meter`, and the jobs that have
    begun are awaited. A second Ctrl-C ends that wait.
    """
    with lending_token(meter) as token:
        try:
            if team.start(count, _on_one_core):
                team.wait(until_error=True)
            else:
                team.work()
        except BaseException as error:
            team.errors.append(error)
        if team.errors:
            halt(token)
        team.wait()
    if team.errors:
        raise team.errors[0]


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
    if len(parts) < 2 * _LEAST_CHUNKS_EACH or _this_thread.has_one_core:
        return [work(part) for part in parts]
    team = Team(work, parts)
    try:
        with _on_one_core():
            team.start(min(cores(), len(parts) // _LEAST_CHUNKS_EACH) - 1, _on_one_core)
            team.work()
        team.wait()
    except BaseException as error:
        team.errors.append(error)
        team.wait()
        raise
    if team.errors:
        raise team.errors[0]
    return [team.results[number] for number in range(len(parts))]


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

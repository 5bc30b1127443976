"""Waiting for tasks, and stopping them.

Dask cannot stop a task that has begun. Ours look at their meters, so the workers are told to halt
those. A halted task returns the best that it has.
"""

import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

from pointsmith._errors import SolverError
from pointsmith._meter import Meter, TimeUp, cut_short, halt, is_halted, lending_token
from pointsmith._numerics.parallel import one_blas_thread

#: Seconds between looks at the time limit, the workers, and whether a task is still wanted.
_POLL = 0.25
#: Seconds that a cluster may be without workers, while it replaces lost ones.
_PATIENCE = 60
#: Seconds for the news of a task's end to reach the client.
_FOR_NEWS = 1.0

# In each worker: the token of each task that is running.
_running: list[str] = []


def gather(client: Any, futures: list[Any], meter: Meter | None = None) -> list[Any]:
    """The results. Losing every worker is an error, not an endless wait."""
    import distributed

    last_seen = time.monotonic()
    try:
        while not _have_ended(client, futures, _POLL):
            if meter is not None:
                meter.check()
            if client.nthreads():
                last_seen = time.monotonic()
            elif time.monotonic() > last_seen + _PATIENCE:
                raise SolverError(
                    "The Dask cluster has no workers left. Start some, and run again."
                )
        return list(client.gather(futures))
    except (distributed.KilledWorker, distributed.CancelledError, OSError) as error:
        raise SolverError(
            f"The Dask cluster failed: {error!r}. Check its workers' logs and memory."
        ) from None


def _have_ended(client: Any, futures: list[Any], seconds: float) -> bool:
    import distributed

    with suppress(TimeoutError), client.as_current():
        distributed.wait(futures, timeout=seconds)
        return True
    return False


def on_workers(
    client: Any, meter: Meter, function: Callable[[Any], Any], jobs: Iterable[Any]
) -> Iterable[Any]:
    """`function` of each job. A stop ends those that have begun, and withdraws the others."""
    futures: list[Any] = []
    stop: KeyboardInterrupt = TimeUp()
    with lending_token(meter) as token:
        try:
            futures.extend(
                client.submit(partial(_task, token, function), job, pure=False) for job in jobs
            )
            answers = dict(enumerate(gather(client, futures, meter)))
        except KeyboardInterrupt as caught:
            stop, answers = caught, _halted(client, token, futures)
        finally:
            with suppress(OSError, RuntimeError):  # the cluster has gone
                client.cancel([future for future in futures if not future.done()])
    results = {number: answer[0] for number, answer in answers.items() if answer}
    is_whole = len(results) == len(futures) and isinstance(stop, TimeUp)
    return list(results.values()) if is_whole else cut_short(results, stop)


def _halted(client: Any, token: str, futures: list[Any]) -> dict[int, Any]:
    """Halt the tasks, and get the answers of those that ran. Others' work may hold up the rest."""
    halt(token)
    while True in client.run(_halt, token, on_error="ignore").values():
        _have_ended(client, futures, _POLL)
    _have_ended(client, futures, _FOR_NEWS)
    done = {number: future for number, future in enumerate(futures) if future.status == "finished"}
    return dict(zip(done, gather(client, list(done.values())), strict=True))


def _halt(token: str) -> bool:
    """In a worker: halt these tasks, and say whether any still runs."""
    halt(token)
    return token in _running


def _task(token: str, function: Callable[[Any], Any], job: Any) -> list[Any]:
    """In a worker: a list of the result, which is empty if the job was stopped without one."""
    _running.append(token)
    try:
        with _halting_if_cancelled(token), one_blas_thread():
            return [] if is_halted(token) else [function(job)]
    except KeyboardInterrupt:  # Dask would close the worker
        return []
    finally:
        _running.remove(token)


@contextmanager
def _halting_if_cancelled(token: str) -> Iterator[None]:
    """Watch this thread's task. The scheduler cancels it if the client was killed."""
    import distributed

    worker, ended = distributed.get_worker(), threading.Event()
    task = worker.state.tasks[worker.get_current_task()]

    def watch() -> None:
        while not ended.wait(_POLL):
            if task.state == "cancelled":
                halt(token)

    threading.Thread(target=watch, name="pointsmith", daemon=True).start()
    try:
        yield
    finally:
        ended.set()

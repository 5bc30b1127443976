"""Reaching a scheduler."""

import logging
import signal
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any

from pointsmith._caveats import caveat
from pointsmith._cluster.remote import remote_sites
from pointsmith._cluster.tasks import on_workers
from pointsmith._errors import InputError, brief
from pointsmith._interfaces.domain import Domain
from pointsmith._io.files.paths import locate
from pointsmith._io.files.sources import suffix
from pointsmith._io.formats.parquet import PARQUET
from pointsmith._machine import cores
from pointsmith._meter import Meter
from pointsmith._process import Shared, restoring_variables
from pointsmith._request.geography.globe import on_earth
from pointsmith._request.keywords.request import Request

#: Seconds to wait for a scheduler, which is running or not, and for its first worker to start.
_FOR_SCHEDULER, _FOR_WORKER = 4, 20


@dataclass(frozen=True)
class Cluster:
    """The two things that a job asks of Dask."""

    client: Any

    def sites(self, request: Request) -> Domain | None:
        """The domain, left with the workers, if it is a file that can be read in parts."""
        if suffix(request.domain) not in (".npy", *PARQUET):
            return None
        path = str(request.domain)
        sites = None if locate(path).is_dir() else remote_sites(self.client, path, request)
        if sites is None:
            caveat(
                f"{path} was read in this process: the workers read only single files whose "
                "coordinates are plain columns, and find no points on a map.",
                warn=False,
            )
            return None
        return on_earth(sites, request.geographic)

    def map(
        self, meter: Meter, function: Callable[[Any], Any], jobs: Iterable[Any]
    ) -> Iterable[Any]:
        """`function` of each job, on any worker."""
        return on_workers(self.client, meter, function, jobs)


@Shared
def _restoring_environment() -> AbstractContextManager[None]:
    """Dask sets some variables in this process, for its workers to inherit."""
    import dask.config

    names = dask.config.get("distributed.nanny.pre-spawn-environ", {})
    return restoring_variables(*names, "PYTHONHASHSEED", "__DASK_PARENT_PID")


@contextmanager
def connect(scheduler: object) -> Iterator[Cluster]:
    """A client is used as it is and left open. An address, or "local", is closed afterwards."""
    try:
        import distributed
    except ImportError:
        raise InputError(
            'A scheduler needs Dask. Install it: pip install "pointsmith[dask]".'
        ) from None
    with ExitStack() as stack:
        client: Any = scheduler
        is_local = scheduler == "local"
        if is_local:
            stack.enter_context(_restoring_environment)
            cluster = distributed.LocalCluster(
                host="127.0.0.1",
                n_workers=cores(),
                threads_per_worker=1,
                memory_limit=0,
                silence_logs=logging.ERROR,
                # Its status server runs even without a dashboard, by default on a fixed port.
                scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            )
            scheduler = stack.enter_context(cluster)
        elif not isinstance(scheduler, str | distributed.Client):
            raise InputError(
                f'scheduler: expected a Client, an address or "local", found {brief(scheduler)}.'
            )
        try:
            if not isinstance(client, distributed.Client):
                client = stack.enter_context(
                    distributed.Client(scheduler, timeout=_FOR_SCHEDULER, set_as_default=False)
                )
            client.wait_for_workers(1, timeout=_FOR_WORKER)
        except Exception as error:
            raise InputError(
                f"Cannot reach a Dask scheduler with workers at {brief(scheduler)}: {error}. "
                'Check the address and that it is running, or use "local".'
            ) from None
        if is_local:
            # A terminal sends Ctrl-C to the workers too, which would die with their best designs.
            client.run(_ignore_ctrl_c, on_error="ignore")
        yield Cluster(client)


def _ignore_ctrl_c() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)

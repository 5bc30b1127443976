"""Candidates that stay with the workers.

A scan's state for one partition lives in the worker that built it, and every change is also
appended to a log of futures. A worker that lacks the state, because the first one died, rebuilds
it from the file and the log. So a lost worker costs time, and never changes the points.
"""

import threading
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from pointsmith import _checks
from pointsmith._cluster.partitions import Partition, partitions
from pointsmith._cluster.tasks import gather
from pointsmith._errors import CapabilityError
from pointsmith._io.files.paths import input_path
from pointsmith._io.tables.columns import coordinate_columns
from pointsmith._io.tables.table import Table
from pointsmith._numerics.blocks import Blocks, Rows, Scan
from pointsmith._numerics.parallel import one_blas_thread
from pointsmith._problem.sites import Sites
from pointsmith._request.geography.mapping import with_own_map
from pointsmith._request.keywords.request import Request
from pointsmith._space.names import are_lon_lat
from pointsmith._space.space import Space
from pointsmith._types import Indices, Matrix, Points

#: The rows that the client reads, to tell which columns are coordinates.
_HEAD_ROWS = 200

# In each worker: for a scan and a partition, the state and how much of the log it has seen.
_held: dict[tuple[str, int], tuple[Any, int]] = {}
_locks: dict[tuple[str, int], threading.Lock] = {}


@dataclass(frozen=True)
class _Source:
    """How a worker turns a partition into a block."""

    metric: Space

    @property
    def names(self) -> list[str]:
        return list(self.metric.names)

    def coordinates(self, table: Table) -> Points:
        return _checks.points(table.source, table.matrix([table.find(name) for name in self.names]))

    def block(self, part: Partition) -> Rows:
        points = self.metric.embed(self.coordinates(part.table(columns=self.names)))
        return Rows(np.arange(part.start, part.stop), points)


@dataclass(frozen=True)
class _Call:
    """Wraps arguments, so that Dask passes them on without looking inside."""

    method: Any
    arguments: tuple[Any, ...] = ()


def _answer(
    scan: str, source: _Source, part: Partition, call: _Call, start: _Call, *log: _Call
) -> tuple[Any, str]:
    import distributed

    key = scan, part.start
    with _locks.setdefault(key, threading.Lock()), one_blas_thread():
        # After a worker is lost, the scheduler may repeat a question that the state has passed.
        if key in _held and _held[key][1] <= len(log):
            state, seen = _held.pop(key)
        else:
            state, seen = start.method(source.block(part)), 0
        for change in log[seen:]:
            getattr(state, change.method)(*change.arguments)
        _held[key] = state, len(log)
        return getattr(state, call.method)(*call.arguments), distributed.get_worker().address


def _forget(scan: str) -> None:
    for key in [key for key in list(_locks) if key[0] == scan]:
        _held.pop(key, None)
        _locks.pop(key, None)


def _same(value: _Call) -> _Call:
    return value


class _RemoteScan(Scan):
    def __init__(self, blocks: "RemoteBlocks", start: Callable[[Rows], Any]) -> None:
        self._blocks, self.name = blocks, uuid.uuid4().hex
        self._log = [self._stored(_Call(start))]

    def _stored(self, call: _Call) -> Any:
        # Submitted and not scattered: the scheduler can then make it again for another worker.
        return self._blocks.client.submit(partial(_same, call), pure=False)

    def tell(self, method: str, *arguments: Any) -> None:
        self._log.append(self._stored(_Call(method, arguments)))

    def ask(self, method: str, *arguments: Any) -> list[Any]:
        blocks, call = self._blocks, _Call(method, arguments)
        alive = sorted(blocks.client.nthreads())
        futures = []
        for number, part in enumerate(blocks.parts):
            if alive and blocks.homes.get(number) not in alive:
                blocks.homes[number] = alive[number % len(alive)]
            work = partial(_answer, self.name, blocks.source, part, call)
            home: dict[str, object] = {}
            if alive:
                home = {"workers": [blocks.homes[number]], "allow_other_workers": True}
            futures.append(
                blocks.client.submit(work, *self._log, key=f"scan-{uuid.uuid4().hex}", **home)
            )
        answers, homes = zip(*gather(blocks.client, futures), strict=True)
        blocks.homes.update(enumerate(homes))
        return list(answers)


@dataclass
class RemoteBlocks(Blocks):
    """One block a partition."""

    client: Any
    parts: list[Partition]
    source: _Source
    #: The worker that last served each partition.
    homes: dict[int, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.size = self.parts[-1].stop

    @contextmanager
    def open(self, start: Callable[[Rows], Any]) -> Iterator[Scan]:
        scan = _RemoteScan(self, start)
        try:
            yield scan
        finally:
            with suppress(OSError, RuntimeError):
                self.client.run(_forget, scan.name, on_error="ignore")

    def table(self, indices: Indices, columns: list[str] | None = None) -> Table:
        """These rows of the file."""
        wanted, back = np.unique(indices, return_inverse=True)
        cuts = [wanted[(wanted >= part.start) & (wanted < part.stop)] for part in self.parts]
        reads = [
            self.client.submit(partial(part.table, rows, columns), pure=False)
            for part, rows in zip(self.parts, cuts, strict=True)
            if len(rows)
        ]
        tables: list[Table] = gather(self.client, reads)
        by_column = zip(*(table.columns for table in tables), strict=True)
        return replace(tables[0], columns=[_joined(pieces, back) for pieces in by_column])

    def take(self, indices: Indices) -> Points:
        source = self.source
        if not len(indices):
            return source.metric.embed(np.zeros((0, len(source.names))))
        return source.metric.embed(source.coordinates(self.table(indices, source.names)))


def _joined(pieces: tuple[Any, ...], order: Indices) -> Any:
    if all(isinstance(piece, np.ndarray) for piece in pieces):
        return np.concatenate(pieces)[order]
    cells = [cell for piece in pieces for cell in piece]
    return [cells[row] for row in order]


class RemoteSites(Sites):
    """A finite domain of which the client holds only the rows that it asks for."""

    remote = True

    def __init__(self, blocks: RemoteBlocks) -> None:
        self.blocks = self._remote = blocks
        self.names, self.metric = blocks.source.names, blocks.source.metric
        self.table, self._origin = None, None
        self.geographic = are_lon_lat(self.names)

    def measured_by(self, metric: Space) -> Sites:
        return RemoteSites(replace(self._remote, source=_Source(metric.named(self.names))))

    def records(self, indices: Indices) -> tuple[Points, Table | None]:
        table = self._remote.table(indices)
        coordinates = self._remote.source.coordinates(table)
        table = _with_map(table, coordinates, self.names) or table
        return coordinates, table.take(np.arange(len(table)))

    def candidates(self, count: int = 0) -> Points:
        raise CapabilityError(
            "This needs all the candidates in one process, but the scheduler's workers hold them. "
            "Leave out the scheduler."
        )

    @cached_property
    def bounds(self) -> Matrix:
        ends = np.vstack(self.blocks.map(lambda block: [block.points.min(0), block.points.max(0)]))
        return np.column_stack([ends.min(0), ends.max(0)])


def _with_map(table: Table, coordinates: Points, names: list[str]) -> Table | None:
    return with_own_map(Sites(coordinates, table, list(map(table.find, names))), Request())


def remote_sites(client: Any, path: object, request: Request) -> RemoteSites | None:
    """The client reads the file's header, and a few rows to tell which columns are coordinates.

    Rows with shapes give None: a few of them do not tell whether the file is sites or a region.
    So does a map beside the coordinates, if other points must be found on it.
    """
    parts = partitions(input_path(path).resolve(), max(len(client.nthreads()), 1))
    head = replace(parts[0], stop=min(parts[0].stop, _HEAD_ROWS)).table()
    if head.geometry is not None:
        return None
    names = [head.names[column] for column in coordinate_columns(head, request.columns)]
    source = _Source(Space(tuple(names)))
    needs_map = request.existing is not None or request.geographic is not None
    if needs_map and _with_map(head, source.coordinates(head), names) is not None:
        return None
    return RemoteSites(RemoteBlocks(client, parts, source))

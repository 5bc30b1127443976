"""Parts of a .npy or Parquet file, each of which a worker can read alone."""

import math
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from pointsmith._errors import InputError
from pointsmith._io.files.sources import damaged_as_error
from pointsmith._io.formats.arrow import from_arrow
from pointsmith._io.formats.npy import from_array, open_npy
from pointsmith._io.formats.parquet import PARQUET, footer_metadata, open_parquet
from pointsmith._io.tables.table import Table
from pointsmith._types import Indices

#: A worker holds a partition whole while it works on it. This keeps that to some 100 MB.
_MOST_ROWS = 4_000_000


@dataclass(frozen=True)
class Partition:
    """Consecutive rows of a file."""

    path: Path
    start: int
    stop: int

    def table(self, rows: Indices | None = None, columns: list[str] | None = None) -> Table:
        """All its rows, or those with these numbers in the file."""
        which: Any = slice(self.start, self.stop) if rows is None else rows
        source = f"{self.path}, counting from row {self.start}" if self.start else str(self.path)
        if self.path.suffix.lower() not in PARQUET:
            return from_array(source, np.array(open_npy(self.path)[which]))
        with open_parquet(self.path) as file, damaged_as_error(self.path, "Parquet"):
            data = self._arrow(file, columns).replace_schema_metadata(footer_metadata(file))
            if rows is None:
                rows = np.arange(self.start, self.stop)
            else:
                data = data.take(rows - self.start)
            return from_arrow(source, data, rows, file.metadata.num_rows)

    def _arrow(self, file: Any, columns: list[str] | None) -> Any:
        """Its rows of a Parquet file, from the row groups that it overlaps."""
        import pyarrow

        sizes = [file.metadata.row_group(group).num_rows for group in range(file.num_row_groups)]
        ends = np.cumsum(sizes)
        first, last = ends.searchsorted(self.start, "right"), ends.searchsorted(self.stop)
        seen, parts = sum(sizes[:first]), []
        for batch in file.iter_batches(row_groups=list(range(first, last + 1)), columns=columns):
            parts.append(batch[max(self.start - seen, 0) : self.stop - seen])
            seen += len(batch)
            if seen >= self.stop:
                break
        return pyarrow.Table.from_batches(parts)


def partitions(path: Path, least: int) -> list[Partition]:
    """At least `least` equal parts, from the file's header alone."""
    if path.suffix.lower() in PARQUET:
        with open_parquet(path) as file:
            size = file.metadata.num_rows
    else:
        mapped = open_npy(path)
        size = len(mapped) if mapped.ndim else 0
    if not size:
        raise InputError(f"{path} has no rows. Give at least one.")
    rounds = math.ceil(size / (least * _MOST_ROWS))
    count = min(least * rounds, size)
    cuts = [size * part // count for part in range(count + 1)]
    return [Partition(path, start, stop) for start, stop in pairwise(cuts)]

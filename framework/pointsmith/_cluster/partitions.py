"""Parts of a .npy or Parquet file, each of which a worker can read alone."""

from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from pointsmith import _checks
from pointsmith._errors import InputError
from pointsmith._io.readers import PARQUET, damaged_as_error, from_array, from_arrow, open_npy
from pointsmith._io.table import Table
from pointsmith._types import Indices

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
        import pyarrow.parquet

        with damaged_as_error(self.path, "Parquet"):
            file, parts = pyarrow.parquet.ParquetFile(self.path), []
            ends = np.cumsum(
                [file.metadata.row_group(g).num_rows for g in range(file.num_row_groups)]
            )
            groups = range(ends.searchsorted(self.start, "right"), ends.searchsorted(self.stop) + 1)
            seen = int(ends[groups[0] - 1]) if groups[0] else 0
            for batch in file.iter_batches(row_groups=list(groups), columns=columns):
                parts.append(batch[max(self.start - seen, 0) : self.stop - seen])
                if (seen := seen + len(batch)) >= self.stop:
                    break
            data = pyarrow.Table.from_batches(parts)
            return from_arrow(source, data if rows is None else data.take(rows - self.start))


def partitions(path: Path, least: int) -> list[Partition]:
    """At least `least` equal parts, from the file's header alone."""
    if path.suffix.lower() in PARQUET:
        import pyarrow.parquet

        with damaged_as_error(path, "Parquet"):
            size = pyarrow.parquet.read_metadata(path).num_rows
    else:
        mapped = open_npy(path)
        size = len(mapped) if mapped.ndim else 0
    if not size:
        raise InputError(f"{path} has no rows. Give at least one.")
    count = min(least * -(-size // (least * _MOST_ROWS)), _checks.whole("rows", size))
    cuts = [size * part // count for part in range(count + 1)]
    return [Partition(path, start, stop) for start, stop in pairwise(cuts)]

"""Parquet files."""

from pathlib import Path
from typing import Any

from pointsmith import _limits
from pointsmith._io.sources import damaged_as_error
from pointsmith._io.table import Table

PARQUET = (".parquet", ".pq")


def read_parquet(path: Path) -> Table:
    import pyarrow.parquet

    with damaged_as_error(path, "Parquet"):
        file = pyarrow.parquet.ParquetFile(path)
        cells = file.metadata.num_rows * file.metadata.num_columns
        _limits.require_memory(
            3 * cells, f"Reading {path}", "Give a scheduler to read it in parts."
        )
        return from_arrow(str(path), file.read())


def from_arrow(source: str, data: Any) -> Table:
    """A table from pyarrow's. Whole numbers stay whole even beside gaps."""
    from pyarrow.types import is_floating, is_integer

    columns = [
        column.to_numpy()
        if is_floating(column.type) or (is_integer(column.type) and not column.null_count)
        else column.to_pylist()
        for column in data.columns
    ]
    return Table(source, list(data.column_names), columns)

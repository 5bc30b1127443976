"""Parquet: one file, or a folder of parts as Spark, Dask and Arrow write them."""

import json
import re
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import numpy as np

from pointsmith import _limits
from pointsmith._errors import InputError
from pointsmith._io.files.paths import PathLike, input_path, locate
from pointsmith._io.files.sources import damaged_as_error
from pointsmith._io.formats.arrow import counted_index, from_arrow, geometry_columns
from pointsmith._io.tables.table import Table
from pointsmith._lazy import pyarrow
from pointsmith._space.crs import WGS84

PARQUET = (".parquet", ".pq", ".geoparquet")

_MAGIC = b"PAR1"
#: What Hive calls the folder of rows whose key is missing.
_NO_KEY = "__HIVE_DEFAULT_PARTITION__"
#: Arrow's copy of the cells, NumPy's, and the coordinates.
_COPIES = 3
#: These keep deleted rows in old parts, and a log that says which parts count.
_LOGS = ("_delta_log", ".hoodie", "metadata/version-hint.text")
#: Parquet's types for shapes, and the edges that each has by default.
_EDGES = {"Geometry": "planar", "Geography": "spherical"}


def read_parquet(source: PathLike) -> Table:
    """The table in a file, or in all the parts of a folder in the order of their names."""
    folder = locate(source)
    if folder.is_dir():
        parts = [input_path(folder.resolve() / part) for part in _parts(folder)]
        _require_room(folder, parts)
        return from_arrow(str(folder), _joined(folder, parts))
    path = input_path(source)
    _require_room(path, [path])
    data = _read(path)
    with damaged_as_error(path, "Parquet"):
        return from_arrow(str(path), data)


def open_parquet(path: Path) -> Any:
    """The file, of which only the footer has been read."""
    from pyarrow.parquet import ParquetFile

    with damaged_as_error(path, "Parquet"):
        return ParquetFile(path)


def _read(path: Path) -> Any:
    with open_parquet(path) as file, damaged_as_error(path, "Parquet"):
        return file.read().replace_schema_metadata(footer_metadata(file))


def footer_metadata(file: Any) -> dict[bytes, bytes]:
    """All that an open file says of itself. Some writers leave "geo" out of Arrow's schema."""
    metadata = {**(file.metadata.metadata or {}), **(file.schema_arrow.metadata or {})}
    typed = _typed_as_geometry(file, metadata)
    if typed and b"geo" not in metadata and not geometry_columns("Parquet", file.schema_arrow):
        geo = {"primary_column": next(iter(typed)), "columns": typed}
        metadata[b"geo"] = json.dumps(geo).encode()
    return metadata


def _typed_as_geometry(file: Any, metadata: dict[bytes, bytes]) -> dict[str, dict[str, Any]]:
    """The columns of Parquet's own types GEOMETRY and GEOGRAPHY, as GeoParquet describes them.

    pyarrow reads them as plain bytes, unless an extension type is registered for the whole process.
    """
    found = {}
    for column in file.schema:
        if column.physical_type != "BYTE_ARRAY" or column.path not in file.schema_arrow.names:
            continue
        logical = json.loads(column.logical_type.to_json())
        if logical["Type"] in _EDGES:
            crs = logical.get("crs") or WGS84
            if crs.startswith("projjson:"):  # the name of an entry that holds it
                crs = metadata.get(crs.removeprefix("projjson:").encode(), crs.encode()).decode()
            edges = logical.get("algorithm", _EDGES[logical["Type"]])
            found[column.path] = {"encoding": "WKB", "crs": crs, "edges": edges}
    return found


def _require_room(source: Path, parts: list[Path]) -> None:
    cells = 0
    for part in parts:
        with open_parquet(part) as file:
            cells += file.metadata.num_rows * file.metadata.num_columns
    way_out = "Give a scheduler to read it in parts, from one file with columns of coordinates."
    _limits.require_memory(_COPIES * cells, f"Reading {source}", way_out)


def _parts(folder: Path) -> list[Path]:
    """The Parquet files below a folder, relative to it, with part-2 before part-10."""
    if any((folder / log).exists() for log in _LOGS):
        raise InputError(
            f"{folder} is a versioned table, whose files may hold deleted rows. "
            "Read it with its own library, and give the data frame."
        )
    parts = []
    folders = [folder]
    while folders:
        for path in folders.pop().iterdir():
            # _SUCCESS, _metadata, _temporary and checksums are no data; a key may start with _.
            if path.name.startswith(("_", ".")) and "=" not in path.name:
                continue
            if path.is_dir() and not path.is_symlink():
                folders.append(path)
            elif _is_part(path):
                parts.append(path.relative_to(folder))
    if not parts:
        raise InputError(f"{folder} is a folder with no Parquet files. Give the path of a file.")
    return sorted(parts, key=_natural_order)


def _is_part(path: Path) -> bool:
    """Hive gives its parts no extension."""
    if path.suffix.lower() in (*PARQUET, ".parq"):
        return True
    if path.suffix or not path.is_file():
        return False
    with damaged_as_error(path, "Parquet"), path.open("rb") as stream:
        return stream.read(len(_MAGIC)) == _MAGIC


def _natural_order(path: Path) -> list[str | int]:
    pieces = re.split(r"([0-9]+)", path.as_posix())
    return [int(piece) if position % 2 else piece for position, piece in enumerate(pieces)]


def _joined(folder: Path, parts: list[Path]) -> Any:
    """One Arrow table. Folders named key=value give the column `key`."""
    tables = [_with_counted_index(_read(part)) for part in parts]
    for part, table in zip(parts, tables, strict=True):
        _require_alike(parts[0], tables[0], part, table)
    with damaged_as_error(folder, "one table of Parquet files"):
        data = pyarrow.concat_tables(tables, promote_options="permissive")
    sizes = [table.num_rows for table in tables]
    keys = [_hive_keys(part.relative_to(folder.resolve())) for part in parts]
    owners = np.repeat(np.arange(len(parts)), sizes)
    for name in dict.fromkeys(name for found in keys for name in found):
        if name not in data.schema.names:
            values = _typed([found.get(name) for found in keys])
            data = data.append_column(name, pyarrow.array(values).take(owners))
    return data


def _with_counted_index(table: Any) -> Any:
    """Each part has its own range, which would be lost when they are joined."""
    counted = counted_index(table.schema, table.num_rows)
    if counted is None:
        return table
    name, steps = counted
    metadata = table.schema.metadata | {b"pandas": json.dumps({"index_columns": [name]})}
    column = np.arange(steps.start, steps.stop, steps.step)
    return table.append_column(name, [column]).replace_schema_metadata(metadata)


def _require_alike(first_path: Path, first: Any, path: Path, table: Any) -> None:
    """Parts of one table have the same columns, and shapes in the same system."""
    # pandas stores an unnamed index only in the parts where it is no plain range.
    names = [
        {name for name in part.schema.names if not name.startswith("__index_level_")}
        for part in (first, table)
    ]
    if names[0] != names[1]:
        raise InputError(
            f"{first_path} and {path} are not parts of one table: only one has the column "
            f'"{min(names[0] ^ names[1])}". Give the path of one file.'
        )
    if geometry_columns(str(first_path), first.schema) != geometry_columns(str(path), table.schema):
        raise InputError(
            f"{first_path} and {path} differ in the crs or the encoding of their geometry. "
            "Save them alike, or give the path of one file."
        )


def _hive_keys(part: Path) -> dict[str, str | None]:
    pairs = [name.split("=", 1) for name in part.parent.parts if "=" in name]
    return {unquote(key): None if value == _NO_KEY else unquote(value) for key, value in pairs}


def _typed(values: list[str | None]) -> list[Any]:
    """A key's values as numbers, if all are written as Python would write them: 007 is text."""
    for kind in (int, float):
        try:
            numbers = [None if value is None else kind(value) for value in values]
        except ValueError:
            continue
        written = [None if number is None else str(number) for number in numbers]
        if written == values and all(abs(number or 0) < 2**63 for number in numbers):
            return numbers
    return values

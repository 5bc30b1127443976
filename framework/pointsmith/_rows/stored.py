"""A table as a saved design holds it."""

from collections.abc import Iterable, Sequence
from typing import Any

from pointsmith._io.tables.table import Table
from pointsmith._space.crs import read_crs


def stored_table(table: Table, rows: Iterable[Sequence[object]] | None = None) -> dict[str, Any]:
    """Its names, its map, and its rows: these, or else its cells as they are."""
    if rows is None:
        columns = range(len(table.names))
        rows = ([table.cell(row, column) for column in columns] for row in range(len(table)))
    found = None if table.map is None else {"columns": list(table.map), "crs": table.crs}
    return {"names": table.names, "rows": list(rows), "map": found}


def table_from(stored: dict[str, Any], source: str, count: int | None = None) -> Table:
    """The inverse. It raises a ValueError if the table is not whole, with `count` rows."""
    names = [str(name) for name in stored["names"]]
    cells = [list(column) for column in zip(*stored["rows"], strict=True)]
    if len(cells) != len(names) or count not in (None, len(stored["rows"])):
        raise ValueError("its table does not match its points")
    found = stored.get("map")
    if found is None:
        return Table(source, names, cells)
    east, north = (range(len(names)).index(column) for column in found["columns"])
    crs = None if found["crs"] is None else read_crs(str(found["crs"]))
    return Table(source, names, cells, map=(east, north), crs=crs)

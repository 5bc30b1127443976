"""Data frames: pandas and GeoPandas, Arrow, and through Narwhals Polars and the others."""

from dataclasses import replace
from typing import Any

import numpy as np

from pointsmith._errors import InputError
from pointsmith._io.files.sources import is_instance, is_like_pandas
from pointsmith._io.formats.arrow import from_arrow
from pointsmith._io.formats.npy import from_array, is_structured
from pointsmith._io.tables.columns import sparing_index
from pointsmith._io.tables.geometry import with_geometry
from pointsmith._io.tables.table import Table, default_names, without_decimals
from pointsmith._space.crs import read_crs

_SOURCE = "The data frame"
_THROUGH_NARWHALS = {
    "polars": ("DataFrame", "LazyFrame"),
    "narwhals": ("DataFrame", "LazyFrame"),
    "dask.dataframe": ("DataFrame",),
    "duckdb": ("DuckDBPyRelation",),
}


def is_frame(source: object) -> bool:
    """Whether `source` is a data frame, a GeoSeries or a structured array.

    Asking imports nothing.
    """
    return (
        is_instance(source, "pyarrow", "Table", "RecordBatch")
        or is_instance(source, "geopandas", "GeoSeries")
        or _needs_narwhals(source)
        or is_like_pandas(source)
        or is_structured(source)
    )


def _needs_narwhals(source: object) -> bool:
    return any(is_instance(source, module, *names) for module, names in _THROUGH_NARWHALS.items())


def from_frame(frame: Any, *, unnamed_index: bool = False) -> Table:
    """A frame's columns, its index if that has a name, and its geometry.

    With `unnamed_index`, an index is a column even if it has no name.
    """
    if is_instance(frame, "geopandas", "GeoSeries"):
        frame = frame.to_frame("geometry")
    if is_structured(frame):
        table = from_array("The array", frame)
    elif is_instance(frame, "pyarrow", "Table", "RecordBatch"):
        table = from_arrow(_SOURCE, frame)
    elif _needs_narwhals(frame):
        table = _through_narwhals(frame)
    else:
        table = _from_pandas(frame, unnamed_index)
    if not len(table):
        raise InputError(f"{table.source} has no rows. Give at least one.")
    return table


def _through_narwhals(native: Any) -> Table:
    import narwhals

    frame = narwhals.from_native(native)
    if isinstance(frame, narwhals.LazyFrame):
        try:
            frame = frame.collect()
        except MemoryError:
            raise
        except Exception as error:  # each engine has its own types
            raise InputError(f"The lazy frame could not be computed: {error}") from None
    if narwhals.Object in frame.schema.dtypes():  # Arrow cannot hold Python's objects
        columns = [without_decimals(series.to_list()) for series in frame.iter_columns()]
        return Table(_SOURCE, list(frame.columns), columns)
    return from_arrow(_SOURCE, frame.to_arrow())


def _from_pandas(frame: Any, unnamed_index: bool) -> Table:
    """Narwhals refuses repeated names, and knows of neither an index nor geometry."""
    series = [column for _, column in frame.items()]
    shapes = _active_geometry(frame, series)
    data = [column for column in series if column.dtype.name != "geometry"]
    labels = [column.name for column in data]
    headed = not labels or labels != list(range(len(labels)))
    names = [_name(label) for label in labels] if headed else default_names(len(labels))
    index = {}
    for level, label in enumerate(frame.index.names):
        name = f"__index_level_{level}__" if label is None else _name(label)
        if name not in names and (label is not None or unnamed_index):
            index[name] = frame.index.get_level_values(level)
    columns = [_cells(column) for column in [*data, *index.values()]]
    table = Table(_SOURCE, [*names, *index], columns, headed=headed, index=tuple(index))
    table = replace(table, labels=frame.index)
    if shapes is None:
        return sparing_index(table)
    crs = None if shapes.crs is None else read_crs(shapes.crs, _SOURCE)
    return with_geometry(table, np.asarray(shapes), crs)


def _active_geometry(frame: Any, series: list[Any]) -> Any:
    """The array of shapes that GeoPandas would use, or else the first one, or None."""
    shaped = {column.name: column.array for column in series if column.dtype.name == "geometry"}
    active = getattr(frame, "active_geometry_name", None)
    return shaped.get(active, next(iter(shaped.values()), None))


def _name(label: object) -> str:
    """A column's label as text. The levels of a MultiIndex are joined."""
    if isinstance(label, tuple):
        return " ".join(str(part) for part in label if part != "")
    return str(label)


def _cells(column: Any) -> Any:
    """Plain numbers as an array, and anything else as Python's values with None for a gap."""
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "fiu":
        return column.to_numpy()
    if column.dtype.kind == "f":
        return column.to_numpy(np.float64, na_value=np.nan)
    cells = np.array(column.astype(object), dtype=object)
    cells[np.asarray(column.isna())] = None
    return without_decimals(cells.tolist())

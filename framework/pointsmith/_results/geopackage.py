"""Writing a GeoPackage."""

import io
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pointsmith._errors import InputError, LimitError
from pointsmith._lazy import pyogrio, shapely
from pointsmith._process import muted_warnings
from pointsmith._results.columns import Column, as_text
from pointsmith._types import Points

#: SQLite allows 2,000 columns, and the key and the geometry are two of them.
_MOST_COLUMNS = 1998
#: Older releases of GDAL and QGIS warn of any later version, and points need none.
_VERSION = "1.2"


def geopackage(layer: str, places: Points, columns: list[Column], crs: str | None) -> bytes:
    """One layer of points, east before north. The names must differ in more than letter case."""
    if len(columns) > _MOST_COLUMNS:
        raise LimitError(
            f"A GeoPackage holds {_MOST_COLUMNS:,} columns, and this table has {len(columns):,}. "
            "Write .csv."
        )
    names = [_storable(column.name) for column in columns]
    own_columns = {"FID": _unused("fid", names), "GEOMETRY_NAME": _unused("geom", names)}
    stream = io.BytesIO()  # in memory, where no full disk can cut it short
    try:
        with muted_warnings("'crs' was not provided"):
            pyogrio.raw.write(
                stream,
                shapely.to_wkb(np.where(np.isnan(places).any(1), None, shapely.points(places))),
                [_field(column) for column in columns],
                names,
                field_mask=[np.array([cell is None for cell in c.cells]) for c in columns],
                layer=layer,
                driver="GPKG",
                geometry_type="Point" if places.shape[1] == 2 else "Point Z",
                crs=crs,
                dataset_options={"VERSION": _VERSION},
                layer_options=own_columns,
            )
    except (RuntimeError, OSError) as error:
        raise InputError(f"Cannot make a GeoPackage: {error}. Write .geojson or .csv.") from None
    return stream.getvalue()


def _field(column: Column) -> NDArray[Any]:
    if column.kind in (bool, int, float):
        return np.array([0 if cell is None else cell for cell in column.cells], dtype=column.kind)
    texts = [None if cell is None else _storable(as_text(cell)) for cell in column.cells]
    return np.array(texts, dtype=object)


def _storable(text: str) -> str:
    """GDAL would end the text at a null character, and UTF-8 has no lone surrogates."""
    return text.replace("\0", "\ufffd").encode(errors="replace").decode()


def _unused(name: str, names: list[str]) -> str:
    taken = {other.casefold() for other in names}
    while name in taken:
        name += "_"
    return name

"""An xarray raster as a table: a cell with data is a site, and each variable or band a column."""

import math
from typing import Any

import numpy as np

from pointsmith import _limits
from pointsmith._errors import InputError
from pointsmith._io.formats.grids import Variable, is_field, placed_cells, spatial_axes
from pointsmith._io.formats.netcdf import is_xarray, variables_of
from pointsmith._io.tables.table import Table, distinct
from pointsmith._lazy import pandas
from pointsmith._space.names import axes
from pointsmith._types import Matrix

#: A job holds a site's two coordinates about this many times.
_COPIES = 8
_PLANES = ({"x", "y"}, {"lon", "lat"}, {"easting", "northing"}, {"rlon", "rlat"})


def is_cube(source: Any) -> bool:
    """Whether `source` is an xarray object on a map. Any other DataArray is a plain array."""
    if not is_xarray(source):
        return False
    names = set(axes([str(name) for name in (*source.dims, *source.coords)]))
    stated = {str(one.attrs.get("axis", "")).upper() for one in source.coords.values()}
    is_dataset = hasattr(source, "data_vars")
    return is_dataset or stated >= {"X", "Y"} or any(names >= plane for plane in _PLANES)


def read_cube(data: Any) -> Table:
    """The cells that have data in any variable, in the order of the array's own dimensions."""
    source, variables = variables_of(data)
    fields = [one for one in variables.values() if is_field(one, variables)]
    found = [(field, *spatial_axes(source, field, variables)) for field in fields]
    found = [entry for entry in found if entry[1]]
    if not found:
        raise InputError(
            f"{source} has no numbers on coordinates such as x and y, or lon and lat. Assign those "
            "coordinates, or give a table of sites."
        )
    first, places, crs = found[0]
    spatial = {name for axis in places.values() for name in axis.long_dimensions}
    sizes = {name: size for name, size in first.sizes.items() if name in spatial}
    layers = [field for field, *_ in found if spatial <= field.sizes.keys()]
    floats = _COPIES * math.prod(sizes.values()) + sum(math.prod(f.sizes.values()) for f in layers)
    _limits.require_memory(floats, f"The cells of {source}", "Crop it, or coarsen it.")
    bands = [_bands(field, sizes) for field in layers]
    titles = [t for f, b in zip(layers, bands, strict=True) for t in _titles(f, len(b), variables)]
    columns = [band for some in bands for band in some]
    has_data = np.logical_or.reduce([np.isfinite(band) for band in columns])
    if not has_data.any():
        raise InputError(f"{source} has no cell with data. Check its values and its mask.")
    cells = placed_cells(source, places, sizes, crs)
    labels = None  # each cell's entries of the dimensions, by which another raster is matched
    if sizes.keys() <= data.indexes.keys():
        labels = pandas.MultiIndex.from_product([data.indexes[name] for name in sizes])[has_data]
    return Table(
        source,
        distinct([*cells.names, *titles]),
        [column[has_data] for column in (*cells.columns, *columns)],
        crs=cells.crs,
        coordinates=[0, 1],
        labels=labels,
    )


def _bands(field: Variable, sizes: dict[str, int]) -> Matrix:
    """A row for each entry of the other dimensions, and a column for each cell."""
    values = np.ma.filled(np.ma.asarray(field.read(), dtype=np.float64), np.nan)
    spatial = [list(field.sizes).index(name) for name in sizes]
    values = np.moveaxis(values, spatial, range(-len(spatial), 0))
    return np.asarray(values.reshape(-1, math.prod(sizes.values())))


def _titles(field: Variable, count: int, variables: dict[str, Variable]) -> list[str]:
    """Bands are named by their descriptions, by a coordinate of text, or as in a GeoTIFF."""
    if count == 1:
        return [field.name]
    described = field.attributes.get("long_name")
    if isinstance(described, list | tuple) and len(described) == count:
        return [str(title) for title in described]
    for name, size in field.sizes.items():
        if size == count and name in variables and not variables[name].is_numeric:
            return [str(title) for title in variables[name].read()]
    stem = "band" if "band" in field.sizes else field.name
    return [f"{stem}{number}" for number in range(1, count + 1)]

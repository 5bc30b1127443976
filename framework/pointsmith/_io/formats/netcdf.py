"""NetCDF files and xarray's objects, as variables with named dimensions."""

import math
import sys
from pathlib import Path
from typing import Any

import numpy as np

from pointsmith._caveats import caveat
from pointsmith._errors import InputError
from pointsmith._io.files.sources import damaged_as_error, is_instance, require_gis
from pointsmith._io.formats.gaps import GAP_ATTRIBUTES, declared_gaps
from pointsmith._io.formats.grids import GriddedSnapshots, Variable, read_grid

NETCDF = (".nc", ".nc3", ".nc4", ".cdf", ".netcdf")


def read_netcdf(path: Path, variable: str | None) -> GriddedSnapshots:
    """Snapshots and their places. netCDF4 unpacks the values and masks the gaps."""
    require_gis("netCDF4", f"Reading {path}")
    import netCDF4

    with damaged_as_error(path, "NetCDF"), netCDF4.Dataset(path.resolve()) as file:
        if file.data_model.startswith("NETCDF3"):
            _require_whole(path, file)
        variables = {name: _stored(name, stored) for name, stored in file.variables.items()}
        return read_grid(str(path), variables, variable)


def _require_whole(path: Path, file: Any) -> None:
    """The library reads zeros past the end of a classic file."""
    sizes = [math.prod(stored.shape) * stored.dtype.itemsize for stored in file.variables.values()]
    if path.stat().st_size < sum(sizes):
        raise InputError(f"{path} is shorter than its header says. Copy or download it again.")


def _stored(name: str, stored: Any) -> Variable:
    sizes = dict(zip(stored.dimensions, stored.shape, strict=True))
    attributes = {key: stored.getncattr(key) for key in stored.ncattrs()}

    def read() -> Any:
        if not _is_numeric(stored):
            return stored[...]
        types = {np.asarray(attributes[key]).dtype for key in GAP_ATTRIBUTES if key in attributes}
        if types <= {stored.dtype} and stored.dtype.itemsize > 1:
            return stored[...]
        stored.set_auto_mask(False)
        values = stored[...]
        return np.ma.array(values, mask=declared_gaps(name, values, attributes, stored.dtype))

    return Variable(name, sizes, attributes, _is_numeric(stored), read)


def _is_numeric(array: Any) -> bool:
    return isinstance(array.dtype, np.dtype) and array.dtype.kind in "fiu"


def is_xarray(source: object) -> bool:
    """Whether `source` is a Dataset or a DataArray. Asking imports nothing."""
    return is_instance(source, "xarray", "Dataset", "DataArray")


def variables_of(data: Any) -> tuple[str, dict[str, Variable]]:
    """What to call the object, and its arrays, whether or not it was decoded when it was opened."""
    xarray = sys.modules["xarray"]
    source = f"The {type(data).__name__}"
    if isinstance(data, xarray.DataArray):
        data = data.to_dataset(name="values" if data.name is None else data.name)
    stored = {name: _stored_type(array) for name, array in data.variables.items()}
    data = xarray.decode_cf(data, decode_times=False, decode_timedelta=False)
    variables = {
        str(name): _held(str(name), array, name in data.coords, stored[name])
        for name, array in data.variables.items()
    }
    return source, variables


def _stored_type(array: Any) -> Any:
    """The dtype that its attributes speak of, or None if its values may have been computed.

    Arithmetic drops the encoding and can keep the attributes, which then describe other numbers.
    """
    if "dtype" in array.encoding:
        return np.dtype(array.encoding["dtype"])
    is_raw = array.dtype.kind != "f" or {"scale_factor", "_FillValue"} & array.attrs.keys()
    return array.dtype if is_raw else None


def _held(name: str, array: Any, is_coordinate: bool, stored: Any) -> Variable:
    sizes = {str(dimension): size for dimension, size in array.sizes.items()}
    # Decoding moves some attributes to the encoding.
    attributes = {key: value for key, value in array.encoding.items() if value is not None}
    attributes |= array.attrs
    if array.dtype.kind == "M":
        attributes["standard_name"] = "time"

    def read() -> Any:
        values = array.to_numpy()
        if not _is_numeric(array):
            return values
        gaps = declared_gaps(name, values, attributes, array.dtype if stored is None else stored)
        if stored is None and gaps.any():
            caveat(
                f"{name} has values outside its valid range. They were kept, as it was not read "
                "straight from a file. If they are gaps, set them to NaN."
            )
            return values
        return np.ma.array(values, mask=gaps)

    return Variable(name, sizes, attributes, _is_numeric(array), read, is_coordinate)

"""NetCDF files and xarray's objects, as variables with named dimensions."""

import math
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from pointsmith._caveats import caveat
from pointsmith._errors import InputError, brief
from pointsmith._io.files.sources import damaged_as_error, is_instance, require_gis
from pointsmith._io.formats.grids import GriddedSnapshots, Variable, read_grid
from pointsmith._types import Array, Mask

NETCDF = (".nc", ".nc3", ".nc4", ".cdf", ".netcdf")
#: The attributes that should have the type in which the values are stored.
_GAP_ATTRIBUTES = ("missing_value", "valid_range", "valid_min", "valid_max")
#: What NetCDF writes where nothing was written. Bytes have no such value: all 256 are data.
_DEFAULT_FILL = {
    "i2": 1 - 2**15,
    "i4": 1 - 2**31,
    "i8": 2 - 2**63,
    "u2": 2**16 - 1,
    "u4": 2**32 - 1,
    "u8": 2**64 - 2,
}


def read_netcdf(path: Path, variable: str | None) -> GriddedSnapshots:
    """Snapshots and their places. netCDF4 unpacks the values and masks the gaps."""
    require_gis("netCDF4", f"Reading {path}")
    import netCDF4

    with damaged_as_error(path, "NetCDF"), netCDF4.Dataset(path.resolve()) as file:
        # The library reads zeros past the end of a classic file.
        sizes = (math.prod(own.shape) * own.dtype.itemsize for own in file.variables.values())
        if file.data_model.startswith("NETCDF3") and path.stat().st_size < sum(sizes):
            raise InputError(f"{path} is shorter than its header says. Copy or download it again.")
        variables = {name: _stored(name, stored) for name, stored in file.variables.items()}
        return read_grid(str(path), variables, variable)


def _stored(name: str, stored: Any) -> Variable:
    sizes = dict(zip(stored.dimensions, stored.shape, strict=True))
    attributes = {key: stored.getncattr(key) for key in stored.ncattrs()}

    def read() -> Any:
        if not _is_numeric(stored):
            return stored[...]
        types = {np.asarray(attributes[key]).dtype for key in _GAP_ATTRIBUTES if key in attributes}
        if types <= {stored.dtype} and stored.dtype.itemsize > 1:
            return stored[...]
        stored.set_auto_mask(False)
        values = stored[...]
        return np.ma.array(values, mask=_declared_gaps(name, values, attributes, stored.dtype))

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
        gaps = _declared_gaps(name, values, attributes, array.dtype if stored is None else stored)
        if stored is None and gaps.any():
            caveat(
                f"{name} has values outside its valid range. They were kept, as it was not read "
                "straight from a file. If they are gaps, set them to NaN."
            )
            return values
        return np.ma.array(values, mask=gaps)

    return Variable(name, sizes, attributes, _is_numeric(array), read, is_coordinate)


def _declared_gaps(name: str, values: Array, attributes: Mapping[str, Any], stored: Any) -> Mask:
    """Which unpacked `values` are fill values or outside the valid range. `stored` is a dtype.

    xarray ignores valid ranges and the default fill value. netCDF4 ignores, or misreads, an
    attribute whose type is not the variable's.
    """
    scale = np.ravel(attributes.get("scale_factor", 1))[0]
    offset = np.ravel(attributes.get("add_offset", 0))[0]
    is_scaled = (scale, offset) != (1, 0)
    is_packed = stored.kind != "f" and is_scaled
    packed = (np.asarray(values, np.float64) - offset) / scale if is_scaled else values
    packed = np.round(packed) if is_packed else packed

    def numbers(key: str, default: Any) -> Array:
        try:
            found = np.array(attributes.get(key, default), np.float64).ravel()
        except ValueError:
            raise InputError(
                f"{name}: expected numbers as its {key}, found {brief(attributes[key])}. "
                "Fix or remove that attribute."
            ) from None
        if stored.kind == "f":  # −99.9 in double precision is not −99.9 in single
            with np.errstate(over="ignore"):
                return found.astype(stored)
        if str(attributes.get("_Unsigned")).lower() == "true":
            return np.where(np.isfinite(found) & (found < 0), found + 256.0**stored.itemsize, found)
        return found

    fills = numbers("_FillValue", _DEFAULT_FILL.get(stored.str[1:], []))
    gaps = np.isin(packed, np.concatenate([fills, numbers("missing_value", [])]))
    for key, end, beyond in (("valid_min", 0, np.less), ("valid_max", -1, np.greater)):
        key = "valid_range" if "valid_range" in attributes else key
        if np.size(attributes.get(key, [])):
            # Whole numbers cannot have a range in floats, so that is one of the unpacked values.
            is_unpacked = is_packed and np.asarray(attributes[key]).dtype.kind == "f"
            gaps |= beyond(values if is_unpacked else packed, numbers(key, None)[end])
    return np.asarray(gaps)

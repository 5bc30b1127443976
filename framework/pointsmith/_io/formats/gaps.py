"""The gaps that a NetCDF variable's attributes declare, where its library leaves them in.

xarray ignores valid ranges and the default fill value. netCDF4 ignores, or misreads, an attribute
whose type is not the variable's.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from pointsmith._errors import InputError, brief
from pointsmith._types import Array, Mask

#: The attributes that should have the type in which the values are stored.
GAP_ATTRIBUTES = ("missing_value", "valid_range", "valid_min", "valid_max")
#: What NetCDF writes where nothing was written. Bytes have no such value: all 256 are data.
_DEFAULT_FILL = {
    "i2": 1 - 2**15,
    "i4": 1 - 2**31,
    "i8": 2 - 2**63,
    "u2": 2**16 - 1,
    "u4": 2**32 - 1,
    "u8": 2**64 - 2,
}


def declared_gaps(name: str, values: Array, attributes: Mapping[str, Any], stored: Any) -> Mask:
    """Which unpacked `values` are fill values or outside the valid range. `stored` is a dtype."""
    scale = np.ravel(attributes.get("scale_factor", 1))[0]
    offset = np.ravel(attributes.get("add_offset", 0))[0]
    is_packed = stored.kind != "f" and (scale, offset) != (1, 0)
    packed = (
        (np.asarray(values, np.float64) - offset) / scale if (scale, offset) != (1, 0) else values
    )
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

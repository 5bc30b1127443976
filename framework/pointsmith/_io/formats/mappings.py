"""CF's grid mappings and units of length, through pyproj."""

import re
from collections.abc import Mapping
from functools import cache
from typing import Any

from pointsmith._caveats import caveat
from pointsmith._errors import InputError
from pointsmith._lazy import pyproj
from pointsmith._space.crs import read_crs
from pointsmith._space.globe import is_earthly

#: In metres: more than any false origin, even one that starts with the number of its zone.
_LARGEST_ORIGIN = 1e8
#: CF gives these in metres, and netCDF-Java's manual in km.
_RADII = ("earth_radius", "semi_major_axis", "semi_minor_axis")
#: A multiple and a unit, such as "100 km".
_LENGTH = re.compile(r"(\d+\.?\d*(?:e[-+]?\d+)?)?\s*(.*?)s?")


@cache
def _lengths() -> dict[str, float]:
    """EPSG's units in metres, by name and by symbol."""
    units = pyproj.get_units_map(auth_name="EPSG", category="linear").values()
    found = {"mile": 1609.344}  # EPSG has several, each with a longer name
    found |= {unit.name.lower(): unit.conv_factor for unit in units}
    return found | {u.proj_short_name: u.conv_factor for u in units if u.proj_short_name}


def metres_in(unit: str) -> float | None:
    """The length of a unit such as "km", "US_survey_feet" or "100 m", if it is one."""
    spelt = unit.lower().replace("_", " ").replace("meter", "metre").replace("feet", "foot")
    match = _LENGTH.fullmatch(spelt.removeprefix("international "))
    if match is None or match[2] not in _lengths():
        return None
    return float(match[1] or 1) * _lengths()[match[2]]


def mapped_system(source: str, attributes: Mapping[str, Any], unit: float) -> str:
    """The system of a grid mapping whose x and y count in `unit` metres.

    CF gives the false origin in that unit, and pyproj takes it in metres.
    """
    parameters = dict(attributes)
    try:
        if not {"crs_wkt", "spatial_ref"} & parameters.keys():
            parameters |= _origin_in_metres(source, attributes, unit)
            parameters |= _radii_in_metres(source, attributes)
        return read_crs(pyproj.CRS.from_cf(parameters), source)
    except (pyproj.exceptions.CRSError, KeyError, TypeError, ValueError) as error:
        raise InputError(
            f"{source} gives no crs ({error}). Give it the attribute crs_wkt, or remove it."
        ) from None


def _origin_in_metres(source: str, attributes: Mapping[str, Any], unit: float) -> dict[str, float]:
    keys = ("false_easting", "false_northing")
    origin = {key: float(attributes[key]) * unit for key in keys if key in attributes}
    if all(abs(length) <= _LARGEST_ORIGIN for length in origin.values()):
        return origin
    caveat(
        f"{source}: its false origin is too large for the unit of x and y, so it was taken to be "
        "in metres. If it is not, give the attribute crs_wkt."
    )
    return {}


def _radii_in_metres(source: str, attributes: Mapping[str, Any]) -> dict[str, float]:
    radii = {key: float(attributes[key]) for key in _RADII if key in attributes}
    in_km = [key for key, radius in radii.items() if is_earthly(radius)]
    if in_km:
        caveat(f"{source}: its {in_km[0]} was taken to be in km, and not in metres.", warn=False)
    return {key: 1000 * radii[key] for key in in_km}

"""Coordinate systems. Each is held as text that pyproj reads, and pyproj is imported on use."""

import math
from functools import cache
from typing import TYPE_CHECKING

from pointsmith._errors import InputError, brief
from pointsmith._types import Points

if TYPE_CHECKING:
    import pyproj

#: Longitude and latitude as GeoJSON and GPS have them.
WGS84 = "EPSG:4326"
#: The same, for an input that states no system and is only presumed to be in degrees, as plain
#: GeoJSON is. `read_crs` never gives this name, and no result records it.
PRESUMED_WGS84 = "OGC:CRS84"
#: PROJ's confidence in a match whose definition is equivalent, whatever it is called.
_SAME_DEFINITION = 70
_LARGEST_DEGREES = (360, 90)


def read_crs(given: object, source: str = "crs") -> str:
    """A system in any form that pyproj takes, as its authority's code or failing that as WKT."""
    import pyproj

    try:
        system = pyproj.CRS.from_user_input(given)
    except (pyproj.exceptions.CRSError, TypeError, ValueError):
        raise InputError(
            f'{source}: expected a coordinate system such as "EPSG:28992", found {brief(given)}.'
        ) from None
    authority = system.to_authority(min_confidence=_SAME_DEFINITION)
    text = ":".join(authority) if authority else system.to_wkt()
    return WGS84 if text == PRESUMED_WGS84 else text


@cache
def system_of(crs: str) -> "pyproj.CRS":
    """What pyproj knows of a system that `read_crs` gave."""
    import pyproj

    return pyproj.CRS.from_user_input(crs)


def describe_crs(crs: str) -> str:
    """For a summary: its code if it has one, its name, and the unit of a projected one."""
    system = system_of(crs)
    code = "" if "[" in crs else f"{crs}, "  # WKT is too long to show
    unit = f" ({system.axis_info[0].unit_name})" if system.is_projected else ""
    return f"{code}{system.name}{unit}"


def is_geographic(crs: str | None) -> bool:
    """Whether a system's coordinates are longitude and latitude."""
    if crs is None:
        return False
    return crs in (WGS84, PRESUMED_WGS84) or system_of(crs).is_geographic


def is_in_degrees(crs: str) -> bool:
    """Whether a geographic system counts in degrees. A few old ones count in grads."""
    if crs in (WGS84, PRESUMED_WGS84):
        return True
    return math.isclose(system_of(crs).axis_info[0].unit_conversion_factor, math.radians(1))


def could_be_degrees(points: Points) -> bool:
    """Whether the first two columns are within the ranges of a longitude and a latitude."""
    return bool((abs(points[:, :2]) <= _LARGEST_DEGREES).all())

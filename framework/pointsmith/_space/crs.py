"""Coordinate systems. Each is held as text that pyproj reads, and pyproj is imported on use."""

from functools import cache
from typing import TYPE_CHECKING

from pointsmith._errors import InputError, brief

if TYPE_CHECKING:
    import pyproj

#: Longitude and latitude as GeoJSON and GPS have them.
WGS84 = "EPSG:4326"


def read_crs(given: object, source: str = "crs") -> str:
    """A system in any form that pyproj takes, as its authority's code or failing that as WKT."""
    import pyproj

    try:
        system = pyproj.CRS.from_user_input(given)
    except (pyproj.exceptions.CRSError, TypeError, ValueError):
        raise InputError(
            f'{source}: expected a coordinate system such as "EPSG:28992", found {brief(given)}.'
        ) from None
    authority = system.to_authority()
    return ":".join(authority) if authority else system.to_wkt()


@cache
def system_of(crs: str) -> "pyproj.CRS":
    """What pyproj knows of a system that `read_crs` gave."""
    import pyproj

    return pyproj.CRS.from_user_input(crs)


def is_geographic(crs: str | None) -> bool:
    """Whether a system's coordinates are longitude and latitude."""
    if crs is None:
        return False
    return crs == WGS84 or system_of(crs).is_geographic

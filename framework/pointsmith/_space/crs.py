"""Coordinate systems. Each is held as text that pyproj reads, and pyproj is imported on use."""

import math
from functools import cache

import numpy as np

from pointsmith._errors import InputError, brief
from pointsmith._lazy import pyproj
from pointsmith._types import Points, Vector

#: Longitude and latitude as GeoJSON and GPS have them.
WGS84 = "EPSG:4326"
#: The same, for an input that states no system and is only presumed to be in degrees, as plain
#: GeoJSON is. `read_crs` never gives this name, and no result records it.
PRESUMED_WGS84 = "OGC:CRS84"
#: PROJ's confidence in a match by definition and not by name. It takes no datum for any datum.
_SAME_DEFINITION = 70
_LARGEST_DEGREES = (360, 90)
#: What PROJ and pyproj call a system that was given by its parameters.
_NAMELESS = ("unknown", "undefined")
#: In metres: well above the error of an inverse projection, and too short for the scale to change.
_STEP = 100.0


def read_crs(given: object, source: str = "crs") -> str:
    """A system in any form that pyproj takes, as its authority's code or failing that as WKT."""
    try:
        system = pyproj.CRS.from_user_input(given)
    except (pyproj.exceptions.CRSError, TypeError, ValueError):
        raise InputError(
            f'{source}: expected a coordinate system such as "EPSG:28992", found {brief(given)}.'
        ) from None
    text = _code_of(system) or system.to_wkt()
    return WGS84 if text == PRESUMED_WGS84 else text


def _code_of(system: "pyproj.CRS") -> str | None:
    """The code of a system with the same definition, and with the same name or datum."""
    base = system.geodetic_crs
    for match in system.list_authority(min_confidence=_SAME_DEFINITION):
        code = f"{match.auth_name}:{match.code}"
        if match.confidence > _SAME_DEFINITION or base is None:
            return code
        if base.equals(system_of(code).geodetic_crs, ignore_axis_order=True):
            return code
    return None


def is_case_of(stated: str, own: str) -> bool:
    """Whether `stated` is the system `own`, or adds no more than the datum that `own` lacks."""
    if stated == own:
        return True
    matches = system_of(own).list_authority(min_confidence=_SAME_DEFINITION)
    return stated in {f"{match.auth_name}:{match.code}" for match in matches}


@cache
def system_of(crs: str) -> "pyproj.CRS":
    """What pyproj knows of a system that `read_crs` gave."""
    return pyproj.CRS.from_user_input(crs)


def describe_crs(crs: str) -> str:
    """For a summary: its code if it has one, its name, and the unit of a projected one."""
    system = system_of(crs)
    code = "" if "[" in crs else f"{crs}, "  # WKT is too long to show
    unit = f" ({system.axis_info[0].unit_name})" if system.is_projected else ""
    name = system.name
    if name in _NAMELESS and system.ellipsoid is not None:
        conversion = (system.source_crs if system.is_bound else system) or system
        operation = conversion.coordinate_operation
        method = operation.method_name if operation else "longitude and latitude"
        name = f"{method}, on an ellipsoid of radius {system.ellipsoid.semi_major_metre:,.0f} m"
    return f"{code}{name}{unit}"


def is_geographic(crs: str | None) -> bool:
    """Whether a system's coordinates are longitude and latitude."""
    if crs is None:
        return False
    if crs in (WGS84, PRESUMED_WGS84):
        return True
    system = system_of(crs)
    # PROJ does not call a system geographic if its latitudes are planetocentric.
    return system.is_geographic or any(axis.unit_name == "degree" for axis in system.axis_info)


def is_in_degrees(crs: str) -> bool:
    """Whether a geographic system counts in degrees. A few old ones count in grads."""
    if crs in (WGS84, PRESUMED_WGS84):
        return True
    return math.isclose(system_of(crs).axis_info[0].unit_conversion_factor, math.radians(1))


def could_be_degrees(points: Points) -> bool:
    """Whether the first two columns are within the ranges of a longitude and a latitude."""
    return bool((abs(points[:, :2]) <= _LARGEST_DEGREES).all())


def map_scales(points: Points, crs: str) -> Vector:
    """Length on the map over length on the ground, least and greatest by direction, at each point.

    These are the axes of Tissot's ellipse: the singular values of the projection's Jacobian, which
    is found from geodesics to a step east and a step north. PROJ's own factors would take web
    Mercator's sphere for the ground. Points are east first; those off the map are left out.
    """
    system = system_of(crs)
    base, geod = system.geodetic_crs, system.get_geod()
    if base is None or geod is None:
        return np.zeros(0)
    try:
        inverse = pyproj.Transformer.from_crs(system, base, always_xy=True)
    except pyproj.exceptions.ProjError:  # PROJ has no inverse for a few projections
        return np.zeros(0)
    step = _STEP / system.axis_info[0].unit_conversion_factor
    ends = points[:, None, :2] + [[0, 0], [step, 0], [0, step]]
    angles = np.array(inverse.transform(ends[..., 0], ends[..., 1]))
    lon, lat = np.degrees(angles * base.axis_info[0].unit_conversion_factor)
    azimuths, _, lengths = geod.inv(lon[:, [0, 0]], lat[:, [0, 0]], lon[:, 1:], lat[:, 1:])
    turns = np.radians(azimuths)
    jacobians = np.stack([lengths * np.sin(turns), lengths * np.cos(turns)], axis=1) / _STEP
    ground = np.linalg.svdvals(jacobians[np.isfinite(jacobians).all(axis=(1, 2))])
    return np.asarray(1 / ground[ground > 0])

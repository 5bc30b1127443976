"""How far distances on a map are from those on the ground."""

import numpy as np

from pointsmith._lazy import pyproj
from pointsmith._space.crs import system_of
from pointsmith._types import Points, Vector

#: In metres: well above the error of an inverse projection, and too short for the scale to change.
_STEP = 100.0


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

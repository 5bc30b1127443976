"""A domain whose map is not its coordinates, and bringing other inputs onto that map."""

from dataclasses import replace

import numpy as np

from pointsmith._caveats import caveat
from pointsmith._errors import InputError
from pointsmith._interfaces.domain import Domain, is_lines
from pointsmith._io.tables.pairs import named_pairs
from pointsmith._io.tables.table import Table
from pointsmith._problem.sites import Sites
from pointsmith._request.geography.globe import on_earth
from pointsmith._request.geography.systems import points_in, region_in
from pointsmith._request.keywords.request import Request
from pointsmith._rows.maps import Map, map_of, mapped, with_map
from pointsmith._rows.records import Records
from pointsmith._space.crs import PRESUMED_WGS84, WGS84, is_geographic
from pointsmith._space.factors import FactorSpace
from pointsmith._space.names import are_lon_lat, axis
from pointsmith._space.space import Space
from pointsmith._types import Mask

#: A map has two axes.
_PLANE = 2


def with_own_map(domain: Domain, request: Request) -> Table | None:
    """The table of a finite domain, with `map` set, if its coordinates are other columns."""
    if not isinstance(domain, Sites) or domain.remote or domain.table is None:
        return None
    names, has_shapes = domain.names, domain.table.geometry is not None
    has_height = len(names) == _PLANE + 1 and axis(names[-1]) == "z"
    if (len(names) == _PLANE or has_height) and named_pairs(names[:_PLANE]):
        are_points = domain.table.coordinates is not None
        if not (has_shapes and are_points) or are_lon_lat(names) or request.crs is not None:
            return None  # the coordinates are a map themselves
    table = mapped(domain.table)
    if table is None or table.map is None:
        return None
    if set(table.map) == set(domain.columns[: _PLANE if has_height else None]):
        return None
    found = map_of(table)
    return table if found is not None and found.known.any() else None


def off_the_map(sites: Sites, table: Table, request: Request) -> Domain:
    """The sites without the system that is their map's, unless a projected map leads their axes."""
    assert table.map is not None
    has_factors = isinstance(sites.metric, FactorSpace)
    is_led = set(table.map) == set(sites.columns[:_PLANE]) and not has_factors
    space = read_map(table, request).space
    crs = space.crs if is_led and not space.geographic else None
    return sites if sites.metric.crs == crs else sites.measured_by(sites.metric.in_system(crs))


def read_map(table: Table, request: Request) -> Map:
    """The table's map, to which `crs` and `geographic` apply."""
    found = map_of(table)
    assert found is not None
    if request.geographic is None and request.crs is None and table.crs != PRESUMED_WGS84:
        return found  # degrees that are out of range matter only once the map is used
    corners = np.array([np.nanmin(found.places, axis=0), np.nanmax(found.places, axis=0)])
    extremes = Table(table.source, list(found.space.names), list(corners.T), crs=table.crs)
    space = on_earth(Sites(corners, extremes, [0, 1]), request.geographic, request.crs).metric
    if space.geographic and space.crs is None:
        space = replace(space, crs=WGS84)
    return Map(found.places, space)


def onto_map(name: str, table: Table, space: Space) -> Table:
    """The table with its places, if it has any, in the system and under the names of a map."""
    own = mapped(table)
    found = map_of(own)
    if own is None or found is None:
        return table
    crs = found.space.crs
    if crs is None and found.space.geographic and not space.geographic:
        crs = PRESUMED_WGS84
    places = found.places.copy()
    if crs is not None:
        places[found.known] = points_in(name, places[found.known], crs, space)
    return with_map(own, Map(places, space))


def sites_in(name: str, region: Domain, sites: Records, space: Space) -> Mask | None:
    """Which sites lie in a region of the map. None if it is a region of the coordinates, `space`.

    A region that states no system could be either. It is on the map, unless only the coordinates
    put any site in it.
    """
    found = sites.map
    if found is None or region.dim != _PLANE or is_lines(region):
        return None
    known = found.known
    bounds = np.column_stack([found.places[known].min(0), found.places[known].max(0)])
    in_coordinates = False
    if len(space.names) == _PLANE and region.metric.crs in (None, PRESUMED_WGS84):
        in_coordinates = bool(region.contains(sites.coordinates).any())
    inside = np.zeros(len(sites), bool)
    try:
        inside[known] = region_in(name, region, bounds, found.space).contains(found.points[known])
    except InputError:
        if not in_coordinates:
            raise
    if in_coordinates and not inside.any():
        return None
    if in_coordinates and not is_geographic(region.metric.crs):
        caveat(
            f"{name}: the region was laid on the map, {found.space.describe()}, and not on "
            f"{space.describe()}. To limit those, give where or a mask."
        )
    return inside


def unplaced(name: str, found: Map | None) -> Mask:
    """The sites that have no place on the map, and so cannot be shown to keep a rule about it."""
    assert found is not None
    lost = ~found.known
    if lost.any():
        caveat(
            f"{name} refers to the map, so the {lost.sum():,} rows that have no place on it "
            "cannot be chosen."
        )
    return lost

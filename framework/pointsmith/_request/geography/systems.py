"""The domain's coordinate system: how true it is, and bringing other inputs into it."""

from functools import cache, cached_property

import numpy as np

from pointsmith._caveats import caveat
from pointsmith._errors import InputError
from pointsmith._interfaces.domain import Domain, Outline
from pointsmith._interfaces.embedded import EmbeddedDomain, coordinate_bounds
from pointsmith._lazy import pyproj
from pointsmith._problem.sites import Sites
from pointsmith._request.geography.globe import bent_edges, check_edges, on_globe
from pointsmith._space.crs import (
    PRESUMED_WGS84,
    WGS84,
    could_be_degrees,
    describe_crs,
    is_geographic,
    map_scales,
    system_of,
)
from pointsmith._space.globe import RADIUS_KM
from pointsmith._space.metric import MetricSpace
from pointsmith._space.space import Space
from pointsmith._types import Mask, Matrix, Points

#: Edges bend in another system, so an outline is cut into about this many chords.
_CHORDS = 1000
#: A map's scale changes slowly, so about this many places show its range.
_PLACES = 256
#: A map whose scale is off by the first share is noted; national grids, and our own sphere, stay
#: within it. Maps of a continent stay within the second, past which the note is a warning too.
_NOTED, _WARNED = 0.01, 0.05


def check_distortion(domain: Domain) -> None:
    """Say so if distances on the domain's map are not those on the ground."""
    space = domain.metric
    if space.crs is None or isinstance(space, MetricSpace):
        return
    if domain.dim < 2 or not system_of(space.crs).is_projected:
        return
    if isinstance(domain, Sites):
        sites = domain.points
        spread = np.arange(0, len(sites), len(sites) // _PLACES + 1)
        places = sites[np.r_[spread, sites.argmin(0), sites.argmax(0)]]
    else:
        places = domain.candidates(_PLACES)
    scales = map_scales(space.east_first(places), space.crs)
    error = abs(scales - 1).max(initial=0.0)
    if error > _NOTED:
        extremes = " to ".join(dict.fromkeys(f"{s:.2f}" for s in (scales.min(), scales.max())))
        caveat(
            f"Distances are measured on the map, {describe_crs(space.crs)}, where they are "
            f"{extremes} times those on the ground. For true distances, reproject the domain to "
            "longitude and latitude or to a local system.",
            warn=error > _WARNED,
        )


@cache
def _transformer(source: str, target: str) -> "pyproj.Transformer":
    try:
        return pyproj.Transformer.from_crs(source, target, always_xy=True)
    except pyproj.exceptions.ProjError:
        raise InputError(
            f"No way is known from the crs {describe_crs(source)} to {describe_crs(target)}. "
            "Give all inputs in one system."
        ) from None


@cache
def _shift_is_known(source: str, target: str) -> bool:
    """Whether PROJ can relate the datums. If not, it keeps longitude and latitude as they are."""
    _transformer(source, target)  # refuses systems that have nothing in common
    try:
        pyproj.Transformer.from_crs(source, target, allow_ballpark=False)
    except pyproj.exceptions.ProjError:
        return False
    return True


def _moved(points: Points, source: str | None, target: str | None) -> Points:
    """East and north in another system, or inf where it does not reach. Heights stay."""
    moved = np.array(points, dtype=float)
    if source is None or target is None:
        return moved
    east, north = _transformer(source, target).transform(*moved[:, :2].T.tolist())
    moved[:, 0], moved[:, 1] = east, north
    return moved


def target_for(name: str, crs: str | None, space: Space) -> str | None:
    """The system that an input in `crs` must be moved to, or None if it stays as it is."""
    target = space.crs or (WGS84 if space.geographic else None)
    if crs is None or crs == target or (crs, target) == (PRESUMED_WGS84, WGS84):
        return None
    if target is None and crs != PRESUMED_WGS84 and is_geographic(crs):
        raise _no_system(name)
    if target is not None and not _shift_is_known(crs, target):
        caveat(
            f"No shift is known between the datums of {name} and the domain, so none was made, "
            "and places may be off by hundreds of metres. Give both a crs that has a datum, such "
            "as an EPSG code."
        )
    return target


def _no_system(name: str) -> InputError:
    return InputError(
        f"{name} is in longitude and latitude, and the domain has no coordinate system to bring "
        'it into. State that of the domain, such as crs="EPSG:32633".'
    )


def points_in(name: str, points: Points, crs: str, space: Space) -> Points:
    """Points in `crs`, east first, as the space's own coordinates."""
    target = target_for(name, crs, space)
    if target is not None:
        points = _moved(points, crs, target)
    if not np.isfinite(points).all():
        raise InputError(
            f"{name} has points that the domain's crs does not reach. "
            "Check the crs of both, and the order of the coordinates."
        )
    return space.east_first(points)


def region_beside(name: str, region: Domain, domain: Domain, space: Space) -> Domain:
    """A region in the system and the embedding of a domain, whose named space is `space`."""
    if isinstance(region, EmbeddedDomain):
        region = region.region  # distances are the domain's
    elif isinstance(region.metric, MetricSpace):
        raise InputError(f"{name}: give a region in plain coordinates, such as a box or a ball.")
    if region.dim != len(space.names):
        raise InputError(
            f"{name}: expected a region of dimension {len(space.names)}, found dimension "
            f"{region.dim}. Give it in the domain's coordinates, {space.describe()}."
        )
    if not isinstance(space, MetricSpace):
        return region_in(name, region, domain.bounds, space)
    plain = region_in(name, region, coordinate_bounds(domain), Space(space.names, space.crs))
    try:
        return EmbeddedDomain(plain, space)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def region_in(name: str, region: Domain, bounds: Matrix, space: Space) -> Domain:
    """A region in the system and the embedding of `space`, in which a domain has these bounds."""
    crs = region.metric.crs
    target = target_for(name, crs, space)
    if is_geographic(crs) or (crs is None and space.geographic):
        check_edges(region)
    if crs is not None and target is not None:
        return _Reprojected(region, crs, space, target)
    if space.geographic:
        return on_globe(region)
    if crs == PRESUMED_WGS84 and not could_be_degrees(bounds.T):
        raise _no_system(name)
    # Shapes are east first, whatever the order of the columns. A spec follows the columns.
    if region.features() is not None and space.north_first:
        return _Reprojected(region, None, space, None)
    return region


class _Reprojected(Domain):
    """A region seen from another system. Points are taken to it, so its edges stay exact."""

    def __init__(self, region: Domain, crs: str | None, space: Space, target: str | None) -> None:
        self._flat = region
        self._region = on_globe(region) if is_geographic(crs) else region
        self._crs, self._target = crs, target
        self.metric = space

    def _there(self, points: Points) -> tuple[Points, Mask]:
        """Those points that the region's system reaches, embedded by it, and which they are."""
        given = self.metric.east_first(self.metric.restore(points))
        moved = _moved(given, self._target, self._crs)
        reached = np.asarray(np.isfinite(moved).all(axis=1))
        return self._region.metric.embed(moved[reached]), reached

    def _here(self, coordinates: Points) -> Points:
        """From the region's coordinates to our embedding, with NaN for what is out of reach."""
        moved = _moved(coordinates, self._crs, self._target)
        reached = np.isfinite(moved).all(axis=1)
        embedded = self.metric.embed(self.metric.east_first(moved[reached]))
        found = np.full((len(moved), embedded.shape[1]), np.nan)
        found[reached] = embedded
        return found

    def candidates(self, count: int) -> Points:
        found = self._here(self._flat.candidates(count))
        return np.asarray(found[np.isfinite(found).all(axis=1)])

    def sample(self, count: int, seed: int = 0) -> Points:
        found = self._here(self._region.metric.restore(self._region.sample(count, seed)))
        return np.asarray(found[np.isfinite(found).all(axis=1)])

    def contains(self, points: Points) -> Mask:
        moved, reached = self._there(points)
        inside = np.zeros(len(points), bool)
        inside[reached] = self._region.contains(moved)
        return inside

    def nearest_boundary(self, points: Points) -> Points | None:
        moved, reached = self._there(points)
        edge = self._region.nearest_boundary(moved)
        if edge is None or not reached.all():
            return None
        found = self._here(self._region.metric.restore(edge))
        return found if np.isfinite(found).all() else None

    def outline(self) -> Outline | None:
        return self._outline

    @cached_property
    def _outline(self) -> Outline | None:
        flat = self._flat.outline()
        if flat is None or flat.edges is None or flat.sphere is not None:
            return None
        lengths = np.linalg.norm(flat.edges[:, 1] - flat.edges[:, 0], axis=1)
        counts = (_CHORDS * lengths / lengths.sum()).astype(int) + 2
        edges = bent_edges(flat.edges, counts, self._here)
        if not np.isfinite(edges).all():
            return None
        if self.metric.geographic and flat.solid:
            return Outline(edges, sphere=(np.zeros(3), RADIUS_KM), solid=False, exact=False)
        return Outline(edges, solid=flat.solid, exact=False)

"""A domain in longitude and latitude, as a part of the Earth."""

from collections.abc import Callable
from copy import copy
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from pointsmith._errors import InputError, brief
from pointsmith._interfaces.domain import Domain, Outline, is_lines
from pointsmith._io.tables.edges import warn_of_long_edges
from pointsmith._io.tables.table import Table
from pointsmith._problem.sites import Sites
from pointsmith._space.crs import (
    PRESUMED_WGS84,
    WGS84,
    describe_crs,
    is_case_of,
    is_geographic,
    is_in_degrees,
    read_crs,
    system_of,
)
from pointsmith._space.factors import FactorSpace
from pointsmith._space.globe import RADIUS_KM, GlobeSpace, is_earthly
from pointsmith._space.metric import MetricSpace
from pointsmith._types import Array, Indices, Mask, Points

#: A sample is drawn from this many times as many points, which are even in degrees.
_OVERSAMPLING = 4
#: Where the area of a square degree varies by less than this, even in degrees is even enough.
_EVEN_AREA = 0.01
#: In degrees: what a trip to the sphere and back may move a point of the boundary by.
_ROUNDING = 1e-9
#: In degrees: well above the rounding of that trip, and a hundredth of a millimetre.
_SEAM = 1e-10
#: Edges bend on the sphere, so they are cut into chords of about this many degrees, or longer
#: ones if that would give more than this many chords.
_CHORD_DEGREES, _MOST_CHORDS = 0.25, 1000
#: Lines are cut into about this many pieces, besides their own, which are then as good as straight.
_PIECES = 8192
#: A point is projected onto the nearest of this many pieces, found by their middles.
_NEAR_PIECES = 16
#: The golden ratio's multiples, modulo 1, put any stretch of a sample evenly along the lines.
_GOLDEN = 0.6180339887498949


def on_earth(domain: Domain, geographic: bool | None, crs: object = None) -> Domain:
    """The domain on the Earth, if the request or else the domain says that it is geographic."""
    if geographic not in (None, True, False):
        raise InputError(f"geographic: expected True or False, found {brief(geographic)}.")
    if isinstance(domain.metric, FactorSpace):
        if geographic or crs is not None:
            raise InputError("Factors are no places on a map. Leave out geographic and crs.")
        return domain
    system = _system(domain, crs)
    if isinstance(domain.metric, MetricSpace):
        if geographic:
            raise InputError("The domain has a distance of its own. Leave out geographic.")
        return _in_system(domain, system)
    if geographic is None:
        geographic = domain.geographic if system is None else is_geographic(system)
    if not geographic:
        return _in_system(domain, system)
    if system not in (None, WGS84):
        _require_earthly_degrees(str(system))
    check_edges(domain)
    if isinstance(domain, Sites):
        return domain.measured_by(GlobeSpace(crs=system, west=_west_of(domain)))
    return on_globe(domain, system)


def _require_earthly_degrees(crs: str) -> None:
    subject = f"The domain's crs, {describe_crs(crs)},"
    if not is_geographic(crs):
        raise InputError(f"{subject} is not in degrees. Leave geographic out.")
    if not is_in_degrees(crs):
        raise InputError(f"{subject} is not in degrees. Reproject it first.")
    ellipsoid = system_of(crs).ellipsoid
    if ellipsoid is not None and not is_earthly(radius := ellipsoid.semi_major_metre / 1000):
        raise InputError(
            f"{subject} is on a body of radius {radius:,.0f} km, and great-circle distances are "
            "the Earth's. Reproject the domain to a map of that body."
        )


def check_edges(region: Domain) -> None:
    """Warn of doubtful edges in degrees, among the features that `where` has left."""
    features = region.features()
    if isinstance(features, Table) and features.geometry is not None:
        warn_of_long_edges(features)


def on_globe(region: Domain, crs: str | None = None) -> "Globe":
    """A continuous domain in degrees, as a part of the Earth."""
    return GlobeLines(region, crs) if is_lines(region) else Globe(region, crs)


def _system(domain: Domain, crs: object) -> str | None:
    """The system that the domain or the request states. One that is only presumed is none."""
    own = None if domain.metric.crs == PRESUMED_WGS84 else domain.metric.crs
    if crs is None:
        return own
    stated = read_crs(crs)
    if own is not None and not is_case_of(stated, own):
        raise InputError(
            f"crs says {describe_crs(stated)}, but the domain says {describe_crs(own)}. "
            "crs only states a missing system: leave it out, or reproject the domain first."
        )
    return stated


def _in_system(domain: Domain, crs: str | None) -> Domain:
    if domain.metric.crs == crs:
        return domain
    labelled = copy(domain)  # the user's own instance stays as it is
    vars(labelled)["metric"] = domain.metric.in_system(crs)
    return labelled


def _west_of(sites: Sites) -> float | None:
    """Where the turn starts that holds the sites' longitudes, if not at −180."""
    if sites.dim != 2:
        return None
    low, high = sites.bounds[1 if sites.metric.latitude_first else 0]
    if low >= -180 and high <= 180:
        return None
    return 0.0 if low >= 0 and high <= 360 else float(low + high) / 2 - 180


class Globe(Domain):
    """A region of the longitude-latitude plane, as the part of the Earth that it covers."""

    def __init__(self, region: Domain, crs: str | None = None) -> None:
        self.region = region
        middle = float(region.bounds[0].mean())
        self.metric = GlobeSpace(crs=crs, west=middle - 180)
        self._middle = np.array([middle, 0.0])
        self.metric.embed(region.bounds.T)  # refuses what cannot be degrees

    def _embed(self, degrees: Points) -> Points:
        """Points keep off the seam and the poles, where they would forget their longitude."""
        reach = np.array([180, 90]) - _SEAM
        return self.metric.embed(degrees.clip(self._middle - reach, self._middle + reach))

    def candidates(self, count: int) -> Points:
        return self._embed(self.region.candidates(count))

    def sample(self, count: int, seed: int = 0) -> Points:
        degrees = self.region.sample(_OVERSAMPLING * count, seed)
        area = np.cos(np.radians(degrees[:, 1]))
        if np.ptp(area) < _EVEN_AREA:
            return self.metric.embed(degrees[:count])
        # Thinning by a running sum keeps the even spread that random thinning would spoil.
        order = np.argsort(degrees[:, 1])
        turns = np.floor(np.cumsum(area[order]) * count / area.sum() + 0.5)
        kept = np.sort(order[np.diff(turns, prepend=0) > 0])
        return self.metric.embed(degrees[kept])

    def contains(self, points: Points) -> Mask:
        degrees = self.metric.restore(points)
        inside = self._holds(degrees)
        on_seam = ~inside & (abs(degrees[:, 0] - self._middle[0]) > 180 - _ROUNDING)
        if on_seam.any():
            other_side = degrees[on_seam]
            other_side[:, 0] = 2 * self._middle[0] - other_side[:, 0]
            inside[on_seam] = self._holds(other_side)
        return inside

    def _holds(self, degrees: Points) -> Mask:
        inside = self.region.contains(degrees)
        gaps = abs(self.region.project(degrees[~inside]) - degrees[~inside])
        inside[~inside] = gaps.max(1, initial=0.0) < _ROUNDING
        return inside

    def project(self, points: Points) -> Points:
        return self._embed(self.region.project(self.metric.restore(points)))

    def nearest_boundary(self, points: Points) -> Points | None:
        found = self.region.nearest_boundary(self.metric.restore(points))
        return None if found is None else self.metric.embed(found)

    def features(self) -> object:
        return self.region.features()

    def outline(self) -> Outline | None:
        return self._outline

    @cached_property
    def _outline(self) -> Outline | None:
        flat = self.region.outline()
        if flat is None or flat.edges is None or flat.sphere is not None:
            return None
        lengths = np.linalg.norm(np.diff(flat.edges, axis=1)[:, 0], axis=1)
        longest = max(_CHORD_DEGREES, lengths.sum() / _MOST_CHORDS)
        edges = bent_edges(flat.edges, (lengths / longest).astype(int) + 2, self.metric.embed)
        sphere = np.zeros(3), RADIUS_KM
        return Outline(edges, sphere=sphere, solid=False, exact=False, area=self._least_area())

    def _least_area(self) -> float | None:
        """In km², if its square degrees filled the parts of its box that are nearest the poles."""
        square_degrees = self.region.volume()
        if not square_degrees or "bounds" not in self.region.capabilities():
            return None
        (west, east), (south, north) = np.radians(self.region.bounds)
        if east - west > 2 * np.pi:  # it may overlap itself
            return None
        # The band that stays empty is as near to the equator as it can be.
        empty = max(north - south - square_degrees * np.radians(1) ** 2 / (east - west), 0.0)
        start = min(max(-empty / 2, south), north - empty)
        height = np.sin(north) - np.sin(south) - (np.sin(start + empty) - np.sin(start))
        return float(RADIUS_KM**2 * (east - west) * height)


class GlobeLines(Globe):
    """Lines in longitude and latitude. Their lengths and nearest points are those on the Earth."""

    def __init__(self, region: Domain, crs: str | None = None) -> None:
        super().__init__(region, crs)
        flat = region.outline()
        assert flat is not None
        assert flat.edges is not None
        self._flat = flat.edges
        self._degrees = cut_edges(flat.edges, _PIECES)
        self._chords = self._embedded(self._degrees)
        self._tree = KDTree(self._chords.mean(1))

    def _embedded(self, edges: Array) -> Array:
        return self._embed(edges.reshape(-1, 2)).reshape(-1, 2, 3)

    def _along(self, pieces: Indices, shares: Array) -> Points:
        starts, ends = self._degrees[pieces].swapaxes(0, 1)
        return self._embed(starts + shares[:, None] * (ends - starts))

    def sample(self, count: int, seed: int = 0) -> Points:
        lengths = np.linalg.norm(self._chords[:, 1] - self._chords[:, 0], axis=1)
        ends = lengths.cumsum()
        order = np.argsort(np.arange(count) * _GOLDEN % 1)
        travelled = (order + np.random.default_rng(seed).uniform(0.4, 0.6)) * ends[-1] / count
        pieces = np.searchsorted(ends, travelled)
        return self._along(pieces, 1 - (ends[pieces] - travelled) / lengths[pieces])

    def project(self, points: Points) -> Points:
        near = self._tree.query(points, np.arange(_NEAR_PIECES) + 1)[1]
        starts = self._chords[near, 0]
        spans, offsets = self._chords[near, 1] - starts, points[:, None] - starts
        squares = np.maximum(np.square(spans).sum(2), np.finfo(float).tiny)
        shares = ((offsets * spans).sum(2) / squares).clip(0, 1)
        best = np.square(offsets - shares[..., None] * spans).sum(2).argmin(1)
        rows = np.arange(len(points))
        return self._along(near[rows, best], shares[rows, best])

    @cached_property
    def _outline(self) -> Outline:
        return Outline(
            self._embedded(cut_edges(self._flat, _MOST_CHORDS)), solid=False, exact=False
        )


def cut_edges(edges: Array, count: int) -> Array:
    """The edges in equal parts, none longer than their total length over `count`."""
    starts, spans = edges[:, 0], edges[:, 1] - edges[:, 0]
    lengths = np.linalg.norm(spans, axis=1)
    parts = np.ceil(count * lengths / lengths.sum()).astype(int)
    edge = np.repeat(np.arange(len(edges)), parts)
    place = np.arange(len(edge)) - np.searchsorted(edge, edge)
    shares = np.column_stack([place, place + 1]) / parts[edge, None]
    return np.asarray(starts[edge, None] + shares[..., None] * spans[edge, None])


def bent_edges(edges: Array, counts: Indices, embed: Callable[[Points], Points]) -> Array:
    """The chords between `counts` even points of each edge, once those are embedded."""
    chains = [embed(np.linspace(a, b, n)) for (a, b), n in zip(edges, counts, strict=True)]
    return np.concatenate([np.stack([chain[:-1], chain[1:]], axis=1) for chain in chains])

"""Reading `exclude`, and keeping free points out of excluded regions."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from pointsmith import _checks
from pointsmith._errors import InputError
from pointsmith._interfaces.domain import Domain, is_lines
from pointsmith._io.frames import is_frame
from pointsmith._io.geojson import is_geojson
from pointsmith._io.sources import is_path
from pointsmith._problem.sites import SAME_SITE, Sites
from pointsmith._registry.specs import parse_literal
from pointsmith._request.places import (
    as_region,
    read_points,
    shapes_domain,
    space_of,
)
from pointsmith._request.systems import region_in
from pointsmith._space.factors import FactorSpace
from pointsmith._types import Array, Mask, Points

#: Relative to the domain, how far past a region's boundary a point is put, as that is excluded too.
_MARGIN = 1e-8
#: Halvings of the way from an open candidate to a stuck point: to 1/4096 of the mesh's spacing.
_BISECTIONS = 12
#: Keeps a division finite for a point that lies on the boundary itself.
_TINY = 1e-300


@dataclass(frozen=True)
class Exclusions:
    """Where no new point may go."""

    regions: list[Domain]
    #: For a finite domain, the rows that are excluded by number or by their coordinates.
    rows: Mask | None = None

    def covers(self, points: Points) -> Mask:
        """Which points lie in an excluded region."""
        covered = np.zeros(len(points), bool)
        for region in self.regions:
            covered |= region.contains(points)
        return covered

    def with_rows(self, rows: Mask) -> "Exclusions":
        """These rows are excluded too."""
        return Exclusions(self.regions, rows if self.rows is None else rows | self.rows)

    def with_region(self, region: Domain) -> "Exclusions":
        """This region is excluded too."""
        return Exclusions([*self.regions, region], self.rows)


def read_exclusions(exclude: object, domain: Domain) -> Exclusions:
    """Regions, tables or arrays of sites, row numbers and masks; one of them, or a list."""
    found = Exclusions([])
    for item in _items(exclude):
        if isinstance(item, str) and not item.strip("[]0123456789, "):  # row numbers, from a flag
            item = parse_literal(item)
        region = as_region(item) or shapes_domain(item)
        if region is not None and not region.finite:
            found = found.with_region(_beside(region, domain))
        elif isinstance(domain, Sites):
            listed = item if region is None else region.candidates(0)
            found = found.with_rows(_excluded_rows(listed, domain))
        else:
            raise InputError(
                "exclude: rows can be excluded from a finite domain only. For a continuous "
                'domain give regions, such as a GeoJSON file or "ball(center=[0,0], radius=1)".'
            )
    return found


def _items(exclude: object) -> list[object]:
    """A list of numbers or points is one item, and a list that names sources is several."""
    if exclude is None:
        return []
    if isinstance(exclude, list | tuple) and any(map(_is_source, exclude)):
        return list(exclude)
    return [exclude]


def _is_source(item: object) -> bool:
    return is_path(item) or is_frame(item) or isinstance(item, Domain) or is_geojson(item)


def _beside(region: Domain, domain: Domain) -> Domain:
    """An excluded region in the domain's embedding."""
    space = space_of(domain)
    if isinstance(space, FactorSpace):
        raise InputError("exclude: regions do not apply to factors. State the limit with where.")
    if is_lines(region):
        raise InputError(
            "exclude: lines have no width, so they would exclude nothing. Buffer them into "
            "polygons. To leave some lines out of the domain, use where."
        )
    if region.dim != len(space.names):
        raise InputError(
            f"exclude: expected a region of dimension {len(space.names)}, "
            f"found dimension {region.dim}."
        )
    return region_in("exclude", region, domain, space)


def _excluded_rows(item: object, domain: Sites) -> Mask:
    size = domain.source_size
    if not (_is_source(item) or hasattr(item, "points")):
        values = _checks.array("exclude", item)
        if values.ndim < 2 and np.asarray(item).dtype == bool:
            return _as_mask(values, size)[domain.source_rows()]
        if values.ndim < 2:
            return _numbered(values.ravel(), size)[domain.source_rows()]
    points = read_points("exclude", item, space_of(domain))
    if not len(points):
        return np.zeros(domain.blocks.size, bool)
    distances = KDTree(domain.metric.embed(points)).query(domain.points)[0]
    marked = np.asarray(distances <= SAME_SITE * domain.extent)
    if not marked.any():
        raise InputError("exclude: none of its points is a site of the domain. Check its columns.")
    return marked


def _as_mask(values: Array, size: int) -> Mask:
    if values.shape != (size,):
        raise InputError(f"exclude: a mask needs {size} entries, found {values.size}.")
    return values > 0


def _numbered(values: Array, size: int) -> Mask:
    wrong = values[(values % 1 != 0) | (values < 0) | (values >= size)]
    if len(wrong):
        raise InputError(f"exclude: expected row numbers from 0 to {size - 1}, found {wrong[0]:g}.")
    marked = np.zeros(size, bool)
    marked[values.astype(np.intp)] = True
    return marked


def avoiding(domain: Domain, exclusions: Exclusions, open_: Points) -> Callable[[Points], Points]:
    """The projection onto what the excluded regions leave of the domain.

    A point leaves each region by its nearest boundary. In a corner between boundaries that can
    fail, and the point is then bisected towards the nearest of the `open_` candidates.
    """
    if not exclusions.regions:
        return domain.project
    margin, tree = _MARGIN * domain.extent, KDTree(open_)

    def past_boundary(region: Domain, points: Points) -> Points:
        edge = region.nearest_boundary(points)
        if edge is None:
            return points
        way = edge - points
        length = np.maximum(np.linalg.norm(way, axis=1, keepdims=True), _TINY)
        return domain.project(edge + margin * way / length)

    def bisected(bad: Points) -> Points:
        good = open_[tree.query(bad)[1]]
        for _ in range(_BISECTIONS):
            middle = domain.project((bad + good) / 2)
            covered = exclusions.covers(middle)[:, None]
            bad = np.where(covered, middle, bad)
            good = np.where(covered, good, middle)
        return np.asarray(good)

    def project(points: Points) -> Points:
        points = domain.project(points).copy()
        for region in exclusions.regions:
            inside = region.contains(points)
            if inside.any():
                points[inside] = past_boundary(region, points[inside])
        stuck = exclusions.covers(points)
        if stuck.any():
            points[stuck] = bisected(points[stuck])
        return points

    return project

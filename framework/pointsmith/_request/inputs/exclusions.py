"""Reading `exclude`, and keeping free points out of excluded regions."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from pointsmith._errors import InputError
from pointsmith._interfaces.domain import Domain, is_lines
from pointsmith._request.geography.mapping import sites_in, unplaced
from pointsmith._request.inputs.marks import is_mask, items_of, marked_rows
from pointsmith._request.inputs.places import (
    as_region,
    listed_points,
    placed_region,
    shapes_domain,
)
from pointsmith._request.inputs.register import Register
from pointsmith._space.factors import FactorSpace
from pointsmith._types import Mask, Points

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


def read_exclusions(exclude: object, register: Register, unscaled: Domain) -> Exclusions:
    """Regions, tables or arrays of sites, names, row numbers and masks; one of them, or a list."""
    found, domain, sites = Exclusions([]), register.domain, register.sites
    for item in items_of(exclude, sites):
        region = None if is_mask(item, sites) else as_region(item) or shapes_domain(item)
        if region is not None and not region.finite:
            inside = None if sites is None else sites_in("exclude", region, sites, register.space)
            if inside is not None:
                found = found.with_rows(inside | unplaced("exclude", register.map))
                continue
            if isinstance(domain.metric, FactorSpace):
                raise InputError(
                    "exclude: regions do not apply to factors. State the limit with where."
                )
            if is_lines(region):
                raise InputError(
                    "exclude: lines have no width, so they would exclude nothing. Buffer them into "
                    "polygons. To leave some lines out of the domain, use where."
                )
            found.regions.append(placed_region("exclude", region, domain, unscaled))
        elif sites is not None:
            listed = item if region is None else listed_points(region)
            found = found.with_rows(marked_rows(listed, register))
        else:
            raise InputError(
                "exclude: rows can be excluded from a finite domain only. For a continuous "
                'domain give regions, such as a GeoJSON file or "ball(center=[0,0], radius=1)".'
            )
    return found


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

"""A domain that is written in the user's coordinates, and measured by a space of its own."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from pointsmith._errors import InputError, brief
from pointsmith._expressions.expression import Expression
from pointsmith._interfaces.domain import STAND_INS, Domain
from pointsmith._io.tables.table import default_names
from pointsmith._space.metric import MetricSpace
from pointsmith._space.space import Space
from pointsmith._types import Array, Mask, Matrix, Points

#: As a share of the extent, what a trip to the user's coordinates and back may move a point by.
_ROUNDING = 1e-9
#: As a share of each axis's range, the step of a forward difference.
_STEP = 1e-7
#: So many points of a region show whether it crosses a seam.
_PROBES = 256


class EmbeddedDomain(Domain):
    """A domain in the user's coordinates, with the distance of a `MetricSpace`.

    Users give and get points in the coordinates of `region`. Its volume, outline and bounds would
    be false of the embedded points, so no bound rests on them. Its `sample` is what means are
    taken over.

    Parameters
    ----------
    region : Domain
        Where points may go, in plain coordinates. It may be finite.
    space : MetricSpace
        The distance.

    Examples
    --------
    >>> class Uphill(kit.MetricSpace):  # a step north counts as three steps east
    ...     def embed(self, points):
    ...         return points * [1, 3]
    ...     def restore(self, points):
    ...         return points / [1, 3]
    >>> field = kit.EmbeddedDomain(ps.create("domain", "box([[0, 4], [0, 1]])"), Uphill())
    >>> ps.select(2, domain=field, criterion="maximin", selector="greedy").value
    5.0
    """

    metric: MetricSpace

    def __init__(self, region: Domain, space: MetricSpace) -> None:
        if not isinstance(region, Domain) or type(region.metric) is not Space:
            raise InputError(
                f"region: expected a domain in plain coordinates, found {brief(region)}. Make one "
                'with create("domain", spec) or kit.read_sites.'
            )
        if not isinstance(space, MetricSpace):
            raise InputError(f"space: expected a kit.MetricSpace, found {brief(space)}.")
        names = space.names or region.metric.names or default_names(region.dim)
        if len(names) != region.dim:
            raise InputError(
                f"Expected a region with the axes {space.describe()}, found dimension {region.dim}."
            )
        _require_round_trip(region, space)
        metric = space.named(names).in_system(region.metric.crs)
        # A subclass may be a frozen dataclass, which refuses plain assignment.
        vars(self).update(_region=region, metric=metric, finite=region.finite)

    @property
    def region(self) -> Domain:
        """The domain in the user's coordinates."""
        region: Domain = vars(self)["_region"]
        return region

    def candidates(self, count: int) -> Points:
        return self.metric.embed(self.region.candidates(count))

    def sample(self, count: int, seed: int = 0) -> Points:
        return self.metric.embed(self.region.sample(count, seed))

    def contains(self, points: Points) -> Mask:
        landed = self.metric.embed(self.region.project(self.metric.restore(points)))
        return np.asarray(np.linalg.norm(landed - points, axis=1) <= _ROUNDING * self.extent)

    def project(self, points: Points) -> Points:
        """The nearest of a few guesses. For points near the domain it is exact to first order.

        `restore` and the region each go to a place nearby, not to the nearest, and a search that
        followed them could go uphill. So with J the derivative of `embed`, a Gauss-Newton step
        adds (JᵀJ)⁻¹Jᵀ times what is left of the way. If that leaves the region along the normal ν,
        another returns to the boundary's plane along (JᵀJ)⁻¹ν.
        """
        space, region, start = self.metric, self.region, self.metric.restore(points)

        def or_start(places: Points) -> Points:
            return np.where(np.isfinite(places).all(axis=1, keepdims=True), places, start)

        with np.errstate(all="ignore"):  # a step may leave the range of `embed`, or have no normal
            step, inverse = self._gauss_newton(start, points)
            aim = or_start(space.restore(space.embed(start + step)))  # it may have crossed a seam
            places = [region.project(start.copy()), region.project(aim.copy())]
            normal = aim - places[1]
            if normal.any():
                way = np.einsum("pij,pj->pi", inverse, normal)
                share = np.square(normal).sum(axis=1) / (normal * way).sum(axis=1)
                places.append(region.project(or_start(aim - share[:, None] * way)))
        tried = np.stack([space.embed(own) for own in places])
        left = normal.any(axis=1)
        if left.any():  # the region knows no way back across a seam
            tried = np.concatenate([tried, tried[:1]])
            tried[-1, left] = self._stand_ins.data[self._stand_ins.query(points[left])[1]]
        nearest = np.linalg.norm(tried - points, axis=2).argmin(axis=0)
        return np.asarray(tried[nearest, np.arange(len(points))])

    def _gauss_newton(self, start: Points, points: Points) -> tuple[Points, Array]:
        """From each place, the step towards its embedded point, and (JᵀJ)⁻¹."""
        sides, here = np.ptp(self.region.bounds, axis=1), self.metric.embed(start)
        ahead = np.stack([self.metric.embed(start + _STEP * side) for side in np.diag(sides)], 1)
        slopes = np.nan_to_num(ahead - here[:, None]) / _STEP  # Jᵀ, for the sides as units
        ridge = (_STEP * self.extent) ** 2 * np.eye(len(sides))  # J is singular at an apex
        inverse = sides[:, None] * np.linalg.inv(slopes @ slopes.swapaxes(1, 2) + ridge)
        return (inverse @ slopes @ (points - here)[:, :, None])[:, :, 0], inverse * sides

    @cached_property
    def _stand_ins(self) -> KDTree:
        return KDTree(self.candidates(STAND_INS))

    def nearest_boundary(self, points: Points) -> Points | None:
        found = self.region.nearest_boundary(self.metric.restore(points))
        return None if found is None else self.metric.embed(found)

    def restricted(self, condition: Expression) -> "EmbeddedDomain | None":
        part = self.region.restricted(condition)
        return None if part is None else EmbeddedDomain(part, self.metric)

    def features(self) -> Any:
        return self.region.features()

    def continuum(self) -> "EmbeddedDomain | None":
        whole = self.region.continuum()
        return None if whole is None else EmbeddedDomain(whole, self.metric)


def _require_round_trip(region: Domain, space: MetricSpace) -> None:
    """Refuse a region that the space cannot embed, or whose points come back outside it."""
    places = region.sample(_PROBES)
    with np.errstate(all="ignore"):
        points = space.embed(places)
    lost = ~np.isfinite(points).all(axis=1)
    if lost.any():
        raise InputError(
            f"{type(space).__name__} cannot embed {brief(places[lost][0].tolist())}. Keep the "
            "region to the coordinates for which its distance is defined."
        )
    back = space.restore(points)
    strays = np.linalg.norm(region.project(back.copy()) - back, axis=1) > _ROUNDING * region.extent
    if not region.finite and strays.any():
        given, found = (brief(own[strays][0].round(6).tolist()) for own in (places, back))
        raise InputError(
            f"The region's point {given} comes back from {type(space).__name__} as {found}, "
            "which is outside it. If the region crosses a seam, cut it in two there."
        )


def coordinate_bounds(domain: Domain) -> Matrix:
    """(axes, 2): a box around the domain in the user's coordinates."""
    if isinstance(domain, EmbeddedDomain):
        return domain.region.bounds
    if not domain.metric.mixes_axes:
        return domain.metric.restore(domain.bounds.T).T
    places = domain.metric.restore(domain.candidates(STAND_INS))
    return np.column_stack([places.min(axis=0), places.max(axis=0)])

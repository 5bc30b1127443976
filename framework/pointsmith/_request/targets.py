"""Reading `targets` and `importance`."""

import numpy as np

from pointsmith import _checks
from pointsmith._caveats import caveat
from pointsmith._errors import InputError, brief
from pointsmith._interfaces.domain import Domain
from pointsmith._io.geometry import has_shape
from pointsmith._io.table import Table
from pointsmith._problem.sites import Sites
from pointsmith._problem.targets import Targets, embedded_sites
from pointsmith._registry.specs import parse_literal
from pointsmith._request.covariates import TableCovariates
from pointsmith._request.places import (
    as_region,
    read_embedded,
    shapes_domain,
    space_of,
    table_of,
)
from pointsmith._request.request import Request
from pointsmith._request.scale import in_space
from pointsmith._request.systems import region_in
from pointsmith._space.factors import FactorSpace
from pointsmith._space.scaled import ScaledSpace
from pointsmith._types import Points, Vector

#: A region with an importance becomes this many even nodes, whose means are good to about three
#: digits, and this many more that reach its boundary and count only in a maximum.
_EVEN_NODES, _BOUNDARY_NODES = 8192, 2048
#: Criteria square an importance and divide by it, so it must stay well within the floats' range.
_LEAST, _MOST = 1e-100, 1e100
#: Targets this many of the domain's widths away from it were probably given in other units.
_FAR = 10


def read_targets(
    request: Request, domain: Domain, unscaled: Domain, covariates: TableCovariates | None
) -> Targets | None:
    """The targets in the embedding of `domain`, which was `unscaled` before `scale` applied."""
    source, importance = request.targets, request.importance
    if source is None:
        return None if importance is None else _of_domain(domain, importance)
    region = as_region(source) or shapes_domain(source)
    if region is not None and not region.finite:
        region = _beside(region, domain, unscaled)
        found = Targets(region, given=True)
        if importance is not None:
            found = _of_region(region, importance)
        if covariates is not None:
            covariates.learn("targets", found.region, found.region)
    else:
        if region is not None:
            source = region if isinstance(region, Sites) else region.candidates(0)
        found = _of_points(source, request, domain, covariates)
    _warn_if_far(found, domain)
    return found


def _beside(region: Domain, domain: Domain, unscaled: Domain) -> Domain:
    space = space_of(unscaled)
    if isinstance(space, FactorSpace) or isinstance(region.metric, FactorSpace):
        raise InputError("targets: regions do not apply to factors. Give a table of settings.")
    if region.dim != len(space.names):
        raise InputError(
            f"targets: expected a region of dimension {len(space.names)}, found dimension "
            f"{region.dim}. Give it in the domain's coordinates, {space.describe()}."
        )
    region = region_in("targets", region, unscaled, space)
    return in_space(region, domain.metric) if isinstance(domain.metric, ScaledSpace) else region


def _of_points(
    source: object, request: Request, domain: Domain, covariates: TableCovariates | None
) -> Targets:
    given, points = read_embedded("targets", source, domain, request.columns)
    if not len(points):
        raise InputError("targets: expected at least one point, found none. Or leave it out.")
    if covariates is not None:
        covariates.learn("targets", source, points)
    if request.importance is None:
        return Targets(embedded_sites(points, domain), given=True)
    table = table_of(source) if isinstance(request.importance, str) else None
    if table is not None and len(table) != len(points) and table.geometry is not None:
        table = table.keeping(has_shape(table))
    values = _one_each(_values(request.importance, given, table), len(points))
    return _weighted(points, values, values, domain)


def _of_domain(domain: Domain, importance: object) -> Targets:
    if not isinstance(domain, Sites):
        return _of_region(domain, importance)
    values = _values(importance, domain.coordinates, domain.table)
    if values.shape == (domain.source_size,):  # rows keep their numbers under `where`
        values = values[domain.source_rows()]
    values = _one_each(values, len(domain.points))
    return _weighted(domain.points, values, values, domain)


def _of_region(region: Domain, importance: object) -> Targets:
    if not callable(importance):
        raise InputError(
            "importance: a region has no rows, so it takes a function of the points. For a column "
            "or a list of numbers, give targets as a table or a raster."
        )
    even = region.sample(_EVEN_NODES)
    points = np.vstack([even, region.candidates(_BOUNDARY_NODES)])
    values = _one_each(_values(importance, region.metric.restore(points), None), len(points))
    shares = np.where(np.arange(len(points)) < len(even), values, 0.0)
    return _weighted(points, values, shares, region, estimated=True)


def _values(importance: object, points: Points, table: Table | None) -> Vector:
    """From a function of the user's points, a column or a list."""
    if callable(importance):
        try:
            importance = importance(points.copy())
        except Exception as error:
            raise InputError(
                f"importance: the function raised {error!r}. It must map an array of shape "
                f"{points.shape} to one number for each row."
            ) from error
    elif isinstance(importance, str) and importance.lstrip().startswith("["):  # from a flag
        importance = parse_literal(importance)
    elif isinstance(importance, str):
        if table is None:
            raise InputError(
                f"importance names the column {brief(importance)}, but the targets are not a "
                "table. Give a table, or one number for each target."
            )
        return table.numbers(table.find(importance))
    return _checks.array("importance", importance)


def _one_each(values: Vector, count: int) -> Vector:
    if values.shape not in ((count,), (count, 1)):
        raise InputError(
            f"importance: expected one number for each of the {count:,} targets, found shape "
            f"{values.shape}. Give a column's name, a list of that length or a function."
        )
    values = values.ravel()
    wrong = (values < 0) | (values > _MOST)
    if wrong.any():
        raise InputError(
            f"importance: expected numbers from 0 to {_MOST:g}, found {values[wrong][0]:g} at "
            f"target {wrong.argmax()}. Use 0 for a target that does not count."
        )
    return values


def _weighted(
    points: Points, importance: Vector, shares: Vector, like: Domain, estimated: bool = False
) -> Targets:
    if shares.max() < _LEAST:
        raise InputError("importance is zero at every target. Give at least one more than that.")
    kept = importance >= _LEAST * min(importance.max(), 1.0)
    sites = embedded_sites(points[kept], like)
    return Targets(sites, importance[kept], shares[kept], given=True, estimated=estimated)


def _warn_if_far(targets: Targets, domain: Domain) -> None:
    low, high = domain.bounds.T
    width = np.linalg.norm(high - low)
    away = np.linalg.norm(targets.region - targets.region.clip(low, high), axis=1)
    if away.min() > _FAR * width > 0:
        caveat(
            "All the targets lie far outside the domain. Check that their columns are "
            f"{space_of(domain).describe()}, in the domain's units and crs."
        )

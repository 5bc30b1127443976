"""Reading `targets` and `importance`."""

from dataclasses import dataclass

import numpy as np

from pointsmith import _checks
from pointsmith._caveats import caveat
from pointsmith._errors import InputError, brief
from pointsmith._interfaces.domain import Domain
from pointsmith._io.alignment import aligned
from pointsmith._io.tables.table import Table
from pointsmith._lazy import shapely
from pointsmith._numerics.sampling import sample_rows
from pointsmith._problem.sites import Sites
from pointsmith._problem.targets import Targets, embedded_sites
from pointsmith._registry.create import create
from pointsmith._registry.specs import parse_literal
from pointsmith._request.geography.globe import on_globe
from pointsmith._request.geography.mapping import sites_in
from pointsmith._request.geography.systems import points_in
from pointsmith._request.inputs.places import (
    as_region,
    listed_points,
    placed_region,
    shapes_domain,
    space_of,
)
from pointsmith._request.inputs.register import Register
from pointsmith._request.keywords.request import Request
from pointsmith._rows.records import Records
from pointsmith._space.crs import is_geographic
from pointsmith._space.factors import FactorSpace
from pointsmith._space.space import Space
from pointsmith._types import Indices, Mask, Points, Vector

#: A region with an importance becomes this many even nodes, whose means are good to about three
#: digits, and this many more that reach its boundary and count only in a maximum.
_EVEN_NODES, _BOUNDARY_NODES = 8192, 2048
#: Criteria square an importance and divide by it, so it must stay well within the floats' range.
_LEAST, _MOST = 1e-100, 1e100
#: Targets this many of the domain's widths away from it were probably given in other units.
_FAR = 10
#: A feature whose share of the nodes is less than this is small and light, and its middle will do.
_FEWEST_SPREAD = 12


@dataclass(frozen=True)
class Aim:
    """The targets as criteria get them, and as a saved design keeps them."""

    targets: Targets
    #: Their rows, if `targets` lists points.
    rows: Records | None = None
    #: One for each of those rows, or else of the domain's, zeros included.
    importance: Vector | None = None


def read_targets(request: Request, register: Register, unscaled: Domain) -> Aim | None:
    """The targets in the domain's embedding. The domain was `unscaled` before `scale` applied."""
    source, importance, domain = request.targets, request.importance, register.domain
    if source is None:
        return None if importance is None else _of_domain(register, importance)
    region, sites = as_region(source) or shapes_domain(source), register.sites
    if region is None or region.finite:
        if region is not None:
            source = region if isinstance(region, Sites) else listed_points(region)
        needed = register.covariates.of_field if register.covariates else None
        aim = _of_rows(register.read("targets", source, needed), importance, domain)
    elif sites and (inside := sites_in("targets", region, sites, register.space)) is not None:
        aim = _of_sites_in(inside, register, importance)
    else:
        if isinstance(domain.metric, FactorSpace) or isinstance(region.metric, FactorSpace):
            raise InputError("targets: regions do not apply to factors. Give a table of settings.")
        placed = placed_region("targets", region, domain, unscaled)
        if importance is None:
            aim = Aim(Targets(placed, given=True))
        elif callable(importance) or region.features() is None:
            aim = Aim(_of_region(placed, importance))
        else:
            aim = Aim(_of_features(region, importance, domain, space_of(unscaled)))
        if register.covariates is not None and register.covariates.of_field:
            column = register.covariates.of_field[0]
            register.matcher.in_coordinates.beside("targets", aim.targets.region, column)
    _warn_if_far(aim.targets, domain)
    return aim


def _of_rows(rows: Records, importance: object, domain: Domain) -> Aim:
    if not len(rows):
        raise InputError("targets: expected at least one point, found none. Or leave it out.")
    if importance is None:
        return Aim(Targets(embedded_sites(rows.points, domain), given=True), rows)
    values = _importances(importance, rows.coordinates, rows.table, len(rows))
    return Aim(_weighted(rows.points, values, values, domain), rows, values)


def _of_domain(register: Register, importance: object) -> Aim:
    domain, sites = register.domain, register.sites
    if sites is None:
        if callable(importance) or domain.features() is None:
            return Aim(_of_region(domain, importance))
        return Aim(_of_features(domain, importance, domain, None))
    values = _importances(importance, sites.coordinates, sites.table, len(sites))
    return Aim(_weighted(domain.candidates(0), values, values, domain), None, values)


def _of_sites_in(inside: Mask, register: Register, importance: object) -> Aim:
    """A region of the map has no coordinates of its own, so the sites in it stand for it."""
    sites = register.sites
    assert sites is not None
    assert sites.table is not None
    if not inside.any():
        raise InputError("targets: no site lies in the region. Check its crs, and the domain's.")
    if importance is not None:
        importance = _importances(importance, sites.coordinates, sites.table, len(sites))[inside]
    points = register.domain.candidates(0)[inside]
    rows = Records(sites.coordinates[inside], points, sites.table.keeping(inside))
    return _of_rows(rows, importance, register.domain)


def _of_features(
    region: Domain, importance: object, domain: Domain, space: Space | None
) -> Targets:
    """Each polygon or line has a weight, which a mean spreads evenly over it.

    The features are brought into `space`, unless they are the domain's own.
    """
    features, crs = region.features(), region.metric.crs
    weights = _importances(importance, None, features, len(features))
    if weights.max() < _LEAST:
        raise _all_zero()
    in_degrees = is_geographic(crs) or (crs is None and domain.metric.geographic)
    nodes, owners, shares = _nodes_of(features, weights, in_degrees, _EVEN_NODES, _BOUNDARY_NODES)
    if space is not None:
        nodes = space.east_first(nodes) if crs is None else points_in("targets", nodes, crs, space)
    values = weights[owners]
    return _weighted(domain.metric.embed(nodes), values, values * shares, domain, estimated=True)


def _of_region(region: Domain, importance: object) -> Targets:
    if not callable(importance):
        raise InputError(
            "importance: a region has no rows, so it takes a function of the points. For a column "
            "or a list of numbers, give targets as a table or a raster."
        )
    even = region.sample(_EVEN_NODES)
    points = np.vstack([even, region.candidates(_BOUNDARY_NODES)])
    values = _importances(importance, region.metric.restore(points), None, len(points))
    shares = np.where(np.arange(len(points)) < len(even), values, 0.0)
    return _weighted(points, values, shares, region, estimated=True)


def _values(importance: object, points: Points | None, table: Table | None) -> Vector:
    """From a function of the user's points, a column, labelled values or a list."""
    if callable(importance) and points is not None:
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
    values = _checks.array("importance", aligned("importance", importance, table))
    kept = None if table is None else table.kept
    if kept is not None and values.shape == kept.shape:  # rows keep their numbers under `where`
        return np.asarray(values[kept])
    return values


def _importances(given: object, points: Points | None, table: Table | None, count: int) -> Vector:
    values = _values(given, points, table)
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
        raise _all_zero()
    kept = importance >= _LEAST * min(importance.max(), 1.0)
    sites = embedded_sites(points[kept], like)
    return Targets(sites, importance[kept], shares[kept], given=True, estimated=estimated)


def _all_zero() -> InputError:
    return InputError("importance is zero at every target. Give at least one more than that.")


def _warn_if_far(targets: Targets, domain: Domain) -> None:
    low, high = domain.bounds.T
    width = np.linalg.norm(high - low)
    away = np.linalg.norm(targets.region - targets.region.clip(low, high), axis=1)
    if away.min() > _FAR * width > 0:
        caveat(
            "All the targets lie far outside the domain. Check that their columns are "
            f"{space_of(domain).describe()}, in the domain's units and crs."
        )


def _nodes_of(
    features: Table, weights: Vector, in_degrees: bool, even: int, outer: int
) -> tuple[Points, Indices, Vector]:
    """Nodes, east first, with the feature of each and its share of that feature's weight.

    About `even` of them are spread over the features: half by weight, for a mean, and half by
    size, for a maximum. Up to `outer` more are corners, which have no share.
    """
    shapes = shapely.force_2d(features.geometry)
    areas = np.nan_to_num(shapely.area(shapes))
    kind = "polygon" if areas.any() else "lines"
    sizes = areas if areas.any() else np.nan_to_num(shapely.length(shapes))
    counted = np.flatnonzero((sizes > 0) & (weights > 0))
    shapes, sizes, weights = shapes[counted], sizes[counted], weights[counted]
    counts = (even / 2 * (weights / weights.sum() + sizes / sizes.sum())).astype(int)
    is_small = counts < _FEWEST_SPREAD
    middles = shapely.centroid(shapes[is_small])
    is_inside = shapely.intersects(shapes[is_small], middles)
    middles = np.where(is_inside, middles, shapely.point_on_surface(shapes[is_small]))
    nodes, owners = [shapely.get_coordinates(middles)], [np.flatnonzero(is_small)]
    for number in np.flatnonzero(~is_small):
        region: Domain = create("domain", kind, path=shapes[number])
        region = on_globe(region) if in_degrees else region
        nodes.append(region.metric.restore(region.sample(int(counts[number]))))
        owners.append(np.full(len(nodes[-1]), number))
    spread = np.concatenate(owners)
    corners, whose = shapely.get_coordinates(shapely.convex_hull(shapes), return_index=True)
    some = sample_rows(len(corners), outer)
    shares = np.concatenate([1 / np.bincount(spread)[spread], np.zeros(len(some))])
    return np.vstack([*nodes, corners[some]]), counted[np.append(spread, whose[some])], shares

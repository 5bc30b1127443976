"""Reading `targets` and `importance`."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from pointsmith import _checks, _limits
from pointsmith._caveats import caveat
from pointsmith._errors import InputError, brief
from pointsmith._expressions.expression import Expression
from pointsmith._interfaces.domain import Domain
from pointsmith._io.alignment import aligned
from pointsmith._io.tables.table import Table
from pointsmith._lazy import shapely
from pointsmith._numerics.sampling import first_occurrences, sample_rows
from pointsmith._problem.distribution import Distribution, Law
from pointsmith._problem.sites import Sites
from pointsmith._problem.targets import Targets, embedded_sites
from pointsmith._registry.create import create
from pointsmith._registry.specs import parse_literal
from pointsmith._request.geography.globe import on_globe
from pointsmith._request.geography.mapping import sites_in
from pointsmith._request.geography.systems import points_in
from pointsmith._request.inputs.densities import (
    FEWEST_EFFECTIVE,
    effective_count,
    resampled,
    tempered,
)
from pointsmith._request.inputs.laws import GivenLaw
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
#: A distribution becomes this many nodes, so that a few hundred points cannot fit them one by one.
_DRAWN_NODES = 16_384
#: If few nodes have weight, so many are tried: enough for any hump in the plane.
_POOL = 2**17
#: Making a pool holds about this many copies of it.
_COPIES = 4
#: So many tries put a random point in any polygon that is not a sliver.
_TRIES = 16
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
    #: The distribution that `targets` gives, with the domain's axes, and the text for it, if any.
    law: Law | None = None
    text: str | None = None
    #: False for the targets that a table of distances brings, if the request names none.
    is_asked: bool = True


def read_targets(
    request: Request, register: Register, unscaled: Domain, given: GivenLaw | None
) -> Aim | None:
    """The targets in the domain's embedding. The domain was `unscaled` before `scale` applied."""
    source, importance, domain = request.targets, request.importance, register.domain
    if source is None:
        return None if importance is None else of_domain(register, importance)
    region, sites = None if given else as_region(source) or shapes_domain(source), register.sites
    if given is not None:
        law = given.over(register.space)
        cut = _cut_by(request.where, register.space)
        draw = partial(_of_law, law, domain, importance, cut, register.space)
        aim = replace(_sampled(draw), law=law, text=given.text)
        _check_covariates(register, aim)
    elif region is None or region.finite:
        if region is not None:
            source = region if isinstance(region, Sites) else listed_points(region)
        needed = register.covariates.of_field if register.covariates else None
        aim = of_rows(register.read("targets", source, needed), importance, domain)
    elif sites and (inside := sites_in("targets", region, sites, register.space)) is not None:
        aim = _of_sites_in(inside, register, importance)
    else:
        if isinstance(domain.metric, FactorSpace) or isinstance(region.metric, FactorSpace):
            raise InputError("targets: regions do not apply to factors. Give a table of settings.")
        placed = placed_region("targets", region, domain, unscaled)
        if importance is None:
            aim = Aim(Targets(placed, given=True))
        elif callable(importance) or region.features() is None:
            aim = _sampled(partial(_of_region, placed, importance))
        else:
            aim = _sampled(partial(_of_features, region, importance, domain, space_of(unscaled)))
        _check_covariates(register, aim)
    _warn_if_far(aim.targets, domain)
    return aim


def _sampled(draw: Callable[[int], Targets]) -> Aim:
    """The nodes do not depend on the request's seed, so that `evaluate` gives the same value."""
    return Aim(replace(draw(0), redraw=draw))


def _check_covariates(register: Register, aim: Aim) -> None:
    if register.covariates is not None and register.covariates.of_field:
        column = register.covariates.of_field[0]
        register.matcher.in_coordinates.beside("targets", aim.targets.region, column)


def _cut_by(where: str | None, space: Space) -> Expression | None:
    """What fails `where` is not covered. A distribution can tell that only from its own axes."""
    if where is None:
        return None
    condition = Expression(where, "where")
    if set(condition.names) <= set(space.names):
        caveat("The targets' distribution is cut to what meets where.", warn=False)
        return condition
    caveat("where reads other columns than the axes, so it does not cut the targets.", warn=False)
    return None


def _of_law(
    law: Law, domain: Domain, importance: object, cut: Expression | None, space: Space, seed: int
) -> Targets:
    """Draws from a distribution, which need not lie in the domain."""
    if importance is not None and not callable(importance):
        raise InputError(
            "importance: a distribution has no rows, so it takes a function of the points."
        )
    distribution = Distribution(law, domain.metric, seed)
    for count in (_DRAWN_NODES, _POOL):
        _limits.require_memory(
            _COPIES * count * domain.dim, "Drawing the targets", "Use fewer axes."
        )
        try:
            points = _checks.points("the draws", distribution.sample(count))
        except InputError as error:
            raise InputError(
                f"targets: the distribution does not suit the domain. {error}"
            ) from None
        if importance is None and cut is None:
            sites = embedded_sites(points, domain)
            return Targets(sites, given=True, estimated=True, distribution=distribution, drawn=True)
        places = space.restore(points)
        if cut is not None:
            meets = _meets(cut, places, space)
            points, places = points[meets], places[meets]
        values = np.ones(len(points))
        if importance is not None and len(points):
            values = _importances(importance, places, None, len(points))
        if effective_count(values) >= _DRAWN_NODES / 4:
            break
    if not len(points):
        raise InputError("targets: no draw from the distribution meets where. Check their units.")
    _warn_if_few(effective_count(values))
    if importance is None:
        sites = embedded_sites(points[:_DRAWN_NODES], domain)
        return Targets(sites, given=True, estimated=True, drawn=True)
    if count == _DRAWN_NODES or not values.any():
        return replace(_weighted(points, values, values, domain, estimated=True), drawn=True)
    rows = resampled(values, _DRAWN_NODES, np.random.default_rng(seed))
    others = slice(_BOUNDARY_NODES)
    return _following(points[rows], values[rows], points[others], values[others], domain)


def _meets(condition: Expression, places: Points, space: Space) -> Mask:
    named: dict[str, Any] = dict(zip(space.names, places.T, strict=True))
    if isinstance(space, FactorSpace):
        named = space.named_values(places)
    return np.broadcast_to(condition(named) == 1, len(places))


def _warn_if_few(count: float) -> None:
    if 0 < count < FEWEST_EFFECTIVE:
        caveat(
            "Nearly all of the targets' weight lies on a few nodes, so the points and the value "
            "may be poor. Give the distribution that is meant as targets, or a sample of it."
        )


def _following(
    drawn: Points, importance: Vector, others: Points, of_others: Vector, like: Domain
) -> Targets:
    """Nodes that were drawn by their importance count alike in a mean, and others in a maximum."""
    if importance.max() < _LEAST:
        raise _all_zero()
    points, values = np.vstack([drawn, others]), np.append(importance, of_others)
    shares = np.append(np.ones(len(drawn)), np.zeros(len(others)))
    return replace(_weighted(points, values, shares, like, estimated=True), drawn=True)


def of_rows(rows: Records, importance: object, domain: Domain) -> Aim:
    if not len(rows):
        raise InputError("targets: expected at least one point, found none. Or leave it out.")
    if importance is None:
        return Aim(Targets(embedded_sites(rows.points, domain), given=True), rows)
    values = _importances(importance, rows.coordinates, rows.table, len(rows))
    return Aim(_weighted(rows.points, values, values, domain), rows, values)


def of_domain(register: Register, importance: object) -> Aim:
    domain, sites = register.domain, register.sites
    if sites is None:
        if callable(importance) or domain.features() is None:
            return _sampled(partial(_of_region, domain, importance))
        return _sampled(partial(_of_features, domain, importance, domain, None))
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
    return of_rows(rows, importance, register.domain)


def _of_features(
    region: Domain, importance: object, domain: Domain, space: Space | None, seed: int
) -> Targets:
    """Each polygon or line has a weight, which a mean spreads evenly over it.

    The features are brought into `space`, unless they are the domain's own.
    """
    features, crs = region.features(), region.metric.crs
    weights = _importances(importance, None, features, len(features))
    if weights.max() < _LEAST:
        raise _all_zero()
    in_degrees = is_geographic(crs) or (crs is None and domain.metric.geographic)
    nodes, owners, shares = _nodes_of(features, weights, in_degrees, seed)
    if space is not None:
        nodes = space.east_first(nodes) if crs is None else points_in("targets", nodes, crs, space)
    values = weights[owners]
    return _weighted(domain.metric.embed(nodes), values, values * shares, domain, estimated=True)


def _of_region(region: Domain, importance: object, seed: int) -> Targets:
    """Even nodes with weights or, if few of those would count, nodes that follow the weights."""
    if not callable(importance):
        raise InputError(
            "importance: a region has no rows, so it takes a function of the points. For a column "
            "or a list of numbers, give targets as a table or a raster."
        )

    def at(places: Points) -> Vector:
        return _importances(importance, region.metric.restore(places), None, len(places))

    def density(places: Points) -> Vector:
        inside, found = region.contains(places), np.zeros(len(places))
        if inside.any():
            found[inside] = at(places[inside])
        return found

    even = region.sample(_EVEN_NODES, seed)
    points = np.vstack([even, region.candidates(_BOUNDARY_NODES)])
    values = at(points)
    shares = np.where(np.arange(len(points)) < len(even), values, 0.0)
    if effective_count(shares) >= FEWEST_EFFECTIVE or len(even) < FEWEST_EFFECTIVE:
        return _weighted(points, values, shares, region, estimated=True)
    _limits.require_memory(
        _COPIES * _POOL * region.dim, "Following the importance", "Use fewer axes."
    )
    pool, rng = region.sample(_POOL, seed), np.random.default_rng(seed)
    weights = at(pool)
    if weights.max() < _LEAST:
        raise _all_zero()
    if effective_count(weights) >= FEWEST_EFFECTIVE:
        drawn = pool[resampled(weights, _EVEN_NODES, rng)]
    else:
        drawn = tempered(pool, weights, density, _EVEN_NODES, rng)
        _warn_if_few(first_occurrences(drawn).sum() / 4)  # copies that failed to part are alike
    return _following(drawn, at(drawn), points, values, region)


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
    features: Table, weights: Vector, in_degrees: bool, seed: int
) -> tuple[Points, Indices, Vector]:
    """Nodes, east first, with the feature of each and its share of that feature's weight.

    Most are spread over the features: half by weight, for a mean, and half by size, for a maximum.
    The rest are corners, which have no share. With the seed 0, a small feature is its middle.
    """
    shapes = shapely.force_2d(features.geometry)
    areas = np.nan_to_num(shapely.area(shapes))
    kind = "polygon" if areas.any() else "lines"
    sizes = areas if areas.any() else np.nan_to_num(shapely.length(shapes))
    counted = np.flatnonzero((sizes > 0) & (weights > 0))
    shapes, sizes, weights = shapes[counted], sizes[counted], weights[counted]
    counts = (_EVEN_NODES / 2 * (weights / weights.sum() + sizes / sizes.sum())).astype(int)
    is_small = counts < _FEWEST_SPREAD
    middles = shapely.centroid(shapes[is_small])
    is_inside = shapely.intersects(shapes[is_small], middles)
    middles = np.where(is_inside, middles, shapely.point_on_surface(shapes[is_small]))
    if seed:
        middles = _anywhere_in(shapes[is_small], middles, np.random.default_rng(seed))
    nodes, owners = [shapely.get_coordinates(middles)], [np.flatnonzero(is_small)]
    for number in np.flatnonzero(~is_small):
        region: Domain = create("domain", kind, path=shapes[number])
        region = on_globe(region) if in_degrees else region
        nodes.append(region.metric.restore(region.sample(int(counts[number]), seed)))
        owners.append(np.full(len(nodes[-1]), number))
    spread = np.concatenate(owners)
    corners, whose = shapely.get_coordinates(shapely.convex_hull(shapes), return_index=True)
    some = sample_rows(len(corners), _BOUNDARY_NODES)
    shares = np.concatenate([1 / np.bincount(spread)[spread], np.zeros(len(some))])
    return np.vstack([*nodes, corners[some]]), counted[np.append(spread, whose[some])], shares


def _anywhere_in(shapes: Any, middles: Any, rng: np.random.Generator) -> Any:
    """A random point of each line or polygon, which shows what taking its middle costs."""
    if not shapely.area(shapes).any():
        return shapely.line_interpolate_point(shapes, rng.random(len(shapes)), normalized=True)
    low, high = np.hsplit(shapely.bounds(shapes), 2)
    for _ in range(_TRIES):
        tried = shapely.points(rng.uniform(low, high))
        middles = np.where(shapely.intersects(shapes, tried), tried, middles)
    return middles

"""Checks of domains, and of the spaces that they hold as `metric`."""

import math

import numpy as np

from pointsmith import _checks
from pointsmith._expressions.expression import Expression
from pointsmith._interfaces.domain import Domain
from pointsmith._interfaces.embedded import EmbeddedDomain
from pointsmith._io.tables.table import Table
from pointsmith._numerics.farthest import nearest_squared
from pointsmith._request.inputs.places import space_of
from pointsmith._space.factors import FactorSpace
from pointsmith._space.globe import GlobeSpace
from pointsmith._space.space import Space
from pointsmith._types import Points, Vector
from pointsmith.testing._tools import Request, expect, expect_close, given, need, scattered

# How many points to ask a domain for.
_PROBES = 100
_FEW = 200
_SEVERAL = 500
_MANY = 4096  # enough that one lies near the true projection of each probe

# Lengths, as shares of the domain's extent.
_MARGIN = 0.3  # how far outside the bounds the probes reach
_BOUNDS_SLACK = 0.05  # the bounds may be those of a sample
_OUTLINE_SLACK = 0.02  # a straight edge may stand for an arc
_PROJECTION_SLACK = 1e-6  # a projection may be found by iteration
_ROUNDING = 1e-9
_STEP = 1e-4  # of a difference, and past a boundary

# A volume is checked by counting random points of the bounding box. In more dimensions too few
# of them fall inside.
_DARTS = 100_000
_MOST_DIMENSIONS_COUNTED = 4
_COUNTING_ERROR = 0.1
_FEWEST_HITS = 1000  # with fewer inside, chance could pass for that error


def _around(domain: Domain, count: int, margin: float) -> Points:
    """Random points of the bounding box, widened on each side by `margin` of the extent."""
    low, high = domain.bounds.T + domain.extent * np.array([[-margin], [margin]])
    return np.asarray(np.random.default_rng(0).uniform(low, high, (count, domain.dim)))


def _darts(domain: Domain) -> tuple[Points, Points]:
    """Random points inside and outside a solid domain."""
    need(not domain.finite, "the domain is finite")
    need(domain.dim <= _MOST_DIMENSIONS_COUNTED, "there are too many dimensions to count points in")
    darts = _around(domain, _DARTS // 5, _BOUNDS_SLACK)
    inside = domain.contains(darts)
    need(inside.sum() >= _FEWEST_HITS, "the domain fills too little of its bounds")
    return darts[inside], darts[~inside]


def _as_written(domain: Domain, method: str) -> Domain:
    """The domain whose method it is. An embedded one hands it on to its region."""
    if isinstance(domain, EmbeddedDomain):
        domain = domain.region
    need(method in domain.capabilities(), f"the domain gives no {method}")
    return domain


def _directions(dim: int) -> Points:
    """Random unit vectors."""
    normal = np.random.default_rng(0).normal(size=(_MANY, dim))
    return np.asarray(normal / np.linalg.norm(normal, axis=1, keepdims=True))


def _chords(domain: Domain) -> Vector:
    """Rising chords that `length` must tell apart. The longest are left out, where it is steep."""
    need(not domain.metric.measures_chords, "distances are chords")
    points = scattered(domain, _PROBES)
    return np.linspace(0.05, 0.9, 18) * float(np.linalg.norm(points - points[0], axis=1).max())


def check_candidates_are_repeatable_points(domain: Domain, request: Request) -> None:
    first = np.array(domain.candidates(_FEW))
    expect(first.ndim == 2 and len(first), "candidates must have shape (count, dimension)")
    _checks.points("candidates", first)
    expect(np.array_equal(first, domain.candidates(_FEW)), "two calls gave different candidates")


def check_contains_its_own_points(domain: Domain, request: Request) -> None:
    own = {"candidates": domain.candidates(_FEW), "sample": domain.sample(_PROBES)}
    for name, points in own.items():
        inside = np.asarray(domain.contains(points))
        expect(
            inside.shape == (len(points),) and inside.dtype == bool,
            "contains must give one bool a point",
        )
        expect(inside.all(), f"contains refuses some points of {name}")


def check_is_bounded(domain: Domain, request: Request) -> None:
    points = domain.candidates(_SEVERAL)
    low, high = domain.bounds.T
    overhang = abs(points - points.clip(low, high)).max()
    expect(overhang <= _BOUNDS_SLACK * domain.extent, "candidates lie outside bounds")
    far_away = points + 3 * domain.extent
    expect(not domain.contains(far_away).any(), "contains accepts far-away points")


def check_stated_bounds_hold(domain: Domain, request: Request) -> None:
    need("bounds" in domain.capabilities(), "the domain gives no bounds")
    points = np.vstack([domain.candidates(_SEVERAL), domain.sample(_SEVERAL)])
    overhang = abs(points - points.clip(*domain.bounds.T)).max()
    expect(overhang <= _PROJECTION_SLACK * domain.extent, "points of the domain lie outside bounds")


def check_finite_domain_lists_all_its_points(domain: Domain, request: Request) -> None:
    need(domain.finite, "the domain is continuous")
    is_same = np.array_equal(domain.candidates(2), domain.candidates(_MANY))
    expect(is_same, "finite is set, but the candidates depend on count")


def check_geographic_domain_is_in_degrees(domain: Domain, request: Request) -> None:
    need(domain.geographic, "the domain is not geographic")
    GlobeSpace().named(domain.metric.names or GlobeSpace.names).embed(domain.candidates(_FEW))


def check_sample_is_repeatable(domain: Domain, request: Request) -> None:
    first = np.array(domain.sample(_PROBES, 1))
    expect(0 < len(first) <= _PROBES, f"sample gave {len(first)} points for at most {_PROBES}")
    expect(np.array_equal(first, domain.sample(_PROBES, 1)), "one seed gave two samples")


def check_sample_is_even(domain: Domain, request: Request) -> None:
    domain = _as_written(domain, "sample")
    (inside, _), sample = _darts(domain), domain.sample(_MANY)
    # Along each axis, and outwards, the sample's quartiles must be those of the volume.
    found, wanted = (
        np.column_stack([points, np.linalg.norm(points - inside.mean(axis=0), axis=1)])
        for points in (sample, inside)
    )
    for share in (0.25, 0.5, 0.75):
        below = (found <= np.quantile(wanted, share, axis=0)).mean(axis=0)
        expect(abs(below - share).max() <= _COUNTING_ERROR, "sample is not even by volume")


def check_projection_is_nearest(domain: Domain, request: Request) -> None:
    need(not domain.finite, "the domain is finite")
    points = _around(domain, _PROBES, _MARGIN)
    landed = domain.project(points.copy())
    expect(domain.contains(landed).all(), "project gave points outside the domain")
    if isinstance(domain, EmbeddedDomain):  # from afar, it promises no more than that
        check_projection_is_nearest(domain.region, request)
        return
    nearest = np.sqrt(nearest_squared(points, domain.candidates(_MANY)))
    ways, slack = np.linalg.norm(landed - points, axis=1), _PROJECTION_SLACK * domain.extent
    expect((ways <= nearest + slack).all(), "a candidate is nearer than the projection")


def check_nearest_boundary(domain: Domain, request: Request) -> None:
    domain = _as_written(domain, "nearest_boundary")
    inside, outside = _darts(domain)
    points = inside[:_PROBES]
    edge = given(domain.nearest_boundary(points.copy()), "the domain gives no nearest_boundary")
    ways = np.linalg.norm(edge - points, axis=1, keepdims=True)
    beyond = edge + _STEP * domain.extent * (edge - points) / ways
    # A few may land in a corner, or beside another part of the domain.
    is_edge = domain.contains(beyond).mean() <= _COUNTING_ERROR
    expect(is_edge, "the domain goes on past nearest_boundary")
    to_outside = np.sqrt(nearest_squared(points, outside)) + _PROJECTION_SLACK * domain.extent
    expect((ways[:, 0] <= to_outside).all(), "a point outside is nearer than nearest_boundary")


def check_restricted_keeps_what_meets_the_condition(domain: Domain, request: Request) -> None:
    space, points = space_of(domain), scattered(domain, _FEW)
    values = space.restore(points)[:, 0]
    limit = float(values.min() + np.ptp(values) / math.e)
    condition = request.get("where", f"{space.names[0]} < {limit!r}")
    try:
        found = domain.restricted(Expression(condition, "where"))
    except Exception:  # it may know attributes only, and refuse an axis in any way
        need("where" in request, f"the domain takes no where={condition!r}; give one that it does")
        raise
    part = given(found, "the domain takes no where")
    expect(domain.contains(part.candidates(_FEW)).all(), "restricted leaves the domain")
    if "where" not in request:
        is_right = np.array_equal(part.contains(points), values < limit)
        expect(is_right, f"restricted is not the part in which {condition}")
    if part.narrowed_factors() is not None:
        check_other_factors_are_free(part, request)


def check_other_factors_are_free(domain: Domain, request: Request) -> None:
    narrowed = given(domain.narrowed_factors(), "the domain gives no narrowed_factors")
    space = domain.metric
    if not isinstance(space, FactorSpace):
        raise AssertionError("narrowed_factors needs a kit.FactorSpace as metric")
    runs, rng = space.restore(scattered(domain, _FEW)), np.random.default_rng(0)
    for column, factor in zip(runs.T, space.factors, strict=True):
        if factor.name not in narrowed:
            column[:] = rng.choice(factor.levels or (factor.low, factor.high), len(runs))
    expect(domain.contains(space.embed(runs)).all(), "narrowed_factors lacks a limited factor")


def check_vertices_enclose_it(domain: Domain, request: Request) -> None:
    """No point lies beyond all the vertices, in any of some directions."""
    stated = domain.enclosing_vertices() if callable(domain.enclosing_vertices) else None
    vertices = given(stated, "the domain gives no enclosing_vertices")
    expect(np.shape(vertices)[1:] == (domain.dim,), "a vertex must have each coordinate")
    axes = ~np.isnan(vertices).all(0)
    directions = np.random.default_rng(0).normal(size=(axes.sum(), _FEW))
    reached = (domain.candidates(_FEW)[:, axes] @ directions).max(0)
    beyond = reached - (vertices[:, axes] @ directions).max(0)
    expect((beyond <= 1e-9 * domain.extent).all(), "the domain reaches beyond its vertices")


def check_features_are_shapes(domain: Domain, request: Request) -> None:
    features = given(domain.features(), "the domain gives no features")
    has_shapes = isinstance(features, Table) and features.geometry is not None
    expect(has_shapes, "features must be what kit.read_shapes gave")


def check_continuum_holds_the_grid(domain: Domain, request: Request) -> None:
    whole = given(domain.continuum(), "the domain gives no continuum")
    space = domain.metric
    is_grid = domain.finite or (
        isinstance(space, FactorSpace) and any(f.step for f in space.factors)
    )
    expect(is_grid and not whole.finite, "only a grid has a continuum, which is not finite")
    expect(whole.contains(domain.candidates(_FEW)).all(), "the grid does not lie in its continuum")


def check_neighbours_are_rows(domain: Domain, request: Request) -> None:
    pairs = given(domain.neighbours(), "the domain gives no neighbours")
    known = np.isin(pairs, np.arange(len(domain.candidates(0)))).all()
    expect(known and pairs.shape[1:] == (2,), "neighbours must be pairs of rows of the candidates")


def check_outline_lies_in_the_domain(domain: Domain, request: Request) -> None:
    need(not domain.finite, "the domain is finite")
    outline = given(domain.outline(), "the domain gives no outline")
    edges = given(outline.edges, "the outline has no edges")
    ends_and_middles = np.vstack([edges[:, 0], edges.mean(1)])
    outside = abs(domain.project(ends_and_middles) - ends_and_middles).max()
    expect(outside <= _OUTLINE_SLACK * domain.extent, "an edge lies outside")


def check_outline_surrounds_the_domain(domain: Domain, request: Request) -> None:
    need(not domain.finite, "the domain is finite")
    outline = given(domain.outline(), "the domain gives no outline")
    points, slack = domain.candidates(_SEVERAL), _OUTLINE_SLACK * domain.extent
    if outline.sphere is not None:
        beyond = np.linalg.norm(points - outline.sphere[0], axis=1) - outline.sphere[1]
        expect(beyond.max() <= slack, "the domain reaches beyond the outline's sphere")
        expect(outline.solid or beyond.min() >= -slack, "a surface must lie on its sphere")
        return
    ends = given(outline.edges, "the outline has no edges").reshape(-1, domain.dim)
    ways = _directions(domain.dim)[:_PROBES].T
    beyond = (points @ ways).max(axis=0) - (ends @ ways).max(axis=0)
    expect(beyond.max() <= slack, "the domain reaches beyond the outline's edges")


def check_outline_faces_touch_the_domain(domain: Domain, request: Request) -> None:
    outline = given(domain.outline(), "the domain gives no outline")
    faces = given(outline.faces, "the outline has no faces")
    expect(faces.shape[1:] == (3, 3), "faces must have shape (count, 3, 3)")
    normals = np.cross(faces[:, 1] - faces[:, 0], faces[:, 2] - faces[:, 0])
    heights = np.einsum("fpd,fd->fp", domain.candidates(_SEVERAL) - faces[:, :1], normals)
    slack = _OUTLINE_SLACK * domain.extent * np.linalg.norm(normals, axis=1)
    expect((abs(heights).min(axis=1) < slack).all(), "a face's plane misses the domain")


def check_outline_area_is_no_more_than_covered(domain: Domain, request: Request) -> None:
    outline = given(domain.outline(), "the domain gives no outline")
    area = given(outline.area, "the outline has no area")
    middle, radius = given(outline.sphere, "the outline has no sphere to count points on")
    hits = domain.contains(middle + radius * _directions(domain.dim)).sum()
    most = (hits + 4 * np.sqrt(hits + 4)) / _MANY  # four standard errors above the count
    expect(area <= 4 * np.pi * radius**2 * most, "area is more than the domain covers")


def check_volume(domain: Domain, request: Request) -> None:
    need(not domain.finite, "the domain is finite")
    volume = given(domain.volume(), "the domain gives no volume")
    is_surface = domain.dim > len(space_of(domain).names)
    expect(not is_surface, "volume must be None: the embedded points form a surface")
    need(domain.dim <= _MOST_DIMENSIONS_COUNTED, "there are too many dimensions to count points in")
    share_inside = domain.contains(_around(domain, _DARTS, margin=0.0)).mean()
    counted = share_inside * np.diff(domain.bounds).prod()
    expect_close(volume, counted, _COUNTING_ERROR, "volume disagrees with counting random points")


def check_restore_undoes_embed(domain: Domain, request: Request) -> None:
    space, points = domain.metric, domain.candidates(_FEW)
    need(type(space) is not Space, "points are not embedded")
    places = space.restore(points)
    wanted = len(points), len(space_of(domain).names)
    expect(places.shape == wanted, f"restore gave shape {places.shape} for {wanted}; see names")
    expect_close(space.embed(places), points, _ROUNDING, "restore is not the inverse of embed")
    # Searches step off the embedded points before they project.
    is_defined = np.isfinite(space.restore(_around(domain, _PROBES, _MARGIN))).all()
    expect(is_defined, "restore must give coordinates for any point")


def check_unmixed_axes_are_only_rescaled(domain: Domain, request: Request) -> None:
    space = domain.metric
    need(type(space) is not Space, "points are not embedded")
    need(not space.mixes_axes and not isinstance(space, FactorSpace), "the space promises nothing")
    points = scattered(domain, _FEW)
    moves, steps = points - points[0], space.restore(points) - space.restore(points[:1])
    message = "mixes_axes is False, but embed does more than shift and scale each axis"
    expect(moves.shape == steps.shape, message)
    scales = (moves * steps).sum(axis=0) / np.maximum(np.square(steps).sum(axis=0), np.spacing(0))
    expect_close(steps * scales, moves, _ROUNDING, message)


def check_length_rises_from_zero(domain: Domain, request: Request) -> None:
    chords = _chords(domain)
    # Bounds and searches ask for chords that no two points have.
    beyond = np.append(domain.extent * np.array([1, 2, 1e6]), np.inf)
    with np.errstate(all="ignore"):
        lengths = domain.metric.length(np.concatenate([[0.0], chords, beyond]))
    own, longer = np.split(lengths, [-len(beyond)])
    expect(abs(own[0]) <= _ROUNDING * abs(own[-1]), "length(0) is not 0")
    expect((np.diff(own) > 0).all(), "length does not rise with the chord")
    is_kept = (longer >= np.append(own[-1], longer[:-1])).all()
    expect(is_kept, "length falls, or is NaN, past the longest chord. Clip the chord")


def check_chord_undoes_length(domain: Domain, request: Request) -> None:
    chords, space = _chords(domain), domain.metric
    found = [space.chord(float(length)) for length in space.length(chords)]
    expect_close(found, chords, _ROUNDING, "chord is not the inverse of length")


def check_slope_is_that_of_length(domain: Domain, request: Request) -> None:
    chords, space = _chords(domain), domain.metric
    steps = _STEP * chords
    wanted = (space.length(chords + steps) - space.length(chords - steps)) / (2 * steps)
    found = np.broadcast_to(space.slope(chords), chords.shape)
    expect_close(found, wanted, _STEP, "slope is not the derivative of length")

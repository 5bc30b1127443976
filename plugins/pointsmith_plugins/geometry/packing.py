"""Proved limits from packing and covering arguments. Distances here are chords."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.spatial import ConvexHull, KDTree, QhullError
from scipy.special import betaincinv

from pointsmith import Points, Problem, kit

# After a search, a sweep of all the targets may take this many pairs of a target and a point.
_MOST_SWEPT_PAIRS = 1e8
# A bound should cost little beside the search, so an argument is skipped past these numbers of
# operations: for the covering radius, and for the smallest distance.
_MOST_COVERING_WORK = 4e6
_MOST_PACKING_WORK = 2e7
# Fejes Tóth's theorem holds for convex polygons with up to this many sides.
_HEXAGON_SIDES = 6
# A polygon is convex if its hull has the same area, up to this relative rounding error.
_AREA_TOLERANCE = 1e-12
# Enough halvings to reach the precision of a float.
_BISECTIONS = 60
_CAPS, _BALLS = "the area of spherical caps", "the volume of the balls"


class _Convex(NamedTuple):
    """The size of a convex set in the plane."""

    area: float
    perimeter: float


def _log_unit_ball(dim: int) -> float:
    """The logarithm of the unit ball's volume, π^(d/2) / Γ(d/2 + 1)."""
    return dim / 2 * math.log(math.pi) - math.lgamma(dim / 2 + 1)


def _cap_chord(dim: int, radius: float, share: float) -> float:
    """From the middle to the edge of a cap that holds this share of a sphere."""
    return 2 * radius * math.sqrt(betaincinv((dim - 1) / 2, (dim - 1) / 2, share))


def _hull(points: Points) -> _Convex | None:
    """The convex hull in the plane, or None if the points lie on a line."""
    try:
        hull = ConvexHull(points - points[0])
    except QhullError:
        return None
    return _Convex(area=float(hull.volume), perimeter=float(hull.area))


def _farthest_radius(points: Points, known: Points, count: int) -> float:
    """How far the farthest of `points` is from `known` and `count` farthest-point picks."""
    sweep = kit.farthest_sweep(known, count)
    left = sweep.run(kit.Sites(points).blocks, count, lambda _: None)
    return math.sqrt(max(left, 0.0))  # a sweep that took every point has −∞ left


def _witnessed(problem: Problem, count: int, radius: float | None) -> float:
    """A distance that count + 1 targets keep, from each other and from the existing points.

    No ball of half that radius holds two of them. Farthest-point sampling finds such points, and
    so may the design, with the point that is farthest from it, if the targets are the domain.
    """
    best = problem.record.best
    found = 0.0
    is_complete = best is not None and len(best.points) == count
    if best is not None and radius is not None and is_complete and not problem.targets.given:
        apart = _least_gap(best.points, among=problem.with_existing(best.points))
        found = min(problem.domain.metric.chord(radius), apart)
    if count * len(problem.targets.region) <= _MOST_COVERING_WORK:
        found = max(found, _farthest_radius(problem.targets.region, problem.existing, count))
    if problem.targets.domain.finite and problem.record.searched:
        blocks = problem.targets.sites.blocks  # a sample misses the outliers
        if len(problem.targets.region) < blocks.size <= _MOST_SWEPT_PAIRS / count:
            left = kit.farthest_sweep(problem.existing, count).run(blocks, count, lambda _: None)
            found = max(found, math.sqrt(max(left, 0.0)))
    return found


def _least_gap(points: Points, among: Points) -> float:
    """The least distance from one of `points` to another of `among`, which includes them."""
    to_second_nearest, _ = KDTree(among).query(points, [2])
    return float(to_second_nearest.min())


def least_radius(problem: Problem, count: int, radius: float | None) -> kit.Bound:
    """No `count` new points have a smaller covering radius. It is the best of several limits.

    `radius` is that of the best design so far, as a length, if it is known.
    """
    total = count + len(problem.existing)
    limits = [
        kit.Bound(_witnessed(problem, count, radius) / 2, "places too far apart to share a point")
    ]
    if problem.targets.domain.finite:
        limits.extend(_radii_to_cover_sites(problem, total))
    else:
        limits.extend(_radii_to_cover_continuum(problem, total))
    return max(limits)


def _radii_to_cover_sites(problem: Problem, total: int) -> Iterator[kit.Bound]:
    """One of `total` points must serve at least its share of the sites."""
    sites = problem.targets.region
    if problem.remote or not problem.domain.finite or len(sites) <= total:
        return
    share = math.ceil(len(sites) / total)
    if problem.blocks.size * share * problem.domain.dim**2 <= _MOST_COVERING_WORK:
        reach, _ = KDTree(sites).query(problem.with_existing(problem.candidates), [share])
        yield kit.Bound(reach.min(), "the share of the sites that one point must serve")


def _radii_to_cover_continuum(problem: Problem, total: int) -> Iterator[kit.Bound]:
    """The balls about `total` points must together be as large as the targets' region."""
    domain = problem.targets.domain
    outline, volume, dim = domain.outline(), domain.volume(), domain.dim
    if volume:
        radius = math.exp((math.log(volume / total) - _log_unit_ball(dim)) / dim)
        yield kit.Bound(radius, _BALLS)
    if outline is None:
        return
    if outline.area:
        # On the globe, the cap within a chord r of a point has the area πr².
        yield kit.Bound(math.sqrt(outline.area / (math.pi * total)), _CAPS)
    if outline.edges is not None:
        if volume and dim == 2 and _is_convex_hexagon(outline.edges, volume):
            # Fejes Tóth: a disc serves no more than its inscribed hexagon, of area √27·r²/2.
            radius = math.sqrt(2 * volume / (math.sqrt(27) * total))
            yield kit.Bound(radius, "Fejes Tóth's hexagons")
    elif outline.sphere and not outline.solid and domain.contains(problem.existing).all():
        _, radius = outline.sphere
        if not problem.targets.given:  # the points must lie on that sphere
            yield kit.Bound(_cap_chord(dim, radius, 1 / total), _CAPS)


def _is_convex_hexagon(edges: kit.Array, area: float) -> bool:
    """Whether a polygon is convex, with six sides or fewer."""
    if len(edges) > _HEXAGON_SIDES:
        return False
    hull = _hull(edges[:, 0])
    return hull is not None and hull.area <= area * (1 + _AREA_TOLERANCE)


def most_distance(problem: Problem, count: int) -> kit.Bound:
    """No `count` new points keep a larger distance from each other and from the existing ones.

    It is the best of several limits, and infinite if none applies.
    """
    domain, existing = problem.domain, problem.existing
    limits = [kit.Bound(math.inf, "nothing")]
    outline = domain.outline()
    convex = None  # a convex set in the plane that holds the domain
    if len(existing) > 1:
        limits.append(
            kit.Bound(_least_gap(existing, among=existing), "the closest existing points")
        )
    if domain.finite and not problem.remote and problem.blocks.size * count <= _MOST_PACKING_WORK:
        # Of `count` points in count − 1 balls, two share one, or one is by an existing point.
        radius = _farthest_radius(problem.candidates, existing, count - 1)
        limits.append(kit.Bound(2 * radius, "the pigeonhole principle"))
        if domain.dim == 2 and problem.blocks.size > 2:
            convex = _hull(problem.candidates)
    if count < 2:
        return min(limits)

    if domain.finite or "bounds" in domain.capabilities():
        sides = np.diff(domain.bounds)[:, 0]
        limits.append(kit.Bound(domain.extent, "the extent of the domain"))
        limits.append(kit.Bound(_in_box(sides, count), _BALLS))
    if outline and outline.sphere:
        _, radius = outline.sphere
        if outline.solid:
            limits.append(kit.Bound(_in_ball(domain.dim, radius, count), _BALLS))
        else:
            limits.append(kit.Bound(_on_sphere(domain.dim, radius, count), _CAPS))
        if domain.dim == 2:
            convex = _Convex(area=math.pi * radius**2, perimeter=2 * math.pi * radius)
    elif outline and outline.edges is not None and domain.dim == 2:
        convex = _hull(outline.edges.reshape(-1, 2))
    if convex is not None:
        limits.append(kit.Bound(_in_convex(convex, count), "Oler's inequality"))
    return min(limits)


def _in_ball(dim: int, radius: float, count: int) -> float:
    """Balls of diameter d about the points fit, by volume, in a ball of `radius` + d/2."""
    return float(min(2, 2 / (count ** (1 / dim) - 1)) * radius)


def _on_sphere(dim: int, radius: float, count: int) -> float:
    """Caps of half the angle between the points do not overlap."""
    half = _cap_chord(dim, 1.0, 1 / count)
    return radius * half * math.sqrt(4 - half**2)  # the chord of twice that angle


def _in_convex(convex: _Convex, count: int) -> float:
    """Oler's inequality, count ≤ 2·area/(√3 d²) + perimeter/(2d) + 1, solved for d."""
    a = 2 * convex.area / math.sqrt(3)
    b = convex.perimeter / 2
    return (b + math.sqrt(b * b + 4 * a * (count - 1))) / (2 * (count - 1))


def _in_box(sides: kit.Array, count: int) -> float:
    """Balls of diameter d about the points fit in the box grown by d. Bisection finds d."""
    low, high = 0.0, 2 * float(np.linalg.norm(sides))
    if high == 0:
        return high
    for _ in range(_BISECTIONS):
        d = (low + high) / 2
        log_room = np.log(2 * (sides + d) / d).sum() - _log_unit_ball(len(sides))
        if log_room >= math.log(count):
            low = d
        else:
            high = d
    return high

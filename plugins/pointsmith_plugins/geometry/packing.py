"""Proved limits from packing and covering arguments. Distances here are chords."""

import math

import numpy as np
from scipy.spatial import ConvexHull, KDTree, QhullError
from scipy.special import betaincinv

from pointsmith import Points, Problem, kit


def _log_unit_ball(dim: int) -> float:
    return dim / 2 * math.log(math.pi) - math.lgamma(dim / 2 + 1)


def _cap_chord(dim: int, radius: float, share: float) -> float:
    """From the middle to the edge of a cap that holds this share of a sphere."""
    return 2 * radius * math.sqrt(betaincinv((dim - 1) / 2, (dim - 1) / 2, share))


def _hull(points: Points) -> tuple[float, float] | None:
    """The area and perimeter of the convex hull in the plane."""
    try:
        hull = ConvexHull(points - points[0])
    except QhullError:
        return None
    return float(hull.volume), float(hull.area)


def _farthest_radius(points: Points, known: Points, count: int) -> float:
    """How far the farthest of `points` is from `known` and `count` farthest-point picks."""
    left = kit.farthest_sweep(known, count).run(kit.Sites(points).blocks, count, lambda _: None)
    return math.sqrt(max(left, 0.0))  # a sweep that took every point has −∞ left


def _witnessed(problem: Problem, count: int) -> float:
    """A distance that count + 1 points of the domain keep, from each other and the existing ones.

    No ball of half that radius holds two of them. Farthest-point sampling finds such points, and
    so may the design, with the point that is farthest from it.
    """
    best, existing, found = problem.record.best, problem.existing, 0.0
    if best is not None and best.value is not None and len(best.points) == count:
        apart = KDTree(problem.with_existing(best.points)).query(best.points, [2])[0].min()
        found = min(problem.domain.metric.chord(best.value), float(apart))
    if count * len(problem.region) <= 4e6:
        found = max(found, _farthest_radius(problem.region, existing, count))
    return found


def least_radius(problem: Problem, count: int) -> float:
    """No `count` new points have a smaller covering radius."""
    domain, existing, total = problem.domain, problem.existing, count + len(problem.existing)
    limits = [_witnessed(problem, count) / 2]
    if domain.finite:
        sites, most = problem.region, -(-len(problem.region) // total)
        if (
            not problem.remote
            and problem.blocks.size * most * domain.dim**2 <= 4e6
            and len(sites) > total
        ):
            # Some point must serve at least its share of the sites.
            limits.append(
                KDTree(sites).query(problem.with_existing(problem.candidates), [most])[0].min()
            )
        return float(max(limits))
    outline, volume, dim = domain.outline(), domain.volume(), domain.dim
    if volume:
        limits.append(math.exp((math.log(volume / total) - _log_unit_ball(dim)) / dim))
    if outline and outline.edges is not None and volume and dim == 2 and len(outline.edges) <= 6:
        hull = _hull(outline.edges[:, 0])
        if hull and hull[0] <= volume * (1 + 1e-12):  # Fejes Tóth, for convex hexagons
            limits.append(math.sqrt(2 * volume / (math.sqrt(27) * total)))
    sphere = outline.sphere if outline and outline.edges is None and not outline.solid else None
    if sphere and domain.contains(existing).all():
        limits.append(_cap_chord(dim, sphere[1], 1 / total))
    return float(max(limits))


def most_distance(problem: Problem, count: int) -> float:
    """No `count` new points keep a larger distance from each other and from the existing ones."""
    domain, existing, dim = problem.domain, problem.existing, problem.domain.dim
    limits, outline, planar = [math.inf], domain.outline(), None
    if len(existing) > 1:
        limits.append(KDTree(existing).query(existing, [2])[0].min())
    if domain.finite and not problem.remote and problem.blocks.size * count <= 2e7:
        # Of `count` points in count − 1 balls, two share one, or one is by an existing point.
        limits.append(2 * _farthest_radius(problem.candidates, existing, count - 1))
        planar = _hull(problem.candidates) if dim == 2 and problem.blocks.size > 2 else None
    if count < 2:
        return float(min(limits))
    if domain.finite or "bounds" in domain.capabilities():
        limits += [domain.extent, _in_box(np.diff(domain.bounds)[:, 0], count)]
    if outline and outline.sphere:
        radius = outline.sphere[1]
        half = _cap_chord(dim, 1.0, 1 / count)  # caps of half the distance do not overlap
        on_surface = radius * half * math.sqrt(4 - half**2)
        limits.append(
            min(2, 2 / (count ** (1 / dim) - 1)) * radius if outline.solid else on_surface
        )
        planar = (math.pi * radius**2, 2 * math.pi * radius) if dim == 2 else None
    elif outline and outline.edges is not None and dim == 2:
        planar = _hull(outline.edges.reshape(-1, 2))
    if planar:  # Oler: count ≤ 2·area/(√3 d²) + perimeter/(2d) + 1
        a, b = 2 * planar[0] / math.sqrt(3), planar[1] / 2
        limits.append((b + math.sqrt(b * b + 4 * a * (count - 1))) / (2 * (count - 1)))
    return float(min(limits))


def _in_box(sides: kit.Array, count: int) -> float:
    """Balls of diameter d about the points fit in the box grown by d."""
    low, high = 0.0, 2 * float(np.linalg.norm(sides))
    for _ in range(60 * (high > 0)):
        d = (low + high) / 2
        room = np.log(2 * (sides + d) / d).sum() - _log_unit_ball(len(sides))
        low, high = (d, high) if room >= math.log(count) else (low, d)
    return high

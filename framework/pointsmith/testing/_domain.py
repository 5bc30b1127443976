"""Checks of domains."""

import numpy as np

from pointsmith import _checks
from pointsmith._interfaces.domain import Domain
from pointsmith._numerics.farthest import nearest_squared
from pointsmith._types import Points
from pointsmith.testing._tools import Request, expect, expect_close, given, need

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

# A volume is checked by counting random points of the bounding box. In more dimensions too few
# of them fall inside.
_DARTS = 100_000
_MOST_DIMENSIONS_COUNTED = 4
_COUNTING_ERROR = 0.1


def _around(domain: Domain, count: int, margin: float) -> Points:
    """Random points of the bounding box, widened on each side by `margin` of the extent."""
    low, high = domain.bounds.T + domain.extent * np.array([[-margin], [margin]])
    return np.asarray(np.random.default_rng(0).uniform(low, high, (count, domain.dim)))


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


def check_projection_is_nearest(domain: Domain, request: Request) -> None:
    need(not domain.finite, "the domain is finite")
    points = _around(domain, _PROBES, _MARGIN)
    landed = domain.project(points.copy())
    expect(domain.contains(landed).all(), "project gave points outside the domain")
    nearest = np.sqrt(nearest_squared(points, domain.candidates(_MANY)))
    expect(
        (
            np.linalg.norm(landed - points, axis=1) <= nearest + _PROJECTION_SLACK * domain.extent
        ).all(),
        "a candidate is nearer than the projection",
    )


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


def check_volume(domain: Domain, request: Request) -> None:
    need(not domain.finite, "the domain is finite")
    need(domain.dim <= _MOST_DIMENSIONS_COUNTED, "there are too many dimensions to count points in")
    volume = given(domain.volume(), "the domain gives no volume")
    share_inside = domain.contains(_around(domain, _DARTS, margin=0.0)).mean()
    counted = share_inside * np.diff(domain.bounds).prod()
    expect_close(volume, counted, _COUNTING_ERROR, "volume disagrees with counting random points")

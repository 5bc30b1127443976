"""Checks of domains."""

import numpy as np

from pointsmith import _checks
from pointsmith._interfaces.domain import Domain
from pointsmith._numerics.farthest import nearest_squared
from pointsmith._types import Points
from pointsmith.testing._tools import Request, expect, expect_close


def _around(domain: Domain, count: int, margin: float) -> Points:
    low, high = domain.bounds.T + domain.extent * np.array([[-margin], [margin]])
    return np.asarray(np.random.default_rng(0).uniform(low, high, (count, domain.dim)))


def check_candidates_are_repeatable_points(domain: Domain, request: Request) -> None:
    first = np.array(domain.candidates(200))
    expect(first.ndim == 2 and len(first), "candidates must have shape (count, dimension)")
    _checks.points("candidates", first)
    expect(np.array_equal(first, domain.candidates(200)), "two calls gave different candidates")


def check_contains_its_own_points(domain: Domain, request: Request) -> None:
    for name, points in {
        "candidates": domain.candidates(200),
        "sample": domain.sample(100),
    }.items():
        inside = np.asarray(domain.contains(points))
        expect(
            inside.shape == (len(points),) and inside.dtype == bool,
            "contains must give one bool a point",
        )
        expect(inside.all(), f"contains refuses some points of {name}")


def check_is_bounded(domain: Domain, request: Request) -> None:
    points, (low, high) = domain.candidates(500), domain.bounds.T
    expect(
        abs(points - points.clip(low, high)).max() <= 0.05 * domain.extent,
        "candidates lie outside bounds",
    )
    expect(
        not domain.contains(points + 3 * domain.extent).any(), "contains accepts far-away points"
    )


def check_projection_is_nearest(domain: Domain, request: Request) -> None:
    if domain.finite:
        return
    points = _around(domain, 100, 0.3)
    landed = domain.project(points.copy())
    expect(domain.contains(landed).all(), "project gave points outside the domain")
    nearest = np.sqrt(nearest_squared(points, domain.candidates(4096)))
    expect(
        (np.linalg.norm(landed - points, axis=1) <= nearest + 1e-6 * domain.extent).all(),
        "a candidate is nearer than the projection",
    )


def check_neighbours_are_rows(domain: Domain, request: Request) -> None:
    if (pairs := domain.neighbours()) is not None:
        known = np.isin(pairs, np.arange(len(domain.candidates(0)))).all()
        expect(
            known and pairs.shape[1:] == (2,), "neighbours must be pairs of rows of the candidates"
        )


def check_outline_lies_in_the_domain(domain: Domain, request: Request) -> None:
    if not domain.finite and (outline := domain.outline()) and outline.edges is not None:
        points = np.vstack([outline.edges[:, 0], outline.edges.mean(1)])
        expect(
            abs(domain.project(points) - points).max() <= 0.02 * domain.extent,
            "an edge lies outside",
        )


def check_volume(domain: Domain, request: Request) -> None:
    if not domain.finite and domain.dim <= 4 and (volume := domain.volume()) is not None:
        counted = (
            domain.contains(_around(domain, 100_000, 0.0)).mean() * np.diff(domain.bounds).prod()
        )
        expect_close(volume, counted, 0.1, "volume disagrees with counting random points")

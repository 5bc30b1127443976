"""Regular patterns as starts, and as the last resort for a minimum distance."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist, pdist

import pointsmith as ps
from pointsmith_plugins.search.starts.patterns import patterns
from support import SQUARE


@pytest.mark.parametrize("size", [1, 2, 7, 30, 64.5])
@pytest.mark.parametrize("sides", [[1], [1, 1], [9, 1], [1, 1e-6], [1, 2, 1], [1] * 5, [1] * 70])
def test_a_pattern_has_as_many_distinct_points_in_the_cube_as_it_says(sides, size):
    for pattern in patterns(np.array(sides, float), size):
        for margin in (0.0, 0.5):
            points = pattern.lay(np.full(len(sides), margin))
            assert len(np.unique(points, axis=0)) == len(points) == pattern.size
            assert (abs(points - 0.5) <= 0.5).all()


@pytest.mark.parametrize(
    ("dim", "size", "distance"),
    [(7, 8, 2.0), (8, 16, 2.0), (3, 14, 0.5**0.5), (3, 9, 0.75**0.5), (2, 30, 2 / 9)],
    ids=["simplex code", "Hamming code", "face-centred", "body-centred", "hexagonal"],
)
def test_the_classical_packings_are_among_the_patterns(dim, size, distance):
    found = [p.lay(np.zeros(dim)) for p in patterns(np.ones(dim), size) if p.size == size]
    assert max(pdist(points).min() for points in found) >= distance - 1e-12


@pytest.mark.parametrize(
    ("n", "domain", "distance"),
    [
        (120, SQUARE, 0.105),
        (27, "box([[0,1],[0,1],[0,1]])", 0.5),
        (16, f"box({[[0, 1]] * 8})", 2.0),
    ],
)
def test_a_minimum_distance_that_only_a_pattern_meets(n, domain, distance):
    design = ps.select(n, domain=domain, min_distance=distance, effort=0)
    assert len(design.points) == n
    assert pdist(design.points).min() >= distance * (1 - 1e-9)


def test_a_grid_is_completed_around_existing_points():
    existing = np.array([[0.2, 0.4], [0.6, 0.6], [1.0, 0.0]])
    design = ps.select(33, domain=SQUARE, existing=existing, min_distance=0.2, effort=0.02)
    gaps = [*pdist(design.points), *cdist(design.points, existing).ravel()]
    assert min(gaps) >= 0.2 * (1 - 1e-9)


def test_an_impossible_minimum_distance_is_still_refused():
    with pytest.raises(ps.InfeasibleError, match="Lower min_distance"):
        ps.select(10, domain=SQUARE, min_distance=0.5)


@pytest.mark.parametrize(("n", "dim", "axes"), [(16, 8, 4), (20, 8, 4), (64, 16, 6)])
def test_a_cube_is_covered_as_well_as_by_quarter_points(n, dim, axes):
    radius = (axes / 16 + (dim - axes) / 4) ** 0.5
    design = ps.select(n, domain=f"box({[[0, 1]] * dim})", effort=0.01)
    places = np.random.default_rng(0).choice([0, 0.5, 1], (20_000, dim), p=[0.4, 0.2, 0.4])
    assert cdist(places, design.points).min(1).max() <= design.value + 1e-9 <= radius + 2e-9

import math
from itertools import combinations

import numpy as np
import pytest
from scipy.spatial.distance import cdist, pdist

import pointsmith as ps
from pointsmith import kit
from support import SQUARE, cloud, problem_of


def circle(angles):
    return np.column_stack([np.cos(angles), np.sin(angles)])


@pytest.mark.parametrize("k", [1, 2, 3, 4])
@pytest.mark.parametrize("delta", [None, -3, 0, 0.5, 2])
def test_means_of_volumes_against_gram_determinants(k, delta):
    points = cloud(7, 4)
    edges = [np.array(corners[1:]) - corners[0] for corners in combinations(points, k + 1)]
    volumes = np.sqrt([np.linalg.det(e @ e.T) for e in edges]) / math.factorial(k)
    special = {None: volumes.min(), 0: np.exp(np.log(volumes).mean())}
    expected = special[delta] if delta in special else np.mean(volumes**delta) ** (1 / delta)
    assert ps.evaluate(points, criterion=f"simplex-volume({k}, {delta})") == pytest.approx(expected)


def test_energies():
    points = cloud(9, 3)
    assert ps.evaluate(points, criterion="energy(2.5)") == pytest.approx(
        (pdist(points) ** -2.5).sum()
    )
    assert ps.evaluate(points, criterion="energy(0)") == pytest.approx(-np.log(pdist(points)).sum())


@pytest.mark.parametrize("s", [0, 1, 2.5])
def test_the_energy_of_several_bands_is_the_sum_over_all_pairs(s):
    points = cloud(700, 3)  # each band has another least distance, which is its unit
    assert len(kit.in_chunks(lambda band: band, len(points), len(points))) > 2
    expected = (pdist(points) ** -s if s else -np.log(pdist(points))).sum()
    assert ps.evaluate(points, criterion=f"energy({s})") == pytest.approx(expected, rel=1e-10)

    problem = problem_of(2, domain=points, criterion=f"energy({s})")
    _, gradient = problem.criterion.with_gradient(problem, points)
    lengths = cdist(points, points) + np.eye(len(points))
    pushes = (points[:, None] - points) * (lengths ** -(s + 2))[:, :, None]
    assert gradient == pytest.approx(-(s or 1) * pushes.sum(1))


@pytest.mark.parametrize(
    "job",
    [
        lambda: ps.select(50_001, domain=SQUARE, criterion="energy"),
        lambda: ps.select(2, domain=SQUARE, criterion="energy", existing=cloud(49_999)),
        lambda: ps.evaluate(cloud(50_001), criterion="energy"),
    ],
    ids=["new", "existing", "evaluated"],
)
def test_the_energy_of_too_many_points_is_refused_before_any_pair_is_summed(job, monkeypatch):
    monkeypatch.setattr("pointsmith_plugins.criteria.pairs.energy.cdist", None)
    with pytest.raises(ps.LimitError, match=r"up to 50,000 points.* 50,001.*use maximin"):
        job()


@pytest.mark.parametrize(("n", "area"), [(5, 0.192450)])
def test_subgradient_reaches_the_papers_triangles(n, area):
    """The benchmark `paper-triangles` has the larger sizes."""
    assert (
        ps.select(n, domain=SQUARE, criterion="simplex-volume(k=2)", selector="subgradient").value
        > area - 1e-6
    )


@pytest.mark.parametrize("n", [5, 12])
def test_logarithmic_fekete_points_are_gauss_lobatto_nodes(n):
    points = np.sort(ps.select(n, domain="interval(-1, 1)", criterion="energy(s=0)").points[:, 0])
    assert points == pytest.approx(
        [-1, *np.polynomial.Legendre.basis(n - 1).deriv().roots(), 1], abs=1e-6
    )


def test_the_equilibrium_measure_approaches_the_arcsine_law():
    errors = []
    for k in (50, 200, 800):
        measure = ps.relax(1, domain=f"interval(0, 1, grid={k})", criterion="energy(s=0)")
        x = measure.points[:, 0]
        errors.append(
            abs(
                measure.weights.cumsum()[:-1] - 2 / np.pi * np.arcsin(np.sqrt((x[1:] + x[:-1]) / 2))
            ).max()
        )
    assert errors[0] > errors[1] > errors[2]
    assert errors[2] < 0.01
    assert math.exp(-measure.value) == pytest.approx(1 / 4, rel=0.005)


@pytest.mark.parametrize(("dim", "k"), [(2, 1), (2, 2), (3, 2), (3, 3), (5, 3)])
def test_squared_volumes_in_the_ball(dim, k):
    measure = ps.relax(1, domain=f"ball({dim}, radius=2)", criterion=f"simplex-volume({k}, 2)")
    psi = (k + 1) / math.factorial(k) * math.comb(dim, k) * 4**k / dim**k
    assert [measure.value**2, measure.potential.max()] == pytest.approx([psi, psi], rel=1e-5)
    assert measure.gap < 1e-5


@pytest.mark.parametrize(("delta", "psi"), [(1, 3 / (2 * np.pi)), (2, 3 / 8), (4, 45 / 128)])
def test_the_uniform_measure_on_the_circle(delta, psi):
    points = circle(np.arange(90) * np.pi / 45)
    assert ps.examine(
        points, criterion=f"simplex-volume(2, {delta})", domain=points
    ).value ** delta == pytest.approx(psi, rel=2e-3)
    assert ps.evaluate(points, criterion="simplex-volume(2, 2)") ** 2 == pytest.approx(
        3 * 90**2 / (8 * 89 * 88)
    )


def test_the_equilateral_triangle_is_extremal_for_large_delta_only():
    corners = circle(2 * np.pi * np.arange(3) / 3)
    found = ps.examine(corners, domain="sphere(2, grid=60)", criterion="simplex-volume(2, 4)")
    angles = np.arctan2(*found.points.T[::-1])
    assert found.potential == pytest.approx(57 / 128 + 3 / 16 * np.cos(3 * angles))
    assert found.status.startswith("passes")
    assert "no certificate" in found.status
    assert found.gap is None
    assert (
        ps.examine(corners, domain="sphere(2, grid=60)", criterion="simplex-volume(2, 1)").status
        == "not optimal"
    )
    assert ps.relax(1, domain="ball", criterion="simplex-volume(2, 4)").value == pytest.approx(
        found.value, rel=1e-3
    )


@pytest.mark.parametrize(
    ("job", "n", "criterion", "words"),
    [
        (ps.select, 5, "simplex-volume(k=3)", "degenerate"),
        (ps.select, 2, "simplex-volume(k=2)", "at least 3"),
        (ps.select, 1000, "simplex-volume(k=2)", "limit is 2,000,000"),
        (ps.select, 5, "energy(s=-1)", "degenerate"),
        (ps.relax, 1, "energy(s=2)", "degenerate"),
        (ps.relax, 1, "simplex-volume(2, 0)", "degenerate"),
    ],
)
def test_degenerate_and_oversized_requests(job, n, criterion, words):
    with pytest.raises(ps.InputError, match=words):
        job(n, domain=SQUARE, criterion=criterion)


@pytest.mark.parametrize("s", [0, 1, 6])
def test_greedy_adds_the_point_of_least_energy(s):
    sites = cloud(60)
    chosen = ps.select(12, domain=sites, criterion=f"energy({s})", selector="greedy").indices
    for count in range(1, 12):
        others = np.setdiff1d(np.arange(60), chosen[:count])
        away = cdist(sites[others], sites[chosen[:count]])
        assert others[(away**-s if s else -np.log(away)).sum(1).argmin()] == chosen[count]


def test_a_low_effort_comes_near_the_best_known_triangles():
    request = {"domain": "box([[0,1],[0,1]])", "criterion": "simplex-volume", "effort": 0.1}
    areas = [ps.select(8, seed=seed, **request).value for seed in range(4)]
    assert np.mean(areas) > 0.87 * 0.072376

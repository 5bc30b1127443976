"""Packing and covering arguments, against closed forms and the designs that meet them."""

import itertools
import math

import numpy as np
import pytest
import shapely
from scipy.optimize import brentq
from scipy.spatial.distance import cdist, pdist

import pointsmith as ps
from pointsmith_plugins.geometry import packing
from pointsmith_plugins.geometry.packing import least_radius, most_distance
from support import EARTH_RADIUS, cloud, problem_of

CIRCLE = "sphere(dim=2, radius=3)"
TRIANGLE = np.array([[0, 0], [6, 0], [3, 27**0.5]]) + 5


def covering(domain, **request):
    return problem_of(1, domain=domain, criterion="minimax", **request).aside()


def spreading(domain, **request):
    return problem_of(2, domain=domain, criterion="maximin", **request).aside()


def regular(sides, radius):
    angles = 2 * np.pi * np.arange(sides) / sides
    return radius * np.column_stack([np.cos(angles), np.sin(angles)]) + [7, 4]


def by_size(problem, total):
    """The limits from volumes and areas, by the first words of their arguments."""
    limits = packing._radii_to_cover_continuum(problem, total)
    return {limit.argument.split(" of ")[0]: float(limit) for limit in limits}


def test_equal_parts_of_an_interval_meet_the_covering_bound():
    assert least_radius(covering("interval(0, 12)", existing=[[2.0]]), 2, None) == pytest.approx(2)


@pytest.mark.parametrize(("dim", "unit"), [(3, 4 * np.pi / 3), (4, np.pi**2 / 2)])
def test_the_balls_hold_the_volume_of_a_box(dim, unit):
    limits = by_size(spreading(f"box({[[0, 3]] * dim})"), 20)
    assert list(limits) == ["the volume"]
    assert 20 * unit * limits["the volume"] ** dim == pytest.approx(3**dim)


def test_one_disc_about_a_regular_hexagon_meets_the_bound_of_hexagons():
    problem = covering(shapely.Polygon(regular(6, 3)))
    assert by_size(problem, 1)["Fejes Tóth's hexagons"] == pytest.approx(3)
    assert by_size(problem, 9)["Fejes Tóth's hexagons"] == pytest.approx(1)


@pytest.mark.parametrize(
    "corners",
    [regular(7, 3), [[0, 0], [4, 0], [4, 4], [2, 3.99], [0, 4]]],
    ids=["seven sides", "a dent"],
)
def test_hexagons_need_a_convex_polygon_of_few_sides(corners):
    assert list(by_size(covering(shapely.Polygon(corners)), 5)) == ["the volume"]


def test_a_segment_in_the_plane_has_no_size_to_cover():
    assert by_size(covering("simplex([[0, 0], [3, 4]])"), 5) == {}


def test_a_regular_polygon_meets_the_covering_bound_of_a_circle():
    for existing, count in [(None, 7), ([[3.0, 0.0]], 6)]:
        bound = least_radius(covering(CIRCLE, existing=existing), count, None)
        assert bound == pytest.approx(6 * np.sin(np.pi / 14))


def test_caps_hold_the_area_of_a_sphere():
    """Archimedes: the cap within a chord r of a point has the area πr²."""
    chord = by_size(covering("sphere(dim=3, radius=3)"), 10)["the area"]
    assert 10 * np.pi * chord**2 == pytest.approx(4 * np.pi * 9)


def test_caps_hold_the_area_of_a_part_of_the_globe():
    chord = by_size(covering("box([[0, 90], [0, 30]])", geographic=True), 10)["the area"]
    assert 10 * np.pi * chord**2 == pytest.approx(np.pi / 4 * EARTH_RADIUS**2)


def test_caps_are_not_used_if_a_point_may_lie_inside_the_sphere():
    """From the centre one point covers it within the radius, and from the surface it cannot."""
    disk = "ball(dim=2, radius=3)"
    assert least_radius(covering(disk), 1, None) == pytest.approx(3)
    assert least_radius(covering(disk, targets=CIRCLE), 1, None) <= 3 + 1e-9
    assert by_size(covering(CIRCLE, existing=[[3.0, 0.0], [0.0, 0.0]]), 3) == {}


def test_clusters_that_outnumber_the_points_prove_half_their_distance():
    sites = np.array([[0.0], [0.0], [10.0], [10.0], [20.0], [20.0]]) + 1e-9 * cloud(6, 1)
    assert least_radius(covering("interval(0, 21)", targets=sites), 2, None) == pytest.approx(5)
    assert least_radius(covering(sites), 6, None) == 0


def test_farthest_points_are_sought_only_within_the_work_limit(monkeypatch):
    problem = covering(cloud(10))
    for work, is_sought in [(30, True), (29, False)]:
        monkeypatch.setattr(packing, "_MOST_COVERING_WORK", work)
        assert (packing._witnessed(problem, 3, None) > 0) == is_sought


@pytest.mark.parametrize(
    ("design", "radius", "kept"),
    [([3, 9], 3, 3), ([5, 6], 6, 1), ([0.5, 8], 4, 0.5), ([3], 9, 0), ([3, 9], None, 0)],
    ids=["far apart", "close", "by an existing point", "incomplete", "not measured"],
)
def test_a_design_and_its_farthest_place_are_witnesses(design, radius, kept, monkeypatch):
    problem = covering("interval(0, 12)", existing=[[0.0]])
    problem.record.best = ps.Selection(np.array(design, float)[:, None])
    monkeypatch.setattr(packing, "_MOST_COVERING_WORK", 0)
    assert packing._witnessed(problem, 2, radius) == pytest.approx(kept)


def test_the_radius_limits_what_a_spread_design_witnesses(monkeypatch):
    monkeypatch.setattr(packing, "_MOST_COVERING_WORK", 0)
    design = ps.Selection(np.array([[2.0], [10.0]]))
    whole, one = covering("interval(0, 12)"), covering("interval(0, 12)", targets=[[6.0], [7.0]])
    whole.record.best = one.record.best = design
    assert packing._witnessed(whole, 2, 4) == 4
    assert packing._witnessed(one, 2, 4) == 0  # its points are no targets


def test_one_point_must_serve_its_share_of_the_sites(monkeypatch):
    problem = covering(np.column_stack([np.arange(15.0), np.zeros(15)]))

    def limits(total):
        return list(packing._radii_to_cover_sites(problem, total))

    assert (limits(3), limits(5), limits(15)) == ([2], [1], [])  # the optima
    monkeypatch.setattr(packing, "_MOST_COVERING_WORK", 300)
    assert limits(3) == [2]
    monkeypatch.setattr(packing, "_MOST_COVERING_WORK", 299)
    assert limits(3) == []


def test_points_that_may_lie_anywhere_can_serve_sites_from_between_them():
    problem = covering("interval(0, 9)", targets=[[0.123], [0.124], [7.0], [7.001]])
    assert least_radius(problem, 2, None) == pytest.approx(0.0005)


@pytest.mark.parametrize("seed", range(3))
def test_no_choice_of_sites_passes_either_bound(seed):
    sites, existing = 5 * cloud(9, seed=seed), 5 * cloud(1, seed=seed + 50)
    designs = [np.vstack([existing, *some]) for some in itertools.combinations(sites, 3)]
    radius = min(cdist(sites, design).min(1).max() for design in designs)
    gap = max(pdist(design).min() for design in designs)
    # Farthest-point sampling is within a factor of 2 for both.
    assert radius / 2 <= least_radius(covering(sites, existing=existing), 3, None) <= radius + 1e-12
    assert gap <= most_distance(spreading(sites, existing=existing), 3) <= 2 * gap + 1e-12


def test_equal_steps_meet_the_packing_bound_of_an_interval():
    assert most_distance(spreading("interval(2, 14)"), 5) == pytest.approx(3)


def test_two_points_keep_no_more_than_a_diameter():
    assert most_distance(spreading("box([[0, 2], [0, 3], [0, 6]])"), 2) == pytest.approx(7)
    assert most_distance(spreading("ball(dim=3, radius=3)"), 2) == pytest.approx(6)


def test_one_point_has_no_distance_to_keep():
    assert most_distance(spreading("interval(2, 14)"), 1) == math.inf


def test_the_closest_existing_points_limit_the_distance():
    problem = spreading("interval(0, 12)", existing=[[1.0], [1.25], [5.0]])
    assert most_distance(problem, 1) == most_distance(problem, 2) == 0.25


def test_balls_about_the_points_fill_the_grown_box():
    d = most_distance(spreading("box([[0, 2], [0, 3], [0, 4]])"), 50)
    assert 50 * np.pi * d**3 / 6 == pytest.approx((2 + d) * (3 + d) * (4 + d))
    assert packing._in_box(np.zeros(2), 3) == 0


def test_balls_about_the_points_fill_the_grown_ball():
    d = most_distance(spreading("ball(dim=3, radius=3)"), 50)
    assert 50 * (d / 2) ** 3 == pytest.approx((3 + d / 2) ** 3)


def test_a_regular_polygon_meets_the_packing_bound_of_a_circle():
    assert most_distance(spreading(CIRCLE), 7) == pytest.approx(pdist(regular(7, 3)).min())


def test_caps_about_the_points_fill_the_sphere():
    angle = 2 * np.arcsin(most_distance(spreading("sphere(dim=3, radius=3)"), 12) / 6)
    assert 12 * (1 - np.cos(angle / 2)) / 2 == pytest.approx(1)


@pytest.mark.parametrize("steps", [2, 3, 6])
def test_a_triangular_lattice_meets_olers_inequality(steps):
    shares = [(i, j, steps - i - j) for i in range(steps + 1) for j in range(steps + 1 - i)]
    lattice = np.array(shares) @ TRIANGLE / steps
    bound = most_distance(spreading(f"simplex({TRIANGLE.tolist()})"), len(lattice))
    assert bound == pytest.approx(6 / steps)
    assert most_distance(spreading(lattice), len(lattice)) == pytest.approx(6 / steps)


def test_olers_inequality_holds_in_a_disk():
    def spare(d):
        return 2 * 9 * np.pi / (3**0.5 * d**2) + 3 * np.pi / d + 1 - 40

    bound = most_distance(spreading("ball(dim=2, radius=3)"), 40)
    assert bound == pytest.approx(brentq(spare, 0.1, 6))


def test_sites_on_a_line_or_in_space_have_no_hull_in_the_plane():
    line = np.arange(7.0)[:, None] * [3, 4]
    assert most_distance(spreading(line), 7) >= 5
    corners = np.array(list(itertools.product([0.0, 0.01], repeat=3)))
    assert most_distance(spreading(corners), 8) >= 0.01
    assert most_distance(spreading("box([[0, 1], [0, 1], [0, 1]])"), 27) >= 0.5


def test_the_pigeonhole_principle_is_used_within_the_work_limit(monkeypatch):
    """Of four points in three clusters, two share one."""
    problem = spreading(np.array([0, 0.25, 10, 10.25, 20, 20.25])[:, None])
    monkeypatch.setattr(packing, "_MOST_PACKING_WORK", 24)
    assert most_distance(problem, 4) == pytest.approx(0.5)
    assert most_distance(problem, 3) >= 10
    monkeypatch.setattr(packing, "_MOST_PACKING_WORK", 23)
    assert most_distance(problem, 4) == pytest.approx(20.25 / 3)

"""A stranger's domain has a distance of its own, and a grid. Users see only their coordinates."""

from itertools import combinations

import numpy as np
import pandas
import pytest

import pointsmith as ps
from pointsmith import kit
from pointsmith._scaffold.examples.domain import Example as Ring

QUICK = {"selector": "greedy"}


class Clock(kit.MetricSpace):
    names, unit = ("hour",), "h"

    def embed(self, points):
        return np.hstack([np.cos(points * np.pi / 12), np.sin(points * np.pi / 12)])

    def restore(self, points):
        return np.arctan2(points[:, 1:], points[:, :1]) * 12 / np.pi % 24

    def length(self, chord):
        return np.arcsin(np.minimum(chord / 2, 1)) * 24 / np.pi


class Cone(kit.MetricSpace):
    def embed(self, points):
        radius, turn = points.T * [[1], [2 * np.pi]]
        return np.column_stack([radius * np.cos(turn), radius * np.sin(turn), 2 * radius])

    def restore(self, points):
        x, y, _ = points.T
        return np.column_stack([np.hypot(x, y), np.arctan2(y, x) / (2 * np.pi) % 1])


class Linear(kit.MetricSpace):
    def __init__(self, matrix):
        self.matrix = np.array(matrix, float)

    def embed(self, points):
        return points @ self.matrix

    def restore(self, points):
        return points @ np.linalg.inv(self.matrix)


def over(spec, space):
    return kit.EmbeddedDomain(ps.create("domain", spec), space)


def on_grid(domain, k):
    return ps.create("domain", domain, grid=k)


SQUARE = "box([[0, 1], [0, 1]])"
DAY = over("interval(0, 24)", Clock())
HOURS = on_grid(DAY, 24)
SHEARED = over(SQUARE, Linear([[0.1, 0], [0.15, 0.2]]))


def hours_of(design):
    return sorted(design.points[:, 0].tolist())


def test_any_continuous_domain_has_a_grid():
    axis = np.linspace(-1, 1, 9)
    wanted = [[x, y] for x in axis for y in axis if 0.5 <= np.hypot(x, y) <= 1]
    assert on_grid(Ring(), 9).candidates(0).tolist() == wanted
    design = ps.select(2, domain=on_grid(Ring(), 9), where="x1 > 0.6", criterion="maximin")
    assert sorted(design.points.tolist()) == [[0.75, -0.5], [0.75, 0.5]]


def test_a_grid_lists_a_seam_and_an_apex_once():
    assert hours_of(ps.select(24, domain=HOURS, **QUICK)) == list(range(24))
    assert len(on_grid(over(SQUARE, Cone()), 5).candidates(0)) == 1 + 4 * 5
    with pytest.raises(ps.PointsmithError, match="24"):
        ps.select(25, domain=over("interval(0, 24, grid=25)", Clock()), **QUICK)


def test_points_go_in_and_come_out_in_the_users_coordinates():
    late = ps.select(1, domain=HOURS, targets=[[22], [4]], selector="exact")
    assert (hours_of(late), late.value) == ([1], pytest.approx(3))
    assert "Distances are the domain's own, in h" in late.status
    request = {"existing": pandas.DataFrame({"hour": [25]}), "criterion": "maximin", **QUICK}
    opposite = ps.select(1, domain=HOURS, exclude=[[13.0], [12.0]], **request)
    assert opposite.to_frame().to_dict() == {"hour": {14: 14.0}}
    night = ps.select(1, domain=HOURS, where="hour > 19 or hour < 5", **request)
    assert hours_of(night) == [20]


def test_regions_are_in_the_users_coordinates():
    design = ps.select(1, domain=DAY, targets="interval(0, 8)", exclude="interval(1, 5)", effort=0)
    assert (hours_of(design), design.value) == (pytest.approx([5], 1e-3), pytest.approx(5, 1e-3))


def test_a_table_keeps_its_rows():
    table = pandas.DataFrame({"hour": [1, 6, 14, 23], "name": list("abcd")})
    domain = kit.EmbeddedDomain(kit.read_sites(table), Clock())
    design = ps.select(2, domain=domain, criterion="maximin", selector="exact")
    assert sorted(design.to_frame()["name"]) == ["a", "c"]


def test_a_model_sees_the_users_coordinates():
    design = ps.select(2, domain=over("interval(6, 20)", Clock()), model="polynomial(1)", effort=0)
    assert hours_of(design) == pytest.approx([6, 20])


def test_projection_slides_to_the_nearest_point_of_a_skew_boundary():
    on_edge = SHEARED.metric.embed(np.array([[1.0, 0.37]]))
    outwards = np.array([[0.2, -0.15]])  # at right angles to that edge, (0.15, 0.2)
    assert SHEARED.project(on_edge + 0.1 * outwards) == pytest.approx(on_edge)


def test_projection_is_nearest_where_restore_is_not():
    cone = over(SQUARE, Cone())
    on_cone = cone.metric.embed(np.array([[0.5, 0.0]]))
    assert cone.project(on_cone + np.array([0.02, 0, -0.01])) == pytest.approx(on_cone, abs=1e-7)


def test_projection_crosses_a_seam():
    morning = over("interval(0, 12)", Clock())
    landed = morning.project(Clock().embed(np.array([[23.0]])))
    assert Clock().restore(landed).tolist() == [[0.0]]


@pytest.mark.parametrize("criterion", ["maximin", "minimax"])
@pytest.mark.parametrize(
    "domain", [on_grid(DAY, 11), on_grid(SHEARED, 4), on_grid(over(SQUARE, Cone()), 4)]
)
def test_bounds_hold_against_brute_force(domain, criterion):
    points = domain.candidates(0)
    table = domain.metric.length(np.linalg.norm(points[:, None] - points, axis=2))
    sets = np.array(list(combinations(range(len(points)), 3)))
    design = ps.select(3, domain=domain, criterion=criterion, selector="exchange")
    if criterion == "minimax":
        best = table[sets].min(axis=1).max(axis=1).min()
        assert best / 2 <= design.bound <= best + 1e-12
    else:
        best = table[sets, np.roll(sets, 1, axis=1)].min(axis=1).max()
        assert best - 1e-12 <= design.bound <= 2 * best


def test_no_bound_rests_on_the_regions_volume():
    """The unit square's area would prove a radius above 0.28."""
    design = ps.select(4, domain=SHEARED, **QUICK)
    assert 0 < design.bound <= design.value < 0.2


def test_a_saved_design_is_never_scored_by_straight_lines(tmp_path):
    ps.select(2, domain=HOURS, **QUICK).save(tmp_path / "design.json")
    with pytest.raises(ps.InputError, match="Give the domain"):
        ps.evaluate(tmp_path / "design.json")


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"scale": "range"}, "own distance"),
        ({"geographic": True}, "distance of its own"),
        ({"latin": True}, "plain coordinates"),
        ({"min_distance": {"map": 1}}, "no map"),
        ({"exclude": "interval(22, 26)"}, "exclude: .*crosses a seam"),
        ({"targets": "ball"}, "targets: expected a region of dimension 1"),
        ({"domain": HOURS, "min_distance": 12.5}, "Only 1 of 2"),
    ],
)
def test_what_cannot_work_is_refused(keywords, words):
    with pytest.raises(ps.PointsmithError, match=words):
        ps.select(2, **{"domain": DAY, "selector": "exchange"} | keywords)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: kit.EmbeddedDomain("interval", Clock()), "expected a domain"),
        (lambda: over("factors(a=[0, 1])", Clock()), "plain coordinates"),
        (lambda: over("interval", Clock), "expected a kit.MetricSpace"),
        (lambda: over(SQUARE, Clock()), "the axes hour"),
        (lambda: on_grid(HOURS, 3), "continuous domain"),
        (lambda: on_grid(Ring(0.8, 0.9), 2), "no point"),
    ],
)
def test_a_domain_that_cannot_be_made_is_refused(make, words):
    with pytest.raises(ps.InputError, match=words):
        make()


@pytest.mark.parametrize("criterion", ["maxpro", "discrepancy"])
def test_criteria_on_projections_are_refused(criterion):
    with pytest.raises(ps.InputError, match="own distance"):
        ps.select(2, domain=DAY, criterion=criterion)


def test_dispersion_uses_lengths_that_have_no_unit():
    day = over("interval(0, 24)", type("Bare", (Clock,), {"unit": ""})())
    assert ps.evaluate([[1]], domain=day, criterion="dispersion(nodes=[[22]])") == pytest.approx(3)


def test_a_design_brings_its_distance_to_a_kernel():
    design = ps.select(2, domain=HOURS, **QUICK)
    request = {"kernel": "gaussian", "criterion": "fekete"}
    assert ps.evaluate(design, **request) == ps.evaluate(design, domain=DAY, **request)
    curve = ps.interpolate(design, [1, 2], kernel="gaussian")
    assert curve([[5]]) == pytest.approx(curve([[29]]))
    assert curve([[5]]) > 0.1

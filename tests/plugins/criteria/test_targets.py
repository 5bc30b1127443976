"""`targets` and `importance`, against dense algebra and brute force."""

from itertools import combinations

import numpy as np
import pytest
from scipy.spatial.distance import cdist

import pointsmith as ps

RNG = np.random.default_rng(5)
SITES, TARGETS = RNG.random((9, 2)), RNG.random((30, 2)) + 0.4
WEIGHTS = np.append(RNG.random(28) * 3, [0, 0])
KERNEL, MODEL = {"kernel": "matern(nu=0.5)"}, {"model": "polynomial(1)"}


def variance(points):
    cross = np.exp(-cdist(points, TARGETS))
    return 1 - (cross * np.linalg.solve(np.exp(-cdist(points, points)), cross)).sum(0)


def prediction(points):
    rows, at = (np.column_stack([np.ones(len(x)), x]) for x in (points, TARGETS))
    return (at.T * np.linalg.solve(rows.T @ rows, at.T)).sum(0)


def dispersion(points, weights):
    return np.average(1 / (cdist(points, TARGETS) ** -10.0).mean(0), weights=weights) ** 0.1


CASES = {
    "power": (KERNEL, lambda x, w: (w * np.sqrt(variance(x))).max()),
    "ivar": (KERNEL, lambda x, w: np.average(variance(x), weights=w)),
    "minimax": ({}, lambda x, w: (w * cdist(x, TARGETS).min(0)).max()),
    "mean-distance": ({}, lambda x, w: np.average(cdist(x, TARGETS).min(0) ** 2, weights=w)),
    "mean-distance(p=1)": ({}, lambda x, w: np.average(cdist(x, TARGETS).min(0), weights=w)),
    "dispersion": ({}, dispersion),
    "i-optimal": (MODEL, lambda x, w: np.average(prediction(x), weights=w)),
    "g-optimal": (MODEL, lambda x, w: (w * prediction(x)).max()),
}


@pytest.mark.parametrize("weights", [None, WEIGHTS], ids=["even", "weighted"])
@pytest.mark.parametrize("criterion", CASES)
def test_values_and_bounds_are_those_of_the_targets(criterion, weights):
    more, formula = CASES[criterion]
    request = dict(domain=SITES, criterion=criterion, targets=TARGETS, importance=weights, **more)
    weights = np.ones(len(TARGETS)) if weights is None else weights
    best = min(formula(SITES[list(rows)], weights) for rows in combinations(range(9), 3))
    design, greedy = ps.select(3, **request), ps.select(3, selector="greedy", **request)
    assert design.value == pytest.approx(best, rel=1e-8)
    assert greedy.value == pytest.approx(formula(greedy.points, weights), rel=1e-8)
    assert (greedy.bound or 0) <= best * (1 + 1e-9)
    assert ps.evaluate(design) == pytest.approx(best, rel=1e-8)


@pytest.mark.parametrize("criterion", ["power", "ivar", "minimax", "mean-distance"])
def test_greedy_goes_to_the_targets(criterion):
    line = np.linspace(0, 10, 101)[:, None]
    more = CASES[criterion][0]
    design = ps.select(
        3, domain=line, targets=line[10:21], criterion=criterion, selector="greedy", **more
    )
    assert (abs(design.points - 1.5) < 0.51).all()


def test_a_region_outside_the_domain_has_an_exact_radius():
    value = ps.evaluate([[0, 0]], domain=SITES, targets="box([[2,3],[2,4]])")
    assert value == pytest.approx(5)


def test_a_function_weights_a_continuous_domain():
    request = {"domain": "interval(0, 1)", "importance": lambda x: x[:, 0]}
    assert ps.evaluate([[0.0]], **request) == pytest.approx(1)
    found = ps.evaluate([[0.0]], kernel="matern(nu=0.5)", criterion="ivar", **request)
    assert found == pytest.approx(1 - (1 - 3 * np.exp(-2)) / 2, rel=1e-3)


def test_one_free_centre_is_the_weighted_mean():
    request = {"targets": TARGETS, "importance": WEIGHTS, "criterion": "mean-distance"}
    design = ps.select(1, domain="box([[0,2],[0,2]])", effort=0.05, **request)
    assert design.points[0] == pytest.approx(np.average(TARGETS, 0, WEIGHTS), abs=1e-5)


def test_mean_distance_on_an_interval_and_on_the_globe():
    value = ps.evaluate([0.25, 0.75], domain="interval(0, 1)", criterion="mean-distance")
    assert value == pytest.approx(1 / 48, rel=1e-4)
    request = {"domain": [[0, 0], [90, 0]], "geographic": True, "criterion": "mean-distance(1)"}
    assert ps.evaluate([[0, 0]], **request) == pytest.approx(6371 * np.pi / 4, rel=1e-5)


def test_targets_are_scaled_as_the_domain_is():
    request = {"domain": [[0, 0], [10, 1000]], "scale": "range", "criterion": "mean-distance"}
    assert ps.evaluate([[0, 0]], targets=[[20, 1000]], **request) == pytest.approx(5)


def test_a_saved_design_keeps_its_targets(tmp_path):
    table = tmp_path / "targets.csv"
    rows = np.column_stack([TARGETS, WEIGHTS])
    np.savetxt(table, rows, delimiter=",", header="x1,x2,people", comments="")
    for targets, importance in (
        (table, "people"),
        (TARGETS, WEIGHTS),
        (TARGETS, lambda _: WEIGHTS),
    ):
        design = ps.select(2, domain=SITES, targets=targets, importance=importance, effort=0)
        design.save(tmp_path / "design.json")
        expected = CASES["minimax"][1](design.points, WEIGHTS)
        assert ps.evaluate(tmp_path / "design.json") == pytest.approx(expected)


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ({"targets": TARGETS, "criterion": "maximin"}, "takes no targets"),
        ({"targets": TARGETS, "criterion": "discrepancy"}, "takes no targets"),
        ({"targets": TARGETS[:0]}, "at least one"),
        ({"targets": "interval(0, 1)"}, "dimension 2"),
        ({"targets": TARGETS, "importance": -WEIGHTS}, "from 0"),
        ({"targets": TARGETS, "importance": 0 * WEIGHTS}, "zero at every"),
        ({"importance": WEIGHTS}, "each of the 9"),
        ({"importance": "people"}, "not a table"),
        ({"targets": "box([[0,1],[0,1]])", "importance": WEIGHTS}, "takes a function"),
    ],
)
def test_refusals(more, message):
    with pytest.raises(ps.PointsmithError, match=message):
        ps.select(2, domain=SITES, **more)

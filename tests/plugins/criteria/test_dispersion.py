import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist, pdist

import pointsmith as ps
from support import SQUARE, cloud

GRID = "box([[0,1],[0,1]], grid=33)"
NODES = (np.indices((32, 32)).reshape(2, -1).T + 0.5) / 32


def example_6(q):
    return {"domain": GRID, "criterion": ps.create("criterion", "dispersion", q=q, nodes=NODES)}


@pytest.mark.parametrize(
    ("q", "selector", "radius", "distance"),
    [
        (10, "dispersion", 0.1141, 0.0938),
        (10, "greedy", 0.1310, 0.0699),
        (2, "dispersion", 0.1273, None),
        (2, "greedy", 0.1563, None),
        (10, 'exchange(start="dispersion")', 0.1127, None),
    ],
)
def test_example_6_designs(q, selector, radius, distance):
    points = ps.select(50, selector=selector, **example_6(q)).points
    assert ps.evaluate(points, domain=SQUARE) == pytest.approx(radius, abs=6e-5)
    assert distance is None or pdist(points).min() == pytest.approx(distance, abs=6e-5)


def test_example_6_efficiencies():
    request = example_6(10)
    design = ps.select(50, selector="dispersion", **request)
    best = ps.relax(1, **request).value
    whole = ps.evaluate(ps.create("domain", GRID).candidates(0), **request)
    assert best == pytest.approx(0.038471, abs=1e-6)
    assert [best / design.value, best / whole] == pytest.approx([0.3292, 0.9938], abs=1e-4)
    assert design.efficiency == pytest.approx(best / design.value, rel=1e-3)


def test_table_1():
    printed = [
        0.843113970,
        0.772588722,
        0.733016111,
        0.707816475,
        0.690405156,
        0.677671067,
        0.667959803,
        0.660312638,
    ]
    found = [ps.create("criterion", "dispersion", q=d - 2).of_uniform_ball(d) for d in range(3, 11)]
    assert found == pytest.approx(printed, abs=1e-8)
    assert found[:2] == pytest.approx(
        [6 * 3**0.5 * np.arctanh(3**-0.5) - 6, 4 * np.log(2) - 2], abs=1e-12
    )


@pytest.mark.parametrize(
    ("dim", "q", "optimal"),
    [(3, 1, True), (5, 2, True), (10, 8, True), (3, 1.5, False), (5, 4, False)],
)
def test_the_point_mass_is_optimal_in_the_ball_up_to_the_dimension_less_two(dim, q, optimal):
    request = {"domain": f"ball({dim})", "criterion": f"dispersion({q}, nodes=1000, radial=True)"}
    centre = ps.examine(np.zeros((1, dim)), **request)
    assert centre.value**q == pytest.approx(dim / (dim + q), rel=1e-4)
    assert centre.status.startswith("passes the optimality test") == optimal
    assert (ps.relax(1, **request).value > centre.value - 1e-5) == optimal


def test_the_point_mass_is_not_optimal_in_the_four_cube():
    centre = ps.examine(
        np.zeros((1, 4)), domain=f"box({[[-0.5, 0.5]] * 4})", criterion="dispersion(q=2)"
    )
    assert centre.value**2 == pytest.approx(1 / 3, rel=1e-4)
    assert centre.potential.max() > 1.05 * centre.value**2


@pytest.mark.parametrize(
    "solver", ["multiplicative", "multiplicative(reduce=False)", "vertex-exchange", "clarabel"]
)
def test_each_solver_reaches_the_optimal_measure(solver):
    q, nodes = 0.25, (np.arange(40)[:, None] + 0.5) / 20 - 1
    criterion = ps.create("criterion", "dispersion", q=q, nodes=nodes)
    found = ps.relax(1, domain="interval(-1, 1, grid=41)", criterion=criterion, solver=solver)
    powers = cdist(nodes, found.points) ** -q
    means = powers @ found.weights
    # The level is convex in the weights, so its tangent gives a lower bound.
    level, slopes = np.mean(1 / means), means**-2 @ powers / len(nodes)
    least = (2 * level - slopes.max()) ** (1 / q)
    assert found.status == "converged"
    assert found.value == pytest.approx(level ** (1 / q))
    assert found.value == pytest.approx(least, rel=2e-3)
    best = ps.relax(1, domain=found.points, criterion=criterion)
    assert found.value == pytest.approx(best.value, rel=1e-3)
    assert found.bound <= best.value * (1 + 1e-9)


def test_support_reduction_drops_idle_candidates_only():
    request = {"domain": "interval(-1, 1, grid=41)", "criterion": "dispersion(q=0.25, nodes=40)"}
    dropped = ps.relax(1, solver="multiplicative(tolerance=1e-7)", **request).weights == 0
    assert dropped.any()
    assert ps.relax(1, **request).weights[dropped].max() < 1e-6


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_the_definition_holds_in_any_unit_and_for_any_q(unit):
    points, nodes = cloud(7), cloud(50, seed=1)

    def value(q):
        criterion = ps.create("criterion", "dispersion", q=q, nodes=unit * nodes)
        return ps.evaluate(unit * points, domain=unit * nodes, criterion=criterion) / unit

    assert value(3) == pytest.approx(np.mean(1 / (cdist(nodes, points) ** -3).mean(1)) ** (1 / 3))
    assert value(1e5) == pytest.approx(cdist(nodes, points).min(1).max(), rel=1e-4)
    design = ps.select(8, domain=unit * nodes, criterion="dispersion(q=500)", selector="dispersion")
    unscaled = ps.select(8, domain=nodes, criterion="dispersion(q=500)", selector="dispersion")
    assert design.indices.tolist() == unscaled.indices.tolist()
    assert design.value / unit == pytest.approx(unscaled.value)
    assert 0.1 < unscaled.value < 0.5


def test_degenerate_powers_are_refused():
    with pytest.raises(ps.InputError, match="degenerate"):
        ps.select(5, domain=SQUARE, criterion="dispersion(q=0)")


@pytest.mark.parametrize("rules", [{"quotas": {"side": 2}}, {"cost": "price", "budget": 12}])
def test_replicates_keep_the_quotas_and_the_budget(rules):
    sites = {"x": [0.0, 1, 8, 9], "side": list("aabb"), "price": [9, 9, 1, 1]}
    request = {"criterion": "dispersion", "targets": [[0.1]], "selector": "greedy"}
    design = ps.select(
        4, domain=pd.DataFrame(sites), columns="x", replicates=True, **request, **rules
    )
    assert (design.points < 5).sum() == (2 if "quotas" in rules else 1)

"""Properties of the default selector. The benchmarks hold the full table of records."""

from itertools import combinations

import numpy as np
import pytest
from scipy.spatial.distance import cdist, pdist

import pointsmith as ps
from support import MATERN, SQUARE, cloud, data


class Crowding(ps.Criterion):
    """A stranger's criterion, with nothing but a value."""

    def value(self, problem, points):
        return (1 / pdist(points) ** 2).sum()


REQUESTS = {
    **{name: {"kernel": MATERN, "criterion": name} for name in ("power", "ivar", "fekete")},
    **{
        f"{x}-optimal": {"model": "polynomial(2, noise=0.1, prior=1)", "criterion": f"{x}-optimal"}
        for x in "ade"
    },
    **{
        name: {"criterion": name}
        for name in ("minimax", "maximin", "energy", "simplex-volume", "dispersion(nodes=200)")
    },
    "stranger": {"criterion": Crowding()},
}


def loss(request, value):
    return -value if ps.create("criterion", request["criterion"]).maximize else value


@pytest.mark.parametrize("domain", ["ball", cloud(150, 3)], ids=["continuous", "finite"])
@pytest.mark.parametrize("name", REQUESTS)
def test_auto_is_repeatable_and_never_worse_than_greedy(name, domain):
    request = REQUESTS[name] | {"domain": domain}
    auto, again = (ps.select(7, effort=0.03, seed=4, **request) for _ in range(2))
    assert loss(request, auto.value) <= loss(
        request, ps.select(7, selector="greedy", **request).value
    )
    assert np.array_equal(auto.points, again.points)
    assert auto.value == pytest.approx(ps.evaluate(auto.points, **request))
    if isinstance(domain, str) and ("optimal" in name or "dispersion" in name):
        assert auto.bound is None  # the relaxation's bound holds for candidates only


@pytest.mark.parametrize("name", REQUESTS)
def test_no_single_swap_improves_what_exchange_returns(name):
    sites = cloud(20)
    request = REQUESTS[name] | {"domain": sites}
    design = ps.select(4, selector="exchange", **request)
    for kept in combinations(design.indices, 3):
        for other in set(range(20)) - set(design.indices):
            swapped = loss(request, ps.evaluate(sites[[*kept, other]], **request))
            assert loss(request, design.value) <= swapped + 1e-8 * abs(swapped)


@pytest.mark.parametrize("seed", [0, 1, 2])
@pytest.mark.parametrize("name", REQUESTS)
def test_brute_force_matches_auto_and_never_beats_the_bound(name, seed):
    sites = cloud(8, 1 + seed if "simplex" not in name else 2, seed)
    request = REQUESTS[name] | {"domain": sites, "existing": cloud(seed, sites.shape[1], 9)}
    best = min(
        loss(request, ps.evaluate(np.array(points), **request)) for points in combinations(sites, 3)
    )
    design = ps.select(3, effort=0.2, **request)
    assert loss(request, design.value) == pytest.approx(best)
    assert design.bound is None or loss(request, design.bound) <= best + 1e-9 * abs(best)
    assert (design.bound is None) == (name in ("energy", "simplex-volume", "stranger"))


@pytest.mark.parametrize(
    ("n", "request_", "best"),
    [
        (5, {"domain": SQUARE}, 0.326161),
        (20, {"domain": SQUARE}, 0.152247),
        (7, {"domain": "ball"}, 0.5),
        (6, {"domain": "sphere"}, (2 - 2 / 3**0.5) ** 0.5),
        (30, {"domain": SQUARE, "criterion": "maximin"}, 0.224503),
        (12, {"domain": "sphere", "criterion": "maximin"}, 1 / np.sin(0.4 * np.pi)),
        (10, {"domain": "simplex([[0,0],[1,0],[0.5,0.8660254]])", "criterion": "maximin"}, 1 / 3),
        (32, {"domain": "sphere", "criterion": "energy(s=1)"}, 412.261275),
        (7, {"domain": SQUARE, "criterion": "simplex-volume(k=2)"}, 0.083859),
        (6, {"domain": "box([[-1,1],[-1,1]])", "model": "polynomial(2)"}, np.log(267.737)),
        (15, {"domain": "interval", "kernel": "brownian"}, 61**-0.5),
    ],
)
def test_known_optima(n, request_, best):
    design = ps.select(n, **request_)
    assert design.value == pytest.approx(best, rel=2e-5)
    assert design.bound is None or 0.5 < design.efficiency <= 1


def test_polishing_beats_p_greedy_on_the_disk():
    request = {"domain": "ball", "kernel": "gaussian"}
    assert (
        ps.select(35, selector="polish", **request).value
        < 0.5 * ps.select(35, selector="greedy", **request).value
    )
    assert ps.select(35, effort=0.4, **request).value < 1.05 * 2.17e-3


def test_the_meuse_grid_is_covered_within_240_metres():
    assert ps.select(40, domain=data("meuse-grid.csv")).value <= 240


@pytest.mark.parametrize(("unit", "shift"), [(1e-6, 0), (1000, 1e6)])
@pytest.mark.parametrize("criterion", ["minimax", "maximin", "power", "d-optimal"])
def test_moving_or_rescaling_keeps_the_quality(criterion, unit, shift):
    def quality(unit, shift):
        domain = f"box({[[shift, shift + unit]] * 2})"
        extra = {
            "power": {"kernel": f"matern(2.5, {unit / 2})"},
            "d-optimal": {"model": "polynomial(2)"},
        }.get(criterion, {})
        points = (
            ps.select(6, domain=domain, criterion=criterion, effort=0.2, **extra).points - shift
        ) / unit
        return ps.evaluate(
            points,
            domain=SQUARE,
            criterion=criterion,
            **extra | ({"kernel": "matern(2.5, 0.5)"} if "kernel" in extra else {}),
        )

    assert quality(unit, shift) == pytest.approx(quality(1, 0), rel=2e-3)


def test_large_inputs_are_searched_on_a_sample():
    sites = cloud(60_000)
    design = ps.select(10, domain=sites, effort=0.1)
    assert design.value == pytest.approx(cdist(sites, sites[design.indices]).min(1).max())
    assert design.value < 0.235


def test_power_improves_on_greedy_where_a_sample_misses_the_corners():
    request = {"domain": cloud(10_000, 3), "kernel": "matern(nu=2.5, length_scale=0.5)"}
    greedy = ps.select(100, selector="greedy", **request)
    assert ps.select(100, **request).value < 0.95 * greedy.value


def test_a_thousand_free_points_come_close_to_the_hexagonal_packing():
    design = ps.select(1000, domain=SQUARE, criterion="maximin", effort=0.25)
    assert design.status == "done"
    assert pdist(design.points).min() > 0.9 * (2 / (3**0.5 * 1000)) ** 0.5


def test_too_many_points_for_a_search_are_greedys():
    design = ps.select(900, domain=cloud(2000))
    assert "greedy" in design.status
    assert (design.indices == ps.select(900, domain=cloud(2000), selector="greedy").indices).all()


def test_replicates_stay_distinct_and_are_reported():
    design = ps.select(8, domain="interval", model="polynomial(1)", effort=0.1)
    assert pdist(design.points).min() > 1e-6
    assert "nearly coincide" in design.status


@pytest.mark.parametrize("limit", [0, 0.3])
def test_a_time_limit_returns_the_best_so_far(limit):
    design = ps.select(60, domain=SQUARE, time_limit=limit, effort=1000)
    assert design.status.startswith("time limit")
    assert pdist(design.points).min() > 0
    assert design.value == pytest.approx(ps.evaluate(design.points, domain=SQUARE))


@pytest.mark.parametrize("calls", [150, 2500])
def test_ctrl_c_returns_the_best_so_far(calls):
    class Interrupted(Crowding):
        count = 0

        def value(self, problem, points):
            self.count += 1
            if self.count == calls:
                raise KeyboardInterrupt
            return super().value(problem, points)

    design = ps.select(6, domain=cloud(100), criterion=Interrupted())
    assert design.status.startswith("interrupted")
    assert len(set(design.indices)) == 6
    assert ("spread evenly" in design.status) == (calls == 150)

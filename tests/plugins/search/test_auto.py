"""Properties of the default selector. The benchmarks hold the full table of records."""

import math
from itertools import combinations, combinations_with_replacement

import numpy as np
import pytest
from scipy.spatial.distance import cdist, pdist

import pointsmith as ps
from support import MATERN, SQUARE, cloud, data, matern, variance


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
        assert auto.bound is None  # on a continuous domain it takes a box, and this is a ball


@pytest.mark.parametrize("name", REQUESTS)
def test_no_single_swap_improves_what_exchange_returns(name):
    sites = cloud(20)
    request = REQUESTS[name] | {"domain": sites}
    design = ps.select(4, selector="exchange", **request)
    for kept in combinations(design.indices, 3):
        for other in set(range(20)) - set(design.indices):
            swapped = loss(request, ps.evaluate(sites[[*kept, other]], **request))
            assert loss(request, design.value) <= swapped + 1e-8 * abs(swapped)


def posterior_variances(points):
    """The eigenvalues of the posterior covariance of the quadratic in `REQUESTS`."""
    axes = [np.ones(len(points)), *points.T]
    rows = np.column_stack([a * b for a, b in combinations_with_replacement(axes, 2)])
    return 1 / (1 + np.linalg.eigvalsh(rows.T @ rows) / 0.1)


def smallest_triangle(points):
    a, b, c = np.array(list(combinations(points, 3))).swapaxes(0, 1)
    return abs(np.linalg.det(np.stack([b - a, c - a], 1))).min() / 2


def nodes_beside(sites):
    return sites + 0.01


def dispersion(points, sites):
    return np.mean(1 / (cdist(nodes_beside(sites), points) ** -10).mean(1)) ** (1 / 10)


#: The loss of each of `REQUESTS` from its definition, given all the points and the sites.
LOSSES = {
    "power": lambda x, sites: variance(matern, x, sites).max() ** 0.5,
    "ivar": lambda x, sites: variance(matern, x, sites).mean(),
    "fekete": lambda x, _: -np.linalg.slogdet(matern(x, x))[1],
    "a-optimal": lambda x, _: posterior_variances(x).sum(),
    "d-optimal": lambda x, _: np.log(posterior_variances(x)).sum(),
    "e-optimal": lambda x, _: posterior_variances(x).max(),
    "minimax": lambda x, sites: cdist(sites, x).min(1).max(),
    "maximin": lambda x, _: -pdist(x).min(),
    "energy": lambda x, _: (1 / pdist(x)).sum(),
    "simplex-volume": lambda x, _: -smallest_triangle(x),
    "dispersion(nodes=200)": dispersion,
    "stranger": lambda x, _: (1 / pdist(x) ** 2).sum(),
}


def assert_optimal(name, n, sites, existing, effort):
    """`auto` finds the best n of the sites, says what they are worth, and has a true bound."""
    request = REQUESTS[name] | {"domain": sites, "existing": existing}
    if LOSSES[name] is dispersion:
        request["criterion"] = ps.create("criterion", "dispersion", q=10, nodes=nodes_beside(sites))
    design = ps.select(n, effort=effort, **request)

    def true_loss(points):
        return LOSSES[name](np.vstack([existing, points]), sites)

    best = min(map(true_loss, combinations(sites, n)))
    assert true_loss(design.points) == pytest.approx(best)
    assert loss(request, design.value) == pytest.approx(best)
    assert (design.bound is None) == (name in ("energy", "simplex-volume", "stranger"))
    assert design.bound is None or loss(request, design.bound) <= best + 1e-9 * abs(best)


@pytest.mark.parametrize("name", REQUESTS)
def test_the_search_finds_what_brute_force_does(name):
    n, sites = 5, cloud(14, seed=3)
    assert math.comb(len(sites), n) > 2000  # or `auto` would try them all, and not search
    assert_optimal(name, n, sites, existing=cloud(1, seed=9), effort=0.05)


@pytest.mark.parametrize("seed", [0, 1, 2])
@pytest.mark.parametrize("name", REQUESTS)
def test_the_best_of_a_few_sets_is_found_and_never_beats_the_bound(name, seed):
    dim = 2 if name == "simplex-volume" else 1 + seed
    assert_optimal(name, 3, cloud(8, dim, seed), existing=cloud(seed, dim, 9), effort=0.2)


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
        ps.select(35, selector="polish", effort=0.25, **request).value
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


def test_many_centres_among_dense_sites_improve_on_greedy():
    sites = cloud(40_000)
    greedy = ps.select(300, domain=sites, selector="greedy")
    assert ps.select(300, domain=sites).value < 0.9 * greedy.value


def test_power_improves_on_greedy_where_a_sample_misses_the_corners():
    request = {"domain": cloud(10_000, 3), "kernel": "matern(nu=2.5, length_scale=0.5)"}
    greedy = ps.select(100, selector="greedy", **request)
    assert ps.select(100, **request).value < 0.95 * greedy.value


def test_a_thousand_free_points_come_close_to_the_hexagonal_packing():
    design = ps.select(1000, domain=SQUARE, criterion="maximin", effort=0.25)
    assert design.status == "done"
    assert pdist(design.points).min() > 0.9 * (2 / (3**0.5 * 1000)) ** 0.5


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

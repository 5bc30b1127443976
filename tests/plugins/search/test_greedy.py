import numpy as np
import pytest
from scipy.spatial.distance import cdist, pdist

import pointsmith as ps
from support import MATERN, cloud, data, matern, variance


@pytest.mark.parametrize(("size", "known"), [(300, 0), (9000, 0), (9000, 7)])
def test_blocked_p_greedy_agrees_with_brute_force(size, known):
    sites, points = cloud(size), cloud(known, seed=1)
    design = ps.select(60, domain=sites, kernel=MATERN, selector="greedy", existing=points)
    for index in design.indices:
        assert index == (variance(matern, points, sites).argmax() if len(points) else 0)
        points = np.vstack([points, sites[index]])
    assert design.value == pytest.approx(variance(matern, points, sites).max() ** 0.5)


@pytest.mark.parametrize(
    "criterion", ["ivar", "fekete", "d-optimal", "energy", "dispersion(4, nodes=64)"]
)
def test_each_greedy_step_is_the_best_one(criterion):
    sites, known = cloud(25), cloud(3, seed=1)
    request = {"domain": sites, "criterion": criterion, "existing": known}
    request |= (
        {"model": "polynomial(2, prior=1)"} if criterion == "d-optimal" else {"kernel": MATERN}
    )
    chosen = ps.select(3, selector="greedy", **request).indices
    sign = -1 if ps.create("criterion", criterion).maximize else 1
    for step, index in enumerate(chosen):
        losses = {
            i: sign * ps.evaluate(sites[[*chosen[:step], i]], **request)
            for i in range(25)
            if i not in chosen[:step]
        }
        assert index == min(losses, key=losses.get)


def test_kernel_criteria_against_dense_algebra():
    sites, points = cloud(200), cloud(9, seed=1)
    left, request = variance(matern, points, sites), {"domain": sites, "kernel": MATERN}
    assert ps.evaluate(points, **request) == pytest.approx(left.max() ** 0.5)
    assert ps.evaluate(points, criterion="ivar", **request) == pytest.approx(left.mean())
    determinant = np.linalg.slogdet(matern(points, points))[1]
    assert ps.evaluate(points, criterion="fekete", kernel=MATERN) == pytest.approx(determinant)


@pytest.mark.parametrize(("size", "dim", "n"), [(500, 2, 50), (20_000, 10, 60), (150_000, 3, 400)])
def test_farthest_point_sampling_is_exact(size, dim, n):
    sites = cloud(size, dim).round(2 if dim == 3 else 9)  # with ties and duplicates
    design = ps.select(n, domain=sites, selector="greedy")
    away = cdist(sites[design.indices[:1]], sites)[0]
    for index in design.indices[1:]:
        assert away[index] == pytest.approx(away.max(), rel=1e-12)
        away = np.minimum(away, cdist(sites[[index]], sites)[0])
    assert design.value == pytest.approx(away.max())
    assert 0.499 * design.value <= design.bound <= design.value


@pytest.mark.parametrize("rule", ["f", "f/P"])
def test_f_greedy_agrees_with_brute_force(rule):
    sites = cloud(150)
    values = np.sin(5 * sites[:, 0]) * sites[:, 1]
    selector = ps.create("selector", "f-greedy", values=values, rule=rule)
    design = ps.select(10, domain=sites, kernel=MATERN, selector=selector, existing=sites[:2])
    chosen = [0, 1]
    for index in design.indices:
        points = sites[chosen]
        errors = abs(
            values - matern(sites, points) @ np.linalg.solve(matern(points, points), values[chosen])
        )
        scores = errors / (
            1 if rule == "f" else np.sqrt(variance(matern, points, sites).clip(1e-9))
        )
        assert index == scores.argmax()
        chosen.append(index)


@pytest.mark.parametrize("kernel", ["gaussian", lambda x, y: (1 + x @ y.T) ** 2])
@pytest.mark.parametrize("selector", ["greedy", "auto"])
def test_points_stay_spread_when_the_rank_runs_out(kernel, selector):
    with pytest.warns(ps.PointsmithWarning, match="rank ran out"):
        design = ps.select(60, domain="interval(-1, 1)", kernel=kernel, selector=selector)
    assert "rank" in design.status
    assert np.diff(np.sort(design.points[:, 0])).max() < 0.07
    assert pdist(design.points).min() > 1e-3
    assert design.value < 1e-6


def test_duplicates_are_never_chosen_twice():
    sites = np.repeat(cloud(10), 3, axis=0)
    assert pdist(ps.select(10, domain=sites, kernel=MATERN).points).min() > 0
    with pytest.raises(ps.InfeasibleError, match="only 10 distinct"):
        ps.select(11, domain=sites, kernel=MATERN)


def test_new_points_fill_the_gaps_between_real_samples():
    request = {
        "domain": data("meuse-grid.csv"),
        "kernel": "matern(nu=1.5, length_scale=300)",
        "effort": 0.05,
    }
    filling = ps.select(40, existing=data("meuse-samples.txt"), **request)
    ignoring = ps.select(40, **request)
    assert len(filling.existing) == 155
    assert (
        cdist(filling.points, filling.existing).min()
        > 2 * cdist(ignoring.points, filling.existing).min()
    )

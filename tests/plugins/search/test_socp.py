import numpy as np
import pytest
from scipy.spatial.distance import pdist

import pointsmith as ps
from support import EXAMPLES, MATERN, cloud


@pytest.mark.parametrize(("example", "published"), [("brownian", 0.142), ("gaussian", 3.40e-5)])
def test_algorithm_1_beats_p_greedy_in_one_dimension(example, published):
    domain, kernel, n, relaxed = EXAMPLES[example]
    design = ps.select(n, domain=domain, kernel=kernel, selector="socp(strict=True)")
    assert design.value == pytest.approx(published, rel=0.01)
    assert design.value < ps.select(n, domain=domain, kernel=kernel, selector="greedy").value
    assert design.measure.value == pytest.approx(relaxed)
    padded = np.pad(design.weights, 1)
    assert (
        padded[design.indices + 1]
        >= np.maximum(padded[design.indices], padded[design.indices + 2]) - 1e-5
    ).all()


def test_a_hundred_points_on_the_sphere_grid():
    request = {"domain": "sphere(grid=25)", "kernel": "spherical"}
    design = ps.select(100, selector="socp", **request)
    assert pdist(design.points).min() > 0.01
    assert "local maxima" in design.status
    with pytest.raises(ps.InfeasibleError, match="local maxima"):
        ps.select(100, selector="socp(strict=True)", **request)


@pytest.mark.parametrize("rounding", ["maxima", "determinant"])
def test_algorithm_2_keeps_its_earlier_points(rounding):
    request = {"domain": "box([[-1,1],[-1,1]], grid=15)", "kernel": "gaussian"}
    few = ps.select(8, selector=f'socp-sequential([4, 8], "{rounding}")', **request)
    more = ps.select(14, selector=f'socp-sequential([4, 8, 12], "{rounding}")', **request)
    assert more.indices[:8].tolist() == few.indices.tolist()
    assert more.weights[more.indices[:12]] == pytest.approx(1)


def test_any_kernel_on_scattered_sites():
    request = {"domain": cloud(800), "kernel": MATERN}
    maxima = ps.select(20, selector="socp", **request)
    aware = ps.select(20, selector='socp(rounding="determinant")', **request)
    assert (
        maxima.details["log_det"]
        <= aware.details["log_det"] + 1e-9
        <= aware.details["relaxed_log_det"]
    )
    assert maxima.value < 1.5 * ps.select(20, selector="greedy", **request).value


def test_default_stages_skip_those_too_small_for_a_model():
    request = {"domain": cloud(200), "model": "polynomial(2)"}
    default = ps.select(12, selector="socp-sequential", **request)
    stated = ps.select(12, selector="socp-sequential(totals=[8])", **request)
    assert default.indices.tolist() == stated.indices.tolist()
    with pytest.raises(ps.InfeasibleError, match="Too few"):
        ps.select(12, selector="socp-sequential(totals=[4])", **request)


@pytest.mark.parametrize(
    ("n", "domain", "kernel", "selector"),
    [
        (9, "sphere(grid=15)", "spherical", "socp"),
        (9, "sphere(grid=15)", "spherical", "socp-sequential"),
        (15, "box([[-1,1],[-1,1]], grid=120)", "gaussian", "socp"),
    ],
)
def test_with_many_optima_the_solver_does_not_matter(n, domain, kernel, selector):
    request = {"domain": domain, "kernel": kernel, "selector": selector}
    first, second = (ps.select(n, solver=name, **request) for name in ("newton", "clarabel"))
    assert first.value == pytest.approx(second.value, rel=0.05)
    assert "not unique" in first.status
    assert "not unique" in second.status


@pytest.mark.parametrize("example", ["brownian", "gaussian", "square", "triangle", "disk"])
def test_a_unique_optimum_is_rounded_as_published(example):
    domain, kernel, n, _ = EXAMPLES[example]
    assert "not unique" not in ps.select(n, domain=domain, kernel=kernel, selector="socp").status


def test_sqp_does_not_round_the_optimum_that_a_solver_happens_to_give():
    request = {"domain": "sphere(grid=30)", "model": "polynomial(1)", "criterion": "e-optimal"}
    for solver in ("newton", "clarabel"):
        design = ps.select(6, selector="sqp", solver=solver, **request)
        assert "not be unique" in design.status
        assert design.value < 1.1 * 0.5  # the octahedron's


def test_sqp_is_as_good_on_any_solver_when_optima_differ_in_their_information():
    request = {"domain": "box([[-1,1],[-1,1]], grid=31)", "model": "polynomial(2)"}
    first, second = (
        ps.select(8, selector="sqp", criterion="e-optimal", solver=solver, **request).value
        for solver in ("newton", "clarabel")
    )
    assert first == pytest.approx(second, rel=0.05)


def test_strict_keeps_the_maxima_of_an_optimum_that_is_not_unique():
    domain, kernel, n, _ = EXAMPLES["sphere"]
    design = ps.select(n, domain=domain, kernel=kernel, selector="socp(strict=True)")
    assert design.value == pytest.approx(2.3e-2, rel=0.05)
    assert "not unique" in design.status

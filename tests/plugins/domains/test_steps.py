"""Factors that are set in steps."""

import itertools

import numpy as np
import pytest

import pointsmith as ps
from pointsmith import kit
from pointsmith.testing import check

QUICK = {"effort": 0.05}


def steps(low, high, step, **more):
    return {"range": [low, high], "step": step, **more}


def test_a_few_steps_give_the_best_of_all_designs_and_a_bound_that_holds():
    design = ps.select(4, domain={"t": steps(150, 200, 5)}, model="polynomial(3)", **QUICK)
    every = itertools.combinations(np.linspace(-1, 1, 11), 4)
    best = max(2 * np.linalg.slogdet(np.vander(runs))[1] for runs in every)
    assert sorted(design.points.ravel()) == [150, 165, 185, 200]
    assert design.value == pytest.approx(best) and design.efficiency > 0.99
    assert design.to_frame()["t"].dtype.kind == "i"


@pytest.mark.parametrize("digits", [2, 3, 9])
def test_many_steps_give_the_rounded_optimum_in_exact_decimals(digits):
    """A cubic's inner runs are best at ±1/√5."""
    domain = {"x": steps(-1, 1, 10.0**-digits)}
    design = ps.select(4, domain=domain, model="polynomial(3)", **QUICK)
    runs = np.sort(design.points.ravel())
    assert np.array_equal(runs, runs.round(digits)) and design.efficiency > 0.99
    assert runs == pytest.approx([-1, -(5**-0.5), 5**-0.5, 1], abs=max(10.0**-digits, 1e-4))


def test_whole_numbers_on_a_log_scale_are_spread_on_it(tmp_path):
    domain = {"size": steps(1, 10**9, 1, log=True)}
    design = ps.select(4, domain=domain, criterion="maximin", **QUICK)
    assert np.array_equal(design.points, design.points.round())
    assert np.sort(np.log10(design.points.ravel())) == pytest.approx([0, 3, 6, 9], abs=0.01)
    design.save(tmp_path / "sizes.json")
    assert ps.load(tmp_path / "sizes.json").to_frame().equals(design.to_frame())


@pytest.mark.parametrize("sizes", [(0.05,) * 3, (0.01,) * 8, (0.02, 0.05, 0.001), (1e-9,) * 4])
def test_a_mixture_lands_on_its_steps_and_near_its_projection(sizes):
    factors = {f"x{i}": steps(0, 1, size) for i, size in enumerate(sizes)}
    total = kit.Expression(f"{' + '.join(factors)} == 1")
    domain = ps.create("domain", "factors", **factors).restricted(total)
    places = np.random.default_rng(0).random((100, len(sizes)))
    landed = domain.project(places)
    runs = domain.metric.restore(landed)
    assert np.array_equal(runs, runs.round(9)) and runs.sum(1) == pytest.approx(1, abs=1e-14)
    assert runs / sizes == pytest.approx((runs / sizes).round(), abs=1e-6)
    assert abs(landed - domain.continuum().project(places)).max() <= 2 * max(sizes)


def test_the_mean_variance_over_many_steps_is_exact():
    factors, grid = dict.fromkeys("abcd", steps(0, 30, 1)), np.linspace(-1, 1, 31)
    asked = {"model": "formula('a + b + c + d + I(a**2)')", "criterion": "i-optimal"}
    runs = np.random.default_rng(0).integers(0, 31, (9, 4))
    rows = np.column_stack([np.ones(9), grid[runs], grid[runs[:, 0]] ** 2])
    second, fourth = np.mean(grid**2), np.mean(grid**4)
    moments = np.diag([1, *[second] * 4, fourth])
    moments[0, 5] = moments[5, 0] = second
    wanted = np.trace(np.linalg.solve(rows.T @ rows, moments))
    assert ps.evaluate(runs, domain=factors, **asked) == pytest.approx(wanted, rel=1e-9)


def test_a_bound_under_a_condition_sees_the_range_between_the_steps():
    asked = {"model": "formula('x + I(x**2) + I(x**3) + k')", "where": "k <= 2", **QUICK}
    bounds = [
        ps.select(8, domain={"x": x, "k": [1, 2, 3]}, **asked).bound
        for x in ([0, 997], steps(0, 997, 1))
    ]
    assert bounds[1] == pytest.approx(bounds[0], abs=0.02)


def test_steps_may_be_a_category():
    factors = {"t": steps(0, 2, 1), "x": [0, 1]}
    design = ps.select(4, domain=factors, model="formula('C(t) + x')", **QUICK)
    assert set(design.points[:, 0]) == {0, 1, 2}


def test_an_end_that_no_step_reaches_is_named():
    design = ps.select(2, domain={"t": steps(0.1, 1, 0.2)}, model="polynomial(1)", effort=0)
    assert sorted(design.points.ravel()) == [0.1, 0.9] and "ends at 0.9" in design.status


@pytest.mark.parametrize("step", [0, -1, 11, "5", None, True, float("nan"), 1e-300])
def test_a_bad_step_is_refused(step):
    with pytest.raises(ps.InputError, match="step"):
        ps.create("domain", "factors", t=steps(0, 10, step))


def test_a_domain_with_steps_conforms():
    check(
        "domain", ps.create("domain", "factors", a=steps(0, 1, 0.001), b=steps(1, 900, 1, log=True))
    )


def test_runs_in_groups_keep_to_fine_steps_and_lose_nothing_by_them():
    asked = {"model": "formula('t + I(t**2) + I(t**3) + x')", "criterion": "i-optimal", **QUICK}
    others = {"x": [0, 1], "plot": {"groups": 5, "ratio": 1, "holds": ["t"]}}
    free, stepped = (
        ps.select(10, domain={"t": t, **others}, **asked) for t in ([0, 997], steps(0, 997, 1))
    )
    assert np.array_equal(stepped.points[:, 0], stepped.points[:, 0].round())
    assert stepped.value == pytest.approx(free.value, rel=1e-3)

"""The detectable effect, against its definition, brute force and the known number of runs."""

import itertools

import numpy as np
import pytest
from scipy import optimize, stats

import pointsmith as ps

NAME = "detectable-effect"
LEVELS = {"a": {"levels": [0, 1]}, "oil": ["X", "Y", "Z"]}
PLACES = list(itertools.product([0, 1], range(3)))


def needed(df, error_df, power=0.8, alpha=0.05):
    critical = stats.f.isf(alpha, df, error_df)
    return optimize.brentq(lambda x: stats.ncf.sf(critical, df, error_df, x) - power, 1e-3, 1e5)


def of_main_effects(runs, noncentralities):
    f = np.array([[1, 2 * a - 1, *[(1, 0), (0, 1), (-1, -1)][oil]] for a, oil in runs])
    if np.linalg.matrix_rank(f) < 4:
        return np.inf
    c, b = np.linalg.inv(f.T @ f), np.array([1, -1])
    return np.sqrt(max(noncentralities * [c[1, 1], 1 / (b @ np.linalg.solve(c[2:, 2:], b))]))


def test_the_value_is_the_effect_at_which_the_weakest_test_has_the_power():
    runs = [*PLACES, *PLACES[:3]]
    wanted = of_main_effects(runs, np.array([needed(df, 5, 0.9, 0.1) for df in (1, 2)]))
    criterion = f"{NAME}(power=0.9, alpha=0.1)"
    found = ps.evaluate(runs, domain=LEVELS, model="polynomial(noise=4)", criterion=criterion)
    assert found == pytest.approx(wanted, rel=1e-9)


def test_the_search_and_the_bound_agree_with_brute_force():
    n = 7
    shifts = np.array([needed(df, n - 4) for df in (1, 2)])
    every = itertools.combinations_with_replacement(PLACES, n)
    best = min(of_main_effects(runs, shifts) for runs in every)
    design = ps.select(n, domain=LEVELS, model="polynomial", criterion=NAME, effort=0.02)
    assert design.value == pytest.approx(best)
    assert 0.85 * best < design.bound <= best
    assert design.details["detectable_effect"] == pytest.approx(best)


def test_the_bound_on_a_table_holds_without_replicates():
    sites = np.random.default_rng(0).uniform(3, 9, (9, 2))
    asked = {"domain": sites, "model": "polynomial", "criterion": NAME}
    coded = np.column_stack([np.ones(9), 2 * (sites - sites.min(0)) / np.ptp(sites, axis=0) - 1])
    subsets = (coded[list(rows)] for rows in itertools.combinations(range(9), 5))
    best = np.sqrt(needed(1, 2) * min(np.linalg.inv(f.T @ f).diagonal()[1:].max() for f in subsets))
    design = ps.select(5, **asked)
    assert design.value == pytest.approx(best)
    assert 0.7 * best < design.bound <= best


def test_three_factors_need_34_runs_for_half_a_standard_deviation():
    cube = {name: {"levels": [-1, 1]} for name in "abc"}
    design = ps.select(40, domain=cube, model="polynomial", criterion=NAME, until=0.5, effort=0)
    assert len(design.points) == 34
    assert min(design.power(0.5).values()) > 0.8


def test_a_label_that_the_pattern_slights_is_pointed_out():
    design = ps.select(12, domain=LEVELS, model="polynomial", criterion=NAME, effort=0.02)
    assert "oil = Z no effect" in design.status


@pytest.mark.parametrize(
    ("n", "changes", "said"),
    [
        (4, {}, "a test needs one more run"),
        (8, {"model": "polynomial(prior=1)"}, "no prior"),
        (8, {"model": "formula('1')"}, "tests the terms of a regression"),
        (5, {"model": None, "kernel": "gaussian"}, "tests the terms of a regression"),
        (8, {"criterion": f"{NAME}(power=80)"}, "between 0 and 1"),
        (8, {"criterion": f"{NAME}(power=0.04)"}, "more than alpha"),
    ],
)
def test_what_cannot_be_tested_is_refused(n, changes, said):
    with pytest.raises(ps.InputError, match=said):
        ps.select(n, **{"domain": LEVELS, "model": "polynomial", "criterion": NAME} | changes)


def test_of_equally_good_designs_the_least_aliased_is_chosen():
    cube = {name: {"levels": [-1, 1]} for name in "abcd"}
    design = ps.select(8, domain=cube, model="polynomial", criterion=NAME, effort=0.02)
    assert design.value == pytest.approx(np.sqrt(needed(1, 3) / 8))
    assert design.details["largest_alias"] == 0


def split_plot(groups):
    plot = {"groups": groups, "ratio": 2, "holds": ["oven"]}
    domain = {"oven": [-1, 1], "spice": [-1, 1], "plot": plot}
    return {"domain": domain, "model": "formula('oven*spice')", "criterion": NAME, "effort": 0.02}


def test_a_split_plot_needs_the_runs_that_its_whole_plot_error_asks_for():
    """In 8 plots of k runs, the oven's coefficient has the variance (2 + 1/k) / 8, on 6 df."""
    wanted = np.sqrt(needed(1, 6) * (2 + 1 / 2) / 8)
    design = ps.select(24, until=1.0001 * wanted, **split_plot(8))
    assert len(design.points) == 16
    assert (design.value, design.bound) == pytest.approx((wanted, wanted))
    assert "more groups would gain more" in design.status


def test_too_few_whole_plots_are_refused_at_any_number_of_runs():
    with pytest.raises(ps.InfeasibleError, match="3 groups or more"):
        ps.select(40, until=1, **split_plot(2))

"""Degrees of freedom, power and confounding, against skpr, dense algebra and a simulation."""

import itertools
import json
import pickle

import numpy as np
import pytest
from scipy import stats

import pointsmith as ps
from pointsmith._inference.f_test import noncentrality_for, power_of

MIXED = {"a": [10, 20], "b": [0, 1], "c": ["X", "Y", "Z"]}
FACTORIAL = [list(run) for run in itertools.product([10, 20], [0, 1], "XYZ")]
SQUARE = {"a": [-1, 1], "b": [-1, 1]}


def dense_power(covariance, columns, effect, error_df, alpha=0.05):
    pattern = effect * (-1.0) ** np.arange(len(columns))
    shift = pattern @ np.linalg.solve(covariance[np.ix_(columns, columns)], pattern)
    return stats.ncf.sf(stats.f.isf(alpha, len(columns), error_df), len(columns), error_df, shift)


@pytest.mark.parametrize(("df", "error_df"), [(1, 1), (1, 7), (4, 2), (30, 500), (2, 100_000)])
@pytest.mark.parametrize("alpha", [0.2, 0.05, 0.001])
def test_the_power_is_that_of_the_noncentral_f(df, error_df, alpha):
    critical = stats.f.isf(alpha, df, error_df)
    for shift in (1e-3, 1.0, 12.0, 300.0, 2e4, 3e7):
        wanted = stats.ncf.sf(critical, df, error_df, shift)
        assert power_of(shift, df, error_df, alpha) == pytest.approx(wanted, abs=1e-7)
    needed = noncentrality_for(0.9, df, error_df, alpha)
    assert stats.ncf.sf(critical, df, error_df, needed) == pytest.approx(0.9, abs=1e-7)


@pytest.mark.parametrize("model", ["formula('.')", "polynomial(noise=9)"])
def test_the_powers_of_a_factorial_are_skprs(model):
    found = ps.assess(FACTORIAL, domain=MIXED, model=model)
    assert found.power() == pytest.approx(
        {"a": 0.8424665, "b": 0.8424665, "c": 0.5165386}, abs=1e-7
    )
    assert (found.details["residual_df"], found.details["pure_error_df"]) == (7, 0)
    assert found.power({"c": found.details["detectable_effect"]}) == pytest.approx({"c": 0.8})


def test_unbalanced_runs_agree_with_dense_algebra():
    rng = np.random.default_rng(0)
    x, labels = rng.choice([-1, 0.3, 1], 30), np.arange(30) ** 2 % 7 % 4
    labels[:4], x[:4] = 3, [-1, 1, 1, 0.3]
    coded = (np.eye(4)[:, :3] - np.eye(4)[:, 3:])[labels]
    f = np.column_stack([x**0, x, coded, x[:, None] * coded])
    runs = [[a, "PQRS"[label]] for a, label in zip(x, labels, strict=True)]
    domain = {"x": [-1, 1], "oil": list("PQRS")}
    found = ps.assess(runs[9:], existing=runs[:9], domain=domain, model="formula('x*oil')")
    terms = {"x": [1], "oil": [2, 3, 4], "x:oil": [5, 6, 7]}
    wanted = {k: dense_power(np.linalg.inv(f.T @ f), v, 0.7, 22, 0.1) for k, v in terms.items()}
    assert found.power(0.7, alpha=0.1) == pytest.approx(wanted, abs=1e-9)
    assert found.details["pure_error_df"] == 30 - len(set(map(tuple, runs)))


def test_a_box_in_other_units_is_coded():
    unit = np.random.default_rng(1).uniform(-1, 1, (12, 2))
    wanted = ps.assess(unit, domain=SQUARE, model="polynomial(2)").power()
    box = "box(bounds=[[990, 1010], [0, 2]])"
    found = ps.assess(unit * [10, 1] + [1000, 1], domain=box, model="polynomial(2)").power()
    assert list(found.values()) == pytest.approx(list(wanted.values()))


def split_plot(ratio):
    """Six plots of four runs. The oven is held, and the spice varies within a plot."""
    runs = np.array(
        [[(-1) ** plot, (-1) ** run, plot + 1] for plot in range(6) for run in range(4)]
    )
    plot = {"groups": 6, "ratio": ratio, "holds": [] if ratio == "fixed" else ["oven"]}
    domain = {"oven": [-1, 1], "spice": [-1, 1], "plot": plot}
    return runs, ps.assess(runs, domain=domain, model="formula('oven*spice')")


def test_a_split_plots_powers_agree_with_a_simulated_analysis_of_variance():
    (runs, found), draws, effect = split_plot(2), 100_000, 0.6
    rng, (oven, spice, _) = np.random.default_rng(0), runs.T.reshape(3, 6, 4)
    y = effect * (oven + spice + oven * spice) + rng.normal(size=(draws, 6, 4))
    y += 2**0.5 * rng.normal(size=(draws, 6, 1))
    means = y.mean(2, keepdims=True)
    between, within = means - means.mean(1, keepdims=True) + 0 * y, y - means
    columns = {"oven": oven, "spice": spice, "oven:spice": oven * spice}
    squares = {name: (y * column).sum((1, 2)) ** 2 / 24 for name, column in columns.items()}
    plot_error = (np.square(between).sum((1, 2)) - squares["oven"]) / 4
    run_error = (np.square(within).sum((1, 2)) - squares["spice"] - squares["oven:spice"]) / 16
    for name, power in found.power(effect).items():
        error, df = (plot_error, 4) if name == "oven" else (run_error, 16)
        simulated = (squares[name] / error > stats.f.isf(0.05, 1, df)).mean()
        assert power == pytest.approx(simulated, abs=0.005), name
    figures = [found.details[f"{k}_df"] for k in ("between_groups", "within_groups", "pure_error")]
    assert figures == [4, 16, 16]
    assert found.details["largest_variance_inflation"] == pytest.approx(1)
    assert not found.confounded


def test_fixed_blocks_cost_degrees_of_freedom_and_may_hide_a_term():
    runs, found = split_plot("fixed")
    f = np.column_stack([runs[:, 1], runs[:, 0] * runs[:, 1], np.eye(6)[runs[:, 2] - 1]])
    assert found.details["residual_df"] == 16
    assert found.power(0.4)["spice"] == pytest.approx(
        dense_power(np.linalg.inv(f.T @ f), [0], 0.4, 16)
    )
    assert found.power()["oven"] == 0
    assert "oven is confounded with plot" in found.confounded
    assert "detectable_effect" not in found.details


def test_two_whole_plots_cannot_test_the_factor_that_they_hold():
    runs = [[(-1) ** plot, (-1) ** run, plot + 1] for plot in range(2) for run in range(3)]
    domain = SQUARE | {"plot": {"groups": 2, "holds": ["a"]}}
    found = ps.assess(runs, domain=domain, model="formula('.')")
    assert "no error is left to test a: add groups" in found.summary()


def test_potential_terms_take_no_degrees_of_freedom():
    found = ps.assess(FACTORIAL, domain=MIXED, model="formula('.', potential='.**2')")
    assert found.power() == pytest.approx({"a": 0.8424665, "b": 0.8424665, "c": 0.5165386})


def test_a_nonlinear_model_has_degrees_of_freedom_but_no_terms_to_test():
    model = "nonlinear('V*x/(K + x)', parameters={'V': 1, 'K': 1})"
    found = ps.assess([[1], [1], [2], [4]], domain={"x": [0, 4]}, model=model)
    assert (found.details["residual_df"], found.details["pure_error_df"]) == (2, 1)
    with pytest.raises(ps.InputError, match="no terms to test"):
        found.power()


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (({"d": 1},), "no term is named"),
        (("big",), "effect"),
        ((1, 5), "For 5%, write 0.05"),
    ],
)
def test_a_bad_effect_or_level_is_refused(arguments, said):
    with pytest.raises(ps.InputError, match=said):
        ps.assess(FACTORIAL, domain=MIXED, model="polynomial").power(*arguments)


@pytest.mark.parametrize(
    ("runs", "said"),
    [
        ("-+X +-X --X ++X", ["the model leaves out c, and the runs do not vary it"]),
        ("-+X +-Y --X ++Y", ["a is confounded with c, which the model leaves out"]),
        ("-+X +-X --Y ++Y --X ++X -+Y +-Y", []),
        (
            "-+X --Y -+Y --X ++X +-Y ++Y +-X",
            ["a (R² = 0.76) is partly confounded with the run order"],
        ),
        ("--X ++X --Y ++Y", ["these runs cannot tell a, b from the other terms"]),
    ],
)
def test_what_is_confounded_is_named(runs, said):
    rows = [[int(f"{a}1"), int(f"{b}1"), c] for a, b, c in runs.split()]
    found = ps.assess(rows, domain=SQUARE | {"c": ["X", "Y"]}, model="formula('a + b')")
    assert list(found.confounded) == said


def test_blocks_by_quotas_are_named_with_what_they_confound():
    class Poor(ps.Selector):
        honours = frozenset({"replicates", "quotas"})

        def select(self, problem):
            return ps.Selection(np.array([[0.0, 0, 0], [0, 1, 0], [1, 0, 1], [1, 1, 1]]))

    asked = {"domain": SQUARE | {"day": ["Mon", "Tue"]}, "quotas": {"day": 2}, "selector": Poor()}
    assert "a is confounded with day" in ps.select(4, model="formula('a + b')", **asked).status
    said = ps.select(4, model="formula('b + day')", **asked).status
    assert "day is confounded with the run order" in said


@pytest.mark.parametrize(
    ("days", "is_lost"), [(["ab", "bc"], False), (["abc", "abc"], False), (["ab", "cc"], True)]
)
def test_fixed_blocks_take_only_the_constant_from_a_mixture(days, is_lost):
    domain = {name: [0, 1] for name in "abc"} | {"day": {"groups": 2, "ratio": "fixed"}}
    runs = [
        [*(float(name == pure) for name in "abc"), day]
        for day, blends in enumerate(days, 1)
        for pure in blends
    ]
    asked = {"domain": domain, "where": "a + b + c == 1", "model": "formula('0 + a + b + c')"}
    assert any("cannot tell" in said for said in ps.assess(runs, **asked).confounded) == is_lost


def test_terms_that_the_goal_does_not_need_are_no_fault():
    asked = {"domain": {name: [0, 1] for name in "abc"}, "where": "a + b + c == 1"}
    asked |= {"model": "formula('0 + a + b + c')", "selector": "greedy"}
    status = ps.select(2, criterion="c-optimal(c={'b': 1})", **asked).status
    assert "the design estimates c" in status and "cannot tell" not in status
    assert "cannot tell" in ps.select(2, criterion="maximin", **asked).status


def test_what_the_domain_fixes_or_ties_is_no_finding():
    domain, runs = SQUARE | {"c": [-1, 1]}, [[-1, 1, 1], [1, -1, 1], [0, 0, 1]]
    found = ps.assess(runs, domain=domain, where="a + b == 0 and c == 1", model="formula('a')")
    assert not found.confounded


def test_g_efficiency_counts_earlier_runs_outside_the_domain():
    earlier = [[-1, -1], [-1, 1], [1, -1], [1, 1], [1, 1]]
    asked = {"domain": SQUARE, "model": "formula('a*b')", "where": "b == 1"}
    found = ps.assess([[-1, 1], [-1, 1], [1, 1]], existing=earlier, **asked)
    assert found.details["g_efficiency"] == pytest.approx(50)


def test_a_saturated_design_says_so_everywhere(tmp_path):
    cube = SQUARE | {"<c>": [-1, 1]}
    design = ps.select(4, domain=cube, model="polynomial", selector="greedy")
    design.save(tmp_path / "runs.json")
    loaded = ps.load(tmp_path / "runs.json")
    assert design.details["residual_df"] == 0
    assert "saturated" in design.summary()
    assert "a with b:<c>" in design.summary()
    assert loaded.summary() == pickle.loads(pickle.dumps(design)).summary() == design.summary()
    loaded.report(tmp_path / "runs.html")
    page = (tmp_path / "runs.html").read_text("utf-8")
    assert "The design is saturated" in page
    assert "<td>&lt;c&gt;</td>" in page


def test_the_command_line_gives_the_tests_of_chosen_and_given_runs(cli, tmp_path):
    saved = str(tmp_path / "runs.json")
    asked = ["--domain", "factors(a=[0, 1], b=[0, 1])", "--model", "polynomial"]
    _, output, said = cli(
        "select", "-n", "8", *asked, "--selector", "greedy", "--json", "-o", saved
    )
    chosen = json.loads(output)["assessment"]
    assert "power" in said
    assert (chosen["residual_df"], chosen["saturated"]) == (5, False)
    assert ps.load(saved).power() == {term["name"]: term["power"] for term in chosen["terms"]}
    _, output, said = cli("evaluate", saved, "--json")
    assert json.loads(output)["assessment"]["terms"] == chosen["terms"]
    assert "residual df" in said

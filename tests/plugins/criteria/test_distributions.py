"""Distributions as targets, densities as importance, and the error of an estimate."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
import shapely
from scipy import stats
from scipy.stats import binom, expon, gamma, lognorm, multivariate_normal, norm, uniform

import pointsmith as ps

QUICK = {"criterion": "mean-distance", "selector": "greedy"}
LATIN = {"latin": True, "criterion": "mean-distance", "effort": 0.01}
SQUARE = "box([[0, 1], [0, 1]])"


def mean_square(point, **request):
    """E|X − point|², which is the sum of the variances and the squared distance from the mean."""
    return ps.evaluate([point], criterion="mean-distance", **request)


def distribution_of(**request):
    class Spy(ps.Criterion):
        takes_targets = True

        def value(self, problem, points):
            seen.append(problem.targets.distribution)
            return 0.0

    seen = []
    ps.evaluate([[1, 1]], criterion=Spy(), **request)
    return seen[0]


class Squares:
    """It draws from NumPy's global generator."""

    def rvs(self, count):
        return np.random.rand(count, 2) ** 2  # noqa: NPY002


class Framed:
    def rvs(self, size, random_state):
        return pd.DataFrame({"b": random_state.normal(5, 1, size), "a": np.zeros(size)})


@pytest.mark.parametrize(
    ("targets", "expected"),
    [
        ([norm(1, 2), expon()], 5 + 2),
        ("[norm(1, scale=2), expon()]", 5 + 2),
        (["norm(1, 2)", "binom(4, 0.5)"], 5 + 5),
        ([stats.Normal(mu=1, sigma=2), 2 * stats.Uniform(a=0, b=3)], 5 + 12),
        ([stats.cosine(), norm()], stats.cosine.var() + 1),
        ([stats.exponnorm(1), norm()], 3 + 1),
        (multivariate_normal([1, 0], [[2, 1], [1, 3]]), 1 + 2 + 3),
        (Squares(), 2 / 5),
        (stats.gaussian_kde([[0, 3, 0], [0, 0, 3]], bw_method=0.01), 6),
    ],
)
def test_the_mean_is_the_expectation(targets, expected):
    assert mean_square([0, 0], targets=targets) == pytest.approx(expected, rel=0.02)


def test_four_points_for_a_normal_are_those_of_lloyd_and_max():
    design = ps.select(4, targets=norm(), criterion="mean-distance", effort=0.05)
    assert np.sort(design.points.ravel()) == pytest.approx([-1.51, -0.453, 0.453, 1.51], abs=0.003)
    assert abs(design.value - 0.117482) < 3 * design.details["error"] < 0.003


def test_points_lie_where_the_mass_is_in_twenty_dimensions():
    design = ps.select(2, targets=[norm()] * 20, **QUICK)
    assert design.value < 20  # one point at the centre; an even mesh's others would gain nothing
    assert (np.linalg.norm(design.points, axis=1) < 3).all()


def test_a_search_that_is_stopped_ends_where_the_mass_is():
    design = ps.select(6, targets=[norm()] * 8, criterion="mean-distance", time_limit=0)
    assert np.linalg.norm(design.points, axis=1).max() < 6  # a corner is 12 away


def test_names_are_matched_with_the_axes():
    sites = pd.DataFrame({"a": [0.0, 1], "b": [0.0, 1]})
    named = {"b": norm(5, 1), "a": norm(0, 1e-6)}
    assert mean_square([0, 5], domain=sites, targets=named) == pytest.approx(1, rel=0.01)
    assert mean_square([0, 5], domain=sites, targets=Framed()) == pytest.approx(1, rel=0.05)
    assert ps.select(1, targets=named | {"a": norm()}, **QUICK).columns == ["b", "a"]


def test_the_global_generator_neither_matters_nor_changes():
    values = []
    for seed in (1, 2):
        np.random.seed(seed)  # noqa: NPY002
        values.append(mean_square([0, 0], targets=Squares()))
        assert np.random.rand() == np.random.RandomState(seed).rand()  # noqa: NPY002
    assert values[0] == values[1]


def test_scale_without_a_domain_is_by_the_distribution():
    value = mean_square([0, 50], targets=[norm(), norm(50, 100)], scale="sd")
    assert value == pytest.approx(2, rel=0.01)


def test_an_interpolant_keeps_the_scaling_of_the_distribution():
    design = ps.select(1, targets=[norm(0, 10)], scale="sd", **QUICK)
    surrogate = ps.interpolate(design, [1.0], kernel="matern(0.5, 1)")
    assert surrogate(design.points + 10) == pytest.approx(np.exp(-1), rel=0.01)


def test_criteria_get_the_distribution_in_their_own_coordinates():
    found = distribution_of(domain="factors(a=[0, 2], b=[1, 5])", targets=[norm(1, 4), gamma(2, 1)])
    assert [(own.mean(), own.std()) for own in found.marginals] == pytest.approx(
        np.array([(0.5, 2), (0.5, 2**0.5 / 4)])
    )
    assert found.normal is None
    found = distribution_of(targets=multivariate_normal([1, 2], [[1, 3], [3, 16]]), scale="sd")
    assert found.marginals is None
    assert found.normal[1] == pytest.approx(np.array([[1, 0.75], [0.75, 1]]), abs=0.01)
    assert np.cov(found.sample(4096).T) == pytest.approx(found.normal[1], abs=0.01)
    assert distribution_of(targets=[norm()] * 2, importance=lambda x: x[:, 0] ** 2) is None


def test_where_and_importance_change_the_measure():
    half = {"domain": "factors(a=[0, 1])", "targets": [uniform()], "where": "a <= 0.5"}
    assert mean_square([0], **half) == pytest.approx(1 / 12, rel=0.01)
    for least in (0, 2):
        tail = {"targets": [norm()], "importance": lambda x, least=least: 1.0 * (x[:, 0] > least)}
        expected = stats.truncnorm(least, np.inf).moment(2)
        assert mean_square([0], **tail) == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize("more", [{}, {"criterion": "maximin", "effort": 0}, {"scale": "sd"}])
def test_latin_cuts_at_the_quantiles(more):
    targets, shares = [norm(3, 2), gamma(2), binom(3, 0.4)], (np.arange(7) + 0.5) / 7
    design = ps.select(7, targets=targets, **LATIN | more)
    expected = np.column_stack([own.ppf(shares) for own in targets])
    assert np.sort(design.points, axis=0) == pytest.approx(expected)
    assert ps.evaluate(design) == pytest.approx(design.value)


def test_latin_on_factors_keeps_to_their_ranges_and_levels():
    domain = "factors(a=[0, 9], b={'range': [0.01, 99], 'log': True}, c=['x', 'y', 'z'])"
    design = ps.select(6, domain=domain, targets={"b": lognorm(1), "a": norm()}, **LATIN)
    a, b, c = np.sort(design.points, axis=0).T
    shares = (np.arange(6) + 0.5) / 6
    assert a == pytest.approx(stats.halfnorm.ppf(shares))
    assert b == pytest.approx(lognorm(1).ppf(shares))
    assert c.tolist() == [0, 0, 1, 1, 2, 2]
    assert "a holds 50.0%" in design.status


def test_only_a_maximum_over_draws_has_a_bound():
    request = {"domain": "interval(-3, 3, grid=13)", "targets": [norm()], "selector": "greedy"}
    assert ps.select(2, kernel="matern(1.5)", criterion="ivar", **request).bound is None
    worst = ps.select(2, criterion="minimax", **request)
    assert 0 < worst.bound <= worst.value
    assert "worst of 16,384 draws" in worst.status


def test_the_error_shows_what_the_search_gained_from_its_nodes():
    request = {"domain": SQUARE, "kernel": "matern(1.5, 0.3)"}
    with pytest.warns(ps.PointsmithWarning, match="rough estimate"):
        design = ps.select(12, criterion="ivar(nodes=16)", selector="greedy", **request)
    truth = ps.evaluate(design.points, criterion="ivar", **request)
    assert design.value < 0.5 * truth
    assert design.details["error"] == pytest.approx(truth - design.value, rel=0.3)
    assert design.details["held_out_value"] == pytest.approx(truth, rel=0.3)


def test_an_exact_value_has_no_error():
    assert "error" not in ps.select(2, domain=np.arange(9), **QUICK).details
    assert "error" not in ps.select(2, domain=SQUARE, selector="greedy").details


def test_the_error_counts_small_districts_that_are_taken_at_their_middles():
    cells = [shapely.box(i, j, i + 1, j + 1) for i in range(30) for j in range(30)]
    features = [
        {"type": "Feature", "geometry": cell.__geo_interface__, "properties": {"people": 1}}
        for cell in cells
    ]
    districts = {"type": "FeatureCollection", "features": features}
    request = {"domain": [[0, 0], [15, 15]], "geographic": False, "importance": "people"}
    design = ps.select(1, targets=districts, **request, **QUICK)
    assert 0 < abs(design.value - 150) < 3 * design.details["error"] < 3


def test_a_measure_gives_its_error(tmp_path):
    request = {"domain": "interval(-1, 1, grid=3)", "model": "polynomial(1)"}
    measure = ps.relax(1, targets=[norm()], criterion="i-optimal", **request)
    assert abs(measure.value - 2) < 3 * measure.details["error"] < 0.01
    measure.save(tmp_path / "measure.json")
    assert json.loads((tmp_path / "measure.json").read_text())["details"] == measure.details


def test_a_density_in_many_dimensions_is_followed():
    def humps(x):
        return np.exp(-((x - 2) ** 2).sum(1) / 2) + 3 * np.exp(-((x + 2) ** 2).sum(1) / 2)

    value = mean_square([2] * 8, domain=f"box({[[-7, 7]] * 8})", importance=humps)
    assert value == pytest.approx(8 + 0.75 * 8 * 16, rel=0.05)


def test_a_skewed_density_in_a_corner_is_followed():
    box = f"box({[[0, 30]] * 4})"
    value = mean_square([0] * 4, domain=box, importance=lambda x: np.exp(-x.sum(1)))
    assert value == pytest.approx(4 * 2, rel=0.05)


def test_a_weight_on_few_draws_warns():
    with pytest.warns(ps.PointsmithWarning, match="few nodes"):
        mean_square([0], targets=[norm()], importance=lambda x: 1.0 * (x[:, 0] > 3.5))


@pytest.mark.parametrize(
    "targets",
    [
        {"a b": stats.Normal(mu=1, sigma=2), "c": gamma(2, scale=3)},
        multivariate_normal([0, 1], [[1, 0.5], [0.5, 1]]),
    ],
)
def test_a_saved_design_keeps_the_distribution(targets, tmp_path):
    design = ps.select(2, targets=targets, **QUICK)
    design.save(tmp_path / "design.json")
    for kept in (ps.load(tmp_path / "design.json"), pickle.loads(pickle.dumps(design))):
        assert ps.evaluate(kept) == pytest.approx(design.value, rel=1e-12)
        assert kept.details == design.details


@pytest.mark.parametrize("dim", [1, 3])
def test_plots_show_the_distribution(dim):
    figure = ps.select(2, targets=[norm()] * dim, **QUICK).plot()
    assert "targets" in [text.get_text() for text in figure.legends[0].get_texts()]


def test_flags_and_job_files_take_the_text(cli, tmp_path):
    flags = ["-n", 1, "--criterion", "mean-distance", "--selector", "greedy", "-o", "flag.json"]
    assert "held out value" in cli("select", "--targets", "[norm(0, 1), expon(2)]", *flags)[2]
    assert "its error is about" in cli("evaluate", "flag.json")[2]
    lines = ["n = 1", 'criterion = "mean-distance"', 'selector = "greedy"', 'output = "job.json"']
    lines += ["[targets]", 'a = "norm(0, 1)"', 'b = "expon(2)"']
    (tmp_path / "job.toml").write_text("\n".join(lines))
    assert not cli("run", "job.toml")[0]
    assert ps.load("job.json").value == ps.load("flag.json").value


@pytest.mark.parametrize(
    ("request_", "message"),
    [
        ({"targets": "[nrom(0, 1)]"}, 'Did you mean "norm"'),
        ({"targets": "[norm(0, 1)"}, "cannot read"),
        ({"targets": "[norm(len('a'))]"}, "nothing is calculated"),
        ({"targets": [norm(0, -1)]}, "not valid"),
        ({"targets": [gamma]}, "missing"),
        ({"targets": [norm(), 3]}, "x2: expected a SciPy distribution"),
        ({"targets": stats.wishart(3, np.eye(2))}, "a row for each draw"),
        ({"targets": [norm()], "domain": SQUARE}, "of 2 coordinates"),
        ({"targets": {"x1": norm()}, "domain": SQUARE}, '"x2" has no distribution'),
        ({"targets": [norm()], "importance": [1]}, "takes a function"),
        ({"targets": [norm()], "criterion": "maximin"}, "takes no targets"),
    ],
)
def test_bad_distributions_are_refused(request_, message):
    with pytest.raises(ps.PointsmithError, match=message):
        ps.select(2, **request_)


def test_the_command_line_prints_the_error_of_an_estimate(cli):
    flags = ["--targets", "[norm(0, 1)]", "--criterion", "mean-distance", "--selector", "greedy"]
    printed = json.loads(cli("select", "-n", "3", *flags, "--json")[1])
    assert 0 < printed["error"] < 0.1 * printed["value"]

import json
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import null_space
from scipy.spatial.distance import cdist
from scipy.stats import multivariate_normal

import pointsmith as ps
from support import cloud, data, matern

vague = pytest.mark.filterwarnings("ignore:The samples do not determine")


@pytest.fixture(scope="module")
def pilot():
    x, random = cloud(70), np.random.default_rng(1)
    covariance = 2 * matern(x, x, 0.2) + 0.3 * np.eye(70)
    height = random.random(70)
    values = np.linalg.cholesky(covariance) @ random.normal(size=70) + 5 + 3 * height
    return pd.DataFrame({"a": 500 * x[:, 0], "b": 500 * x[:, 1], "height": height, "v": values})


def test_meuse_agrees_with_nlme():
    found = ps.fit(data("meuse-samples.txt"), "log(zinc)", "matern(nu=0.5)", "1 + sqrt(dist)")
    figures = found.variance, found.length_scale, found.noise
    assert figures == pytest.approx((0.14903, 192.51, 0.048712), rel=1e-3)


@vague
def test_the_likelihood_and_leave_one_out_are_those_of_brute_force(pilot):
    found = ps.fit(pilot, "v", trend="1 + height", columns="a,b")
    x, y = pilot[["a", "b"]].to_numpy(), pilot.v.to_numpy()
    terms = np.column_stack([np.ones(70), pilot.height])
    contrasts = null_space(terms.T)

    def covariance(variance, length, noise):
        return variance * matern(x, x, length) + noise * np.eye(70)

    def likelihood(numbers):
        among = contrasts.T @ covariance(*numbers) @ contrasts
        return multivariate_normal(cov=among).logpdf(contrasts.T @ y)

    best = np.array([found.variance, found.length_scale, found.noise])
    assert likelihood(best) == pytest.approx(found.log_likelihood)
    for step in np.vstack([np.eye(3), -np.eye(3)]):
        assert likelihood(best * (1 + 0.002 * step)) < found.log_likelihood
    whole = np.block([[covariance(*best), terms], [terms.T, np.zeros((2, 2))]])
    errors, variances = [], []
    for row in range(70):
        rest = np.delete(np.arange(72), row)
        weights = np.linalg.solve(whole[np.ix_(rest, rest)], whole[rest, row])
        errors.append(y[row] - weights[:69] @ np.delete(y, row))
        variances.append(whole[row, row] - weights @ whole[rest, row])
    assert found.loo_errors == pytest.approx(errors, abs=1e-4)
    assert found.loo_standardised == pytest.approx(np.mean(np.square(errors) / variances), rel=1e-4)
    scores = [
        ps.evaluate(pilot[:9], domain=pilot, columns="a,b", kernel=kernel)
        for kernel in (found, found.spec)
    ]
    assert scores[0] == scores[1]


@vague
def test_what_is_written_stays_and_free_opens_it(pilot):
    table = pilot[["a", "b", "v"]]  # v is no coordinate
    assert ps.fit(table, "v", "2 * matern + noise(0.3)").estimates.keys() == {"length_scale"}
    assert ps.fit(table, "v", "matern(1.5, 1.0)").length_scale == 1
    assert not ps.fit(table, "v", "1 * matern(1.5, 90) + noise(1)").estimates
    one = ps.fit(table, "v")
    each = ps.fit(table, "v", "matern(length_scale=[90, 90])", free="length_scale")
    assert len(each.length_scale) == 2
    assert each.log_likelihood >= one.log_likelihood
    assert ps.fit(table, "v", "thin-plate").estimates.keys() == {"variance", "noise"}


@vague
def test_a_strangers_kernel_finds_the_same_optimum(pilot):
    @dataclass(frozen=True)
    class Decay(ps.Kernel):
        sill: float = 1.0
        rate: float = 1.0

        def matrix(self, x, y):
            return self.sill * np.exp(-self.rate * cdist(x, y))

    theirs, ours = (ps.fit(pilot, "v", k, columns="a,b") for k in (Decay(), "matern(0.5)"))
    assert theirs.estimates["rate"] == pytest.approx(1 / ours.length_scale, rel=1e-3)
    assert "sill" not in theirs.estimates


@vague
def test_gaps_repeated_places_and_the_globe(pilot):
    table = pd.DataFrame({"lon": pilot.a / 1000, "lat": pilot.b / 1000, "v": pilot.v})
    table = pd.concat([table, table[:5].assign(v=table.v[:5] + 0.5)], ignore_index=True)
    table.loc[7, "v"] = np.nan
    with pytest.warns(ps.PointsmithWarning, match="skipped 1 of 75"):
        globe, flat = (
            ps.fit(table, "v"),
            ps.fit(table, table.v, columns="lon,lat", geographic=False),
        )
    assert globe.samples == 74
    assert globe.length_scale == pytest.approx(111.19 * flat.length_scale, rel=2e-3)


def test_white_noise_determines_no_length():
    with pytest.warns(ps.PointsmithWarning, match="do not determine.*length_scale"):
        ps.fit(cloud(40), np.random.default_rng(3).normal(size=40))


@pytest.mark.parametrize(
    ("samples", "values", "keywords", "message"),
    [
        (cloud(2001), np.arange(2001), {}, "2,000 samples"),
        (cloud(4), np.arange(4), {}, "at least 5"),
        (cloud(9), np.ones(9), {}, "constant"),
        (cloud(9), np.arange(8), {}, "each of the 9"),
        (np.ones((9, 2)), np.arange(9), {}, "one place"),
        (cloud(9), np.arange(9), {"free": "mu"}, "no parameter"),
        (pd.DataFrame({"x": [1.5, 2], "v": [1, 0]}), "log(v)", {}, "not a finite"),
        ("interval", "v", {}, "region"),
    ],
)
def test_refusals(samples, values, keywords, message):
    with pytest.raises(ps.PointsmithError, match=message):
        ps.fit(samples, values, **keywords)


@vague
def test_the_command_and_its_job_file(cli, pilot, tmp_path):
    pilot.to_csv("pilot.csv", index=False)
    status, spec, errors = cli("fit", "pilot.csv", "--values=v", "--columns=a,b", "--plot=v.svg")
    assert status == 0, errors
    assert "leave-one-out" in errors
    assert (tmp_path / "v.svg").exists()
    job = 'command = "fit"\nsamples = "pilot.csv"\nvalues = "v"\ncolumns = "a,b"\n'
    (tmp_path / "job.toml").write_text(job)
    assert json.loads(cli("run", "job.toml", "--json")[1])["spec"] == spec.strip()


@pytest.mark.parametrize("row", range(4))
def test_two_values_at_one_place_need_noise(row):
    x = cloud(30)
    places, values = np.vstack([x, x[row]]), np.append(np.sin(9 * x[:, 0]), 7.0)
    with pytest.raises(ps.InputError, match="value 7 shares its place"):
        ps.fit(places, values, "matern + noise(0)")


@vague
def test_a_repeated_sample_without_noise_changes_nothing():
    x = cloud(30)
    once, twice = (
        ps.fit(places, np.sin(9 * places[:, 0]), "matern + noise(0)")
        for places in (x, np.vstack([x, x[:3]]))
    )
    assert twice.log_likelihood == pytest.approx(once.log_likelihood)
    assert "Left out 3" in twice.status

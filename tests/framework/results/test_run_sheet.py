"""An experimenter's input and output: the sheet, its way back, the efficiencies and the plot."""

import itertools
import json
import pickle

import numpy as np
import pandas as pd
import pytest

import pointsmith as ps

LABELS = ["007", "1.50", "=B$1$"]
FACTORS = {"temp (°C)": [150, 200], "fans": {"levels": [1, 2, 4]}, "lot": LABELS}


class Given(ps.Selector):
    """Returns the runs that it was given, as a search might have found them."""

    honours = frozenset({"replicates", "quotas"})

    def __init__(self, runs):
        self.runs = np.array(runs, dtype=float)

    def select(self, problem):
        return ps.Selection(problem.domain.metric.embed(self.runs))


def given(runs, **keywords):
    return ps.select(len(runs), selector=Given(runs), **keywords)


@pytest.fixture(scope="module")
def design():
    runs = [[150, 1, 0], [175.00000000027, 4, 1], [200, 2, 2], [150, 4, 2], [200, 1, 1]]
    return given(runs, domain=FACTORS, criterion="maximin")


def test_the_sheet_has_run_numbers_labels_and_whole_numbers(design):
    frame = design.to_frame()
    assert list(frame) == ["run", *FACTORS]
    assert frame["run"].tolist() == [1, 2, 3, 4, 5]
    assert frame["lot"].tolist() == [LABELS[int(place)] for place in design.points[:, 2]]
    assert sorted(frame["temp (°C)"]) == [150, 150, 175, 200, 200]
    assert frame["fans"].dtype == np.int64


@pytest.mark.parametrize("name", ["runs.csv", "runs.xlsx", "runs.json", "runs.npy"])
def test_a_sheet_reads_back(design, tmp_path, name):
    design.save(tmp_path / name)
    assert ps.evaluate(tmp_path / name, domain=FACTORS, criterion="maximin") == design.value


def test_a_sheet_reads_back_with_a_response_and_labels_turned_into_numbers(design, tmp_path):
    frame = design.to_frame().assign(response=[1.5, None, 2, 3, 4])
    frame["lot"] = [{"007": 7, "1.50": 1.5}.get(label, label) for label in frame["lot"]]
    frame.iloc[:, ::-1].to_csv(tmp_path / "done.csv", index=False)
    for source in (frame, tmp_path / "done.csv"):
        more = ps.select(1, domain=FACTORS, existing=source, selector="greedy")
        assert np.array_equal(more.existing, design.points)
        assert more.to_frame()["run"].tolist() == [6]


def test_a_sheet_of_labels_alone_reads_back(tmp_path):
    (tmp_path / "done.csv").write_text("oil,pan\nNA,b\nnone,a\n")
    domain = {"oil": ["none", "NA"], "pan": ["a", "b"]}
    more = ps.select(1, domain=domain, existing=tmp_path / "done.csv", selector="greedy")
    assert more.existing.tolist() == [[1, 1], [0, 0]]


def test_an_earlier_design_is_matched_by_label(design, tmp_path):
    design.save(tmp_path / "runs.json")
    domain = {"lot": ["new", *LABELS[::-1]], "fans": [1, 2, 4], "temp (°C)": [100, 200]}
    for source in (design, tmp_path / "runs.json"):
        more = ps.select(1, domain=domain, existing=source, selector="greedy")
        assert np.array_equal(more.existing[:, 0], 3 - design.points[:, 2])


def test_unknown_labels_and_missing_factors_are_named(design):
    with pytest.raises(ps.InputError, match=r'column "lot": expected one of the labels.*"008"'):
        ps.evaluate([[150, 1, "007"], [160, 1, "008"]], domain=FACTORS)
    with pytest.raises(ps.InputError, match='no column "fans"'):
        ps.evaluate(design.to_frame().drop(columns="fans"), domain=FACTORS)


def test_a_saved_design_reopens_whole(design, tmp_path):
    design.save(tmp_path / "runs.json")
    for again in (ps.load(tmp_path / "runs.json"), pickle.loads(pickle.dumps(design))):
        pd.testing.assert_frame_equal(again.to_frame(), design.to_frame())
        assert ps.evaluate(again) == design.value
    again.plot(tmp_path / "runs.svg")
    assert "=B$1$" in (tmp_path / "runs.svg").read_text()


def test_runs_are_shuffled_by_the_seed_within_blocks():
    runs = [[x, x % 2] for x in range(12)]
    request = {"domain": "factors(x=[0, 11], day=['Mon', 'Tue'])", "criterion": "maximin"}
    first, same, other = (given(runs, seed=s, quotas={"day": 6}, **request) for s in (1, 1, 2))
    assert first.points.tolist() == same.points.tolist() != other.points.tolist()
    assert sorted(first.points.tolist()) == runs
    assert first.to_frame()["day"].tolist() == ["Mon"] * 6 + ["Tue"] * 6


def test_greedy_keeps_its_order():
    few, more = (
        ps.select(n, domain=FACTORS, criterion="maximin", selector="greedy") for n in (3, 6)
    )
    assert np.allclose(few.points, more.points[:3], rtol=0.005)


def test_rounding_keeps_the_optimum_and_the_repeats():
    inner = 5**-0.5  # of the D-optimal cubic
    runs = [[-1], [1], [inner], [-inner]] * 2
    found = given(runs, domain="box(bounds=[[-1, 1]])", model="polynomial(3)", replicates=True)
    assert sorted(found.points[:, 0]) == [-1, -1, -0.447, -0.447, 0.447, 0.447, 1, 1]
    assert found.value == ps.evaluate(found)


def test_rounding_keeps_mixtures_and_limits():
    runs = [[1 / 3, 1 / 3, 1 / 3], [1, 0, 0], [0.9, 0.1 - 3e-10, 3e-10]]
    domain = dict.fromkeys("abc", (0, 1))
    found = given(runs, domain=domain, where="a + b + c == 1", criterion="maximin")
    assert np.array_equal(found.points, found.points.round(3))
    assert np.allclose(found.points.sum(1), 1, rtol=0, atol=1e-15)
    runs = [[0.1, 0.2 - 1e-12, 0], [0, 0, 1], [0, 0.01, 1]]
    a, b, _ = given(runs, domain=domain, where="a + b <= 0.3", criterion="maximin").points.T
    assert (a + b <= 0.3).all()  # which 0.1 + 0.2 is not


@pytest.mark.parametrize("domain", ["box(bounds=[[-1, 1], [-1, 1]])", {"a": [-1, 1], "b": [-1, 1]}])
def test_the_efficiencies_agree_with_dense_algebra(domain):
    def rows(points):
        a, b = np.transpose(points)
        return np.column_stack([a**0, a, b, a * a, a * b, b * b])

    runs = [[-1, -1], [1, -1], [-1, 1], [1, 1], [0.3, 0.9], [-1, 0.6], [0.8, -0.5], [0.9, 0.2]]
    found = given(runs, domain=domain, model="polynomial(degree=2, noise=4)")
    f = rows(found.points)
    inverse = np.linalg.inv(f.T @ f)

    def variances(axis):
        at = rows(list(itertools.product(axis, axis)))
        return 8 * ((at @ inverse) * at).sum(1)

    nodes, weights = np.polynomial.legendre.leggauss(3)
    wanted = {
        "d_efficiency": (100 * np.linalg.det(f.T @ f) ** (1 / 6) / 8, 1e-9),
        "a_efficiency": (600 / (8 * inverse.trace()), 1e-9),
        "i_efficiency": (4 / (variances(nodes) @ np.outer(weights, weights).ravel()), 5e-4),
        "g_efficiency": (600 / variances(np.linspace(-1, 1, 301)).max(), 1e-4),
        "largest_variance_inflation": (
            np.linalg.inv(np.corrcoef(f[:, 1:].T)).diagonal().max(),
            1e-9,
        ),
    }
    for key, (value, tolerance) in wanted.items():
        assert found.details[key] == pytest.approx(value, rel=tolerance), key
    assert "D efficiency" in found.summary()


def test_a_prior_has_no_efficiencies():
    found = given([[0], [1]], domain={"x": [0, 1]}, model="polynomial(prior=1)")
    assert "d_efficiency" not in found.details


@pytest.mark.parametrize("table", ["factors", "domain"])
def test_a_job_file_lists_one_factor_a_line(table, cli, tmp_path):
    job = tmp_path / "job.toml"
    job.write_text(
        f'n = 2\nselector = "greedy"\n[{table}]\n"a b" = [1, 2, 3]\ntype = ["x", "y", "z"]\n'
    )
    status, output, _ = cli("run", str(job))
    assert (status, output.splitlines()[0]) == (0, "run,a b,type")
    assert json.loads(cli("run", str(job), "--json")[1])["runs"]["rows"][0][2] in "xyz"
    assert cli("run", str(job), "-o", str(tmp_path / "runs.json"))[0] == 0
    saved = ps.load(tmp_path / "runs.json")
    assert ps.evaluate(saved) == saved.value
    job.write_text(f"[{table}]\nx = [0, 1]\nn = 2\n")
    assert "Move it above" in cli("run", str(job))[2]


def test_a_dict_that_may_be_a_table_is_refused():
    with pytest.raises(ps.InputError, match="levels of factors or the columns"):
        ps.select(2, domain={"x": [0, 1, 2], "y": [3, 4, 5]})


def test_the_plot_has_log_axes_counts_and_the_variance_curve():
    domain = {"dose": {"range": [0.01, 10], "log": True}, "x": [0, 1]}
    runs = [[0.01, 0], [0.01, 0], [10, 0], [10, 1]]
    pair, _, curve = given(runs, domain=domain, model="polynomial").plot().axes
    assert pair.get_xscale() == "log"
    assert [text.get_text() for text in pair.texts] == ["×2"]
    assert curve.get_xlabel() == "fraction of the design space"


def test_a_run_on_a_limit_slides_to_short_settings():
    temp = 196.70123456
    runs = [[150, 1e5], [200, 1e5], [temp, 2000 * (280 - temp)]]
    domain, where = {"temp": [150, 200], "bar": [1e5, 2e5]}, "temp + bar/2000 <= 280"
    found = given(runs, domain=domain, where=where, model="polynomial")
    temps, bars = found.points.T
    assert [196.7, 166600] in found.points.tolist()
    assert (temps + bars / 2000 <= 280).all()


def test_a_table_keeps_its_labels_through_every_file(tmp_path):
    days = pd.to_datetime(["2024-01-01", "2024-01-02"])
    rows = itertools.product([1, 2], ["b", "a", "007"], days)
    table = pd.DataFrame(rows, columns=["x", "oil", "day"])
    request = {"domain": table, "model": "formula('x + oil + day')"}
    found = ps.select(6, selector="greedy", **request)
    assert found.to_frame()["oil"].tolist() == table["oil"][found.indices].tolist()
    assert 0 < found.details["g_efficiency"] <= 100
    assert ps.evaluate(table.loc[found.indices], **request) == pytest.approx(found.value)
    for name in ("runs.csv", "runs.xlsx", "runs.json"):
        found.save(tmp_path / name)
        assert ps.evaluate(tmp_path / name, **request) == pytest.approx(found.value)
    assert ps.evaluate(ps.load(tmp_path / "runs.json")) == pytest.approx(found.value)


def test_a_latin_hypercube_loses_only_noise():
    found = ps.select(10, domain={"a": [0.1, 0.8], "b": [0, 1 / 3]}, latin=True, effort=0.01)
    a, b = np.sort(found.points, axis=0).T
    assert a.tolist() == [(135 + 70 * cell) / 1000 for cell in range(10)]
    assert np.allclose(b, (np.arange(10) + 0.5) / 30, rtol=0, atol=1e-14)


@pytest.mark.parametrize(
    ("where", "decimals"), [("a*a + b*b <= 0.83", 6), ("0.37*a + b/3 <= 0.41", 5)]
)
def test_runs_on_a_limit_slide_to_short_settings_that_keep_it(where, decimals):
    factors = {"a": [-1, 1], "b": [-1, 1]}
    runs = ps.select(10, domain=factors, where=where, model="polynomial(3)", effort=0.05).points
    off_the_ends = runs[(abs(runs) < 1).all(1)]  # a vertex has nowhere to slide to
    assert np.array_equal(off_the_ends, off_the_ends.round(decimals))
    assert eval(where, dict(zip("ab", runs.T, strict=True))).all()


def test_a_length_between_factors_says_that_it_is_coded():
    asked = {"domain": {"hour": [0, 72]}, "effort": 0}
    with pytest.raises(ps.InfeasibleError, match="each factor's range is 1"):
        ps.select(2, min_distance=2, existing=[[10]], **asked)
    assert "min_distance is in coded units" in ps.select(2, min_distance=0.2, **asked).status
    assert "lengths are in coded units" in ps.select(2, kernel="gaussian", **asked).status
    assert "in coded units" in ps.select(2, **asked).summary()

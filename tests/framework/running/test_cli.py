import json
from pathlib import Path

import numpy as np
import pytest

import pointsmith as ps
from support import MATERN, cloud, data

REQUEST = ("--domain", "sites.csv", "--kernel", MATERN)


@pytest.fixture(autouse=True)
def sites(tmp_path):
    rows = [f"s{i},{x},{y},{1 + i % 3},{'ab'[i % 2]}" for i, (x, y) in enumerate(cloud(30))]
    (tmp_path / "sites.csv").write_text("\n".join(["name,x,y,price,zone", *rows]) + "\n")


def test_the_main_job_prints_whole_rows_of_the_real_file(cli):
    kernel, path = "matern(nu=1.5, length_scale=300)", data("meuse-grid.csv")
    status, out, err = cli(
        "select",
        "-n",
        40,
        "--domain",
        path,
        "--columns",
        "x,y",
        "--kernel",
        kernel,
        "--effort",
        0.05,
    )
    header, *rows = path.read_text().replace('"', "").splitlines()
    assert (status, out.splitlines()[0]) == (0, header)
    assert len(set(out.splitlines()[1:]) & set(rows)) == 40
    assert "efficiency" in err


def test_json_matches_python_and_evaluate_matches_select(cli):
    found = json.loads(
        cli("select", "-n", 4, *REQUEST, "--effort", 0.05, "--json", "-o", "out.csv")[1]
    )
    assert list(found) == ["points", "indices", "value", "bound", "status"]
    assert (
        found["indices"]
        == ps.select(4, domain="sites.csv", kernel=MATERN, effort=0.05).indices.tolist()
    )
    assert float(cli("evaluate", "out.csv", *REQUEST)[1]) == pytest.approx(found["value"])


def test_constraints_as_flags(cli):
    rules = (
        "--exclude",
        "0,1",
        "--exclude",
        "box([[0,0.3],[0,1]])",
        "--cost",
        "price",
        "--budget",
        7,
        "--quotas",
        '{"zone": {"a": [0, 1]}}',
    )
    rows = [
        line.split(",")
        for line in cli("select", "-n", 9, *REQUEST, *rules, "--effort", 0.02)[1].splitlines()[1:]
    ]
    assert 0 < sum(int(row[3]) for row in rows) <= 7
    assert sum(row[4] == "a" for row in rows) <= 1
    assert all(float(row[1]) > 0.3 and row[0] not in ("s0", "s1") for row in rows)


def test_relax_prints_a_weight_for_each_row(cli):
    lines = cli("relax", "-n", 4, *REQUEST, "--solver", "clarabel")[1].splitlines()
    assert lines[0] == "name,x,y,price,zone,weight"
    printed = {line.split(",")[0]: float(line.split(",")[-1]) for line in lines[1:]}
    weights = ps.relax(4, domain=cloud(30), kernel=MATERN).weights
    assert printed == pytest.approx({f"s{i}": w for i, w in enumerate(weights)}, abs=1e-3)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (("-n", 0), "at least 1"),
        (("-n", 99), "only 30 distinct"),
        (("-n", "x"), "'x'"),
        ((), "-n"),
        (("-n", 3, "--columns", "x,z"), 'no column "z"'),
        (("-n", 3, "--plot", "a.gif"), "format of a.gif"),
        (("-n", 3, "-o", "sites.csv"), "is an input"),
        (("-n", 3, "--criterion", "powr"), 'Did you mean "power"'),
    ],
)
def test_bad_input_exits_with_2_and_writes_nothing(cli, flags, words):
    before = Path("sites.csv").read_text()
    status, out, err = cli("select", *REQUEST, "-o", "out.csv", *flags)
    assert (status, out) == (2, "")
    assert words in err.partition("rror: ")[2]
    assert [path.name for path in Path().iterdir()] == ["sites.csv"]
    assert Path("sites.csv").read_text() == before


def test_a_failing_plugin_exits_with_1_and_cannot_print_among_the_points(cli, packages):
    class Noisy(ps.Selector):
        def select(self, problem):
            print("chatter")
            raise RuntimeError("oops")

    ps.register("noisy", Noisy)
    status, out, err = cli("select", "-n", 3, *REQUEST, "--selector", "noisy")
    assert (status, out) == (1, "")
    assert "oops" in err
    assert "Traceback" not in err


def test_a_progress_bar_goes_to_standard_error(cli):
    assert "greedy" in cli("select", "-n", 3, *REQUEST, "--selector", "greedy", "--progress")[2]


def test_a_job_file_has_its_own_paths_and_yields_to_flags(cli):
    Path("jobs").mkdir()
    Path("jobs/a.toml").write_text(
        'n = 3\ndomain = "../sites.csv"\noutput = "out.npy"\nmin-distance = 0.2\neffort = 0'
    )
    assert cli("run", "jobs/a.toml")[:2] == (0, "")
    assert np.load("jobs/out.npy").shape == (3, 2)
    cli("run", "jobs/a.toml", "-n", 5, "-o", "here.npy")
    assert np.load("here.npy").shape == (5, 2)
    status, _, err = cli("run", "jobs/a.toml", "-n", 30)
    assert status == 2
    assert "0.2 apart" in err
    Path("jobs/b.toml").write_text('n = 3\ndomian = "ball"')
    status, _, err = cli("run", "jobs/b.toml")
    assert status == 2
    assert 'Did you mean "domain"' in err


def test_compare_selectors_and_solvers(cli):
    _, out, _ = cli(
        "compare",
        "-n",
        "3,6",
        *REQUEST,
        "--selector",
        "greedy,socp(rounding='determinant', strict=False)",
        "--plot",
        "a.svg",
    )
    assert out.split()[:6] == ["method", "n", "value", "bound", "efficiency", "seconds"]
    assert len(out.splitlines()) == 5
    assert Path("a.svg").stat().st_size
    first, second = json.loads(
        cli("compare", "-n", 4, *REQUEST, "--solver", "newton", "--solver", "clarabel", "--json")[1]
    )
    assert first["value"] == pytest.approx(second["value"])


def test_plugins_are_listed_and_described(cli):
    listed = json.loads(cli("plugins", "--json")[1])
    assert {info["kind"] for info in listed} == {
        "kernel",
        "domain",
        "model",
        "criterion",
        "solver",
        "selector",
    }
    assert all(info["available"] and info["description"] for info in listed)
    assert "engine='cvxopt'" in cli("plugins", "picos")[1]
    assert cli("plugins", "pico")[0] == 2


def test_compare_is_a_function_too(cli):
    request = {"domain": "interval(0, 1, grid=9)", "selectors": [ps.create("selector", "greedy")]}
    found = ps.compare(range(2, 4), **request)
    _, printed, _ = cli(
        "compare", "-n", "2,3", "--domain", request["domain"], "--selector", "greedy"
    )
    assert [row.split()[1:5] for row in str(found).splitlines()] == [
        row.split()[1:5] for row in printed.splitlines()
    ]
    assert found.to_frame().value.tolist() == [0.5, 0.25]

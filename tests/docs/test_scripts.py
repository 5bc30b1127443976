"""The example scripts run, and find what the papers and the manual say."""

import runpy

import numpy as np
import pytest

from support import ROOT, data


@pytest.fixture
def script(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)

    def run(name, *arguments, draws=True):
        result = runpy.run_path(str(ROOT / "docs" / "examples" / f"{name}.py"))["main"](*arguments)
        assert (tmp_path / f"{name}.png").exists() == draws
        return result

    return run


def test_each_job_on_the_first_page_runs_and_has_its_picture(monkeypatch, tmp_path):
    monkeypatch.chdir(ROOT)
    pictures = runpy.run_path("docs/examples/job_pictures.py")
    designs = dict(pictures["jobs"]())
    assert sorted(designs) == sorted((ROOT / "docs" / "pictures").glob("job_*"))
    assert len(designs) == (ROOT / "docs" / "index.md").read_text("utf-8").count("ps.select(")
    assert {design.status.split(";")[0] for design in designs.values()} == {"done"}
    pictures["draw"](designs.popitem()[1], tmp_path / "job.png")
    assert (tmp_path / "job.png").exists()


def test_kernel_examples(script):
    results = script("kernel_examples")
    last = {name: methods["Algorithm 1"][-1, 0] for name, methods in results.items()}
    expected = {"sphere": 4.3e-3, "square": 5.2e-2, "triangle": 4.9e-3, "disk": 1.4e-2}
    assert {name: last[name] for name in expected} == pytest.approx(expected, rel=0.05)
    for methods in results.values():
        for nested in ("Algorithm 2", "P-greedy"):
            assert (np.diff(methods[nested][:, 0]) < 1e-12).all()


def test_kernel_expansion(script):
    first, wider, _ = (set(map(tuple, d.points)) for d in script("kernel_expansion").values())
    assert len(first) == len(wider) == 35
    assert first != wider


def test_lidar_study(script):
    results = script("lidar_study")
    downwind = results["wind"][-1].points
    assert len(downwind) == 16
    assert ((downwind > 0) & (downwind < 90)).all()
    errors = [design.details["approximation_error"] for design in results["c"]]
    assert errors == sorted(errors, reverse=True)
    assert errors[-1] < 1e-4


def test_snapshot_sensors(script):
    results = script("snapshot_sensors", draws=False)
    for n in (5, 10, 20):
        assert results[n, "auto"][0] <= results[n, "greedy"][0] * (1 + 1e-9)
    assert results[20, "auto"][1] < 0.5 * results[5, "auto"][1]


def test_snapshot_sensors_on_the_pacific(script):
    results = script("snapshot_sensors", data("pacific-sst-snapshots.csv"), draws=False)
    for n, pysensors in {5: 40.11, 10: 24.68, 20: 9.54}.items():
        assert max(results[n, "sqp"][0], results[n, "auto"][0]) < pysensors


def test_dispersion_measures(script):
    line, _, balls = script("dispersion_measures")
    assert line.relative_gap <= 1e-4
    for dim, rows in balls.items():
        q, centre, uniform, optimum = rows.T
        assert (optimum <= np.minimum(centre, uniform) * (1 + 1e-4)).all()
        assert optimum[q <= dim - 2] == pytest.approx(centre[q <= dim - 2], rel=1e-4)
        assert (optimum[q > dim - 1] < 0.99 * centre[q > dim - 1]).all()


def test_dispersion_designs(script):
    grid, cube, holed = script("dispersion_designs")
    assert list(grid.values()) == pytest.approx([0.1141, 0.1310, 0.1273, 0.1563], abs=1e-4)
    rival = min(cube["Sobol'"], cube["Latin hypercube"])
    assert cube["auto, minimax"] < cube["dispersion, q = 20"] < rival
    assert holed["dispersion, q = 10"] < holed["Sobol'"]

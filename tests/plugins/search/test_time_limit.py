"""The time limit reaches every solver. The clock is a mock, so nothing here is timed."""

import itertools
import tempfile
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

import pointsmith as ps
from pointsmith import _meter
from support import MATERN, cloud, problem_of

REQUEST = {"domain": "interval(-1, 1, grid=45)", "model": "polynomial(4)"}
BACKENDS = ["clarabel", "picos", "pyomo"]
DIRECT = [f'{backend}(formulation="direct")' for backend in BACKENDS]


def set_clock(monkeypatch, read):
    monkeypatch.setattr(_meter, "time", SimpleNamespace(time=read))


def cut_short(limit, **request):
    with pytest.warns(ps.PointsmithWarning, match="relative gap"):
        measure = ps.relax(2, time_limit=limit, **REQUEST, **request)
    assert measure.status.startswith("time limit reached: best weights so far")
    assert measure.weights.sum() == pytest.approx(2)
    return measure


@pytest.mark.parametrize(
    "solver", ["newton", "multiplicative", "vertex-exchange", *BACKENDS, *DIRECT]
)
def test_unfinished_weights_say_so_and_their_bound_holds(solver, monkeypatch):
    best = ps.relax(2, **REQUEST).value
    set_clock(monkeypatch, itertools.count().__next__)  # each look at the clock takes a second
    measure = cut_short(4 if solver not in DIRECT else 2, solver=solver)
    assert measure.value < best <= measure.bound


@pytest.mark.parametrize("solver", ["newton", "clarabel"])
def test_an_unfinished_e_optimal_bound_holds(solver, monkeypatch):
    request = {"criterion": "e-optimal", "solver": solver}
    best = ps.relax(2, **REQUEST, **request).value
    set_clock(monkeypatch, itertools.count().__next__)
    measure = cut_short(5, **request)
    assert measure.bound <= best * (1 + 1e-6)
    assert best <= measure.value * (1 + 1e-6)


def test_more_time_gives_better_weights(monkeypatch):
    set_clock(monkeypatch, itertools.count().__next__)
    values = [cut_short(limit, solver="multiplicative").value for limit in (0, 5, 20)]
    assert values[0] < values[1] < values[2]


@pytest.fixture(scope="module")
def program():
    class Keeping(ps.ConicSolver):
        def solve_cones(self, program):
            kept.append(program)
            return ps.create("solver", "clarabel").solve_cones(program)

    kept = []
    ps.relax(2, solver=Keeping("direct"), **REQUEST)
    assert kept[0].meter.seconds_left() is None
    return kept[0]


@pytest.mark.parametrize(("backend", "word"), [("clarabel", "MaxTime"), ("pyomo", "out of time")])
def test_the_engine_itself_is_stopped(backend, word, program, monkeypatch, tmp_path):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    set_clock(monkeypatch, lambda: 0.0)
    result = ps.create("solver", backend).solve_cones(replace(program, meter=_meter.Meter(1e-9)))
    assert (result.status, result.detail) == ("failed", word)
    assert not list(tmp_path.iterdir())


def test_cvxopt_is_stopped_between_iterations_and_keeps_its_options(program, monkeypatch):
    from cvxopt import solvers

    monkeypatch.setitem(solvers.options, "maxiters", 7)
    before = dict(solvers.options)
    set_clock(monkeypatch, itertools.count().__next__)
    meter = _meter.Meter(len(program.cones()) + 4)
    with pytest.raises(_meter.TimeUp) as stop:
        ps.create("solver", "picos").solve_cones(replace(program, meter=meter))
    assert "conelp" in [entry.name for entry in stop.traceback]
    assert solvers.options == before


def test_a_backend_learns_the_seconds_left_and_may_give_up(monkeypatch):
    now, told = [0.0], []

    class Slow(ps.ConicSolver):
        def solve_cones(self, program):
            told.append(program.meter.seconds_left())
            now[0] += 31
            return ps.ConeResult("failed")

    set_clock(monkeypatch, lambda: now[0])
    cut_short(30, solver=Slow())
    assert told == [30]


def test_verbose_pyomo_prints_its_log_to_standard_error(program, capfd):
    ps.relax(2, solver='pyomo(formulation="direct", verbose=True)', **REQUEST)
    out, err = capfd.readouterr()
    assert not out
    assert "iter" in err


@pytest.mark.parametrize(
    ("backend", "size"), [("clarabel", "_MANY_ROWS"), ("picos", "_LARGE_SYSTEM")]
)
def test_a_large_program_is_solved_apart_and_can_be_ended(backend, size, program, monkeypatch):
    solver = ps.create("solver", backend)
    expected = solver.solve_cones(program).x
    monkeypatch.setattr(f"pointsmith_plugins.solvers.{backend}.{size}", 0)
    found = solver.solve_cones(replace(program, meter=_meter.Meter(3600)))
    assert found.status == "optimal"
    assert found.x == pytest.approx(expected, abs=1e-6)
    assert solver.solve_cones(replace(program, meter=_meter.Meter(0))).detail == "out of time"


@pytest.mark.parametrize("criterion", ["e-optimal", "g-optimal"])
def test_scoring_many_candidates_stops_part_of_the_way(criterion, monkeypatch):
    problem = problem_of(20, domain=cloud(3000), model="polynomial(4)", criterion=criterion)
    scorer = problem.scorer()
    set_clock(monkeypatch, itertools.count().__next__)
    problem.meter.allow(3)
    with pytest.raises(_meter.TimeUp):
        scorer.additions(np.arange(19), np.arange(19, 3000))


def test_the_survey_of_many_targets_stops_part_of_the_way(monkeypatch):
    problem = problem_of(5, domain=cloud(8000), kernel=MATERN, criterion="ivar").aside()
    set_clock(monkeypatch, itertools.count().__next__)
    problem.meter.allow(3)
    with pytest.raises(_meter.TimeUp):
        problem.criterion.smooth(problem, 4.0)


def test_no_search_is_set_up_once_the_first_design_has_used_the_time(monkeypatch):
    now = [0]

    class Slow(type(ps.create("criterion", "maximin"))):
        def value(self, problem, points):
            now[0] += 1
            return super().value(problem, points)

    set_clock(monkeypatch, lambda: now[0])
    design = ps.select(5, domain="box([[0, 1], [0, 1]])", criterion=Slow(), time_limit=0.5)
    assert design.status.startswith("time limit")
    assert now[0] == 1

"""A result names the solver that ran, and warns of one that was asked for and not used."""

import json

import numpy as np
import pytest
from distributed import Client

import pointsmith as ps

GRID = {"domain": "interval(-1, 1, grid=9)"}
LINE = GRID | {"model": "polynomial(1)"}
RING = np.exp(2j * np.pi * np.arange(12) / 12)[:, None].view(float)
PROOF = {"domain": RING, "criterion": "minimax", "selector": "exact", "effort": 0}


class Ends:
    """A mixin that counts its calls. The ends are the best two points for a straight line."""

    calls = 0

    def solve(self, relaxation):
        self.calls += 1
        return ps.Solution(np.ones(2), np.array([0, relaxation.size - 1]))


class Counting(Ends, ps.Solver):
    pass


class Unbounded(type(ps.create("criterion", "d-optimal"))):
    """So that only the selector can call the solver."""

    concurrent = True

    def bound(self, problem, count):
        return None


class Through(ps.Selector):
    def __init__(self, solve):
        self.solve = solve

    def select(self, problem):
        self.solve(problem)
        return problem.selection([0, 8])


def in_jobs(problem):
    """Only the second job solves, and the caller's own process gets the first."""
    solving = problem.map(lambda job: job and problem.branch().optimum().value, range(2))
    assert list(solving) == [0, pytest.approx(np.log(4))]


@pytest.mark.parametrize(
    ("selector", "criterion", "is_used"),
    [
        ("socp", Unbounded(), True),
        ("greedy", "d-optimal", True),  # for the bound
        ("greedy", Unbounded(), False),
        ("sqp", "d-optimal", False),
        ("sqp", "e-optimal", True),
        (Through(lambda problem: problem.solver.solve(problem.relaxation())), Unbounded(), True),
        (Through(lambda problem: ps.relax(2, **LINE, solver=problem.solver)), Unbounded(), True),
    ],
)
@pytest.mark.filterwarnings("ignore::pointsmith.PointsmithWarning")
def test_a_design_names_its_solver_exactly_if_that_was_called(selector, criterion, is_used):
    solver = type("Counting", (Counting,), {"accepts": lambda *_: True})()
    design = ps.select(2, **LINE, selector=selector, criterion=criterion, solver=solver)
    assert bool(solver.calls) == is_used
    assert design.solver == ("Counting" if is_used else None)
    assert ('the solver "Counting" was not used' in design.status) != is_used


def test_a_stand_in_is_named_and_only_a_solver_that_was_asked_for_is_missed():
    design = ps.select(3, **PROOF)
    assert design.solver == "highs" and "not used" not in design.status
    with pytest.warns(ps.PointsmithWarning, match='"newton" was not used: highs ran in its place'):
        assert ps.select(3, **PROOF, solver="newton").solver == "highs"


def test_a_preset_or_a_default_that_is_not_used_is_no_cause_for_warning(packages):
    hooks = "\n@ps.hookimpl\ndef pointsmith_{}():\n    return {}\n"
    source = hooks.format("defaults", {"solver": "picos"})
    source += hooks.format("presets", {"fast": {"solver": "clarabel"}})
    packages("lab", f"import pointsmith as ps{source}")
    for preset in (None, "fast"):
        design = ps.select(2, **GRID, selector="greedy", preset=preset)
        assert (design.solver, design.status) == (None, "done")


def test_a_failure_that_auto_does_without_is_told():
    class Broken(ps.Solver):
        def solve(self, relaxation):
            raise RuntimeError("no licence")

    request = {"domain": "interval(-1, 1)", "model": "polynomial(1)", "effort": 0.01}
    with pytest.warns(ps.PointsmithWarning, match=r"not used: it failed \(no licence\)"):
        assert ps.select(2, **request, criterion=Unbounded(), solver=Broken()).solver is None


def test_a_solver_that_another_calls_is_a_part_of_it():
    class Relay(ps.ConicSolver):
        def solve_cones(self, program):
            return ps.create("solver", "clarabel").solve_cones(program)

    assert ps.relax(2, **LINE, solver=Relay()).solver == "Relay"


def test_a_solver_that_runs_only_on_other_cores_or_workers_is_named():
    request = LINE | {"criterion": Unbounded(), "selector": Through(in_jobs), "solver": "clarabel"}
    assert ps.select(2, **request).solver == "clarabel"
    quiet = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    alone = {"processes": False, "n_workers": 1, "host": "127.0.0.1", "protocol": "tcp"}
    with Client(**alone, scheduler_kwargs=quiet, set_as_default=False) as client:
        assert ps.select(2, **request, scheduler=client).solver == "clarabel"


def test_the_other_jobs_warn_too():
    with pytest.warns(ps.PointsmithWarning, match="not used"):
        assert ps.examine([[-1], [1]], **LINE, solver="clarabel").solver is None
    with pytest.warns(ps.PointsmithWarning, match="not used") as heard:
        ps.select(9, **GRID, selector="greedy", until=0.3, solver="clarabel")
    assert len(heard) == 1
    with pytest.warns(ps.PointsmithWarning, match="not used"):
        rows = ps.compare(2, selectors="socp, sqp", solvers="clarabel", **LINE).trials
    assert ["not used" in row.status for row in rows] == [False, True]


def test_the_summary_the_report_and_the_file_name_the_solver(tmp_path):
    design = ps.select(2, **LINE, selector="socp", solver="clarabel")
    for result in (design, design.measure):
        assert ["solver", "clarabel"] in map(str.split, result.summary().splitlines())
    design.report(page := tmp_path / "design.html")
    assert "The solver that ran was clarabel." in page.read_text("utf-8")
    design.save(file := tmp_path / "design.json")
    saved = json.loads(file.read_text("utf-8"))
    assert saved["solver"] == saved["measure"]["solver"] == "clarabel"
    assert ps.load(file).solver == ps.load(file).measure.solver == "clarabel"

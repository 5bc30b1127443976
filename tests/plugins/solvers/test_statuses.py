"""What each engine's statuses mean: verdicts against brute force, and runs that are stopped."""

import itertools
import shutil
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import sparse

import pointsmith as ps
from pointsmith._meter import Meter
from pointsmith_plugins.solvers._pyomo_statuses import cone_status, glpk_status, integer_status
from pointsmith_plugins.solvers._quadratic import as_quadratic


def if_installed(engine, program):
    skip = pytest.mark.skipif(not shutil.which(program), reason=f"{program} is not installed")
    return pytest.param(f"pyomo(engine='{engine}')", marks=skip)


GLPK = "picos(engine='glpk')"
INTEGER_SOLVERS = [
    "highs",
    "pyomo(engine='highs')",
    GLPK,
    if_installed("glpk", "glpsol"),
    if_installed("cbc", "cbc"),
    if_installed("scip", "scip"),
]
SUBSETS = np.array(list(itertools.product([0.0, 1.0], repeat=10)))


def binary(cost, matrix, least, most, **more):
    ones = np.ones(len(cost))
    rows = sparse.csr_array(np.array(matrix, float))
    limits = np.array(least, float), np.array(most, float)
    return ps.IntegerProgram(np.array(cost, float), rows, *limits, ones, ones > 0, **more)


class Stuck(Meter):
    """A clock that stands still, so that only the engine's own status can tell of a stop."""

    def seconds_left(self):
        return 0.2


@pytest.mark.parametrize("solver", INTEGER_SOLVERS)
def test_verdicts_agree_with_brute_force(solver):
    verdicts = set()
    for seed, gap in enumerate([0.0, 1e-7, 0.3, 1.0] * 3):
        rng = np.random.default_rng(seed)
        cost, matrix = 1 + rng.random(10), rng.integers(0, 30, (3, 10))
        least = matrix.sum(1) // 2
        most = least + 5 * (seed % 3)
        sums = SUBSETS @ matrix.T
        costs = SUBSETS[((least <= sums) & (sums <= most)).all(1)] @ cost
        found = binary(cost, matrix, least, most, gap=gap).solve(ps.create("solver", solver))
        verdicts.add(found.status)
        assert found.status == ("optimal" if len(costs) else "infeasible")
        if len(costs):
            assert (1 - gap) * (cost @ found.x) - 1e-6 <= found.bound <= costs.min() + 1e-9
    assert verdicts == {"optimal", "infeasible"}


@pytest.mark.parametrize("solver", INTEGER_SOLVERS)
def test_a_linear_program_is_solved_in_full_whatever_the_gap(solver):
    rng = np.random.default_rng(0)
    worth, sizes = rng.random(12), rng.integers(1, 30, (3, 12))
    half = sizes.sum(1) / 2
    program = binary(-worth, sizes, half, half + 3, gap=1.0)
    program = replace(program, whole=~program.whole)
    # The same program as cones, for an engine that shares no code with these.
    rows = sparse.csr_array(np.vstack([sizes, -sizes, np.eye(12), -np.eye(12)]))
    offset = np.concatenate([-half, half + 3, np.zeros(12), np.ones(12)])
    cones = ps.ConeProgram(-worth, rows, offset, nonnegatives=len(offset))
    best = -worth @ ps.create("solver", "clarabel").solve_cones(cones).x
    solver = ps.create("solver", solver)
    assert program.solve(solver).bound == pytest.approx(best, rel=1e-6)
    assert replace(program, upper=program.upper / 4).solve(solver).status == "infeasible"


@pytest.mark.parametrize("solver", INTEGER_SOLVERS)
def test_a_search_that_is_stopped_gives_no_verdict(solver):
    """A market split takes branch and bound hours. This one has a planted solution of cost 0."""
    rng = np.random.default_rng(0)
    shares = rng.integers(0, 100, (6, 50))
    wanted = shares @ rng.integers(0, 2, 50)
    is_choice = np.arange(62) < 50
    program = binary(~is_choice, np.hstack([shares, np.eye(6), -np.eye(6)]), wanted, wanted)
    program = replace(program, whole=is_choice, upper=np.where(is_choice, 1, np.inf), meter=Stuck())
    found = ps.create("solver", solver).solve_integers(program)
    assert found.status == ("failed" if solver == GLPK else "stopped")  # PICOS drops GLPK's reason
    assert found.bound is None or found.bound <= 1e-9


def test_a_simplex_stopped_at_an_infeasible_point_gives_no_verdict(monkeypatch):
    import swiglpk

    simplex = swiglpk.glp_simplex

    def one_step(problem, options):
        options.it_lim = 1
        return simplex(problem, options)

    monkeypatch.setattr(swiglpk, "glp_simplex", one_step)
    program = binary(np.ones(5), np.eye(5), np.full(5, 0.5), np.ones(5))
    with pytest.raises(ps.SolverError, match="solution is infeasible, and the problem is unknown"):
        replace(program, whole=~program.whole).solve(ps.create("solver", GLPK))
    cones = ps.ConeProgram(np.ones(5), program.matrix, -program.least, nonnegatives=5)
    assert ps.create("solver", GLPK).solve_cones(cones).status == "failed"


@pytest.mark.parametrize(
    "claim", [ps.IntegerResult("infeasible"), ps.IntegerResult("optimal", np.ones(1), 1.0)]
)
def test_a_verdict_after_the_time_limit_proves_nothing(claim):
    class Late:
        def solve_integers(self, program):
            program.meter.allow(0)
            return claim

    found = binary([1], [[1]], [0], [1], meter=Meter(60)).solve(Late())
    assert (found.status, found.bound, found.x) == ("stopped", None, claim.x)


def test_a_bound_never_passes_the_engines_own_solution():
    def claiming(bound):
        result = ps.IntegerResult("optimal", np.ones(1), bound)
        return binary([1], [[1]], [1], [1]).solve(SimpleNamespace(solve_integers=lambda _: result))

    assert claiming(1 + 1e-7).bound == 1 and claiming(0.5).bound == 0.5
    with pytest.raises(ps.SolverError, match=r"less than 1\.01, but its own costs 1\b"):
        claiming(1.01)


@pytest.mark.parametrize("solver", ["clarabel", "picos", GLPK, "pyomo"])
@pytest.mark.parametrize(
    ("cost", "rows", "offset", "status"),
    [
        (1, [1, -1], [-2, 3], "optimal"),
        (1, [1, -1], [-3, 2], "infeasible"),
        (-1, [1, 2], [-2, 0], "unbounded"),
    ],
)
def test_the_verdicts_on_a_cone_program(solver, cost, rows, offset, status):
    matrix = sparse.csr_array(np.array(rows, float)[:, None])
    program = ps.ConeProgram(np.full(1, cost, float), matrix, np.array(offset, float), 0, 2)
    found = ps.create("solver", solver).solve_cones(program)
    assert found.status == status
    assert found.x == pytest.approx([2], abs=1e-6) if status == "optimal" else found.x is None


@pytest.mark.parametrize(
    ("solver", "status"), [("clarabel", "infeasible"), ("picos", "infeasible"), ("pyomo", "failed")]
)
def test_only_a_certificate_shows_a_second_order_program_infeasible(solver, status):
    matrix, offset = sparse.csr_array([[1.0], [0], [1]]), np.array([-2.0, 1, 0])  # 2 ≤ x, |x| ≤ 1
    program = ps.ConeProgram(np.ones(1), matrix, offset, nonnegatives=1, second_order=(2,))
    assert ps.create("solver", solver).solve_cones(program).status == status


@pytest.mark.parametrize(("cost", "x"), [(-1, [1, 0]), (-8, [2, 3]), (8, [0.5, -0.75])])
def test_pyomo_takes_a_cone_that_only_bounds_the_cost_as_a_square(cost, x):
    """The least cost·x + t/2 with 0.5 ≤ x ≤ 2 and t ≥ x² − 1."""
    matrix = sparse.csr_array([[2.0, 0], [-1, 0], [0, 1], [0, 1], [2, 0]])
    offset = np.array([-1.0, 2, 2, 0, 0])
    program = ps.ConeProgram(np.array([cost, 0.5]), matrix, offset, 0, 2, second_order=(3,))
    assert as_quadratic(program) is not None
    assert ps.create("solver", "pyomo").solve_cones(program).x == pytest.approx(x, abs=1e-6)


def test_picos_takes_glpk_before_a_scip_that_it_cannot_use(monkeypatch):
    monkeypatch.setattr("picos.available_solvers", lambda: ["cvxopt", "scip", "glpk"])
    assert binary([1], [[1]], [1], [1]).solve(ps.create("solver", "picos")).engine == "glpk"


def test_pyomo_refuses_a_semidefinite_cone():
    program = ps.ConeProgram(np.ones(1), sparse.csr_array([[1.0]]), np.ones(1), semidefinite=(1,))
    with pytest.raises(ps.CapabilityError, match="Use clarabel or picos"):
        ps.create("solver", "pyomo").solve_cones(program)


RELAXED = "GLPK Simplex Optimizer\nOPTIMAL LP SOLUTION FOUND\n"


@pytest.mark.parametrize(
    ("log", "is_linear", "status"),
    [
        (RELAXED, True, "optimal"),
        ("OPTIMAL SOLUTION FOUND BY LP PREPROCESSOR", True, "optimal"),
        ("LP HAS NO PRIMAL FEASIBLE SOLUTION", True, "infeasible"),
        ("TIME LIMIT EXCEEDED; SEARCH TERMINATED", True, "stopped"),
        (RELAXED, False, "failed"),
        (RELAXED + "TIME LIMIT EXCEEDED; SEARCH TERMINATED", False, "stopped"),
        (RELAXED + "RELATIVE MIP GAP TOLERANCE REACHED; SEARCH TERMINATED", False, "optimal"),
        (RELAXED + "INTEGER OPTIMAL SOLUTION FOUND", False, "optimal"),
        (RELAXED + "PROBLEM HAS NO INTEGER FEASIBLE SOLUTION", False, "infeasible"),
    ],
)
def test_the_endings_of_glpks_log(log, is_linear, status):
    assert glpk_status(log, is_linear) == status


@pytest.mark.parametrize(
    ("condition", "message", "status"),
    [
        ("other", "gap limit reached", "optimal"),
        ("other", "memory limit reached", "failed"),
        ("feasible", "", "failed"),
        ("intermediateNonInteger", "", "stopped"),
        ("infeasibleOrUnbounded", "", "infeasible"),
    ],
)
def test_the_conditions_of_pyomos_other_engines(condition, message, status):
    report = SimpleNamespace(termination_condition=condition, message=message)
    assert integer_status(report) == status


def test_an_optimum_with_a_warning_is_inaccurate():
    report = SimpleNamespace(termination_condition="optimal", status="warning")
    assert cone_status(report, is_local=True) == "inaccurate"

"""Checks of solvers, on quadratic regression over [−1, 1], whose optima are known."""

import io
import os
import tempfile
from collections.abc import Callable
from contextlib import redirect_stdout, suppress
from dataclasses import replace
from numbers import Real

import numpy as np
from scipy import sparse

from pointsmith._errors import InputError
from pointsmith._relaxation.cones import ConeProgram
from pointsmith._relaxation.conic import ConicSolver
from pointsmith._relaxation.integer import IntegerProgram
from pointsmith._relaxation.relaxation import Relaxation
from pointsmith._relaxation.solver import Solver
from pointsmith._types import Vector
from pointsmith.testing._tools import NothingToTry, Request, expect, expect_close, need, problem_of

# The weights are ⅓ each for D, (¼, ½, ¼) for A and (⅕, ⅗, ⅕) for E, at −1, 0 and 1.
_OPTIMA = {"d-optimal": np.log(4 / 27), "a-optimal": 8.0, "e-optimal": 5.0}
_GRID = 11
# A solver's tolerance bounds its own measure of the gap, which may be some way below the error.
_TOLERANCES_ALLOWED = 10
_ROUNDING = 1e-6
#: The sizes of second-order cones: alike, unlike and in no order, and many.
_CONES = ((3, 3), (4, 3, 6, 3), (3,) * 12)
#: A backend's own tolerance is on the objective, and a solution's error is about its root.
_SOLUTION_ERROR = 0.01


def _relaxation(n: int, criterion: str) -> Relaxation:
    request = {"domain": f"interval(-1, 1, grid={_GRID})", "model": "polynomial(degree=2)"}
    return problem_of(n, request | {"criterion": criterion}).relaxation()


def _solve(solver: Solver, relaxation: Relaxation) -> None:
    """The framework refuses weights past their bounds."""
    need(solver.accepts(relaxation), "it does not accept this relaxation")
    relaxation.solve(solver)


def _conic(solver: Solver) -> ConicSolver:
    if not isinstance(solver, ConicSolver):
        raise NothingToTry("it is no ConicSolver")
    return solver


def check_states_its_limits(solver: Solver, request: Request) -> None:
    limits = {"tolerance": solver.tolerance}
    if isinstance(solver, ConicSolver):
        limits["direct_limit"] = solver.direct_limit
    for name, limit in limits.items():
        is_size = isinstance(limit, Real) and limit >= 0
        expect(is_size, f"{name} must be a number of at least 0, found {limit!r}")
    expect(isinstance(solver.scope or "", str), f"scope must be text, found {solver.scope!r}")


def check_reaches_known_optima(solver: Solver, request: Request) -> None:
    allowed = _TOLERANCES_ALLOWED * solver.tolerance + _ROUNDING
    relaxations = {criterion: _relaxation(1, criterion) for criterion in _OPTIMA}
    accepted = [name for name, relaxation in relaxations.items() if solver.accepts(relaxation)]
    need(accepted, f"it accepts none of {', '.join(_OPTIMA)}")
    for criterion in accepted:
        value, best = relaxations[criterion].solve(solver).value, _OPTIMA[criterion]
        expect(abs(value / best - 1) < allowed, f"{criterion} is {value:.8g}, not {best:.8g}")


def check_keeps_upper_bounds(solver: Solver, request: Request) -> None:
    _solve(solver, _relaxation(5, "d-optimal"))  # unbounded, each of three points would get 5/3


def check_keeps_fixed_weights(solver: Solver, request: Request) -> None:
    lower, upper = np.zeros(_GRID), np.ones(_GRID)
    lower[2] = upper[2] = 0.5  # a point that would get no weight
    _solve(solver, replace(_relaxation(2, "d-optimal"), lower=lower, upper=upper))


def check_solves_several_cones(solver: Solver, request: Request) -> None:
    # The default formulation has one cone in each program, so the checks above never meet two.
    conic = _conic(solver)
    need(solver.accepts(_relaxation(1, "d-optimal")), "it accepts no relaxation with such cones")
    for sizes in _CONES:
        _expect_solved(conic, *_balls(sizes), f"second-order cones of the sizes {sizes}")


def check_solves_semidefinite_cones(solver: Solver, request: Request) -> None:
    need(_conic(solver).semidefinite, "it does not claim to take them")
    # The largest t with A − tI semidefinite is A's least eigenvalue. At order 3, the upper and the
    # lower triangle list their entries in different orders.
    square = np.array([[4.0, 1, -2], [1, 3, 0.5], [-2, 0.5, 5]])
    matrix = sparse.csr_array(-np.eye(3).reshape(-1, 1))
    program = ConeProgram(-np.ones(1), matrix, square.ravel(), semidefinite=(3,))
    _expect_solved(_conic(solver), program, np.linalg.eigvalsh(square)[:1], "a semidefinite cone")


def _expect_solved(solver: ConicSolver, program: ConeProgram, best: Vector, cones: str) -> None:
    result, what = solver.solve_cones(program), f"a program with {cones}"
    expect(
        result.status in ("optimal", "inaccurate") and result.x is not None,
        f"{what} has the status {result.status} ({result.detail or 'no detail'})",
    )
    expect_close(
        np.asarray(result.x).ravel(), best, _SOLUTION_ERROR, f"{what} has a wrong solution"
    )


def check_gives_no_false_verdict(solver: Solver, request: Request) -> None:
    rows = {
        "infeasible": ([[1.0], [-1.0]], [-3.0, 2.0]),  # 3 ≤ x ≤ 2
        "unbounded": ([[1.0], [2.0]], [-2.0, 0.0]),  # the largest x ≥ 2
    }
    for truth, (matrix, offset) in rows.items():
        program = ConeProgram(-np.ones(1), sparse.csr_array(matrix), np.array(offset), 0, 2)
        status = _conic(solver).solve_cones(program).status
        is_fair = status in (truth, "inaccurate", "failed")  # the last two claim nothing
        expect(is_fair, f"an {truth} program has the status {status}")


def check_is_quiet_unless_verbose(solver: Solver, request: Request) -> None:
    need(not solver.verbose, "it is verbose")
    relaxation = _relaxation(1, "d-optimal")

    def solve() -> None:
        if solver.accepts(relaxation):
            relaxation.solve(solver)
            with suppress(NothingToTry):
                _triangle_for(solver)
        else:
            _triangle_for(solver)

    printed = _output_of(solve)
    expect(not printed, f"it prints {printed[:60]!r} to standard output, where the points go")


def _output_of(call: Callable[[], None]) -> str:
    """What Python and compiled code write to standard output, which compiled code has as file 1."""
    with tempfile.TemporaryFile() as file, redirect_stdout(io.StringIO()) as stream:
        saved = os.dup(1)
        try:
            os.dup2(file.fileno(), 1)
            call()
        finally:
            os.dup2(saved, 1)
            os.close(saved)
        file.seek(0)
        return stream.getvalue() + file.read().decode(errors="replace")


def _triangle_for(solver: Solver) -> IntegerProgram:
    """Cover the three edges of a triangle by its corners, and pay for a real variable above ¼.

    The solver is tried on it, since only that shows whether it has an engine for integers.
    """
    need("solve_integers" in solver.capabilities(), "it takes no integer programs")
    matrix = sparse.csr_array([[1.0, 1, 0, 0], [0, 1, 1, 0], [1, 0, 1, 0], [0, 0, 0, 4]])
    ones, whole = np.ones(4), np.array([True, True, True, False])
    program = IntegerProgram(ones, matrix, ones, np.inf * ones, ones, whole)
    try:
        program.solve(solver)
    except InputError as refusal:
        raise NothingToTry(str(refusal)) from None
    return program


def check_solves_integer_programs(solver: Solver, request: Request) -> None:
    program = _triangle_for(solver)
    for what, own, best in (
        ("an integer program", program, 2.25),
        ("a linear program", replace(program, whole=np.zeros(4, bool)), 1.75),
    ):
        found = own.solve(solver)
        cost = np.nan if found.x is None else found.x.sum()
        expect(abs(cost - best) < _ROUNDING, f"{what} costs {cost:.8g}, not {best}")
        expect((found.bound or 0) < best + _ROUNDING, f"{what} has a bound above its optimum")
    status = replace(program, most=np.ones(4)).solve(solver).status  # only halves keep these rows
    expect(status == "infeasible", f"an infeasible integer program has the status {status}")


def _balls(sizes: tuple[int, ...]) -> tuple[ConeProgram, Vector]:
    """min v + Σ cᵢ·xᵢ with u = 1, v ≥ u and ‖xᵢ − aᵢ‖ ≤ rᵢu, and its solution.

    The variables are u, v and the xᵢ. The solution has v = 1 and xᵢ = aᵢ − rᵢcᵢ/‖cᵢ‖.
    """
    rng = np.random.default_rng(0)
    variables = np.eye(2 + sum(sizes) - len(sizes))
    u, v = variables[:2]
    rows, offset = [u, v - u], [-1.0, 0.0]
    cost, best = [0.0, 1.0], [1.0, 1.0]
    for size in sizes:
        centre, slope = rng.uniform(-1, 1, (2, size - 1))
        slope /= np.linalg.norm(slope)
        radius = rng.uniform(0.5, 1.5)
        rows += [radius * u, *variables[len(cost) : len(cost) + size - 1]]
        offset += [0.0, *-centre]
        cost += [*slope]
        best += [*centre - radius * slope]
    matrix = sparse.csr_array(np.array(rows))
    program = ConeProgram(np.array(cost), matrix, np.array(offset), 1, 1, sizes)
    return program, np.array(best)

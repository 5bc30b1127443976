"""Checks of solvers, on quadratic regression over [−1, 1], whose optima are known."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from pointsmith._errors import InputError
from pointsmith._relaxation.cones import ConeProgram
from pointsmith._relaxation.conic import ConicSolver
from pointsmith._relaxation.integer import IntegerProgram
from pointsmith._relaxation.relaxation import Relaxation
from pointsmith._relaxation.solver import Solver
from pointsmith._types import Vector
from pointsmith.testing._tools import Request, expect, expect_close, problem_of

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


def check_reaches_known_optima(solver: Solver, request: Request) -> None:
    allowed = _TOLERANCES_ALLOWED * solver.tolerance + _ROUNDING
    for criterion, best in _OPTIMA.items():
        relaxation = _relaxation(1, criterion)
        if solver.accepts(relaxation):
            value = relaxation.solve(solver).value
            expect(abs(value / best - 1) < allowed, f"{criterion} is {value:.8g}, not {best:.8g}")


def check_keeps_upper_bounds(solver: Solver, request: Request) -> None:
    relaxation = _relaxation(5, "d-optimal")  # unbounded, each of three points would get 5/3
    if solver.accepts(relaxation):
        relaxation.solve(solver)  # it refuses weights past their bounds


def check_keeps_fixed_weights(solver: Solver, request: Request) -> None:
    lower, upper = np.zeros(_GRID), np.ones(_GRID)
    lower[2] = upper[2] = 0.5  # a point that would get no weight
    relaxation = replace(_relaxation(2, "d-optimal"), lower=lower, upper=upper)
    if solver.accepts(relaxation):
        relaxation.solve(solver)


def check_solves_several_cones(solver: Solver, request: Request) -> None:
    # The default formulation has one cone in each program, so the checks above never meet two.
    if not isinstance(solver, ConicSolver) or not solver.accepts(_relaxation(1, "d-optimal")):
        return
    for sizes in _CONES:
        program, best = _balls(sizes)
        result = solver.solve_cones(program)
        what = f"a program with second-order cones of the sizes {sizes}"
        expect(
            result.status in ("optimal", "inaccurate") and result.x is not None,
            f"{what} has the status {result.status} ({result.detail or 'no detail'})",
        )
        found = np.asarray(result.x).ravel()
        expect_close(found, best, _SOLUTION_ERROR, f"{what} has a wrong solution")


def check_solves_integer_programs(solver: Solver, request: Request) -> None:
    if "solve_integers" not in solver.capabilities():
        return
    # Cover the three edges of a triangle by its corners, and pay for a real variable above ¼.
    matrix = sparse.csr_array([[1.0, 1, 0, 0], [0, 1, 1, 0], [1, 0, 1, 0], [0, 0, 0, 4]])
    ones, whole = np.ones(4), np.array([True, True, True, False])
    program = IntegerProgram(ones, matrix, ones, np.inf * ones, ones, whole)
    try:
        program.solve(solver)
    except InputError:
        return  # it has said that no engine for integers is installed
    for what, own, best in (
        ("an integer program", program, 2.25),
        ("a linear program", replace(program, whole=np.zeros(4, bool)), 1.75),
    ):
        found = own.solve(solver)
        cost = np.nan if found.x is None else found.x.sum()
        expect(abs(cost - best) < _ROUNDING, f"{what} costs {cost:.8g}, not {best}")
        expect((found.bound or 0) < best + _ROUNDING, f"{what} has a bound above its optimum")
    status = replace(program, most=ones).solve(solver).status  # only halves keep these rows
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

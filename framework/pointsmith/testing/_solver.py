"""Checks of solvers, on quadratic regression over [−1, 1], whose optima are known."""

from dataclasses import replace

import numpy as np

from pointsmith._relaxation.relaxation import Relaxation
from pointsmith._relaxation.solver import Solver
from pointsmith.testing._tools import Request, expect, problem_of

# The weights are ⅓ each for D, (¼, ½, ¼) for A and (⅕, ⅗, ⅕) for E, at −1, 0 and 1.
_OPTIMA = {"d-optimal": np.log(4 / 27), "a-optimal": 8.0, "e-optimal": 5.0}
_GRID = 11
# A solver's tolerance bounds its own measure of the gap, which may be some way below the error.
_TOLERANCES_ALLOWED = 10
_ROUNDING = 1e-6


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

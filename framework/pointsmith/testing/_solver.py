"""Checks of solvers, on quadratic regression over [−1, 1], whose optima are known."""

from dataclasses import replace

import numpy as np

from pointsmith._relaxation.relaxation import Relaxation
from pointsmith._relaxation.solver import Solver
from pointsmith.testing._tools import Request, expect, problem_of

# The weights are ⅓ each for D, (¼, ½, ¼) for A and (⅕, ⅗, ⅕) for E, at −1, 0 and 1.
_OPTIMA = {"d-optimal": np.log(4 / 27), "a-optimal": 8.0, "e-optimal": 5.0}


def _relaxation(n: int, criterion: str) -> Relaxation:
    request = {"domain": "interval(-1, 1, grid=11)", "model": "polynomial(degree=2)"}
    return problem_of(n, request | {"criterion": criterion}).relaxation()


def check_reaches_known_optima(solver: Solver, request: Request) -> None:
    for criterion, best in _OPTIMA.items():
        if solver.accepts(relaxation := _relaxation(1, criterion)):
            value = relaxation.solve(solver).value
            expect(
                abs(value / best - 1) < 10 * solver.tolerance + 1e-6,
                f"{criterion} is {value:.8g}, not {best:.8g}",
            )


def check_keeps_upper_bounds(solver: Solver, request: Request) -> None:
    if solver.accepts(relaxation := _relaxation(5, "d-optimal")):
        relaxation.solve(solver)  # it refuses weights past their bounds


def check_keeps_fixed_weights(solver: Solver, request: Request) -> None:
    lower, upper = np.zeros(11), np.ones(11)
    lower[2] = upper[2] = 0.5
    if solver.accepts(relaxation := replace(_relaxation(2, "d-optimal"), lower=lower, upper=upper)):
        relaxation.solve(solver)

"""The default solver."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pointsmith import Matrix, Relaxation, Solution, Solver, Vector, kit
from pointsmith_plugins.solvers.interior import interior_point


@dataclass(frozen=True)
class Newton(Solver):
    """A primal-dual Newton method on a working set, fed by blocked scans of the candidates."""

    tolerance: float = 1e-6

    def __post_init__(self) -> None:
        kit.number("tolerance", self.tolerance, above=0)

    def accepts(self, relaxation: Relaxation) -> bool:
        return True

    def solve(self, relaxation: Relaxation) -> Solution:
        whole = relaxation.objective.whole
        # The last digits are cheap, and they clear the noise from the weights.
        return kit.solve_on_working_set(relaxation, _solve, self.tolerance / 10, whole)


def _solve(task: kit.Subproblem) -> tuple[Vector, Matrix | None]:
    objective, weights = task.objective, task.weights
    if objective.smooth:
        return _minimise(task, objective, weights, 1.0 if objective.convex else 0.01), None
    best: tuple[float, Vector, Matrix | None] = np.inf, weights, None
    for number, stage in enumerate(objective.stages(task.atoms, weights)):
        weights = _minimise(task, stage, weights, blend=0.0 if number else 1.0)
        certificate = stage.certificate(stage.at(task.atoms, weights))
        state = objective.at(task.atoms, weights, certificate)
        gap = kit.gap_among(state.gradient(task.atoms), weights, task.lower, task.upper)
        gap += state.slack / abs(state.value)
        if gap < best[0]:
            best = gap, weights, certificate
        if gap <= task.tolerance or (gap > 2 * best[0] and best[0] < 1e-4):  # rounding took over
            break
    return best[1:]


def _minimise(task: kit.Subproblem, stage: kit.Objective, start: Vector, blend: float) -> Vector:
    free, weights = task.upper > task.lower, start.copy()
    atoms = task.atoms if free.all() else task.atoms[free]
    lower, upper = task.lower[free], task.upper[free]

    def evaluate(w: Vector) -> tuple[float, Callable[[], Vector], Callable[[], kit.Curvature]]:
        task.meter.check()
        weights[free] = w
        state = stage.at(task.atoms, weights.copy())
        return state.value, lambda: state.gradient(atoms), lambda: state.curvature(atoms)

    def good(w: Vector, gradient: Vector) -> bool:
        return kit.gap_among(gradient, w, lower, upper) <= task.tolerance

    weights[free] = interior_point(
        evaluate, start[free], lower, upper, good, blend, stage.barrier / 10
    )
    return weights

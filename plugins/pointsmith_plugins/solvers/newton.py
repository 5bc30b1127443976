"""The default solver."""

from collections.abc import Callable
from dataclasses import dataclass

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
    weights, blend, certificate = task.weights, 1.0 if task.objective.convex else 0.01, None
    for stage in task.objective.stages(task.atoms, weights):
        weights = _minimise(task, stage, weights, blend)
        if stage is not task.objective:
            blend, certificate = blend / 10, stage.certificate(stage.at(task.atoms, weights))
            state = task.objective.at(task.atoms, weights, certificate)
            if state.slack <= task.tolerance * abs(state.value):
                break
    return weights, certificate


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

    weights[free] = interior_point(evaluate, start[free], lower, upper, good, blend)
    return weights

"""The default solver."""

from dataclasses import dataclass

import numpy as np

from pointsmith import Matrix, Relaxation, Solution, Solver, Vector, kit
from pointsmith_plugins.solvers.interior import Evaluation, interior_point

# Solve this many times finer than asked. The last digits are cheap, and they clear the noise from
# the weights.
_EXTRA_PRECISION = 10
# How far a start moves from the given weights to the centre. A convex problem is solved fastest
# from the centre, another should stay in its basin, and a later stage goes on from the last.
_COLD_START = 1.0
_NEAR_START = 0.01
_WARM_START = 0.0
# Once the gap has been this small, a stage that multiplies it by this much is lost in rounding.
_SMALL_GAP = 1e-4
_SETBACK = 2
# The bounds' barrier ends this many times below the stage's own, and so adds little to its error.
_BARRIER_RATIO = 10


@dataclass(frozen=True)
class Newton(Solver):
    """A primal-dual Newton method on a working set, fed by blocked scans of the candidates.

    It stops at the relative gap `tolerance`.
    """

    tolerance: float = 1e-6

    def __post_init__(self) -> None:
        kit.number("tolerance", self.tolerance, above=0)

    def accepts(self, relaxation: Relaxation) -> bool:
        return True

    def solve(self, relaxation: Relaxation) -> Solution:
        tolerance = self.tolerance / _EXTRA_PRECISION
        return kit.solve_on_working_set(relaxation, _solve, tolerance, relaxation.objective.whole)


def _solve(task: kit.Subproblem) -> tuple[Vector, Matrix | None]:
    """The best weights on a working set, and a certificate if the objective is not smooth."""
    objective, weights = task.objective, task.weights
    if objective.smooth:
        blend = _COLD_START if objective.convex else _NEAR_START
        return _minimise(task, objective, weights, blend), None
    # Minimise ever closer smooth approximations, and keep the one with the least true gap.
    best_gap = np.inf
    best: tuple[Vector, Matrix | None] = weights, None
    blend = _COLD_START
    for stage in objective.stages(task.atoms, weights):
        weights = _minimise(task, stage, weights, blend)
        blend = _WARM_START
        certificate = stage.certificate(stage.at(task.atoms, weights))
        state = objective.at(task.atoms, weights, certificate)
        task.offer(weights, state.value)
        gap = kit.gap_among(state.gradient(task.atoms), weights, task.lower, task.upper)
        gap += state.slack / abs(state.value)
        if gap < best_gap:
            best_gap = gap
            best = weights, certificate
        lost_in_rounding = best_gap < _SMALL_GAP and gap > _SETBACK * best_gap
        if gap <= task.tolerance or lost_in_rounding:
            break
    return best


def _minimise(task: kit.Subproblem, stage: kit.Objective, start: Vector, blend: float) -> Vector:
    """The interior-point method, on the weights that their bounds leave free."""
    free = task.upper > task.lower
    weights = start.copy()
    atoms = task.atoms if free.all() else task.atoms[free]
    lower, upper = task.lower[free], task.upper[free]

    def evaluate(w: Vector) -> Evaluation:
        task.meter.check()
        weights[free] = w
        state = stage.at(task.atoms, weights.copy())
        if stage is task.objective:
            task.offer(weights, state.value)
        return state.value, lambda: state.gradient(atoms), lambda: state.curvature(atoms)

    def good(w: Vector, gradient: Vector) -> bool:
        return kit.gap_among(gradient, w, lower, upper) <= task.tolerance

    weights[free] = interior_point(
        evaluate, start[free], lower, upper, good, blend, stage.barrier / _BARRIER_RATIO
    )
    return weights

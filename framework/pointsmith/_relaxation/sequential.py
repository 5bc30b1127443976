"""Sequential quadratic programming with a line search, whoever solves the quadratic programs."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pointsmith._relaxation.objective import Curvature
from pointsmith._relaxation.relaxation import fit_total, gap_among
from pointsmith._relaxation.working_set import Subproblem
from pointsmith._types import Vector


@dataclass(frozen=True)
class Step:
    """Minimise gradient·d + ½ dᵀHd over lower ≤ weights + d ≤ upper and Σd = 0."""

    gradient: Vector
    curvature: Curvature
    weights: Vector
    lower: Vector
    upper: Vector
    #: The most that the linear term alone can gain.
    gap: float


def sequential_steps(
    task: Subproblem, solve: Callable[[Step], Vector], steps: int, least_gain: float = 0.0
) -> Vector:
    """Take up to `steps` steps. `solve` returns weights + d, and halving finds an Armijo step.

    It stops at the task's relative gap, or once a step gains less than `least_gain`.
    """
    objective, atoms, weights = task.objective, task.atoms, task.weights
    free, total = task.upper > task.lower, float(weights.sum())
    movable = atoms if free.all() else atoms[free]
    state = objective.at(atoms, weights)
    for _ in range(steps):
        task.meter.check()
        gradient = state.gradient(atoms)
        gap = gap_among(gradient, weights, task.lower, task.upper)
        if gap <= task.tolerance:
            break
        limits, fall = (task.lower[free], task.upper[free]), gap * float(abs(gradient) @ weights)
        target = weights.copy()
        target[free] = solve(
            Step(gradient[free], state.curvature(movable), weights[free], *limits, fall)
        )
        direction = fit_total(target, task.lower, task.upper, total) - weights
        slope, noise = float(gradient @ direction), 1e-14 * abs(state.value)
        for length in 0.5 ** np.arange(30 * (slope < 0)):
            trial = objective.at(atoms, weights + length * direction)
            if trial.value <= state.value + 1e-3 * length * slope + noise:
                break
        else:
            break
        gain, state, weights = state.value - trial.value, trial, weights + length * direction
        if least_gain and gain < least_gain:
            break
    return weights

"""Sequential quadratic programming with a line search, whoever solves the quadratic programs."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pointsmith._relaxation.objective import Curvature, State
from pointsmith._relaxation.weights import fit_total, gap_among
from pointsmith._relaxation.working_set import Subproblem
from pointsmith._types import Vector

#: The step lengths to try. A step that fails after thirty halvings is lost in rounding.
_LENGTHS = 0.5 ** np.arange(30)
#: Armijo's rule: a step must gain this share of what its slope promises.
_SUFFICIENT_SHARE = 1e-3
#: The relative rounding error of a value. A rise within it does not count against a step.
_VALUE_NOISE = 1e-14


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
    atoms = task.atoms
    weights = task.weights
    total = float(weights.sum())
    free = task.upper > task.lower
    movable = atoms if free.all() else atoms[free]
    state = task.objective.at(atoms, weights)
    for _ in range(steps):
        task.offer(weights, state.value)
        task.meter.check()
        gradient = state.gradient(atoms)
        gap = gap_among(gradient, weights, task.lower, task.upper)
        if gap <= task.tolerance:
            break
        step = Step(
            gradient=gradient[free],
            curvature=state.curvature(movable),
            weights=weights[free],
            lower=task.lower[free],
            upper=task.upper[free],
            gap=gap * float(abs(gradient) @ weights),
        )
        target = weights.copy()
        target[free] = solve(step)
        del step  # its Hessian is large, and must not outlive the step
        direction = fit_total(target, task.lower, task.upper, total) - weights
        found = _line_search(task, weights, state.value, direction, float(gradient @ direction))
        if found is None:
            break
        before = state.value
        weights, state = found
        if least_gain and before - state.value < least_gain:
            break
    return weights


def _line_search(
    task: Subproblem, weights: Vector, value: float, direction: Vector, slope: float
) -> tuple[Vector, State] | None:
    """The weights and state after the longest step that gains enough, or None if none does."""
    downhill = slope < 0
    if not downhill:
        return None
    noise = _VALUE_NOISE * abs(value)
    for length in _LENGTHS:
        if length < 1:  # a full step that is good is kept, even if it came late
            task.meter.check()
        moved = weights + length * direction
        trial = task.objective.at(task.atoms, moved)
        if trial.value <= value + _SUFFICIENT_SHARE * length * slope + noise:
            return moved, trial
    return None

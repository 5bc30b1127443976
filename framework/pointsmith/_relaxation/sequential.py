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
    """One quadratic program of `sequential_steps`, for a backend to solve.

    Minimise gradient·d + ½ dᵀHd over lower ≤ weights + d ≤ upper and Σd = 0.

    Parameters
    ----------
    gradient : Vector
        Shape (candidates,), for the candidates whose weights can move.
    curvature : Curvature
        The Hessian H among them.
    weights : Vector
        Their present weights.
    lower, upper : Vector
        The bounds on each weight.
    gap : float
        The most that the linear term alone can gain. It gives the scale of the program.

    Examples
    --------
    Where no bound is met, the solution is a Newton step that keeps the sum:

    >>> gradient, curvature = np.array([-1.0, 1.0]), kit.Curvature(4 * np.eye(2))
    >>> step = kit.Step(gradient, curvature, np.full(2, 0.5), np.zeros(2), np.ones(2), gap=1.0)
    >>> inverse = step.curvature.solver(np.zeros(2))
    >>> down, level = inverse(-step.gradient), inverse(np.ones(2))
    >>> step.weights + down - level * down.sum() / level.sum()
    array([0.75, 0.25])
    """

    gradient: Vector
    curvature: Curvature
    weights: Vector
    lower: Vector
    upper: Vector
    gap: float


def sequential_steps(
    task: Subproblem, solve: Callable[[Step], Vector], steps: int, least_gain: float = 0.0
) -> Vector:
    """Improve weights by a series of quadratic programs, each followed by a line search.

    With it, a backend that solves only quadratic programs can minimise any smooth objective. Each
    step is halved until it gains enough, by Armijo's rule. It stops at the task's tolerance, or
    when no step gains.

    Parameters
    ----------
    task : Subproblem
        The objective, the bounds and the weights to start from.
    solve : callable
        Takes a `Step`, and returns its solution as the new weights, weights + d.
    steps : int
        The most steps.
    least_gain : float
        It also stops once a step lowers the value by less than this.

    Returns
    -------
    Vector
        The last weights, in the shape of `task.weights`.

    Examples
    --------
    A crude `solve`, which heads for the steepest candidate, finds the D-optimal weights of a line:

    >>> sites = kit.Sites(np.array([[-1.0], [0.0], [1.0]]))
    >>> information = kit.Information(ps.create("model", "polynomial"), np.asarray, sites.points)
    >>> objective = kit.Optimality("D", information, existing=np.zeros((0, 1)))
    >>> def steepest(step):
    ...     return np.eye(len(step.weights))[step.gradient.argmin()]
    >>> def inner(task):
    ...     return kit.sequential_steps(task, steepest, steps=50), None
    >>> relaxation = ps.Relaxation(objective, sites.blocks, total=1.0)
    >>> kit.solve_on_working_set(relaxation, inner, tolerance=0.02).weights.round(1)
    array([0.5, 0. , 0.5])
    """
    atoms = task.atoms
    weights = task.weights
    total = float(weights.sum())
    free = task.upper > task.lower
    movable = atoms if free.all() else atoms[free]
    lower, upper = task.lower[free], task.upper[free]
    state = task.objective.at(atoms, weights)
    for _ in range(steps):
        task.offer(weights, state.value)
        task.meter.check()
        gradient = state.gradient(atoms)
        gap = gap_among(gradient, weights, task.lower, task.upper)
        if gap <= task.tolerance:
            break
        fall = gap * float(abs(gradient) @ weights)
        step = Step(gradient[free], state.curvature(movable), weights[free], lower, upper, fall)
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
    if not slope < 0:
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

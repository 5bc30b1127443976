"""Sequential quadratic programming on all the weights, then sum-up rounding."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from pointsmith import Problem, Relaxation, Selection, Selector, Solution, Vector, kit
from pointsmith_plugins.search.descent.exchange import exchange, stages
from pointsmith_plugins.search.weights.rounding import (
    apportioned,
    best_among,
    by_criterion,
    hilbert_order,
    sum_up,
)
from pointsmith_plugins.search.weights.stopped import rounding_if_stopped
from pointsmith_plugins.search.weights.ties import Ties
from pointsmith_plugins.solvers.interior import interior_point
from pointsmith_plugins.solvers.projected import projected_gradient

# A rounded design with less of the relaxed efficiency is repaired, for about five seconds.
_REPAIR_BELOW = 0.5
_REPAIR_WORK = 5e6
# A nonsmooth criterion often has many optima. Above this efficiency, any of them will do.
_NONSMOOTH_BELOW = 0.95
# With many unknowns the Hessian has no low rank, but few weights are above zero. A working set
# pays with more candidates and unknowns than these, unless the design is itself large.
_MANY_CANDIDATES = 1500
_MANY_UNKNOWNS = 40
_MOST_WORKING_POINTS = 1000
# A step's model is solved once what it has left to gain is within these shares of the outer gap
# and of the gain so far. More digits would be lost on a model that the next step replaces.
_SHARE_OF_GAP = 0.02
_SHARE_OF_GAIN = 0.2
# On a Hessian of high rank with more rows than this, projected gradients are tried first.
_MOST_ROWS_TO_FACTOR_FIRST = 500
# They get one product for this many rows, which costs about a third of the factorisations.
_ROWS_PER_PRODUCT = 8
# If most candidates get weight, a step costs their number cubed. A continuous mesh has fewer.
_MOST_SPREAD_CANDIDATES = 6000


@dataclass(frozen=True)
class Sqp(Selector):
    """Line-search SQP with a low-rank Hessian, then sum-up rounding along a space-filling curve.

    It stops at the relative gap `tolerance`, or when a step gains less than `decrease`. A
    criterion that is not smooth goes to the request's solver.

    Sum-up rounding relies on neighbouring sites seeing nearly the same. If it loses more than
    half of the relaxed efficiency, `repair` lets exchange improve the set, and the status says so.
    If the weights came from the solver, which may have had many optima to pick from, it lets the
    criterion round them as soon as a twentieth is lost.

    With replicates the weights are apportioned, if there is a point for each of them.

    `iterations` limits the steps of each solve.
    """

    tolerance: float = 1e-6
    decrease: float = 0.0
    iterations: int = 100
    repair: bool = True

    needs = frozenset({"relaxation"})
    honours = frozenset({"replicates"})

    def __post_init__(self) -> None:
        kit.number("tolerance", self.tolerance, above=0)
        kit.number("decrease", self.decrease, least=0)
        kit.whole("iterations", self.iterations)

    def select(self, problem: Problem) -> Selection:
        criterion, candidates = problem.criterion, problem.candidates
        relaxation = problem.relaxation()
        relaxation.refuse_spread(_MOST_SPREAD_CANDIDATES, 'The selector "sqp"', "the selector auto")
        with rounding_if_stopped(problem, problem, relaxation):
            if problem.objective.smooth and problem.objective.convex:
                optimum = problem.memo(
                    "optimum",
                    lambda: relaxation.assess(
                        self._solve(problem, relaxation), self.tolerance, "SQP"
                    ),
                )
            else:
                optimum = problem.memo("optimum", lambda: relaxation.solve(problem.solver))
        if not optimum.converged and not self.decrease:
            gap = optimum.stationarity
            problem.note(f"the relaxation stopped at a relative gap of {gap:.2g}", warn=True)
        weights = optimum.dense(len(candidates))
        chosen = _rounded(problem, weights)
        value = criterion.value(problem, problem.with_existing(candidates[chosen]))
        if len(chosen) != problem.n or not math.isfinite(value):
            problem.note(
                "sum-up rounding gave a singular design, so the criterion did the rounding"
            )
            with rounding_if_stopped(problem, problem, relaxation):
                chosen = by_criterion(problem, weights)
            value = criterion.value(problem, problem.with_existing(candidates[chosen]))
        problem.offer(problem.selection(chosen))
        details = {"relaxed_value": optimum.value, "rounded_value": value}
        details["integrality_gap"] = abs(value - optimum.value)
        end = problem.meter.used + _REPAIR_WORK * problem.effort

        def more() -> bool:
            return problem.meter.used < end

        nonsmooth = problem.objective.convex and not problem.objective.smooth
        if self.repair and nonsmooth and _below(_NONSMOOTH_BELOW, problem, value, optimum.value):
            tied = Ties(relaxation, weights, optimum.state).candidates()
            better = exchange(problem, best_among(problem, tied, more=more), more, stages(problem))
            points = problem.with_existing(better.points)
            if criterion.loss(problem, points) < (-value if criterion.maximize else value):
                problem.note("the relaxed optimum may not be unique, so the criterion rounded it")
                return replace(better, relaxed=optimum, details=details)
        elif self.repair and _below(_REPAIR_BELOW, problem, value, optimum.value):
            problem.note("sum-up rounding lost more than half, so exchange improved its points")
            better = exchange(problem, chosen, more, stages(problem))
            return replace(better, relaxed=optimum, details=details)
        return problem.selection(chosen, value=value, relaxed=optimum, details=details)

    def _solve(self, problem: Problem, relaxation: Relaxation) -> Solution:
        tolerance = self.tolerance / 2  # so that the final assessment passes with room to spare

        def steps(task: kit.Subproblem) -> tuple[Vector, None]:
            solve = partial(_quadratic, problem=problem)
            return kit.sequential_steps(task, solve, self.iterations, self.decrease), None

        large = relaxation.size > _MANY_CANDIDATES and problem.objective.width > _MANY_UNKNOWNS
        if large and problem.n <= _MOST_WORKING_POINTS:
            return kit.solve_on_working_set(relaxation, steps, tolerance)
        even = np.full(relaxation.size, problem.n / relaxation.size)
        atoms = relaxation.atoms()
        lower, upper = relaxation.limits()
        whole = kit.Subproblem(
            problem.objective, atoms, even, lower, upper, tolerance, problem.meter, relaxation.offer
        )
        weights, _ = steps(whole)
        return Solution(weights)


def _rounded(problem: Problem, weights: Vector) -> kit.Indices:
    repeated = apportioned(weights, problem.n) if problem.constraints.replicates else None
    if repeated is not None:
        return repeated
    return sum_up(weights, hilbert_order(problem.domain.metric.restore(problem.candidates)))


def _below(share: float, problem: Problem, value: float, relaxed_value: float) -> bool:
    efficiency = problem.criterion.efficiency(problem, value, relaxed_value)
    if not efficiency:  # unknown, or zero
        return False
    return efficiency < share


def _quadratic(step: kit.Step, problem: Problem) -> Vector:
    """The weights that minimise the step's quadratic model. A low-rank Hessian goes by Woodbury."""

    def evaluate(w: Vector) -> tuple[float, Callable[[], Vector], Callable[[], kit.Curvature]]:
        problem.meter.check()
        move = w - step.weights
        bent = step.curvature.times(move)
        return (
            float((step.gradient + bent / 2) @ move),
            lambda: step.gradient + bent,
            lambda: step.curvature,
        )

    def good(w: Vector, gradient: Vector) -> bool:
        problem.meter.check()
        fall = kit.gap_among(gradient, w, step.lower, step.upper) * float(abs(gradient) @ w)
        gained = -float(step.gradient @ (w - step.weights))
        return fall <= min(_SHARE_OF_GAP * step.gap, _SHARE_OF_GAIN * gained)

    rows, columns = step.curvature.matrix.shape
    of_high_rank = 2 * columns > rows
    if of_high_rank and rows > _MOST_ROWS_TO_FACTOR_FIRST:
        found = projected_gradient(step, good, rows // _ROWS_PER_PRODUCT)
        if found is not None:
            return found
    return interior_point(evaluate, step.weights, step.lower, step.upper, good)

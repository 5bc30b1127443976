"""Sequential quadratic programming on all the weights, then sum-up rounding."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from pointsmith import Problem, Selection, Selector, Solution, Vector, kit
from pointsmith_plugins.search.rounding import by_criterion, hilbert_order, sum_up
from pointsmith_plugins.selectors.exchange import exchange, stages
from pointsmith_plugins.solvers.interior import interior_point


@dataclass(frozen=True)
class Sqp(Selector):
    """Line-search SQP with a low-rank Hessian, then sum-up rounding along a space-filling curve.

    It stops at the relative gap `tolerance`, or when a step gains less than `decrease`. A
    criterion that is not smooth goes to the request's solver.

    Sum-up rounding relies on neighbouring sites seeing nearly the same. If it loses more than
    half of the relaxed efficiency, `repair` lets exchange improve the set, and the status says so.
    """

    tolerance: float = 1e-6
    decrease: float = 0.0
    iterations: int = 100
    repair: bool = True

    needs = frozenset({"relaxation"})

    def __post_init__(self) -> None:
        kit.number("tolerance", self.tolerance, above=0)
        kit.number("decrease", self.decrease, least=0)
        kit.whole("iterations", self.iterations)

    def select(self, problem: Problem) -> Selection:
        criterion, candidates = problem.criterion, problem.candidates
        smooth = problem.objective.smooth and problem.objective.convex
        optimum = (
            problem.memo("optimum", lambda: self._relax(problem)) if smooth else problem.optimum()
        )
        if not (optimum.converged or self.decrease):
            problem.note(
                f"the relaxation stopped at a relative gap of {optimum.stationarity:.2g}", True
            )
        weights = optimum.dense(len(candidates))
        chosen = sum_up(weights, hilbert_order(problem.domain.metric.restore(candidates)))
        value = criterion.value(problem, problem.with_existing(candidates[chosen]))
        if len(chosen) != problem.n or not math.isfinite(value):
            problem.note(
                "sum-up rounding gave a singular design, so the criterion did the rounding"
            )
            chosen = by_criterion(problem, weights)
            value = criterion.value(problem, problem.with_existing(candidates[chosen]))
        details = {"relaxed_value": optimum.value, "rounded_value": value}
        details["integrality_gap"] = abs(value - optimum.value)
        if self.repair and (criterion.efficiency(problem, value, optimum.value) or 1) < 0.5:
            problem.note("sum-up rounding lost more than half, so exchange improved its points")
            end = problem.meter.used + 5e6 * problem.effort
            better = exchange(problem, chosen, lambda: problem.meter.used < end, stages(problem))
            return replace(better, relaxed=optimum, details=details)
        return problem.selection(chosen, value=value, relaxed=optimum, details=details)

    def _relax(self, problem: Problem) -> Any:
        relaxation, tolerance = problem.relaxation(), self.tolerance / 2

        def steps(task: kit.Subproblem) -> tuple[Vector, None]:
            solve = partial(_quadratic, problem=problem)
            return kit.sequential_steps(task, solve, self.iterations, self.decrease), None

        # With many unknowns the Hessian has no low rank, but few weights are above zero.
        if relaxation.size > 1500 and problem.objective.width > 40 and problem.n <= 1000:
            found = kit.solve_on_working_set(relaxation, steps, tolerance)
        else:
            even = np.full(relaxation.size, problem.n / relaxation.size)
            start = problem.objective, relaxation.atoms(), even, *relaxation.limits()
            found = Solution(steps(kit.Subproblem(*start, tolerance, problem.meter))[0])
        return relaxation.assess(found, self.tolerance, "SQP")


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
        fall = kit.gap_among(gradient, w, step.lower, step.upper) * float(abs(gradient) @ w)
        return fall <= min(0.02 * step.gap, -0.2 * float(step.gradient @ (w - step.weights)))

    return interior_point(evaluate, step.weights, step.lower, step.upper, good)

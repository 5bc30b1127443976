"""The bound that a relaxation gives for sets of points."""

import numpy as np

from pointsmith import Problem, Solution


def dual_bound(problem: Problem, affordable: bool) -> float | None:
    """From the solved relaxation or, if that would take too long, the tangent at the design.

    It holds for the candidates only, so a continuous domain gets none.
    """
    if not problem.domain.finite:
        return None
    best = problem.record.best
    if problem.relaxed or affordable or best is None or best.indices is None:
        return problem.optimum().bound
    if len(best.indices) < problem.n:
        return None
    chosen = Solution(np.ones(problem.n), best.indices)
    return problem.relaxation().assess(chosen, 0.0, "The design").bound

"""The bound that a relaxation gives for sets of points."""

import numpy as np

from pointsmith import Problem, Solution


def dual_bound(problem: Problem, affordable: bool) -> float | None:
    """From the solved relaxation or, if that would take too long, the tangent at the design.

    The objective is convex, so its tangent plane at any weights gives a bound, for one scan of the
    candidates. The plane at the relaxation's optimum gives the best one.

    It holds for the candidates only, so a continuous domain gets none.
    """
    if not problem.domain.finite:
        return None
    best = problem.record.best
    if problem.relaxed or affordable or best is None or best.indices is None:
        return problem.optimum().bound
    if len(best.indices) < problem.n:  # too few to be admissible weights
        return None
    support, repeats = np.unique(best.indices, return_counts=True)
    chosen = Solution(repeats.astype(np.float64), support)
    return problem.relaxation().assess(chosen, tolerance=0.0, who="The design").bound

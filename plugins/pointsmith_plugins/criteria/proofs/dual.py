"""The bound that a relaxation gives for sets of points."""

import math

import numpy as np

from pointsmith import Problem, Solution, kit
from pointsmith_plugins.criteria.proofs.certificates import linear_rules, with_linear_rules
from pointsmith_plugins.criteria.proofs.tangents import Tangents

RELAXATION = "the dual of the convex relaxation"
# Under a budget or quotas: the most steps of Newton's method, and the relative gap that ends them.
_STEPS, _GAP = 40, 1e-5
# Each step factors a matrix of at least this order, so larger designs get the plain relaxation.
_MOST_POINTS = 200


def dual_bound(problem: Problem, affordable: bool) -> kit.Bound | None:
    """From the solved relaxation or, if that would take too long, the tangent at the design.

    The objective is convex, so its tangent plane at any weights gives a bound, for one scan of the
    candidates. The plane at the relaxation's optimum gives the best one.

    It holds for the candidates only, so a continuous domain gets none.
    """
    if not problem.domain.finite:
        return None
    may_constrain = affordable and problem.record.searched
    bounds = [_plain(problem, affordable), _constrained(problem) if may_constrain else None]
    found = [bound for bound in bounds if bound is not None]
    return (min if problem.criterion.maximize else max)(found, default=None)


def _plain(problem: Problem, affordable: bool) -> kit.Bound | None:
    best = problem.record.best
    if problem.relaxed or affordable or best is None or best.indices is None:
        bound, argument = problem.optimum().bound, RELAXATION
    elif len(best.indices) < problem.n:  # too few to be admissible weights
        return None
    else:
        support, repeats = np.unique(best.indices, return_counts=True)
        chosen = Solution(repeats.astype(np.float64), support)
        bound = problem.relaxation().assess(chosen, tolerance=0.0, who="The design").bound
        argument = "the tangent of the convex relaxation at the design"
    return None if bound is None else kit.Bound(bound, argument)


def _constrained(problem: Problem) -> kit.Bound | None:
    """With the budget and the quotas in the relaxation."""
    if not linear_rules(problem) or problem.n > _MOST_POINTS:
        return None
    best = problem.record.best
    if best is None or best.indices is None:
        return None
    if not problem.objective.convex or problem.objective.sites is not None:
        return None
    start = np.bincount(best.indices, minlength=problem.blocks.size).astype(np.float64)
    tangents = Tangents(problem, problem.n, start)
    loss = tangents.best(np.zeros(len(start)), tangents.upper, start, _STEPS, math.inf, _GAP).loss
    if not math.isfinite(loss):
        return None
    value = -loss if problem.criterion.maximize else loss
    return kit.Bound(value, with_linear_rules(problem, RELAXATION))

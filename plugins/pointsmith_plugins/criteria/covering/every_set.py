"""Trying every design of a tiny table at once, which is quicker than any search."""

import math
from collections.abc import Callable

import numpy as np

from pointsmith import Matrix, Problem, Vector, kit
from pointsmith_plugins.criteria.covering.service import CALL_WORK, Service

ARGUMENT = "trying every set"
# The most costs of a target under a design, and the work of one.
_MOST_COSTS, _COST_WORK = 1e6, 0.005


def best_set(
    problem: Problem, costs: Service, count: int, loss: Callable[[Matrix], Vector]
) -> tuple[kit.Indices, float] | None:
    """The design with the least `loss` of its row of costs. None under rules, or for many sets."""
    targets, size = costs.table.shape
    if problem.constraints.given or count > size:
        return None
    if math.comb(size + 1, count) > _MOST_COSTS / targets:  # the beginnings of sets too
        return None
    block = costs.block(np.arange(targets), np.arange(size))
    sets = np.arange(size - count + 1)[:, None]
    least = block[: len(sets)]
    for later in reversed(range(count - 1)):  # each set leaves room for so many more
        parents, sites = np.nonzero(np.arange(size - later) > sets[:, -1:])
        sets, least = np.column_stack([sets[parents], sites]), least[parents]
        np.minimum(least, block[sites], out=least)
        problem.meter.spend(CALL_WORK + _COST_WORK * least.size)
    losses = loss(least)
    return sets[losses.argmin()], float(losses.min())

"""How much work `auto` gives a request, in how many chains and rounds."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from pointsmith import Model, Problem, kit
from pointsmith_plugins.criteria.calculus.cube import cube_of
from pointsmith_plugins.search.policy import SHARPNESSES
from pointsmith_plugins.search.starts.designs import has_slopes, is_small, moves_freely

#: Chains up to effort 1. More would each be too short on a machine with two cores.
LEAST_CHAINS = 2
#: A chain's work at effort 1: so much for each point or else each site, within these limits.
WORK_PER_POINT, WORK_PER_SITE, LEAST_WORK, MOST_WORK = 5e4, 40, 6e5, 2.5e6
#: It is at least that of so many values, or gradients for a smooth descent, which cost three each.
#: That stops at the most for each stage.
LEAST_VALUES = 40
#: A smooth loss gets this share of it, as its optima differ less and a descent has one stage.
SMOOTH_SHARE = 0.55
#: A Latin hypercube gets this much for each of its entries, up to twice the usual most.
LATIN_WORK = 2.2e4
#: Where the rounds end, as shares of that work. Later ones double. The short ones serve low efforts
#: and time limits, and leave most of the work to one long round, which anneals best.
ROUND_ENDS = (0.01, 0.02, 0.045, 0.1, 0.2, 1.0)


def chains(effort: float) -> int:
    """How many chains run. Above effort 1, they grow in number as they do in length."""
    return LEAST_CHAINS * max(math.isqrt(int(effort)), 1)


def usual_work(problem: Problem) -> float:
    """A chain's work at effort 1. Where each step runs in Python, it takes the most to get far."""
    if problem.constraints.latin:
        entries = problem.n * len(cube_of(problem).parts)
        return min(max(LATIN_WORK * entries, MOST_WORK * problem.criterion.kinked), 2 * MOST_WORK)
    if problem.constraints.groups:
        return SMOOTH_SHARE * min(max(WORK_PER_POINT * problem.n, 2 * LEAST_WORK), MOST_WORK)
    if problem.criterion.needs == "model" and _has_ranges(problem.model):
        return MOST_WORK  # each step scores hundreds of models
    scorer = problem.scorer()
    is_compiled = scorer.compiles and scorer.replaces and not is_small(problem)
    if not (has_slopes(problem) if moves_freely(problem) else is_compiled):
        return MOST_WORK
    is_hard = is_rugged(problem) or has_gaps(problem)
    least = 2 * LEAST_WORK if is_hard else LEAST_WORK
    wanted = max(WORK_PER_POINT * problem.n, WORK_PER_SITE * problem.blocks.size)
    work = min(max(wanted, least), MOST_WORK) * (1 if problem.criterion.kinked else SMOOTH_SHARE)
    scoring = value_work(problem)
    if not moves_freely(problem):
        return max(work, min(LEAST_VALUES * scoring, MOST_WORK))
    stages = len(SHARPNESSES) - 1 if problem.criterion.kinked else 1
    most = min(stages * MOST_WORK, wanted)  # a few points need few steps, however expensive
    return max(work, min(3 * LEAST_VALUES * scoring / stages, most))


def _has_ranges(model: Model | None) -> bool:
    if model is None or not callable(model.uncertain_parameters):  # a released one may hold data
        return False
    return isinstance(model.uncertain_parameters(), kit.Uncertain)


def value_work(problem: Problem) -> float:
    """What the value of a design costs."""

    def measured() -> float:
        began, rows = problem.meter.used, kit.sample_rows(problem.blocks.size, problem.n)
        with np.errstate(all="ignore"):
            problem.criterion.loss(problem, problem.with_existing(problem.blocks.take(rows)))
        work, problem.meter.used = problem.meter.used - began, began  # whichever chain asks first
        return work

    return problem.memo("work of a value", measured)


def is_rugged(problem: Problem) -> bool:
    """Whether free points have a nonsmooth loss of their places alone. Its optima are countless."""
    criterion = problem.criterion
    is_of_places = not criterion.covers and problem.model is None and problem.kernel is None
    return moves_freely(problem) and criterion.kinked and is_of_places


def has_gaps(problem: Problem) -> bool:
    """Whether free points lower a maximum that existing points or given targets part into gaps."""
    criterion, is_parted = problem.criterion, len(problem.existing) > 0 or problem.targets.given
    return moves_freely(problem) and criterion.kinked and criterion.covers and is_parted


def length(effort: float) -> float:
    """A chain's work, as a multiple of that at effort 1."""
    return min(effort, math.sqrt(effort))


def round_ends() -> Iterator[float]:
    """Where each round of a chain ends, as a share of its usual work."""
    return itertools.chain(ROUND_ENDS, (2.0**power for power in itertools.count(1)))

"""Telling when a kernel has too few digits for the value of a design."""

import math

from pointsmith._inference.power import power_function
from pointsmith._inference.rounding import jitter_of
from pointsmith._problem.problem import Problem
from pointsmith._types import Points

#: The jitter adds a few times itself to a variance. At this ratio that is a few percent.
_LEAST_RATIO = 100
TOO_FEW_DIGITS = (
    "the kernel's values have too few digits for so many points, so the criterion's value is "
    "inexact and has no bound; compute the kernel in double precision, or lower n"
)


def note_few_digits(problem: Problem, points: Points) -> None:
    """Warn if the variances that these points leave are near the kernel's jitter."""
    kernel = problem.kernel
    if kernel is None or problem.model is not None or problem.criterion.needs is None:
        return
    if not (share := jitter_of(kernel.random_part)):
        return
    region = problem.targets.region
    jitter = share * float(kernel.random_part.diagonal(region).max())
    power = power_function(kernel, points, region, precise_below=-1)
    left = power.variance(region)
    left = left[left > power.noise]  # at the points themselves it is zero, and exact
    if power.pivots.min(initial=left.mean() if len(left) else math.inf) < _LEAST_RATIO * jitter:
        problem.note(TOO_FEW_DIGITS, warn=True)

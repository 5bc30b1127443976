"""Whether a length for each axis would be much better than the one that was fitted.

A short search finds such lengths. Their gain must pass the likelihood-ratio test, so that it is no
chance, and must also show in the leave-one-out error, so that it matters.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import chdtri

from pointsmith._fitting.family import Summand, unknowns
from pointsmith._fitting.likelihood import Likelihood, Residuals
from pointsmith._fitting.search import Search
from pointsmith._interfaces.kernel import Kernel
from pointsmith._numerics.sampling import sample_rows
from pointsmith._types import Points

#: The test's level. It is strict, since few samples pass more often than the χ² law says.
_LEVEL = 1e-4
#: The least share of the leave-one-out error whose removal is worth a warning.
_WORTHWHILE = 0.2
#: More samples are thinned to this many, which show any large gain at a small cost.
_MOST_SAMPLES = 250


def gain_of_each(
    one: list[Summand],
    each: list[Summand],
    points: Points,
    residuals: Residuals,
    ready: Callable[[Kernel], Kernel],
    fitted: Likelihood,
) -> float | None:
    """The share of the leave-one-out error that `each` removes from `one`, if it is large."""
    added = unknowns(each) - unknowns(one)
    if not added or residuals.count <= unknowns(each):
        return None
    if len(points) > _MOST_SAMPLES:
        rows = sample_rows(len(points), _MOST_SAMPLES)
        points, residuals = points[rows], Residuals(residuals.values[rows], residuals.basis[rows])
        fitted = Search(one, points, residuals, ready).rough()
    better = Search(each, points, residuals, ready).rough()
    before, after = (np.sqrt(np.nanmean(own.left_out()[0] ** 2)) for own in (fitted, better))
    gain = float(1 - after / before)
    is_significant = 2 * (better.log - fitted.log) > chdtri(added, _LEVEL)
    return gain if is_significant and gain >= _WORTHWHILE else None

"""Inclusion probabilities that are proportional to size, as far as 1 and the strata allow."""

import numpy as np
from scipy.optimize import brentq

from pointsmith import Vector, kit

# The strata's expected counts must sum to n far more closely than a draw could ever show.
_TOLERANCE = 1e-15


def allocation(
    sizes: Vector, strata: kit.Indices, least: kit.Indices, most: kit.Indices, n: int
) -> Vector:
    """Each stratum's expected count: Σ min(1, λ size) within its limits, for the λ that gives n.

    The sizes are positive, and the limits can be met.
    """
    if len(least) == 1:
        return np.array([float(n)])
    if least.sum() == n:
        return least.astype(float)
    logs = np.log(sizes) - np.log(sizes.max())

    def counts(log_rate: float) -> Vector:
        free = np.bincount(strata, np.exp(np.minimum(logs + log_rate, 0)), len(least))
        return np.asarray(free.clip(least, most))

    # At the first rate all units together expect less than one point. At the second each is sure.
    ends = -np.log(2 * len(sizes)), 1 - logs.min()
    return counts(brentq(lambda rate: counts(rate).sum() - n, *ends, xtol=_TOLERANCE, maxiter=500))


def probabilities(sizes: Vector, strata: kit.Indices, counts: Vector) -> Vector:
    """Each stratum's count, shared by size. A share above 1 is cut, and the excess shared again."""
    is_sure = np.zeros(len(sizes), bool)
    while True:
        rest = np.where(is_sure, 0.0, sizes)
        totals = np.bincount(strata, rest, len(counts))
        left = (counts - np.bincount(strata, is_sure, len(counts))).clip(0)
        shares = left[strata] * rest / np.where(totals > 0, totals, 1.0)[strata]
        if not (shares >= 1).any():
            return np.where(is_sure, 1.0, shares)
        is_sure |= shares >= 1

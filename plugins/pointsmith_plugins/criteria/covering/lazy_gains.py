"""Finding the largest of gains that only fall, without calculating them all."""

from collections.abc import Callable

import numpy as np

from pointsmith import Vector, kit

# Fewer candidates than this are not worth a call of their own.
_LEAST_BATCH = 64


def refreshed(
    limits: Vector,
    allowed: kit.Mask,
    exact: Callable[[kit.Indices], Vector],
    may_lead: Callable[[float, float], bool],
) -> Vector:
    """Upper limits on the gains, of which the largest among the allowed is exact.

    The highest `limits` are replaced, in place and in growing batches, by their `exact` gains.
    That goes on while `may_lead(the next limit, the best gain so far)`.
    """
    order = np.flatnonzero(allowed)
    order = order[np.argsort(-limits[order], kind="stable")]
    done, best = 0, -np.inf
    while done < len(order) and may_lead(limits[order[done]], best):
        batch = order[done : done + max(_LEAST_BATCH, done // 2)]
        limits[batch] = exact(batch)
        done += len(batch)
        best = max(best, limits[batch].max())
    return np.where(allowed, limits, -np.inf)

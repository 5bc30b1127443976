"""Where the values of a Latin hypercube go on one axis, beside those that it has already.

Places are shares of the axis. With m taken and n new, it is cut into m + n cells, of which at least
n are empty. Each includes its lower end. If the m were at the centres of m cells, exactly n are, so
all the points together are Latin again.
"""

import numpy as np

from pointsmith._caveats import caveat
from pointsmith._types import Indices, Vector

#: As a share of the axis, rounding could carry a place this near to a cell's end across it.
_MARGIN = 1e-9


def cell_middles(n: int, taken: Vector) -> Vector:
    """The middles of n empty cells, in rising order."""
    low, high = _empty_cells(n, taken)
    return (low + high) / 2


def cell_places(n: int, taken: Vector) -> Vector:
    """Places in n empty cells that are also, where they can be, Latin among themselves.

    They are the centres of their own n cells if all of those will do.
    """
    (low, high), own = _empty_cells(n, taken), np.arange(n)
    centres = (own + 0.5) / n
    if ((low + _MARGIN < centres) & (centres < high - _MARGIN)).all():
        return centres
    start, end = np.maximum(low, own / n), np.minimum(high, (own + 1) / n)
    return np.where(end - start > 2 * _MARGIN, start + end, low + high) / 2


def _empty_cells(n: int, taken: Vector) -> tuple[Vector, Vector]:
    """The ends of n of them, spread as evenly as they allow."""
    taken = taken[(taken >= 0) & (taken <= 1)]
    total = n + len(taken)
    empty = np.setdiff1d(np.arange(total), np.minimum(np.floor(taken * total), total - 1))
    if len(empty) > n:
        caveat(
            "Some existing points share a Latin cell, so all the points together are only as near "
            "to a Latin hypercube as they can be.",
            warn=False,
        )
    cells = empty[nearest_distinct((empty + 0.5) / total, (np.arange(n) + 0.5) / n)]
    return cells / total, (cells + 1) / total


def nearest_distinct(offered: Vector, wanted: Vector) -> Indices:
    """For each wanted place a near one of its own. Both rise, and no fewer are offered."""
    order = np.arange(len(wanted))
    skipped = np.searchsorted((offered[1:] + offered[:-1]) / 2, wanted) - order
    # The picks are distinct if the number skipped never falls. Crowds give way to both sides.
    up, down = np.maximum.accumulate(skipped), np.minimum.accumulate(skipped[::-1])[::-1]
    return np.asarray(order + ((up + down) // 2).clip(0, len(offered) - len(wanted)))


def evened(n: int, used: Indices) -> tuple[Indices, Indices]:
    """The least and the most of n runs for each level, so that the rarest are filled up first."""
    rising = np.sort(used)
    height = ((n + rising.cumsum()) // np.arange(1, len(used) + 1)).min()
    least = np.maximum(height - used, 0)
    return least, least + ((used <= height) & (least.sum() < n))

"""Central differences, whatever the units of the axes and however far some points lie."""

from collections.abc import Callable

import numpy as np

from pointsmith._types import Array, Matrix, Points

#: As a share of the points' spread. It is near the cube root of rounding error.
_STEP = 1e-6
#: Far from the origin, a step spans at least this many of the floats there.
_LEAST_FLOATS = 4


def slopes_of(function: Callable[[Points], Matrix], x: Points, among: Points) -> Array:
    """(dimension, len(x), columns): the derivatives of a function that gives a row for each x.

    Steps go by the median deviation of the points `among`, which a few far ones do not change.
    """
    deviations = abs(among - np.median(among, axis=0))
    spreads = np.median(deviations, axis=0)
    spreads = np.where(spreads > 0, spreads, deviations.max(0))
    spreads = np.where(spreads > 0, spreads, spreads.max() or 1.0)
    steps = np.maximum(_STEP * spreads, _LEAST_FLOATS * np.spacing(abs(x)))
    slopes = []
    for axis, direction in enumerate(np.eye(x.shape[1])):
        ahead, behind = x + steps * direction, x - steps * direction
        taken = ahead[:, axis] - behind[:, axis]
        slopes.append((function(ahead) - function(behind)) / taken[:, None])
    return np.stack(slopes)

"""Central differences, whatever the units of the axes and however far some points lie."""

from collections.abc import Callable

import numpy as np

from pointsmith._types import Array, Matrix, Points, Vector

#: As a share of the points' spread. It is near the cube root of rounding error.
STEP = 1e-6
#: Far from the origin, a step spans at least this many of the floats there.
_LEAST_FLOATS = 4
#: A projection that moves a point by less than this share of a step has only rounded it.
_LEAST_PULL = 1e-3


def slopes_of(
    function: Callable[[Points], Matrix],
    x: Points,
    among: Points,
    step: float = STEP,
    project: Callable[[Points], Points] | None = None,
) -> Array:
    """(dimension, len(x), columns): the derivatives of a function that gives a row for each x.

    Steps go by the median deviation of the points `among`, which a few far ones do not change.
    With `project`, the function is called only where that leads. Differences are then one-sided at
    an edge, and give the slope along a surface.
    """
    deviations = abs(among - np.median(among, axis=0))
    spreads = np.median(deviations, axis=0)
    spreads = np.where(spreads > 0, spreads, deviations.max(0))
    spreads = np.where(spreads > 0, spreads, spreads.max() or 1.0)
    steps = np.maximum(step * spreads, _LEAST_FLOATS * np.spacing(abs(x)))
    slopes = []
    for axis, direction in enumerate(np.eye(x.shape[1])):
        ahead, behind = x + steps * direction, x - steps * direction
        taken = ahead[:, axis] - behind[:, axis]
        if project is not None:
            ahead, behind, taken = _kept_inside(project, x, ahead, behind, taken)
        slopes.append((function(ahead) - function(behind)) / taken[:, None])
    return np.stack(slopes)


def _kept_inside(
    project: Callable[[Points], Points], x: Points, ahead: Points, behind: Points, taken: Vector
) -> tuple[Points, Points, Vector]:
    """The two ends of each difference and its length. If just one end is outside, x replaces it."""
    ends = np.stack([ahead, behind])
    inside = project(ends.reshape(-1, x.shape[1])).reshape(ends.shape)
    is_out = abs(inside - ends).max(2) > _LEAST_PULL * taken
    is_one_sided = is_out[0] != is_out[1]
    ahead, behind = np.where((is_out & is_one_sided)[..., None], x, inside)
    return ahead, behind, np.where(is_one_sided, taken / 2, taken)

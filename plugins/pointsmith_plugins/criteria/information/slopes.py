"""How a model's rows change as points move."""

import numpy as np

from pointsmith import Points, Problem, kit

#: The step of a central difference, as a share of the domain: near the cube root of rounding error.
_STEP = 1e-6
#: Gives a slope of zero in a direction in which the domain lets a point not move.
_RIDGE = 1e-7
#: The meter's work: a part for the call, and parts that grow with its size.
_CALL, _PER_ENTRY, _PRODUCTS_PER_WORK = 250, 0.02, 2e4


class Nearby:
    """Places a step ahead of each of some points on every axis, then behind."""

    def __init__(self, problem: Problem, points: Points) -> None:
        count, dim = points.shape
        self._step = _STEP * problem.frame.extents
        shifts = self._step * np.vstack([np.eye(dim), -np.eye(dim)])
        #: Those of each point in turn. The model is asked only about points of the domain.
        self.places = problem.domain.project((points[:, None] + shifts).reshape(-1, dim))
        self._near = self.places.reshape(count, 2 * dim, dim)

    def fitted(self, heights: kit.Array) -> kit.Array:
        """(points, dim, k): the gradients of k functions, from their (points, 2·dim, k) heights.

        The domain may have moved the places off the axes, so slopes are fitted by least squares.
        """
        dim = self._near.shape[2]
        moves = (self._near[:, :dim] - self._near[:, dim:]) / self._step
        rises = heights[:, :dim] - heights[:, dim:]
        normal = moves.swapaxes(1, 2) @ moves + _RIDGE * np.eye(dim)
        slopes = np.linalg.solve(normal, moves.swapaxes(1, 2) @ rises)
        return np.asarray(slopes / self._step[:, None])


class RowSlopes(Nearby):
    """The rows at some points, and at the places nearby."""

    def __init__(self, problem: Problem, information: kit.Information, points: Points) -> None:
        super().__init__(problem, points)
        count, dim = points.shape
        every = information.full_rows(np.vstack([points, self.places]))
        #: (points, readings, size).
        self.rows = every[:count]
        #: (points, 2·dim, readings, size).
        self.others = every[count:].reshape(count, 2 * dim, -1, every.shape[2])
        per_entry = _PER_ENTRY + information.size / _PRODUCTS_PER_WORK
        problem.meter.spend(_CALL + self.others.size * per_entry)

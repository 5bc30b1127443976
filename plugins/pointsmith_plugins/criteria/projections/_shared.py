"""What the criteria on projections share."""

from abc import abstractmethod

import numpy as np

from pointsmith import InputError, Points, Problem, Tracker, Vector, kit
from pointsmith_plugins.criteria.calculus.cube import PAIR_WORK, cube_of

# The tables of a value for each pair that one evaluation holds at once.
_PAIR_TABLES = 6
# The work of handling one axis, whatever the number of pairs.
_AXIS_WORK = 15


def check_cube(problem: Problem, count: int, what: str) -> None:
    """Refuse a domain that has no unit cube, or more pairs than fit in memory."""
    if problem.domain.metric.geographic:
        raise InputError(
            f"{what} looks along the axes of a cube, and the globe has none. Use minimax or "
            "maximin, or give geographic=False."
        )
    if isinstance(problem.domain.metric, kit.MetricSpace):
        raise InputError(
            f"{what} looks along the axes of a cube, and would ignore the domain's own distance. "
            "Use minimax or maximin."
        )
    kit.require_memory(_PAIR_TABLES * count**2, f"{what} of {count:,} points", "Lower n.")


def charge(problem: Problem, x: Points, y: Points) -> None:
    """Count the work of one table of pairs."""
    problem.meter.spend(x.shape[1] * (_AXIS_WORK + len(x) * len(y) * PAIR_WORK))


class PairSums(Tracker):
    """Scores from a sum over the points. All the sums are kept while the set only grows."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self.cube = cube_of(problem)
        self.places = self.cube.unit(problem.candidates)
        self._all: Vector | None = None

    @abstractmethod
    def against(self, places: Points, points: Points) -> Vector:
        """For each place, the sum over these points. Both are in unit coordinates."""

    def joined(self, first: Vector, second: Vector) -> Vector:
        """The sum of two sums."""
        return first + second

    def _against(self, places: Points, points: Points) -> Vector:
        charge(self.problem, places, points)
        return kit.by_rows(lambda part: self.against(part, points), places, max(len(points), 1))

    def add(self, index: int) -> None:
        super().add(index)
        if self._all is not None:
            self._all = self.joined(self._all, self._against(self.places, self.places[[index]]))

    def remove(self, index: int) -> None:
        super().remove(index)
        self._all = None  # subtracting would cancel

    def sums(self, indices: kit.Indices) -> Vector:
        """For these candidates, the sum over the existing and the chosen points."""
        if self._all is not None:
            return self._all[indices]
        return self._against(self.places[indices], self.cube.unit(self.points))

    def gains(self, allowed: kit.Mask) -> Vector:
        if len(self.points):
            self._all = self.sums(np.arange(len(self.places)))
        return super().gains(allowed)

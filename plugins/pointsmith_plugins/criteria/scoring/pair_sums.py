"""The batch path of the criteria that are sums over pairs of points."""

from abc import ABC, abstractmethod

import numpy as np

from pointsmith import Points, Scorer, Vector, kit


class PairSums(Scorer, ABC):
    """A candidate adds a sum over the points. Greedy keeps all the sums while the design grows."""

    _all: Vector | None = None
    _summed: kit.Indices

    @abstractmethod
    def against(self, places: Points, points: Points) -> Vector:
        """For each place, the sum over these points."""

    def joined(self, first: Vector, second: Vector) -> Vector:
        """The sum of two sums."""
        return first + second

    def additions(self, chosen: kit.Indices, options: kit.Indices) -> Vector:
        candidates = self.problem.candidates
        if self._all is None or not np.array_equal(self._summed, chosen[: len(self._summed)]):
            self._all = None  # subtracting would cancel
            return self.against(candidates[options], self.points(chosen))
        if len(chosen) > len(self._summed):
            more = self.against(candidates, candidates[chosen[len(self._summed) :]])
            self._all, self._summed = self.joined(self._all, more), chosen
        return self._all[options]

    def gains(self, chosen: kit.Indices, allowed: kit.Mask) -> Vector:
        points = self.points(chosen)
        if self._all is None and len(points):
            self._all, self._summed = self.against(self.problem.candidates, points), chosen
        return super().gains(chosen, allowed)

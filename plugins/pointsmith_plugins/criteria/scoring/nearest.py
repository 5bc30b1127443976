"""Distances to the nearest point of a changing design."""

import numpy as np

from pointsmith import Points, Problem, Vector, kit
from pointsmith_plugins.geometry import distances

#: The relative rounding error allowed in deciding that a point was a place's nearest.
NEAREST_TOLERANCE = 1e-9


class Nearest:
    """Each place's squared distance to the design, which is updated after an addition or swap."""

    def __init__(self, problem: Problem, places: Points) -> None:
        self._problem, self._places = problem, places
        self._chosen = np.zeros(0, np.intp)
        self._squares: Vector | None = None

    def squares(self, chosen: kit.Indices) -> Vector:
        """For the existing points and these candidates. Do not modify the result."""
        problem, places = self._problem, self._places
        points = problem.with_existing(problem.candidates[chosen])
        steps, self._chosen = kit.edits(self._chosen, chosen), chosen
        if self._squares is None or len(steps) > 2:
            problem.meter.spend(len(places) * distances.query_work(points))
            self._squares, steps = kit.nearest_squared(places, points), []
        for index, sign in steps:
            problem.meter.spend(distances.scan_work(places))
            own = kit.nearest_squared(places, problem.candidates[[index]])
            if sign > 0:
                np.minimum(self._squares, own, out=self._squares)
            else:
                orphans = own <= self._squares * (1 + NEAREST_TOLERANCE)
                self._squares[orphans] = kit.nearest_squared(places[orphans], points)
        return self._squares


class Farthest(Nearest):
    """The greedy rule that takes the candidate farthest from the points so far.

    The first is the farthest from the centre if it is `outward`, and else the nearest to it.
    """

    def __init__(self, problem: Problem, outward: bool = True) -> None:
        super().__init__(problem, problem.candidates)
        self._outward = outward

    def gains(self, chosen: kit.Indices) -> Vector:
        """Each candidate's distance, or for the first pick a positive number in that order."""
        if len(chosen) or len(self._problem.existing):
            return np.sqrt(self.squares(chosen))
        away = np.sqrt(kit.nearest_squared(self._places, distances.centre(self._problem)))
        return away if self._outward else np.asarray(2 * away.max() - away)

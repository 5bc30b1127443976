"""A minimum distance."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.spatial import KDTree

from pointsmith._constraints.rule import SLACK, Placed, Rule, Tally
from pointsmith._numerics.farthest import nearest_squared
from pointsmith._types import Indices, Mask, Points


def least_gap(placed: Placed) -> float:
    """The shortest chord from a new point to any other point."""
    every = np.vstack([placed.existing, placed.points])
    distances = KDTree(every).query(placed.points, k=2)[0]
    return float(distances[:, 1].min())  # the nearest of all is the point itself


@dataclass(frozen=True)
class Spacing(Rule):
    """Each new point keeps a distance from every other point."""

    #: As the user measures it.
    distance: float
    #: The same between embedded points.
    chord: float

    keyword = "min_distance"
    breach = "points closer than min_distance"

    @property
    def stated(self) -> float:
        return self.distance

    def kept_by(self, placed: Placed) -> bool:
        return least_gap(placed) >= self.chord * (1 - SLACK)

    def tally(self, candidates: Points) -> "Crowding":
        return Crowding(self.places(candidates), self.chord)

    def places(self, candidates: Points) -> Points:
        """The points between which the distance is measured, one for each candidate."""
        return candidates


@dataclass(frozen=True, eq=False)
class MapSpacing(Spacing):
    """The distance is one on a map that is not the coordinates."""

    #: Embedded: the candidates' places on the map, and the existing points'.
    of_candidates: Points
    of_existing: Points

    needs_candidates = True

    def kept_by(self, placed: Placed) -> bool:
        return super().kept_by(Placed(self.of_candidates[placed.indices], self.of_existing))

    def places(self, candidates: Points) -> Points:
        return self.of_candidates

    def subset(self, kept: Indices) -> Self:
        return replace(self, of_candidates=self.of_candidates[kept])


class Crowding(Tally):
    """Each change costs one pass over the candidates."""

    def __init__(self, candidates: Points, chord: float) -> None:
        self._candidates = candidates
        self._least_square = chord**2 * (1 - SLACK)
        #: How many chosen points are too close to each candidate.
        self.conflicts = np.zeros(len(candidates), np.intp)

    def count(self, index: int, change: int) -> None:
        squares = nearest_squared(self._candidates, self._candidates[[index]])
        self.conflicts[squares < self._least_square] += change

    def vet(self, open_: Mask, chosen: list[int], slots: int) -> Mask:
        return np.asarray(open_ & (self.conflicts == 0))

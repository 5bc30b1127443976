"""A minimum distance."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.sparse import csc_array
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

    @property
    def close_pairs(self) -> csc_array | None:
        """Which pairs of candidates are too close, if a table says so and `places` cannot."""
        return None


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


@dataclass(frozen=True, eq=False)
class TableSpacing(Spacing):
    """The distance is one of a table. The candidates are clear of the existing points."""

    #: Symmetric, with a row and a column for each candidate, and a full diagonal.
    close: csc_array

    needs_candidates = True

    @property
    def close_pairs(self) -> csc_array:
        return self.close

    def kept_by(self, placed: Placed) -> bool:
        assert placed.indices is not None
        return bool(self.close[:, placed.indices][placed.indices].nnz == len(placed.indices))

    def tally(self, candidates: Points) -> "Crowding":
        return ListedCrowding(self.close)

    def places(self, candidates: Points) -> Points:
        """No places have the table's distances. These are all far enough apart."""
        return np.arange(len(candidates), dtype=np.float64)[:, None] * (2 * self.chord)

    def subset(self, kept: Indices) -> Self:
        close = self.close[:, kept][kept]
        close.sort_indices()
        return replace(self, close=close)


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


class ListedCrowding(Crowding):
    """Each change costs one pass over the candidates that are too close."""

    def __init__(self, close: csc_array) -> None:
        self._close = close
        self.conflicts = np.zeros(close.shape[0], np.intp)

    def count(self, index: int, change: int) -> None:
        start, end = self._close.indptr[index : index + 2]
        self.conflicts[self._close.indices[start:end]] += change

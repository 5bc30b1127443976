"""No point is used twice."""

from dataclasses import dataclass

import numpy as np

from pointsmith._constraints.rule import Loads, Placed, Rule, Tally
from pointsmith._constraints.spacing import least_gap
from pointsmith._types import Mask, Points


@dataclass(frozen=True)
class Distinct(Rule):
    """No candidate recurs, and no free point repeats another point.

    Two candidates may share a place, if the request tells them apart.
    """

    breach = "duplicate points"

    def kept_by(self, placed: Placed) -> bool:
        if placed.indices is not None:
            return len(np.unique(placed.indices)) == len(placed.indices)
        return least_gap(placed) > 0

    def loads(self, size: int) -> Loads:
        return Loads(np.arange(size), np.ones(size), np.zeros(size), np.ones(size))

    def tally(self, candidates: Points) -> Tally:
        return _Unused(len(candidates))


class _Unused(Tally):
    def __init__(self, size: int) -> None:
        self._unused = np.ones(size, bool)

    def count(self, index: int, change: int) -> None:
        self._unused[index] = change < 0

    def vet(self, open_: Mask, chosen: list[int], slots: int) -> Mask:
        return open_ & self._unused

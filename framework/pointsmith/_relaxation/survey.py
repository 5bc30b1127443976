"""The search of all candidates, a block at a time, for those with the steepest gradient."""

import numpy as np

from pointsmith._numerics.blocks import Rows, largest
from pointsmith._numerics.parallel import by_rows
from pointsmith._relaxation.objective import Objective, State
from pointsmith._types import Indices, Vector

#: A block keeps its atoms if they fit in this many floats (512 MB), and otherwise recomputes them.
_KEPT_FLOATS = 2**26
#: The fractional parts of its multiples are spread evenly, so they serve as a draw with no seed.
_GOLDEN_SECTION = 0.6180339887498949


def shortlist(indices: Indices, scores: Vector, steepest: int, drawn: int, below: float) -> Indices:
    """The steepest, and a draw that depends on rows alone, so that any partition gives the same."""
    chosen = largest(scores, steepest)
    violators = np.flatnonzero(scores > -below)
    if drawn and len(violators):
        luck = np.asarray(indices[violators] * _GOLDEN_SECTION % 1, dtype=np.float64)
        chosen = np.union1d(chosen, violators[largest(luck, drawn)])
    return chosen


class BlockAtoms:
    """One block's share of a relaxation."""

    def __init__(self, objective: Objective, block: Rows) -> None:
        self._objective = objective
        self._block = block
        fits = len(block) * objective.width <= _KEPT_FLOATS
        self._kept = objective.atoms(block.points) if fits else None

    def survey(self, state: State, steepest: int, drawn: int, below: float) -> Rows:
        """The block's shortlist, with −gradient as the scores."""
        block, atoms, width = self._block, self._objective.atoms, self._objective.width
        if self._kept is not None:
            scores = -by_rows(state.gradient, self._kept, width)
        else:
            scores = -by_rows(lambda part: state.gradient(atoms(part)), block.points, width)
        found = Rows(block.indices, block.points, scores)
        return found[shortlist(block.indices, scores, steepest, drawn, below)]

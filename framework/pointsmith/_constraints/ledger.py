"""A set of candidates under construction."""

import numpy as np

from pointsmith._constraints.budget import Spending
from pointsmith._constraints.constraints import Constraints
from pointsmith._constraints.spacing import Crowding
from pointsmith._types import Indices, Mask, Points


class Ledger:
    """A set of candidates under construction, which knows what the constraints allow next.

    A selector that adds one point at a time gets an empty one from `problem.ledger()`. A candidate
    is allowed if it keeps its distance, and if the cheapest way to complete the set with it still
    meets the quotas and the budget.

    Parameters
    ----------
    candidates : Points
        Shape (count, dimension). Indices and masks refer to its rows.
    constraints : Constraints
        The rules to keep, as `problem.constraints` holds them.
    target : int
        How many members the complete set has.

    Examples
    --------
    >>> class FirstAllowed(ps.Selector):
    ...     honours = frozenset({"min_distance"})
    ...
    ...     def select(self, problem):
    ...         ledger = problem.ledger()
    ...         for _ in range(problem.n):
    ...             ledger.add(int(ledger.allowed().argmax()))
    ...         return problem.selection(ledger.chosen)
    >>> line = np.arange(10.0)
    >>> ps.select(3, domain=line, selector=FirstAllowed(), min_distance=2.5).points.ravel()
    array([0., 3., 6.])
    """

    def __init__(self, candidates: Points, constraints: Constraints, target: int) -> None:
        self.target = target
        self.chosen: list[int] = []
        self._size = len(candidates)
        self._tallies = [rule.tally(candidates) for rule in constraints.rules]
        self._crowding = next((t for t in self._tallies if isinstance(t, Crowding)), None)
        #: How many chosen points are too close to each candidate.
        self.conflicts = (
            self._crowding.conflicts if self._crowding else np.zeros(self._size, np.intp)
        )

    def add(self, index: int) -> None:
        """Choose the candidate in row `index`. It is not checked, so ask `allowed` first."""
        self.chosen.append(index)
        for tally in self._tallies:
            tally.count(index, 1)

    def remove(self, index: int) -> None:
        """Give back the chosen candidate in row `index`."""
        self.chosen.remove(index)
        for tally in self._tallies:
            tally.count(index, -1)

    def allowed(self, spaced: bool = True) -> Mask:
        """A mask of the candidates that may come next.

        Parameters
        ----------
        spaced : bool
            If False, the distances between points are not minded.
        """
        slots = max(self.target - len(self.chosen), 1)
        open_ = np.ones(self._size, bool)
        for tally in self._tallies:
            if spaced or tally is not self._crowding:
                open_ = tally.vet(open_, self.chosen, slots)
        return open_

    def cheapest(self, open_: Mask, slots: int) -> Indices:
        """Under a budget, the cheapest `slots` of the open candidates within the quotas.

        `open_` marks the candidates that may be taken, and `slots` is how many to take.
        """
        spending = next(tally for tally in self._tallies if isinstance(tally, Spending))
        return spending.cheapest(open_, slots)

"""The choices that a condition leaves, such as which of two factors is zero.

A *piece* of its region is a set of its comparisons that suffices for it. There may be millions, so
they are never listed. Each place gets one from a pass over the gates.
"""

import numpy as np

from pointsmith import Matrix, kit


class Choices:
    """The gates of `Expression.unfolded`, over so many comparisons."""

    def __init__(self, gates: list[tuple[int, list[int]]], count: int) -> None:
        self._gates, self._count = gates, count
        #: The comparisons that are in every piece.
        self.required = np.isin(np.arange(count), gates[-1][1])
        #: Whether there is only one piece.
        self.is_plain = len(gates) == 1

    def hold(self, kept: kit.Mask) -> kit.Mask:
        """Which places meet the condition, from (places, comparisons) those that they keep."""
        holds = np.hstack([kept, np.empty((len(kept), len(self._gates)), bool)])
        for number, (least, inputs) in enumerate(self._gates, self._count):
            holds[:, number] = holds[:, inputs].sum(1) >= least
        return holds[:, -1]

    def cheapest(self, costs: Matrix, rng: np.random.Generator | None = None) -> kit.Mask:
        """(places, comparisons): each place's piece of least cost or, with `rng`, any piece.

        A comparison that holds has a cost of at most 0. An infinite one, of either sign, means that
        no move changes it, which chance respects too.
        """
        costs = np.hstack([costs, np.empty((len(costs), len(self._gates)))])
        rows, picks = np.arange(len(costs))[:, None], []
        for number, (least, inputs) in enumerate(self._gates, self._count):
            own = costs[:, inputs]
            if rng is not None:
                own = np.where(np.isfinite(own), rng.random(own.shape), own)
            order = own.argsort(1, kind="stable")[:, : max(least, 0)]
            picks.append(np.array(inputs)[order])
            worst = own[rows, order].max(1, initial=-np.inf if least <= len(inputs) else np.inf)
            total = np.maximum(own[rows, order].clip(0).sum(1), worst)
            costs[:, number] = np.where(worst > 0, total, worst)
        is_taken = np.zeros(costs.shape, bool)
        is_taken[:, -1] = True
        for number, picked in reversed(list(enumerate(picks, self._count))):
            is_taken[rows, picked] = is_taken[:, [number]]
        return is_taken[:, : self._count]

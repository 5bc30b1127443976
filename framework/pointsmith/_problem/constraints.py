"""Minimum distance, budget and quotas, and which candidates they still allow."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from pointsmith._numerics.farthest import nearest_squared
from pointsmith._types import Indices, Mask, Points, Vector

#: Rounding may put a distance or a sum of costs this far past its limit, relative to it.
SLACK = 1e-12


@dataclass(frozen=True)
class Quotas:
    """The least and the most new points in each group."""

    column: str
    labels: list[str]
    #: Each candidate's position in `labels`.
    groups: Indices
    least: Indices
    most: Indices


@dataclass(frozen=True)
class Constraints:
    """What a set of candidates must satisfy together."""

    #: The shortest chord allowed from a new point to any other point.
    separation: float = 0.0
    #: One for each candidate.
    costs: Vector | None = None
    budget: float = np.inf
    quotas: Quotas | None = None
    #: The keywords that were given, with their values for messages.
    given: dict[str, object] = field(default_factory=dict)

    def met_by(self, chosen: Sequence[int] | Indices) -> bool:
        """Whether these candidates keep the budget and the quotas."""
        if self.costs is not None and self.costs[chosen].sum() > self.budget * (1 + 2 * SLACK):
            return False
        if self.quotas is None:
            return True
        counts = np.bincount(self.quotas.groups[chosen], minlength=len(self.quotas.labels))
        return bool(((counts >= self.quotas.least) & (counts <= self.quotas.most)).all())

    def subset(self, kept: Indices) -> "Constraints":
        """For some of the candidates."""
        return replace(
            self,
            costs=None if self.costs is None else self.costs[kept],
            quotas=self.quotas and replace(self.quotas, groups=self.quotas.groups[kept]),
        )


class Ledger:
    """A set of candidates on its way to `target` members.

    A candidate is allowed if it keeps its distance, and if the cheapest way to complete the set
    with it still meets the quotas and the budget.
    """

    def __init__(self, candidates: Points, constraints: Constraints, target: int) -> None:
        self.target, self.chosen = target, list[int]()
        self._candidates, self._rules = candidates, constraints
        size = len(candidates)
        self._free = np.ones(size, bool)
        #: How many chosen points are too close to each candidate.
        self.conflicts = np.zeros(size, np.intp)
        self._quotas = constraints.quotas or Quotas(
            "", [""], np.zeros(size, np.intp), np.array([0]), np.array([size])
        )
        self._counts = np.zeros(len(self._quotas.labels), np.intp)
        self._by_cost = (
            None if constraints.costs is None else constraints.costs.argsort(kind="stable")
        )

    def add(self, index: int) -> None:
        """Choose a candidate."""
        self.chosen.append(index)
        self._count(index, 1)

    def remove(self, index: int) -> None:
        """Give one back."""
        self.chosen.remove(index)
        self._count(index, -1)

    def _count(self, index: int, change: int) -> None:
        self._free[index] = change < 0
        self._counts[self._quotas.groups[index]] += change
        if self._rules.separation:
            squares = nearest_squared(self._candidates, self._candidates[[index]])
            self.conflicts += change * (squares < self._rules.separation**2 * (1 - SLACK))

    def allowed(self, spaced: bool = True) -> Mask:
        """The candidates that may come next. Without `spaced`, distances are not minded."""
        open_ = self._free & (self.conflicts == 0) if spaced else self._free.copy()
        if self._rules.quotas is None and self._by_cost is None:
            return open_
        quotas, slots = self._quotas, max(self.target - len(self.chosen), 1)
        lacking, room = np.maximum(quotas.least - self._counts, 0), quotas.most - self._counts
        open_ &= ((room > 0) & ((lacking > 0) | (lacking.sum() < slots)))[quotas.groups]
        costs = self._rules.costs
        if costs is None:
            return np.asarray(open_)
        plan = self.cheapest(open_, slots)
        if len(plan) < slots:
            return np.asarray(np.zeros_like(open_))
        # A candidate takes the place of the dearest planned one that the quotas can do without.
        planned = np.bincount(quotas.groups[plan], minlength=len(room))
        dearest = np.full(len(room), -np.inf)
        np.maximum.at(dearest, quotas.groups[plan], costs[plan])
        spare = dearest[planned > lacking].max(initial=-np.inf)
        saved = np.where(planned < room, np.maximum(dearest, spare), dearest)
        total = costs[self.chosen].sum() + costs[plan].sum() - saved[quotas.groups] + costs
        return np.asarray(open_ & (total <= self._rules.budget * (1 + SLACK)))

    def cheapest(self, open_: Mask, slots: int) -> Indices:
        """The cheapest `slots` of the open candidates within the quotas, the needed ones first."""
        assert self._by_cost is not None
        quotas, order = self._quotas, self._by_cost[open_[self._by_cost]]
        if self._rules.quotas is None:
            return order[:slots]
        groups = quotas.groups[order]
        grouped = groups.argsort(kind="stable")
        rank = np.empty(len(order), np.intp)
        rank[grouped] = np.arange(len(order)) - np.searchsorted(groups[grouped], groups[grouped])
        rank += self._counts[groups]
        needed = rank < quotas.least[groups]
        return np.concatenate([order[needed], order[~needed & (rank < quotas.most[groups])]])[
            :slots
        ]

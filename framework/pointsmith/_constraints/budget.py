"""A limit on the sum of the new points' costs."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from pointsmith._constraints.quotas import Quotas
from pointsmith._constraints.rule import SLACK, Loads, Placed, Rule, Tally
from pointsmith._errors import InfeasibleError
from pointsmith._types import Indices, Mask, Points, Vector

#: A free candidate is priced at this share of the budget, so that its gain for its price is finite.
_LEAST_PRICE = 1e-9
#: The same, where the budget is zero too.
_TINY = 1e-300


@dataclass(frozen=True)
class Budget(Rule):
    """It knows the quotas, because it must leave enough money to meet them."""

    #: One for each candidate.
    costs: Vector
    limit: float
    quotas: Quotas | None = None
    #: Whether a candidate may be taken several times.
    replicates: bool = False

    keyword = "budget"
    breach = Quotas.breach
    allows_fewer = True
    needs_candidates = True

    @property
    def prices(self) -> Vector:
        """The costs, raised above zero."""
        return self.costs + _LEAST_PRICE * self.limit + _TINY

    @property
    def traits(self) -> Vector:
        return self.costs

    def kept_by(self, placed: Placed) -> bool:
        # The tally adds in another order, so the check allows it twice the rounding.
        return bool(self.costs[placed.indices].sum() <= self.limit * (1 + 2 * SLACK))

    def loads(self, size: int) -> Loads:
        most = np.array([self.limit * (1 + SLACK)])
        return Loads(np.zeros(size, np.intp), self.costs, np.array([-np.inf]), most)

    def tally(self, candidates: Points | None = None) -> "Spending":
        return Spending(self)

    def attainable(self, n: int, exactly: bool) -> int:
        plan = self.tally().cheapest(np.ones(len(self.costs), bool), n)
        spent = self.costs[plan].cumsum()
        count = int(np.count_nonzero(spent <= self.limit * (1 + SLACK)))
        needed = self.quotas.fewest if self.quotas else 1
        if count < needed:
            what = "The cheapest way to meet the quotas" if needed > 1 else "The cheapest open site"
            raise InfeasibleError(
                f"{what} costs {spent[needed - 1]:g}, above the budget of {self.limit:g}. "
                "Raise the budget."
            )
        return count

    def subset(self, kept: Indices) -> Self:
        quotas = self.quotas.subset(kept) if self.quotas else None
        return replace(self, costs=self.costs[kept], quotas=quotas)


class Spending(Tally):
    """A candidate may join if the cheapest way to complete the set with it is within the budget.

    That way is found once for all candidates: each takes the place of the costliest planned one
    that the quotas can do without.
    """

    def __init__(self, budget: Budget) -> None:
        self._budget = budget
        self._groups = (budget.quotas or Quotas.unlimited(len(budget.costs))).tally()
        self._by_cost = budget.costs.argsort(kind="stable")

    def count(self, index: int, change: int) -> None:
        self._groups.count(index, change)

    def vet(self, open_: Mask, chosen: list[int], slots: int) -> Mask:
        plan = self.cheapest(open_, slots)
        if len(plan) < slots:
            return np.zeros_like(open_)
        costs, quotas = self._budget.costs, self._groups.quotas
        planned = quotas.sizes(plan)
        costliest = np.full(len(planned), -np.inf)
        np.maximum.at(costliest, quotas.groups[plan], costs[plan])
        costliest_spare = costliest[planned > self._groups.lacking].max(initial=-np.inf)
        may_grow = planned < self._groups.room
        saved = np.where(may_grow, np.maximum(costliest, costliest_spare), costliest)
        total = costs[chosen].sum() + costs[plan].sum() - saved[quotas.groups] + costs
        return np.asarray(open_ & (total <= self._budget.limit * (1 + SLACK)))

    def cheapest(self, open_: Mask, slots: int) -> Indices:
        """The cheapest `slots` of the open candidates within the quotas, the needed ones first."""
        order = self._by_cost[open_[self._by_cost]]
        quotas = self._budget.quotas
        if self._budget.replicates:  # only the cheapest of each group matter
            _, firsts = np.unique(self._groups.quotas.groups[order], return_index=True)
            order = order[np.sort(firsts)].repeat(slots)
        if quotas is None:
            return order[:slots]
        groups = quotas.groups[order]
        place = _rank_within(groups) + self._groups.counts[groups]
        needed = place < quotas.least[groups]
        optional = ~needed & (place < quotas.most[groups])
        return np.concatenate([order[needed], order[optional]])[:slots]


def _rank_within(groups: Indices) -> Indices:
    """For each entry, how many earlier ones are in its group."""
    order = groups.argsort(kind="stable")
    group_starts = np.searchsorted(groups[order], groups[order])
    rank = np.empty(len(groups), np.intp)
    rank[order] = np.arange(len(groups)) - group_starts
    return rank

"""The least and the most points in each group."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from pointsmith._constraints.rule import Loads, Placed, Rule, Tally
from pointsmith._errors import InfeasibleError, brief, too_many_points
from pointsmith._types import Indices, Mask, Points, Vector


@dataclass(frozen=True)
class Quotas(Rule):
    """Every candidate is in one group."""

    column: str
    labels: list[str]
    #: Each candidate's position in `labels`.
    groups: Indices
    least: Indices
    most: Indices
    #: Whether a candidate may be taken several times.
    replicates: bool = False
    #: The keywords that may have closed some of the domain's sites, for messages.
    closed_by: tuple[str, ...] = ()

    keyword = "quotas"
    breach = "points that break the budget or the quotas"
    needs_candidates = True

    @staticmethod
    def unlimited(size: int) -> "Quotas":
        """One group, which holds all `size` candidates."""
        return Quotas("", [""], np.zeros(size, np.intp), np.array([0]), np.array([size]))

    def sizes(self, indices: Indices | slice) -> Indices:
        """How many of these candidates each group has."""
        return np.bincount(self.groups[indices], minlength=len(self.labels))

    def kept_by(self, placed: Placed) -> bool:
        assert placed.indices is not None
        counts = self.sizes(placed.indices)
        return bool(((counts >= self.least) & (counts <= self.most)).all())

    def loads(self, size: int) -> Loads:
        return Loads(self.groups, np.ones(size), self.least.astype(float), self.most.astype(float))

    def tally(self, candidates: Points | None = None) -> "GroupCounts":
        return GroupCounts(self)

    @property
    def fewest(self) -> int:
        return max(int(self.least.sum()), 1)

    @property
    def traits(self) -> Vector:
        return self.groups.astype(np.float64)

    def attainable(self, n: int, exactly: bool) -> int:
        sizes = self.sizes(slice(None))
        if self.replicates:
            sizes = np.where(sizes > 0, np.maximum(self.least, n), 0)
        reopen = f", or loosen {' or '.join(self.closed_by)}" if self.closed_by else ""
        short = np.flatnonzero(sizes < self.least)
        if len(short):
            group = short[0]
            raise InfeasibleError(
                f"The quotas ask for at least {self.least[group]} points with {self.column} = "
                f"{brief(self.labels[group])}, but only {sizes[group]} such sites are open. "
                f"Lower that quota{reopen}."
            )
        if self.fewest > n:
            raise InfeasibleError(
                f"The quotas ask for at least {self.fewest} points, but n is {n}. "
                "Lower them or raise n."
            )
        room = int(np.minimum(sizes, self.most).sum())
        if room < (n if exactly else 1):
            lacks_sites = (sizes < self.most).any()
            raise too_many_points(
                f"The quotas allow at most {room} points, but n is {n}. "
                f"Raise them or lower n{reopen if lacks_sites else ''}."
            )
        return n

    def subset(self, kept: Indices) -> Self:
        return replace(self, groups=self.groups[kept])


@dataclass(frozen=True, kw_only=True)
class LevelQuotas(Quotas):
    """The groups are the levels of a factor, so any point has one."""

    group_of: Callable[[Points], Indices]

    needs_candidates = False

    def kept_by(self, placed: Placed) -> bool:
        if placed.indices is not None:
            return super().kept_by(placed)
        every = np.arange(len(placed.points))
        return self.on(placed.points).kept_by(replace(placed, indices=every))

    def on(self, candidates: Points) -> Self:
        return replace(self, groups=self.group_of(candidates))


class GroupCounts(Tally):
    """A group takes a point if it has room, and if enough places remain for those that lack."""

    def __init__(self, quotas: Quotas) -> None:
        self.quotas = quotas
        self.counts = np.zeros(len(quotas.labels), np.intp)

    @property
    def lacking(self) -> Indices:
        """How many more points each group needs."""
        return np.asarray(np.maximum(self.quotas.least - self.counts, 0))

    @property
    def room(self) -> Indices:
        """How many more points each group may take."""
        return self.quotas.most - self.counts

    def count(self, index: int, change: int) -> None:
        self.counts[self.quotas.groups[index]] += change

    def vet(self, open_: Mask, chosen: list[int], slots: int) -> Mask:
        lacking = self.lacking
        has_spare_slots = lacking.sum() < slots
        welcoming = (self.room > 0) & ((lacking > 0) | has_spare_slots)
        return np.asarray(open_ & welcoming[self.quotas.groups])

"""Runs in groups: each group has its size, and one setting of the factors that it holds."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pointsmith._constraints.rule import Placed, Rule, Tally
from pointsmith._errors import CapabilityError
from pointsmith._space.grouping import Grouping
from pointsmith._types import Indices, Mask, Points


@dataclass(frozen=True)
class Groups(Rule):
    """New runs that join a group of existing ones take its settings of the held factors."""

    grouping: Grouping
    #: For each level of the factor, the new runs: the least, the most, and as equal as they allow.
    least: Indices
    most: Indices
    sizes: Indices
    #: Which points lie in the domain and are not excluded.
    is_open: Callable[[Points], Mask]
    #: Whether a run that is open in one group is open in all.
    are_alike: bool

    keyword = "groups"
    breach = "groups of the wrong size, or a held factor that changes within a group"

    def positions(self, points: Points) -> Indices:
        """Each point's position among the factor's levels, or −1 if it is at none."""
        levels, own = np.array(self.grouping.factor.levels), self.grouping.levels(points)
        found = np.searchsorted(levels, own).clip(max=len(levels) - 1)
        return np.where(levels[found] == own, found, -1)

    def kept_by(self, placed: Placed) -> bool:
        new = self.positions(placed.points)
        if new.min() < 0:
            return False
        counts = np.bincount(new, minlength=len(self.sizes))
        held = self.grouping.coordinates(*self.grouping.held)
        settings = np.zeros((len(self.sizes) + 1, held.sum()))
        settings[new] = placed.points[:, held]
        settings[self.positions(placed.existing)] = placed.existing[:, held]
        has_sizes = (self.least <= counts).all() and (counts <= self.most).all()
        return bool(has_sizes and (settings[new] == placed.points[:, held]).all())

    def tally(self, candidates: Points) -> Tally:
        raise CapabilityError(
            "Runs in groups cannot be chosen one candidate at a time. Use the selector auto, and "
            "let it reach its first design."
        )

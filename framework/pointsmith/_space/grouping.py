"""Runs that are made together, such as a block or a whole plot."""

import math
from dataclasses import dataclass

import numpy as np

from pointsmith._space.factors import Factor, FactorSpace
from pointsmith._space.space import Space
from pointsmith._types import Array, Indices, Mask, Points, Vector


@dataclass(frozen=True)
class Grouping:
    """The factor of an experiment whose levels are groups of runs. It is `problem.grouping`.

    The runs of a group share an effect. With the groups' indicators Z, the covariance of the runs
    is V = I + ratio·ZZᵀ times that of one run's own noise, and the information is FᵀV⁻¹F.

    Parameters
    ----------
    space : FactorSpace
        All the factors.
    axis : int
        The position of this one among them.

    Examples
    --------
    >>> plots = "factors(temp=[150, 200], plot={'groups': 3, 'holds': ['temp']})"
    >>> space = ps.create("domain", plots).metric
    >>> grouping = kit.Grouping.of(space)
    >>> grouping.ratio, grouping.held
    (1.0, (0,))
    >>> grouping.groups(space.embed(np.array([[150, 3], [200, 1], [150, 3]]))).tolist()
    [1, 0, 1]
    """

    space: FactorSpace
    axis: int

    @staticmethod
    def of(space: Space) -> "Grouping | None":
        """The grouping of `space`, if one of its factors is groups."""
        if not isinstance(space, FactorSpace):
            return None
        axes = [axis for axis, factor in enumerate(space.factors) if factor.is_grouping]
        return Grouping(space, axes[0]) if axes else None

    @property
    def factor(self) -> Factor:
        """The factor itself, with a level for each group."""
        return self.space.factors[self.axis]

    @property
    def ratio(self) -> float:
        """The variance between groups over that within. It is infinite for fixed effects."""
        ratio = self.factor.ratio
        return math.inf if ratio == "fixed" else float(ratio or 0)

    @property
    def held(self) -> tuple[int, ...]:
        """The positions of the factors that keep one setting throughout a group."""
        return tuple(i for i, own in enumerate(self.space.factors) if own.name in self.factor.holds)

    def coordinates(self, *axes: int) -> Mask:
        """Which embedded coordinates belong to the factors at the positions `axes`."""
        widths = [factor.width for factor in self.space.factors]
        return np.isin(np.arange(len(widths)), axes).repeat(widths)

    def levels(self, points: Points) -> Vector:
        """The factor's value at each of the embedded `points`: a number, or a label's position."""
        own = points[:, self.space.slices[self.axis]]
        return FactorSpace(factors=(self.factor,)).restore(own)[:, 0]

    def groups(self, points: Points) -> Indices:
        """The group of each of the embedded `points`. Those that occur are numbered from 0."""
        return np.unique(self.levels(points), return_inverse=True)[1]

    def shrinkage(self, sizes: Array | Indices) -> Array:
        """For groups of these `sizes`, γ such that V⁻¹ takes γ times its group's mean off a row."""
        if math.isinf(self.ratio):
            return np.ones(np.shape(sizes))
        return np.asarray(1 - 1 / (1 + self.ratio * np.asarray(sizes)))

    def whitened(self, rows: Array, points: Points) -> Array:
        """V^(−1/2) times `rows`, whose first axis runs over the embedded `points`."""
        groups = self.groups(points)
        sizes = np.bincount(groups)
        sums = np.zeros((len(sizes), *rows.shape[1:]))
        np.add.at(sums, groups, rows)
        shares = (1 - (1 + self.ratio * sizes) ** -0.5) / sizes
        return np.asarray(rows - (sums.T * shares).T[groups])

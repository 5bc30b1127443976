"""How far runs in groups are from the rules that a change may break."""

import numpy as np

from pointsmith import Points, Problem, Vector, kit

# Runs whose keys agree to this many decimals are the same run.
_DECIMALS = 10


class Faults:
    """Counts runs beyond a quota on another factor and, without replicates, those that recur."""

    def __init__(self, problem: Problem) -> None:
        rules, space = problem.constraints, problem.domain.metric
        assert rules.groups is not None and isinstance(space, kit.FactorSpace)
        self._existing, self._quotas = problem.existing, rules.quotas
        if rules.quotas and rules.quotas.column == rules.groups.grouping.factor.name:
            self._quotas = None
        if self._quotas:
            axis = space.names.index(self._quotas.column)
            self._part = space.slices[axis]
            self._levels = space.embed_factor(axis, np.array(space.factors[axis].levels))
        #: Different runs have different products with these.
        self._weights = None if rules.replicates else np.sqrt(np.pi + np.arange(problem.domain.dim))
        self.are_possible = self._quotas is not None or self._weights is not None

    def _level(self, points: Points) -> kit.Indices:
        nearness = points[:, self._part] @ self._levels.T - np.square(self._levels).sum(1) / 2
        return np.asarray(nearness.argmax(1))

    def _beyond(self, counts: kit.Indices) -> kit.Indices:
        assert self._quotas is not None
        return np.asarray(abs(counts - counts.clip(self._quotas.least, self._quotas.most)))

    def _keys(self, points: Points) -> Vector:
        assert self._weights is not None
        return np.asarray((points * self._weights).sum(1).round(_DECIMALS))

    def count(self, points: Points) -> int:
        """The faults of these new runs."""
        found = 0
        if self._quotas:
            counts = np.bincount(self._level(points), minlength=len(self._levels))
            found += int(self._beyond(counts).sum())
        if self._weights is not None:
            found += len(points) - len(np.setdiff1d(self._keys(points), self._keys(self._existing)))
        return found

    def changes(self, points: Points, runs: kit.Indices, new: Points, swaps: bool) -> Vector:
        """How the count changes if each of the `runs` alone becomes that row of `new`.

        Half of one of the `swaps` leaves the quotas to its other half.
        """
        found = np.zeros(len(runs))
        if self._quotas and not swaps:
            levels, after = self._level(points), self._level(new)
            counts, before = np.bincount(levels, minlength=len(self._levels)), levels[runs]
            fewer, more = (self._beyond(counts + own) - self._beyond(counts) for own in (-1, 1))
            found += (before != after) * (fewer[before] + more[after])
        if self._weights is not None:
            keys = self._keys(np.vstack([points, self._existing]))
            _, same, counts = np.unique(keys, return_inverse=True, return_counts=True)
            found += np.isin(self._keys(new), keys).astype(float) - (counts[same[runs]] > 1)
        return found

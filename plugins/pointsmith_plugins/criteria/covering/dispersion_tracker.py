"""Scores of candidates for dispersion."""

from collections.abc import Callable

import numpy as np

from pointsmith import Matrix, Points, Problem, Tracker, Vector, kit
from pointsmith_plugins.criteria.covering import costs
from pointsmith_plugins.criteria.covering.dispersion_measure import LARGEST_Q, Nodes, nearness
from pointsmith_plugins.criteria.covering.lazy_gains import refreshed

# The table of every candidate's nearness is kept up to this size, which is 256 MiB.
_KEPT_FLOATS = 2**25
# The unit of length changes when the least P leaves this range, long before 1/P² overflows.
_LEAST_SUM, _MOST_SUM = 1e-50, 1e50
# A limit within rounding error of the best gain may be a tie, so it is brought up to date too.
_TIE_TOLERANCE = 1e-12

#: From a table of nearness, which it may overwrite, to one number for each of its rows.
_Reduction = Callable[[Matrix], Vector]


class DispersionTracker(Tracker):
    """With g a candidate's nearness to the nodes and P the sum of the chosen ones' g:

    the score is Σ 1/(P + g), the gain Σ 1/P − 1/(P + g), and the slope Σ g/P². Gains and slopes
    only fall as points are added, so only those that could be the largest are brought up to date.
    """

    repeats = True

    def __init__(self, problem: Problem, nodes: Nodes, q: float) -> None:
        super().__init__(problem)
        self._weighted, self._nodes = nodes, nodes.points
        self._q = q
        self._unit = problem.domain.extent / 2
        self._sums: Vector | None = None  # P, once it is asked for
        self._limits: Vector | None = None  # each candidate's gain or slope when last calculated

    def _nearness(self, points: Points) -> Matrix:
        return nearness(self.problem.domain.metric, points, self._weighted, self._q, self._unit)

    def _kept(self) -> Matrix | None:
        """Every candidate's nearness, if it fits. Trackers share one table, in the latest unit."""
        candidates = self.problem.candidates
        if len(candidates) * len(self._nodes) > _KEPT_FLOATS:
            return None
        slot = self.problem.memo("nearness", dict[float, Matrix])
        if self._unit not in slot:
            slot.clear()
            slot[self._unit] = self._nearness(candidates)
        return slot[self._unit]

    def add(self, index: int) -> None:
        super().add(index)
        if self._sums is not None:
            self._sums = self._sums + self._nearness(self.problem.candidates[[index]])[0]

    def remove(self, index: int) -> None:
        super().remove(index)
        self._sums = self._limits = None  # subtracting would cancel

    def _current(self) -> Vector:
        """P, in a unit of length that keeps its smallest entry far from overflow."""
        points, kept = self.points, self._kept()
        if self._sums is None:
            self.problem.meter.spend(costs.nearness_sums(self._nodes, points))
            if kept is None:
                self._sums = self._nearness(points).sum(0)
            else:
                of_existing = self._nearness(self.problem.existing).sum(0)
                self._sums = kept[self.chosen].sum(0) + of_existing
        if len(points) and not _LEAST_SUM < self._sums.min() < _MOST_SUM:
            chord = np.sqrt(kit.nearest_squared(self._nodes, points).max())
            covering_radius = float(self.problem.domain.metric.length(chord))
            if covering_radius > 0:
                self._unit = covering_radius
            self._sums = self._nearness(points).sum(0)
            self._limits = None
        return self._sums

    def _each(self, indices: kit.Indices, reduce: _Reduction) -> Vector:
        """`reduce` of these candidates' nearness, a chunk at a time."""
        kept, candidates = self._kept(), self.problem.candidates
        cost = costs.dispersion_scores(len(indices), self._nodes, kept=kept is not None)
        self.problem.meter.spend(cost)

        def work(part: slice) -> Vector:
            self.problem.meter.check()
            if kept is None:
                return reduce(self._nearness(candidates[indices[part]]))
            return reduce(kept[indices[part]])

        return np.concatenate(kit.in_chunks(work, len(indices), len(self._nodes)))

    def scores(self, indices: kit.Indices) -> Vector:
        sums = self._current()

        def score(g: Matrix) -> Vector:
            g += sums
            return np.asarray(np.reciprocal(g, out=g).sum(1))

        return self._each(indices, score)

    def gains(self, allowed: kit.Mask) -> Vector:
        if not len(self.points) or self._q > LARGEST_Q:
            return self._from_scores(allowed)
        sums = self._current()
        inverse = 1 / sums

        def gain(g: Matrix) -> Vector:
            g /= g + sums  # 1/P − 1/(P + g) = g/(P + g) · 1/P, which does not cancel
            return np.asarray(g @ inverse)

        return self._lazily(allowed, gain)

    def slopes(self, allowed: kit.Mask) -> Vector:
        if not len(self.points):
            return self._from_scores(allowed)
        weights = self._current() ** -2.0
        return self._lazily(allowed, lambda g: g @ weights)

    def _from_scores(self, allowed: kit.Mask) -> Vector:
        """In logarithms, because for a large q all differences of scores round to the same."""
        logs = np.log(self.scores(np.flatnonzero(allowed)))
        gains = np.full(len(allowed), -np.inf)
        gains[allowed] = logs.max() - logs
        return gains

    def _lazily(self, allowed: kit.Mask, reduce: _Reduction) -> Vector:
        """Upper limits, of which the largest among the allowed is exact."""
        if self._limits is None:
            self._limits = np.full(len(allowed), np.inf)
        return refreshed(
            self._limits,
            allowed,
            exact=lambda batch: self._each(batch, reduce),
            may_lead=lambda limit, best: limit >= best * (1 - _TIE_TOLERANCE),
        )

"""Scores of candidates for dispersion."""

from collections.abc import Callable

import numpy as np

from pointsmith import Matrix, Points, Problem, Tracker, Vector, kit
from pointsmith_plugins.criteria.covering.dispersion_measure import LARGEST_Q, nearness

_KEPT_FLOATS = 2**25


class DispersionTracker(Tracker):
    """With g a candidate's nearness to the nodes and P the sum of the chosen ones' g:

    the score is Σ 1/(P + g), the gain Σ 1/P − 1/(P + g), and the slope Σ g/P². Gains and slopes
    only fall as points are added, so only those that could be the largest are brought up to date.
    """

    repeats = True

    def __init__(self, problem: Problem, nodes: Points, q: float) -> None:
        super().__init__(problem)
        self._nodes, self._q, self._unit = nodes, q, problem.domain.extent / 2
        self._sums: Vector | None = None
        self._stale: Vector | None = None

    def _nearness(self, points: Points) -> Matrix:
        return nearness(self.problem.domain.metric, points, self._nodes, self._q, self._unit)

    def _kept(self) -> Matrix | None:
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
        self._sums = self._stale = None  # subtracting would cancel

    def _current(self) -> Vector:
        """P, in a unit of length that keeps its smallest entry far from overflow."""
        points, kept = self.points, self._kept()
        if self._sums is None:
            self.problem.meter.spend(len(points) * len(self._nodes) / 300)
            rows = self._nearness(points) if kept is None else kept[self.chosen]
            self._sums = rows.sum(0) + (
                0 if kept is None else self._nearness(self.problem.existing).sum(0)
            )
        if len(points) and not 1e-50 < self._sums.min() < 1e50:
            chord = np.sqrt(kit.nearest_squared(self._nodes, points).max())
            self._unit = float(self.problem.domain.metric.length(chord)) or self._unit
            self._sums, self._stale = self._nearness(points).sum(0), None
        return self._sums

    def _each(self, indices: kit.Indices, reduce: Callable[[Matrix], Vector]) -> Vector:
        kept, candidates = self._kept(), self.problem.candidates
        cost = 0.003 if kept is not None else 0.008 + candidates.shape[1] / 2500
        self.problem.meter.spend(30 + len(indices) * len(self._nodes) * cost)

        def work(part: slice) -> Vector:
            self.problem.meter.check()
            return reduce(
                self._nearness(candidates[indices[part]]) if kept is None else kept[indices[part]]
            )

        return np.concatenate(kit.in_chunks(work, len(indices), len(self._nodes)))

    def scores(self, indices: kit.Indices) -> Vector:
        sums = self._current()
        return self._each(indices, lambda g: np.reciprocal(np.add(g, sums, out=g), out=g).sum(1))

    def gains(self, allowed: kit.Mask) -> Vector:
        if not len(self.points) or self._q > LARGEST_Q:
            return self._from_scores(allowed)
        sums = self._current()
        inverse = 1 / sums
        return self._lazily(allowed, lambda g: np.divide(g, g + sums, out=g) @ inverse)

    def slopes(self, allowed: kit.Mask) -> Vector:
        if not len(self.points):
            return self._from_scores(allowed)
        weights = self._current() ** -2.0
        return self._lazily(allowed, lambda g: g @ weights)

    def _from_scores(self, allowed: kit.Mask) -> Vector:
        """In logarithms, because for a large q all differences of scores round to the same."""
        gains, logs = np.full(len(allowed), -np.inf), np.log(self.scores(np.flatnonzero(allowed)))
        gains[allowed] = logs.max() - logs
        return gains

    def _lazily(self, allowed: kit.Mask, reduce: Callable[[Matrix], Vector]) -> Vector:
        """Upper limits, of which the largest among the allowed is exact."""
        if self._stale is None:
            self._stale = np.full(len(allowed), np.inf)
        order = np.flatnonzero(allowed)
        order = order[np.argsort(-self._stale[order], kind="stable")]
        done, best = 0, -np.inf
        while done < len(order) and self._stale[order[done]] >= best * (1 - 1e-12):
            batch = order[done : done + max(64, done // 2)]
            self._stale[batch] = self._each(batch, reduce)
            done, best = done + len(batch), max(best, self._stale[batch].max())
        return np.where(allowed, self._stale, -np.inf)

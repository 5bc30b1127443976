"""Riesz and logarithmic energy."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from pointsmith import InputError, Matrix, Points, Problem, Tracker, Vector, kit
from pointsmith_plugins.criteria.smooth import Differentiable, raised, row_norms
from pointsmith_plugins.criteria.volumes.measure import VolumeMeasure
from pointsmith_plugins.geometry import distances


@dataclass(frozen=True)
class Energy(Differentiable):
    """Σ over i < j of |xᵢ − xⱼ|^(−s), or for s=0 of log(1/|xᵢ − xⱼ|).

    For a measure it is the double integral, which is finite only for s below the dimension.
    """

    s: float = 1.0

    def __post_init__(self) -> None:
        if kit.number("s", self.s) < 0:
            raise InputError(
                "s below 0 is degenerate: the sum is least when all points coincide. To maximise "
                f"it, use simplex-volume(k=1, delta={-self.s:g})."
            )

    def check(self, problem: Problem, count: int) -> None:
        distances.need_at_least(2, count, "The energy")
        distances.refuse_repeats(problem, "makes the energy infinite")
        kit.require_memory(5 * count**2, f"The energy of {count:,} points", "Lower n.")

    def _scaled(self, problem: Problem, points: Points) -> tuple[float, float, Matrix]:
        """The smallest distance, and the energy and its gradient with that as the unit."""
        problem.meter.spend(60 + len(points) ** 2 * (0.012 + points.shape[1] / 1000))
        metric, chords = problem.domain.metric, cdist(points, points)
        np.fill_diagonal(chords, chords.max())
        lengths = metric.length(chords)
        if not (least := float(lengths.min())):
            return 1.0, math.inf, np.zeros_like(points)
        terms = raised(least / lengths, self.s) if self.s else np.log(least / lengths)
        np.fill_diagonal(terms, 0.0)
        pulls = (self.s * terms if self.s else 1.0) * metric.slope(chords) / (lengths * chords)
        shifted = points - points[0]
        return least, float(terms.sum()) / 2, pulls @ shifted - pulls.sum(1)[:, None] * shifted

    def with_gradient(self, problem: Problem, points: Points) -> tuple[float, Matrix]:
        least, value, gradient = self._scaled(problem, points)
        if not self.s:
            return value - math.comb(len(points), 2) * math.log(least), gradient
        if abs(self.s * math.log(least)) > 680:
            raise InputError(
                f"The energy for s={self.s:g} is out of range. Lower s, or rescale the domain."
            )
        return value * least**-self.s, gradient * least**-self.s

    def value(self, problem: Problem, points: Points) -> float:
        return self.with_gradient(problem, points)[0]

    def smooth(self, problem: Problem, sharpness: float) -> kit.Loss:
        def logarithm(points: Points) -> tuple[float, Matrix]:
            least, value, gradient = self._scaled(problem, points)
            return math.log(value) / self.s - math.log(least), gradient / (self.s * value)

        return logarithm if self.s else super().smooth(problem, sharpness)

    def tracker(self, problem: Problem) -> Tracker:
        return _Tracker(problem, self.s)

    def relaxation(self, problem: Problem) -> kit.Objective:
        return VolumeMeasure(problem, 1, -self.s, as_energy=True)

    def field(self, problem: Problem, points: Points, at: Points) -> tuple[str, Vector]:
        return distances.nearest_field(problem, points, at)


class _Tracker(distances.FarthestTracker):
    """A score is the energy that a candidate would add or, for s > 0, its logarithm over s."""

    def __init__(self, problem: Problem, s: float) -> None:
        super().__init__(problem)
        self._s = s
        self._all: Vector | None = None  # every score, kept for as long as the set only grows

    def _against(self, points: Points, candidates: Points) -> Vector:
        problem = self.problem
        problem.meter.spend(50 + len(candidates) * (0.05 + points.size / 200))
        if not len(points):
            return np.zeros(len(candidates))

        def work(part: Points) -> Vector:
            nearness = 1 / (
                distances.between(problem, part, points) / problem.domain.extent + 1e-100
            )
            return np.log(row_norms(nearness, self._s)) if self._s else np.log(nearness).sum(1)

        return kit.by_rows(work, candidates, len(points))

    def add(self, index: int) -> None:
        super().add(index)
        if self._all is not None:
            candidates, s = self.problem.candidates, self._s
            more = self._against(candidates[[index]], candidates)
            self._all = np.logaddexp(s * self._all, s * more) / s if s else self._all + more

    def remove(self, index: int) -> None:
        super().remove(index)
        self._all = None  # subtracting would cancel

    def scores(self, indices: kit.Indices) -> Vector:
        if self._all is not None:
            return self._all[indices]
        return self._against(self.points, self.problem.candidates[indices])

    def gains(self, allowed: kit.Mask) -> Vector:
        if not len(self.points):
            return super().gains(allowed)
        if self._all is None:
            self._all = self._against(self.points, self.problem.candidates)
        return Tracker.gains(self, allowed)

"""Means of the volumes of all simplices."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from pointsmith import InputError, Matrix, Points, Problem, Tracker, Vector, kit
from pointsmith_plugins.criteria.smooth import (
    Differentiable,
    gathered,
    row_norms,
    soft_largest,
    sparse_jacobian,
)
from pointsmith_plugins.criteria.volumes.measure import SquaredVolumes, VolumeMeasure
from pointsmith_plugins.geometry import distances, simplices


@dataclass(frozen=True)
class SimplexVolume(Differentiable):
    """(mean of V^δ)^(1/δ) over the volumes V of all k-simplices that the points span.

    δ = 0 gives the geometric mean, and leaving it out the smallest volume. `k` is the dimension
    by default.
    """

    k: int | None = None
    delta: float | None = None

    maximize = True

    def __post_init__(self) -> None:
        if self.k is not None:
            kit.whole("k", self.k)
        if self._power != -math.inf:
            kit.number("delta", self.delta)

    @property
    def _power(self) -> float:
        return -math.inf if self.delta is None else self.delta

    @property
    def kinked(self) -> bool:
        return self._power < -4

    def _order(self, problem: Problem) -> int:
        dim = 2 if problem.domain.metric.unit and self.k is None else problem.domain.dim
        k = dim if self.k is None else self.k
        region = problem.with_existing(problem.region)
        span = problem.memo("span", lambda: np.linalg.matrix_rank(region - region[0], rtol=1e-10))
        if k > (span if problem.blocks.size else dim):
            raise InputError(
                f"k={k} is degenerate on a domain of dimension {span}: every simplex has volume 0. "
                "Lower k."
            )
        return k

    def check(self, problem: Problem, count: int) -> None:
        k = self._order(problem)
        distances.need_at_least(k + 1, count, f"A simplex of dimension {k}")
        simplices.refuse_too_many(count, k)
        floats = 6 * math.comb(count, k + 1) * (k + 1) * problem.domain.dim
        kit.require_memory(floats, "These simplices", "Lower n or k.")

    def _logs(
        self, problem: Problem, points: Points, new: bool
    ) -> tuple[kit.Indices, Vector, kit.Array, kit.Mask]:
        """The corners of the simplices, or of those with a new point; log V; its slopes; V = 0."""
        k, size = problem.memo("order", lambda: (self._order(problem), problem.domain.extent))
        corners = simplices.subsets(len(points), k + 1)
        if new and len(problem.existing):
            corners = corners[corners[:, -1] >= len(problem.existing)]
        problem.meter.spend(40 + 25 * k + corners.size * points.shape[1] * (0.02 + k / 200))
        logs, slopes, flat = simplices.log_volumes((points - points[0]) / size, corners)
        return corners, logs + k * math.log(size), slopes / size, flat

    def _mean(
        self, problem: Problem, points: Points, power: float, new: bool
    ) -> tuple[float, Matrix, bool]:
        """The logarithm of the mean, its gradient, and whether the mean is really zero."""
        corners, logs, slopes, flat = self._logs(problem, points, new)
        if power > 0 and not flat.all():
            logs = np.where(flat, -np.inf, logs)
        value, shares = float(logs.mean()), np.full(len(logs), 1 / len(logs))
        if power:
            value, shares = soft_largest(logs if power > 0 else -logs, abs(power))
            value = math.copysign(1, power) * value - math.log(len(logs)) / power
        pulls = (slopes * shares[:, None, None]).reshape(-1, points.shape[1])
        return (
            value,
            gathered(len(points), corners.ravel(), pulls),
            bool(flat.all() if power > 0 else flat.any()),
        )

    def with_gradient(self, problem: Problem, points: Points) -> tuple[float, Matrix]:
        value, gradient, zero = self._mean(problem, points, self._power, new=False)
        return 0.0 if zero else math.exp(value), gradient * math.exp(value)

    def value(self, problem: Problem, points: Points) -> float:
        return self.with_gradient(problem, points)[0]

    def smooth(self, problem: Problem, sharpness: float) -> kit.Loss:
        def loss(points: Points) -> tuple[float, Matrix]:
            power = max(self._power, -sharpness) if self.kinked else self._power
            value, gradient, _ = self._mean(problem, points, power, new=self._power == -math.inf)
            return -value, -gradient

        return loss

    def pieces(self, problem: Problem, points: Points) -> tuple[Vector, Any] | None:
        if self._power != -math.inf:
            return None
        corners, logs, slopes, _ = self._logs(problem, points, new=True)
        top = np.argsort(logs)[: 10 * points.size]
        volumes = np.exp(logs[top])
        return -volumes, sparse_jacobian(
            len(points), corners[top], slopes[top] * -volumes[:, None, None]
        )

    def tracker(self, problem: Problem) -> Tracker:
        return _Tracker(problem, self._order(problem), self._power)

    def relaxation(self, problem: Problem) -> kit.Objective:
        k = self._order(problem)
        if self._power == 2 and k > 1:
            return SquaredVolumes(problem, k)
        return VolumeMeasure(problem, k, self._power)

    def field(self, problem: Problem, points: Points, at: Points) -> tuple[str, Vector]:
        return distances.nearest_field(problem, points, at)


class _Tracker(distances.FarthestTracker):
    """Scores come from the simplices that a candidate would add; at first, of lower dimension."""

    def __init__(self, problem: Problem, k: int, power: float) -> None:
        super().__init__(problem)
        self._k, self._power = k, power

    def scores(self, indices: kit.Indices) -> Vector:
        points, size = self.points, self.problem.domain.extent
        bases = simplices.subsets(len(points), min(self._k, len(points)))
        power = max(self._power, -self.sharpness)
        self.problem.meter.spend(120 + len(indices) * bases.size * points.shape[1] / 150)

        def work(part: Points) -> Vector:
            self.problem.meter.check()
            volumes = simplices.apex_volumes(
                (points - points[0]) / size, bases, (part - points[0]) / size
            )
            volumes += 1e-100
            if not power:
                return np.asarray(-np.log(volumes).mean(1))
            return np.asarray(
                np.log(row_norms(volumes if power > 0 else 1 / volumes, abs(power)))
                * -np.sign(power)
            )

        return kit.by_rows(work, self.problem.candidates[indices], len(bases) * points.shape[1])

    def gains(self, allowed: kit.Mask) -> Vector:
        return Tracker.gains(self, allowed) if len(self.points) else super().gains(allowed)

"""Means of the volumes of all simplices."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from pointsmith import InputError, Matrix, Points, Problem, Scorer, Vector, kit
from pointsmith_plugins.criteria.calculus.smooth import (
    Differentiable,
    gathered,
    row_norms,
    soft_largest,
    sparse_jacobian,
)
from pointsmith_plugins.criteria.scoring.nearest import Farthest
from pointsmith_plugins.criteria.volumes import replacements
from pointsmith_plugins.criteria.volumes.measure import VolumeMeasure
from pointsmith_plugins.criteria.volumes.squared_measure import SquaredVolumes
from pointsmith_plugins.geometry import distances, simplices

if TYPE_CHECKING:
    from scipy.sparse import csr_array

# Below this δ the mean is nearly the smallest volume, and as hard to follow by its gradient.
_LEAST_SMOOTH_POWER = -4
# A direction in which the domain is this much thinner than in its widest is rounding error.
_RANK_TOLERANCE = 1e-10
# The arrays of a vector for each corner of each simplex that one evaluation holds at once.
_CORNER_ARRAYS = 6
# At an optimum about one simplex is smallest for each coordinate. The rest are a margin.
_PIECES_PER_COORDINATE = 10
# Added to volumes in a domain of size 1, so that a flat simplex gives a finite score.
_LEAST_VOLUME = 1e-100


def _volumes_cost(corners: kit.Indices, k: int, dim: int) -> float:
    """The work of these simplices' volumes, with their slopes."""
    return 40 + 25 * k + corners.size * dim * (0.02 + k / 200)


def _scores_cost(candidates: int, bases: kit.Indices, dim: int) -> float:
    """The work of the volumes that this many candidates make with the bases."""
    return 120 + candidates * bases.size * dim / 150


class _Simplices(NamedTuple):
    """One row for each simplex."""

    corners: kit.Indices
    log_volumes: Vector
    #: The gradient of log V by each corner.
    slopes: kit.Array
    #: Where V is really zero, and `log_volumes` holds only a floor.
    flat: kit.Mask


@dataclass(frozen=True)
class SimplexVolume(Differentiable):
    """(mean of V^δ)^(1/δ) over the volumes V of all k-simplices that the points span.

    δ = 0 gives the geometric mean, and leaving it out the smallest volume. `k` is the dimension
    by default. A value visits all C(n, k + 1) simplices.

    δ is `delta`.
    """

    k: int | None = None
    delta: float | None = None

    meaning = "a mean, or the least, of the volumes that the points span"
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
        return self._power < _LEAST_SMOOTH_POWER

    def _order(self, problem: Problem) -> int:
        """k, checked against the dimension that the domain really spans."""
        domain = problem.domain
        k = distances.axis_count(domain) if self.k is None else self.k
        span = problem.memo("span", lambda: _spanned_dimension(problem))
        most = span if problem.blocks.size else domain.dim
        if k > most:
            raise InputError(
                f"k={k} is degenerate on a domain of dimension {span}: every simplex has volume 0. "
                "Lower k."
            )
        return k

    def check(self, problem: Problem, count: int) -> None:
        k = self._order(problem)
        distances.need_at_least(k + 1, count, f"A simplex of dimension {k}")
        simplices.refuse_too_many(count, k)
        floats = _CORNER_ARRAYS * math.comb(count, k + 1) * (k + 1) * problem.domain.dim
        kit.require_memory(floats, "These simplices", "Lower n or k.")

    def _simplices(self, problem: Problem, points: Points, only_new: bool) -> _Simplices:
        """All the simplices, or only those with a corner that is not an existing point."""
        k, size = problem.memo("order", lambda: (self._order(problem), problem.domain.extent))
        corners = simplices.subsets(len(points), k + 1)
        if only_new and len(problem.existing):
            corners = corners[corners[:, -1] >= len(problem.existing)]
        problem.meter.spend(_volumes_cost(corners, k, points.shape[1]))
        logs, slopes, flat = simplices.log_volumes((points - points[-1]) / size, corners)
        return _Simplices(corners, logs + k * math.log(size), slopes / size, flat)

    def _log_mean(
        self, problem: Problem, points: Points, power: float, only_new: bool
    ) -> tuple[float, Matrix, bool]:
        """The logarithm of the mean, its gradient, and whether the mean is really zero."""
        corners, logs, slopes, flat = self._simplices(problem, points, only_new)
        is_zero = bool(flat.all() if power > 0 else flat.any())
        if power > 0:
            if not is_zero:
                logs = np.where(flat, -np.inf, logs)
            log_norm, shares = soft_largest(logs, power)
            value = log_norm - math.log(len(logs)) / power
        elif power < 0:
            log_norm, shares = soft_largest(-logs, -power)
            value = -log_norm - math.log(len(logs)) / power
        else:
            value = float(logs.mean())
            shares = np.full(len(logs), 1 / len(logs))
        pulls = (slopes * shares[:, None, None]).reshape(-1, points.shape[1])
        return value, gathered(len(points), corners.ravel(), pulls), is_zero

    def with_gradient(self, problem: Problem, points: Points) -> tuple[float, Matrix]:
        log_mean, gradient, is_zero = self._log_mean(problem, points, self._power, only_new=False)
        mean = math.exp(log_mean)
        value = 0.0 if is_zero else mean
        return value, gradient * mean

    def value(self, problem: Problem, points: Points) -> float:
        return self.with_gradient(problem, points)[0]

    def smooth(self, problem: Problem, sharpness: float) -> kit.Loss:
        power = max(self._power, -sharpness) if self.kinked else self._power
        # A smallest simplex among the existing points would hide all progress of the new ones.
        only_new = self._power == -math.inf

        def loss(points: Points) -> tuple[float, Matrix]:
            value, gradient, _ = self._log_mean(problem, points, power, only_new)
            return -value, -gradient

        return loss

    def pieces(self, problem: Problem, points: Points) -> tuple[Vector, "csr_array"] | None:
        if self._power != -math.inf:
            return None
        found = self._simplices(problem, points, only_new=True)
        smallest = np.argsort(found.log_volumes)[: _PIECES_PER_COORDINATE * points.size]
        volumes = np.exp(found.log_volumes[smallest])
        slopes = found.slopes[smallest] * -volumes[:, None, None]
        return -volumes, sparse_jacobian(len(points), found.corners[smallest], slopes)

    def move_scorer(self, problem: Problem) -> Scorer:
        return _Scorer(problem, self._order(problem), self._power)

    def relaxation(self, problem: Problem) -> kit.Objective:
        k = self._order(problem)
        if self._power == 2 and k > 1:
            return SquaredVolumes(problem, k)
        return VolumeMeasure(problem, k, self._power)

    def field(self, problem: Problem, points: Points, at: Points) -> tuple[str, Vector]:
        return distances.nearest_field(problem, points, at)


def _spanned_dimension(problem: Problem) -> int:
    """The dimension of the smallest flat that holds the domain and the existing points."""
    region = problem.with_existing(problem.region)
    return int(np.linalg.matrix_rank(region - region[0], rtol=_RANK_TOLERANCE))


class _Scorer(Scorer):
    """Scores come from the simplices that a candidate would add; at first, of lower dimension."""

    score = staticmethod(replacements.score)
    move = staticmethod(replacements.move)
    summarise = staticmethod(replacements.summarise)
    compiles = True

    def __init__(self, problem: Problem, k: int, power: float) -> None:
        super().__init__(problem)
        self._k = k
        self._power = power

    @property
    def replaces(self) -> bool:
        return self._power == -math.inf

    def state(self, chosen: kit.Indices) -> replacements.State:
        problem, size = self.problem, self.problem.domain.extent
        places, fixed = (
            (x - problem.candidates[0]) / size for x in (problem.candidates, problem.existing)
        )
        points = np.vstack([places[chosen], fixed])
        bases = np.ascontiguousarray(simplices.subsets(len(points), self._k), np.intp)
        return replacements.State(places, points, bases, self.sharpness / 2)

    def additions(self, chosen: kit.Indices, options: kit.Indices) -> Vector:
        points, size = self.points(chosen), self.problem.domain.extent
        bases = simplices.subsets(len(points), min(self._k, len(points)))
        power = max(self._power, -self.sharpness)
        self.problem.meter.spend(_scores_cost(len(options), bases, points.shape[1]))

        def work(part: Points) -> Vector:
            self.problem.meter.check()
            origin = points[0]
            apexes = (part - origin) / size
            volumes = simplices.apex_volumes((points - origin) / size, bases, apexes)
            volumes += _LEAST_VOLUME
            if power > 0:
                return -np.log(row_norms(volumes, power))
            if power < 0:
                return np.log(row_norms(1 / volumes, -power))
            return np.asarray(-np.log(volumes).mean(1))

        return kit.by_rows(work, self.problem.candidates[options], len(bases) * points.shape[1])

    def gains(self, chosen: kit.Indices, allowed: kit.Mask) -> Vector:
        if not len(self.points(chosen)):
            return Farthest(self.problem).gains(chosen)
        return super().gains(chosen, allowed)

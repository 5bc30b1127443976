"""Riesz and logarithmic energy."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from pointsmith import (
    CapabilityError,
    InputError,
    LimitError,
    Matrix,
    Points,
    Problem,
    Scorer,
    Vector,
    kit,
)
from pointsmith_plugins.criteria.calculus.smooth import Differentiable, raised, row_norms
from pointsmith_plugins.criteria.pairs import on_table
from pointsmith_plugins.criteria.pairs.replacements import InversePowers
from pointsmith_plugins.criteria.pairs.sphere_bound import sphere_bound
from pointsmith_plugins.criteria.scoring.nearest import Farthest
from pointsmith_plugins.criteria.scoring.pair_sums import PairSums
from pointsmith_plugins.criteria.scoring.pair_table import PairTable, Term
from pointsmith_plugins.criteria.volumes.measure import VolumeMeasure
from pointsmith_plugins.geometry import distances

# One value of this many points takes about half a minute.
_MOST_POINTS = 50_000
# Floats end near exp(709). The margin is for the sum over the pairs.
_MOST_LOG_ENERGY = 680
# Added to distances in a domain of size 1, so that a candidate on a point has a finite score.
_LEAST_DISTANCE = 1e-100


def _energy_cost(points: Points) -> float:
    """The work of one value with its gradient."""
    return float(60 + len(points) ** 2 * (0.012 + points.shape[1] / 1000))


def _scores_cost(points: Points, candidates: Points) -> float:
    """The work of scoring candidates against the points."""
    return 50 + len(candidates) * (0.05 + points.size / 200)


@dataclass(frozen=True)
class Energy(Differentiable):
    """Σ over i < j of |xᵢ − xⱼ|^(−s), or for s=0 of log(1/|xᵢ − xⱼ|).

    For a measure it is the double integral, which is finite only for s below the dimension.
    """

    s: float = 1.0

    meaning = "the energy of the points, if they repel each other"
    takes_distances = True

    def __post_init__(self) -> None:
        if kit.number("s", self.s) < 0:
            raise InputError(
                "s below 0 is degenerate: the sum is least when all points coincide. To maximise "
                f"it, use simplex-volume(k=1, delta={-self.s:g})."
            )

    def check(self, problem: Problem, count: int) -> None:
        distances.need_at_least(2, count, "The energy")
        distances.refuse_repeats(problem, "makes the energy infinite")
        if count > _MOST_POINTS:
            raise LimitError(
                f"The energy takes up to {_MOST_POINTS:,} points, and there are {count:,}. "
                "Lower n, or use maximin."
            )

    def _scaled(self, problem: Problem, points: Points) -> tuple[float, float, Matrix]:
        """The smallest distance, and the energy and its gradient with that as the unit.

        In that unit no term exceeds 1, so a large s cannot overflow. It costs n²·dim, and holds
        the pairs a band at a time.
        """
        problem.meter.spend(_energy_cost(points))
        metric, count = problem.domain.metric, len(points)
        shifted = points - points[-1]  # a new point, as existing ones may lie far off

        def of_band(band: slice) -> tuple[float, float, Matrix]:
            """The same for the pairs of some points, in the unit of their own least distance."""
            chords = cdist(points[band], points)
            np.fill_diagonal(chords[:, band], chords.max())  # not the least length, nor zero
            lengths = metric.length(chords)
            least = float(lengths.min())
            if least == 0:
                return 0.0, math.inf, shifted[band]
            nearness = least / lengths
            terms = np.log(nearness) if self.s == 0 else raised(nearness, self.s)
            np.fill_diagonal(terms[:, band], 0.0)
            # The gradient by xᵢ is Σ pullᵢⱼ·(xⱼ − xᵢ). `decay` is −∂term/∂log(length).
            decay = 1.0 if self.s == 0 else self.s * terms
            pulls = decay * metric.slope(chords) / (lengths * chords)
            gradient = pulls @ shifted - pulls.sum(1)[:, None] * shifted[band]
            return least, float(terms.sum()) / 2, gradient

        bands = kit.in_chunks(of_band, count, count)
        least, value, gradients = min(band[0] for band in bands), 0.0, []
        if least == 0:
            return 1.0, math.inf, np.zeros_like(points)
        for unit, total, gradient in bands:
            factor = (least / unit) ** self.s
            if self.s == 0:
                total += len(gradient) * (count - 1) / 2 * math.log(least / unit)
            value += factor * total
            gradients.append(factor * gradient)
        return least, value, np.vstack(gradients)

    def with_gradient(self, problem: Problem, points: Points) -> tuple[float, Matrix]:
        least, value, gradient = self._scaled(problem, points)
        if self.s == 0:
            return value - math.comb(len(points), 2) * math.log(least), gradient
        if abs(self.s * math.log(least)) > _MOST_LOG_ENERGY:
            raise InputError(
                f"The energy for s={self.s:g} is out of range. Lower s, or rescale the domain."
            )
        return value * least**-self.s, gradient * least**-self.s

    def value(self, problem: Problem, points: Points) -> float:
        if problem.distances is None:
            return self.with_gradient(problem, points)[0]
        lengths = on_table.apart(problem, points)
        if self.s == 0 and len(lengths) < math.comb(len(points), 2):
            raise InputError(
                "The logarithmic energy needs a distance for every pair of sites, and the table "
                "lacks some. Complete it, or use an s above 0."
            )
        if not lengths.all():
            return math.inf
        if len(lengths) and abs(self.s * math.log(lengths.min())) > _MOST_LOG_ENERGY:
            raise InputError(
                f"The energy for s={self.s:g} is out of range. Lower s, or rescale the distances."
            )
        return float((lengths**-self.s if self.s else -np.log(lengths)).sum())

    def smooth(self, problem: Problem, sharpness: float) -> kit.Loss:
        if self.s == 0:
            return super().smooth(problem, sharpness)

        def logarithm(points: Points) -> tuple[float, Matrix]:
            """log(energy)/s, which has the same minima and stays in range for any s."""
            least, value, gradient = self._scaled(problem, points)
            return math.log(value) / self.s - math.log(least), gradient / (self.s * value)

        return logarithm

    def move_scorer(self, problem: Problem) -> Scorer:
        return (_Scorer if problem.distances is None else on_table.EnergyOnTable)(problem, self.s)

    def relaxation(self, problem: Problem) -> kit.Objective:
        if problem.distances is not None:
            raise CapabilityError(
                "The energy of a measure on a table of distances is infinite, as each site is at 0 "
                "from itself. Use select."
            )
        return VolumeMeasure(problem, 1, -self.s, as_energy=True)

    def bound(self, problem: Problem, count: int) -> float | None:
        return sphere_bound(problem, count, self.s) if problem.distances is None else None

    def field(self, problem: Problem, points: Points, at: Points) -> tuple[str, Vector] | None:
        return None if problem.distances else distances.nearest_field(problem, points, at)


class _Scorer(InversePowers, PairSums):
    """An addition is scored by the energy that it adds or, for s > 0, its logarithm over s."""

    def __init__(self, problem: Problem, s: float) -> None:
        super().__init__(problem)
        self._s = s

    def state(self, chosen: kit.Indices) -> Any:
        return self._state(chosen, self._s)

    def column_swaps(self) -> Scorer:
        return PairTable(self.problem, Term.ENERGY, s=self._s)

    def against(self, places: Points, points: Points) -> Vector:
        problem = self.problem
        problem.meter.spend(_scores_cost(points, places))
        if not len(points):
            return np.zeros(len(places))

        def work(part: Points) -> Vector:
            lengths = distances.between(problem, part, points) / problem.domain.extent
            nearness = 1 / (lengths + _LEAST_DISTANCE)
            if self._s == 0:
                return np.asarray(np.log(nearness).sum(1))
            return np.log(row_norms(nearness, self._s))

        return kit.by_rows(work, places, len(points))

    def joined(self, first: Vector, second: Vector) -> Vector:
        s = self._s
        return first + second if s == 0 else np.asarray(np.logaddexp(s * first, s * second) / s)

    def gains(self, chosen: kit.Indices, allowed: kit.Mask) -> Vector:
        if not len(self.points(chosen)):
            return Farthest(self.problem).gains(chosen)
        return super().gains(chosen, allowed)

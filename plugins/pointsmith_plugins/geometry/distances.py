"""What the criteria on distances share."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Protocol

import numpy as np
from scipy.spatial.distance import cdist

from pointsmith import Domain, InputError, Matrix, Points, Problem, Tracker, Vector, kit

#: As a share of the domain's extent, a distance below this is rounding error. It is the floor
#: that keeps inverse distances finite where points coincide.
COINCIDENT = 1e-14


class Metric(Protocol):
    """What the criteria use of a domain's metric."""

    @property
    def measures_chords(self) -> bool:
        """Whether a distance is the chord itself."""

    def length(self, chord: kit.Array) -> kit.Array:
        """The distance that belongs to a chord."""


def between(problem: Problem, x: Points, y: Points) -> Matrix:
    """The distance from each of `x` to each of `y`, as users measure it."""
    return problem.domain.metric.length(cdist(x, y))


def to_existing(problem: Problem, x: Points) -> Vector:
    """The distance from each of x to the nearest existing point, or infinity."""
    if not len(problem.existing):
        return np.full(len(x), np.inf)
    return problem.domain.metric.length(np.sqrt(kit.nearest_squared(x, problem.existing)))


def squared_lengths(metric: Metric, squared_chords: Matrix) -> Matrix:
    """The squares of the distances that users measure. Plain coordinates need no conversion."""
    if metric.measures_chords:
        return squared_chords
    return np.square(metric.length(np.sqrt(squared_chords)))


def axis_count(domain: Domain) -> int:
    """How many coordinates the user's points have. A globe embeds its two in three."""
    if not domain.metric.mixes_axes:
        return domain.dim
    return int(domain.metric.restore(domain.sample(1)).shape[1])


def centre(problem: Problem) -> Points:
    """The middle of the bounding box, as one point."""
    return np.asarray(problem.domain.bounds.mean(1)[None])


def nearest_field(problem: Problem, points: Points, at: Points) -> tuple[str, Vector]:
    """The distance to the nearest point, for plots."""
    metric = problem.domain.metric
    label = "distance to the nearest point"
    if metric.unit:
        label += f" ({metric.unit})"
    return label, metric.length(np.sqrt(kit.nearest_squared(at, points)))


def need_at_least(least: int, count: int, what: str) -> None:
    """Refuse a set too small for the criterion to be defined."""
    if count < least:
        raise InputError(f"{what} needs at least {least} points, and there are {count}. Raise n.")


def refuse_repeats(problem: Problem, effect: str) -> None:
    """Refuse existing points that would make every design equally bad."""
    if len(np.unique(problem.existing, axis=0)) < len(problem.existing):
        raise InputError(f"existing holds a duplicate point, which {effect}. Remove the repeat.")


class _FromCentre(kit.Residual):
    """Scores for the first pick: the squared distance from the middle, times `sign`."""

    def __init__(self, middle: Points, sign: float, block: kit.Rows) -> None:
        super().__init__(block)
        if block.scores is None:
            self.scores = sign * kit.nearest_squared(block.points, middle)
        else:
            self.scores = block.scores
        self.direct = len(block)

    def update(self, picks: kit.Rows) -> None:
        """Nothing changes, because there is only one pick."""


def farthest_points(
    problem: Problem, taken: Callable[[], Points], outward: bool, scored: bool
) -> Iterator[kit.Sweep]:
    """Farthest-point sampling: each pick is the candidate farthest from those `taken` so far.

    With none taken, it starts farthest from the centre if `outward`, and else nearest to it. If
    `scored`, the distance that is left at the end is the criterion's value.
    """
    if not len(taken()):
        sign = 1.0 if outward else -1.0
        yield kit.Sweep(partial(_FromCentre, centre(problem), sign), limit=1)
    sweep = kit.farthest_sweep(taken(), problem.n)
    length = problem.domain.metric.length

    def radius(left: float) -> float:
        return float(length(np.sqrt(max(left, 0.0))))

    yield kit.Sweep(sweep.start, sweep.floor, value=radius if scored else None)


def _scan_cost(candidates: Points) -> float:
    """The work of one pass over the candidates' distances."""
    return 30 + len(candidates) / 100


class FarthestTracker(Tracker):
    """Greedy takes the candidate farthest from the points so far."""

    #: Whether the first pick is the farthest from the centre, or the nearest to it.
    outward = True

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        # Each candidate's squared distance to the nearest point, once gains are asked for.
        self._squares: Vector | None = None

    def add(self, index: int) -> None:
        super().add(index)
        if self._squares is not None:
            candidates = self.problem.candidates
            to_new = kit.nearest_squared(candidates, candidates[[index]])
            self._squares = np.minimum(self._squares, to_new)

    def remove(self, index: int) -> None:
        super().remove(index)
        self._squares = None

    def gains(self, allowed: kit.Mask) -> Vector:
        candidates, points = self.problem.candidates, self.points
        self.problem.meter.spend(_scan_cost(candidates))
        if not len(points):
            away = np.sqrt(kit.nearest_squared(candidates, centre(self.problem)))
            if self.outward:
                return away
            return np.asarray(2 * away.max() - away)  # the reverse order, and still positive
        if self._squares is None:
            self._squares = kit.nearest_squared(candidates, points)
        return np.sqrt(self._squares)

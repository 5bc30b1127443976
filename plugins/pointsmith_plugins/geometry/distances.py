"""What the criteria on distances share."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from scipy.spatial.distance import cdist

from pointsmith import InputError, Matrix, Points, Problem, Tracker, Vector, kit


def between(problem: Problem, x: Points, y: Points) -> Matrix:
    """As users measure them."""
    return problem.domain.metric.length(cdist(x, y))


def centre(problem: Problem) -> Points:
    """The middle of the bounding box, as one point."""
    return np.asarray(problem.domain.bounds.mean(1)[None])


def nearest_field(problem: Problem, points: Points, at: Points) -> tuple[str, Vector]:
    """The distance to the nearest point, for plots."""
    metric = problem.domain.metric
    label = "distance to the nearest point" + (f" ({metric.unit})" if metric.unit else "")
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
    def __init__(self, middle: Points, sign: float, block: kit.Rows) -> None:
        super().__init__(block)
        self.scores = (
            sign * kit.nearest_squared(block.points, middle)
            if block.scores is None
            else block.scores
        )
        self.direct = len(block)

    def update(self, picks: kit.Rows) -> None:
        pass


def farthest_points(
    problem: Problem, taken: Callable[[], Points], outward: bool, scored: bool
) -> Iterator[kit.Sweep]:
    """Farthest-point sampling, from the candidate nearest to the centre, or farthest from it."""
    if not len(taken()):
        yield kit.Sweep(partial(_FromCentre, centre(problem), 1.0 if outward else -1.0), limit=1)
    sweep, length = kit.farthest_sweep(taken(), problem.n), problem.domain.metric.length

    def radius(left: float) -> float:
        return float(length(np.sqrt(max(left, 0.0))))

    yield kit.Sweep(sweep.start, sweep.floor, value=radius if scored else None)


class FarthestTracker(Tracker):
    """Greedy takes the candidate farthest from the points so far."""

    outward = True

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self._squares: Vector | None = None

    def add(self, index: int) -> None:
        super().add(index)
        if self._squares is not None:
            candidates = self.problem.candidates
            self._squares = np.minimum(
                self._squares, kit.nearest_squared(candidates, candidates[[index]])
            )

    def remove(self, index: int) -> None:
        super().remove(index)
        self._squares = None

    def gains(self, allowed: kit.Mask) -> Vector:
        candidates, points = self.problem.candidates, self.points
        self.problem.meter.spend(30 + len(candidates) / 100)
        if not len(points):
            away = np.sqrt(kit.nearest_squared(candidates, centre(self.problem)))
            return away if self.outward else 2 * away.max() - away
        if self._squares is None:
            self._squares = kit.nearest_squared(candidates, points)
        return np.sqrt(self._squares)

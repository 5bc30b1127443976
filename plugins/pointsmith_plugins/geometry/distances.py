"""What the criteria on distances share."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Protocol

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from pointsmith import Domain, InputError, Matrix, Points, Problem, Vector, kit
from pointsmith_plugins.geometry.near import MOST_TREE_DIM

#: As a share of the domain's extent, a distance below this is rounding error. It is the floor
#: that keeps inverse distances finite where points coincide.
COINCIDENT = 1e-14
# A tree finds nearest points faster than a matrix product does, if there are more than this.
_MOST_POINTS_FOR_PRODUCT = 200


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


def nearest_points(nodes: Points, points: Points) -> kit.Indices:
    """For each node x, the nearest point."""
    if len(points) > _MOST_POINTS_FOR_PRODUCT and points.shape[1] <= MOST_TREE_DIM:
        _, nearest = KDTree(points).query(nodes)
        return np.asarray(nearest)
    return nearest_by_product(nodes, points)


def nearest_by_product(nodes: Points, points: Points) -> kit.Indices:
    """For each node x, the point p with the least |p|² − 2x·p. It builds no tree."""
    origin = nodes[0]  # subtracting it keeps the digits of large coordinates
    shifted = points - origin
    doubled = -2 * shifted.T
    squares = np.square(shifted).sum(1)

    def work(part: slice) -> kit.Indices:
        products = (nodes[part] - origin) @ doubled
        products += squares
        return np.asarray(products.argmin(1))

    return np.concatenate(kit.in_chunks(work, len(nodes), len(points)))


def query_work(points: Points) -> float:
    """The work of finding the nearest of these points to one place, directly or with a tree."""
    dim = points.shape[1]
    direct = points.size / 2500 + len(points) / 1000
    if dim > MOST_TREE_DIM:
        return direct
    return float(min(direct, 0.3 * dim))


def scan_work(places: Points) -> float:
    """The work of the distance from every place to one point."""
    return 20 + len(places) / 100

"""Starts that know structure: regular patterns, fitted to the domain and to existing points."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import islice

import numpy as np
from scipy.spatial import KDTree

from pointsmith import InfeasibleError, Matrix, Points, Problem, Selection, Vector, kit
from pointsmith_plugins.search import policy
from pointsmith_plugins.search.starts.designs import PROBES, fitted, moves_freely, snap
from pointsmith_plugins.search.starts.patterns import Pattern, patterns

#: A domain that fills less of its box is a surface or a sliver, which a pattern would miss.
_LEAST_FILL = 0.05
#: A point this many cells outside the domain is pulled in. One farther out is dropped.
_PULL = 0.2
#: A thinner axis counts as this share of the longest, so that the box has a volume.
_THINNEST = 1e-6
#: The margins of the plain patterns: on the faces, and at the centres of cells.
_PLAIN_MARGINS = (0.0, 0.5)
#: Random margins go a little past the centres of cells, where staggered coverings have them.
_WIDEST_MARGIN = 0.7
#: A wrong size leaves defects, which harm a design more than a skew of the same share.
_SIZE_WEIGHT = 4
#: Before a minimum distance is given up, so many patterns of each size are laid. The roomiest few
#: are pushed apart or snapped to candidates, which costs far more.
_PACKINGS, _MENDED_PACKINGS = 100, 6
#: Pushing aims this far past the distance, so that it ends on the right side of it.
_OVERSHOOT = 1.00001
#: A tight packing may need a pattern with many vacancies: up to these multiples of the count.
_PACKING_SIZES = (1.0, 1.25, 2.0)


class _PatternBox:
    """The box that patterns are laid in. On the globe, it is one of longitude and latitude."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        domain, self._space = problem.domain, problem.domain.metric
        shrinkage = np.ones(1)
        if self._space.geographic:
            shown = self._space.restore(problem.region)
            self._low, high = shown.min(0), shown.max(0)
            shrinkage = np.array([np.cos(np.radians(shown[:, 1].mean())), 1.0])
        else:
            self._low, high = domain.bounds.T
        self._spans = high - self._low
        sides = self._spans * shrinkage
        self.sides: Vector = np.maximum(sides, _THINNEST * (sides.max() or 1.0))
        self._sites = KDTree(problem.candidates) if domain.finite else None
        self._reach = _PULL * problem.spacing
        probes = np.random.default_rng(0).random((PROBES, len(sides)))
        #: The share of the box that is open to new points.
        self.fill = len(self._inside(probes, self._reach / 4)) / PROBES

    def _inside(self, unit: Points, reach: float) -> Points:
        points = self._low + self._spans * unit
        if self._space.geographic:
            points = self._space.embed(points)
        if self._sites is None:
            pulled = self._problem.project(points)
            return pulled.compress(np.linalg.norm(pulled - points, axis=1) <= reach, axis=0)
        away, _ = self._sites.query(points)
        return np.asarray(points.compress(away <= self._problem.spacing / 2, axis=0))

    def laid(self, pattern: Pattern, margin: Vector) -> Points:
        """The pattern's points in the domain, less those for which existing points stand."""
        problem = self._problem
        laying_work = 200 + pattern.size * len(margin)
        problem.meter.spend(laying_work)
        points = self._inside(pattern.lay(margin), self._reach)
        if not len(problem.existing) or not len(points):
            return points
        away, nearest = KDTree(points).query(problem.existing)
        free = np.ones(len(points), bool)
        separation = problem.constraints.separation
        if separation:
            squares = kit.nearest_squared(points, problem.existing)
            free = (squares >= separation**2) | np.isclose(squares / separation**2, 1.0)
        else:
            free[nearest[away < problem.spacing]] = False
        return points[free]

    def ranked(self, count: float) -> list[Pattern]:
        """Patterns for `count` new points, those of the most fitting size and shape first."""
        if self.fill < _LEAST_FILL:
            return []
        problem = self._problem
        near = 0
        if len(problem.existing):
            near = int(
                (kit.nearest_squared(problem.existing, problem.region) < problem.spacing**2).sum()
            )
        size = (count + near) / self.fill

        def misfit(pattern: Pattern) -> float:
            return _SIZE_WEIGHT * abs(pattern.size / size - 1) + pattern.skew

        return sorted(patterns(self.sides, size), key=misfit)

    def plain(self, ranked: list[Pattern]) -> Iterator[Points]:
        """Each pattern with each plain margin, first the one that is likelier to suit."""
        criterion = self._problem.criterion
        wants_centres = criterion.covers and criterion.needs is None
        for pattern in ranked:
            for margin in sorted(_PLAIN_MARGINS, reverse=wants_centres):
                yield self.laid(pattern, np.full(len(self.sides), margin))


def plain(problem: Problem, count: int, rng: np.random.Generator) -> Iterator[Points]:
    """Each pattern as it stands, the most fitting first, cut or filled up to `count` points."""
    box = _PatternBox(problem)
    for points in box.plain(box.ranked(count)):
        yield fitted(problem, points, count, rng)


def structured(problem: Problem, count: int, rng: np.random.Generator) -> Iterator[Points]:
    """Endless regular designs of `count` points, with random margins and vacancies.

    There are none on a domain that fills too little of its box. They may break the constraints,
    and on a finite domain they lie near the sites: `snap` mends both.
    """
    box = _PatternBox(problem)
    ranked = box.ranked(count)
    while ranked:
        # The logarithm of the rank is uniform, so the most fitting patterns come most often.
        pattern = ranked[int((len(ranked) + 1) ** rng.random()) - 1]
        margin = rng.uniform(0, _WIDEST_MARGIN, len(box.sides))
        yield fitted(problem, box.laid(pattern, margin), count, rng)


def packed(problem: Problem, chosen: Sequence[int]) -> Selection:
    """`kit.spread`, or else a pattern: the tightest minimum distances allow nothing but one."""
    try:
        return kit.spread(problem, chosen)
    except InfeasibleError:
        found = _spaced_pattern(problem) if problem.constraints.separation else None
        if found is None:
            raise
        return found


def _spaced_pattern(problem: Problem) -> Selection | None:
    """n points of a pattern that keep every constraint, if there are such."""
    box, count = _PatternBox(problem), problem.n
    rng = np.random.default_rng(problem.seed)
    laid = [
        fitted(problem, points, count, rng)
        for size in _PACKING_SIZES
        for points in islice(box.plain(box.ranked(size * count)), _PACKINGS)
        if len(points) >= count
    ]
    laid.sort(key=lambda points: _overlap(problem, points)[0])
    for points in laid[:_MENDED_PACKINGS]:
        if moves_freely(problem):
            found = Selection(_pushed_apart(problem, points, rng))
        elif (indices := snap(problem, points)) is not None:
            found = problem.selection(indices)
        else:
            continue
        if problem.admits(found):
            return found
    return None


def _overlap(problem: Problem, points: Points) -> tuple[float, Matrix]:
    fixed, distance = len(problem.existing), _OVERSHOOT * problem.constraints.separation
    value, gradient = kit.overlap(problem.with_existing(points), fixed, distance)
    return value, gradient[fixed:]


def _pushed_apart(problem: Problem, points: Points, rng: np.random.Generator) -> Points:
    if kit.is_spaced(problem, points):
        return points
    distance, loss = problem.constraints.separation, partial(_overlap, problem)
    shaken = problem.project(points + rng.normal(0, policy.NUDGE * distance, points.shape))
    # Only an overlap of zero is of use, so there is no tolerance.
    _, pushed = kit.descend(
        loss, problem.project, shaken, distance, lambda: True, 2 * policy.ITERATIONS, 0.0
    )
    return pushed

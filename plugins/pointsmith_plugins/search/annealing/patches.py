"""Neighbourhoods of a large design, in which a few points move while the rest are held."""

import numpy as np
from scipy.spatial import KDTree

from pointsmith import Points, Problem, Vector, kit
from pointsmith_plugins.criteria.scoring.evaluator import View
from pointsmith_plugins.search.starts.designs import next_seed

# The points that move. They must have room to rearrange, and a step's cost grows as their square.
_MOVING = 24
# They change the criterion as far out as this many points lie, which is about one more ring.
_FELT = 56
# What is felt there depends on the points up to here, existing ones included.
_HELD = 110
_MOST_HELD = 400
# The most candidates of a patch: half are the nearest to its points, and half are random.
_POOL = 512
# What a patch costs to find, with its lists of neighbours: a part for the calls, and for each site.
_PATCH_WORK, _WORK_PER_SITE = 1200, 0.03


class Patches:
    """Visits every point in turn or, for a criterion that is a maximum, the worst places first."""

    def __init__(self, problem: Problem, count: int, rng: np.random.Generator) -> None:
        self._problem, self._rng = problem, rng
        self._visits = rng.random(count)
        #: For each slot, the loss of its latest patch and the candidate that was wanted there.
        self._losses = np.full(count, np.inf)
        self._wanted = np.full(count, -1)

    def report(self, slots: kit.Indices, loss: float, wanted: int) -> None:
        """Record how a visit ended."""
        self._visits[slots] += 1
        self._losses[slots], self._wanted[slots] = loss, wanted

    def next(self, design: kit.Indices, worst_first: bool) -> tuple[kit.Indices, View]:
        """The slots that move next, and their view."""
        problem, candidates = self._problem, self._problem.candidates
        problem.meter.spend(_PATCH_WORK + _WORK_PER_SITE * len(candidates))
        points = candidates[design]
        slot = int(self._losses.argmax() if worst_first else self._visits.argmin())
        at_worst = worst_first and self._wanted[slot] >= 0
        centre = candidates[self._wanted[slot]] if at_worst else points[slot]
        away = _distances(points, centre)
        order = away.argsort(kind="stable")
        self._losses[slot] = -np.inf  # in case it lies outside its own patch
        ranked = np.append(away[order], np.inf)
        moving, felt, held = ranked[np.minimum([_MOVING, _FELT, _HELD], len(design))]
        slots = order[:_MOVING]

        others = problem.with_existing(points[order[_MOVING:]])
        to_others = _distances(others, centre)
        nearest = to_others.argsort(kind="stable")[:_MOST_HELD]
        fixed = others[nearest[to_others[nearest] < held]]

        pool = np.flatnonzero(_distances(candidates, centre) < moving)
        if len(pool) > _POOL:
            _, near = KDTree(candidates[pool]).query(points[slots], _POOL // (2 * len(slots)))
            pool = pool[np.append(near, self._rng.choice(len(pool), _POOL // 2, replace=False))]
        spacing = problem.constraints.spacing
        if spacing and len(design) > _MOVING:  # the candidates are clear of the existing points
            places = spacing.places(candidates)
            squares = kit.nearest_squared(places[pool], places[design[order[_MOVING:]]])
            pool = pool[squares >= spacing.chord**2]
        pool = np.union1d(pool, design[slots])
        return slots, View(pool, fixed, points[slots], centre, felt, next_seed(self._rng))


def _distances(points: Points, centre: Vector) -> Vector:
    return np.sqrt(kit.nearest_squared(points, centre[None]))

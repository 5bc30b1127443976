"""Smaller problems that stand for a large one.

A rough part has an even subset of the candidates and of the targets. In a patch, a few neighbouring
points move while the rest are held.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from pointsmith import Points, Problem, Scorer, Vector, kit
from pointsmith_plugins.geometry.orders import even_subset, nearby_order
from pointsmith_plugins.geometry.peaks import mesh
from pointsmith_plugins.search import policy
from pointsmith_plugins.search.starts.designs import next_seed

# The points that move. They must have room to rearrange, and a step's cost grows as their square.
_MOVING = 24
# The most held points of a patch, and its most candidates: half by its points, and half random.
_POOL = 512
# What a patch costs to find, with its lists of neighbours: a part for the calls, and for each site.
_PATCH_WORK, _WORK_PER_SITE = 1200, 0.02
# A patch looks at this many targets. For a maximum, they are the worst of the second number, which
# is also the fewest that stand for a region.
_PATCH_NODES, _MESH_NODES = 1024, 8192

#: Places, their shares in a mean, and their importance in a maximum.
_Nodes = tuple[Points, Vector, Vector | None]


def _nodes(problem: Problem) -> _Nodes:
    targets = problem.targets
    if targets.domain.finite:
        places = targets.sites.points
        shares = np.ones(len(places)) if targets.shares is None else targets.shares
        return places, shares, targets.importance
    if problem.criterion.kinked:  # a maximum tends to lie on the boundary
        places = mesh(problem, policy.NODES_PER_POINT, _MESH_NODES)
        return places, np.ones(len(places)), None
    count = max(policy.NODES_PER_POINT * problem.total, _MESH_NODES)
    return *problem.memo("nodes of parts", lambda: targets.nodes(count)), None


def _some(nodes: _Nodes, kept: kit.Indices) -> _Nodes:
    places, shares, importance = nodes
    return places[kept], shares[kept], None if importance is None else importance[kept]


class _Layout(NamedTuple):
    """Places whose distances say how near the candidates, targets and existing points are."""

    candidates: Points
    nodes: Points
    existing: Points


def _layout(scorer: Scorer) -> _Layout:
    """The points themselves or, where those only name rows, the scorer's positions for them."""
    problem = scorer.problem
    nodes = _nodes(problem)[0] if scorer.scans_targets else problem.existing[:0]
    plain = _Layout(problem.candidates, nodes, problem.existing)
    if not (problem.domain.finite and problem.only_at_rows and problem.targets.domain.finite):
        return plain

    def placed() -> _Layout:
        every, rows = np.unique(np.vstack(plain), axis=0, return_inverse=True)
        together = problem.part(np.arange(1), problem.n, problem.existing).among(every)
        ends = np.cumsum([len(own) for own in plain[:-1]])
        return _Layout(*np.split(together.scorer().positions()[rows.ravel()], ends))

    return plain if problem.model is not None else problem.memo("layout", placed)


def on_mesh(problem: Problem) -> Problem:
    """A problem of free points, as one of an even subset of its candidates and of its targets."""
    sites = even_subset(problem.candidates, policy.NODES_PER_POINT * problem.total)
    return problem.part(np.sort(sites), problem.n, problem.existing, _nodes(problem))


def rough_part(scorer: Scorer, design: kit.Indices, count: int) -> tuple[kit.Indices, Problem]:
    """About `count` candidates, and their problem. A target has the shares of those around it."""
    problem = scorer.problem

    def thinned() -> tuple[kit.Indices, _Nodes]:
        nodes, layout = _nodes(problem), _layout(scorer)
        even = even_subset(layout.candidates, count)
        if len(nodes[0]) <= count:
            return even, nodes
        is_same = np.array_equal(nodes[0], problem.candidates)
        kept = even if is_same else even_subset(layout.nodes, count)
        places, _, importance = _some(nodes, kept)
        nearest = KDTree(layout.nodes[kept]).query(layout.nodes)[1]
        return even, (places, np.bincount(nearest, nodes[1], len(kept)).astype(float), importance)

    even, nodes = problem.memo("rough part", thinned)
    pool = np.union1d(even, design)
    return pool, problem.part(pool, len(design), problem.existing, nodes)


def working_set(scorer: Scorer, design: kit.Indices, rng: np.random.Generator) -> kit.Indices:
    """The design, the candidates nearest to each of its points, and some from anywhere."""
    problem, places = scorer.problem, scorer.positions()
    tree = problem.memo("tree of positions", lambda: KDTree(places))
    each = min(max(3 * _POOL // (2 * len(design)), 2), len(places))
    problem.meter.spend(_PATCH_WORK + _WORK_PER_SITE * len(places))
    near = tree.query(places[design], each)[1].ravel()
    return np.unique(np.concatenate([design, near, rng.choice(len(places), _POOL // 2)]))


class Patches:
    """Visits every point in turn or, for a criterion that is a maximum, the worst places first."""

    def __init__(self, scorer: Scorer, count: int, rng: np.random.Generator) -> None:
        self._problem, self._rng = scorer.problem, rng
        self._layout = _layout(scorer)
        self._nodes = _nodes(scorer.problem) if scorer.scans_targets else None
        #: The targets at which a visit has left a peak unseen.
        self._missed = np.zeros(len(self._nodes[0]) if self._nodes else 0, bool)
        #: The targets in reach of the latest patch and those that it saw, if it saw only some.
        self._screened: kit.Indices | None = None
        self._seen, self._top = np.zeros(0, np.intp), 0.0
        self._visits = rng.random(count)
        #: For each slot, the loss of its latest patch and the candidate that was wanted there.
        self._losses = np.full(count, np.inf)
        self._wanted = np.full(count, -1)

    def report(self, slots: kit.Indices, loss: float, wanted: kit.Indices) -> None:
        """Record how a visit ended."""
        self._visits[slots] += 1
        self._losses[slots], self._wanted[slots] = loss, wanted[0] if len(wanted) else -1

    def overlooked(self, after: Points) -> bool:
        """Whether a visit has raised the maximum at targets that it did not see.

        It is given the patch's points, held ones included. Later patches will see those targets.
        """
        if self._screened is None:
            return False
        every = np.union1d(self._screened, self._seen)
        heights, is_seen = self._heights(after, every), np.isin(every, self._seen)
        assert heights is not None
        highest = np.argsort(-heights, kind="stable")[:_MOVING]
        self._missed[every[highest[heights[highest] > heights[is_seen].max()]]] = True
        return bool(heights[~is_seen].max(initial=0) > max(self._top, heights[is_seen].max()))

    def next(
        self, design: kit.Indices, worst_first: bool
    ) -> tuple[kit.Indices, kit.Indices, Problem]:
        """The slots that move next, the candidates that they may take, and their problem."""
        problem, candidates = self._problem, self._layout.candidates
        problem.meter.spend(_PATCH_WORK + _WORK_PER_SITE * len(candidates))
        points = candidates[design]
        slot = int(self._losses.argmax() if worst_first else self._visits.argmin())
        at_worst = worst_first and self._wanted[slot] >= 0
        centre = candidates[self._wanted[slot]] if at_worst else points[slot]
        away = _distances(points, centre)
        order = away.argsort(kind="stable")
        self._losses[slot] = -np.inf  # in case it lies outside its own patch
        ranked = np.append(away[order], np.inf)
        # Moves are felt one ring of points farther out, and that depends on yet another ring.
        rings = (_MOVING * np.array([1, 1.5, 2]) ** 2).astype(int)
        moving, felt, held = ranked[np.minimum(rings, len(design))]
        slots = order[:_MOVING]

        others = problem.with_existing(problem.candidates[design[order[_MOVING:]]])
        to_others = np.append(_distances(self._layout.existing, centre), away[order[_MOVING:]])
        nearest = to_others.argsort(kind="stable")[:_POOL]
        fixed = others[nearest[to_others[nearest] < held]]

        pool = np.flatnonzero(_distances(candidates, centre) < moving)
        if len(pool) > _POOL:
            _, near = KDTree(candidates[pool]).query(points[slots], _POOL // (2 * len(slots)))
            pool = pool[np.append(near, self._rng.choice(len(pool), _POOL // 2, replace=False))]
        spacing = problem.constraints.spacing
        if spacing and len(design) > _MOVING:  # the candidates are clear of the existing points
            places = spacing.places(problem.candidates)
            squares = kit.nearest_squared(places[pool], places[design[order[_MOVING:]]])
            pool = pool[squares >= spacing.chord**2]
        pool = np.union1d(pool, design[slots])
        every = np.vstack([fixed, problem.candidates[design[slots]]])
        self._screened, nodes = None, None
        if self._nodes:
            self._seen = self._targets(centre, felt, every, pool)
            nodes = _some(self._nodes, self._seen)
        return slots, pool, problem.part(pool, len(slots), fixed, nodes)

    def _targets(
        self, centre: Vector, reach: float, points: Points, pool: kit.Indices
    ) -> kit.Indices:
        """Those within reach or, if they are many, a sample of them."""
        assert self._nodes is not None
        problem, places, shares = self._problem, self._layout.nodes, self._nodes[1]
        problem.meter.spend(len(places) * _WORK_PER_SITE)
        away = np.where(shares > 0, _distances(places, centre), np.inf)
        within = np.flatnonzero(away <= max(reach, away.min()))
        if len(within) <= _PATCH_NODES:
            return within
        kept = within[kit.sample_rows(len(within), _MESH_NODES, next_seed(self._rng))]
        heights = self._heights(points, kept) if problem.criterion.kinked else None
        if heights is None:
            return kept[nearby_order(places[kept])[:: math.ceil(len(kept) / _PATCH_NODES)]]
        self._screened, self._top = kept, float(heights.max())
        worst = kept[np.argsort(-heights, kind="stable")[: _PATCH_NODES // 4]]
        # The others keep a point from leaving a place that it serves well.
        _, by_pool = KDTree(places[within]).query(self._layout.candidates[pool])
        watched = within[self._watched()[within]]
        return np.unique(np.concatenate([worst, watched, within[by_pool]]))

    def _watched(self) -> kit.Mask:
        """The targets that every patch looks at: farthest points, and the peaks that were missed.

        The former take in the edges and corners, where a maximum tends to lie.
        """
        problem, places = self._problem, self._layout.nodes

        def even() -> kit.Mask:
            count = _PATCH_NODES * problem.total // (4 * _MOVING)
            return np.isin(np.arange(len(places)), even_subset(places, count))

        return np.asarray(problem.memo("even nodes", even) | self._missed)

    def _heights(self, points: Points, which: kit.Indices) -> Vector | None:
        """The criterion's field at these targets, times their importance."""
        assert self._nodes is not None
        places, _, importance = _some(self._nodes, which)
        field = self._problem.criterion.field(self._problem, points, places)
        if field is None:
            return None
        self._problem.meter.spend(len(places) * len(points) * _WORK_PER_SITE)
        return field[1] if importance is None else field[1] * importance


def _distances(points: Points, centre: Vector) -> Vector:
    return np.sqrt(kit.nearest_squared(points, centre[None]))

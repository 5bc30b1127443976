"""The settings of two factors that some allowed run has: the domain's shadow on their plane.

Allowed runs, many of them on the boundary, are triangulated in that plane. A side or a triangle
stays if some allowed run lies over its middle. In a convex domain the mean of its corners is one;
elsewhere it is sought by alternating projections. What stays is areas, lines and dots, so holes,
separate pieces, equalities and levels need no cases of their own. Only the domain's `candidates`,
`sample` and `project` are used.
"""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from scipy.spatial import Delaunay, KDTree

from pointsmith._interfaces.domain import Domain
from pointsmith._space.factors import Factor
from pointsmith._space.space import Space
from pointsmith._types import Array, Indices, Mask, Matrix, Points, Vector

#: The probes along each side. A gap narrower than their spacing may be missed.
_PROBES = 33
#: As a share of a side: about a pixel. A place that is missed by less counts as reached.
_PIXEL = 0.002
#: More levels than this are drawn as a range.
MOST_LEVELS = 25
#: The turns of a search, and the most by which it aims past its target when it gains little.
_TURNS, _MOST_BOOST = 7, 16
#: Aims in this many directions, this many sides away, land on the shadow's corners.
_DIRECTIONS, _FAR = 48, 4


@dataclass(frozen=True)
class Shadow:
    """A part of a plane, in the user's coordinates."""

    #: Closed outlines. Those of areas run anticlockwise, and those of holes clockwise.
    loops: list[Points]
    #: (count, 2, 2): the ends of the segments that belong to no area.
    lines: Array
    dots: Points


def has_few_levels(factor: Factor) -> bool:
    """Whether each of its settings is drawn by itself."""
    return bool(factor.labels) or 0 < len(factor.levels) <= MOST_LEVELS


def with_steps_listed(factor: Factor) -> Factor:
    """A few steps as levels, on whichever scale."""
    if not factor.step or factor.count > MOST_LEVELS:
        return factor
    settings = factor.stepped(np.linspace(factor.low, factor.high, factor.count))
    return replace(factor, levels=tuple(settings.tolist()))


def _first_settings(factor: Factor) -> Vector:
    """All its levels, or the two lowest of many steps, between which the gap is widest."""
    return np.array(factor.levels or (factor.low, factor.low + factor.step))


def free_shadow(factors: tuple[Factor, Factor]) -> Shadow:
    """For two factors that take every combination of their settings."""
    is_few = [has_few_levels(factor) for factor in factors]
    x, y = (f.levels if has_few_levels(f) else (f.low, f.high) for f in factors)
    places = np.array(list(product(x, y))).reshape(len(x), len(y), 2)
    nothing = Shadow([], np.zeros((0, 2, 2)), np.zeros((0, 2)))
    if all(is_few):
        return replace(nothing, dots=places.reshape(-1, 2))
    if any(is_few):
        return replace(nothing, lines=places if is_few[0] else places.swapaxes(0, 1))
    return replace(nothing, loops=[places.reshape(-1, 2)[[0, 2, 3, 1]]])


def shadow(
    domain: Domain, space: Space, known: Points, axes: list[int], factors: tuple[Factor, Factor]
) -> Shadow:
    """The shadow on two of the user's `axes`. `known` are embedded points all over the domain."""
    plane = _Plane(domain, space, axes, factors, known)
    runs = plane.spread(known)
    flat = plane.flat(runs)
    # Four far corners keep the triangulation defined when the runs lie on one line.
    frame = 0.5 + _FAR**3 * np.array([[-1.0, -1], [1, -1], [1, 1], [-1, 1]])
    triangles = Delaunay(np.vstack([flat, frame])).simplices  # each is anticlockwise
    directed = triangles[:, [[0, 1], [1, 2], [2, 0]]]
    sides, own = np.unique(np.sort(directed.reshape(-1, 2)), axis=0, return_inverse=True)
    own = own.reshape(-1, 3)
    has_side = sides[:, 1] < len(runs)
    has_side[has_side] = plane.covers(runs[sides[has_side]])
    is_filled = np.asarray(has_side[own].all(1))
    is_filled[is_filled] = plane.covers(runs[triangles[is_filled]])
    uses = np.bincount(own[is_filled].ravel(), minlength=len(sides))
    places = space.restore(runs)[:, axes]
    loops = _loops(directed[is_filled][uses[own[is_filled]] == 1])
    if len(space.names) > 2:  # a hole no larger than the probes' spacing is a search that failed
        loops = [loop for loop in loops if not -2 / _PROBES**2 < _area(flat[loop]) < 0]
    return Shadow(
        [places[loop] for loop in loops],
        places[sides[has_side & (uses == 0)]],
        np.delete(places, sides[has_side].ravel(), axis=0),
    )


def _area(loop: Points) -> float:
    """It is negative if the loop runs clockwise."""
    x, y = loop.T
    return float(x @ np.roll(y, -1) - y @ np.roll(x, -1)) / 2


def _loops(sides: Indices) -> list[list[int]]:
    """Directed sides, of which as many leave each corner as reach it, joined end to end."""
    onward: dict[int, list[int]] = {}
    for start, end in sides.tolist():
        onward.setdefault(start, []).append(end)
    loops = []
    for start in onward:
        loop = [start]
        while onward[loop[-1]]:
            loop.append(onward[loop[-1]].pop())
        if len(loop) > 1:
            loops.append(loop[:-1])
    return loops


class _Plane:
    """Two axes, scaled so that the known runs span the unit square. Runs are embedded."""

    def __init__(
        self,
        domain: Domain,
        space: Space,
        axes: list[int],
        factors: tuple[Factor, Factor],
        known: Points,
    ) -> None:
        self._domain, self._space, self._axes = domain, space, axes
        self._scales = [
            Factor(f.name, own.min(), own.max(), f.log)
            for f, own in zip(factors, space.restore(known)[:, axes].T, strict=True)
        ]
        self._is_few = np.array([has_few_levels(factor) for factor in factors])
        self._is_label = np.array([bool(factor.labels) for factor in factors])
        levels = [s.to_unit(_first_settings(f)) for s, f in zip(self._scales, factors, strict=True)]
        self._probes = [
            own if is_few else np.linspace(0, 1, _PROBES)
            for own, is_few in zip(levels, self._is_few, strict=True)
        ]
        # Between many levels, the nearest stands for its surroundings.
        gaps = np.array([np.diff(own).max(initial=0) for own in levels])
        self._slack = _PIXEL + np.where(self._is_few, 0, gaps)

    def flat(self, runs: Points) -> Points:
        """Where the runs lie in the square."""
        own = self._space.restore(runs)[:, self._axes].T
        return np.column_stack([s.to_unit(v) for s, v in zip(self._scales, own, strict=True)])

    def spread(self, known: Points) -> Points:
        """Runs all over the shadow and along its boundary, no two in one pixel."""
        turns = 2 * np.pi * (np.arange(_DIRECTIONS) + 0.5) / _DIRECTIONS
        probes = np.array(list(product(*self._probes)))
        if not self._is_few.any():
            far = 0.5 + _FAR * np.column_stack([np.cos(turns), np.sin(turns)])
            probes = np.vstack([far, probes])
        starts = known[KDTree(self.flat(known)).query(probes)[1]]
        runs = np.vstack([self._towards(probes, starts)[0], known])
        pixels = (self.flat(runs) / _PIXEL).round()
        return runs[np.unique(pixels, axis=0, return_index=True)[1]]

    def covers(self, corners: Array) -> Mask:
        """For (count, corners, dimension) runs, whether a run lies over the middle of each set."""
        count, size, dim = corners.shape
        flat = self.flat(corners.reshape(-1, dim)).reshape(count, size, 2)
        is_open = ~np.ptp(flat, axis=1)[:, self._is_few].any(1)  # nothing joins two levels
        is_covered = np.zeros(count, bool)
        for starts in (corners.mean(1), *corners.swapaxes(0, 1)):
            rows = np.flatnonzero(is_open & ~is_covered)
            is_covered[rows] = self._towards(flat[rows].mean(1), starts[rows])[1]
        return is_covered

    def _towards(self, targets: Points, starts: Points) -> tuple[Points, Mask]:
        """Runs that lie as nearly over the targets as could be found, and which of them do.

        Each turn puts a run over its target, or past it by Barzilai and Borwein's step, and
        projects it onto the domain.
        """
        best, least = starts.copy(), np.full(len(starts), np.inf)
        rows, runs, boost = np.arange(len(starts)), starts, np.ones((len(starts), 1))
        way = targets - self.flat(runs)
        for turn in range(_TURNS):
            if not len(rows):
                break
            past = np.where(self._is_few, 0, (boost - 1) * way.clip(-1, 1))
            runs = self._domain.project(self._over(targets[rows] + past, runs))
            left = targets[rows] - self.flat(runs)
            miss: Vector = np.linalg.norm(left / self._slack, axis=1)
            is_nearer = miss < least[rows]
            best[rows[is_nearer]], least[rows[is_nearer]] = runs[is_nearer], miss[is_nearer]
            gain: Matrix = (way * (way - left)).sum(1, keepdims=True).clip(_PIXEL**4)
            boost = (boost * np.square(way).sum(1, keepdims=True) / gain).clip(1, _MOST_BOOST)
            has_moved = (abs(way - left) > _PIXEL / _MOST_BOOST).any(1) | (turn == 0)
            goes_on = (miss > 1) & has_moved
            rows, runs, way, boost = rows[goes_on], runs[goes_on], left[goes_on], boost[goes_on]
        return best, least <= 1

    def _over(self, flat: Points, runs: Points) -> Points:
        """The runs, with their two settings changed to those of places in the square."""
        settings = self._space.restore(runs).copy()
        own = np.column_stack([s.from_unit(u) for s, u in zip(self._scales, flat.T, strict=True)])
        settings[:, self._axes] = np.where(self._is_label, own.round(), own)
        return self._space.embed(settings)

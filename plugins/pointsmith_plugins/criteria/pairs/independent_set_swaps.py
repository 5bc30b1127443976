"""Tabu search for sites that all keep a gap: an independent set. Compiled by Numba.

A site that conflicts with no member comes in. Otherwise one that conflicts with a single member
takes its place, which may make room for another. Now and then one is forced in at the cost of two.
A site's conflicts are listed when it first comes in, and few sites ever do.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from pointsmith import Matrix, Points, Vector, kit

# Room for the lists of conflicts. They are all forgotten when it runs out.
_ROOM = 4_000_000
# A site that leaves stays out for up to this many steps.
_TENURE = 10
# Of this many swaps, drawn at random, the one whose site has been out longest is made.
_DRAWN = 8
# A site is forced in once in this many steps for each possible swap.
_STEPS_PER_SWAP = 4
# The work of a step, of a conflict's count, and of one axis of a distance.
_STEP_WORK, _COUNT_WORK, _AXIS_WORK = 0.3, 0.002, 0.0005
# Added to a member's count of conflicts, so that it is never drawn.
_MEMBER = 1 << 30
# The lists of sites: those without a conflict, and those with one at most.
_FREE, _LOOSE = 0, 1


class Graph(NamedTuple):
    """The conflicts among some sites, and where the search stands."""

    #: (dimension, sites), in the order of the first coordinate.
    axes: Matrix
    gap: float
    #: For each site: the members within the gap, and the step until which it stays out.
    conflicts: NDArray[np.int32]
    barred: NDArray[np.int64]
    #: The sites within the gap of site s are near[spans[s, 0] : spans[s, 1]], if that ends past 0.
    near: NDArray[np.uint32]
    spans: NDArray[np.int64]
    #: For `_FREE` and `_LOOSE`: the sites, some out of date; how many; and which are listed.
    lists: NDArray[np.int64]
    lengths: NDArray[np.int64]
    is_listed: kit.Mask
    #: Room for a distance to each site, and for the members that a step puts out.
    squares: Vector
    leaving: kit.Indices
    #: One number each: the steps, the members, the used part of `near`, and the work.
    step: NDArray[np.int64]
    size: NDArray[np.int64]
    used: NDArray[np.int64]
    work: Vector

    @classmethod
    def of(cls, sites: Points, gap: float) -> "Graph":
        """With no members. The sites must be in the order of their first coordinate."""
        count = len(sites)
        return cls(
            np.ascontiguousarray(sites.T),
            gap,
            np.zeros(count, np.int32),
            np.zeros(count, np.int64),
            np.empty(max(min(_ROOM, count**2), count) + count, np.uint32),
            np.zeros((count, 2), np.int64),
            np.tile(np.arange(count), (2, 1)),
            np.full(2, count),
            np.ones((2, count), bool),
            np.empty(count),
            np.empty(count, np.intp),
            np.zeros(1, np.int64),
            np.zeros(1, np.int64),
            np.zeros(1, np.int64),
            np.zeros(1),
        )

    @classmethod
    def listed(cls, conflicts: sparse.csc_array, gap: float) -> "Graph":
        """With all its conflicts listed already. Each site has one with itself."""
        spans = np.column_stack([conflicts.indptr[:-1], conflicts.indptr[1:]]).astype(np.int64)
        graph = cls.of(np.zeros((conflicts.shape[0], 1)), gap)
        return graph._replace(near=conflicts.indices.astype(np.uint32), spans=spans)

    @property
    def members(self) -> kit.Indices:
        return np.flatnonzero(self.conflicts >= _MEMBER)


def _count_before(axes: Matrix, site: int, offset: float, is_upper: bool) -> int:
    """Where a slab around the site ends on the first axis. `searchsorted` is slow to compile."""
    low, high = 0, axes.shape[1]
    while low < high:
        middle = (low + high) // 2
        away = axes[0, middle] - axes[0, site]
        if away < offset or (is_upper and away == offset):
            low = middle + 1
        else:
            high = middle
    return low


def _list_near(graph: Graph, site: int) -> None:
    """List the sites within the gap, itself included. They lie in a slab across the first axis."""
    axes, near, spans, squares = graph.axes, graph.near, graph.spans, graph.squares
    if spans[site, 1] == 0:
        first = _count_before(axes, site, -graph.gap, False)
        size = _count_before(axes, site, graph.gap, True) - first
        for k in range(size):
            squares[k] = 0.0
        for axis in range(len(axes)):
            others, own = axes[axis][first:], axes[axis, site]
            for k in range(size):
                squares[k] += (others[k] - own) ** 2
        if graph.used[0] + size > len(near):
            graph.used[0] = 0
            for other in range(len(spans)):
                spans[other, 1] = 0
        end, most = graph.used[0], graph.gap**2
        for k in range(size):
            near[end] = first + k
            end += squares[k] <= most
        spans[site, 0], spans[site, 1], graph.used[0] = graph.used[0], end, end
        graph.work[0] += size * (len(axes) * _AXIS_WORK + _COUNT_WORK)
    graph.work[0] += (spans[site, 1] - spans[site, 0]) * _COUNT_WORK


def _grow(
    graph: Graph, start: kit.Indices, count: int, work: float, rng: np.random.Generator
) -> bool:
    """Go on until there are `count` members, or `work` is spent. First, `start` comes in."""
    conflicts, barred = graph.conflicts, graph.barred
    lists, lengths, is_listed = graph.lists, graph.lengths, graph.is_listed
    near, spans, leaving, started = graph.near, graph.spans, graph.leaving, 0
    while graph.size[0] < count and (graph.work[0] < work or started < len(start)):
        graph.step[0] += 1
        graph.work[0] += _STEP_WORK
        step, coming = graph.step[0], -1
        if started < len(start):
            coming, started = start[started], started + 1
        for kind in range(_FREE, _LOOSE + 1):
            drawn = 0
            is_wanted = coming < 0
            if kind == _LOOSE and rng.random() * _STEPS_PER_SWAP * lengths[kind] < 1:
                is_wanted = False
            while is_wanted and lengths[kind] and drawn < _DRAWN:
                place = int(rng.random() * lengths[kind])
                site = lists[kind, place]
                if conflicts[site] > kind:
                    lengths[kind] -= 1
                    lists[kind, place], is_listed[kind, site] = lists[kind, lengths[kind]], False
                    graph.work[0] += 10 * _COUNT_WORK
                    continue
                drawn += 1
                is_open = kind == _FREE or barred[site] < step
                if is_open and (coming < 0 or barred[site] < barred[coming]):
                    coming = site
        if coming < 0:
            # The first site with two conflicts from a random place on, or else one with the fewest.
            fewest, offset = _MEMBER, int(rng.random() * len(conflicts))
            for site in range(offset - len(conflicts), offset):
                graph.work[0] += _COUNT_WORK
                if conflicts[site] < fewest and barred[site] < step:
                    coming, fewest = site % len(conflicts), conflicts[site]
                    if fewest == 2:
                        break
        if coming < 0:
            continue

        gone = 0
        _list_near(graph, coming)
        for other in near[spans[coming, 0] : spans[coming, 1]]:
            conflicts[other] += 1
            if conflicts[other] >= _MEMBER:
                leaving[gone] = other
                gone += 1
        conflicts[coming] += _MEMBER
        graph.size[0] += 1 - gone
        for member in leaving[:gone]:
            conflicts[member] -= _MEMBER
            barred[member] = step + 1 + int(rng.random() * _TENURE)
            _list_near(graph, member)
            for other in near[spans[member, 0] : spans[member, 1]]:
                conflicts[other] -= 1
                for kind in range(conflicts[other], _LOOSE + 1):
                    if not is_listed[kind, other]:
                        lists[kind, lengths[kind]], is_listed[kind, other] = other, True
                        lengths[kind] += 1
    return bool(graph.size[0] == count)


grow = kit.compiled(_grow, with_callees=True)

"""Moves that keep a Latin hypercube Latin: two points swap their values on one axis.

A design is an (n, axes) array of ranks: each column is a permutation, and indexes that axis's
sorted values. An option is `other · axes + axis`. Near ranks are swapped more often than far ones,
as few of the latter are taken once a design has cooled.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from pointsmith import Points, Problem, Scorer, Vector, kit
from pointsmith_plugins.criteria.calculus.cube import cube_of
from pointsmith_plugins.search.annealing.metropolis import PLAIN_CALL, Moves


class Ranks(NamedTuple):
    """A design of ranks, with its inverse."""

    design: kit.Indices
    #: (n, axes): the point that holds each rank.
    holders: kit.Indices
    #: For each axis, how many ranks share a value. Closer ones would seldom change anything.
    strides: Vector
    #: The sorted values of each embedded coordinate, and the axis that it belongs to.
    columns: Points
    axis_of: kit.Indices

    def given(self) -> Points:
        """The new points, as a scorer's `state` takes them."""
        return np.take_along_axis(self.columns, self.design[:, self.axis_of], axis=0)


def walk_of(problem: Problem, ranks: kit.Indices) -> Ranks:
    """The walk from a copy of a design."""
    latin, cube = problem.constraints.latin, cube_of(problem)
    assert latin is not None
    columns = problem.memo("cells", lambda: np.hstack([a.column(problem.n) for a in latin.axes]))
    axis_of = np.repeat(np.arange(len(cube.parts)), [part.stop - part.start for part in cube.parts])
    strides = np.where(cube.levels > 0, np.maximum(len(ranks) / np.maximum(cube.levels, 2), 1.0), 1)
    holders = np.ascontiguousarray(ranks.argsort(0))
    return Ranks(np.array(ranks, order="C"), holders, strides, columns, axis_of)


def ranks_of(problem: Problem, points: Points) -> kit.Indices:
    """The ranks of a Latin hypercube's points. Those with equal values take their ranks in turn."""
    ranks = np.zeros((len(points), len(cube_of(problem).parts)), np.intp)
    columns = walk_of(problem, ranks).columns
    for axis, part in enumerate(cube_of(problem).parts):
        ranks[np.lexsort(points[:, part].T), axis] = np.lexsort(columns[:, part].T)
    return ranks


def pick(walk: Ranks, wanted: kit.Indices, rng: np.random.Generator) -> int:
    """Any point."""
    return int(rng.random() * len(walk.design))


def propose(
    walk: Ranks,
    wanted: kit.Indices,
    slot: int,
    is_far: bool,
    options: kit.Indices,
    rng: np.random.Generator,
) -> int:
    """One swap, at an offset in rank whose logarithm is uniform."""
    count, axes = walk.design.shape
    axis = int(rng.random() * axes)
    stride = walk.strides[axis]
    offset = int(stride * (count / stride) ** rng.random())
    if stride > 1:
        offset -= int(rng.random() * stride)
    rank = walk.design[slot, axis] + (offset if rng.random() < 0.5 else -offset)
    if not 0 <= rank < count:
        return 0
    options[0] = walk.holders[rank, axis] * axes + axis
    return 1


def commit(walk: Ranks, slot: int, option: int) -> None:
    """Swap the two ranks."""
    other, axis = divmod(option, walk.design.shape[1])
    first, second = walk.design[slot, axis], walk.design[other, axis]
    walk.design[slot, axis], walk.design[other, axis] = second, first
    walk.holders[first, axis], walk.holders[second, axis] = other, slot


COLUMN_SWAPS = Moves(pick, propose, commit)

# Stands for an infinite loss, so that the search can wander out of singular designs.
_SINGULAR = 1e300


class ByValue(Scorer):
    """For any loss of the new points, which is computed afresh for each swap that is allowed.

    It is its own state.
    """

    def __init__(
        self,
        problem: Problem,
        loss: Callable[[Points], float],
        allows: Callable[[Points], bool] = lambda points: True,
    ) -> None:
        super().__init__(problem)
        self._loss, self._allows, self._parts = loss, allows, cube_of(problem).parts
        #: The points and the loss after each option that was scored last.
        self._scored: dict[int, tuple[Points, float]] = {}

    def state(self, chosen: Any) -> "ByValue":
        self._points, self._present = chosen, min(self._loss(chosen), _SINGULAR)
        return self

    @staticmethod
    def score(
        state: "ByValue", chosen: kit.Indices, slot: int, options: kit.Indices, changes: Vector
    ) -> float:
        state._scored.clear()
        for k, option in enumerate(options.tolist()):
            other, axis = divmod(option, len(state._parts))
            points, part, changes[k] = state._points.copy(), state._parts[axis], np.inf
            points[[slot, other], part] = points[[other, slot], part]
            if not np.array_equal(points[slot], state._points[slot]) and state._allows(points):
                loss = min(state._loss(points), _SINGULAR)
                state._scored[option], change = (points, loss), loss - state._present
                changes[k] = np.inf if change > _SINGULAR / 2 else change
        return PLAIN_CALL

    @staticmethod
    def move(state: "ByValue", chosen: kit.Indices, slot: int, option: int) -> float:
        state._points, state._present = state._scored[option]
        return 0.0

    @staticmethod
    def summarise(state: "ByValue", chosen: kit.Indices) -> float:
        return state._present

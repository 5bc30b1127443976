"""Moves that keep a Latin hypercube Latin: two points swap their values on one axis.

Designs and options are those of `swap_evaluator.py`. Near ranks are swapped more often
than far ones, as few of the latter are taken once a design has cooled.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pointsmith import Points, Problem, Vector, kit
from pointsmith_plugins.criteria.scoring.evaluator import LOSS, WORK
from pointsmith_plugins.criteria.scoring.swap_evaluator import SwapEvaluator
from pointsmith_plugins.search.annealing.metropolis import Moves


class Ranks(NamedTuple):
    """A design of ranks, with its inverse."""

    design: kit.Indices
    #: (n, axes): the point that holds each rank.
    holders: kit.Indices
    #: For each axis, how many ranks share a value. Closer ones would seldom change anything.
    strides: Vector


def walk_of(ranks: kit.Indices, levels: kit.Indices) -> Ranks:
    """The walk from a copy of a design, whose axes have so many levels, or 0 for a range."""
    strides = np.where(levels > 0, np.maximum(len(ranks) / np.maximum(levels, 2), 1.0), 1.0)
    return Ranks(np.array(ranks, order="C"), np.ascontiguousarray(ranks.argsort(0)), strides)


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
# The work of a step's own Python.
_STEP_WORK = 25


class _State(NamedTuple):
    figures: Vector
    wanted: kit.Indices
    evaluator: "ByValue"
    points: Points
    #: The loss after each option that was scored last.
    losses: dict[int, float]


def _swapped(state: _State, slot: int, option: int) -> Points:
    parts = state.evaluator.cube.parts
    other, axis = divmod(int(option), len(parts))
    points = state.points.copy()
    points[[slot, other], parts[axis]] = points[[other, slot], parts[axis]]
    return points


def _score(
    state: _State, chosen: kit.Indices, slot: int, options: kit.Indices, changes: Vector
) -> None:
    evaluator, meter = state.evaluator, state.evaluator.problem.meter
    before = meter.used
    state.losses.clear()
    for k, option in enumerate(options):
        points, changes[k] = _swapped(state, slot, option), np.inf
        if not np.array_equal(points[slot], state.points[slot]) and evaluator.allows(points):
            state.losses[option] = min(evaluator.loss(points), _SINGULAR)
            change = state.losses[option] - float(state.figures[LOSS])
            changes[k] = np.inf if change > _SINGULAR / 2 else change
    # The loop charges what the state has counted.
    state.figures[WORK] += meter.used - before + _STEP_WORK
    meter.used = before
    if meter.seconds_left() == 0:
        state.figures[WORK] += evaluator.lifetime


def _move(state: _State, chosen: kit.Indices, slot: int, option: int) -> None:
    state.points[:] = _swapped(state, slot, option)
    state.figures[LOSS] = state.losses[option]


def _summarise(state: _State, chosen: kit.Indices) -> None:
    """A move has left the loss already."""


class ByValue(SwapEvaluator):
    """For any loss of the new points, which is computed afresh for each swap that is allowed."""

    score = staticmethod(_score)
    move = staticmethod(_move)
    summarise = staticmethod(_summarise)
    compiles = False

    def __init__(
        self,
        problem: Problem,
        columns: Points,
        loss: Callable[[Points], float],
        allows: Callable[[Points], bool] = lambda points: True,
    ) -> None:
        super().__init__(problem, columns)
        self.loss, self.allows = loss, allows

    def state(self, ranks: kit.Indices) -> _State:
        points = self.points(ranks)
        figures = np.array([0.0, min(self.loss(points), _SINGULAR)])
        return _State(figures, np.zeros(0, np.intp), self, points, {})

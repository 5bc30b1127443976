"""How a sum of inverse powers of the distances changes when one point moves.

An option costs one pass over the other points. Each point also keeps its nearest neighbour, from
which the smallest distance follows.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from pointsmith import Matrix, Points, Problem, Vector, kit
from pointsmith_plugins.criteria.calculus.smooth import TINY
from pointsmith_plugins.criteria.scoring.evaluator import (
    COMMON_POWERS,
    LOSS,
    WORK,
    Evaluator,
    View,
    sum_of_powers,
)

# The work of one axis of a distance, of a term with a common or another power, and of a query.
_AXIS_WORK, _TERM_WORK, _POWER_WORK, _QUERY_WORK = 4e-4, 1.6e-3, 0.012, 2.0
# In place of a slot.
_NONE = -1


class _State(NamedTuple):
    figures: Vector
    wanted: kit.Indices
    places: Points
    #: (dimension, points): the moving points, then the fixed ones.
    points: Matrix
    #: Each point's weight in a sum: 1, but for the one that is taken out.
    weights: Vector
    #: Room for a number for each point.
    room: Vector
    #: For each moving point: the squared distance to its nearest neighbour, and which that is.
    gaps: Vector
    neighbours: kit.Indices
    #: The change in the sum since the state was made.
    drift: Vector
    unit: float
    #: Of the inverse squared distance. 0 stands for its logarithm.
    power: float
    is_maximum: bool
    pair_work: float


def _measure(state: _State, place: Vector, slot: int) -> None:
    """Leave the squared distance to each point in `room`, and infinity for the slot."""
    room = state.room
    room[:] = 0.0
    for axis in range(len(place)):
        for j in range(len(room)):
            room[j] += (state.points[axis, j] - place[axis]) ** 2
    room[slot] = np.inf


def _energy(state: _State, place: Vector, slot: int) -> float:
    """The sum of the terms of a place with all points but one."""
    room = state.room
    _measure(state, place, slot)
    room[slot] = state.unit
    for j in range(len(room)):
        room[j] = state.unit / max(room[j], TINY)
    state.figures[WORK] += len(room) * state.pair_work
    if state.power == 0:
        total = 0.0
        for j in range(len(room)):
            total += math.log(room[j])
        return total
    state.weights[slot] = 0.0
    total = sum_of_powers(room, state.weights, 1.0, state.power)
    state.weights[slot] = 1.0
    return total


def _score(
    state: _State, chosen: kit.Indices, slot: int, options: kit.Indices, changes: Vector
) -> None:
    before = _energy(state, state.places[chosen[slot]], slot)
    for k in range(len(options)):
        changes[k] = _energy(state, state.places[options[k]], slot) - before


def _move(state: _State, chosen: kit.Indices, slot: int, option: int) -> None:
    new = state.places[option]
    state.drift[0] += _energy(state, new, slot) - _energy(state, state.places[chosen[slot]], slot)
    for axis in range(len(new)):
        state.points[axis, slot] = new[axis]
    if not state.is_maximum:
        return
    _measure(state, new, slot)
    for j in range(len(chosen)):
        if state.room[j] < state.gaps[j]:
            state.gaps[j], state.neighbours[j] = state.room[j], slot
        elif state.neighbours[j] == slot or j == slot:
            state.neighbours[j] = _NONE
    for j in range(len(chosen)):
        if state.neighbours[j] == _NONE:
            _measure(state, new if j == slot else state.places[chosen[j]], j)
            state.gaps[j] = np.inf
            for other in range(len(state.room)):
                if state.room[other] < state.gaps[j]:
                    state.gaps[j], state.neighbours[j] = state.room[other], other
            state.figures[WORK] += len(state.room) * state.pair_work


def _summarise(state: _State, chosen: kit.Indices) -> None:
    if not state.is_maximum:
        state.figures[LOSS] = state.drift[0]
        return
    least = np.inf
    for j in range(len(chosen)):
        least = min(least, state.gaps[j])
    state.figures[LOSS] = -least


class PairEvaluator(Evaluator):
    """For Σ distance^−s, or with a high s for the smallest distance. On a globe it uses chords."""

    score = staticmethod(_score)
    move = staticmethod(_move)
    summarise = staticmethod(_summarise)
    burst = 4
    lifetime = math.inf  # the changes are computed afresh

    def __init__(self, problem: Problem, s: float, is_maximum: bool) -> None:
        super().__init__(problem)
        self._power, self._is_maximum = s / 2, is_maximum

    def on(self, view: View) -> Callable[[kit.Indices], _State]:
        return partial(self._state, np.ascontiguousarray(self.problem.candidates[view.pool]), view)

    def _state(self, places: Points, view: View, chosen: kit.Indices) -> _State:
        points = np.vstack([places[chosen], view.fixed])
        gaps, nearest = KDTree(points).query(places[chosen], 2)
        # Of two points at one place, either may come first.
        neighbours = np.where(nearest[:, 1] == np.arange(len(chosen)), *nearest.T)
        squares = np.square(gaps[:, 1])
        power = self._power * (self.sharpening if self._is_maximum else 1.0)
        is_common = power in COMMON_POWERS
        return _State(
            np.array([len(chosen) * _QUERY_WORK, 0.0]),
            np.zeros(0, np.intp),
            places,
            points.T.copy(),
            np.ones(len(points)),
            np.empty(len(points)),
            squares,
            neighbours,
            np.zeros(1),
            float(np.median(squares)) or self.problem.spacing**2,
            power,
            self._is_maximum,
            points.shape[1] * _AXIS_WORK + (_TERM_WORK if is_common else _POWER_WORK),
        )

"""How a sum of inverse powers of the distances changes when one point moves.

An option costs one pass over the other points. Each point also keeps its nearest neighbour, from
which the smallest distance follows.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from pointsmith import Matrix, Points, Scorer, Vector, kit
from pointsmith_plugins.criteria.calculus.smooth import TINY
from pointsmith_plugins.criteria.scoring.powers import COMMON_POWERS, sum_of_powers

# The work of one axis of a distance, of a term with a common or another power, and of a query.
_AXIS_WORK, _TERM_WORK, _POWER_WORK, _QUERY_WORK = 4e-4, 1.6e-3, 0.012, 2.0
# In place of a slot.
_NONE = -1


class _State(NamedTuple):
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
    unit: float
    #: Of the inverse squared distance. 0 stands for its logarithm.
    power: float
    #: The work of one pass over the points.
    work: float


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
    if state.power == 0:
        total = 0.0
        for j in range(len(room)):
            total += math.log(room[j])
        return total
    state.weights[slot] = 0.0
    total = sum_of_powers(room, state.weights, 1.0, state.power)
    state.weights[slot] = 1.0
    return total


def score(
    state: _State, chosen: kit.Indices, slot: int, options: kit.Indices, changes: Vector
) -> float:
    before = _energy(state, state.places[chosen[slot]], slot)
    for k in range(len(options)):
        changes[k] = _energy(state, state.places[options[k]], slot) - before
    return (len(options) + 1) * state.work


def score_by_ratios(
    state: _State, chosen: kit.Indices, slot: int, options: kit.Indices, changes: Vector
) -> float:
    """The change in the logarithm of the point's own soft norm.

    Differences of a high power span many orders of magnitude. Their mean, which sets the
    temperature of annealing, would be that of the few worst options, and far too high.
    """
    before = _energy(state, state.places[chosen[slot]], slot)
    for k in range(len(options)):
        after = _energy(state, state.places[options[k]], slot)
        changes[k] = math.log(max(after, TINY) / max(before, TINY)) / state.power
    return (len(options) + 1) * state.work


def move(state: _State, chosen: kit.Indices, slot: int, option: int) -> float:
    new = state.places[option]
    for axis in range(len(new)):
        state.points[axis, slot] = new[axis]
    _measure(state, new, slot)
    passes = 1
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
            passes += 1
    return passes * state.work


class InversePowers(Scorer):
    """For Σ distance^−s, or with a high s for the smallest distance. On a globe it uses chords."""

    score = staticmethod(score)
    move = staticmethod(move)
    compiles = True

    def _state(self, chosen: kit.Indices, s: float) -> _State:
        places, power = np.ascontiguousarray(self.problem.candidates), s / 2
        points = np.vstack([places[chosen], self.problem.existing])
        gaps, nearest = KDTree(points).query(places[chosen], 2)
        # Of two points at one place, either may come first.
        neighbours = np.where(nearest[:, 1] == np.arange(len(chosen)), *nearest.T)
        squares = np.square(gaps[:, 1])
        term_work = _TERM_WORK if power in COMMON_POWERS else _POWER_WORK
        self.problem.meter.spend(len(chosen) * _QUERY_WORK)
        return _State(
            places,
            points.T.copy(),
            np.ones(len(points)),
            np.empty(len(points)),
            squares,
            neighbours,
            float(np.median(squares)) or self.problem.spacing**2,
            power,
            len(points) * (points.shape[1] * _AXIS_WORK + term_work),
        )

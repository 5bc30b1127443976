"""How the small simplices change when one point moves.

The other points make the bases. Each base is orthonormalised once in a step, and an option's
volumes then follow from its heights.
"""

import math
from typing import NamedTuple

import numpy as np

from pointsmith import Matrix, Points, Vector, kit
from pointsmith_plugins.criteria.calculus.smooth import TINY
from pointsmith_plugins.criteria.scoring.powers import sum_of_powers

# The work of one coordinate of a volume.
_ENTRY_WORK = 2e-3


class State(NamedTuple):
    """In a domain of size 1."""

    places: Points
    #: The moving points, then the fixed ones.
    points: Points
    #: (bases, k): the corners of each.
    bases: kit.Indices
    #: Of the inverse squared volume.
    power: float


def _squares(state: State, slot: int, apexes: Points) -> Matrix:
    """(apexes, bases): a multiple of the squared volumes, and infinity for the slot's bases."""
    points, (count, corners), dim = state.points, state.bases.shape, state.points.shape[1]
    found, units, rest = np.empty((len(apexes), count)), np.empty((corners, dim)), np.empty(dim)
    for base in range(count):
        size, origin = 1.0, state.bases[base, 0]
        # The base's own edges come first, and then each apex as one more edge.
        for edge in range(1, corners + len(apexes)):
            end = points[state.bases[base, edge]] if edge < corners else apexes[edge - corners]
            for axis in range(dim):
                rest[axis] = end[axis] - points[origin, axis]
            for earlier in range(1, min(edge, corners)):
                along = 0.0
                for axis in range(dim):
                    along += units[earlier, axis] * rest[axis]
                for axis in range(dim):
                    rest[axis] -= along * units[earlier, axis]
            square = 1e-30
            for axis in range(dim):
                square += rest[axis] ** 2
            if edge < corners:
                size *= np.inf if state.bases[base, edge] == slot else square
                for axis in range(dim):
                    units[edge, axis] = rest[axis] / math.sqrt(square)
            else:
                found[edge - corners, base] = np.inf if origin == slot else size * square
    return found


def score(
    state: State, chosen: kit.Indices, slot: int, options: kit.Indices, changes: Vector
) -> float:
    """The change in the logarithm of the point's own soft norm."""
    apexes = np.empty((len(options) + 1, state.places.shape[1]))
    for k in range(len(apexes)):
        for axis in range(apexes.shape[1]):
            apexes[k, axis] = state.places[options[k - 1] if k else chosen[slot], axis]
    squares, ones, before = _squares(state, slot, apexes), np.ones(len(state.bases)), 0.0
    for k in range(len(apexes)):
        row, top = squares[k], TINY
        for base in range(len(row)):
            row[base] = 1 / row[base]
            top = max(top, row[base])
        norm = math.log(top) + math.log(sum_of_powers(row, ones, top, state.power)) / state.power
        if k:
            changes[k - 1] = norm - before
        else:
            before = norm
    return 0.5 + apexes.size * state.bases.size * _ENTRY_WORK


def move(state: State, chosen: kit.Indices, slot: int, option: int) -> float:
    """Its work includes that of `summarise`."""
    for axis in range(state.places.shape[1]):
        state.points[slot, axis] = state.places[option, axis]
    return state.points.size * state.bases.size * _ENTRY_WORK


def summarise(state: State, chosen: kit.Indices) -> float:
    """Minus the least squared volume of a simplex with a moving corner."""
    least, squares = np.inf, _squares(state, -1, state.points[: len(chosen)])
    for slot in range(len(chosen)):
        for base in range(len(state.bases)):
            if state.bases[base, 0] > slot:  # corners rise, so each simplex comes up once
                least = min(least, squares[slot, base])
    return -least

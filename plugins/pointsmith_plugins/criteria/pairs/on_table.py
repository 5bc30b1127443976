"""The criteria on pairs of points, where a table gives the distances between the sites.

A pair that the table lacks is infinitely far apart. Nothing here needs a metric.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from pointsmith import Points, Problem, Scorer, Vector, kit
from pointsmith_plugins.criteria.calculus.smooth import TINY
from pointsmith_plugins.criteria.covering.service import (
    CALL_WORK,
    ENTRY_WORK,
    diffused,
    entries_of,
    kept,
)
from pointsmith_plugins.criteria.scoring.look_up import Lines, look_up

# The work of looking a pair up, with its power.
_PAIR_WORK = 0.04
# The logarithm of the nearness of two points at one place, which keeps their term finite.
_MOST_LOG = 300.0


def apart(problem: Problem, points: Points, first_new: int = 0) -> Vector:
    """The finite distances between two of the points, of which one is `first_new` or later."""
    assert problem.distances is not None
    pairs = problem.distances.pairs_among(points).tocoo()
    problem.meter.spend(8 * CALL_WORK + 10 * ENTRY_WORK * pairs.nnz)
    return np.asarray(pairs.data[(pairs.row < pairs.col) & (pairs.col >= first_new)])


def among_all(problem: Problem) -> sparse.csc_array:
    """The distances among the candidates and then the existing points, with a diagonal of zeros."""

    def made() -> sparse.csc_array:
        assert problem.distances is not None
        return problem.distances.pairs_among(np.vstack([problem.candidates, problem.existing]))

    return problem.memo("among all", made)


def _with_existing(problem: Problem, chosen: kit.Indices) -> kit.Indices:
    return np.append(chosen, problem.blocks.size + np.arange(len(problem.existing)))


def _gaps(problem: Problem, members: kit.Indices) -> Vector:
    """From each candidate to the nearest of some columns of `among_all`."""
    table = among_all(problem)
    entries, gaps = entries_of(table.indptr, members)[0], np.full(table.shape[0], np.inf)
    np.minimum.at(gaps, table.indices[entries], table.data[entries])
    problem.meter.spend(CALL_WORK + ENTRY_WORK * (len(entries) + len(gaps)))
    return gaps[: problem.blocks.size]


def to_existing(problem: Problem) -> Vector:
    """From each candidate to the nearest existing point, or infinity."""
    return _gaps(problem, _with_existing(problem, np.zeros(0, np.intp)))


def among_candidates(problem: Problem) -> kit.Array:
    """As a dense table."""
    assert problem.distances is not None
    return problem.distances.among(problem.candidates, problem.candidates)


def conflicts(problem: Problem, open_: kit.Indices, gap: float) -> sparse.csc_array:
    """Which of these candidates are within the gap of each other, or are the same."""
    table = among_all(problem)
    problem.meter.spend(4 * CALL_WORK + ENTRY_WORK * table.nnz / 4)
    return sparse.csc_array(kept(table, table.data <= gap)[:, open_][open_])


class _State(NamedTuple):
    table: Lines
    #: The columns of the moving points, then of the fixed ones.
    members: kit.Indices
    #: For each moving point, the distance to its nearest neighbour.
    gaps: Vector
    unit: float
    #: Of the inverse distance. 0 stands for its logarithm.
    power: float
    is_least: bool


def _energy(state: _State, site: int, slot: int) -> float:
    """The sum of the terms of a candidate with all points but one."""
    total = 0.0
    for other in range(len(state.members)):
        length = look_up(state.table, site, state.members[other])
        if other != slot and length < np.inf:
            log = -math.log(max(length / state.unit, TINY))
            total += math.exp(min(state.power * log, _MOST_LOG)) if state.power else log
    return total


def score(
    state: _State, chosen: kit.Indices, slot: int, options: kit.Indices, changes: Vector
) -> float:
    """For the smallest distance it is the change in the logarithm of the point's own soft norm."""
    before = _energy(state, chosen[slot], slot)
    for k in range(len(options)):
        after = _energy(state, options[k], slot)
        changes[k] = after - before
        if state.is_least:
            changes[k] = (math.log(after + TINY) - math.log(before + TINY)) / state.power
    return (len(options) + 1) * len(state.members) * _PAIR_WORK


def move(state: _State, chosen: kit.Indices, slot: int, option: int) -> float:
    members, gaps, passes = state.members, state.gaps, 1
    old, members[slot] = members[slot], option
    for j in range(len(gaps)):
        if j == slot or look_up(state.table, old, members[j]) == gaps[j] < np.inf:
            gaps[j] = np.inf
            passes += 1
            for other in range(len(members)):
                if other != j:
                    gaps[j] = min(gaps[j], look_up(state.table, members[j], members[other]))
        else:
            gaps[j] = min(gaps[j], look_up(state.table, option, members[j]))
    return passes * len(members) * _PAIR_WORK


class EnergyOnTable(Scorer):
    """For Σ distance^−s."""

    score = staticmethod(score)
    move = staticmethod(move)
    compiles = True
    _is_least = False

    def __init__(self, problem: Problem, s: float) -> None:
        super().__init__(problem)
        self._s = s

    @property
    def _power(self) -> float:
        return self._s

    def _unit(self) -> float:
        """The spacing of some points, which is the same for every state."""
        problem = self.problem

        def spacing() -> float:
            gaps = _gaps(problem, kit.sample_rows(problem.blocks.size, problem.n))
            gaps = gaps[(gaps > 0) & np.isfinite(gaps)]
            return 2 * float(np.median(gaps)) if len(gaps) else 1.0

        return problem.memo("unit", spacing)

    def state(self, chosen: kit.Indices) -> Any:
        table, members = among_all(self.problem), _with_existing(self.problem, chosen)
        self.problem.meter.spend(4 * CALL_WORK + len(members) ** 2 * _PAIR_WORK)
        gaps, unit = np.full(len(members) * self._is_least, np.inf), self._unit()
        if self._is_least:
            pairs = table[:, members][members].tocoo()
            is_pair = pairs.row != pairs.col
            np.minimum.at(gaps, pairs.row[is_pair], pairs.data[is_pair])
            gaps = gaps[: len(chosen)]
            unit = float(gaps.min()) if 0 < gaps.min() < np.inf else unit
        return _State(Lines.of(table), members, gaps, unit, float(self._power), self._is_least)

    def positions(self) -> Points:
        problem, table, reach = self.problem, among_all(self.problem), self._unit() / 2
        places = problem.memo("positions", lambda: diffused(kept(table, table.data <= reach)))
        return places[: problem.blocks.size]

    def additions(self, chosen: kit.Indices, options: kit.Indices) -> Vector:
        """The logarithmic energy that each would add, or else a norm of its inverse distances."""
        problem, table, power = self.problem, among_all(self.problem), self._power
        members = _with_existing(problem, chosen)
        entries = entries_of(table.indptr, members)[0]
        problem.meter.spend(CALL_WORK + _PAIR_WORK * len(entries))
        sites, lengths = table.indices[entries], np.maximum(table.data[entries], TINY)
        if power == 0:
            return np.bincount(sites, -np.log(lengths), table.shape[0])[options].astype(np.float64)
        gaps = np.full(table.shape[0], np.inf)
        np.minimum.at(gaps, sites, lengths)
        sums = np.bincount(sites, (gaps[sites] / lengths) ** power, len(gaps))[options]
        with np.errstate(over="ignore"):
            return np.asarray(np.minimum(sums ** (1 / power) / gaps[options], 1 / TINY))

    def gains(self, chosen: kit.Indices, allowed: kit.Mask) -> Vector:
        """The first point is the one with the least nearness to all the others."""
        table, size = among_all(self.problem), self.problem.blocks.size
        if len(chosen) or len(self.problem.existing):
            scores = self.additions(chosen, np.arange(size))
        else:
            scores = np.add.reduceat(1 / (table.data + self._unit()), table.indptr[:-1])
        # Ranks, since a point at another's place would leave the other scores no digits.
        return np.asarray(size - np.unique(scores, return_inverse=True)[1], dtype=np.float64)


class LeastOnTable(EnergyOnTable):
    """For the smallest distance, by way of a norm."""

    _is_least = True

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem, math.inf)

    @property
    def _power(self) -> float:
        return self.sharpness

    @staticmethod
    def summarise(state: _State, chosen: kit.Indices) -> float:
        least = np.inf
        for gap in state.gaps:
            least = min(least, gap)
        return -least

"""The fast form of `clhs`: a count for each cell, and running sums for the correlations."""

import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pointsmith import Matrix, Points, Problem, Scorer, Vector, kit
from pointsmith_plugins.criteria.projections.clhs_population import Population

#: The work of looking up one cell, and of one pair of numeric columns.
CELL_WORK, PAIR_WORK = 0.006, 0.004
# The work of fetching a random candidate, once there are so many that none is in the cache.
_FETCH_WORK, _UNCACHED = 0.5, 100_000
# Relative to its sum of squares, a column's smaller scatter is the rounding of running sums.
_CONSTANT = 1e-10
# Greedy compares the correlations of so many candidates that fill equally much.
_TIES_COMPARED = 32
# The wanted candidates are sought among this many, so that it takes about a millisecond.
_MOST_WANTED = 20_000


class Tally(NamedTuple):
    """The candidates, and the sums over a design and the existing points."""

    #: (candidates, columns) and (candidates, numeric columns).
    cells: NDArray[np.int32]
    numbers: Matrix
    #: For each cell: its target less its count, and the price of one too few.
    lacking: Vector
    prices: Vector
    sums: Vector
    products: Matrix
    #: The domain's correlations, and the weight of the misfit.
    correlations: Matrix
    weight: float
    total: int
    #: (2, numeric columns): room for `misfit`.
    room: Matrix


def filled(lacking: float) -> float:
    """How much of a cell's shortfall one more point makes up."""
    return min(max(lacking, 0.0), 1.0)


def misfit(tally: Tally, leaving: int, coming: int) -> float:
    """The weighted misfit of the correlations, if one candidate took another's place."""
    if tally.weight == 0:
        return 0.0
    numbers, room, found = tally.numbers, tally.room, 0.0
    for j in range(numbers.shape[1]):
        old, new = numbers[leaving, j], numbers[coming, j]
        room[0, j] = tally.sums[j] - old + new
        mean = room[0, j] / tally.total
        scatter = tally.products[j, j] - old * old + new * new - mean * room[0, j]
        varies = scatter > _CONSTANT * (1 + tally.products[j, j])
        room[1, j] = 1 / math.sqrt(scatter) if varies else 0.0
        for k in range(j):
            product = tally.products[j, k] - old * numbers[leaving, k] + new * numbers[coming, k]
            own = (product - mean * room[0, k]) * room[1, j] * room[1, k]
            found += abs(own - tally.correlations[j, k])
    return 2 * tally.weight * found


def replace(tally: Tally, leaving: int, coming: int) -> None:
    """Put one candidate in another's place."""
    numbers = tally.numbers
    for j in range(tally.cells.shape[1]):
        tally.lacking[tally.cells[leaving, j]] += 1
        tally.lacking[tally.cells[coming, j]] -= 1
    for j in range(numbers.shape[1]):
        old, new = numbers[leaving, j], numbers[coming, j]
        tally.sums[j] += new - old
        for k in range(j + 1):
            tally.products[j, k] += new * numbers[coming, k] - old * numbers[leaving, k]


def option_work(tally: Tally) -> float:
    """The work of scoring one candidate in full."""
    return float(2 * CELL_WORK * tally.cells.shape[1] + PAIR_WORK * tally.numbers.shape[1] ** 2)


class ClhsScorer(Scorer):
    """A replacement costs O(d²) for d columns, whatever the number of points."""

    compiles = True

    def __init__(self, problem: Problem, population: Population, weight: float) -> None:
        super().__init__(problem)
        self._population, self._weight = population, weight

    def cells(self, count: int) -> NDArray[np.int32]:
        """The cells of the candidates, in a design of `count` points."""
        problem = self.problem
        if count != problem.total:  # a table for every count would take too much memory
            problem.meter.spend(10 * CELL_WORK * problem.candidates.size)
            return self._population.cells(problem.candidates, count)
        return problem.memo("cells", lambda: self._population.cells(problem.candidates, count))

    def members(self, count: int) -> tuple[kit.Indices, kit.Indices]:
        """The candidates in the order of their cells, and where each cell's begin."""

        def listed() -> tuple[kit.Indices, kit.Indices]:
            cells, ends = self.cells(count), np.arange(sum(self._population.widths(count)) + 1)
            order = cells.argsort(axis=None, kind="stable")
            return order // cells.shape[1], np.searchsorted(cells.ravel()[order], ends)

        return self.problem.memo(("members", count), listed)

    def state(self, chosen: kit.Indices) -> Tally:
        return self._tally(chosen, len(chosen) + len(self.problem.existing))

    def _tally(self, chosen: kit.Indices, count: int) -> Tally:
        problem, population, points = self.problem, self._population, self.points(chosen)
        problem.meter.spend(100 + points.size / 10)
        targets, prices = population.goals(count)
        counts = np.bincount(population.cells(points, count).ravel(), minlength=len(targets))
        own = population.standardised(points)
        return Tally(
            self.cells(count),
            problem.memo("numbers", lambda: population.standardised(problem.candidates)),
            targets - counts,
            prices,
            own.sum(axis=0),
            own.T @ own,
            population.correlations,
            float(self._weight),
            len(points),
            np.zeros((2, own.shape[1])),
        )

    @staticmethod
    def score(
        state: Any, chosen: kit.Indices, slot: int, options: kit.Indices, changes: Vector
    ) -> float:
        leaving, lacking = chosen[slot], state.lacking
        before = misfit(state, leaving, leaving)
        for k in range(len(options)):
            change = misfit(state, leaving, options[k]) - before
            for j in range(state.cells.shape[1]):
                old, new = state.cells[leaving, j], state.cells[options[k], j]
                if old != new:
                    change += state.prices[old] * (filled(lacking[old] + 1) - filled(lacking[new]))
            changes[k] = change
        fetching = _FETCH_WORK * min(len(state.cells) / _UNCACHED, 1.0)
        return (len(options) + 1) * (option_work(state) + fetching)

    @staticmethod
    def move(state: Any, chosen: kit.Indices, slot: int, option: int) -> float:
        replace(state, chosen[slot], option)
        return option_work(state)

    def wanted(self, state: Any) -> kit.Indices:
        """Some of the candidates that lie in the most cells which lack a whole point."""
        lacks = state.lacking >= 1
        some = kit.sample_rows(len(state.cells), _MOST_WANTED, int(self.problem.meter.used))
        fills = lacks[state.cells[some]].sum(axis=1)
        self.problem.meter.spend(100 + len(some) * (0.03 + CELL_WORK * state.cells.shape[1]))
        return np.asarray(some[fills >= max(fills.max() - 1, 1)])

    def positions(self) -> Points:
        return self.problem.memo("ranks", lambda: self._population.ranks(self.problem.candidates))

    @cached_property
    def _fills(self) -> tuple[Vector, Vector]:
        """What a point would bring to each cell and as each candidate, when `gains` last looked."""
        cells = sum(self._population.widths(self.problem.total))
        return np.zeros(cells), np.zeros(self.problem.blocks.size)

    def gains(self, chosen: kit.Indices, allowed: kit.Mask) -> Vector:
        """How much a candidate fills of the whole design's cells. Correlations break the ties."""
        problem, (known, fills) = self.problem, self._fills
        tally, (members, starts) = self._tally(chosen, problem.total), self.members(problem.total)
        worth = tally.prices * tally.lacking.clip(0, 1)
        for cell in np.flatnonzero(worth != known):
            fills[members[starts[cell] : starts[cell + 1]]] += worth[cell] - known[cell]
        known[:] = worth
        problem.meter.spend(len(fills) / 200 + 15 * _TIES_COMPARED)
        gains, step = np.where(allowed, fills, -np.inf), tally.prices.min() / 2
        ties = np.flatnonzero(allowed & np.isclose(gains, gains.max()))
        own = self._population.standardised(self.points(chosen))
        for index in ties[kit.sample_rows(len(ties), _TIES_COMPARED, problem.seed + len(chosen))]:
            found = self._population.misfit(np.vstack([own, tally.numbers[index]]))
            gains[index] += step / (1 + self._weight * found)
        return gains

"""The mean squared distance on sites: Lloyd's steps with every target, and back to the sites.

Each centre moves to the mean of the targets that it serves. That settles in one of many local
optima, so a few centres are then added where the cost is highest, and after more steps as many of
the least useful are taken away. This is the breathing k-means of Fritzke (2020).
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from pointsmith import Matrix, Points, Problem, Vector, kit
from pointsmith_plugins.criteria.calculus.smooth import gathered
from pointsmith_plugins.geometry.distances import nearest_by_product

# Steps end once one gains less than this share of the cost. Another breath then gains more.
_SETTLED = 3e-3
# A breath adds and takes this share of the centres.
_BREATH = 0.08
# For each pair of a target and a centre: the work of its least entry, and of an axis.
_PAIR_WORK, _AXIS_WORK = 1e-3, 4e-5


class _Clustering:
    """The targets, about their mean and in single precision, which tells centres apart."""

    def __init__(self, problem: Problem, nodes: Points, weights: Vector) -> None:
        self._problem, self._weights, self.origin = problem, weights, nodes.mean(0)
        self._nodes = nodes - self.origin
        self._unit = float(abs(self._nodes).max()) or 1.0
        self._lifted = np.column_stack([self._nodes / self._unit, np.ones(len(nodes))]).astype("f4")
        self._weighted = self._nodes * weights[:, None]
        self._fixed = problem.existing - self.origin
        #: The best centres so far.
        self.best: Points | None = None

    def _ranks(self, centres: Points, second: bool = False) -> kit.Indices:
        """Each target's nearest centre, by |c|² − 2x·c, or its second nearest."""
        every = np.vstack([centres, self._fixed]) / self._unit
        lifted = np.vstack([-2 * every.T, np.square(every).sum(1)]).astype("f4")
        self._problem.meter.check()
        per_target = len(every) * (_PAIR_WORK + len(lifted) * _AXIS_WORK) + len(lifted) / 150
        self._problem.meter.spend(100 + len(self._nodes) * per_target)

        def work(part: slice) -> kit.Indices:
            products: Matrix = self._lifted[part] @ lifted
            if second:
                products[np.arange(len(products)), products.argmin(1)] = np.inf
            return np.asarray(products.argmin(1))

        return np.concatenate(kit.in_chunks(work, len(self._nodes), len(every) // 2 + 1))

    def _costs(self, centres: Points, owners: kit.Indices) -> Vector:
        rays = self._nodes - np.vstack([centres, self._fixed])[owners]
        return np.asarray(self._weights * np.einsum("ij,ij->i", rays, rays))

    def _means(self, centres: Points, owners: kit.Indices) -> Points:
        """Of each centre's targets. One that has none stays."""
        count, means = len(centres), centres.copy()
        masses = np.bincount(owners, self._weights, count)[:count]
        sums = gathered(count + len(self._fixed), owners, self._weighted)[:count]
        means[masses > 0] = sums[masses > 0] / masses[masses > 0, None]
        return means

    def settled(self, centres: Points, end: float) -> tuple[float, Points]:
        """The cost and the centres after Lloyd's steps, which end when the meter shows `end`."""
        before = np.inf
        while True:
            owners = self._ranks(centres)
            centres = self._means(centres, owners)
            cost = float(self._costs(centres, owners).sum())
            if cost >= before * (1 - _SETTLED) or self._problem.meter.used >= end:
                return cost, centres
            before = cost

    def on_sites(self, centres: Points) -> kit.Indices:
        """The nearest sites, and then the one nearest to each mean for as long as that gains.

        In many dimensions even the nearest site is far from a centre, and serves other targets.
        """
        before = np.inf
        while True:
            chosen = self._nearest_sites(centres + self.origin)
            centres = self._problem.candidates[chosen] - self.origin
            owners = self._ranks(centres)
            cost = float(self._costs(centres, owners).sum())
            if cost >= before:
                return chosen
            before, centres = cost, self._means(centres, owners)

    def _nearest_sites(self, centres: Points) -> kit.Indices:
        """A different one for each."""
        sites = self._problem.candidates
        self._problem.meter.spend(len(centres) * len(sites) * _PAIR_WORK + sites.size / 100)
        chosen = nearest_by_product(centres, sites)
        for slot, centre in enumerate(centres):
            if chosen[slot] in chosen[:slot]:
                squares = kit.nearest_squared(sites, centre[None])
                squares[chosen] = np.inf
                chosen[slot] = squares.argmin()
        return chosen

    def breathed(self, centres: Points, end: float, rng: np.random.Generator) -> Points:
        """With some centres moved from where they are missed least to where they are needed."""
        count, moved = len(centres), 1 + rng.integers(1 + int(_BREATH * len(centres)))
        costs = np.cumsum(self._costs(centres, self._ranks(centres)))
        added = self._nodes[np.searchsorted(costs, costs[-1] * rng.random(moved))]
        _, centres = self.settled(np.vstack([centres, added]), end)
        owners, seconds = self._ranks(centres), self._ranks(centres, second=True)
        rises = self._costs(centres, seconds) - self._costs(centres, owners)
        missed = np.bincount(owners, rises, len(centres))[: len(centres)]
        leaving = []
        for _ in range(len(centres) - count):
            leaving.append(int(missed.argmin()))
            heirs = seconds[owners == leaving[-1]]  # the next to leave must not be one of these
            heir = np.bincount(heirs[heirs < len(centres)], minlength=1).argmax()
            missed[heir] = max(missed[heir], missed.max(where=missed < np.inf, initial=0))
            missed[leaving[-1]] = np.inf
        return np.delete(centres, leaving, axis=0)


def lloyd(
    problem: Problem, nodes: Points, weights: Vector, start: kit.Indices, work: float, seed: int
) -> Iterator[kit.Indices]:
    """The sites nearest to the best centres that `work` finds. A later call goes on from those."""
    make = partial(_Clustering, problem, nodes, weights)
    targets = problem.memo(("clustering", problem.meter), make)  # each chain has its own meter
    end, rng = problem.meter.used + work, np.random.default_rng(seed)
    first = problem.candidates[start] - targets.origin
    least, best = targets.settled(first if targets.best is None else targets.best, end)
    failures = 0
    while problem.meter.used < end and failures < len(start):
        cost, centres = targets.settled(targets.breathed(best, end, rng), end)
        least, best, failures = (cost, centres, 0) if cost < least else (least, best, failures + 1)
    targets.best = best
    yield targets.on_sites(best)

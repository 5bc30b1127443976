"""The p-median problem on a table: a Lagrangian ascent that proves a bound and suggests designs.

At good prices, the candidates that gain most are nearly the best design, and swaps finish it.
Each price has a limit, which rises if it is met. Only the pairs below it enter the ascent.
"""

import math
from collections.abc import Callable, Iterator
from itertools import islice

import numpy as np

from pointsmith import Problem, Vector, kit
from pointsmith_plugins.criteria.covering.interchange import interchanged
from pointsmith_plugins.criteria.covering.median_bound import ARGUMENT, Lagrangian, paces_of, steps
from pointsmith_plugins.criteria.covering.service import Service
from pointsmith_plugins.criteria.proofs import certificates

# A price may reach this multiple of the cost from the second nearest point, or of the last price.
_ROOM = 1.5
# With no more pairs than this, a step costs little more with all of them.
_FEW_PAIRS = 10_000
# The steps before the first design is taken from the prices. They grow by the second number.
_FIRST_STRIDE, _GROWTH = 40, 1.2
# Within this share of the design's cost, the bound ends the search.
_CLOSED = 1e-6
# That a candidate was taken fades by this factor with each step, as the ascent's direction does.
_MEMORY = 0.9


class _Watched(Lagrangian):
    """It keeps its best duals, and how often each candidate has been taken of late."""

    best, duals = -math.inf, np.zeros(0)
    taken: Vector | float = 0.0

    def __call__(self, duals: Vector) -> tuple[float, Vector]:
        limit, subgradient = super().__call__(duals)
        if limit > self.best:
            self.best, self.duals = limit, duals
        counts = np.bincount(self.chosen, minlength=self.size)
        self.taken = np.asarray(_MEMORY * self.taken + counts, np.float64)
        return limit, subgradient


class MedianSearch:
    """For the sum of the costs of `count` points. `best` is a design, or nearly one."""

    def __init__(self, problem: Problem, costs: Service, count: int, best: kit.Indices) -> None:
        self._problem, self._costs = problem, costs
        self._choices = certificates.RelaxedChoices.of(problem, count, fewer=True)
        self.best, self.cost = best, float(costs.first(best).sum())
        #: No admissible design costs less.
        self.least = float(costs.floors.sum())
        self.argument = "the value with every site chosen"
        #: The targets' prices, and then the rules' multipliers.
        self.duals = np.append(costs.first(best), np.zeros(len(self._choices.limits)))
        self.is_over = False
        self._is_whole = not ((costs.table.data % 1).any() or (costs.ceilings % 1).any())

    @property
    def is_closed(self) -> bool:
        return self.least >= self.cost * (1 - _CLOSED)

    def bound(self, value_of: Callable[[float], float]) -> kit.Bound:
        return kit.Bound(value_of(min(self.least, self.cost)), self.argument)

    def run(self, work: float, improves: bool) -> Iterator[kit.Indices]:
        """Raise `least`. If it `improves`, it gives ever better designs too."""
        meter = self._problem.meter
        end, stride = meter.used + work, float(_FIRST_STRIDE)
        if improves and not self.is_closed and self._improved(self.best, end):
            yield self.best
        while not (self.is_closed or self.is_over) and meter.used < end:
            lagrangian, ascent, limits = self._ascent()
            unit, is_stale = self.cost / len(limits), False
            while not (is_stale or self.is_over or self.is_closed) and meter.used < end:
                count = math.ceil(min(stride, (end - meter.used) / lagrangian.work))
                self.is_over, stride = len(list(islice(ascent, count))) < count, stride * _GROWTH
                self.duals = lagrangian.duals * unit
                self._prove(lagrangian.best * unit)
                is_held = (lagrangian.duals[: len(limits)] >= limits / unit) & (
                    limits < self._costs.ceilings
                )
                is_stale = bool(is_held.any())
                if improves and not self.is_closed and self._suggested(lagrangian, end):
                    is_stale = True
                    yield self.best
                self.is_over &= not is_stale

    def _ascent(self) -> tuple[_Watched, Iterator[float], Vector]:
        """From the present duals, in units of the mean cost. The limits are in plain units."""
        problem, costs, size = self._problem, self._costs, len(self._costs.ceilings)
        weights, unit = costs.weights / costs.weights.mean(), self.cost / size
        problem.meter.spend(costs.work(costs.table.shape[1]))
        if costs.table.nnz > _FEW_PAIRS:
            wanted = np.maximum(costs.served(self.best).second, self.duals[:size])
            costs = costs.below(_ROOM * np.maximum(wanted, unit * weights))
        lagrangian = _Watched(costs.with_data(costs.table.data / unit), self._choices)
        paces = paces_of(weights, len(self.best), self._choices)
        ascent = steps(problem, lagrangian, self.duals / unit, costs.ceilings / unit, paces)
        return lagrangian, ascent, costs.ceilings

    def _prove(self, least: float) -> None:
        least = math.ceil(least) if self._is_whole else least
        if least > self.least:
            self.least, self.argument = least, self._choices.named(self._problem, ARGUMENT)

    def _suggested(self, lagrangian: _Watched, end: float) -> bool:
        """Whether the candidates that the ascent takes most often lead to a better design."""
        problem, count = self._problem, len(self.best)
        merits = np.asarray(lagrangian.taken) + 1e-9 * np.bincount(self.best, None, lagrangian.size)
        if not problem.constraints.given:
            return self._improved(np.argsort(-merits, kind="stable")[:count], end)
        ledger = problem.ledger(count)
        problem.meter.spend(count * (50 + lagrangian.size / 100))
        while len(ledger.chosen) < count and (allowed := ledger.allowed()).any():
            ledger.add(int(np.where(allowed, merits, -1).argmax()))
        return len(ledger.chosen) == count and self._improved(np.array(ledger.chosen), end)

    def _improved(self, start: kit.Indices, end: float) -> bool:
        chosen = interchanged(self._problem, self._costs, start, end)
        cost = float(self._costs.first(chosen).sum())
        if cost >= self.cost or len(chosen) < len(self.best):
            return False
        self.best, self.cost = chosen, cost
        return True


def _resumed(problem: Problem, costs: Service, count: int, start: kit.Indices) -> MedianSearch:
    """With what the last search on these costs has learnt. Each chain has its own copy of that."""
    kept: dict[tuple[Service, int], MedianSearch] = problem.memo("median searches", dict)
    search, last = MedianSearch(problem, costs, count, start), kept.get((costs, count))
    if last is not None:
        search.duals, search.least, search.argument = last.duals, last.least, last.argument
        search.is_over = last.is_over
    kept[costs, count] = search
    return search


def improved(
    problem: Problem,
    costs: Service,
    start: kit.Indices,
    work: float,
    value_of: Callable[[float], float] | None,
) -> Iterator[kit.Indices]:
    """A criterion's `search`. With the value of a sum of costs, it leaves its bound on record."""
    search = _resumed(problem, costs, len(start), start)
    yield from search.run(work, improves=True)
    if value_of is not None and len(start) == problem.n:
        # A bound on penalties would end the search before it had lowered the distances.
        is_finite = math.isfinite(value_of(search.cost))
        problem.record.bound = search.bound(value_of) if is_finite else problem.record.bound


def limit(
    problem: Problem, costs: Service, count: int, value_of: Callable[[float], float]
) -> kit.Bound:
    """A criterion's `bound`."""
    best = problem.record.best
    if best is None or best.indices is None or not problem.record.searched:
        return kit.Bound(value_of(float(costs.floors.sum())), "the value with every site chosen")
    search = _resumed(problem, costs, count, np.asarray(best.indices))
    with certificates.until_stopped(problem):
        list(search.run(certificates.allowed_work(problem), improves=False))
    return search.bound(value_of)

"""The p-median problem on a table: a Lagrangian ascent that proves a bound and suggests designs.

At good prices, the candidates that gain most are nearly the best design, and swaps finish it.
Each price has a limit, which rises if it is met. Only the pairs below it enter the ascent.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property
from itertools import islice

import numpy as np

from pointsmith import Matrix, Problem, Vector, kit
from pointsmith_plugins.criteria.covering import every_set
from pointsmith_plugins.criteria.covering.interchange import interchanged
from pointsmith_plugins.criteria.covering.median_bound import ARGUMENT, Lagrangian, paces_of, steps
from pointsmith_plugins.criteria.covering.median_tree import Node, NodeChoices, Tree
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
# The ascent has stalled if a stride closes less than this share of the gap.
_STALLED = 0.02
# A tree follows if the gap is within this share of the cost, and a step has at most so many pairs.
_TREE_GAP, _TREE_PAIRS = 0.05, 50_000
# The steps of a node, and the most nodes, after which annealing makes better use of the work.
_NODE_STEPS, _MOST_NODES = 60, 200
_TREE_ARGUMENT = "branch and bound on the Lagrangian dual of the p-median problem"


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
        self.tree: Tree | None = None

    @cached_property
    def _is_whole(self) -> bool:
        return not ((self._costs.table.data % 1).any() or (self._costs.ceilings % 1).any())

    @property
    def is_closed(self) -> bool:
        return self.least >= self.cost * (1 - _CLOSED)

    def bound(self, value_of: Callable[[float], float]) -> kit.Bound:
        return kit.Bound(value_of(min(self.least, self.cost)), self.argument)

    def run(self, work: float, improves: bool) -> Iterator[kit.Indices]:
        """Raise `least`. If it `improves`, it gives ever better designs too."""
        meter = self._problem.meter
        end = meter.used + work
        if improves and not self.is_closed and self._improved(self.best, end):
            yield self.best
        yield from self._ascend(end, improves)
        tree = self.tree
        while tree and tree.waiting and not self.is_closed and meter.used < end:
            if improves and tree.explored >= _MOST_NODES:
                return
            if self._explore(tree, end, improves):
                yield self.best
            self._prove(tree.least, _TREE_ARGUMENT)

    def _ascend(self, end: float, improves: bool) -> Iterator[kit.Indices]:
        meter, stride = self._problem.meter, float(_FIRST_STRIDE)
        while not (self.is_closed or self.is_over) and meter.used < end:
            near, is_stale = self._near(), False
            lagrangian, ascent, unit = self._ascent(near, self._choices, self.duals)
            is_limited = near.ceilings < self._costs.ceilings
            while not (is_stale or self.is_over or self.is_closed) and meter.used < end:
                count = math.ceil(min(stride, (end - meter.used) / lagrangian.work))
                before, stride = lagrangian.best * unit, stride * _GROWTH
                self.is_over = len(list(islice(ascent, count))) < count
                self.duals = lagrangian.duals * unit
                self._prove(lagrangian.best * unit, ARGUMENT)
                is_met = lagrangian.duals[: len(is_limited)] >= near.ceilings / unit
                is_stale = bool((is_met & is_limited).any())
                if improves and not self.is_closed and self._suggested(lagrangian, end):
                    is_stale = True
                    yield self.best
                gap = self.cost - self.least
                is_stalled = lagrangian.best * unit - before < _STALLED * gap
                is_small = near.table.nnz <= _TREE_PAIRS and not self._choices.repeats
                self.is_over &= not is_stale
                if is_small and gap < _TREE_GAP * self.cost and (is_stalled or self.is_over):
                    self.tree, self.is_over = Tree([Node(self.least, (), (), self.duals)]), True

    def _near(self) -> Service:
        """The costs with a limit on each price."""
        costs, size = self._costs, len(self._costs.ceilings)
        self._problem.meter.spend(costs.work(costs.table.shape[1]))
        if costs.table.nnz <= _FEW_PAIRS:
            return costs
        wanted = np.maximum(costs.served(self.best).second, self.duals[:size])
        usual = self.cost * costs.weights / costs.weights.sum()
        return costs.below(_ROOM * np.maximum(wanted, usual))

    @cached_property
    def _of_tree(self) -> Service:
        return self._near()

    def _ascent(
        self, near: Service, choices: certificates.RelaxedChoices, duals: Vector
    ) -> tuple[_Watched, Iterator[float], float]:
        """The function and its steps from these duals, and their unit, which is the mean cost."""
        unit, size = self.cost / len(near.ceilings), len(near.ceilings)
        lagrangian = _Watched(near.with_data(near.table.data / unit), choices)
        paces = paces_of(near.weights / near.weights.mean(), len(self.best), choices)
        # A price above its limit would gain from pairs that are left out.
        start = np.append(np.minimum(duals[:size], near.ceilings), duals[size:]) / unit
        ascent = steps(self._problem, lagrangian, start, near.ceilings / unit, paces)
        return lagrangian, ascent, unit

    def _explore(self, tree: Tree, end: float, improves: bool) -> bool:
        """Drop or split the first node. Says whether that has led to a better design."""
        node, choices, size = tree.waiting[0], self._choices, self._costs.table.shape[1]
        if len(node.taken) == choices.count or len(node.taken) + len(node.barred) == size:
            return self._close_leaf(tree, end, improves)
        own = NodeChoices(**vars(choices), node=node)
        lagrangian, ascent, unit = self._ascent(self._of_tree, own, node.duals)
        for limit in islice(ascent, _NODE_STEPS):
            if self._rounded(limit * unit) >= self.cost * (1 - _CLOSED):
                tree.drop(self._rounded(limit * unit))
                return False
        least = max(self._rounded(lagrangian.best * unit), node.least)
        tree.split(least, lagrangian.duals * unit, (1 - _MEMORY) * np.asarray(lagrangian.taken))
        return improves and self._suggested(lagrangian, end)

    def _close_leaf(self, tree: Tree, end: float, improves: bool) -> bool:
        rules, chosen = self._problem.constraints, np.array(tree.waiting[0].taken, np.intp)
        is_whole = len(chosen) >= (1 if rules.allow_fewer else self._choices.count)
        is_admitted = is_whole and rules.met_by(chosen)
        tree.drop(float(self._costs.first(chosen).sum()) if is_admitted else math.inf)
        return improves and is_admitted and self._improved(chosen, end)

    def _rounded(self, least: float) -> float:
        return math.ceil(least) if self._is_whole and math.isfinite(least) else least

    def _prove(self, least: float, argument: str) -> None:
        if (least := self._rounded(least)) > self.least:
            self.least, self.argument = least, self._choices.named(self._problem, argument)

    def _suggested(self, lagrangian: _Watched, end: float) -> bool:
        """Whether the candidates that the ascent takes most often lead to a better design."""
        problem, count = self._problem, len(self.best)
        merits = np.asarray(lagrangian.taken) + 1e-9 * np.bincount(self.best, None, lagrangian.size)
        if not problem.constraints.given and count <= lagrangian.size:
            return self._improved(np.argsort(-merits, kind="stable")[:count], end)
        least = problem.constraints.fewest if problem.constraints.allow_fewer else count
        ledger, count = problem.ledger(least), self._choices.count
        problem.meter.spend(count * (50 + lagrangian.size / 100))
        while len(ledger.chosen) < count and (allowed := ledger.allowed()).any():
            ledger.add(int(np.where(allowed, merits, -1).argmax()))
        is_complete = len(ledger.chosen) >= max(least, 1) and problem.constraints.met_by(
            ledger.chosen
        )
        return is_complete and self._improved(np.array(ledger.chosen), end)

    def _improved(self, start: kit.Indices, end: float) -> bool:
        chosen = interchanged(self._problem, self._costs, start, end)
        cost = float(self._costs.first(chosen).sum())
        if cost >= self.cost:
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
        search.tree = last.tree and replace(last.tree, waiting=list(last.tree.waiting))
    kept[costs, count] = search
    return search


def _sums(costs: Matrix) -> Vector:
    return np.asarray(costs.sum(1))


def improved(
    problem: Problem,
    costs: Service,
    start: kit.Indices,
    work: float,
    value_of: Callable[[float], float] | None,
) -> Iterator[kit.Indices]:
    """A criterion's `search`. With the value of a sum of costs, it leaves its bound on record."""
    count = problem.n if problem.constraints.allow_fewer else len(start)
    search = _resumed(problem, costs, count, start)
    tried = None if search.is_closed else every_set.best_set(problem, costs, count, _sums)
    if tried is not None:
        search.best, search.cost = tried
        search.least, search.argument = search.cost, every_set.ARGUMENT
        yield search.best
    yield from search.run(work, improves=True)
    if value_of is not None and count == problem.n:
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

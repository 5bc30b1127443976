"""The covering radius of finite targets, as a series of set cover problems.

At a trial radius, a candidate covers the targets within it. Swaps look for a cover of a working
set, which then takes in targets that the cover misses. If they find none, the dual may prove that
there is none, and so the search that finds the best design often proves it too.
"""

import math

import numpy as np

from pointsmith import Problem, kit
from pointsmith_plugins.criteria.covering import costs, reach
from pointsmith_plugins.criteria.covering.cover_bound import ARGUMENT, TREE_ARGUMENT, CoverDual
from pointsmith_plugins.criteria.covering.cover_tree import CoverTree
from pointsmith_plugins.criteria.covering.dominance import Reduced
from pointsmith_plugins.criteria.covering.set_cover_swaps import Reach, swap_until_covered
from pointsmith_plugins.criteria.covering.working_set import WorkingSet
from pointsmith_plugins.criteria.proofs import certificates
from pointsmith_plugins.criteria.proofs.tightening import Tightening

# With more pairs of a target and a candidate in reach, the tables are too large and swaps too slow.
_MOST_PAIRS = 5e6
# Beyond this, a search's work would go on filling the working set, where annealing gains at once.
_MOST_DECIDING_PAIRS = 1.5e6
# The dual is tried once swaps have failed for as long as this many of its steps take.
_DUAL_STEPS = 200


class ShrinkingCovers(Tightening):
    """Sets of as many candidates as `start`, each with a smaller radius than the last."""

    def __init__(self, problem: Problem, start: kit.Indices) -> None:
        self._working = WorkingSet(problem, math.inf, _MOST_PAIRS)
        super().__init__(problem, start)
        self.least, self.argument = 0.0, ARGUMENT
        if problem.distances is None:
            self.is_over = self._working.deciding_pairs(self.loss) > _MOST_DECIDING_PAIRS
        #: Swaps know no budget, so the tree alone looks for covers then.
        self._is_priced = problem.constraints.costs is not None
        self._dual = CoverDual(self._working, problem.n if self._is_priced else len(start))
        self._chosen = start
        # Targets that were hard to cover at one radius are so at the next, and keep their weight.
        self._weights = np.ones(self._working.size, np.int64)
        #: The set cover in hand, its radius, and the work of swaps before its dual is tried.
        self._table: Reduced | None = None
        self._reach: Reach
        self._tree: CoverTree | None = None
        self._radius, self._dual_after = math.nan, 0.0

    def loss_of(self, chosen: kit.Indices) -> float:
        return float(self._working.gaps(self.problem.candidates[chosen]).max())

    def adopt(self, chosen: kit.Indices, loss: float) -> None:
        super().adopt(chosen, loss)
        self._chosen = chosen

    def attempt(
        self, limit: float, work: float, rng: np.random.Generator
    ) -> tuple[kit.Indices, float] | None:
        working = self._working
        working.reach = self.loss
        if self._table is None or self._radius != limit:
            self._table, self._radius = working.covers(limit, self._dual.alike), limit
            if self._table is None:
                return self._refuted(limit)
            self._reach, self._tree = Reach.of(self._table.covers), None
            self._dual_after = _DUAL_STEPS * certificates.step_work(self._table.covers)
        if self._is_priced and not len(self._table.rows):
            chosen = self._chosen
        elif not self._is_priced and self._swap(self._table, work, rng):
            chosen = self._distinct()
        elif argument := self._refutation(self._table, work):
            return self._refuted(limit, argument)
        elif (cover := self._from_tree(self._table)) is not None:
            chosen = self._chosen = cover
        else:
            return None
        gaps = working.gaps(self.problem.candidates[chosen], limit)
        if gaps.max() < limit:
            return chosen, self.loss_of(chosen)
        self._table, self.is_over = None, not working.add_worst(gaps, limit)
        return chosen, float(gaps.max())

    def _refutation(self, table: Reduced, work: float) -> str | None:
        """What proves that there is no cover, once the dual is due and then by the tree."""
        self._dual_after -= work
        if self._dual_after <= 0 or (self._is_priced and self._dual_after < math.inf):
            self._dual_after = math.inf
            most = certificates.LEAST_STEPS * certificates.step_work(table.covers)
            if self._dual.refutes(table, most):
                return ARGUMENT
            self._tree = self._dual.tree(table)
            return None
        return TREE_ARGUMENT if self._tree and self._tree.refutes(work) else None

    def _from_tree(self, table: Reduced) -> kit.Indices | None:
        """The tree's cover with as many more points as may be, if it keeps the constraints."""
        problem, rules, tree = self.problem, self.problem.constraints, self._tree
        if tree is None or tree.cover is None:
            self.is_over = self._is_priced and tree is None
            return None
        self._tree = None
        ledger = problem.ledger(rules.fewest if self._is_priced else len(self.best))
        for index in table.columns[tree.cover].tolist():
            ledger.add(index)
        order = np.concatenate([self.best, np.arange(problem.blocks.size)])
        while len(ledger.chosen) < self._dual.choices.count and (open_ := ledger.allowed()).any():
            ledger.add(int(order[open_[order].argmax()]))
        is_whole = len(ledger.chosen) >= ledger.target and rules.met_by(ledger.chosen)
        return np.array(ledger.chosen) if is_whole else None

    def _distinct(self) -> kit.Indices:
        """Two points may share a stand-in. One then goes to a spare candidate of its group."""
        groups, kept = self._dual.alike.kinds, np.unique(self._chosen)
        lost = np.delete(self._chosen, np.unique(self._chosen, return_index=True)[1])
        spare = np.concatenate(
            [np.unique(self.best), np.setdiff1d(np.arange(len(groups)), self.best)]
        )
        spare, filling = spare[~np.isin(spare, kept)], np.full(len(lost), -1)
        for group in np.unique(groups[lost]):
            places, own = np.flatnonzero(groups[lost] == group), spare[groups[spare] == group]
            filling[places[: len(own)]] = own[: len(places)]
        return np.append(kept, filling[filling >= 0])

    def _refuted(self, limit: float, argument: str = ARGUMENT) -> tuple[kit.Indices, float]:
        self.least, self.argument = self._working.least_from(limit), argument
        return self.best, self.loss

    def _swap(self, table: Reduced, work: float, rng: np.random.Generator) -> bool:
        """Go on with the swaps, and say whether they have covered the table's targets."""
        if not len(table.rows):
            return True
        chosen, weights = table.stand_ins[self._chosen], self._weights[table.rows]
        quotas = self.problem.constraints.quotas
        limits = ([0], [len(chosen)]) if quotas is None else (quotas.least, quotas.most)
        least, most = (np.minimum(limit, len(chosen)).astype(np.int64) for limit in limits)
        groups, limit = self._dual.alike.kinds[table.columns], int(work * costs.COUNTERS_PER_UNIT)
        uncovered, counters = swap_until_covered(
            self._reach, chosen, weights, groups, least, most, limit, rng
        )
        self.problem.meter.spend(costs.swapping(counters, table.covers.nnz))
        self._chosen, self._weights[table.rows] = table.columns[chosen], weights
        return bool(uncovered == 0)


def reaching_all(
    problem: Problem, start: kit.Indices, work: float, seed: int
) -> kit.Indices | None:
    """On a table, if `start` misses a target: a design that misses none, if one is found."""
    if np.isfinite(reach.lengths(problem).first(start)).all():
        return None
    return next(ShrinkingCovers.resumed(problem, start).run(work, seed), None)

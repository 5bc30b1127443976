"""The covering radius as a question of set cover: can the points reach every target?

Few targets decide the answer. A program has only those that an earlier solution missed, less the
rows and columns that others make needless. If no design reaches those, none reaches all.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from pointsmith import Matrix, Points, Problem, Selection, Vector, kit
from pointsmith_plugins.criteria.proofs.choices import Choices, Inequalities, needless, refuse_large
from pointsmith_plugins.criteria.proofs.thresholds import ANY_GAP, Question
from pointsmith_plugins.geometry.distances import between, to_existing

# A target with less cover than this is missed. Engines keep a row to 1e-6 or better.
_COVERED = 1 - 1e-3
# A round adds up to this many missed targets for each point, and this many more.
_ADDED_PER_POINT, _LEAST_ADDED = 3, 30
# A missed target waits for a later round if it is within this share of the radius of an added one.
_APART = 0.5
# Up to this many pairs of a target and a candidate, one integer program with every target is
# cheaper than several with some.
_MOST_PAIRS_AT_ONCE = 4_000_000
# A linear question is given up if this many more rounds like the last would not pass n points.
_ROUNDS_AHEAD = 4
# A fractional cover needs more than n points only if it is above n by this much.
_ROUNDING = 1e-4
# Comparing all pairs of more rows or columns than this takes longer than it saves.
_MOST_COMPARED = 5000


class Covering(Question):
    """Whether some design has every target nearer than a radius."""

    argument = "integer programs of set cover"

    def __init__(self, problem: Problem, best: Selection) -> None:
        super().__init__(Choices.up_to_n(problem))
        if self.choices.is_free:
            # Engines find the smallest cover far faster than they rule out one of a given size.
            self.choices.leave_uncounted()
        targets = problem.targets
        self._sites = targets.sites.points
        ones = np.ones(len(self._sites))
        self._importance = ones if targets.importance is None else targets.importance
        self._served = self._importance * to_existing(problem, self._sites)
        #: The targets that the programs have, and their weighted distances to the candidates.
        self._active = np.zeros(0, np.intp)
        self._table = np.zeros((0, self.choices.size))
        gaps = np.minimum(self._distances(slice(None), best.points).min(1), self._served)
        self._add(np.argsort(-gaps, kind="stable"), float(gaps.max()))

    def _distances(self, targets: kit.Indices | slice, points: Points) -> Matrix:
        plain = between(self.problem, self._sites[targets], points)
        return np.asarray(self._importance[targets, None] * plain)

    def _add(self, missed: kit.Indices, radius: float) -> None:
        """Take in some of these targets, from the first on, that are not close to each other."""
        added: list[int] = []
        while len(missed) and len(added) < _ADDED_PER_POINT * self.problem.n + _LEAST_ADDED:
            added.append(int(missed[0]))
            apart = self._distances(missed[1:], self._sites[missed[:1]])[:, 0]
            missed = missed[1:][apart > _APART * radius]
        self._take(np.array(added))

    def _take(self, targets: kit.Indices) -> None:
        refuse_large(len(self._active) + len(targets), self.choices.size)
        self._active = np.concatenate([self._active, targets])
        rows = self._distances(targets, self.problem.candidates)
        self._table = np.vstack([self._table, rows])

    def least_from(self, limit: float) -> float:
        """The radius over the programs' targets is one of their distances."""
        served = self._served[self._active]
        limit = max(limit, np.minimum(self._table.min(1), served).max())
        least = self._table.min(where=self._table >= limit, initial=np.inf)
        return float(min(least, served.min(where=served >= limit, initial=np.inf)))

    def counts(self, limit: float, whole: bool) -> Vector | None:
        is_small = len(self._sites) * self.choices.size <= _MOST_PAIRS_AT_ONCE
        if whole and is_small and len(self._active) < len(self._sites):
            self._take(np.setdiff1d(np.arange(len(self._sites)), self._active))
        before = 0.0
        while True:
            covers = self._table[self._served[self._active] >= limit] < limit
            if not covers.any(1).all():
                return None
            columns = np.arange(self.choices.size)
            if len(covers):
                covers, columns = self._reduced(covers, columns)
            rows = Inequalities(sparse.csr_array(covers), least=1.0)
            cost = np.ones(len(columns))
            n = self.problem.n
            gap = 1 / (2 * n + 2) if self.choices.is_free else ANY_GAP  # under half a point
            found = self.choices.solve(cost, rows, columns, whole, gap)
            if found.bound is not None and found.bound > n + _ROUNDING:
                return None
            if found.x is not None and found.x.sum() > n + _ROUNDING:
                self.answer(replace(found, x=None))
                return None
            counts = self.answer(found)
            if counts is None:
                return None
            missed = self._missed(counts, limit)
            is_hopeless = counts.sum() + _ROUNDS_AHEAD * abs(counts.sum() - before) < n
            if not len(missed) or (is_hopeless and not whole):
                return counts
            before = float(counts.sum())
            self._add(missed, limit)

    def _missed(self, counts: Vector, limit: float) -> kit.Indices:
        """The targets that lack cover, the least covered and then the farthest first."""
        taken = np.flatnonzero(counts > 0)
        points = self.problem.candidates[taken]

        def work(part: slice) -> Matrix:
            distances = self._distances(part, points)
            return np.column_stack([(distances < limit) @ counts[taken], distances.min(1)])

        cover, gaps = np.vstack(kit.in_chunks(work, len(self._sites), len(taken))).T
        missed = np.flatnonzero((cover < _COVERED) & (self._served >= limit))
        return np.asarray(missed[np.lexsort((-gaps[missed], cover[missed]))])

    def _reduced(self, covers: kit.Mask, columns: kit.Indices) -> tuple[kit.Mask, kit.Indices]:
        """Without the targets that are covered whenever another is.

        If any candidate may stand in for another, also without those that cover less than another.
        """
        while True:
            self.problem.meter.check()
            before = covers.shape
            if self.choices.is_free:
                packed = np.ascontiguousarray(np.packbits(covers, axis=0).T)
                keys = packed.view(f"V{packed.shape[1]}").ravel()
                kept = np.sort(np.unique(keys, return_index=True)[1])
                if len(kept) <= _MOST_COMPARED:
                    kept = kept[~needless(covers[:, kept].T, keep_small=False)]
                covers, columns = covers[:, kept], columns[kept]
            if len(covers) <= _MOST_COMPARED:
                covers = covers[~needless(covers, keep_small=True)]
            if covers.shape == before:
                return covers, columns

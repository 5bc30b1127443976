"""A limit on the covering radius of finite targets, from the dual of the set cover.

Give each target a weight. If no admissible choice of candidates has all that weight nearer than
r, even when a target counts once for each of them, the radius is at least r. Only the targets of a
working set get a weight. Where a cover in fractions exists, the set takes in those that it misses.
"""

import math
from dataclasses import replace

import numpy as np

from pointsmith import Problem, kit
from pointsmith_plugins.criteria.covering.cover_tree import MOST_CELLS, CoverTree
from pointsmith_plugins.criteria.covering.dominance import Likeness, Reduced
from pointsmith_plugins.criteria.covering.service import Service, kept
from pointsmith_plugins.criteria.covering.working_set import WorkingSet
from pointsmith_plugins.criteria.proofs import certificates
from pointsmith_plugins.criteria.proofs.certificates import MARGIN, RESOLUTION

ARGUMENT = "the dual of the set cover"
# Two ways to compute one distance differ by less than this share of it.
_ROUNDING = 1e-12
# The pairs are listed once and then reduced, so they may outnumber a matrix's entries so often.
_PAIRS_PER_ENTRY = 3
# One tree may take this share of the work that is left.
_TREE_SHARE = 0.4
# The halvings of a limit that needs no iteration.
_HALVINGS = 7
TREE_ARGUMENT = "branch and bound on the set cover"


class CoverDual:
    """Refutes one set cover of a working set after another, each from where the last ended."""

    def __init__(self, working: WorkingSet, count: int) -> None:
        self._problem = problem = working.problem
        # A candidate may stand in for several, and so be taken more than once.
        self.choices = replace(certificates.RelaxedChoices.of(problem, count, True), repeats=True)
        self.alike = Likeness.under_rules(problem)
        #: The last cover in fractions, and the weights of the targets and then of the rules.
        self.counts = np.zeros(problem.blocks.size)
        self._weights = np.zeros(working.size + len(self.choices.limits))
        self._rules = np.arange(working.size, len(self._weights))

    def refutes(self, table: Reduced, work: float) -> bool:
        """Whether it proves, within `work`, that no admissible choice covers the table."""
        rows, width = len(table.rows), len(table.columns)
        if not rows:
            return False
        choices = replace(self.choices, rules=self.choices.rules[:, table.columns])
        refuter = certificates.Refuter(self._problem, choices, rows, sign=1, work=work)
        lines = np.concatenate([table.rows, self._rules])
        refuter.x = np.bincount(table.stand_ins, self.counts, width)
        refuter.y = self._weights[lines]
        covers = table.covers.astype(np.float64)
        parts = None if len(choices.limits) else certificates.Parts.of(covers)
        is_refuted = refuter.refutes(covers, np.ones(rows), np.ones(width, bool), parts)
        self.counts[:] = 0.0
        self.counts[table.columns], self._weights[lines] = refuter.x, refuter.y
        return is_refuted

    def tree(self, table: Reduced) -> CoverTree | None:
        """From where `refutes` has failed. Only a table of distances has one.

        Its covers have no geometry to keep their fractions near whole numbers, and are small.
        """
        cells = len(table.rows) * len(table.columns)
        if self._problem.distances is None or not 0 < cells <= MOST_CELLS:
            return None
        weights = self._weights[table.rows]
        return CoverTree(self._problem, table, self.choices.count, weights)


def as_bound(least: float, radius: float, argument: str) -> kit.Bound:
    """A proved radius, or that of a design if they differ by rounding alone."""
    return kit.Bound(radius if math.isclose(least, radius, rel_tol=_ROUNDING) else least, argument)


def counting_bound(radii: Service, count: int, known: kit.Bound, radius: float) -> kit.Bound:
    """For a table of any size, from weights that take one pass. It looks up to `radius`.

    A target's weight is one over the most targets that a candidate covers along with it, so no
    candidate has more than 1.
    """
    table, high = radii.table, radius
    for _ in range(_HALVINGS):
        level = (known + high) / 2
        is_needy = radii.ceilings >= level
        table = kept(table, table.data < high)
        covers = kept(table, (table.data < level) & is_needy[table.indices])
        sizes, most = np.diff(covers.indptr), np.ones(len(is_needy), covers.indptr.dtype)
        np.maximum.at(most, covers.indices, sizes.repeat(sizes))
        if (1 / most[is_needy]).sum() > count * (1 + MARGIN):
            known = kit.Bound(level, ARGUMENT)
        else:
            high = level
    return known


def cover_bound(problem: Problem, count: int, known: kit.Bound, radius: float) -> kit.Bound:
    """A better limit than the `known` one, if one is found. Some design has this `radius`.

    It climbs from the known limit, by a step that doubles after a proof and is halved otherwise.
    """
    meter = problem.meter
    end = meter.used + certificates.allowed_work(problem)
    working = WorkingSet(problem, radius, _PAIRS_PER_ENTRY * certificates.most_entries(problem))
    best = problem.record.best
    # No proof will pass `high`.
    high, step = radius, math.inf
    with certificates.until_stopped(problem):
        meter.check()
        gaps = working.gaps(problem.candidates[:0] if best is None else best.points)
        if not working.add_worst(gaps, known):
            return known
        dual = CoverDual(working, count)
        while known < high * (1 - MARGIN) and meter.used < end:
            is_near = high - known < RESOLUTION * known
            if is_near and high < radius:  # only closing the gap is still of interest
                break
            step = max(min(step, (high - known) / 2), RESOLUTION * known)
            level = min(known + step, high * (1 - MARGIN))
            table = working.covers(level, dual.alike)
            if table is None or dual.refutes(table, end - meter.used):
                argument = dual.choices.named(problem, ARGUMENT)
                known, step = as_bound(working.least_from(level), radius, argument), 2 * step
            elif working.add(working.missed(dual.counts, level), level):
                step /= 2
            elif (tree := dual.tree(table)) and tree.refutes(_TREE_SHARE * (end - meter.used)):
                known, step = as_bound(working.least_from(level), radius, TREE_ARGUMENT), 2 * step
            else:
                high = working.most_below(level)
    return known

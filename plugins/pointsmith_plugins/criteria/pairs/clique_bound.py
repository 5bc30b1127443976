"""A limit on the smallest distance in a table, from a fractional cover by cliques.

It is the argument of `packing_bound`. A table need not be a metric, so balls will not do. A set
grows from each site instead, always by the site that widens it least, and its diameter is read from
the table. The sets for one diameter are the beginnings of those for any larger one.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from pointsmith import Matrix, Problem, kit
from pointsmith_plugins.criteria.pairs import on_table
from pointsmith_plugins.criteria.pairs.packing_bound import ARGUMENT
from pointsmith_plugins.criteria.proofs import certificates

# The work of one pair of a set and a site, each time that the sets grow.
_CELL_WORK = 0.003
# The sets may take this share of the work, and must be able to grow to the second number.
_GROWING_SHARE, _LEAST_SIZE = 0.5, 8
# They grow until each is this many times as wide as the design's gap, and as large as a point's
# share of the sites.
_AMPLE = 2.0


def clique_bound(problem: Problem, count: int, gap: float) -> kit.Bound | None:
    """Some design has this `gap`."""
    size = problem.blocks.size
    steps = int(_GROWING_SHARE * certificates.allowed_work(problem) / (_CELL_WORK * size**2))
    if steps < min(_LEAST_SIZE, size):
        return None
    table, to_existing = on_table.among_candidates(problem), on_table.to_existing(problem)
    # The smallest distance of a design is one of these.
    gaps = np.unique(np.append(table, to_existing))
    levels = gaps[gaps > gap]
    if not len(levels):
        return kit.Bound(gap, "the largest distance")
    choices = replace(certificates.RelaxedChoices.of(problem, count, fewer=False), repeats=False)
    refuter, found = certificates.Refuter(problem, choices, size, sign=-1), None

    def is_too_wide(level: float) -> bool:
        open_ = to_existing >= level
        sets, places = np.nonzero((diameters < level) & open_[members])
        matrix = sparse.csr_array((np.ones(len(sets)), (sets, members[sets, places])), table.shape)
        return bool(open_.sum() < count) or refuter.refutes(matrix, np.ones(size), open_)

    with certificates.until_stopped(problem):
        members, diameters = _grown(problem, table, gap, count, min(steps, size))
        levels = levels[: int((levels <= diameters.max()).sum()) + 1]
        for level in refuter.bisect(levels[::-1], is_too_wide):
            found = kit.Bound(gaps[gaps < level].max(initial=gap), choices.named(problem, ARGUMENT))
    return found


def _grown(
    problem: Problem, table: Matrix, gap: float, count: int, most: int
) -> tuple[kit.Indices, Matrix]:
    """(sets, steps): the site that joined, and the diameter with it."""
    every = np.arange(len(table))
    members, diameters = [every], [np.zeros(len(table))]
    farthest = table.copy()
    while len(members) < most:
        if diameters[-1].min() > _AMPLE * gap and len(members) > _AMPLE * len(table) / count:
            break
        problem.meter.check()
        problem.meter.spend(_CELL_WORK * table.size)
        farthest[every, members[-1]] = np.inf
        members.append(farthest.argmin(1))
        diameters.append(np.maximum(diameters[-1], farthest[every, members[-1]]))
        np.maximum(farthest, table[members[-1]], out=farthest)
    return np.column_stack(members), np.column_stack(diameters)

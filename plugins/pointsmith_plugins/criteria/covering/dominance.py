"""A set cover without the targets and candidates that others make needless.

A target is needless if it is covered whenever another is. A candidate is needless if another of
its kind, at no higher price, covers all that it does. Of many thousands of candidates around a few
hundred targets, a few hundred are left.
"""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from pointsmith import Problem, Vector, kit
from pointsmith_plugins.criteria.covering import costs

# With no more entries than this, plain Python ends before the compiler has loaded.
_MOST_UNCOMPILED = 2000
# Another pass follows one that left less than this share of the entries.
_SHRUNK = 0.9


class Reduced(NamedTuple):
    """Its smallest cover is that of the whole table, if a candidate may be taken again."""

    covers: sparse.csr_array
    #: The rows and the columns of the whole table that it has.
    rows: kit.Indices
    columns: kit.Indices
    #: For each column of the whole table, one of these that does as much.
    stand_ins: kit.Indices


class Likeness(NamedTuple):
    """What decides which candidates may stand in for each other."""

    kinds: kit.Indices
    prices: Vector
    #: For each candidate, the cheapest of its kind.
    cheapest: kit.Indices

    @classmethod
    def of(cls, kinds: kit.Indices, prices: Vector) -> "Likeness":
        order = np.lexsort((prices, kinds))
        return cls(kinds, prices, order[np.searchsorted(kinds[order], kinds)])

    @classmethod
    def under_rules(cls, problem: Problem) -> "Likeness":
        """By the groups of the quotas and the costs of the budget."""
        rules, size = problem.constraints, problem.blocks.size
        kinds = np.zeros(size, np.intp) if rules.quotas is None else rules.quotas.groups
        return cls.of(kinds.astype(np.intp), np.zeros(size) if rules.costs is None else rules.costs)


def reduced(problem: Problem, covers: sparse.csr_array, alike: Likeness) -> Reduced:
    """`covers` has a row for each target and a column for each candidate."""
    rows, everyone = np.arange(covers.shape[0]), np.arange(covers.shape[1])
    # A candidate that covers nothing may still be wanted for a quota, if it is the cheapest.
    stand_ins = np.where(
        np.bincount(covers.indices, minlength=len(everyone)), everyone, alike.cheapest
    )
    columns = np.flatnonzero(stand_ins == everyone)
    stand_ins = (np.cumsum(stand_ins == everyone) - 1)[stand_ins]
    by_column = covers.tocsc()[:, columns]
    while True:
        problem.meter.check()
        entries = by_column.nnz
        problem.meter.spend(costs.reducing(entries, len(columns)))
        gives_way_to = _nested(
            problem, by_column.T, alike.kinds[columns], alike.prices[columns], False
        )
        is_kept = gives_way_to == np.arange(len(columns))
        stand_ins = (np.cumsum(is_kept) - 1)[gives_way_to][stand_ins]
        columns, covers = columns[is_kept], by_column[:, is_kept].tocsr()
        gives_way_to = _nested(
            problem, covers, np.zeros(len(rows), np.intp), np.zeros(len(rows)), True
        )
        is_kept = gives_way_to == np.arange(len(rows))
        rows, covers = rows[is_kept], covers[is_kept]
        if covers.nnz >= _SHRUNK * entries:
            return Reduced(covers, rows, columns, stand_ins)
        by_column = covers.tocsc()


def _nested(
    problem: Problem, sets: sparse.csr_array, kinds: kit.Indices, prices: Vector, keep_small: bool
) -> kit.Indices:
    """For each row, another to which it gives way, or else itself."""
    starts, members = sets.indptr.astype(np.intp), sets.indices.astype(np.uint32)
    sizes = np.diff(starts)
    filled = np.flatnonzero(sizes)
    leads = members[starts[filled]]
    led = filled[np.argsort(leads, kind="stable")]
    lead_starts = np.append(0, np.bincount(leads, minlength=sets.shape[1]).cumsum())
    order = np.lexsort((prices, -sizes))
    loop = _give_way if sets.nnz <= _MOST_UNCOMPILED else _compiled()
    result, holder = np.arange(len(order)), np.full(len(lead_starts), -1)
    compared = loop(
        starts, members, lead_starts, led, order, kinds, prices, keep_small, holder, result
    )
    problem.meter.spend(costs.comparing_sets(compared))
    return result


@cache
def _compiled() -> Callable[..., int]:
    return kit.compiled(_give_way, with_callees=True)


def _give_way(
    starts: kit.Indices,
    members: Any,
    lead_starts: kit.Indices,
    led: kit.Indices,
    order: kit.Indices,
    kinds: kit.Indices,
    prices: Vector,
    keep_small: bool,
    holder: kit.Indices,
    result: kit.Indices,
) -> int:
    """Each set in turn looks for its subsets, among the sets whose first member it has.

    Those of member m are led[lead_starts[m] : lead_starts[m + 1]]. The largest sets go first, and
    of equal ones the cheapest, so that a set which stands in for another never gives way itself.
    `holder` has the last set that held each member. It returns how many entries it compared.
    """
    compared = 0
    for large in order:
        if result[large] != large:
            continue
        held = members[starts[large] : starts[large + 1]]
        for member in held:
            holder[member] = large
        for member in held:
            for small in led[lead_starts[member] : lead_starts[member + 1]]:
                compared += 1
                if result[small] != small or small == large:
                    continue
                first, last = starts[small], starts[small + 1] - 1
                if last - first >= len(held) or prices[small] < prices[large]:
                    continue
                while last > first and holder[members[last]] == large:
                    last -= 1
                    compared += 1
                if last > first or kinds[small] != kinds[large]:
                    continue
                if keep_small:
                    result[large] = small
                else:
                    result[small] = large
    return compared

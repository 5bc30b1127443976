"""The best swap of the p-median problem, from one pass over the pairs that matter.

Taking candidate j for the point r saves gain[j] − loss[r] + extra[r, j], where the last term is
for the targets of r that j would serve, and is 0 for most pairs (Resende and Werneck).
"""

import numpy as np
from scipy import sparse

from pointsmith import Problem, kit
from pointsmith_plugins.criteria.covering.service import CALL_WORK, NOBODY, Served, Service, kept

# A smaller relative saving may be rounding.
_LEAST_SAVING = 1e-12
# A pass looks at this many of the best swaps for each point.
_TRIED_PER_POINT = 4


def interchanged(problem: Problem, costs: Service, start: kit.Indices, end: float) -> kit.Indices:
    """Swap until no swap saves anything, or the meter shows `end`."""
    chosen, meter, near = start.copy(), problem.meter, None
    while True:
        meter.check()
        served = costs.served(chosen)
        if near is None or (served.second > near.ceilings).any():
            limits = served.second if near is None else np.maximum(served.second, near.ceilings)
            near = costs.below(limits + np.quantile(served.second, 0.9) / 2)
            meter.spend(costs.work(costs.table.shape[1]) / 2)
        meter.spend(10 * CALL_WORK + 3 * costs.work(len(chosen)) + near.work(near.table.shape[1]))
        if not _swap(problem, near, served, chosen) or meter.used >= end:
            return chosen


def _swap(problem: Problem, near: Service, served: Served, chosen: kit.Indices) -> bool:
    """Make the best swaps that touch no target in common, and say whether there was one."""
    first, second, owner = served
    pairs = kept(near.table, near.table.data < second[near.table.indices])
    size, targets, is_owned = pairs.shape[1], pairs.indices, owner != NOBODY
    sites = np.repeat(np.arange(size), np.diff(pairs.indptr))
    # With no pairs, NumPy would give whole numbers.
    gain = np.bincount(sites, (first[targets] - pairs.data).clip(0), size).astype(np.float64)
    gain[chosen] = -np.inf
    loss = np.bincount(owner[is_owned], (second - first)[is_owned], len(chosen))
    # A target without an owner adds 0, to any slot.
    parts = second[targets] - np.maximum(pairs.data, first[targets])
    entries = parts, owner[targets].clip(0), pairs.indptr.copy()
    extra = sparse.csc_array(entries, (len(chosen), size))
    extra.sum_duplicates()
    # Besides those pairs, the best candidates may take the places of the least useful points.
    count = min(len(chosen), size)
    coming = np.repeat(np.arange(size), np.diff(extra.indptr))
    coming = np.append(coming, np.argsort(-gain, kind="stable")[:count])
    slots = np.append(extra.indices, np.argsort(loss, kind="stable")[:count])
    savings = gain[coming] - loss[slots] + np.append(extra.data, np.zeros(count))
    good = np.flatnonzero(savings > _LEAST_SAVING * first.sum())
    good = good[np.argsort(-savings[good], kind="stable")[: _TRIED_PER_POINT * len(chosen)]]

    def touched(site: int) -> kit.Indices:
        own = slice(*near.table.indptr[site : site + 2])
        reached = near.table.indices[own]
        return np.asarray(reached[near.table.data[own] <= second[reached]])

    is_touched, used = np.zeros(len(first), bool), set[int]()
    before = chosen.copy()
    problem.meter.spend(3 * len(good))
    for slot, site in zip(slots[good].tolist(), coming[good].tolist(), strict=True):
        if chosen[slot] != before[slot] or site in used:
            continue
        concerned = np.concatenate([touched(site), touched(chosen[slot])])
        if is_touched[concerned].any():
            continue
        chosen[slot] = site
        if problem.constraints.given and not problem.constraints.met_by(chosen):
            chosen[slot] = before[slot]
            continue
        is_touched[concerned] = True
        used.add(site)
    return bool(used)

"""The covering radius of a finite set, by local search on set cover. Compiled by Numba.

At a trial radius, each step swaps one centre to cover a random uncovered site, and the sites
that stay uncovered gain weight. A step touches a few thousand scattered counters, which NumPy
cannot do quickly.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from pointsmith import Points, Problem, kit

_MOST_PAIRS = 5e6
_SLICE = 100_000


def shrinking_covers(
    problem: Problem, start: kit.Indices, work: float, seed: int
) -> Iterator[kit.Indices]:
    """Sets of as many candidates as `start`, each with a smaller radius than the last."""
    sites, candidates, meter = problem.region, problem.candidates, problem.meter
    served = kit.nearest_squared(sites, problem.existing)

    def radius(chosen: kit.Indices) -> float:
        return float(
            np.minimum(kit.nearest_squared(sites, candidates[chosen]), served).max() ** 0.5
        )

    best, end, rng = radius(start), meter.used + work, np.random.default_rng(seed)
    pairs = _pairs(sites, candidates, best)
    if pairs is None:
        return
    meter.spend(pairs.nnz / 4)
    chosen, cut = start.astype(np.int64), 0.01
    while meter.used < end and best > 0:
        trial = best * (1 - cut)
        kept = (pairs.data < trial) & (served[pairs.row] >= trial**2)
        covers = sparse.csr_array((kept[kept], (pairs.row[kept], pairs.col[kept])), pairs.shape)
        meter.spend(500 + pairs.nnz / 25)
        weights = (served >= trial**2).astype(np.int64)
        by_site, by_centre = (
            (m.indptr, m.indices.astype(np.uint32)) for m in (covers, covers.tocsc())
        )
        possible, left = (np.diff(covers.indptr) >= weights).all(), 1
        patience = end if cut < 1e-6 else min(end, meter.used + work / 12)
        while possible and left and meter.used < patience:
            meter.check()
            left, spent = _search(
                *by_site, *by_centre, chosen, weights, _SLICE * 1000, rng.integers(2**31)
            )
            meter.spend(100 + spent / 1000)
        if not left:
            best = radius(chosen)
            yield chosen.astype(np.intp)
        elif cut < 1e-6:
            return
        else:
            cut = cut / 4 if cut > 2e-3 else 1e-9


def _pairs(sites: Points, candidates: Points, radius: float) -> Any:
    """The distances up to `radius`, if there are not too many."""
    tree, probes = KDTree(candidates), sites[kit.sample_rows(len(sites), 100)]
    if tree.query_ball_point(probes, radius, return_length=True).mean() * len(sites) > _MOST_PAIRS:
        return None
    return KDTree(sites).sparse_distance_matrix(tree, radius, output_type="coo_matrix")


@kit.compiled
def _search(
    starts: Any,
    servers: Any,
    begins: Any,
    served: Any,
    chosen: Any,
    weights: Any,
    limit: Any,
    seed: Any,
) -> Any:
    """Swap until all is covered or `limit` is spent. Returns the uncovered count and the cost."""
    np.random.seed(seed)  # noqa: NPY002 - Numba's own generator
    sites, centres = len(weights), len(begins) - 1
    # For each site, how many centres cover it, and their numbers' sum, which names a lone one.
    count, owner = np.zeros(sites, np.int32), np.zeros(sites, np.int64)
    # For a centre in use, the weight that only it covers; for another, the weight it would gain.
    score, moved = np.zeros(centres, np.int64), np.zeros(centres, np.int64)
    bare, slot, left, spent = np.empty(sites, np.int64), np.empty(sites, np.int64), 0, sites
    for c in chosen:
        for s in served[begins[c] : begins[c + 1]]:
            count[s] += 1
            owner[s] += c
    for s in range(sites):
        if count[s] == 1:
            score[owner[s]] += weights[s]
        elif count[s] == 0 and weights[s]:
            bare[left], slot[s], left = s, left, left + 1
            for c in servers[starts[s] : starts[s + 1]]:
                score[c] += weights[s]
    step, newest = 0, -1
    while left and spent < limit:
        step += 1
        worst = -1
        for i in range(len(chosen)):
            a, b = chosen[i], chosen[worst]
            if i != newest and (worst < 0 or (score[a], moved[a]) < (score[b], moved[b])):
                worst = i
        leaving = chosen[worst]
        moved[leaving], score[leaving] = step, 0
        for s in served[begins[leaving] : begins[leaving + 1]]:
            count[s] -= 1
            owner[s] -= leaving
            if count[s] == 1:
                score[owner[s]] += weights[s]
            elif count[s] == 0:
                bare[left], slot[s], left = s, left, left + 1
                spent += starts[s + 1] - starts[s]
                weight = weights[s]
                for c in servers[starts[s] : starts[s + 1]]:
                    score[c] += weight
        target, coming = bare[np.random.randint(left)], leaving  # noqa: NPY002
        for c in servers[starts[target] : starts[target + 1]]:
            better = (score[c], -moved[c]) > (score[coming], -moved[coming])
            if c != leaving and (coming == leaving or better):
                coming = c
        gained = score[coming]
        for s in served[begins[coming] : begins[coming + 1]]:
            if count[s] == 1:
                score[owner[s]] -= weights[s]
            elif count[s] == 0:
                left -= 1
                bare[slot[s]], slot[bare[left]] = bare[left], slot[s]
                spent += starts[s + 1] - starts[s]
                weight = weights[s]
                for c in servers[starts[s] : starts[s + 1]]:
                    score[c] -= weight
            count[s] += 1
            owner[s] += coming
        chosen[worst], score[coming], moved[coming], newest = coming, gained, step, worst
        for s in bare[:left]:
            weights[s] += 1
            spent += starts[s + 1] - starts[s]
            for c in servers[starts[s] : starts[s + 1]]:
                score[c] += 1
        spent += 200 + 2 * len(chosen) + 12 * (begins[coming + 1] - begins[coming])
    return left, spent

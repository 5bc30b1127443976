"""The covering radius of a finite set, as a series of set cover problems.

At a trial radius just below the best so far, a candidate covers the sites within that radius. If
swaps find a cover with the given number of centres, it is the new best. If not, the next trial is
closer to the best.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.spatial import KDTree

from pointsmith import Points, Problem, kit
from pointsmith_plugins.criteria.covering import costs
from pointsmith_plugins.criteria.covering.set_cover_swaps import swap_until_covered

# With more pairs of a site and a candidate in reach, the tables are too large and swaps too slow.
_MOST_PAIRS = 5e6
# Enough sites to estimate the number of pairs.
_PROBES = 100
# The work between two looks at the time limit.
_SLICE = 100_000
# A trial radius is below the best by a share, the cut. A failure shrinks the cut, and once it is
# small the last one follows, which asks for any improvement at all.
_FIRST_CUT = 0.01
_CUT_DIVISOR = 4
_SMALL_CUT = 2e-3
_LAST_CUT = 1e-9
# After a success that took less than this share of its tables' work, the cut doubles, to a limit.
_EASY_SHARE, _DEEPEST_CUT = 0.05, 0.04
# A trial is given up after this fraction of the work, except that the last cut may use it all.
_TRIALS_IN_WORK = 12
# Seeds fit in the 32 bits that Numba's generator takes.
_SEED_LIMIT = 2**31


def shrinking_covers(
    problem: Problem, start: kit.Indices, work: float, seed: int
) -> Iterator[kit.Indices]:
    """Sets of as many candidates as `start`, each with a smaller radius than the last."""
    sites, candidates, meter = problem.targets.region, problem.candidates, problem.meter
    to_existing = kit.nearest_squared(sites, problem.existing)

    def radius(chosen: kit.Indices) -> float:
        to_chosen = kit.nearest_squared(sites, candidates[chosen])
        return float(np.minimum(to_chosen, to_existing).max() ** 0.5)

    best = radius(start)
    end = meter.used + work
    rng = np.random.default_rng(seed)
    pairs = _pairs(sites, candidates, best)
    if pairs is None:
        return
    meter.spend(costs.listing_pairs(pairs.nnz))
    chosen = start.astype(np.int64)
    cut = _FIRST_CUT
    weights = np.zeros(len(sites), np.int64)
    while meter.used < end and best > 0:
        trial = best * (1 - cut)
        needed = to_existing >= trial**2
        covers = _covers(pairs, needed, trial)
        meter.spend(costs.filtering_pairs(pairs.nnz))
        began = meter.used
        is_last_cut = cut == _LAST_CUT
        give_up_at = end if is_last_cut else min(end, meter.used + work / _TRIALS_IN_WORK)
        # Sites that were hard to cover at one radius are so at the next, and keep their weight.
        weights = np.where(needed, np.maximum(weights, 1), 0)
        if _find_cover(problem, covers, weights, chosen, give_up_at, rng):
            best = radius(chosen)
            if cut >= _FIRST_CUT:
                is_easy = meter.used - began < costs.filtering_pairs(pairs.nnz) * _EASY_SHARE
                cut = min(2 * cut, _DEEPEST_CUT) if is_easy else _FIRST_CUT
            yield chosen.astype(np.intp)
        elif is_last_cut:
            return
        elif cut > _SMALL_CUT:
            cut /= _CUT_DIVISOR
        else:
            cut = _LAST_CUT


def _pairs(sites: Points, candidates: Points, radius: float) -> sparse.coo_matrix | None:
    """The distances from sites to candidates up to `radius`, if there are not too many."""
    tree = KDTree(candidates)
    probes = sites[kit.sample_rows(len(sites), _PROBES)]
    per_site = tree.query_ball_point(probes, radius, return_length=True).mean()
    if per_site * len(sites) > _MOST_PAIRS:
        return None
    return KDTree(sites).sparse_distance_matrix(tree, radius, output_type="coo_matrix")


def _covers(pairs: sparse.coo_matrix, needed: kit.Mask, radius: float) -> sparse.csr_array:
    """(sites, candidates): true where a site needs cover and a candidate is within `radius`."""
    kept = (pairs.data < radius) & needed[pairs.row]
    rows, columns = pairs.row[kept], pairs.col[kept]
    return sparse.csr_array((np.ones(len(rows), bool), (rows, columns)), pairs.shape)


def _find_cover(
    problem: Problem,
    covers: sparse.csr_array,
    weights: NDArray[np.int64],
    chosen: kit.Indices,
    give_up_at: float,
    rng: np.random.Generator,
) -> bool:
    """Change `chosen` and `weights` in place, and say whether all weight is covered in time."""
    meter = problem.meter
    if weights[np.diff(covers.indptr) == 0].any():
        return False  # a site is out of every candidate's reach
    by_centre = covers.tocsc()
    # Numba need not test unsigned indices for counting from the end, which makes swaps faster.
    centres_of = covers.indices.astype(np.uint32)
    sites_of = by_centre.indices.astype(np.uint32)
    while meter.used < give_up_at:
        meter.check()
        uncovered, counters = swap_until_covered(
            covers.indptr,
            centres_of,
            by_centre.indptr,
            sites_of,
            chosen,
            weights,
            _SLICE * costs.COUNTERS_PER_UNIT,
            rng.integers(_SEED_LIMIT),
        )
        meter.spend(costs.swapping(counters))
        if uncovered == 0:
            return True
    return False

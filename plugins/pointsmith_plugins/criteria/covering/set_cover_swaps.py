"""Local search for a set cover of a fixed size. Compiled by Numba.

Each step swaps one centre to cover a random uncovered site. The sites that stay uncovered gain
weight, which drives the search out of local optima. A step touches a few thousand scattered
counters, which NumPy cannot do quickly.
"""

import numpy as np
from numpy.typing import NDArray

from pointsmith import kit

# The work of a step besides its updates of scores, in counters: a fixed part, a part for each
# chosen centre, and a part for each site of the centre that comes in.
_STEP_COST = 200
_CENTRE_COST = 2
_SITE_COST = 12
# In place of a position in `chosen`.
_NONE = -1


@kit.compiled
def swap_until_covered(
    site_starts: NDArray[np.int32],
    centres_of: NDArray[np.uint32],
    centre_starts: NDArray[np.int32],
    sites_of: NDArray[np.uint32],
    chosen: NDArray[np.int64],
    weights: NDArray[np.int64],
    limit: int,
    seed: int,
) -> tuple[int, int]:
    """Swap until all is covered or `limit` is spent. Returns the uncovered count and the cost.

    The centres that cover site s are centres_of[site_starts[s] : site_starts[s + 1]], and the
    sites of a centre are listed likewise. A site of weight 0 needs no cover. `chosen` and
    `weights` change in place, so another call carries on from here.
    """
    np.random.seed(seed)  # noqa: NPY002 - Numba's own generator
    sites = len(weights)
    centres = len(centre_starts) - 1
    # For each site, how many centres cover it, and their numbers' sum, which names a lone one.
    count = np.zeros(sites, np.int32)
    owner = np.zeros(sites, np.int64)
    # For a centre in use, the weight that only it covers; for another, the weight it would gain.
    score = np.zeros(centres, np.int64)
    # The step at which each centre last came or left. Ties go to the one that has waited longest.
    moved = np.zeros(centres, np.int64)
    # The uncovered sites are bare[:uncovered], and site s is at bare[slot[s]].
    bare = np.empty(sites, np.int64)
    slot = np.empty(sites, np.int64)
    uncovered = 0
    spent = sites

    for c in chosen:
        for s in sites_of[centre_starts[c] : centre_starts[c + 1]]:
            count[s] += 1
            owner[s] += c
    for s in range(sites):
        if count[s] == 1:
            score[owner[s]] += weights[s]
        elif count[s] == 0 and weights[s] > 0:
            bare[uncovered] = s
            slot[s] = uncovered
            uncovered += 1
            for c in centres_of[site_starts[s] : site_starts[s + 1]]:
                score[c] += weights[s]

    step = 0
    newest = _NONE
    while uncovered > 0 and spent < limit:
        step += 1

        # The centre that would be missed least leaves, unless it has only just come.
        worst = _NONE
        for i in range(len(chosen)):
            a, b = chosen[i], chosen[worst]
            if i != newest and (worst == _NONE or (score[a], moved[a]) < (score[b], moved[b])):
                worst = i
        leaving = chosen[worst]
        moved[leaving] = step
        score[leaving] = 0
        for s in sites_of[centre_starts[leaving] : centre_starts[leaving + 1]]:
            count[s] -= 1
            owner[s] -= leaving
            if count[s] == 1:
                score[owner[s]] += weights[s]
            elif count[s] == 0:
                bare[uncovered] = s
                slot[s] = uncovered
                uncovered += 1
                spent += site_starts[s + 1] - site_starts[s]
                weight = weights[s]
                for c in centres_of[site_starts[s] : site_starts[s + 1]]:
                    score[c] += weight

        # The best centre for a random uncovered site comes. The one that left is the last resort.
        target = bare[np.random.randint(uncovered)]  # noqa: NPY002
        coming = leaving
        for c in centres_of[site_starts[target] : site_starts[target + 1]]:
            better = (score[c], -moved[c]) > (score[coming], -moved[coming])
            if c != leaving and (coming == leaving or better):
                coming = c
        gained = score[coming]
        for s in sites_of[centre_starts[coming] : centre_starts[coming + 1]]:
            if count[s] == 1:
                score[owner[s]] -= weights[s]
            elif count[s] == 0:
                uncovered -= 1
                last = bare[uncovered]  # it fills the gap that s leaves
                bare[slot[s]] = last
                slot[last] = slot[s]
                spent += site_starts[s + 1] - site_starts[s]
                weight = weights[s]
                for c in centres_of[site_starts[s] : site_starts[s + 1]]:
                    score[c] -= weight
            count[s] += 1
            owner[s] += coming
        chosen[worst] = coming
        score[coming] = gained
        moved[coming] = step
        newest = worst

        # The sites that are still uncovered become more urgent.
        for s in bare[:uncovered]:
            weights[s] += 1
            spent += site_starts[s + 1] - site_starts[s]
            for c in centres_of[site_starts[s] : site_starts[s + 1]]:
                score[c] += 1
        sites_served = centre_starts[coming + 1] - centre_starts[coming]
        spent += _STEP_COST + _CENTRE_COST * len(chosen) + _SITE_COST * sites_served
    return uncovered, spent

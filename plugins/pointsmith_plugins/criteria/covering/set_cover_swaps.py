"""Local search for a set cover of a fixed size. Compiled by Numba.

Each step draws an uncovered site, and makes the best of all swaps that cover it. A swap is judged
as a whole, since the best ones move a centre a little and keep most of its sites. When no swap
gains, the uncovered sites gain weight, which drives the search out of local optima. A step touches
thousands of scattered counters, which NumPy cannot do quickly.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from pointsmith import kit
from pointsmith_plugins.criteria.covering.service import entries_of

# The work of a step besides its updates of gains, in counters: a fixed part and, for each centre
# that might come in, a part for each chosen centre and for each of its own sites.
_STEP_COST = 400
_CENTRE_COST = 1
_SITE_COST = 2
# In place of a centre.
_NONE = -1
# Below the gain of any swap.
_WORST = -(2**62)


class Reach(NamedTuple):
    """The centres that cover site s are centres_of[site_starts[s] : site_starts[s + 1]].

    The sites of a centre are listed likewise.
    """

    site_starts: NDArray[np.int32]
    centres_of: NDArray[np.uint32]
    centre_starts: NDArray[np.int32]
    sites_of: NDArray[np.uint32]

    @classmethod
    def of(cls, covers: sparse.csr_array) -> "Reach":
        """`covers` has a row for each site and a column for each centre."""
        by_centre = covers.tocsc()
        # Numba need not test unsigned indices for counting from the end, which makes swaps faster.
        return cls(
            covers.indptr.astype(np.int32),
            covers.indices.astype(np.uint32),
            by_centre.indptr.astype(np.int32),
            by_centre.indices.astype(np.uint32),
        )


def swap_until_covered(
    reach: Reach,
    chosen: NDArray[np.int64],
    weights: NDArray[np.int64],
    groups: NDArray[np.int64],
    least: NDArray[np.int64],
    most: NDArray[np.int64],
    limit: int,
    rng: np.random.Generator,
) -> tuple[int, int]:
    """Swap until all is covered or `limit` is spent. Returns the uncovered count and the cost.

    Weights are positive. `chosen` and `weights` change in place, so another call carries on from
    here. Each centre is in one of the `groups`, and a swap keeps the count of each group from its
    `least` to its `most`.
    """
    sites, centres = len(weights), len(groups)
    entries, positions = entries_of(reach.centre_starts, chosen)
    covered = reach.sites_of[entries]
    # For each site, how many centres cover it, and the sum of their positions in `chosen`, which
    # names a lone one.
    count = np.bincount(covered, minlength=sites).astype(np.int32)
    owner = np.bincount(covered, positions, sites).astype(np.int64)
    # The uncovered sites are bare[:uncovered], and site s is at bare[slot[s]].
    bare, slot = np.argsort(count > 0, kind="stable"), np.cumsum(count == 0) - 1
    uncovered = int((count == 0).sum())
    # For each centre, the uncovered weight in its reach.
    entries, helped = entries_of(reach.site_starts, bare[:uncovered])
    helpers = reach.centres_of[entries]
    gain = np.bincount(helpers, weights[bare[helped]], centres).astype(np.int64)
    # For each position, the weight that only it covers: now, and if another centre came in.
    loss = np.bincount(owner[count == 1], weights[count == 1], len(chosen)).astype(np.int64)
    # The step at which each centre last came or left. Ties go to those that have waited longest.
    moved = np.zeros(centres, np.int64)
    quotas = groups, np.bincount(groups[chosen], minlength=len(least)), least, most
    tallies = count, owner, gain, loss, loss.copy(), moved, bare, slot
    left, spent = _compiled_swaps(reach, tallies, quotas, chosen, weights, uncovered, limit, rng)
    return left, spent


def _swaps(
    reach: Reach,
    tallies: tuple[NDArray[Any], ...],
    quotas: tuple[NDArray[np.int64], ...],
    chosen: NDArray[np.int64],
    weights: NDArray[np.int64],
    uncovered: int,
    limit: int,
    rng: np.random.Generator,
) -> tuple[int, int]:
    """The steps alone, since making arrays is slow to compile."""
    site_starts, centres_of, centre_starts, sites_of = reach
    count, owner, gain, loss, loss_then, moved, bare, slot = tallies
    groups, held, least, most = quotas
    spent = len(weights)
    step = 1
    while uncovered > 0 and spent < limit:
        step += 1
        spent += _STEP_COST

        # The best swap that covers the target. The last step's two centres stay as they are.
        target = bare[int(rng.random() * uncovered)]
        best, best_moved, coming, position = _WORST, 0, _NONE, 0
        for c in centres_of[site_starts[target] : site_starts[target + 1]]:
            if moved[c] == step - 1 or gain[c] < best:
                continue
            for i in range(len(chosen)):
                loss_then[i] = loss[i]
            reached = sites_of[centre_starts[c] : centre_starts[c + 1]]
            for s in reached:
                if count[s] == 1:
                    loss_then[owner[s]] -= weights[s]
            spent += _CENTRE_COST * len(chosen) + _SITE_COST * len(reached)
            for i in range(len(chosen)):
                change = gain[c] - loss_then[i]
                if change < best or moved[chosen[i]] == step - 1:
                    continue
                new, old = groups[c], groups[chosen[i]]
                if new != old and (held[new] >= most[new] or held[old] <= least[old]):
                    continue
                both_moved = moved[c] + moved[chosen[i]]
                if change > best or both_moved < best_moved:
                    best, best_moved, coming, position = change, both_moved, int(c), i
        if coming == _NONE:
            continue
        held[groups[coming]] += 1
        held[groups[chosen[position]]] -= 1

        for s in sites_of[centre_starts[coming] : centre_starts[coming + 1]]:
            weight = weights[s]
            if count[s] == 1:
                loss[owner[s]] -= weight
            elif count[s] == 0:
                uncovered -= 1
                last = bare[uncovered]  # it fills the gap that s leaves
                bare[slot[s]] = last
                slot[last] = slot[s]
                loss[position] += weight
                spent += site_starts[s + 1] - site_starts[s]
                for c in centres_of[site_starts[s] : site_starts[s + 1]]:
                    gain[c] -= weight
            count[s] += 1
            owner[s] += position
        leaving = chosen[position]
        for s in sites_of[centre_starts[leaving] : centre_starts[leaving + 1]]:
            weight = weights[s]
            count[s] -= 1
            owner[s] -= position
            if count[s] == 1:
                loss[owner[s]] += weight
            elif count[s] == 0:
                bare[uncovered] = s
                slot[s] = uncovered
                uncovered += 1
                loss[position] -= weight
                spent += site_starts[s + 1] - site_starts[s]
                for c in centres_of[site_starts[s] : site_starts[s + 1]]:
                    gain[c] += weight
        chosen[position] = coming
        moved[leaving] = moved[coming] = step

        if best <= 0:  # the sites that are still uncovered become more urgent
            for s in bare[:uncovered]:
                weights[s] += 1
                spent += site_starts[s + 1] - site_starts[s]
                for c in centres_of[site_starts[s] : site_starts[s + 1]]:
                    gain[c] += 1
    return uncovered, spent


_compiled_swaps = kit.compiled(_swaps, with_callees=True)

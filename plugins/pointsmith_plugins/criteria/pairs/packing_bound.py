"""A limit on the smallest distance among finite sites, from a fractional cover.

A set of diameter below d holds at most one point of a design whose gaps are all d or more. If such
sets, with weights that sum to less than n, cover every site once, there is no such design. The
sets here are balls about the sites and about the middles of pairs of them.
"""

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from pointsmith import Problem, kit
from pointsmith_plugins.criteria.proofs import certificates
from pointsmith_plugins.geometry.near import near_pairs, pairs_per_place

ARGUMENT = "a fractional cover by sets of small diameter"
# No limit is sought beyond this multiple of the design's distance, as the pairs would be many.
_WIDEST = 1.4
# More balls than this for each site slow the steps down, and hold few new sets.
_MIDDLES_PER_SITE = 10
# The sites' pairs are listed once, so they may outnumber the matrix's entries by this factor.
_PAIRS_PER_ENTRY = 3


def packing_bound(problem: Problem, count: int, known: kit.Bound, gap: float) -> kit.Bound:
    """A better limit than the `known` one, if one is found. Some design has this `gap`.

    All three are chords.
    """
    sites, entries = problem.candidates, certificates.most_entries(problem)
    tree, widest = KDTree(sites), min(float(known), _WIDEST * gap)
    radii = np.full(len(sites), widest)
    if pairs_per_place(tree, sites, radii) * len(sites) > _PAIRS_PER_ENTRY * entries:
        return known
    close = near_pairs(tree, sites, radii)
    to_existing = np.sqrt(kit.nearest_squared(sites, problem.existing))
    # The smallest distance of a better design is one of these, or is above `widest`.
    gaps = np.concatenate([close.chords, to_existing])
    gaps = gaps[(gaps > gap) & (gaps <= widest * (1 + certificates.MARGIN))]

    room = int(entries / pairs_per_place(tree, sites, radii / 2)) - len(sites)
    ends = np.flatnonzero(close.places < close.sites)
    ends = ends[kit.sample_rows(len(ends), min(max(room, 0), _MIDDLES_PER_SITE * len(sites)))]
    centres = np.vstack([sites, (sites[close.places[ends]] + sites[close.sites[ends]]) / 2])
    balls = near_pairs(tree, centres, np.full(len(centres), widest / 2))

    choices = certificates.RelaxedChoices.of(problem, count, fewer=False)
    choices = replace(choices, repeats=False)  # a repeated point has no gap at all
    refuter = certificates.Refuter(problem, choices, len(centres), sign=-1)

    def is_too_wide(level: float) -> bool:
        open_ = to_existing >= level
        if open_.sum() < count:
            return True
        inside = 2 * balls.chords < level * (1 - certificates.MARGIN)
        members = balls.matrix(inside & open_[balls.sites])
        return refuter.refutes(members, np.ones(len(centres)), open_)

    levels = certificates.distinct(gaps)
    levels = levels[levels > gap * (1 + certificates.MARGIN)]
    with certificates.until_stopped(problem):
        for level in refuter.bisect(levels[::-1], is_too_wide):
            below = gaps[gaps < level].max(initial=gap)
            known = min(known, kit.Bound(below, choices.named(problem, ARGUMENT)))
    return known

"""A limit on the covering radius of finite targets, from the dual of the set cover.

Give each target a weight. If no admissible choice of candidates has all that weight nearer than
r, even when a target counts once for each of them, the radius is at least r. Bisection over the
distances finds the largest such r. A sample of the targets gives a proof too, if a weaker one.
"""

import math

import numpy as np
from scipy.spatial import KDTree

from pointsmith import Problem, kit
from pointsmith_plugins.criteria.proofs import certificates
from pointsmith_plugins.geometry import distances
from pointsmith_plugins.geometry.near import near_pairs, pairs_per_place

_ARGUMENT = "the dual of the set cover"
# With fewer targets for each point, a sample proves no more than the simple arguments do.
_LEAST_SAMPLE_PER_POINT = 4
# Two ways to compute one distance differ by less than this share of it.
_ROUNDING = 1e-12


def cover_bound(problem: Problem, count: int, known: kit.Bound, radius: float) -> kit.Bound:
    """A better limit than the `known` one, if one is found. Some design has this `radius`."""
    targets, metric = problem.targets, problem.domain.metric
    places = targets.region if targets.importance is None else targets.sites.points
    importance = np.ones(len(places)) if targets.importance is None else targets.importance
    to_existing = importance * distances.to_existing(problem, places)
    rows = np.flatnonzero(to_existing > known)
    if not len(rows):
        return known

    tree = KDTree(problem.candidates)
    reaches, which = np.unique(radius / importance[rows], return_inverse=True)
    radii = np.array([metric.chord(reach) for reach in reaches])[which]
    affordable = certificates.most_entries(problem) / pairs_per_place(tree, places[rows], radii)
    if affordable < min(len(rows), _LEAST_SAMPLE_PER_POINT * count):
        return known
    sample = kit.sample_rows(len(rows), int(affordable))
    rows = rows[sample]
    pairs = near_pairs(tree, places[rows], radii[sample])
    lengths = importance[rows][pairs.places] * metric.length(pairs.chords)
    to_existing = to_existing[rows]

    choices = certificates.RelaxedChoices.of(problem, count, fewer=True)
    refuter = certificates.Refuter(problem, choices, len(rows), sign=1)
    everywhere = np.ones(problem.blocks.size, bool)

    def is_needed(level: float) -> bool:
        needed = to_existing >= level
        covers = pairs.matrix((lengths < level) & needed[pairs.places])
        if (needed & (np.diff(covers.indptr) == 0)).any():
            return True
        return refuter.refutes(covers, needed.astype(np.float64), everywhere)

    levels = np.concatenate([lengths, to_existing, [radius]])
    levels = certificates.distinct(levels[(levels > known) & (levels <= radius)])
    with certificates.until_stopped(problem):
        for level in refuter.bisect(levels, is_needed):
            is_met = math.isclose(level, radius, rel_tol=_ROUNDING)
            known = kit.Bound(radius if is_met else level, choices.named(problem, _ARGUMENT))
    return known

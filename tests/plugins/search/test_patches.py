"""Patches, which see only some of the targets around their points."""

import numpy as np
from scipy.spatial.distance import cdist

from pointsmith_plugins.search.annealing.anneal import swap_scorer
from pointsmith_plugins.search.annealing.parts import Patches
from support import cloud, problem_of


def test_the_targets_of_patches_grow_by_the_peaks_that_they_miss():
    sites, design = cloud(6000), np.arange(100)
    scorer = swap_scorer(problem_of(len(design), domain=sites, criterion="minimax"))

    def seen_by(part):
        return cdist(sites, part.targets.region).min(1) == 0

    def second_visit(has_peak):
        """A target that the first visit did not see, and those that the second sees."""
        patches = Patches(scorer, len(design), np.random.default_rng(0))
        slots, _, part = patches.next(design, worst_first=False)
        away = cdist(sites, sites[design[slots[:1]]])[:, 0]
        unseen = int(np.where(seen_by(part), np.inf, away).argmin())
        # With a point at every other site, the only peak is at the one that is left out.
        patches.overlooked(np.delete(sites, unseen, axis=0) if has_peak else sites)
        return unseen, seen_by(patches.next(design, worst_first=False)[2])

    (peak, grown), (_, usual) = second_visit(True), second_visit(False)
    assert np.flatnonzero(grown != usual).tolist() == [peak] and grown[peak]

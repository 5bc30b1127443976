"""Where a criterion looks, and how much each place counts."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pointsmith._interfaces.domain import Domain
from pointsmith._numerics.sampling import sample_rows
from pointsmith._problem.distribution import Distribution
from pointsmith._problem.sites import Sites
from pointsmith._types import Indices, Points, Vector

#: How many points stand for a domain where a sample is enough.
REGION_SIZE = 20_000
#: A continuous domain can place its points, boundary included, so it needs fewer.
_CONTINUOUS_REGION_SIZE = 4096


def region_of(domain: Domain) -> Points:
    """Points that stand for a domain, its boundary included."""
    if domain.finite:
        return domain.sample(REGION_SIZE)
    return domain.candidates(_CONTINUOUS_REGION_SIZE)


@dataclass(frozen=True, eq=False)
class Targets:
    """The places that a criterion takes its mean or its maximum over, embedded as the domain is."""

    #: A region, or else a `Sites`. Only sites have an importance.
    domain: Domain
    #: For each site, the factor on its value in a maximum: above zero. None means all 1.
    importance: Vector | None = None
    #: For each site, its weight in a mean, up to a common factor. None means all alike.
    shares: Vector | None = None
    #: Whether the request set them. If not, they are the problem's domain, evenly weighted.
    given: bool = False
    #: Whether the sites only stand in for a region or a distribution.
    estimated: bool = False
    #: The distribution that the sites were drawn from, unless an importance or a cut changes it.
    distribution: Distribution | None = None
    #: Whether the sites were drawn where the mass is, so that any first few stand for it too.
    drawn: bool = False
    #: Seeds any sample of the targets. An estimate is taken again with others, to find its error.
    seed: int = 0
    #: For estimated targets: others that stand for the same, given a seed.
    redraw: Callable[[int], Targets] | None = None

    def __getstate__(self) -> dict[str, object]:
        """Without `redraw`, which no search needs, and which may hold what cannot travel."""
        return vars(self) | {"redraw": None}

    def afresh(self, seed: int) -> Targets:
        """The same targets, with nodes that are independent of those of any other seed."""
        return replace(self, seed=seed) if self.redraw is None else self.redraw(seed)

    @property
    def sites(self) -> Sites:
        """Finite targets."""
        assert isinstance(self.domain, Sites)
        return self.domain

    @cached_property
    def region(self) -> Points:
        """Points that stand for the targets, their boundary included."""
        return region_of(self.domain)

    def nodes(self, count: int) -> tuple[Points, Vector]:
        """For a mean: at most `count` places, with weights above zero whose own mean is 1."""
        if self.drawn:
            shares = np.ones(self.sites.blocks.size) if self.shares is None else self.shares
            first = np.flatnonzero(shares)[:count]
            return self.sites.points[first], shares[first] / shares[first].mean()
        if self.shares is None:
            points = self.domain.sample(count, self.seed)
            return points, np.ones(len(points))
        few = self.thinned(count)
        assert few.shares is not None
        counted = few.shares > 0
        return few.sites.points[counted], few.shares[counted] / few.shares[counted].mean()

    def thinned(self, count: int, certain: Indices | None = None) -> Targets:
        """With at most `count` sites beside the `certain` ones. A region stays as it is.

        Weighted sites are drawn by priority sampling: each has the key importance/u, with u uniform
        on (0, 1], and the largest keys are kept. With τ the next key, a share grows by the factor
        max(1, τ/importance), which leaves every weighted sum unbiased. A certain site stands for
        itself alone, so it sharpens a maximum and does not tilt a mean.
        """
        if not self.domain.finite or self.sites.blocks.size <= count:
            return self
        if self.shares is None and certain is None:
            return replace(self, domain=embedded_sites(self.nodes(count)[0], self.domain))
        certain = np.zeros(0, np.intp) if certain is None else certain
        if self.shares is None:
            return self._stratified(count, certain)
        sizes = self.shares if self.importance is None else self.importance
        keys = sizes / (1 - np.random.default_rng(self.seed).random(len(sizes)))
        keys[certain], count = np.inf, count + len(certain)
        if count >= len(keys):
            return self
        order = np.argsort(-keys, kind="stable")
        kept, threshold = np.sort(order[:count]), keys[order[count]]
        growth = np.divide(threshold, sizes[kept], out=np.ones(count), where=sizes[kept] > 0)
        growth[np.isinf(keys[kept])] = 1.0
        return replace(
            self,
            domain=embedded_sites(self.sites.points[kept], self.domain),
            importance=None if self.importance is None else sizes[kept],
            shares=self.shares[kept] * np.maximum(1.0, growth),
        )

    def _stratified(self, count: int, certain: Indices) -> Targets:
        """For even weights. It holds nothing for each site, as they may be on a cluster."""
        blocks = self.sites.blocks
        kept = np.union1d(sample_rows(blocks.size, count), certain)
        share = (blocks.size - len(certain)) / max(len(kept) - len(certain), 1)
        shares = np.where(np.isin(kept, certain), 1.0, share)
        sites = embedded_sites(blocks.take(kept), self.domain)
        return replace(self, domain=sites, shares=shares, given=True)


def embedded_sites(points: Points, like: Domain) -> Sites:
    """Sites at points that are embedded already, in the space of another domain."""
    sites = Sites(points)
    sites.metric = like.metric
    return sites

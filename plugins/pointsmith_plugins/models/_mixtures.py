"""Mixtures, whose shares have a constant sum, and Scheffé's form of a model on them.

There the shares span the intercept, which is left out. Coding them to [−1, 1] could lose it, so
they become pseudo-components: (x − L) / (total − ΣL) for the lower ends L, which add up to 1.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pointsmith import Points, kit
from pointsmith_plugins.models._terms import Part, Power
from pointsmith_plugins.term_names import listing

#: Enough points to see a linear relation among as many coordinates as there may be.
_PROBES = 2048
#: Most sums miss the total by rounding alone. The others, as with 0.33 for a third, may miss it by
#: this share of a range.
_ROUNDING, _TYPED = 1e-10, 0.02


@dataclass(frozen=True)
class Mixture:
    """Some axes, with the lower end of each, and what is left of the total above those."""

    lows: dict[int, float]
    room: float

    def coded(self, part: Part) -> Part:
        """A power of one of its shares as that of the pseudo-component, and any other as it is."""
        if isinstance(part, Power) and part.axis in self.lows:
            return replace(part, coding=(self.lows[part.axis], self.room))
        return part

    def spans(self, term: Sequence[Part], terms: set[frozenset[Part]]) -> bool:
        """Whether the terms hold this one times each share, and their sum is this one."""
        if any(isinstance(part, Power) and part.axis in self.lows for part in term):
            return False
        rest = frozenset(term)
        beside = (
            next(iter(own - rest)) for own in terms if len(own) == len(rest) + 1 and rest < own
        )
        return {own.axis for own in beside if isinstance(own, Power) and own.exponent == 1} >= {
            *self.lows
        }


def mixtures_in(factors: Sequence[kit.Factor], points: Points) -> list[Mixture]:
    """Each set of numeric factors, none of them constant or negative, with a constant sum."""
    sample = points[kit.sample_rows(len(points), _PROBES)]
    is_plain = np.array([not (f.labels or f.log or f.is_grouping) for f in factors])
    axes = np.flatnonzero(is_plain & (sample.min(0) >= 0) & (np.ptp(sample, axis=0) > 0))
    found = []
    while 1 < len(axes) < len(sample):
        deviations = sample[:, axes].std(0)
        standard = (sample[:, axes] - sample[:, axes].mean(0)) / deviations
        values, vectors = np.linalg.eigh(standard.T @ standard / len(sample))
        if values[0] > _TYPED:
            break
        # The factor that the others explain best is the total less its fellow shares.
        lead = np.square(vectors[:, values <= _TYPED]).sum(1).argmax()
        others = np.delete(np.arange(len(axes)), lead)
        slopes = np.linalg.lstsq(standard[:, others], standard[:, lead], _ROUNDING**0.5)[0]
        is_share = abs(slopes * deviations[lead] / deviations[others] + 1) < 0.5
        shares = axes[np.sort([lead, *others[is_share]])]
        sums = points[:, shares].sum(1)
        total = float(np.median(sums))
        misses = abs(sums - total) / np.ptp(sample[:, shares], axis=0).max()
        is_mixture = len(shares) > 1 and np.median(misses) < _ROUNDING and misses.max() < _TYPED
        if is_mixture:
            lows = {axis: max(float(factors[axis].low), 0.0) for axis in shares.tolist()}
            found.append(Mixture(lows, total - sum(lows.values())))
        axes = np.setdiff1d(axes, shares if is_mixture else axes[lead])
    return found


def in_scheffe_form(
    terms: list[list[Part]], count: int, mixtures: Sequence[Mixture], factors: Sequence[kit.Factor]
) -> tuple[list[list[Part]], int]:
    """The terms, and how many of the first `count` are left. The others have a prior, and stay."""
    for mixture in mixtures:
        known = {frozenset(term) for term in terms[:count]}
        kept = [term for term in terms[:count] if not mixture.spans(term, known)]
        terms, count = [[*map(mixture.coded, term)] for term in kept + terms[count:]], len(kept)
        coded = ", and they are coded as pseudo-components" if any(mixture.lows.values()) else ""
        kit.caveat(
            f"The shares {listing([factors[axis].name for axis in mixture.lows])} have a constant "
            f"sum, so the model is in Scheffé's form, with no intercept{coded}.",
            warn=False,
        )
    return terms, count

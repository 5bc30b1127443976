"""The Mercer series of a sum of kernels that share their eigenfunctions."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree

from pointsmith._interfaces.kernel import Kernel
from pointsmith._interfaces.mercer import mercer_terms
from pointsmith._interfaces.model import Expansion
from pointsmith._types import Points

#: Two functions are one if they agree to this share at so many points in no special position.
_SAME, _PROBES = 1e-10, 8
#: Fewer terms may agree by chance, as the constants of two periods do.
_LEAST_TERMS = 8
#: The parts may rank their terms differently, so they are asked for up to so many times more.
_SURPLUS = (1, 4, 16)


def summed_series(parts: Sequence[Kernel], count: int, region: Points) -> Expansion | None:
    """The first `count` terms, or None unless they are eigenfunctions of every part."""
    if not len(region):
        return None
    random = np.random.default_rng(0)
    first, second = region[random.integers(len(region), size=(2, _PROBES))]
    probes = first + random.random((_PROBES, 1)) * (second - first)
    for surplus in _SURPLUS:
        each = [mercer_terms(part, surplus * max(count, _LEAST_TERMS), region) for part in parts]
        found = [terms for terms in each if terms is not None]
        if len(found) < len(parts):
            return None
        if (total := _leading(found, count, probes)) is not None:
            return total
    return None


def _leading(series: list[Expansion], count: int, probes: Points) -> Expansion | None:
    """The largest shared terms, if no term that a part has not listed could be larger."""
    lead, *others = series
    with np.errstate(all="ignore"):
        marks = [terms.rows(probes).T for terms in series]
    if not all(np.isfinite(own).all() for own in marks):
        return None
    sums, shared = lead.eigenvalues.copy(), np.ones(len(lead.eigenvalues), bool)
    # A term that the lead has not listed is at most its last, plus this of each other part.
    unlisted = float(lead.eigenvalues[-1])
    for terms, own in zip(others, marks[1:], strict=True):
        gaps, twins = KDTree(own).query(marks[0])
        matched = gaps <= _SAME * np.linalg.norm(marks[0], axis=1)
        if len(np.unique(twins[matched])) < matched.sum():
            return None  # the probes cannot tell the functions apart
        sums += np.where(matched, terms.eigenvalues[twins], terms.eigenvalues[-1])
        shared &= matched
        unlisted += np.delete(terms.eigenvalues, twins[matched]).max(initial=terms.eigenvalues[-1])
    order = np.argsort(-sums, kind="stable")
    kept, tested = order[:count], order[: max(count, _LEAST_TERMS)]
    if not shared[tested].all() or sums[tested[-1]] < unlisted:
        return None
    return Expansion(sums[kept], lambda x: lead.rows(x)[:, kept])

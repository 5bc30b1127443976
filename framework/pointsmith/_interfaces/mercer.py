"""Mercer series: a kernel's own, checked, and that of a sum of kernels with shared terms."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from pointsmith._errors import PluginError
from pointsmith._interfaces.model import Expansion
from pointsmith._types import Points

if TYPE_CHECKING:
    from pointsmith._interfaces.kernel import Kernel

#: Two functions are one if they agree to this share at so many points in no special position.
_SAME, _PROBES = 1e-10, 8
#: Fewer terms may agree by chance, as the constants of two periods do.
_LEAST_TERMS = 8
#: The parts may rank their terms differently, so they are asked for up to so many times more.
_SURPLUS = (1, 4, 16)


def mercer_terms(kernel: "Kernel", count: int, region: Points) -> Expansion | None:
    """`kernel.mercer`, or a PluginError that says what it should have returned."""
    terms: object = kernel.mercer(count, region)  # a stranger's may return anything
    if terms is None:
        return None
    who = f"{type(kernel).__name__}.mercer"
    if not isinstance(terms, Expansion):
        raise PluginError(
            f"{who}: expected pointsmith.Expansion(eigenvalues, eigenfunctions) or None, found a "
            f"{type(terms).__name__}. Return an Expansion."
        )
    values = terms.eigenvalues
    if values.ndim != 1 or not len(values):
        raise PluginError(
            f"{who}: expected eigenvalues of shape ({count},), found shape {values.shape}."
        )
    if type(terms).rows is Expansion.rows and not callable(terms.eigenfunctions):
        raise PluginError(
            f"{who}: expected the eigenfunctions as one function of the points, found a "
            f"{type(terms.eigenfunctions).__name__}. Give a function that returns a row for each "
            "point and a column for each term."
        )
    if len(region):
        _check_shape(who, terms, region)
    return terms


def _check_shape(who: str, terms: Expansion, region: Points) -> None:
    """Try the eigenfunctions on a few points. A square answer would hide a transposition."""
    count = len(terms.eigenvalues)
    probes = 3 if count == 2 else 2
    found = np.shape(terms.rows(region[np.arange(probes) % len(region)]))
    if found != (probes, count):
        way_out = " They are transposed." if found == (count, probes) else ""
        raise PluginError(
            f"{who}: expected eigenfunctions of shape (points, terms) = {(probes, count)}, with a "
            f"row for each point and a column for each eigenvalue, found shape {found}.{way_out}"
        )


def summed_series(parts: Sequence["Kernel"], count: int, region: Points) -> Expansion | None:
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
    from scipy.spatial import KDTree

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

"""A kernel's Mercer series, once it is known to have the right form."""

from typing import Protocol

import numpy as np

from pointsmith._errors import PluginError
from pointsmith._interfaces.model import Expansion
from pointsmith._types import Points


class _Expandable(Protocol):
    """A kernel, as far as its series goes. What a stranger's returns is not yet known."""

    def mercer(self, count: int, region: Points) -> object: ...


def mercer_terms(kernel: _Expandable, count: int, region: Points) -> Expansion | None:
    """`kernel.mercer`, or a PluginError that says what it should have returned."""
    terms = kernel.mercer(count, region)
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

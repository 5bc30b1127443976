"""A kernel that has only a Mercer series, as the sum of its first terms."""

import copy
import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from pointsmith._caveats import caveat
from pointsmith._errors import InputError, PluginError
from pointsmith._interfaces.mercer import mercer_terms
from pointsmith._interfaces.model import Expansion
from pointsmith._numerics.differences import slopes_of
from pointsmith._numerics.sampling import sample_rows
from pointsmith._types import Array, Matrix, Points, Vector

if TYPE_CHECKING:
    from pointsmith._interfaces.kernel import Kernel

#: Each number of terms that is tried, with the relative error at which it will do. Every value of
#: K costs that many terms, so only a fast series is followed down to rounding.
_ENOUGH = {32: 1e-16, 64: 1e-16, 128: 1e-16, 256: 1e-12, 512: 1e-8, 1024: 1e-8, 2048: 1e-8, 4096: 0}
#: A larger relative error gets a warning, and a larger one still is refused.
_INACCURATE, _USELESS = 1e-6, 1e-2
#: The error is judged at so many points, and at the ends of each axis.
_PROBES = 64
#: The terms are held for this many points at once.
_BLOCK = 1024
#: Where a job's copy of a kernel keeps its `_Cut`.
_KEPT = "_pointsmith_cut"


@dataclass(frozen=True)
class _Cut:
    """How many terms stand for the series about these points, and the relative error in K."""

    count: int
    probes: Points
    error: float


def is_summed(kernel: "Kernel") -> bool:
    """Whether its matrix is the sum of its series."""
    return type(kernel).matrix is summed_matrix


def summed_on(kernel: "Kernel", region: Points) -> "Kernel":
    """A copy that sums the same terms in every call, so that its matrices fit together."""
    cut, fixed = _cut(kernel, region), copy.copy(kernel)
    vars(fixed)[_KEPT] = cut
    accuracy = f"to about {cut.error:.0e} of its size" if cut.error > 1e-16 else "to rounding"
    name = type(kernel).__name__
    caveat(f"The kernel {name} is the sum of {cut.count:,} terms, {accuracy}.", warn=False)
    return fixed


def summed_matrix(self: "Kernel", x: Points, y: Points) -> Matrix:
    """Σ λ φ(xᵢ) φ(yⱼ), for a kernel that defines only `mercer`."""
    if not len(x) or not len(y):
        return np.zeros((len(x), len(y)))
    if len(x) > len(y):
        return summed_matrix(self, y, x).T
    terms = _terms_at(self, np.vstack([x, y]))
    rows = terms.rows(x)
    if x is y:
        rows = rows * np.sqrt(terms.eigenvalues)
        return np.asarray(rows @ rows.T)
    rows = rows * terms.eigenvalues
    return np.hstack([rows @ terms.rows(block).T for block in _blocks(y)])


def summed_diagonal(kernel: "Kernel", x: Points) -> Vector:
    """Σ λ φ(xᵢ)²."""
    terms = _terms_at(kernel, x)
    return np.concatenate([np.square(terms.rows(own)) @ terms.eigenvalues for own in _blocks(x)])


def summed_gradient(kernel: "Kernel", x: Points, y: Points) -> Array:
    """Σ λ ∇φ(xᵢ) φ(yⱼ), which evaluates the terms at `y` only once."""
    both = np.vstack([x, y])
    terms = _terms_at(kernel, both)
    slopes = slopes_of(terms.rows, x, among=both) * terms.eigenvalues
    return np.concatenate([slopes @ terms.rows(block).T for block in _blocks(y)], axis=2)


def _blocks(x: Points) -> list[Points]:
    return np.array_split(x, len(x) // _BLOCK + 1)


def _terms_at(kernel: "Kernel", x: Points) -> Expansion:
    cut: _Cut = vars(kernel).get(_KEPT) or _cut(kernel, x)
    return _terms(kernel, cut.count, np.vstack([cut.probes, x]))


def _terms(kernel: "Kernel", count: int, region: Points) -> Expansion:
    terms, name = mercer_terms(kernel, count, region), type(kernel).__name__
    if terms is None:
        raise InputError(
            f"The kernel {name} has no matrix, and its mercer gives no series on these points. "
            "Define matrix, or choose another domain."
        )
    if not (terms.eigenvalues >= 0).all():
        raise PluginError(
            f"{name}.mercer: expected eigenvalues of 0 or more, found {terms.eigenvalues.min():g}."
        )
    return terms


def _cut(kernel: "Kernel", region: Points) -> _Cut:
    """The fewest terms that will do. It warns of a slow series, and refuses a useless one."""
    ends = np.concatenate([region.argmin(0), region.argmax(0)])
    probes = region[np.union1d(sample_rows(len(region), _PROBES), ends)]
    for count, enough in _ENOUGH.items():
        terms = _terms(kernel, count, probes)
        has_ended = len(terms.eigenvalues) < count
        error = 0.0 if has_ended else _error(terms, probes)
        if error <= enough:
            break
    slow = f"The series of the kernel {type(kernel).__name__} converges too slowly"
    if not error <= _USELESS:
        raise InputError(
            f"{slow} on these points, or not at all: {count:,} terms leave over {_USELESS:.0%} of "
            "it. Define its matrix."
        )
    if error > _INACCURATE:
        caveat(f"{slow} for six digits, so small variances come out too low. Define its matrix.")
    return _Cut(len(terms.eigenvalues), probes, error)


def _error(terms: Expansion, probes: Points) -> float:
    """An estimate of what the later terms would add, relative to the kernel's size.

    The eigenvalues' sum is taken to fall by the same ratio with each doubling of the terms, as it
    does for a power law. The later functions are taken to be as large as the last half of these.
    """
    values, count = terms.eigenvalues, len(terms.eigenvalues)
    before, last = values[count // 4 : count // 2].sum(), values[count // 2 :].sum()
    if not last:
        return 0.0
    if not last < before:
        return math.inf
    with np.errstate(all="ignore"):
        squares = np.square(terms.rows(probes))
        size = max(float((squares @ values).max()), float(values.sum()))
        growth = np.maximum(squares[:, count // 2 :].max() / size, 1 / values.sum())
    return float(last * (last / (before - last)) * growth)

"""A kernel with a trend, as one positive definite kernel.

Unknown coefficients are the limit of random ones whose variance V grows without end. A search uses
A = K + V·ffᵀ with a large V, and so needs to know nothing of trends. Values take a small V, which
costs no digits, and add what it leaves out. Adding terms of the form f(x)·g(y) to K changes no
result, which also makes a conditionally definite K, such as the thin-plate spline, definite.
"""

from collections.abc import Callable
from copy import copy

import numpy as np
from scipy.linalg import qr, solve_triangular

from pointsmith._errors import InputError
from pointsmith._interfaces.algebra import Term
from pointsmith._interfaces.kernel import Kernel
from pointsmith._numerics.differences import slopes_of
from pointsmith._numerics.sampling import sample_rows
from pointsmith._types import Array, Matrix, Points, Vector

#: V over the field's variance. A search then errs by about its inverse, and keeps twelve digits.
_VAGUENESS = 1e4
#: With columns of norm 1, a term is a combination of the others if less than this is left of it.
_ALIASED = 1e-10
#: The points at which K's size and sign are judged, and what rounding may do to the sign.
_PROBES, _ROUNDING = 128, 1e-8


class UnknownConstant(Term):
    """The trend that makes a kernel such as minus the distance definite."""

    def trend(self, x: Points) -> Matrix:
        return np.ones((len(x), 1))


class WithTrend(Kernel):
    """`matrix` is A, and `trend` gives terms that are orthonormal on the sample."""

    def __init__(self, kernel: Kernel, sample: Points) -> None:
        self._kernel = kernel
        raw = kernel.trend(sample)
        norms = np.linalg.norm(raw, axis=0)
        if not np.isfinite(norms).all() or not norms.any():
            raise InputError("The trend is zero or undefined on this domain. Change its terms.")
        norms[norms == 0] = 1.0
        triangle = qr(raw / norms, mode="r")[0]
        self._kept = _independent(triangle[: raw.shape[1]])
        triangle = qr(raw[:, self._kept], mode="r")[0][: len(self._kept)] / np.sqrt(len(sample))
        self._transform = solve_triangular(triangle, np.eye(len(triangle)))
        #: `trend_log_volume`, under the name by which released criteria read it.
        self.log_volume = 2 * float(np.log(abs(triangle.diagonal())).sum())
        #: For a K that is not definite: points that determine the trend, and its Lagrange basis.
        self._anchors: Points | None = None
        probes = sample[sample_rows(len(sample), _PROBES)]
        values = np.linalg.eigvalsh(np.nan_to_num(kernel.matrix(probes, probes)))
        if values[0] < -_ROUNDING * abs(values).max():
            terms = self.trend(sample)
            order = qr(terms.T, mode="r", pivoting=True)[1][: len(triangle)]
            self._anchors, self._lagrange = sample[order], np.linalg.inv(terms[order])
            self._among_anchors = kernel.matrix(self._anchors, self._anchors)
        self._variance = 0.0
        self._size = float((abs(self.diagonal(probes)) + kernel.reading_variance(probes)).mean())
        self._variance = _VAGUENESS * self._size

    def for_values(self) -> "WithTrend":
        """The same kernel with a V so small that the trend adds only as much as the field has."""
        other = copy(self)
        other._variance = self._size / len(self._kept)
        return other

    def about(self, random_part: Kernel) -> "WithTrend":
        """The same, with another form of the same kernel beneath it."""
        other = copy(self)
        other._kernel = random_part
        return other

    def features(self, series: Callable[[Points], Matrix], x: Points) -> Matrix:
        """A series of A, given one of a definite K."""
        return np.hstack([np.sqrt(self._variance) * self.trend(x), series(x)])

    @property
    def random_part(self) -> Kernel:
        return self._kernel

    @property
    def trend_log_volume(self) -> float:
        return self.log_volume

    def capabilities(self) -> frozenset[str]:  # type: ignore[override]
        return self._kernel.capabilities() - {"mercer", "series"} | {"diagonal", "gradient"}

    def trend(self, x: Points) -> Matrix:
        return np.asarray(self._kernel.trend(x)[:, self._kept] @ self._transform)

    def _halves(self, x: Points) -> tuple[Matrix, Matrix]:
        """f and g, where A(x, y) = K(x, y) + f(x)·g(y) + g(x)·f(y)."""
        terms = self.trend(x)
        other = self._variance / 2 * terms
        if self._anchors is not None:
            through = terms @ self._lagrange @ self._among_anchors / 2
            other += (through - self._kernel.matrix(x, self._anchors)) @ self._lagrange.T
        return terms, other

    def matrix(self, x: Points, y: Points) -> Matrix:
        added = np.hstack(self._halves(x)) @ np.hstack(self._halves(y)[::-1]).T
        return np.asarray(self._kernel.matrix(x, y) + added)

    def diagonal(self, x: Points) -> Vector:
        terms, other = self._halves(x)
        return np.asarray(self._kernel.diagonal(x) + 2 * (terms * other).sum(1))

    def gradient(self, x: Points, y: Points) -> Array:
        slopes = slopes_of(lambda moved: np.hstack(self._halves(moved)), x, np.vstack([x, y]))
        return np.asarray(self._kernel.gradient(x, y) + slopes @ np.hstack(self._halves(y)[::-1]).T)

    def reading_variance(self, x: Points) -> Vector:
        return self._kernel.reading_variance(x)

    def check(self, points: Points) -> None:
        self._kernel.check(points)


def _independent(triangle: Matrix) -> list[int]:
    """The columns that add to the span of those before them."""
    kept: list[int] = []
    for column in range(triangle.shape[1]):
        if len(kept) < len(triangle):
            left = qr(triangle[:, [*kept, column]], mode="r")[0][len(kept), -1]
            if abs(left) > _ALIASED:
                kept.append(column)
    return kept

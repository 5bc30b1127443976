"""The user's forward matrix."""

import copy
from typing import Any

import numpy as np
import scipy

from pointsmith import InputError, LimitError, Model, Points, kit
from pointsmith_plugins.models._noise import ArrayOrFile, Noise, numbered, numbers

#: A sparse matrix of up to this many entries, zeros included, is quicker as a dense one.
_FEW_ENTRIES = 250_000
#: The covariance of this many readings takes minutes to factor.
_MOST_READINGS = 8192


class ForwardMatrix(Model):
    """Readings = rows·θ + noise. `rows` has one row a site, or `readings` consecutive ones.

    A 3-D array holds one block a site. `noise` and `prior` are variances or covariances, and the
    prior may be semidefinite. `variable` chooses among the arrays of a .mat file.

    `rows` and `prior` may be sparse, .mtx files or SciPy `LinearOperator`s. With fewer readings
    than unknowns, each reading costs one application of the adjoint and one of the prior, and one
    forward application tests the adjoint. Otherwise each unknown costs one of each operator. The
    model keeps the products, and `details` counts all that it has made. `prior_trace` is the trace
    of a prior that is an operator, or better its diagonal. Without it, `a-optimal` is an estimate.

    If either is complex, so are θ and the noise, with circular symmetry. A variance is then E|z|².

    Readings i and j at one place have the noise correlation ρ^|i−j|, where ρ is `correlation`.
    """

    axes = ("site",)

    def __init__(
        self,
        rows: Any,
        noise: ArrayOrFile = 1.0,
        prior: Any = None,
        readings: int = 1,
        correlation: float = 0.0,
        variable: str | None = None,
        prior_trace: ArrayOrFile | None = None,
    ) -> None:
        values, names = kit.read_matrix("rows", rows, variable=variable)
        self._matrix, self._each = _flattened(_dense_if_small(values), readings)
        self._sites = self._matrix.shape[0] // self._each
        self._names = names if self._each == 1 else None
        self._noise = Noise(noise, correlation, self._sites, self._each, names=self._names)
        self._prior = None if prior is None else _read_prior(prior)
        self._trace = None if prior_trace is None else _read_trace(prior_trace, self._prior)
        forms = self._matrix, self._prior
        self.expensive_rows = prior is not None and not all(
            isinstance(x, np.ndarray) for x in forms
        )
        #: If `rows` are coefficients of a basis: that basis, and the sites whose rows make it up.
        self._basis: Any = None
        self._spanned = np.zeros(0, np.intp)
        if prior is not None and not self.expensive_rows and self._is_wide(self._sites):
            self._span(np.arange(self._sites))

    def _is_wide(self, sites: int) -> bool:
        return bool(sites * self._each < self._matrix.shape[1])

    def _span(self, sites: kit.Indices) -> None:
        """The readings see only the span of the rows, which is smaller. Work there.

        The rows themselves are the basis: to factor them before the prior has scaled them would
        lose the unknowns with small entries.
        """
        self._spanned, self._basis = sites, _dense_if_small(self._rows_of(sites)).T

    def _readings_of(self, sites: kit.Indices) -> kit.Indices:
        return np.add.outer(sites * self._each, np.arange(self._each)).ravel()

    def _rows_of(self, sites: kit.Indices) -> Any:
        readings = self._readings_of(sites)
        if isinstance(self._matrix, kit.Operator):
            return self._matrix.rows(readings)
        is_all = np.array_equal(sites, np.arange(self._sites))
        return self._matrix if is_all else self._matrix[readings]

    def on(self, region: Points) -> Model:
        """Where rows are expensive, only those of the region are formed."""
        sites, ready = np.unique(numbers(region)), copy.copy(self)
        if self.expensive_rows and self._is_wide(len(sites)):
            if len(sites) * self._each > _MOST_READINGS:
                raise LimitError(
                    f"rows: with fewer readings than unknowns the limit is {_MOST_READINGS:,} "
                    f"readings, found {len(sites) * self._each:,}. Offer fewer sites."
                )
            ready._span(sites)
        elif isinstance(self._matrix, kit.Operator):
            if self._is_wide(len(sites)):
                raise InputError(
                    f"The model's {self._matrix.shape[1]:,} unknowns outnumber its "
                    f"{len(sites) * self._each:,} readings. Give a prior, or use fewer unknowns."
                )
            ready._matrix = self._matrix.toarray()
        return ready

    def rows(self, points: Points) -> kit.Array:
        sites = numbers(points)
        width = self._matrix.shape[1] if self._basis is None else self._basis.shape[1]
        kit.require_memory(len(sites) * self._each * width, "The model's rows", "Use fewer sites.")
        if self._basis is None:
            found = self._rows_of(sites)
            found = found if isinstance(found, np.ndarray) else found.toarray()
        else:
            places = np.searchsorted(self._spanned, sites)
            if (self._spanned.take(places, mode="clip") != sites).any():
                raise InputError("The criterion looks at other sites than the points. Set covers.")
            found = np.zeros((len(sites) * self._each, width))
            found[np.arange(len(found)), self._readings_of(places)] = 1.0
        return np.asarray(found).reshape(len(sites), self._each, width)

    def prior(self) -> Any:
        return self._prior

    def prior_trace(self) -> kit.Array | None:
        return self._trace

    def sites(self) -> Points:
        return numbered(self._sites)

    def site_names(self) -> list[str] | None:
        return self._names

    def noise(self, points: Points) -> kit.Array:
        return self._noise.at(numbers(points))

    def basis(self) -> Any:
        return self._basis

    def details(self) -> dict[str, float]:
        counts: dict[str, float] = {}
        if isinstance(self._matrix, kit.Operator):
            counts["forward_applications"] = self._matrix.applications
            counts["adjoint_applications"] = self._matrix.adjoint_applications
        if isinstance(self._prior, kit.Operator):
            counts["prior_applications"] = self._prior.applications
        return counts


def _dense_if_small(matrix: Any) -> Any:
    if isinstance(matrix, np.ndarray | kit.Operator):
        return matrix
    return matrix.toarray() if matrix.shape[0] * matrix.shape[1] <= _FEW_ENTRIES else matrix


def _flattened(matrix: Any, readings: int) -> tuple[Any, int]:
    """The matrix with a row for each reading, and the readings of a site."""
    each, shape = kit.whole("readings", readings), matrix.shape
    if len(shape) == 3 and 0 not in shape and each in (1, shape[1]):
        return matrix.reshape(-1, shape[2]), shape[1]
    if len(shape) != 2 or 0 in shape or shape[0] % each:
        raise InputError(
            f"rows: expected a matrix with {each} row(s) a site, or one block a site, "
            f"found shape {shape}."
        )
    return matrix, each


def _read_prior(source: Any) -> Any:
    prior = _dense_if_small(kit.read_matrix("prior", source)[0])
    if isinstance(prior, kit.Operator) or prior.ndim != 2:
        return prior
    if 1 in prior.shape:  # a file with one row or one column
        return (prior if isinstance(prior, np.ndarray) else prior.toarray()).ravel()
    is_square = scipy.sparse.issparse(prior) and prior.shape[0] == prior.shape[1]
    is_diagonal = is_square and prior.count_nonzero() == np.count_nonzero(prior.diagonal())
    return prior.diagonal() if is_diagonal else prior


def _read_trace(source: ArrayOrFile, prior: Any) -> kit.Array:
    stated = kit.read_array("prior_trace", source).squeeze()
    if prior is None:
        raise InputError("prior_trace needs a prior. Give one, or leave it out.")
    if not isinstance(prior, kit.Operator):
        kit.caveat("prior_trace is for operators, and was ignored: this prior has its own trace.")
    return stated

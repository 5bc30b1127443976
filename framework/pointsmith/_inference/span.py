"""A model with many unknowns, reduced to the span of its readings by products with its prior.

Let the columns of B be the rows of the m readings, Y = C·B, and K = BᵀY = L·Lᵀ. The readings are
then L·u for a white u, and θ = G·u + a part that no reading sees, where G = Y·L⁻ᵀ. This takes m
products with C and memory for Y. The unseen part has the covariance C − GGᵀ.
"""

from functools import cached_property
from typing import Any

import numpy as np
import scipy

from pointsmith._caveats import caveat
from pointsmith._errors import InputError
from pointsmith._inference.covariances import indefinite, sees_nothing
from pointsmith._inference.implicit_prior import FEW_UNKNOWNS, ImplicitPrior
from pointsmith._limits import require_memory
from pointsmith._numerics.operators import MOST_MISMATCH
from pointsmith._numerics.roots import EPSILON
from pointsmith._types import Matrix, Vector

#: The random vectors that estimate the unseen trace, and twice as many its diagonal.
_PROBES = 64
#: Rounding errors are this many times the precision of a number, or the asymmetry of K.
_SAFETY = 8
#: Matrices of the size of K that are held at once.
_COPIES = 8


def _dense(matrix: Any) -> Matrix:
    return np.asarray(matrix.toarray() if scipy.sparse.issparse(matrix) else matrix)


class Span:
    """L and G, for a basis B that may be sparse. Y is then sparse too, if the prior is."""

    def __init__(self, prior: ImplicitPrior, basis: Any) -> None:
        require_memory(
            _COPIES * basis.shape[1] ** 2, "The readings' covariance", "Use fewer sites."
        )
        self.prior, self._products = prior, prior.times(basis)
        covariance = _dense(basis.T @ self._products)
        scales = np.sqrt(abs(covariance.diagonal()))
        live = np.flatnonzero(scales)
        if not len(live):
            raise sees_nothing()
        scaled = covariance[np.ix_(live, live)] / np.outer(scales[live], scales[live])
        asymmetry = float(abs(scaled - scaled.T).max())
        if asymmetry > MOST_MISMATCH:
            raise InputError(
                f"prior: a covariance must be symmetric, and this is so only to {asymmetry:.1g}. "
                "Give the covariance and not a root of it, or solve more precisely."
            )
        values, axes = np.linalg.eigh((scaled + scaled.T) / 2)
        values, axes = values[::-1], axes[:, ::-1]
        #: The error of K, relative to its diagonal.
        self.precision = max(_SAFETY * EPSILON * values[0], asymmetry, -2 * values[-1])
        if values[-1] < -MOST_MISMATCH:
            raise indefinite("prior", "some combination of the readings has a negative variance")
        #: Whether the prior's own errors outweigh those of double precision.
        self.is_inexact = self.precision > np.sqrt(EPSILON) * MOST_MISMATCH
        # To drop what rounding hides would lose the root of the precision in Y. A floor loses
        # only the precision itself, as a little more noise would.
        roots = np.sqrt(np.maximum(values, self.precision))
        self._is_sure = values * MOST_MISMATCH > _SAFETY * self.precision
        #: L, and L⁻ᵀ.
        self.rows, self._inverse = np.zeros((2, len(scales), len(live)))
        self.rows[live] = scales[live, None] * axes * roots
        self._inverse[live] = axes / roots / scales[live, None]

    @cached_property
    def spread(self) -> Matrix:
        """G."""
        entries = self._products.shape[0] * self._inverse.shape[1]
        require_memory(2 * entries, "The model's covariance", "Use fewer sites.")
        return np.asarray(self._products @ self._inverse)

    @cached_property
    def weight_root(self) -> Matrix:
        """A triangle whose Gram matrix is GᵀG."""
        if not scipy.sparse.issparse(self._products):
            return np.asarray(np.linalg.qr(self.spread, mode="r"))
        overlap = _dense(self._products.T @ self._products)
        scales = np.sqrt(overlap.diagonal())
        values, axes = np.linalg.eigh(overlap / np.outer(*2 * [np.where(scales, scales, 1)]))
        root = np.sqrt(values.clip(0))[:, None] * axes.T * scales
        return np.asarray(np.linalg.qr(root @ self._inverse, mode="r"))

    def goals(self, goals: Matrix) -> tuple[Matrix, float]:
        """goals·G, and the sum of their unseen variances, for one product with C a goal."""
        seen = (goals @ self._products) @ self._inverse
        whole = float((goals.T * self.prior.times(goals.T)).sum())
        if np.square(seen[:, self._is_sure]).sum() > (1 + MOST_MISMATCH) * whole:
            raise indefinite("prior", "the goal has less variance than the readings explain")
        return seen, whole - float(np.square(seen).sum())

    @cached_property
    def unseen_trace(self) -> tuple[float, float]:
        """tr(C − GGᵀ) and its standard error. Hutchinson's estimate, if tr C is unknown.

        The readings have taken the large eigenvalues away, and with them most of its variance.
        """
        trace, squares = self.prior.trace, np.square(self.weight_root).sum(0)
        if trace is None and (variances := self.prior.variances(_PROBES)) is not None:
            trace = float(variances.sum())
        if trace is None:
            probes, products = self._probed(_PROBES)
            draws = np.einsum("ij,ij->j", probes, products)
            return float(draws.mean()), float(draws.std(ddof=1) / np.sqrt(_PROBES))
        if squares[self._is_sure].sum() > (1 + MOST_MISMATCH) * trace:
            raise InputError(
                f"The prior's trace is given as {trace:.6g}, but the readings alone would explain "
                f"{squares.sum():.6g}. Check prior_trace, and that the prior is a covariance."
            )
        return trace - float(squares.sum()), 0.0

    def unseen_variances(self) -> Vector:
        """The diagonal of C − GGᵀ. If that of C is unknown, Nyström's, scaled to the trace."""
        variances = self.prior.variances(FEW_UNKNOWNS)
        if variances is not None:
            return np.asarray(variances - np.einsum("ij,ij->i", self.spread, self.spread))
        caveat(
            "The standard deviations are estimates, because the prior is an operator. For exact "
            "ones, give its diagonal as prior_trace."
        )
        probes, products = self._probed(2 * _PROBES)
        values, axes = np.linalg.eigh(probes.T @ products)
        kept = values > max(self.precision * values[-1], -2 * values[0], 0.0)
        shape = np.square(products @ (axes[:, kept] / np.sqrt(values[kept]))).sum(1)
        return np.asarray(shape * max(self.unseen_trace[0], 0.0) / (shape.sum() or 1.0))

    def _probed(self, count: int) -> tuple[Matrix, Matrix]:
        """Random signs Z, and (C − GGᵀ)Z. They are the same in every job."""
        unknowns = len(self.spread)
        require_memory(4 * count * unknowns, "An estimate of the prior", "Give prior_trace.")
        probes = np.sign(np.random.default_rng(0).random((count, unknowns)) - 0.5).T
        return probes, self.prior.times(probes) - self.spread @ (self.spread.T @ probes)

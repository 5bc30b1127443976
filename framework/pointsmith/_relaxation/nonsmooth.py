"""The states of E- and G-optimality, which each take the largest of some variances.

With a barrier they are smooth. Without one, a certificate chooses among the tangent planes.
"""

from collections.abc import Callable

import numpy as np

from pointsmith._limits import require_memory
from pointsmith._numerics.roots import gram_root
from pointsmith._relaxation.objective import Curvature, State
from pointsmith._relaxation.spectral import Factored, SpectralState, TraceState
from pointsmith._relaxation.weights import TINY
from pointsmith._types import Array, Matrix, Vector

#: Variances within this share of the largest tie with it, as one multiple eigenvalue does.
_TIE_TOLERANCE = 1e-6
#: Arrays of the size of the variances' Jacobian that a Hessian needs at once.
_JACOBIAN_COPIES = 3


def _root(function: Callable[[float], float], low: float, high: float) -> float:
    """A barrier's root can be tiny, so it is found to nearly the best relative accuracy."""
    from scipy.optimize import brentq

    return float(brentq(function, low, high, xtol=TINY, rtol=1e-15))


class _BarrierState(SpectralState):
    """The barrier's Hessian, less the part that re-optimising t takes back."""

    def __init__(
        self, value: float, axes: Matrix, slopes: Vector, bends: Matrix, variances: Vector
    ) -> None:
        super().__init__(value, axes, slopes, bends)
        self.variances = variances

    def _factor(self, atoms: Array) -> Matrix:
        factor = super()._factor(atoms)
        a, b = np.triu_indices(len(self.slopes))
        along = np.where(a == b, self.slopes[a] * self.variances[a], 0.0)
        along /= np.linalg.norm(along)
        return np.asarray(factor - np.outer(factor @ along, along))

    def curvature(self, atoms: Array) -> Curvature:
        factor = self._factor(atoms)
        return Curvature(factor @ factor.T)


def smoothed_least(axes: Matrix, variances: Vector, barrier: float) -> State:
    """min over t of −t − μ log det(M − tW), whose dual matrix is μ(M − tW)⁻¹.

    With t = (1 − s)/(the largest variance), the best s is the root of a falling function.
    """
    top = variances.max()
    share = variances / top

    def slack(s: float) -> Vector:
        """1 − t·variance, in a form that stays accurate when it is tiny."""
        return np.asarray((1 - share) + s * share)

    def derivative(s: float) -> float:
        return barrier * float((variances / slack(s)).sum()) - 1

    # The largest variance alone puts the root at `low`, and the others move it up.
    low = barrier * top
    high = 2 * len(share) * low + 2
    s = _root(derivative, low / 2, high)
    log_determinant = np.log(slack(s)).sum() - 2 * np.linalg.slogdet(axes)[1]
    value = float((s - 1) / top - barrier * log_determinant)
    inverse = 1 / slack(s)
    bends = barrier * np.outer(inverse, inverse)
    return _BarrierState(value, axes, barrier * inverse, bends, variances)


def certified_least(
    axes: Matrix, variances: Vector, factored: Factored, root: Matrix, certificate: Matrix | None
) -> State:
    """Any Z ⪰ 0 with ⟨Z, W⟩ = 1 gives the plane t ≤ ⟨Z, M⟩, which may pass above these weights.

    Z is the certificate, made symmetric, positive and of that size, so the plane holds whatever a
    solver gave. With no certificate, Z spreads evenly over the least eigenvalue's directions.
    """
    least = 1 / float(variances.max())
    if certificate is None or np.shape(certificate) != factored.factor.shape:
        directions = axes[:, variances > variances.max() * (1 - _TIE_TOLERANCE)]
    else:
        # In axes where M is the identity, Z's small eigenvalues are the ones that do not matter.
        white = np.nan_to_num(factored.factor.T @ certificate @ factored.factor)
        values, vectors = np.linalg.eigh(white + white.T)
        directions = factored.whiten @ vectors * np.sqrt(values.clip(TINY))
    directions = directions / np.linalg.norm(root @ directions)
    count = directions.shape[1]
    state = SpectralState(-least, directions, np.ones(count), np.zeros((count, count)))
    state.slack = max(float(np.square(factored.factor.T @ directions).sum()) - least, 0.0)
    return state


class _Mixed(TraceState):
    """Σ λⱼvⱼ = tr(WM⁻¹), for the variances vⱼ = gⱼᵀM⁻¹gⱼ and W = Σ λⱼgⱼgⱼᵀ.

    For any shares λ ≥ 0 that sum to 1, the largest variance is at least this, so they are a
    certificate. `turned` holds the rows gⱼ in axes where M is the identity.
    """

    def __init__(self, value: float, factored: Factored, turned: Matrix, shares: Vector) -> None:
        _, singular, rotation = np.linalg.svd(gram_root(turned * np.sqrt(shares)[:, None]))
        slopes = np.zeros(turned.shape[1])
        slopes[: len(singular)] = singular**2
        super().__init__(value, factored.whiten @ rotation.T, slopes, np.add.outer(slopes, slopes))
        self.shares = shares


class SoftLargest(_Mixed):
    """min over t of t − μ Σ log(t − vⱼ), whose shares are λⱼ = μ/(t − vⱼ)."""

    def __init__(self, factored: Factored, rows: Matrix, barrier: float) -> None:
        turned = rows @ factored.whiten
        variances = np.einsum("ij,ij->i", turned, turned)
        below = (variances.max() - variances) / barrier

        def excess(lead: float) -> float:
            """Σλ − 1, if t is this many barriers above the largest variance."""
            return float((1 / (below + lead)).sum()) - 1

        lead = _root(excess, 0.5, len(rows) + 1.0)
        value = variances.max() + barrier * (lead - np.log(below + lead).sum())
        super().__init__(float(value), factored, turned, 1 / (below + lead))
        self._pulled, self._barrier = factored.whiten @ turned.T, barrier

    def curvature(self, atoms: Array) -> Curvature:
        """The trace's, plus the covariance of the variances' gradients under the weights λ²/μ."""
        count, depth, size = atoms.shape
        require_memory(
            _JACOBIAN_COPIES * count * (depth * len(self.shares) + count),
            "The relaxation's Hessian",
            "Use fewer sites, or the criterion i-optimal.",
        )
        products = np.square(atoms.reshape(-1, size) @ self._pulled)
        slopes = products.reshape(count, depth, -1).sum(1)
        bends = self.shares**2 / self._barrier
        centred = (slopes - (slopes @ bends / bends.sum())[:, None]) * np.sqrt(bends)
        trace = super().curvature(atoms)
        matrix = trace.matrix @ trace.matrix.T if trace.factored else trace.matrix
        return Curvature(matrix + centred @ centred.T)


def certified_largest(factored: Factored, rows: Matrix, certificate: Matrix | None) -> State:
    """The largest variance, with the plane of the certificate's shares, which may pass below it.

    They are made positive and of sum 1, so the plane holds whatever a solver gave. With no
    certificate, the largest variances share equally.
    """
    turned = rows @ factored.whiten
    variances = np.einsum("ij,ij->i", turned, turned)
    top = float(variances.max())
    shares = (variances >= top * (1 - _TIE_TOLERANCE)).astype(np.float64)
    if certificate is not None and np.shape(certificate) == shares.shape:
        shares = np.nan_to_num(certificate, posinf=0.0).clip(TINY)
    shares = shares / shares.sum()
    state = _Mixed(top, factored, turned, shares)
    state.slack = max(top - float(shares @ variances), 0.0)
    return state

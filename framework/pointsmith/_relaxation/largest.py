"""The largest of the variances vⱼ = gⱼᵀM(w)⁻¹gⱼ, as a function of the weights.

For any shares λ ≥ 0 that sum to 1, the largest is at least Σ λⱼvⱼ = tr(WM⁻¹) with W = Σ λⱼgⱼgⱼᵀ.
The shares are therefore a certificate, and the trace gives the gradient.
"""

import numpy as np

from pointsmith._limits import require_memory
from pointsmith._numerics.roots import gram_root
from pointsmith._relaxation.objective import Curvature, State
from pointsmith._relaxation.spectral import Factored, TraceState
from pointsmith._relaxation.weights import TINY
from pointsmith._types import Array, Matrix, Vector

#: Variances within this share of the largest tie with it.
_TIE_TOLERANCE = 1e-6
#: The barrier's root can be tiny, so it is found to a relative accuracy near the least possible.
_ROOT_TOLERANCE = 1e-15
#: Arrays of the size of the variances' Jacobian that a Hessian needs at once.
_JACOBIAN_COPIES = 3


class _Mixed(TraceState):
    """The trace for these shares. `turned` holds the rows gⱼ in axes where M is the identity."""

    def __init__(self, value: float, factored: Factored, turned: Matrix, shares: Vector) -> None:
        _, singular, rotation = np.linalg.svd(gram_root(turned * np.sqrt(shares)[:, None]))
        slopes = np.zeros(turned.shape[1])
        slopes[: len(singular)] = singular**2
        super().__init__(value, factored.whiten @ rotation.T, slopes, np.add.outer(slopes, slopes))
        self.shares = shares


class SoftLargest(_Mixed):
    """min over t of t − μ Σ log(t − vⱼ), whose shares are λⱼ = μ/(t − vⱼ)."""

    def __init__(self, factored: Factored, rows: Matrix, barrier: float) -> None:
        from scipy.optimize import brentq

        turned = rows @ factored.whiten
        variances = np.einsum("ij,ij->i", turned, turned)
        below = (variances.max() - variances) / barrier

        def excess(lead: float) -> float:
            """Σλ − 1, if t is this many barriers above the largest variance."""
            return float((1 / (below + lead)).sum()) - 1

        lead = brentq(excess, 0.5, len(rows) + 1.0, xtol=TINY, rtol=_ROOT_TOLERANCE)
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

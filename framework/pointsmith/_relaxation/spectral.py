"""Derivatives, by the weights, of a function of the eigenvalues of M(w) = M₀ + Σ wᵢ AᵢᵀAᵢ."""

from typing import NamedTuple

import numpy as np

from pointsmith._limits import require_memory
from pointsmith._numerics.parallel import by_rows, gram
from pointsmith._relaxation.objective import Curvature, State
from pointsmith._relaxation.weights import TINY
from pointsmith._types import Array, Matrix, Vector

#: Past this many candidates a dense Hessian is slow to factor, and a tall factor takes its place.
_MOST_DENSE = 1500
#: Arrays of the Hessian's size that a Newton step holds at once.
_HESSIAN_COPIES = 4
#: In the estimate of the memory that compression needs: the factor's rows for each column.
_ROWS_PER_COLUMN = 8
#: An eigenvalue of the Hessian below this share of the largest is rounding noise.
_RANK_TOLERANCE = 1e-12


class Factored(NamedTuple):
    """A positive definite M as its lower Cholesky factor L and L⁻ᵀ, with their relative error."""

    factor: Matrix
    whiten: Matrix
    rounding: float

    def principal_axes(self, weight_root: Matrix) -> tuple[Matrix, Vector]:
        """Axes in which M is the identity and W is diagonal; and that diagonal, the variances."""
        rotation, singular, _ = np.linalg.svd(self.whiten.T @ weight_root.T)
        return self.whiten @ rotation, singular**2


def _require_hessian(rows: int, columns: int) -> None:
    way_out = "Lower n, use a model with fewer unknowns, or use the selector auto."
    require_memory(_HESSIAN_COPIES * rows * columns, "The relaxation's Hessian", way_out)


class SpectralState(State):
    """With Bᵢ = (Aᵢ·axes)ᵀ(Aᵢ·axes): gradient = −Σ slopesₐ Bᵢₐₐ, Hᵢⱼ = Σ bendsₐᵦ BᵢₐᵦBⱼₐᵦ.

    A gradient costs O(size²) for each row of an atom. The Hessian is FFᵀ, where row i of F is the
    upper triangle of Bᵢ, scaled; so its rank is at most size·(size + 1)/2.
    """

    def __init__(self, value: float, axes: Matrix, slopes: Vector, bends: Matrix) -> None:
        self.value = value
        self.axes = axes
        self.slopes = slopes
        self._bends = bends

    def _turned(self, atoms: Array) -> Array:
        """Aᵢ·axes for each atom."""
        flat = atoms.reshape(-1, atoms.shape[2]) @ self.axes
        return flat.reshape(*atoms.shape[:2], -1)

    def _diagonals(self, atoms: Array) -> Matrix:
        """The diagonal of each Bᵢ."""
        turned = self._turned(atoms)
        return np.asarray(np.einsum("irk,irk->ik", turned, turned))

    def gradient(self, atoms: Array) -> Vector:
        return by_rows(lambda part: -(self._diagonals(part) @ self.slopes), atoms, atoms[0].size)

    def _factor(self, atoms: Array) -> Matrix:
        """F. An entry off the diagonal of Bᵢ stands for two."""
        size = self.axes.shape[1]
        _require_hessian(len(atoms), size**2 // 2)
        turned = self._turned(atoms)
        a, b = np.triu_indices(size)
        scale = np.sqrt(self._bends[a, b] * np.where(a == b, 1, 2))
        if turned.shape[1] == 1:
            return np.asarray(turned[:, 0, a] * turned[:, 0, b] * scale)
        return np.asarray((turned.swapaxes(1, 2) @ turned)[:, a, b] * scale)

    def _pairs(self, turned: Matrix) -> Matrix:
        """The Hessian between single rows, where every bend is 1."""
        return np.asarray(np.square(turned @ turned.T))

    def curvature(self, atoms: Array) -> Curvature:
        """For many atoms, a tall factor. Otherwise the matrix, by the cheaper of two ways.

        An entry costs depth²·size from pairs of rows, and size·(size + 1)/2 from F.
        """
        count, depth, size = atoms.shape
        columns = size * (size + 1) // 2
        if count > max(_MOST_DENSE, 2 * columns):
            _require_hessian(min(count, _ROWS_PER_COLUMN * columns), 2 * columns)
            return Curvature(self._compressed(atoms, columns), factored=True)
        if depth**2 * size > columns:
            _require_hessian(count, count + columns)
            factor = self._factor(atoms)
            return Curvature(factor @ factor.T)
        _require_hessian(count, count * depth**2)
        pairs = self._pairs(self._turned(atoms).reshape(-1, size))
        if depth == 1:
            return Curvature(pairs)
        return Curvature(pairs.reshape(count, depth, count, depth).sum((1, 3)))

    def _compressed(self, atoms: Array, columns: int) -> Matrix:
        """F, cut to its numerical rank, which is far below `columns` for a smooth model."""
        total = gram(lambda part: self._factor(atoms[part]), len(atoms), columns)
        values, vectors = np.linalg.eigh(total)
        kept = vectors[:, values > _RANK_TOLERANCE * values[-1]]
        _require_hessian(len(atoms), kept.shape[1])
        return by_rows(lambda part: self._factor(part) @ kept, atoms, columns)

    def likeness(self, atoms: Array, others: Array) -> Matrix:
        """The length of each atom's projection on each of the others."""
        if atoms.shape[1] == 1:
            first = self._turned(atoms)[:, 0]
            second = self._turned(others)[:, 0]
        else:
            first = self._factor(atoms)
            second = self._factor(others)
        return np.asarray(abs(first @ second.T) / (np.linalg.norm(second, axis=1) + TINY))


def unit_state(value: float, axes: Matrix) -> SpectralState:
    """The state whose slopes and bends are all 1, as those of −log det M are."""
    size = len(axes)
    return SpectralState(value, axes, np.ones(size), np.ones((size, size)))


class TraceState(SpectralState):
    """Where bendsₐᵦ = slopesₐ + slopesᵦ, as for tr(W M⁻¹)."""

    def _pairs(self, turned: Matrix) -> Matrix:
        return np.asarray(2 * (turned @ turned.T) * ((turned * self.slopes) @ turned.T))

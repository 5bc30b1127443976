"""A-, D- and E-optimality as functions of weights, through M(w) = M₀ + Σ wᵢ AᵢᵀAᵢ."""

import copy
from collections.abc import Iterator
from typing import Literal

import numpy as np
from scipy.linalg import lapack, qr

from pointsmith._inference.information import Information
from pointsmith._limits import require_memory
from pointsmith._numerics.parallel import by_rows, gram
from pointsmith._relaxation.objective import Curvature, Objective, State
from pointsmith._types import Array, Indices, Matrix, Points, Vector

Letter = Literal["A", "D", "E"]
_MOST_DENSE = 1500


class Optimality(Objective):
    """With W = GᵀG: tr(W M⁻¹) for A, −log det M for D, and −max{t : M ⪰ tW} for E."""

    def __init__(self, letter: Letter, information: Information, existing: Points) -> None:
        self.letter, self.information = letter, information
        self.smooth = letter != "E"
        self.exponent = {"A": 0.5, "D": 1.0}.get(letter)
        self.width = min(information.readings, information.size) * information.size
        rows = information.rows(existing).reshape(-1, information.size)
        #: M₀: the prior and the existing points.
        self.base: Matrix = information.base + rows.T @ rows

    def atoms(self, points: Points) -> Array:
        return self.information.rows(points)

    def at(self, atoms: Array, weights: Vector, certificate: Matrix | None = None) -> State:
        def share(part: slice) -> Matrix:
            scaled: Array = atoms[part] * np.sqrt(weights[part].clip(0))[:, None, None]
            return scaled.reshape(-1, size)

        size, root = self.information.size, self.information.weight_root
        matrix = self.base + gram(share, len(atoms), size, atoms.shape[1])
        factor, failed = lapack.dpotrf(matrix, lower=True, clean=True)
        if failed or factor.diagonal().min() < 1e-8 * np.sqrt(matrix.diagonal().min()):
            return _Spectral(np.inf, np.eye(size), np.ones(size), np.ones((size, size)))
        whiten = lapack.dtrtri(factor, lower=True)[0].T
        if self.letter == "D":
            value = -2 * float(np.log(factor.diagonal()).sum())
            return _Spectral(value, whiten, np.ones(size), np.ones((size, size)))
        # In these axes M is the identity, and W is diagonal with the posterior variances.
        axes, singular, _ = np.linalg.svd(whiten.T @ root.T)
        variances, axes = singular**2, whiten @ axes
        if self.letter == "A":
            return _Trace(
                float(variances.sum()), axes, variances, np.add.outer(variances, variances)
            )
        if self.barrier:
            return _smoothed_least(axes, variances, self.barrier)
        return _certified_least(axes, variances, matrix, root, certificate)

    def report(self, value: float) -> float:
        information = self.information
        if self.letter == "D":
            return information.logdet_offset - value
        if self.letter == "A":
            return information.trace_offset + value
        return max(-1 / value, information.unseen_variance)

    def limit(self, value: float, gap: float) -> float:
        return max(value - gap, 0.0) if self.letter == "A" else value - gap

    def core(self, atoms: Array) -> Indices:
        """Two rounds of pivoted QR, each of which spans whatever the atoms span."""
        left, chosen = np.arange(len(atoms)), []
        for _ in range(2):
            if len(left):
                rows = atoms[left].reshape(-1, atoms.shape[2])
                order = qr(rows.T, mode="r", pivoting=True, check_finite=False)[1]
                chosen.append(left[np.unique(order[: atoms.shape[2]] // atoms.shape[1])])
                left = np.setdiff1d(left, chosen[-1])
        return np.concatenate(chosen)

    def stages(self, atoms: Array, weights: Vector) -> Iterator[Objective]:
        if self.smooth:
            yield self
            return
        least = -self.at(atoms, weights).value
        for power in range(1, 17):
            stage = copy.copy(self)
            stage.barrier, stage.smooth = least * 0.2**power, True
            yield stage

    def certificate(self, state: State) -> Matrix | None:
        assert isinstance(state, _Spectral)
        return None if self.letter != "E" else (state.axes * state.slopes) @ state.axes.T


def _require_hessian(rows: int, columns: int) -> None:
    way_out = "Lower n, use a model with fewer unknowns, or use the selector auto."
    require_memory(4 * rows * columns, "The relaxation's Hessian", way_out)


class _Spectral(State):
    """With Bᵢ = (Aᵢ·axes)ᵀ(Aᵢ·axes): gradient = −Σ slopesₐ Bᵢₐₐ, Hᵢⱼ = Σ bendsₐᵦ BᵢₐᵦBⱼₐᵦ."""

    def __init__(self, value: float, axes: Matrix, slopes: Vector, bends: Matrix) -> None:
        self.value, self.axes, self.slopes, self._bends = value, axes, slopes, bends

    def _turned(self, atoms: Array) -> Array:
        flat = atoms.reshape(-1, atoms.shape[2]) @ self.axes
        return flat.reshape(*atoms.shape[:2], -1)

    def _diagonals(self, atoms: Array) -> Matrix:
        turned = self._turned(atoms)
        return np.asarray(np.einsum("irk,irk->ik", turned, turned))

    def gradient(self, atoms: Array) -> Vector:
        return by_rows(lambda part: -(self._diagonals(part) @ self.slopes), atoms, atoms[0].size)

    def _factor(self, atoms: Array) -> Matrix:
        _require_hessian(len(atoms), self.axes.shape[1] ** 2 // 2)
        turned, (a, b) = self._turned(atoms), np.triu_indices(self.axes.shape[1])
        scale = np.sqrt(self._bends[a, b] * np.where(a == b, 1, 2))
        if turned.shape[1] == 1:
            return np.asarray(turned[:, 0, a] * turned[:, 0, b] * scale)
        return np.asarray((turned.swapaxes(1, 2) @ turned)[:, a, b] * scale)

    def _pairs(self, turned: Matrix) -> Matrix:
        """The Hessian between single rows."""
        return np.asarray(np.square(turned @ turned.T))

    def curvature(self, atoms: Array) -> Curvature:
        count, depth, size = atoms.shape
        columns = size * (size + 1) // 2
        if count > max(_MOST_DENSE, 2 * columns):
            _require_hessian(min(count, 8 * columns), 2 * columns)
            return Curvature(self._compressed(atoms, columns), factored=True)
        by_factor = depth**2 * size > columns
        _require_hessian(count, count + columns if by_factor else count * depth**2)
        if by_factor:
            factor = self._factor(atoms)
            return Curvature(factor @ factor.T)
        pairs = self._pairs(self._turned(atoms).reshape(-1, size))
        return Curvature(
            pairs if depth == 1 else pairs.reshape(count, depth, count, depth).sum((1, 3))
        )

    def _compressed(self, atoms: Array, columns: int) -> Matrix:
        """The factor, cut to its numerical rank, far below `columns` for a smooth model."""
        total = gram(lambda part: self._factor(atoms[part]), len(atoms), columns)
        values, vectors = np.linalg.eigh(total)
        kept = vectors[:, values > 1e-12 * values[-1]]
        _require_hessian(len(atoms), kept.shape[1])
        return by_rows(lambda part: self._factor(part) @ kept, atoms, columns)

    def likeness(self, atoms: Array, others: Array) -> Matrix:
        if atoms.shape[1] == 1:
            first, second = (self._turned(side)[:, 0] for side in (atoms, others))
        else:
            first, second = self._factor(atoms), self._factor(others)
        return np.asarray(abs(first @ second.T) / (np.linalg.norm(second, axis=1) + 1e-300))


class _Trace(_Spectral):
    def _pairs(self, turned: Matrix) -> Matrix:
        return np.asarray(2 * (turned @ turned.T) * ((turned * self.slopes) @ turned.T))


class _Least(_Spectral):
    """The barrier's Hessian, less the part that re-optimising t takes back."""

    variances: Vector

    def _factor(self, atoms: Array) -> Matrix:
        factor, (a, b) = super()._factor(atoms), np.triu_indices(len(self.slopes))
        along = np.where(a == b, self.slopes[a] * self.variances[a], 0.0)
        along /= np.linalg.norm(along)
        return np.asarray(factor - np.outer(factor @ along, along))

    def curvature(self, atoms: Array) -> Curvature:
        factor = self._factor(atoms)
        return Curvature(factor @ factor.T)


def _smoothed_least(axes: Matrix, variances: Vector, barrier: float) -> State:
    """min over t of −t − μ log det(M − tW), whose dual matrix is μ(M − tW)⁻¹."""
    from scipy.optimize import brentq

    top = variances.max()
    share = variances / top

    def slack(s: float) -> Vector:
        """1 − t·variance for t = (1 − s)/top, in a form that stays accurate when it is tiny."""
        return np.asarray((1 - share) + s * share)

    def excess(s: float) -> float:
        return barrier * float((variances / slack(s)).sum()) - 1

    low = barrier * top
    s = brentq(excess, low / 2, 2 * len(share) * low + 2, xtol=1e-300, rtol=1e-15)
    volume = np.log(slack(s)).sum() - 2 * np.linalg.slogdet(axes)[1]
    inverse = 1 / slack(s)
    bends = barrier * np.outer(inverse, inverse)
    state = _Least(float((s - 1) / top - barrier * volume), axes, barrier * inverse, bends)
    state.variances = variances
    return state


def _certified_least(
    axes: Matrix, variances: Vector, matrix: Matrix, root: Matrix, certificate: Matrix | None
) -> State:
    """Any Z ⪰ 0 with ⟨Z, W⟩ = 1 gives the plane t ≤ ⟨Z, M⟩, which may pass above these weights."""
    least = 1 / float(variances.max())
    if certificate is None or np.shape(certificate) != matrix.shape:
        directions = axes[:, variances > variances.max() * (1 - 1e-6)]
    else:
        values, vectors = np.linalg.eigh(np.nan_to_num(certificate + certificate.T))
        directions = vectors * np.sqrt(values.clip(1e-300))
    directions = directions / np.linalg.norm(root @ directions)
    count = directions.shape[1]
    state = _Spectral(-least, directions, np.ones(count), np.zeros((count, count)))
    state.slack = max(float(np.vdot(matrix @ directions, directions)) - least, 0.0)
    return state

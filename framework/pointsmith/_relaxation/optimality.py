"""A-, D-, E- and G-optimality as functions of weights, through M(w) = M₀ + Σ wᵢ AᵢᵀAᵢ."""

import copy
from collections.abc import Iterator
from typing import Literal

import numpy as np
from scipy.linalg import lapack, qr

from pointsmith import _checks
from pointsmith._inference.information import Information
from pointsmith._numerics.parallel import gram, in_chunks
from pointsmith._numerics.roots import EPSILON, amplification, gram_root
from pointsmith._relaxation import matrix_losses
from pointsmith._relaxation.cones import ConeProgram, DualProgram
from pointsmith._relaxation.formulations import Whitened
from pointsmith._relaxation.objective import Objective, State
from pointsmith._relaxation.spectral import Factored, unit_state
from pointsmith._types import Array, Indices, Matrix, Points, Vector

Letter = Literal["A", "D", "E", "G"]
_LOSSES: dict[str, type[matrix_losses.MatrixLoss]] = {
    "A": matrix_losses.InverseTrace,
    "D": matrix_losses.LogDeterminant,
    "E": matrix_losses.LeastEigenvalue,
    "G": matrix_losses.LargestVariance,
}

#: Forming M squares the condition. Up to this one, ten digits are left, and it is the faster way.
_MOST_CONDITION_TO_SQUARE = 1e3
#: Without a prior, M is singular if its root has this condition: under three digits would be left.
_SINGULAR_CONDITION = 1e13
#: After whitening M₀ is at most I, so an eigenvalue below this is rounding noise.
_RANK_TOLERANCE = 1e-14
#: Errors are estimated by their typical size, and a bound allows for this many times as much.
_ROUNDING_SAFETY = 16
#: A core spans the unknowns twice over, so that no single candidate is indispensable.
_CORE_ROUNDS = 2
#: Each stage's barrier is this share of the last, so that Newton's method starts near its optimum.
_BARRIER_FALL = 0.2
#: The last barrier is then about 1e-11 of the eigenvalue, near the limit of double precision.
_STAGES = 16


class Optimality(Objective):
    """The objective of A-, D-, E- or G-optimality, for a criterion that rests on a model.

    A criterion's `relaxation` can return `Optimality("D", problem.information, problem.existing)`.

    With M(w) = M₀ + Σ wᵢAᵢᵀAᵢ and W = GᵀG as in `Information`, it is tr(W M⁻¹) for A, −log det M
    for D, and −max{t : M ⪰ tW} for E. For G it is the largest gᵀM⁻¹g over the rows g that
    `Information.watching` was given. Building and factoring M(w) costs O(atoms · width · size +
    size³).

    Parameters
    ----------
    letter : {"A", "D", "E", "G"}
        Which function of M to minimise.
    information : Information
        The model, as `problem.information` gives it.
    existing : Points
        Points that are observed whatever the weights, of shape (any, dimension).

    Examples
    --------
    To fit a straight line, half of the weight goes to each end:

    >>> sites = kit.Sites(np.array([[-1.0], [0.0], [1.0]]))
    >>> information = kit.Information(ps.create("model", "polynomial"), np.asarray, sites.points)
    >>> objective = kit.Optimality("D", information, existing=np.zeros((0, 1)))
    >>> relaxation = ps.Relaxation(objective, sites.blocks, total=1.0)
    >>> relaxation.solve(ps.create("solver", "newton")).dense(3).round(3)
    array([0.5, 0. , 0.5])
    """

    conic = True

    def __init__(self, letter: Letter, information: Information, existing: Points) -> None:
        _checks.one_of("letter", letter, tuple(_LOSSES))
        self.letter = letter
        self.information = information
        self._loss = _LOSSES[letter](information)
        self.smooth = self._loss.smooth
        self.exponent = self._loss.exponent
        self.semidefinite_order = self._loss.semidefinite_blocks * information.size
        self.width = min(information.readings, information.size) * information.size
        rows = information.rows(existing).reshape(-1, information.size)
        self._base_root = gram_root(np.vstack([rows, information.base]))
        #: M₀: the prior and the existing points.
        self.base: Matrix = self._base_root.T @ self._base_root

    def atoms(self, points: Points) -> Array:
        return self.information.rows(points)

    def at(self, atoms: Array, weights: Vector, certificate: Matrix | None = None) -> State:
        factored = self._factored(atoms, weights)
        if factored is None:
            return unit_state(np.inf, np.eye(self.information.size))
        state = self._loss.state(factored, self.barrier, certificate)
        state.rounding = factored.rounding
        return state

    def _factored(self, atoms: Array, weights: Vector) -> Factored | None:
        """By Cholesky's method if that is accurate, else by a QR of the rows. None if singular."""
        size = self.information.size

        def weighted_rows(part: slice) -> Matrix:
            scaled: Array = atoms[part] * np.sqrt(weights[part].clip(0))[:, None, None]
            return scaled.reshape(-1, size)

        matrix = self.base + gram(weighted_rows, len(atoms), size, atoms.shape[1])
        factor, failed = lapack.dpotrf(matrix, lower=True, clean=True)
        if not failed:
            whiten = lapack.dtrtri(factor, lower=True)[0].T
            condition = amplification(factor.T, whiten)
            if condition <= _MOST_CONDITION_TO_SQUARE:
                return Factored(factor, whiten, EPSILON * condition**2)
        parts = in_chunks(lambda part: gram_root(weighted_rows(part)), len(atoms), self.width)
        root = gram_root(np.vstack([*parts, self._base_root]))
        root *= np.sign(root.diagonal())[:, None]
        whiten, failed = lapack.dtrtri(root)
        condition = np.inf if failed else amplification(root, whiten)
        if failed or not (self.information.has_prior or condition < _SINGULAR_CONDITION):
            return None
        return Factored(root.T, whiten, EPSILON * condition)

    def report(self, value: float) -> float:
        return self._loss.report(value)

    def limit(self, value: float, gap: float) -> float:
        return max(value - gap, self._loss.floor)

    def margin(self, state: State, fall: float) -> float:
        """If M errs by a share, so do the gradient, a variance, and each factor of det M."""
        share = _ROUNDING_SAFETY * (state.rounding + self.information.rounding)
        return share * (self._loss.sensitivity(state.value) + fall)

    def core(self, atoms: Array) -> Indices:
        """Rounds of pivoted QR, each of which spans whatever the remaining atoms span."""
        _, depth, size = atoms.shape
        left = np.arange(len(atoms))
        chosen = []
        for _ in range(_CORE_ROUNDS):
            if not len(left):
                break
            rows = atoms[left].reshape(-1, size)
            order = qr(rows.T, mode="r", pivoting=True, check_finite=False)[1]
            owners = left[np.unique(order[:size] // depth)]
            chosen.append(owners)
            left = np.setdiff1d(left, owners)
        return np.concatenate(chosen)

    def stages(self, atoms: Array, weights: Vector) -> Iterator[Objective]:
        """Itself if it is smooth, and otherwise copies with ever smaller barriers."""
        if self.smooth:
            yield self
            return
        scale = self._loss.first_barrier(self.at(atoms, weights).value)
        for power in range(1, _STAGES + 1):
            stage = copy.copy(self)
            stage.barrier = scale * _BARRIER_FALL**power
            stage.smooth = True
            yield stage

    def certificate(self, state: State) -> Matrix | None:
        return self._loss.certificate(state)

    def cone_program(
        self, atoms: Array, weights: Vector, lower: Vector, upper: Vector
    ) -> ConeProgram:
        return self._loss.cone_program(self._whitened(atoms, weights, lower, upper))

    def dual_program(
        self, atoms: Array, weights: Vector, lower: Vector, upper: Vector
    ) -> DualProgram | None:
        dual = self._loss.dual_program
        return None if dual is None else dual(self._whitened(atoms, weights, lower, upper))

    def _whitened(self, atoms: Array, weights: Vector, lower: Vector, upper: Vector) -> Whitened:
        """Whiten by M halfway between these weights and equal ones, where every atom counts."""
        even = (weights + weights.mean()) / 2
        rows = (atoms * np.sqrt(even)[:, None, None]).reshape(-1, atoms.shape[2])
        triangle = gram_root(np.vstack([rows, self._base_root]))
        axes: Matrix = np.asarray(np.linalg.inv(triangle * np.sign(triangle.diagonal())[:, None]))
        base = self._base_root @ axes
        values, vectors = np.linalg.eigh(base.T @ base)
        base_rows = (vectors * np.sqrt(values.clip(0))).T[values > _RANK_TOLERANCE]
        root = self.information.weight_root @ axes
        root = root / np.linalg.norm(root, 2)
        return Whitened(atoms @ axes, base_rows, root, axes, weights, lower, upper)

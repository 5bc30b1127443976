"""A criterion as a function of weights on candidates."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import cho_factor, cho_solve, lapack

from pointsmith._numerics.parallel import gram
from pointsmith._relaxation.cones import ConeProgram, DualProgram
from pointsmith._types import Array, Indices, Matrix, Points, Vector

#: The first shift of a Hessian's diagonal, as a share of it: a few dozen rounding errors.
_FIRST_SHIFT = 1e-14
#: Each failure multiplies the shift by this, so that even the worst case takes few factorisations.
_SHIFT_GROWTH = 100
#: Atoms in the default core: cheap to solve on, and enough for most objectives to be finite.
_CORE_SIZE = 64


@dataclass(frozen=True)
class Curvature:
    """A positive semidefinite Hessian: the matrix H, or with `factored` a B with H = BBᵀ."""

    matrix: Matrix
    factored: bool = False

    @property
    def low_rank(self) -> bool:
        """Whether it is a factor with fewer columns than rows."""
        return self.factored and self.matrix.shape[1] < len(self.matrix)

    @cached_property
    def _dense(self) -> Matrix:
        return self.matrix @ self.matrix.T if self.factored else self.matrix

    def diagonal(self) -> Vector:
        """The diagonal of H."""
        if self.factored:
            return np.asarray(np.einsum("ij,ij->i", self.matrix, self.matrix))
        return self.matrix.diagonal()

    def times(self, vector: Vector) -> Vector:
        """H·vector."""
        if self.factored:
            return self.matrix @ (vector @ self.matrix)
        return self.matrix @ vector

    def root(self) -> Matrix:
        """A matrix B with H = BBᵀ, and as few columns as the numerical rank."""
        if self.low_rank:
            return self.matrix
        factor, order, rank, _ = lapack.dpstrf(self._dense, lower=True)
        return np.asarray(np.tril(factor)[np.argsort(order), :rank])

    def solver(self, diagonal: Vector) -> Callable[[Vector], Vector]:
        """A function that solves (H + diag(diagonal))·x = b.

        Preparing it costs O(rows³), or O(rows·columns²) for a low rank, by Woodbury's identity.
        """
        if not self.low_rank:
            factors = _cholesky(self._dense, diagonal)
            return lambda right: cho_solve(factors, right, check_finite=False)
        tall = self.matrix
        inverse = 1 / diagonal
        inner = gram(lambda part: tall[part] * np.sqrt(inverse[part, None]), *tall.shape)
        core = _cholesky(inner, np.ones(tall.shape[1]))

        def solve(right: Vector) -> Vector:
            inner = cho_solve(core, (right * inverse) @ tall, check_finite=False)
            return np.asarray((right - tall @ inner) * inverse)

        return solve


def _cholesky(matrix: Matrix, diagonal: Vector) -> tuple[Matrix, bool]:
    """Of matrix + diag(diagonal), shifted further if rounding has made it indefinite."""
    shift = 0.0
    while True:
        shifted = matrix.copy()
        shifted.flat[:: len(matrix) + 1] += diagonal + shift * abs(matrix.diagonal())
        try:
            factors: tuple[Matrix, bool] = cho_factor(
                shifted.T, overwrite_a=True, check_finite=False
            )
        except np.linalg.LinAlgError:
            if shift > 1:
                raise
            shift = max(_SHIFT_GROWTH * shift, _FIRST_SHIFT)
        else:
            return factors


class State(ABC):
    """An objective at one set of weights."""

    #: To be minimised; infinite where it is undefined.
    value: float
    #: How far below `value` the plane of `gradient` passes, where the objective has a kink.
    slack = 0.0
    #: The relative rounding error of the value and the gradient, if the objective estimates it.
    rounding = 0.0

    @abstractmethod
    def gradient(self, atoms: Array) -> Vector:
        """∂value/∂w for any candidates, weighted or not."""

    @abstractmethod
    def curvature(self, atoms: Array) -> Curvature:
        """∂²value/∂w² among these candidates."""

    def likeness(self, atoms: Array, others: Array) -> Matrix | None:
        """Large where two candidates would do the same job. It keeps near-copies apart."""
        return None

    def useless_below(self, steepest: float, total: float) -> float:
        """Proved: with no upper bounds, a candidate whose −gradient is less gets no weight."""
        return -np.inf


class Objective(ABC):
    """A function of weights, to be minimised. An atom is what it keeps of one candidate."""

    #: If False, a solver works through `stages` or a cone program.
    smooth = True
    #: If False, a zero gap is only a necessary condition, and there is no bound.
    convex = True
    #: Floats in an atom.
    width = 1
    #: Up to this many candidates, Newton's method on all is faster than on a working set.
    whole = 600
    #: Whether the optimum gives weight to most candidates, so that its Hessian is large and dense.
    spreads = False
    #: A power λ for which w ← w·(−gradient)^λ, rescaled, converges. None if there is none.
    exponent: float | None = None
    #: For one of `stages`, the barrier weight that the bounds should get beside its own.
    barrier = 0.0
    #: The name of the criterion that it relaxes. The framework sets it.
    criterion = ""
    #: Points to weight in place of the problem's candidates.
    sites: Points | None = None
    #: Whether it defines `cone_program`.
    conic = False
    #: The order of the semidefinite cone in that program, or 0 if there is none.
    semidefinite_order = 0

    @abstractmethod
    def atoms(self, points: Points) -> Array:
        """One leading entry for each point."""

    @abstractmethod
    def at(self, atoms: Array, weights: Vector, certificate: Matrix | None = None) -> State:
        """The state with these weights on these atoms."""

    def among(self, atoms: Array, weights: Vector, some: Indices) -> Callable[[Vector], State]:
        """The state as a function of some of the weights, for solvers that change few at a time."""

        def state(own: Vector) -> State:
            changed = weights.copy()
            changed[some] = own
            return self.at(atoms[changed > 0], changed[changed > 0])

        return state

    def report(self, value: float) -> float:
        """A value in the criterion's own unit and direction."""
        return value

    def limit(self, value: float, gap: float) -> float:
        """A lower limit on the optimum, given a value and how far its tangent plane can fall."""
        return value - gap

    def margin(self, state: State, fall: float) -> float:
        """What a bound allows for rounding. `fall` is the size of the terms in its gap."""
        return state.rounding * (abs(state.value) + fall)

    def potential(self, gradient: Vector) -> Vector:
        """The gradient as the quantity that the criterion's optimality test is stated in."""
        return -gradient

    def core(self, atoms: Array) -> Indices:
        """A few of these atoms on which equal weights give a finite value."""
        return np.linspace(0, len(atoms) - 1, min(len(atoms), _CORE_SIZE)).astype(np.intp)

    def stages(self, atoms: Array, weights: Vector) -> Iterator["Objective"]:
        """Smooth objectives whose optima approach this one's, from a starting point."""
        yield self

    def certificate(self, state: State) -> Matrix | None:
        """What `at` needs, besides the weights, to give the gradient of this state of a stage."""
        return None

    def cone_program(
        self, atoms: Array, weights: Vector, lower: Vector, upper: Vector
    ) -> ConeProgram:
        """The relaxation on these atoms as one program, whose first variables are the weights.

        They lie between the bounds and have the sum of `weights`, which are admissible. An
        objective that defines this sets `conic`.
        """
        raise NotImplementedError(f"{type(self).__name__} sets conic, but has no cone_program.")

    def dual_program(
        self, atoms: Array, weights: Vector, lower: Vector, upper: Vector
    ) -> DualProgram | None:
        """If it is not smooth: a program, and the map from its solution to a certificate.

        The dual is a program of its own so that a backend need not report multipliers.
        """
        return None

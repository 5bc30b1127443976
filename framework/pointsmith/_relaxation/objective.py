"""A criterion as a function of weights on candidates."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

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
    """A positive semidefinite Hessian H, as `State.curvature` returns it.

    Parameters
    ----------
    matrix : Matrix
        H itself, of shape (candidates, candidates), or a factor B with H = BBᵀ, of shape
        (candidates, any). A narrow factor makes a solver's steps much cheaper.
    factored : bool
        Whether `matrix` is the factor.

    Examples
    --------
    >>> curvature = kit.Curvature(np.array([[1.0], [2.0]]), factored=True)  # H = [[1, 2], [2, 4]]
    >>> curvature.times(np.array([1.0, 1.0]))
    array([3., 6.])
    >>> curvature.solver(np.ones(2))(np.array([4.0, 7.0])).round(6)
    array([1., 1.])
    """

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


def _cholesky(matrix: Matrix, diagonal: Vector) -> Any:
    """`cho_factor` of matrix + diag(diagonal), shifted further if rounding made it indefinite."""
    shift = 0.0
    while True:
        shifted = matrix.copy()
        shifted.flat[:: len(matrix) + 1] += diagonal + shift * abs(matrix.diagonal())
        try:
            return cho_factor(shifted.T, overwrite_a=True, check_finite=False)
        except np.linalg.LinAlgError:
            if shift > 1:
                raise
            shift = max(_SHIFT_GROWTH * shift, _FIRST_SHIFT)


class State(ABC):
    """An objective at one set of weights.

    `Objective.at` returns one. A subclass sets `value`, and defines `gradient` and `curvature`. It
    keeps whatever work they share, such as a factorisation.

    Examples
    --------
    The state of −log Σ wᵢaᵢ, where each atom aᵢ is one number:

    >>> class LogSum(kit.State):
    ...     def __init__(self, atoms, weights):
    ...         self.total = weights @ atoms
    ...         self.value = -np.log(self.total)
    ...
    ...     def gradient(self, atoms):
    ...         return -atoms / self.total
    ...
    ...     def curvature(self, atoms):
    ...         return kit.Curvature(atoms[:, None] / self.total, factored=True)
    >>> state = LogSum(np.array([1.0, 3.0]), np.array([0.5, 0.5]))
    >>> state.gradient(np.array([1.0, 3.0, 8.0]))  # the last candidate has no weight yet
    array([-0.5, -1.5, -4. ])
    """

    #: To be minimised; infinite where it is undefined.
    value: float
    #: How far below `value` the plane of `gradient` passes, where the objective is nonsmooth.
    slack = 0.0
    #: The relative rounding error of the value and the gradient, if the objective estimates it.
    rounding = 0.0

    @abstractmethod
    def gradient(self, atoms: Array) -> Vector:
        """∂value/∂w, of shape (len(atoms),), for the `atoms` of any candidates, weighted or not."""

    @abstractmethod
    def curvature(self, atoms: Array) -> Curvature:
        """∂²value/∂w² among the candidates with these `atoms`."""

    def likeness(self, atoms: Array, others: Array) -> Matrix | None:
        """Large where two candidates would do the same job. It keeps near-copies apart.

        It has a row for each of `atoms` and a column for each of `others`, or is None.
        """
        return None

    def useless_below(self, steepest: float, total: float) -> float:
        """Proved: with no upper bounds, a candidate whose −gradient is less gets no weight.

        `steepest` is the largest −gradient of all candidates, and `total` the sum of the weights.
        """
        return -np.inf


class Objective(ABC):
    """A criterion as a function of weights on the candidates, to be minimised.

    A criterion returns one from `Criterion.relaxation`. That lets `relax` and the selectors that
    round weights use it, and gives a bound if it is convex. Only `atoms` and `at` are required. An
    atom is what the objective keeps of one candidate, such as its rows of a model.

    Examples
    --------
    The squared distance of the weighted sum of the points from the origin:

    >>> class Offset(kit.State):
    ...     def __init__(self, centre):
    ...         self.centre, self.value = centre, float(centre @ centre)
    ...
    ...     def gradient(self, atoms):
    ...         return 2 * atoms @ self.centre
    ...
    ...     def curvature(self, atoms):
    ...         return kit.Curvature(np.sqrt(2) * atoms, factored=True)
    >>> class Balance(kit.Objective):
    ...     def atoms(self, points):
    ...         return points
    ...
    ...     def at(self, atoms, weights, certificate=None):
    ...         return Offset(weights @ atoms)
    >>> sites = kit.Sites(np.array([[-1.0, 1.0], [3.0, 1.0]]))
    >>> relaxation = ps.Relaxation(Balance(), sites.blocks, total=1.0)
    >>> relaxation.solve(ps.create("solver", "newton")).dense(2).round(3)
    array([0.75, 0.25])
    """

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
        """The atoms of embedded `points`, as an array with one leading entry for each."""

    @abstractmethod
    def at(self, atoms: Array, weights: Vector, certificate: Matrix | None = None) -> State:
        """The state with these weights on these atoms.

        Parameters
        ----------
        atoms : Array
            Those of some candidates. All others have weight zero.
        weights : Vector
            Shape (len(atoms),).
        certificate : Matrix, optional
            For an objective that is not smooth, what chooses among the subgradients.
        """

    def among(self, atoms: Array, weights: Vector, some: Indices) -> Callable[[Vector], State]:
        """The state as a function of some of the weights, for solvers that change few at a time.

        Parameters
        ----------
        atoms, weights : Array
            As for `at`.
        some : Indices
            The positions of the weights that the function takes. The others stay as they are.
        """

        def state(own: Vector) -> State:
            changed = weights.copy()
            changed[some] = own
            return self.at(atoms[changed > 0], changed[changed > 0])

        return state

    def report(self, value: float) -> float:
        """A state's `value` in the criterion's own unit and direction."""
        return value

    def limit(self, value: float, gap: float) -> float:
        """A lower limit on the optimum, if the tangent plane at `value` can fall by `gap`."""
        return value - gap

    def margin(self, state: State, fall: float) -> float:
        """What a bound at `state` allows for rounding. `fall` is the size of its gap's terms."""
        return state.rounding * (abs(state.value) + fall)

    def potential(self, gradient: Vector) -> Vector:
        """The gradient as the quantity that the criterion's optimality test is stated in."""
        return -gradient

    def core(self, atoms: Array) -> Indices:
        """A few of these atoms on which equal weights give a finite value."""
        return np.linspace(0, len(atoms) - 1, min(len(atoms), _CORE_SIZE)).astype(np.intp)

    def stages(self, atoms: Array, weights: Vector) -> Iterator["Objective"]:
        """Smooth objectives whose optima approach this one's, from `weights` on `atoms`."""
        yield self

    def certificate(self, state: State) -> Matrix | None:
        """What `at` needs, besides the weights, to give the gradient of this state of a stage."""
        return None

    def cone_program(
        self, atoms: Array, weights: Vector, lower: Vector, upper: Vector
    ) -> ConeProgram:
        """The relaxation on these atoms as one program, whose first variables are the weights.

        An objective that defines this sets `conic`.

        Parameters
        ----------
        atoms : Array
            Those of the candidates in the program.
        weights : Vector
            Admissible weights, of shape (len(atoms),). The program's weights have the same sum.
        lower, upper : Vector
            The bounds on each weight.
        """
        raise NotImplementedError(f"{type(self).__name__} sets conic, but has no cone_program.")

    def dual_program(
        self, atoms: Array, weights: Vector, lower: Vector, upper: Vector
    ) -> DualProgram | None:
        """If it is not smooth: a program, and the map from its solution to a certificate.

        The dual is a program of its own so that a backend need not report multipliers.

        `atoms`, `weights`, `lower` and `upper` are as for `cone_program`.
        """
        return None

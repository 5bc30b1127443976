"""Kriging with weights on the sites: a weight w divides the noise of a reading by w.

The precision of the field is then linear in the weights. That makes every variance convex in
them, and the log determinant concave. Whole weights give the criteria's own values.
"""

import math

import numpy as np
from scipy.linalg import cho_solve, cholesky

from pointsmith import InputError, Kernel, Matrix, Points, Problem, Vector, kit
from pointsmith_plugins.criteria.kernel.power_function import ROUNDING_PER_ROW, power_of

#: A smaller weight changes no digit, and its noise could overflow.
_LEAST_WEIGHT = 1e-100
#: The trend's terms have a mean square of 1. Points that see less than this of one do not fix it.
_LEAST_LEVERAGE = 1e-7
#: Most sites get weight, so a step costs their number cubed: about ten seconds at this size.
_MOST_SITES = 4000
#: The covariances between sites and nodes are held several times over.
_MOST_PAIRS = 40_000_000


def has_noise(problem: Problem) -> bool:
    """Whether the reading at every candidate has noise."""
    kernel = problem.kernel
    if kernel is None or "reading_variance" not in kernel.capabilities():
        return False
    return all(problem.blocks.map(lambda block: (kernel.reading_variance(block.points) > 0).all()))


def check_relaxable(problem: Problem, nodes: int = 0) -> None:
    """Refuse a problem whose weights would mean nothing, or take too long."""
    if not has_noise(problem):
        raise InputError(
            "This criterion has a relaxation only if every reading has noise: without it, the "
            'least weight tells as much as a whole reading. Add a term such as "+ noise(0.01)" to '
            "the kernel, or use the criterion d-optimal on its eigenfunctions."
        )
    sites = problem.blocks.size
    if sites > _MOST_SITES or sites * nodes > _MOST_PAIRS:
        raise InputError(
            f"The relaxation of a kernel with noise takes up to {_MOST_SITES:,} candidates and "
            f"{_MOST_PAIRS:,} pairs of a candidate and a target, and here there are {sites:,} and "
            f"{sites * nodes:,}. Use fewer, or the criterion d-optimal on its eigenfunctions."
        )


class Posterior:
    """The field, given weighted readings. Building it costs O(readings³).

    With M = K + diag(noise/w) and the trend's terms F, the predictor at x has the coefficients
    λ = M⁻¹(k(x) + Fν), where ν = (FᵀM⁻¹F)⁻¹(f(x) − FᵀM⁻¹k(x)). The covariance that is left is
    C(z, x) = K(z, x) − k(z)·λ + f(z)·ν. It raises LinAlgError if the readings determine too little.
    """

    def __init__(self, kernel: Kernel, points: Points, weights: Vector) -> None:
        self.kernel, self.points = kernel, points
        self.noise = kernel.reading_variance(points) / weights
        matrix = np.array(kernel.matrix(points, points))
        self.scale = float(matrix.diagonal().max())
        matrix[np.diag_indices(len(points))] += self.noise
        self._factor = cholesky(matrix.T, lower=True, overwrite_a=True, check_finite=False)
        terms = kernel.trend(points)
        if terms.size and np.linalg.matrix_rank(terms, _LEAST_LEVERAGE) < terms.shape[1]:
            raise np.linalg.LinAlgError("The readings do not determine the trend.")
        self._solved_terms = self._solve(terms) if terms.size else terms
        self._trend_factor = np.linalg.cholesky(terms.T @ self._solved_terms)

    def _solve(self, right: Matrix) -> Matrix:
        return np.asarray(cho_solve((self._factor, True), right, check_finite=False))

    @property
    def log_det(self) -> float:
        """log det M + log det FᵀM⁻¹F."""
        pivots = np.concatenate([self._factor.diagonal(), self._trend_factor.diagonal()])
        return 2 * float(np.log(pivots).sum())

    def predictor(self, cross: Matrix, terms: Matrix) -> tuple[Matrix, Matrix]:
        """λ and ν, a column for each place, from k (readings, places) and f (places, terms)."""
        coefficients = self._solve(cross)
        if not terms.shape[1]:
            return coefficients, terms.T
        unexplained = terms.T - self._solved_terms.T @ cross
        multipliers = cho_solve((self._trend_factor, True), unexplained, check_finite=False)
        coefficients += self._solved_terms @ multipliers
        return coefficients, multipliers

    def covariance(self, points: Points) -> Matrix:
        """C among these points."""
        cross, terms = self.kernel.matrix(self.points, points), self.kernel.trend(points)
        coefficients, multipliers = self.predictor(cross, terms)
        if self.ends_with(points):
            return np.asarray((self.noise[:, None] * coefficients)[-len(points) :])
        prior = self.kernel.matrix(points, points)
        return np.asarray(prior - cross.T @ coefficients + terms @ multipliers)

    def ends_with(self, points: Points) -> bool:
        """Whether these are the last readings. At a reading C is λ·noise/w, which is cheaper."""
        return np.array_equal(self.points[-len(points) :], points)

    def rounding(self, variance: float) -> float:
        """The relative error of covariances that are about this large, or as a reading's noise."""
        least = min(variance, float(self.noise[self.noise > 0].min(initial=math.inf)))
        return ROUNDING_PER_ROW * len(self.points) * self.scale / least


class Undefined(kit.State):
    """The state of readings that do not determine the trend."""

    value = math.inf

    def gradient(self, atoms: kit.Array) -> Vector:
        return np.zeros(len(atoms))

    def curvature(self, atoms: kit.Array) -> kit.Curvature:
        return kit.Curvature(np.zeros((len(atoms), 1)), factored=True)


class OfReadings(kit.Objective):
    """An objective whose atoms start with a site's coordinates."""

    spreads = True
    whole = _MOST_SITES

    def __init__(self, problem: Problem) -> None:
        assert problem.kernel is not None
        self.kernel, self.dim = problem.kernel, problem.existing.shape[1]
        used = power_of(problem, problem.existing, precise_below=-1.0).used
        self.existing = problem.existing[used]

    def posterior(self, atoms: kit.Array, weights: Vector) -> tuple[Posterior | None, kit.Mask]:
        """The field given the existing points and then some of these atoms, and which."""
        counted = weights > _LEAST_WEIGHT
        points = np.vstack([self.existing, atoms[counted, : self.dim]])
        every = np.concatenate([np.ones(len(self.existing)), weights[counted]])
        try:
            return (Posterior(self.kernel, points, every) if len(points) else None), counted
        except np.linalg.LinAlgError:
            return None, counted


class MeanVariance(OfReadings):
    """Σ shares·P² over the nodes. An atom also has the site's covariance with each node."""

    exponent = 0.5

    def __init__(self, problem: Problem, nodes: Points, shares: Vector) -> None:
        super().__init__(problem)
        self.nodes, self.shares = nodes, shares
        self.width = self.dim + len(nodes)
        self.prior, self.terms = self.kernel.diagonal(nodes), self.kernel.trend(nodes)
        self._known = np.zeros((0, len(nodes)))
        if len(self.existing):
            self._known = self.kernel.matrix(self.existing, nodes)

    def atoms(self, points: Points) -> kit.Array:
        return np.hstack([points, self.kernel.matrix(points, self.nodes)])

    def at(self, atoms: kit.Array, weights: Vector, certificate: Matrix | None = None) -> kit.State:
        posterior, counted = self.posterior(atoms, weights)
        if posterior is None:
            return Undefined()
        return Variances(self, posterior, np.vstack([self._known, atoms[counted, self.dim :]]))

    def limit(self, value: float, gap: float) -> float:
        """The reciprocal of a mean variance is concave, and its tangent is the closer one."""
        return value * value / (value + gap) if value > 0 else 0.0


class Variances(kit.State):
    """The slope at a site z is −Σ shares·C(z, x)²/noise(z), over the nodes x."""

    def __init__(self, objective: MeanVariance, posterior: Posterior, cross: Matrix) -> None:
        self._objective, self._posterior, self._shares = objective, posterior, objective.shares
        self._coefficients, self._multipliers = posterior.predictor(cross, objective.terms)
        explained = np.einsum("ij,ij->j", cross, self._coefficients)
        added = np.einsum("ij,ji->j", self._multipliers, objective.terms)
        #: P² at each node.
        self.variances = (objective.prior - explained + added).clip(0)
        self.value = float(self._shares @ self.variances)
        self.rounding = posterior.rounding(self.value) if self.value > 0 else 1.0

    def _with_nodes(self, atoms: kit.Array) -> Matrix:
        """C between these sites and the nodes."""
        posterior, dim = self._posterior, self._objective.dim
        points, kernel = atoms[:, :dim], posterior.kernel
        if posterior.ends_with(points):
            last = slice(-len(points), None)
            return np.asarray(posterior.noise[last, None] * self._coefficients[last])
        explained = kernel.matrix(points, posterior.points) @ self._coefficients
        return np.asarray(atoms[:, dim:] - explained + kernel.trend(points) @ self._multipliers)

    def gradient(self, atoms: kit.Array) -> Vector:
        noise = self._posterior.kernel.reading_variance(atoms[:, : self._objective.dim])
        return np.asarray(-(np.square(self._with_nodes(atoms)) @ self._shares) / noise)

    def curvature(self, atoms: kit.Array) -> kit.Curvature:
        points = atoms[:, : self._objective.dim]
        noise = self._posterior.kernel.reading_variance(points)
        scaled = self._with_nodes(atoms) * np.sqrt(self._shares) / noise[:, None]
        among = self._posterior.covariance(points)
        return kit.Curvature((among + among.T) * (scaled @ scaled.T))

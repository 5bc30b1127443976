"""ψ(μ) = E V^δ, for simplices whose corners are drawn from a measure μ on the candidates."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.spatial import KDTree

from pointsmith import InputError, LimitError, Matrix, Points, Problem, Vector, kit
from pointsmith_plugins.criteria.smooth import TINY
from pointsmith_plugins.criteria.volumes.point_measure import LazyState, PointMeasure
from pointsmith_plugins.geometry import simplices

# A candidate stands for the cell around it, whose points are about this share of its width apart.
_SELF_DISTANCE = 0.2
# Added to that distance, which is zero for a candidate that is listed twice.
_LEAST_DISTANCE = 1e-12
# For pairs with δ < 2 the optimum spreads over many candidates, so a working set saves little.
_WHOLE_FOR_SPREAD = 2600
# Otherwise the table grows like the (k + 1)-th power of the set, so it shrinks from this with k.
_WHOLE_FOR_SIMPLICES = 24
# Above this size of set, an eigendecomposition at each step costs more than it saves.
_MOST_TO_CONVEXIFY = 100
# An entry of the table is one float, where a simplex of a design also has corners and slopes.
_MOST_TABLE_ENTRIES = 25 * simplices.MOST_SIMPLICES


@dataclass
class _Tabulated:
    """What does not change with the weights, for one array of atoms."""

    atoms: kit.Array
    table: Matrix
    #: Kept only for k = 1, where ψ is quadratic.
    curvature: kit.Curvature | None = None


def _refuse_degenerate(problem: Problem, k: int, delta: float) -> None:
    """Refuse an exponent for which the simplices of no volume decide the value."""
    domain = problem.domain
    outline = domain.outline()
    is_surface = bool(domain.metric.unit) or (outline is not None and not outline.solid)
    dim = domain.dim - 1 if is_surface else domain.dim
    if k == 1:
        least, measures, remedy = -dim, "of this dimension", f"an exponent above {-dim}"
    else:
        least, measures, remedy = 0, "on candidates", "delta > 0"
    if delta <= least:
        raise InputError(
            f"For measures, k={k} with the exponent {delta:g} is degenerate: simplices of no "
            f"volume give every measure {measures} the same value. Use {remedy}, or select points."
        )


def _centred(matrix: Matrix) -> Matrix:
    """The same quadratic form on changes that keep the total."""
    means = matrix.mean(0)
    return np.asarray(matrix - means - means[:, None] + means.mean())


def _convexified(hessian: Matrix) -> Matrix:
    """The matrix with its negative eigenvalues reversed, so that a Newton step goes downhill."""
    values, vectors = np.linalg.eigh(hessian)
    return np.asarray((vectors * abs(values)) @ vectors.T)


class VolumeMeasure(PointMeasure):
    """Minimises −sign(δ)·ψ, and −E log V for δ = 0. It reports ψ^(1/δ), or the energy.

    A simplex is an apex on a base of k points. With a table of V^δ for every apex and base, the
    potential of an apex is its mean over the bases, and ψ is the mean of the potentials. For m
    points with weight, the table has m·C(m, k) entries.
    """

    def __init__(self, problem: Problem, k: int, delta: float, as_energy: bool = False) -> None:
        super().__init__(problem, k)
        _refuse_degenerate(problem, k, delta)
        self._delta = delta
        self._as_energy = as_energy
        self._sign = -1.0 if delta >= 0 else 1.0
        self._length = problem.domain.metric.length
        self._tabulated: _Tabulated | None = None
        # For δ ≤ 0, it gives the size of each candidate's cell.
        self._tree: KDTree | None = None
        self.convex = k == 1 and 0 < delta <= 2
        if k == 1 and delta < 2:
            self.whole = _WHOLE_FOR_SPREAD
        else:
            least = 2 * k + 4  # half of it is the core, which must span more than one simplex
            self.whole = max(least, _WHOLE_FOR_SIMPLICES - 2 * k)
        if delta <= 0:
            places = np.vstack([self.atoms(problem.candidates), self._existing])
            self._tree = KDTree(places)
            if len(places) <= 2 * self.whole:
                self.convex = self._is_convex_on(places)

    def _is_convex_on(self, places: Points) -> bool:
        """For k = 1: whether the quadratic form is definite on changes that keep the total."""
        matrix = _centred(self._sign * self._table(places, places))
        # The constant lifts the one direction that centring has made zero.
        _, failure = lapack.dpotrf(matrix + abs(matrix).max())
        return bool(failure == 0)

    def _table(self, support: Points, apexes: Points) -> Matrix:
        """V^δ or log V for each apex and each base among the support."""
        bases = simplices.subsets(len(support), self._k)

        def work(part: Points) -> Matrix:
            volumes = simplices.apex_volumes(support, bases, part)
            if self._tree is not None:
                widths, _ = self._tree.query(part, [2])  # a candidate is its own nearest
                within_cell = _SELF_DISTANCE * widths + _LEAST_DISTANCE
                volumes = np.where(volumes > 0, volumes, within_cell)
            if self._k == 1:
                volumes = self._length(volumes * self._unit) / self._unit
            if self._delta == 0:
                return np.asarray(np.log(volumes))
            return np.asarray(volumes**self._delta)

        return kit.by_rows(work, apexes, len(bases) * support.shape[1])

    def at(self, atoms: kit.Array, weights: Vector, certificate: Matrix | None = None) -> kit.State:
        k = self._k
        support, mass = self._measure(atoms, weights)
        if math.comb(len(support), k) * len(support) > _MOST_TABLE_ENTRIES:
            raise LimitError(
                f"The measure has spread to {len(support):,} points, which span too many "
                "simplices. Use fewer candidates, a lower k, or delta=2."
            )
        if self._tabulated is None or self._tabulated.atoms is not atoms:
            self._tabulated = _Tabulated(atoms, self._table(support, support))
        tabulated = self._tabulated
        bases = simplices.subsets(len(support), k)
        chances = math.factorial(k) * mass[bases].prod(1)  # of drawing each base, in any order
        potential = tabulated.table @ chances
        factor = self._sign * (k + 1) / self._total  # an atom may be any of the k + 1 corners

        def potential_at(apexes: Points) -> Vector:
            return np.asarray(self._table(support, apexes) @ chances)

        def slope(others: kit.Array) -> Vector:
            if others is atoms:
                return np.asarray(factor * potential[: len(atoms)])
            return factor * kit.by_rows(potential_at, others, len(bases))

        def bend(others: kit.Array) -> kit.Curvature:
            if others is atoms and tabulated.curvature is not None:
                return tabulated.curvature
            _, rows = KDTree(atoms).query(others)  # each of the others is one of the atoms
            hessian = (_product_slopes(mass, bases).T @ tabulated.table[rows].T)[rows]
            hessian = hessian * (factor * math.factorial(k) / self._total)
            hessian = _centred((hessian + hessian.T) / 2)
            if not self.convex and self.whole <= _MOST_TO_CONVEXIFY:
                hessian = _convexified(hessian)
            curvature = kit.Curvature(hessian)
            if k == 1 and others is atoms:
                tabulated.curvature = curvature
                self._tabulated = tabulated
            return curvature

        return LazyState(self._sign * float(mass @ potential), slope, bend)

    def potential(self, gradient: Vector) -> Vector:
        means = gradient * self._total / (self._sign * (self._k + 1))
        return np.asarray(self._in_units(means))

    def _in_units(self, mean: Vector | float) -> Vector | float:
        """From a mean of V^δ or log V in a domain of size 1 to ψ, or to the energy."""
        if self._delta != 0:
            return mean * math.pow(self._unit, self._k * self._delta)
        mean_log = mean + math.log(self._unit)
        return -mean_log if self._as_energy else mean_log

    def report(self, value: float) -> float:
        psi = float(self._in_units(self._sign * value))
        if self._as_energy:
            return psi
        if self._delta == 0:
            return math.exp(psi)
        return float(max(psi, TINY) ** (1 / self._delta))


def _product_slopes(mass: Vector, bases: kit.Indices) -> sparse.csr_array:
    """(bases, points): the derivative of the product of a base's masses by each point's mass."""
    k = bases.shape[1]
    masses = mass[bases]
    of_the_rest = np.column_stack([np.delete(masses, corner, 1).prod(1) for corner in range(k)])
    row_starts = np.arange(0, bases.size + 1, k)
    shape = (len(bases), len(mass))
    return sparse.csr_array((of_the_rest.ravel(), bases.ravel(), row_starts), shape)

"""ψ(μ) = E V^δ, for simplices whose corners are drawn from a measure μ on the candidates."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from pointsmith import Domain, InputError, LimitError, Matrix, Points, Problem, Vector, kit
from pointsmith_plugins.criteria.calculus.objectives import WHOLE_FOR_SPREAD, LazyState
from pointsmith_plugins.criteria.calculus.smooth import TINY
from pointsmith_plugins.criteria.volumes.point_measure import PointMeasure
from pointsmith_plugins.geometry import distances, simplices
from pointsmith_plugins.geometry.simplices import Bases

# A candidate stands for the cell around it, whose points are about this share of its width apart.
_SELF_DISTANCE = 0.2
# Added to that distance, which is zero for a candidate that is listed twice.
_LEAST_DISTANCE = 1e-12
# The table grows like the (k + 1)-th power of the set, so the set shrinks from this size with k.
_WHOLE_FOR_SIMPLICES = 24
# Above this size of set, an eigendecomposition at each step costs more than it saves.
_MOST_TO_CONVEXIFY = 100
# An entry of the table is one float, where a simplex of a design also has corners and slopes.
_MOST_TABLE_ENTRIES = 25 * simplices.MOST_SIMPLICES
# Bases this much less likely than the average add only rounding error to a potential, all together.
_NEGLIGIBLE_CHANCE = 1e-14
# So many bases are prepared at a time. They stay in the cache while the apexes pass by.
_BASES_AT_ONCE = 2048


@dataclass
class _Tabulated:
    """What does not change with the weights, for one array of atoms."""

    atoms: kit.Array
    table: Matrix
    #: Kept only for k = 1, where ψ is quadratic.
    curvature: kit.Curvature | None = None


def _is_surface(domain: Domain) -> bool:
    outline = domain.outline()
    return distances.axis_count(domain) < domain.dim or (outline is not None and not outline.solid)


def _spreads(domain: Domain, k: int, delta: float) -> bool:
    """Whether most candidates get weight. Below δ = 2 − dim, weight leaves a solid's boundary."""
    return k == 1 and delta < (2 if _is_surface(domain) else 2 - domain.dim)


def _refuse_degenerate(problem: Problem, k: int, delta: float) -> None:
    """Refuse an exponent for which the simplices of no volume decide the value."""
    domain = problem.domain
    dim = domain.dim - 1 if _is_surface(domain) else domain.dim
    if k == 1:
        least, measures, remedy = -dim, "of this dimension", f"an exponent above {-dim}"
    else:
        least, measures, remedy = 0, "on candidates", "delta > 0"
    if delta <= least:
        raise InputError(
            f"For measures, k={k} with the exponent {delta:g} is degenerate: simplices of no "
            f"volume give every measure {measures} the same value. Use {remedy}, or select points."
        )


def _centre(matrix: Matrix) -> None:
    """Make it the same quadratic form on changes that keep the total, and zero on the others."""
    means = matrix.mean(0)
    matrix -= means
    matrix -= (means - means.mean())[:, None]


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
        self.spreads = _spreads(problem.domain, k, delta)
        if self.spreads and problem.meter.seconds_left() is None:
            self._refuse_large(problem.blocks.size + len(self._existing), "would spread")
        if k == 1 and delta < 2:
            self.whole = WHOLE_FOR_SPREAD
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
        matrix = self._table(places, places)
        matrix *= self._sign
        _centre(matrix)
        matrix += max(matrix.max(), -matrix.min())  # lifts the direction that centring made zero
        _, failure = lapack.dpotrf(matrix.T, overwrite_a=True, clean=False)
        return bool(failure == 0)

    def _refuse_large(self, count: int, spread: str) -> None:
        if math.comb(count, self._k) * count > _MOST_TABLE_ENTRIES:
            raise LimitError(
                f"The measure {spread} to {count:,} points, which span too many simplices. "
                "Use fewer candidates, a lower k, or delta=2; or select points with auto."
            )

    def _table(self, support: Points, apexes: Points) -> Matrix:
        """V^δ or log V for each apex and each base among the support."""
        if self._k == 1:
            return kit.by_rows(partial(self._pair_table, support), apexes, len(support))
        bases = simplices.subsets(len(support), self._k)

        by_base = np.empty((len(bases), len(apexes)))

        def work(part: slice) -> None:
            by_base[part] = Bases(support, bases[part]).volumes(apexes).T ** self._delta

        kit.in_chunks(work, len(bases), len(apexes) * self._k)
        return by_base.T

    def _pair_table(self, support: Points, apexes: Points) -> Matrix:
        lengths = cdist(apexes, support)
        rows, columns = np.nonzero(lengths <= simplices.FLAT)
        lengths[rows, columns] = 0.0
        if self._tree is not None:
            widths, _ = self._tree.query(apexes[rows], [2])  # a candidate is its own nearest
            lengths[rows, columns] = _SELF_DISTANCE * widths[:, 0] + _LEAST_DISTANCE
        lengths = self._length(lengths * self._unit) / self._unit
        return np.asarray(np.log(lengths) if self._delta == 0 else lengths**self._delta)

    def _potential_at(self, support: Points, chances: Vector, apexes: Points) -> Vector:
        """The table's mean over the bases, without holding the table."""
        if self._k == 1:
            return kit.by_rows(
                lambda x: self._pair_table(support, x) @ chances, apexes, len(support)
            )
        likely = np.flatnonzero(chances > _NEGLIGIBLE_CHANCE * chances.mean())
        corners = simplices.subsets(len(support), self._k)
        sums = np.zeros(len(apexes))
        for first in range(0, len(likely), _BASES_AT_ONCE):
            some = likely[first : first + _BASES_AT_ONCE]
            work = partial(self._sum_over, Bases(support, corners[some]), chances[some])
            sums += kit.by_rows(work, apexes, len(some) * self._k)
        return sums

    def _sum_over(self, bases: Bases, chances: Vector, apexes: Points) -> Vector:
        return np.asarray(bases.volumes(apexes) ** self._delta @ chances)

    def at(self, atoms: kit.Array, weights: Vector, certificate: Matrix | None = None) -> kit.State:
        k = self._k
        support, mass = self._measure(atoms, weights)
        self._refuse_large(len(support), "has spread")
        if self._tabulated is None or self._tabulated.atoms is not atoms:
            self._tabulated = _Tabulated(atoms, self._table(support, support))
        tabulated = self._tabulated
        bases = simplices.subsets(len(support), k)
        chances = math.factorial(k) * mass[bases].prod(1)  # of drawing each base, in any order
        potential = tabulated.table @ chances
        factor = self._sign * (k + 1) / self._total  # an atom may be any of the k + 1 corners

        def slope(others: kit.Array) -> Vector:
            if others is atoms:
                return np.asarray(factor * potential[: len(atoms)])
            return factor * self._potential_at(support, chances, others)

        def bend(others: kit.Array) -> kit.Curvature:
            if others is atoms and tabulated.curvature is not None:
                return tabulated.curvature
            _, rows = KDTree(atoms).query(others)  # each of the others is one of the atoms
            if k == 1:
                hessian = tabulated.table[np.ix_(rows, rows)]
            else:
                hessian = (_product_slopes(mass, bases).T @ tabulated.table[rows].T)[rows]
                hessian = (hessian + hessian.T) / 2
            hessian *= factor * math.factorial(k) / self._total
            _centre(hessian)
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

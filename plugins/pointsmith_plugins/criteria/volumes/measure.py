"""ψ(μ) = E V^δ, for simplices whose corners are drawn from a measure μ on the candidates."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.spatial import KDTree

from pointsmith import InputError, LimitError, Matrix, Points, Problem, Vector, kit
from pointsmith_plugins.geometry import simplices

# A candidate stands for the cell around it, whose points are about this share of its width apart.
_SELF_DISTANCE = 0.2


@dataclass
class _State(kit.State):
    value: float
    slope: Callable[[kit.Array], Vector]
    bend: Callable[[kit.Array], kit.Curvature]

    def gradient(self, atoms: kit.Array) -> Vector:
        return self.slope(atoms)

    def curvature(self, atoms: kit.Array) -> kit.Curvature:
        return self.bend(atoms)


class _OnPoints(kit.Objective):
    """Atoms are points, in a domain of size 1. Existing points have the weight 1."""

    def __init__(self, problem: Problem, k: int) -> None:
        self._k, self._total = k, problem.total
        self._origin, self._unit = problem.domain.bounds.mean(1), problem.domain.extent
        self._existing = self.atoms(problem.existing)
        self.width = problem.domain.dim

    def atoms(self, points: Points) -> kit.Array:
        return np.asarray((points - self._origin) / self._unit)

    def _measure(self, atoms: kit.Array, weights: Vector) -> tuple[Points, Vector]:
        mass = np.concatenate([weights, np.ones(len(self._existing))]) / self._total
        return np.vstack([atoms, self._existing]), mass

    def core(self, atoms: kit.Array) -> kit.Indices:
        """Farthest points, from one far from the centre."""
        squares, chosen = kit.nearest_squared(atoms, atoms.mean(0)[None]), []
        for _ in range(min(self.whole // 2, len(atoms))):
            chosen.append(int(squares.argmax()))
            latest = kit.nearest_squared(atoms, atoms[chosen[-1:]])
            squares = np.minimum(squares, latest) if len(chosen) > 1 else latest
        return np.array(chosen)


def _centred(matrix: Matrix) -> Matrix:
    """The same quadratic form on changes that keep the total."""
    means = matrix.mean(0)
    return np.asarray(matrix - means - means[:, None] + means.mean())


def _convexified(hessian: Matrix) -> Matrix:
    values, vectors = np.linalg.eigh(hessian)
    return np.asarray((vectors * abs(values)) @ vectors.T)


class VolumeMeasure(_OnPoints):
    """Minimises −sign(δ)·ψ, and −E log V for δ = 0. It reports ψ^(1/δ), or the energy."""

    def __init__(self, problem: Problem, k: int, delta: float, as_energy: bool = False) -> None:
        super().__init__(problem, k)
        outline = problem.domain.outline()
        dim = problem.domain.dim - bool(
            problem.domain.metric.unit or (outline and not outline.solid)
        )
        if delta <= -dim or (k > 1 and delta <= 0):
            raise InputError(
                f"For measures, k={k} with the exponent {delta:g} is degenerate: simplices of no "
                f"volume give every measure {'of this dimension' if k == 1 else 'on candidates'} "
                f"the same value. Use {f'an exponent above {-dim}' if k == 1 else 'delta > 0'}, "
                "or select points."
            )
        self._delta, self._as_energy, self._sign = delta, as_energy, -1.0 if delta >= 0 else 1.0
        self._length, self._tree = problem.domain.metric.length, None
        self.convex = k == 1 and 0 < delta <= 2
        self.whole = 2600 if k == 1 and delta < 2 else max(2 * k + 4, 24 - 2 * k)
        if delta <= 0:
            places = np.vstack([self.atoms(problem.candidates), self._existing])
            self._tree = KDTree(places)
            if len(places) <= 2 * self.whole:  # convex if this matrix is definite; test it
                matrix = _centred(self._sign * self._table(places, places))
                self.convex = not lapack.dpotrf(matrix + abs(matrix).max())[1]
        self._cache: tuple[kit.Array, Matrix, kit.Curvature | None] | None = None

    def _table(self, support: Points, apexes: Points) -> Matrix:
        """V^δ or log V for each apex and each base among the support."""
        bases = simplices.subsets(len(support), self._k)

        def work(part: Points) -> Matrix:
            volumes = simplices.apex_volumes(support, bases, part)
            if self._tree is not None:
                own = _SELF_DISTANCE * self._tree.query(part, [2])[0]
                volumes = np.where(volumes > 0, volumes, own + 1e-12)
            if self._k == 1:
                volumes = self._length(volumes * self._unit) / self._unit
            return volumes**self._delta if self._delta else np.log(volumes)

        return kit.by_rows(work, apexes, len(bases) * support.shape[1])

    def at(self, atoms: kit.Array, weights: Vector, certificate: Matrix | None = None) -> kit.State:
        (support, mass), k, sign = self._measure(atoms, weights), self._k, self._sign
        if math.comb(len(support), k) * len(support) > 25 * simplices.MOST_SIMPLICES:
            raise LimitError(
                f"The measure has spread to {len(support):,} points, which span too many "
                "simplices. Use fewer candidates, a lower k, or delta=2."
            )
        if self._cache is None or self._cache[0] is not atoms:
            self._cache = atoms, self._table(support, support), None
        table, bases = self._cache[1], simplices.subsets(len(support), k)
        chances, own = math.factorial(k) * mass[bases].prod(1), len(atoms)
        potential, factor = table @ chances, sign * (k + 1) / self._total

        def slope(others: kit.Array) -> Vector:
            if others is atoms:
                return np.asarray(factor * potential[:own])
            return factor * kit.by_rows(
                lambda p: self._table(support, p) @ chances, others, len(bases)
            )

        def bend(others: kit.Array) -> kit.Curvature:
            assert self._cache is not None
            if others is atoms and self._cache[0] is atoms and self._cache[2]:
                return self._cache[2]
            without = np.column_stack([np.delete(mass[bases], i, 1).prod(1) for i in range(k)])
            starts = np.arange(0, bases.size + 1, k)
            shares = sparse.csr_array(
                (without.ravel(), bases.ravel(), starts), (len(bases), len(support))
            )
            which = KDTree(atoms).query(others)[1]
            hessian = (shares.T @ table[which].T)[which] * (
                factor * math.factorial(k) / self._total
            )
            hessian = _centred((hessian + hessian.T) / 2)
            found = kit.Curvature(
                hessian if self.convex or self.whole > 100 else _convexified(hessian)
            )
            if k == 1 and others is atoms:
                self._cache = atoms, table, found
            return found

        return _State(sign * float(mass @ potential), slope, bend)

    def potential(self, gradient: Vector) -> Vector:
        return np.asarray(self._in_units(gradient * self._total / (self._sign * (self._k + 1))))

    def _in_units(self, mean: Vector | float) -> Vector | float:
        """From a mean of V^δ or log V in a domain of size 1 to ψ, or to the energy."""
        if self._delta:
            return mean * math.pow(self._unit, self._k * self._delta)
        return (mean + math.log(self._unit)) * (-1 if self._as_energy else 1)

    def report(self, value: float) -> float:
        psi = float(self._in_units(self._sign * value))
        if self._as_energy:
            return psi
        return max(psi, 1e-300) ** (1 / self._delta) if self._delta else math.exp(psi)


class SquaredVolumes(_OnPoints):
    """For δ = 2, ψ = (k + 1)/k! · eₖ(eigenvalues of the covariance), and −log ψ is convex."""

    whole = 300

    def report(self, value: float) -> float:
        return math.exp((self._log_factor() - value) / 2)

    def _log_factor(self) -> float:
        return math.log(self._k + 1) - math.lgamma(self._k + 1) + 2 * self._k * math.log(self._unit)

    def at(self, atoms: kit.Array, weights: Vector, certificate: Matrix | None = None) -> kit.State:
        (support, mass), k = self._measure(atoms, weights), self._k
        mean = mass @ support / mass.sum()
        values, axes = np.linalg.eigh((support - mean).T * mass @ (support - mean))
        values, dim = values.clip(0), len(values)
        total = max(_symmetric(values, k), 1e-300)
        first = np.array([_symmetric(np.delete(values, a), k - 1) for a in range(dim)]) / total

        def slope(others: kit.Array) -> Vector:
            # The constant makes it the gradient of −log ψ itself, which has degree k + 1.
            return np.asarray(-(np.square((others - mean) @ axes) @ first + 1) / self._total)

        def bend(others: kit.Array) -> kit.Curvature:
            z, (a, b) = (others - mean) @ axes / self._total**0.5, np.triu_indices(dim, 1)
            second = np.zeros((dim, dim))
            second[a, b] = [
                _symmetric(np.delete(values, p), k - 2) / total for p in zip(a, b, strict=True)
            ]
            sizes, turns = np.linalg.eigh(np.outer(first, first) - second - second.T)
            parts = [
                z**2 @ (turns * np.sqrt(sizes.clip(0))),
                z[:, a] * z[:, b] * np.sqrt(2 * second[a, b]),
                z * np.sqrt(2 * first / self._total),
            ]
            factor = np.hstack(parts)
            if len(factor) > max(1500, 2 * factor.shape[1]):
                return kit.Curvature(factor, factored=True)
            return kit.Curvature(factor @ factor.T)

        self._psi = total
        return _State(-math.log(total), slope, bend)

    def potential(self, gradient: Vector) -> Vector:
        scale = self._psi * math.exp(self._log_factor())
        return np.asarray(-gradient * self._total / (self._k + 1) * scale)


def _symmetric(values: Vector, k: int) -> float:
    """The elementary symmetric polynomial of degree k."""
    sums = np.eye(1, k + 1)[0]
    for value in values:
        sums[1:] += value * sums[:-1]
    return float(sums[k])

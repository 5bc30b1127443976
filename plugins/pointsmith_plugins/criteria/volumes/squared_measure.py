"""ψ(μ) = E V², which depends on the measure μ only through its covariance."""

import math

import numpy as np

from pointsmith import Matrix, Vector, kit
from pointsmith_plugins.criteria.calculus.objectives import LazyState
from pointsmith_plugins.criteria.calculus.smooth import TINY
from pointsmith_plugins.criteria.volumes.point_measure import PointMeasure

# A Hessian stays as its factor if it has more rows than this and the factor is thin.
_MOST_DENSE_ROWS = 1500


class SquaredVolumes(PointMeasure):
    """For δ = 2, ψ = (k + 1)/k! · eₖ(eigenvalues of the covariance), and −log ψ is convex.

    eₖ is the elementary symmetric polynomial. No simplex is listed, so a value costs only
    atoms·dim² and one eigendecomposition.
    """

    whole = 300  # the optimum has few points, so a working set soon pays

    def report(self, value: float) -> float:
        return math.exp((self._log_factor() - value) / 2)

    def _log_factor(self) -> float:
        """log(ψ/eₖ), with ψ in the domain's own unit of length."""
        return math.log(self._k + 1) - math.lgamma(self._k + 1) + 2 * self._k * math.log(self._unit)

    def at(self, atoms: kit.Array, weights: Vector, certificate: Matrix | None = None) -> kit.State:
        k = self._k
        support, mass = self._measure(atoms, weights)
        mean = mass @ support / mass.sum()
        covariance = (support - mean).T * mass @ (support - mean)
        variances, axes = np.linalg.eigh(covariance)
        variances = variances.clip(0)
        e_k = max(_symmetric(variances, k), TINY)
        # The derivative of eₖ by an eigenvalue is eₖ₋₁ of the others. These are relative to eₖ.
        without_each = [np.delete(variances, axis) for axis in range(len(variances))]
        first = np.array([_symmetric(others, k - 1) for others in without_each]) / e_k

        def slope(others: kit.Array) -> Vector:
            along_axes = (others - mean) @ axes
            # The constant makes it the gradient of −log ψ itself, which has degree k + 1.
            return np.asarray(-(np.square(along_axes) @ first + 1) / self._total)

        def bend(others: kit.Array) -> kit.Curvature:
            along_axes = (others - mean) @ axes / self._total**0.5
            factor = self._hessian_factor(along_axes, variances, e_k, first)
            rows, columns = factor.shape
            if rows > max(_MOST_DENSE_ROWS, 2 * columns):
                return kit.Curvature(factor, factored=True)
            return kit.Curvature(factor @ factor.T)

        self._latest_e_k = e_k
        return LazyState(-math.log(e_k), slope, bend)

    def _hessian_factor(self, z: Matrix, variances: Vector, e_k: float, first: Vector) -> Matrix:
        """F with the Hessian F·Fᵀ, for atoms at `z` along the axes of the covariance.

        Weight on an atom changes the variances, turns the axes and moves the mean. Each effect
        gives a block of columns.
        """
        dim = len(variances)
        a, b = np.triu_indices(dim, 1)
        second = np.zeros((dim, dim))  # ∂²eₖ by two eigenvalues, relative to eₖ
        for pair in zip(a, b, strict=True):
            second[pair] = _symmetric(np.delete(variances, pair), self._k - 2) / e_k
        sizes, directions = np.linalg.eigh(np.outer(first, first) - second - second.T)
        of_variances = z**2 @ (directions * np.sqrt(sizes.clip(0)))
        of_axes = z[:, a] * z[:, b] * np.sqrt(2 * second[a, b])
        of_mean = z * np.sqrt(2 * first / self._total)
        return np.hstack([of_variances, of_axes, of_mean])

    def potential(self, gradient: Vector) -> Vector:
        """E V² with one corner held at each candidate, for the measure last given to `at`."""
        psi = self._latest_e_k * math.exp(self._log_factor())
        return np.asarray(-gradient * self._total / (self._k + 1) * psi)


def _symmetric(values: Vector, k: int) -> float:
    """The elementary symmetric polynomial of degree k: the coefficient of tᵏ in Π (1 + value·t)."""
    coefficients = np.zeros(k + 1)
    coefficients[0] = 1.0
    for value in values:
        coefficients[1:] += value * coefficients[:-1]
    return float(coefficients[k])

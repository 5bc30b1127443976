"""Polynomial regression."""

import math
from dataclasses import dataclass

import numpy as np

from pointsmith import LimitError, Matrix, Model, Points, kit
from pointsmith_plugins.models._noise import ArrayOrFile, read_prior
from pointsmith_plugins.polynomials import LegendreBasis, graded, products

# An information matrix of this order takes 200 MB, and seconds to factor.
_MOST_TERMS = 5000
# At this degree, monomials already overflow beyond |x| ≈ 35.
_HIGHEST_DEGREE = 200


def _monomial(k: int, raised: kit.Array, before: kit.Array) -> kit.Array:
    """The recurrence of xᵏ."""
    return raised


class Polynomial(Model):
    """All monomials up to a total degree, in the order 1, x₁, x₂, …, x₁², x₁x₂, …"""

    def __init__(
        self, degree: int = 1, noise: float = 1.0, prior: ArrayOrFile | None = None
    ) -> None:
        self._degree = kit.whole("degree", degree, least=0, most=_HIGHEST_DEGREE)
        self._noise = kit.number("noise", noise, above=0)
        self._prior = read_prior(prior)

    def _exponents(self, dim: int) -> kit.Indices:
        count = math.comb(self._degree + dim, dim)
        if count > _MOST_TERMS:
            raise LimitError(
                f"A polynomial of degree {self._degree} in dimension {dim} has more than the "
                f"limit of {_MOST_TERMS:,} terms. Lower the degree."
            )
        return graded(dim, count)

    def rows(self, points: Points) -> Matrix:
        return products(_monomial, points, self._exponents(points.shape[1]))

    def noise(self, points: Points) -> float:
        return self._noise

    def prior(self) -> kit.Array | None:
        return self._prior

    def on(self, region: Points) -> Model:
        return _Conditioned(self, LegendreBasis(region, self._exponents(region.shape[1])))


@dataclass(frozen=True)
class _Conditioned(Model):
    """Monomials far from the origin are numerically dependent, and these rows are not."""

    original: Polynomial
    legendre: LegendreBasis

    def rows(self, points: Points) -> Matrix:
        return self.legendre(points)

    def basis(self) -> Matrix:
        with np.errstate(over="ignore", invalid="ignore"):
            return self.legendre.coefficients(_monomial)

    def noise(self, points: Points) -> float:
        return self.original.noise(points)

    def prior(self) -> kit.Array | None:
        return self.original.prior()

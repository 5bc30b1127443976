"""Polynomial regression."""

import math
from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass

import numpy as np

from pointsmith import LimitError, Matrix, Model, Points, kit
from pointsmith_plugins.models._coding import point_out_coding
from pointsmith_plugins.models._mixtures import Mixture, in_scheffe_form, mixtures_in
from pointsmith_plugins.models._priors import Prior, WithNamedPrior
from pointsmith_plugins.models._terms import Category, Part, Power, Terms, effect, independent
from pointsmith_plugins.polynomials import LegendreBasis, graded, products

# An information matrix of this order takes 200 MB, and seconds to factor.
_MOST_TERMS = 5000
# At this degree, monomials already overflow beyond |x| ≈ 35.
_HIGHEST_DEGREE = 200
# Beyond this degree, powers on [−1, 1] are so nearly dependent that they would pass for aliased.
_HIGHEST_ON_FACTORS = 20
# Enough points to see a linear relation among as many coordinates as there may be.
_PROBES = 2048
# Shares that add up to 1 miss it by no more than this.
_ROUNDING = 1e-10


def _monomial(k: int, raised: kit.Array, before: kit.Array) -> kit.Array:
    """The recurrence of xᵏ."""
    return raised


class Polynomial(WithNamedPrior):
    """All monomials up to a total degree, in the order 1, x₁, x₂, …, x₁², x₁x₂, …

    On factors, and beside categories, numbers are coded to [−1, 1]. There, aliased terms with no
    prior are dropped. On a mixture it is Scheffé's, unless a prior goes by position.

    `noise` and `prior` are variances.
    """

    def __init__(self, degree: int = 1, noise: float = 1.0, prior: Prior | None = None) -> None:
        self._degree = kit.whole("degree", degree, least=0, most=_HIGHEST_DEGREE)
        self._noise = kit.number("noise", noise, above=0)
        super().__init__(prior)
        self._factors: Sequence[kit.Factor] = ()
        #: Set for factors and mixtures.
        self._terms: Terms | None = None

    def _exponents(self, dim: int) -> kit.Indices:
        count = math.comb(self._degree + dim, dim)
        if count > _MOST_TERMS:
            raise LimitError(
                f"A polynomial of degree {self._degree} in dimension {dim} has more than the "
                f"limit of {_MOST_TERMS:,} terms. Lower the degree."
            )
        return graded(dim, count)

    def for_factors(self, factors: Sequence[kit.Factor], points: Points, stated: bool) -> Model:
        ready = copy(self)
        ready._factors, ready._terms = factors, None
        has_prior = self._by_position is not None
        may_drop = self._degree > 0 and not has_prior
        mixtures = mixtures_in(factors, points) if may_drop else []
        if not (stated or mixtures or (may_drop and _has_constant_sum(points))):
            if self._named:
                ready._take(self._variances(ready.term_names() or []))
            return ready
        if self._degree > _HIGHEST_ON_FACTORS:
            raise LimitError(
                f"On factors and mixtures the degree may be {_HIGHEST_ON_FACTORS}. Lower it."
            )
        categories = {i: Category.among(i, f, points) for i, f in enumerate(factors) if f.labels}
        settings = [i for i, factor in enumerate(factors) if not factor.is_grouping]
        exponents = self._exponents(len(settings)) @ np.eye(len(factors), dtype=np.intp)[settings]
        exponents = exponents[(exponents[:, list(categories)] <= 1).all(1)]  # labels have no square
        written: list[list[Part]] = [
            [
                categories.get(i) or Power(i, factors[i], int(powers[i]), coded=stated)
                for i in np.flatnonzero(powers).tolist()
            ]
            for powers in exponents
        ]
        ready._written = Terms(written) if mixtures else None
        terms = [
            term
            for term, powers in zip(written, exponents, strict=True)
            if all(_is_canonical(powers, mixture) for mixture in mixtures)
        ]
        terms, _ = in_scheffe_form(terms, len(terms), mixtures, factors)
        ready._terms = Terms(terms)
        point_out_coding(terms, ready._terms, points, self._has_own_prior)
        if not has_prior:
            variances = self._variances(ready._terms.names)
            ready._take(variances[ready._terms.drop_aliased(points, np.isinf(variances))])
        return ready

    def term_names(self) -> list[str] | None:
        if self._terms is not None:
            return self._terms.names
        effects = self.effects()
        return None if effects is None else [own.name for own in effects]

    def effects(self) -> list[kit.Effect] | None:
        if self._terms is not None:
            return self._terms.effects()
        if not self._factors:
            return None
        return [
            effect([Power(i, self._factors[i], int(p[i])) for i in np.flatnonzero(p).tolist()], [k])
            for k, p in enumerate(self._exponents(len(self._factors)))
        ]

    def rows(self, points: Points) -> Matrix:
        if self._terms is not None:
            return self._terms(points)
        return products(_monomial, points, self._exponents(points.shape[1]))

    def noise(self, points: Points) -> float:
        return self._noise

    def powers(self, dim: int) -> Matrix | None:
        if type(self) is not Polynomial:  # a subclass may change the rows or the noise
            return None
        if self._terms is not None:
            return self._terms.powers(dim)
        return self._exponents(dim).astype(np.float64)

    def on(self, region: Points) -> Model:
        if self._terms is not None:
            return self
        return _Conditioned(self, LegendreBasis(region, self._exponents(region.shape[1])))


def _is_canonical(powers: kit.Indices, mixture: Mixture) -> bool:
    """Monomials whose last share is of degree 1, such as ab and a²b, span those of the others."""
    own = powers[list(mixture.lows)]
    return not own.any() or own[own > 0][-1] == 1


def _has_constant_sum(points: Points) -> bool:
    """Whether some shares, none of them constant or negative, have a constant weighted sum."""
    sample = points[kit.sample_rows(len(points), _PROBES)]
    if len(sample) <= sample.shape[1]:
        return False
    shares = sample[:, (sample.min(0) >= 0) & (np.ptp(sample, axis=0) > 0)]
    if not shares.size:
        return False
    weights = np.linalg.lstsq(shares, np.ones(len(shares)))[0]
    is_constant = abs(shares @ weights - 1).max() < _ROUNDING
    return bool(is_constant and not independent(shares - shares.mean(0)).all())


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

    def term_names(self) -> list[str] | None:
        return self.original.term_names()

    def effects(self) -> list[kit.Effect] | None:
        return self.original.effects()

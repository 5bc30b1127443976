"""Linear regression, stated in Wilkinson's notation."""

import math
from collections import Counter
from collections.abc import Sequence
from copy import copy
from dataclasses import replace

import numpy as np
import scipy

from pointsmith import InputError, Matrix, Model, Points, kit
from pointsmith_plugins.models._coding import point_out_coding
from pointsmith_plugins.models._mixtures import Mixture, in_scheffe_form, mixtures_in
from pointsmith_plugins.models._priors import Prior, WithNamedPrior
from pointsmith_plugins.models._terms import Category, Computed, Part, Power, Terms, position
from pointsmith_plugins.models._wilkinson import Atom, has_dot, read_terms

#: In natural units, a product that is this many times its own variation drowns in rounding.
_FAR_FROM_ZERO = 1e6
#: The prior variance of a potential term. A coded coefficient is then rarely above half the noise.
_POTENTIAL = 1 / 16


class Formula(WithNamedPrior):
    """A regression in Wilkinson's notation, such as 'temp*time + catalyst + I(temp**2)'.

    Numeric factors are coded to [−1, 1], and categories sum to zero. An expression, such as
    log(dose) or I(a*b), sees natural units. A power beside all its lower ones is coded like them,
    which spans the same functions. Without a prior, aliased terms are dropped. With all the
    shares of a mixture as terms, it takes Scheffé's form, unless a prior goes by position.

    (a + b + c)**2 has all interactions of up to two factors. ^ and ** are the same.

    `prior` may name terms, as in {'a:b': 0.1}; the others then have a flat prior. `potential` is a
    second formula, of terms that may turn out to matter. Those that the first lacks come last, and
    have a prior variance of 1/16, so they need no runs of their own (DuMouchel and Jones).

    `noise` and `prior` are variances.
    """

    def __init__(
        self,
        terms: str,
        noise: float = 1.0,
        prior: Prior | None = None,
        potential: str | None = None,
    ) -> None:
        self._texts = [_checked("terms", terms)]
        if potential is not None:
            self._texts.append(_checked("potential", potential))
        #: With a dot, the terms are known only once the factors are.
        self._atoms = [None if has_dot(text) else read_terms(text, []) for text in self._texts]
        self._noise = kit.number("noise", noise, above=0)
        super().__init__(prior)
        self._terms: Terms | None = None

    def variables(self) -> list[str] | None:
        if self._atoms[0] is None:
            return None
        atoms = (atom for terms in self._atoms for term in terms or () for atom in term)
        return list(dict.fromkeys(name for atom in atoms for name in atom.variables)) or None

    def for_factors(self, factors: Sequence[kit.Factor], points: Points, stated: bool) -> Model:
        available = [factor.name for factor in factors if not factor.is_grouping]
        atoms = [
            own or read_terms(text, available)
            for own, text in zip(self._atoms, self._texts, strict=True)
        ]
        distinct = dict.fromkeys(atom for terms in atoms for term in terms for atom in term)
        parts = {atom: _part(atom, factors, points) for atom in distinct}
        primary, *potential = ([[parts[atom] for atom in term] for term in own] for own in atoms)
        mixtures = (
            [] if self._by_position is not None else _stated_mixtures(primary, factors, points)
        )
        has_intercept = [] in primary
        if mixtures and not has_intercept:  # the shares span it, which matters to the margins
            primary = [[], *primary]
        terms = _with_coded_powers(primary, factors)
        if potential:
            known = {_monomial(term) for term in [[], *primary]}
            added = [term for term in potential[0] if _monomial(term) not in known]
            if not added:
                raise InputError(
                    f"potential: {kit.brief(self._texts[1])} has no term that the formula lacks. "
                    "Add some, such as '.**2' for all interactions of two, or leave it out."
                )
            terms += _with_coded_powers(primary + added, factors)[len(primary) :]
        ready, terms = copy(self), _with_margins(terms)
        ready._written = Terms(terms) if mixtures and has_intercept else None
        terms, stated_terms = in_scheffe_form(terms, len(primary), mixtures, factors)
        columns = Terms(terms[:stated_terms])
        point_out_coding(terms[:stated_terms], columns, points, self._has_own_prior)
        ready._terms, count = Terms(terms), len(columns.names)
        is_primary = np.arange(len(ready._terms.names)) < count
        variances = self._variances(ready._terms.names, np.where(is_primary, np.inf, _POTENTIAL))
        if self._by_position is None:
            ready._take(variances[ready._terms.drop_aliased(points, np.isinf(variances))])
        elif potential:
            ready._prior = _beside(self._by_position, count, variances[count:])
        return ready

    def term_names(self) -> list[str] | None:
        return None if self._terms is None else self._terms.names

    def effects(self) -> list[kit.Effect] | None:
        return None if self._terms is None else self._terms.effects()

    def rows(self, points: Points) -> Matrix:
        if self._terms is None:
            raise InputError("A formula has no rows until it has factors. Call for_factors first.")
        return self._terms(points)

    def powers(self, dim: int) -> Matrix | None:
        if self._terms is None or type(self) is not Formula:  # a subclass may change rows or noise
            return None
        return self._terms.powers(dim)

    def noise(self, points: Points) -> float:
        return self._noise


def _stated_mixtures(
    terms: list[list[Part]], factors: Sequence[kit.Factor], points: Points
) -> list[Mixture]:
    """Those of which every share is a term."""
    axes = {term[0].axis for term in terms if len(term) == 1 and isinstance(term[0], Power)}
    return [own for own in mixtures_in(factors, points) if own.lows.keys() <= axes]


def _checked(keyword: str, text: str) -> str:
    if not isinstance(text, str) or not text.strip():
        raise InputError(f"{keyword}: expected text such as 'a*b + c', found {kit.brief(text)}.")
    return text


def _beside(prior: kit.Array, count: int, variances: kit.Array) -> kit.Array:
    """The prior of the `count` primary terms, and then the variances of the potential ones."""
    if prior.shape not in ((), (count,), (count, count)):
        raise InputError(
            f"prior: expected one variance, {count} variances or a {count}×{count} matrix, for "
            f"the terms that are not potential, found shape {prior.shape}."
        )
    if prior.ndim == 2:
        return np.asarray(scipy.linalg.block_diag(prior, np.diag(variances)))
    return np.append(prior * np.ones(count), variances)


def _part(atom: Atom, factors: Sequence[kit.Factor], points: Points) -> Part:
    axes = {name: position(name, factors) for name in atom.variables}
    labelled = [name for name, axis in axes.items() if factors[axis].labels]
    if atom.is_category or (labelled and (atom.expression is None or atom.monomial)):
        if atom.degree > 1:
            raise InputError(
                f"{kit.brief(labelled[0])} is a category, so {kit.brief(atom.text)} has no value. "
                "Drop the term, or write an interaction with a colon."
            )
        (axis,) = axes.values()
        return Category.among(axis, factors[axis], points)
    if atom.expression is None:
        return Power(axes[atom.name], factors[axes[atom.name]])
    degrees = Counter[int]()
    for name, exponent in atom.monomial:
        degrees[axes[name]] += exponent
    inputs = tuple((name, axis, factors[axis]) for name, axis in axes.items())
    return Computed(atom.text, atom.expression, inputs, tuple(degrees.items()))


#: A term as its exponent on each axis, and its parts that are no powers.
_Monomial = tuple[frozenset[tuple[int, int]], frozenset[Part]]


def _with_coded_powers(terms: list[list[Part]], factors: Sequence[kit.Factor]) -> list[list[Part]]:
    """Code the powers in each term whose lower terms are all in the model, as in 'a + I(a**2)'.

    Coding shifts and scales, so it adds only multiples of those terms, and the model stays the
    same. That does not hold on a log scale.
    """
    monomials = [_monomial(term) for term in terms]
    complete: set[_Monomial] = set()
    for powers, rest in sorted(monomials, key=lambda own: sum(power for _, power in own[0])):
        lower = (Counter(dict(powers)) - Counter([axis]) for axis, _ in powers)
        if all((frozenset(own.items()), rest) in complete for own in lower):
            complete.add((powers, rest))
    return [
        [own for part in term for own in _coded(part, factors)] if monomial in complete else term
        for term, monomial in zip(terms, monomials, strict=True)
    ]


def _monomial(term: list[Part]) -> _Monomial:
    powers, rest = Counter[int](), set()
    for part in term:
        if isinstance(part, Power):
            powers[part.axis] += part.exponent
        elif isinstance(part, Computed) and part.is_polynomial:
            powers.update(dict(part.degrees))
        else:
            rest.add(part)
    return frozenset(powers.items()), frozenset(rest)


def _coded(part: Part, factors: Sequence[kit.Factor]) -> list[Part]:
    """A product stays in natural units unless rounding would hide it, as with a map's x and y."""
    if not (isinstance(part, Computed) and part.is_polynomial):
        return [part]
    powers = [Power(axis, factors[axis], exponent) for axis, exponent in part.degrees]
    if len(powers) == 1 and powers[0].exponent > 1:
        return [*powers]
    size = math.prod(max(-own.factor.low, own.factor.high) for own in powers)
    variation = math.prod(own.factor.high - own.factor.low for own in powers)
    return [*powers] if size > _FAR_FROM_ZERO * variation else [part]


def _with_margins(terms: list[list[Part]]) -> list[list[Part]]:
    """As in R, a category keeps all its levels in a term whose rest is not in the model already.

    So 'oil - 1' has a mean for each oil, and 'oil:temp' a slope for each.
    """
    spanned: set[frozenset[Part]] = set()
    coded = []
    for term in terms:
        whole = frozenset(term)
        own: list[Part] = []
        for part in term:
            if isinstance(part, Category) and whole - {part} not in spanned:
                own.append(replace(part, full=True))
                spanned.add(whole - {part})
            else:
                own.append(part)
        spanned.add(whole)
        coded.append(own)
    return coded

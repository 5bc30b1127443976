"""Linear regression, stated in Wilkinson's notation."""

from collections.abc import Sequence
from copy import copy
from dataclasses import replace

from pointsmith import InputError, Matrix, Model, Points, kit
from pointsmith_plugins.models._noise import ArrayOrFile, read_prior
from pointsmith_plugins.models._terms import Category, Computed, Part, Power, Terms, position
from pointsmith_plugins.models._wilkinson import Atom, has_dot, read_terms


class Formula(Model):
    """A regression in Wilkinson's notation, such as 'temp*time + catalyst + I(temp**2)'.

    Numeric factors and their powers are coded to [−1, 1], and categories sum to zero. Any other
    expression, such as log(dose), sees natural units. Without a prior, aliased terms are dropped.
    """

    def __init__(self, terms: str, noise: float = 1.0, prior: ArrayOrFile | None = None) -> None:
        if not isinstance(terms, str) or not terms.strip():
            raise InputError(f"terms: expected text such as 'a*b + c', found {kit.brief(terms)}.")
        self._text = terms
        #: With a dot, the terms are known only once the factors are.
        self._atoms = None if has_dot(terms) else read_terms(terms, [])
        self._noise = kit.number("noise", noise, above=0)
        self._prior = read_prior(prior)
        self._terms: Terms | None = None

    def variables(self) -> list[str] | None:
        atoms = (atom for term in self._atoms or () for atom in term)
        return list(dict.fromkeys(name for atom in atoms for name in atom.variables)) or None

    def for_factors(self, factors: Sequence[kit.Factor], points: Points, stated: bool) -> Model:
        atoms = self._atoms or read_terms(self._text, [factor.name for factor in factors])
        distinct = dict.fromkeys(atom for term in atoms for atom in term)
        parts = {atom: _part(atom, factors, points) for atom in distinct}
        ready = copy(self)
        ready._terms = Terms(_with_margins([[parts[atom] for atom in term] for term in atoms]))
        if self._prior is None:
            ready._terms.drop_aliased(points)
        return ready

    def term_names(self) -> list[str] | None:
        return None if self._terms is None else self._terms.names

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

    def prior(self) -> kit.Array | None:
        return self._prior


def _part(atom: Atom, factors: Sequence[kit.Factor], points: Points) -> Part:
    axes = {name: position(name, factors) for name in atom.variables}
    if atom.expression is not None:
        inputs = tuple((name, axis, factors[axis]) for name, axis in axes.items())
        return Computed(atom.expression, inputs)
    axis = axes[atom.name]
    if not (atom.is_category or factors[axis].labels):
        return Power(axis, factors[axis], atom.exponent)
    if atom.exponent > 1:
        raise InputError(f"{kit.brief(atom.name)} is a category, and has no powers. Drop the term.")
    return Category.among(axis, factors[axis], points)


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

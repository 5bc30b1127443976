"""The columns of a regression on factors, and which of them a domain cannot tell apart."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import compress, product
from typing import Any

import numpy as np

from pointsmith import InputError, LimitError, Matrix, Points, Vector, kit
from pointsmith_plugins.term_names import listing

#: A continuous domain is judged by a sample of 4,096 points, which must well outnumber the terms.
MOST_TERMS = 2000
#: A column is aliased if no more than this share of it lies outside the span of earlier ones.
_ALIASED = 1e-9
#: The rows that are held at once, and that usually suffice to show that nothing is aliased.
_BLOCK = 4096
#: More values than this are those of a range, and no category.
_MOST_LEVELS = 1000


def position(name: str, factors: Sequence[kit.Factor]) -> int:
    """Which factor a name means, in any letter case. On a line, x is x1."""
    names = [factor.name for factor in factors]
    if name in names:
        return names.index(name)
    folded = [own.strip().casefold() for own in names]
    if folded.count(name.casefold()) == 1:
        return folded.index(name.casefold())
    if name == "x" and names == ["x1"]:
        return 0
    raise InputError(
        f"The model names {kit.brief(name)}, which is none of the domain's factors: "
        f"{listing(names)}. Check its spelling, or name a table's factors with columns."
    )


def variables_of(expression: kit.Expression) -> list[str]:
    """The names in an expression, other than the constant pi."""
    return [name for name in expression.names if name != "pi"]


def natural(factor: kit.Factor, column: Vector) -> Any:
    """A factor's values as the user knows them: numbers, or a category's labels."""
    return np.array(factor.labels)[column.astype(np.intp)] if factor.labels else column


@dataclass(frozen=True)
class Power:
    """A power of a numeric factor, which is coded to [−1, 1] unless `coded` is false."""

    axis: int
    factor: kit.Factor
    exponent: int = 1
    coded: bool = True
    #: If it is coded otherwise, as a mixture's share is: the value that becomes 0, and the unit.
    coding: tuple[float, float] | None = None

    @property
    def zero(self) -> float:
        """The value that coding takes to 0."""
        return self.coding[0] if self.coding else float(self.factor.from_unit(np.array([0.5]))[0])

    @property
    def is_shifted(self) -> bool:
        """Whether that is not the 0 of the factor, or of its logarithm."""
        width = self.factor.high - self.factor.low
        return abs(self.zero - self.factor.log) > _ALIASED * (1 if self.factor.log else width)

    @property
    def is_natural(self) -> bool:
        """Whether coding leaves the values as they are."""
        ends = np.array([self.factor.low, self.factor.high])
        return np.allclose(self._coded(ends), ends)

    def _coded(self, values: Vector) -> Vector:
        if self.coding:
            return (values - self.coding[0]) / self.coding[1]
        return 2 * self.factor.to_unit(values) - 1 if self.coded else values

    @property
    def names(self) -> list[str]:
        """The name of its one column."""
        return [self.factor.name + ("" if self.exponent == 1 else f"^{self.exponent}")]

    def __call__(self, points: Points) -> Matrix:
        return np.asarray(self._coded(points[:, self.axis])[None] ** self.exponent)


@dataclass(frozen=True)
class Category:
    """A column for each level but the last, at which all are −1. If `full`, an indicator each."""

    axis: int
    factor: kit.Factor
    levels: tuple[float, ...]
    full: bool = False

    @staticmethod
    def among(axis: int, factor: kit.Factor, points: Points) -> "Category":
        """With the levels that occur at the points."""
        levels = np.unique(points[:, axis])
        if len(levels) > _MOST_LEVELS:
            raise LimitError(
                f"{kit.brief(factor.name)} takes over {_MOST_LEVELS:,} values, too many for a "
                "category. Give it a few levels, or use it as a number."
            )
        return Category(axis, factor, tuple(levels.tolist()))

    def _label(self, level: float) -> str:
        return self.factor.labels[int(level)] if self.factor.labels else f"{level:g}"

    @property
    def names(self) -> list[str]:
        """The names of its columns."""
        levels = self.levels if self.full else self.levels[:-1]
        return [f"{self.factor.name}[{self._label(level)}]" for level in levels]

    def __call__(self, points: Points) -> Matrix:
        values, levels = points[:, self.axis], np.array(self.levels)
        nearest = np.searchsorted((levels[1:] + levels[:-1]) / 2, values)
        strays = values[abs(levels[nearest] - values) > _ALIASED * abs(levels).max()]
        if len(strays):
            raise InputError(
                f"The model has no term for {self.factor.name} = {self._label(strays[0])}, which "
                "the domain does not hold. Use one of its levels, or widen the domain."
            )
        coding = np.eye(len(levels))
        return np.asarray((coding if self.full else coding[:-1] - coding[-1])[:, nearest])


@dataclass(frozen=True)
class Computed:
    """An expression of factors in their natural units."""

    text: str
    expression: kit.Expression
    #: Each of its variables, with the axis and the factor that it means.
    inputs: tuple[tuple[str, int, kit.Factor], ...]
    #: Each axis and its exponent, if it is a product of powers.
    degrees: tuple[tuple[int, int], ...] = ()

    @property
    def names(self) -> list[str]:
        """The name of its one column."""
        return [self.text]

    @property
    def is_polynomial(self) -> bool:
        """Whether it is one in the coded values."""
        return bool(self.degrees) and not any(factor.log for _, _, factor in self.inputs)

    def __call__(self, points: Points) -> Matrix:
        given = {name: natural(factor, points[:, axis]) for name, axis, factor in self.inputs}
        values = np.broadcast_to(self.expression(given), len(points))
        if not np.isfinite(values).all():
            row = np.isfinite(values).argmin()
            run = ", ".join(f"{name} = {column[row]}" for name, column in given.items())
            raise InputError(
                f"The term {kit.brief(self.text)} has no finite value at {run}. "
                "Narrow the domain, or change the term."
            )
        return values[None]


#: Called with points, each gives an array of shape (columns, points).
Part = Power | Category | Computed


def effect(term: Sequence[Part], columns: Sequence[int]) -> kit.Effect:
    """A product of parts, as the framework knows it."""
    names = [part.factor.name if isinstance(part, Category) else part.names[0] for part in term]
    axes: list[int] = []
    for part in term:
        if isinstance(part, Computed):
            degrees = dict(part.degrees)
            axes += [axis for _, axis, _ in part.inputs for _ in range(degrees.get(axis, 1))]
        else:
            axes += [part.axis] * (part.exponent if isinstance(part, Power) else 1)
    return kit.Effect(":".join(names) or "1", tuple(columns), tuple(axes))


class Terms:
    """Products of parts. The empty product is the intercept. A part is evaluated once a call."""

    def __init__(self, terms: Sequence[Sequence[Part]]) -> None:
        if sum(math.prod(len(part.names) for part in term) for term in terms) > MOST_TERMS:
            raise LimitError(f"A model on factors may have {MOST_TERMS:,} terms. Use fewer.")
        self._parts = list(dict.fromkeys(part for term in terms for part in term))
        # Row 0 of the table of all parts' columns holds ones, and pads the shorter products.
        labels, rows = ["1"], {}
        for part in self._parts:
            rows[part] = range(len(labels), len(labels) + len(part.names))
            labels += part.names
        products = [own for term in terms for own in product(*(rows[part] for part in term))]
        if not products:
            raise InputError("The model has no terms. Name a factor that varies.")
        self.names = [":".join(labels[row] for row in own) or "1" for own in products]
        #: The term that each column belongs to.
        self._owners = [
            tuple(term) for term in terms for _ in product(*(rows[part] for part in term))
        ]
        self._products = np.zeros((len(products), max(1, *map(len, products))), np.intp)
        for padded, own in zip(self._products, products, strict=True):
            padded[: len(own)] = own

    def __call__(self, points: Points) -> Matrix:
        table = np.vstack([np.ones(len(points)), *(part(points) for part in self._parts)])
        return np.asarray(reduce(np.multiply, (table[rows] for rows in self._products.T)).T)

    def effects(self) -> list[kit.Effect]:
        """Each term, with those of its columns that are left."""
        columns: dict[tuple[Part, ...], list[int]] = {}
        for column, term in enumerate(self._owners):
            columns.setdefault(term, []).append(column)
        return [effect(term, own) for term, own in columns.items()]

    def powers(self, dim: int) -> Matrix:
        """The degree of each term on each axis, or infinity where it is no polynomial."""
        table = [np.zeros(dim)]
        for part in self._parts:
            own = np.zeros(dim)
            if isinstance(part, Computed):
                for _, axis, _ in part.inputs:
                    own[axis] = dict(part.degrees)[axis] if part.is_polynomial else math.inf
            else:
                own[part.axis] = part.exponent if isinstance(part, Power) else math.inf
            table += [own] * len(part.names)
        return np.asarray(np.array(table)[self._products].sum(1))

    def drop_aliased(self, points: Points, is_flat: kit.Mask) -> kit.Mask:
        """Drop each term that is a combination of earlier ones at all the points, and say so.

        Only the terms with a flat prior count. Returns which terms are kept.
        """
        kept = ~is_flat
        if kept.all():
            return kept
        kept[is_flat] = independent(self(points[kit.sample_rows(len(points), _BLOCK)])[:, is_flat])
        if not kept.all() and len(points) > _BLOCK:
            root = np.zeros((0, len(self.names)))
            for start in range(0, len(points), _BLOCK):
                rows = self(points[start : start + _BLOCK])
                root = np.asarray(np.linalg.qr(np.vstack([root, rows]), mode="r"))
            kept[is_flat] = independent(root[:, is_flat])
        if not kept.any():
            raise InputError("Every term of the model is zero on this domain. Change either.")
        if not kept.all():
            kit.caveat(
                "Dropped the aliased terms, which no runs of this domain can tell from the "
                f"others: {listing(list(compress(self.names, ~kept)))}.",
                warn=False,
            )
            self.names = list(compress(self.names, kept))
            self._owners = list(compress(self._owners, kept))
            self._products = self._products[kept]
        return kept


def independent(rows: Matrix, tolerance: float = _ALIASED) -> kit.Mask:
    """Which columns add to the span of those before them, by Gram-Schmidt applied twice."""
    root = np.asarray(np.linalg.qr(rows, mode="r"))
    basis, kept, rank = np.zeros((len(root), len(root))), np.zeros(root.shape[1], bool), 0
    for number, column in enumerate(root.T):
        rest = column
        for _ in range(2):
            rest = rest - basis[:rank] @ rest @ basis[:rank]
        size = np.linalg.norm(rest)
        if size > tolerance * np.linalg.norm(column):
            basis[rank], kept[number] = rest / size, True
            rank += 1
    return kept

"""Sums, products and multiples of kernels."""

import math
from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from numbers import Real
from typing import Any, Self, cast

import numpy as np

from pointsmith import _checks
from pointsmith._errors import InputError
from pointsmith._interfaces.covariates import Covariates
from pointsmith._interfaces.foreign.function import SCIKIT, held_by
from pointsmith._interfaces.foreign.wrapping import as_kernel
from pointsmith._interfaces.kernel import Kernel
from pointsmith._interfaces.kernel_mean import KernelMean, combined
from pointsmith._interfaces.mercer import mercer_terms, summed_series
from pointsmith._interfaces.model import Expansion
from pointsmith._io.files.sources import is_instance
from pointsmith._types import Array, Matrix, Points, Vector

#: What a part adds to a sum besides covariance. A product has no place for them.
_ADDITIVE = frozenset({"reading_variance", "trend"})
_SERIES = frozenset({"mercer", "series"})


class Term(Kernel):
    """A part of a sum that has no covariance of its own, such as noise.

    Subclass it in place of `Kernel`, and define `reading_variance` for noise or `trend` for an
    unknown mean. Its `matrix` is zero, and users add it to a kernel.

    Examples
    --------
    >>> class Jitter(kit.Term):
    ...     def reading_variance(self, x):
    ...         return np.full(len(x), 0.25)
    >>> kernel, x = ps.create("kernel", "gaussian") + Jitter(), np.zeros((1, 2))
    >>> kernel.matrix(x, x), kernel.reading_variance(x)
    (array([[1.]]), array([0.25]))
    """

    stationary = True

    def matrix(self, x: Points, y: Points) -> Matrix:
        """Zeros, of shape (len(x), len(y))."""
        return np.zeros((len(x), len(y)))

    def diagonal(self, x: Points) -> Vector:
        """Zeros, of shape (len(x),)."""
        return np.zeros(len(x))

    def gradient(self, x: Points, y: Points) -> Array:
        """Zeros, of shape (dimension, len(x), len(y))."""
        return np.zeros((x.shape[1], len(x), len(y)))


@dataclass(frozen=True)
class Composite(Kernel):
    """What the three have in common: they pass each question on to their parts."""

    parts: tuple[Kernel, ...]

    @abstractmethod
    def written(self, part: Callable[[Kernel], str]) -> str:
        """As a spec, given the spec of each part."""

    @property
    def stationary(self) -> bool:  # type: ignore[override]
        return all(part.stationary for part in self.parts)

    @property
    def _covariances(self) -> list[Kernel]:
        return [part for part in self.parts if not _is_term(part)]

    def capabilities(self) -> frozenset[str]:  # type: ignore[override]
        additive = frozenset().union(*(part.capabilities() & _ADDITIVE for part in self.parts))
        own = [part.capabilities() & _SERIES for part in self._covariances]
        series = (own[0] if len(own) == 1 else {"series"}) if own and all(own) else set()
        return additive | series | {"diagonal", "gradient"}

    def _each(self, change: Callable[[Kernel], Kernel]) -> Self:
        return replace(self, parts=tuple(map(change, self.parts)))

    def on_globe(self, radius: float) -> Kernel:
        return self._each(lambda part: part.on_globe(radius))

    def with_covariates(self, covariates: Covariates) -> Kernel:
        return self._each(lambda part: part.with_covariates(covariates))

    def variables(self) -> list[str]:
        return list(dict.fromkeys(name for part in self.parts for name in part.variables()))

    def check(self, points: Points) -> None:
        for part in self.parts:
            part.check(points)

    def trend(self, x: Points) -> Matrix:
        return np.hstack([part.trend(x) for part in self.parts])


def mean_of(
    kernel: Kernel, marginals: Sequence[Any] | None, normal: tuple[Vector, Matrix] | None
) -> KernelMean | None:
    """Its `kernel_mean`. A released kernel may hold something else under that name."""
    return kernel.kernel_mean(marginals, normal) if callable(kernel.kernel_mean) else None


def plain_parts(kernel: Kernel) -> list[Kernel]:
    """The kernels of which a sum, product or multiple is made."""
    if not isinstance(kernel, Composite):
        return [kernel]
    return [plain for part in kernel.parts for plain in plain_parts(part)]


def with_parts(kernel: Kernel, change: Callable[[Kernel], Kernel]) -> Kernel:
    """The same sum, product or multiple of what `change` makes of each plain part."""
    if not isinstance(kernel, Composite):
        return change(kernel)
    changed = kernel._each(lambda part: with_parts(part, change))
    if isinstance(changed, Product):
        _refuse_additive(*changed.parts)
    return changed


def field_variables(kernel: Kernel) -> list[str]:
    """The columns that describe the field, and not only the error of a reading of it."""
    parts = plain_parts(kernel)
    fields = [own for own in parts if not isinstance(own, Term) or "trend" in own.capabilities()]
    return [name for own in fields for name in own.variables()]


def _is_term(kernel: Kernel) -> bool:
    return isinstance(kernel, Term) or (isinstance(kernel, Composite) and not kernel._covariances)


@dataclass(frozen=True)
class Sum(Composite):
    """The covariance of a sum of independent fields."""

    def written(self, part: Callable[[Kernel], str]) -> str:
        return " + ".join(map(part, self.parts))

    def matrix(self, x: Points, y: Points) -> Matrix:
        return reduce(np.add, (part.matrix(x, y) for part in self._covariances or self.parts))

    def diagonal(self, x: Points) -> Vector:
        return reduce(np.add, (part.diagonal(x) for part in self.parts))

    def gradient(self, x: Points, y: Points) -> Array:
        return reduce(np.add, (part.gradient(x, y) for part in self._covariances or self.parts))

    def gradient_sums(self, x: Points, y: Points, weights: Matrix) -> Matrix:
        parts = self._covariances or self.parts
        return reduce(np.add, (part.gradient_sums(x, y, weights) for part in parts))

    def reading_variance(self, x: Points) -> Vector:
        return reduce(np.add, (part.reading_variance(x) for part in self.parts))

    def kernel_mean(
        self, marginals: Sequence[Any] | None, normal: tuple[Vector, Matrix] | None
    ) -> KernelMean | None:
        return combined([mean_of(part, marginals, normal) for part in self._covariances])

    def mercer(self, count: int, region: Points) -> Expansion | None:
        parts = self._covariances
        if len(parts) > 1:
            return summed_series(parts, count, region)
        return mercer_terms(parts[0], count, region) if parts else None

    def series(self, x: Points, count: int) -> Matrix | None:
        """The parts' terms, in turn."""
        parts = self._covariances
        each = [part.series(x, math.ceil(count / len(parts))) for part in parts]
        found = [terms for terms in each if terms is not None]
        if not found or len(found) < len(each):
            return None
        return np.stack(found, axis=2).reshape(len(x), -1)[:, :count]


@dataclass(frozen=True)
class Product(Composite):
    """The covariance of a product of independent fields."""

    def written(self, part: Callable[[Kernel], str]) -> str:
        return " * ".join(_bracketed(own, part) for own in self.parts)

    def capabilities(self) -> frozenset[str]:  # type: ignore[override]
        series = frozenset() if self._merged is None else self._merged.capabilities() & _SERIES
        return (super().capabilities() - _SERIES) | series

    @property
    def _merged(self) -> Kernel | None:
        """The one plain kernel that it equals, if its parts know of one."""
        merged = self.parts[0]
        for part in self.parts[1:]:
            product = merged.product_with(part) or part.product_with(merged)
            if product is None:
                return None
            merged = product
        return merged

    def mercer(self, count: int, region: Points) -> Expansion | None:
        merged = self._merged
        return None if merged is None else mercer_terms(merged, count, region)

    def series(self, x: Points, count: int) -> Matrix | None:
        merged = self._merged
        return None if merged is None else merged.series(x, count)

    def kernel_mean(
        self, marginals: Sequence[Any] | None, normal: tuple[Vector, Matrix] | None
    ) -> KernelMean | None:
        merged = self._merged
        return None if merged is None else mean_of(merged, marginals, normal)

    def matrix(self, x: Points, y: Points) -> Matrix:
        return reduce(np.multiply, (part.matrix(x, y) for part in self.parts))

    def diagonal(self, x: Points) -> Vector:
        return reduce(np.multiply, (part.diagonal(x) for part in self.parts))

    def gradient(self, x: Points, y: Points) -> Array:
        first, *others = self.parts
        value, slopes = first.matrix(x, y), first.gradient(x, y)
        for part in others:
            own = part.matrix(x, y)
            value, slopes = value * own, slopes * own + value * part.gradient(x, y)
        return slopes


@dataclass(frozen=True)
class Multiple(Composite):
    """One kernel, with its variance and its noise times `factor`."""

    factor: float

    def written(self, part: Callable[[Kernel], str]) -> str:
        return f"{self.factor!r} * {_bracketed(self.parts[0], part)}"

    def matrix(self, x: Points, y: Points) -> Matrix:
        return self.factor * self.parts[0].matrix(x, y)

    def diagonal(self, x: Points) -> Vector:
        return self.factor * self.parts[0].diagonal(x)

    def gradient(self, x: Points, y: Points) -> Array:
        return self.factor * self.parts[0].gradient(x, y)

    def gradient_sums(self, x: Points, y: Points, weights: Matrix) -> Matrix:
        return self.factor * self.parts[0].gradient_sums(x, y, weights)

    def reading_variance(self, x: Points) -> Vector:
        return self.factor * self.parts[0].reading_variance(x)

    def kernel_mean(
        self, marginals: Sequence[Any] | None, normal: tuple[Vector, Matrix] | None
    ) -> KernelMean | None:
        return combined([mean_of(self.parts[0], marginals, normal)], self.factor)

    def mercer(self, count: int, region: Points) -> Expansion | None:
        terms = mercer_terms(self.parts[0], count, region)
        return None if terms is None else Expansion(self.factor * terms.eigenvalues, terms.rows)

    def series(self, x: Points, count: int) -> Matrix | None:
        terms = self.parts[0].series(x, count)
        return None if terms is None else math.sqrt(self.factor) * terms


def _bracketed(kernel: Kernel, part: Callable[[Kernel], str]) -> str:
    return f"({part(kernel)})" if isinstance(kernel, Sum) else part(kernel)


def _flattened(kind: type[Composite], *kernels: Kernel) -> tuple[Kernel, ...]:
    return tuple(own for k in kernels for own in (k.parts if isinstance(k, kind) else (k,)))


def added(first: Kernel, second: Kernel) -> Kernel:
    """first + second."""
    return Sum(_flattened(Sum, first, second))


def multiplied(kernel: Kernel, other: Kernel | float) -> Kernel:
    """kernel · other. Numbers move to the front of a product."""
    if not isinstance(other, Kernel):
        factor = _checks.number("A kernel's multiple", other, above=0)
        if isinstance(kernel, Multiple):
            return Multiple(kernel.parts, factor * kernel.factor)
        return Multiple((kernel,), factor)
    _refuse_additive(kernel, other)
    if isinstance(kernel, Multiple):
        return multiplied(multiplied(kernel.parts[0], other), kernel.factor)
    if isinstance(other, Multiple):
        return multiplied(multiplied(kernel, other.parts[0]), other.factor)
    return Product(_flattened(Product, kernel, other))


def _refuse_additive(*factors: Kernel) -> None:
    if any(factor.capabilities() & _ADDITIVE for factor in factors):
        raise InputError(
            "A kernel with noise or a trend cannot be multiplied by another. Multiply the others "
            "first, and add those terms last."
        )


def operand(given: Any) -> Kernel | float | None:
    """What can be added to a kernel or multiplied with it: a number, or any kind of kernel.

    scikit-learn's operators take one of our kernels for a constant, so it is taken out again.
    """
    if isinstance(given, Real):
        return cast(float, given)
    if not any(isinstance(held, Kernel) for held in held_by(given)[1:]):
        return as_kernel(given)
    if is_instance(given, SCIKIT, "ConstantKernel"):
        return cast(Kernel, given.constant_value)
    if not is_instance(given, SCIKIT, "Sum", "Product"):
        raise InputError(
            f"kernel: scikit-learn's {type(given).__name__} cannot hold a kernel of Pointsmith. "
            "Join the two with + or * alone."
        )
    first, second = (cast(Kernel, operand(part)) for part in (given.k1, given.k2))
    return added(first, second) if is_instance(given, SCIKIT, "Sum") else multiplied(first, second)

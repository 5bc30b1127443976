"""The product of one kernel for each axis."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from pointsmith import (
    Expansion,
    InfeasibleError,
    InputError,
    Kernel,
    Matrix,
    Model,
    Points,
    Vector,
    kit,
)
from pointsmith_plugins.kernels._products import largest_products
from pointsmith_plugins.polynomials import graded

# Nyström's method on one axis has this many nodes, or more if it needs several for each term.
_LEAST_NODES, _NODES_PER_TERM = 256, 3


@dataclass(frozen=True)
class Tensor(kit.Combination):
    """K(x, y) = Π Kᵢ(xᵢ, yᵢ), with one kernel for each axis: `tensor(brownian, matern(2.5))`.

    Its Mercer terms are the products of the factors', the largest first. A factor that has no
    series gets Nyström's on its own axis. In Python, `create("kernel", "tensor", parts=[...])`
    also takes instances, functions and other libraries' kernels.
    """

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.variables():
            raise InputError(
                f"a factor sees only its axis, but one reads {kit.brief(self.variables()[0])}. "
                "Multiply by that kernel after the brackets."
            )

    def written(self, part: Callable[[Kernel], str]) -> str:
        return f"tensor({', '.join(map(part, self.parts))})"

    def seen_by(self, index: int, x: Points) -> Points:
        if x.shape[1] != len(self.parts):
            raise InputError(
                f"tensor needs one kernel for each axis. It has {len(self.parts)}, and the points "
                f"have dimension {x.shape[1]}."
            )
        return x[:, [index]]

    def _on_axes(self, x: Points) -> list[tuple[Kernel, Points]]:
        return [(part, self.seen_by(axis, x)) for axis, part in enumerate(self.parts)]

    def with_covariates(self, covariates: kit.Covariates) -> Kernel:
        return self  # they belong to whole points, which no factor sees

    def on_globe(self, radius: float) -> Kernel:
        raise InputError(
            "tensor is a product over straight axes, and the globe has none. Use matern, or turn "
            "geographic off."
        )

    def matrix(self, x: Points, y: Points) -> Matrix:
        return _product(
            part.matrix(own, self.seen_by(axis, y))
            for axis, (part, own) in enumerate(self._on_axes(x))
        )

    def diagonal(self, x: Points) -> Vector:
        return _product(part.diagonal(own) for part, own in self._on_axes(x))

    def gradient(self, x: Points, y: Points) -> kit.Array:
        """Each factor's slope, times the factors before it and those after it."""
        pairs = [(*own, self.seen_by(axis, y)) for axis, own in enumerate(self._on_axes(x))]
        values = [part.matrix(a, b) for part, a, b in pairs]
        slopes = np.concatenate([part.gradient(a, b) for part, a, b in pairs], dtype=np.float64)
        before, after = np.ones((2, len(x), len(y)))
        for axis in range(1, len(values)):
            before *= values[axis - 1]
            slopes[axis] *= before
            after *= values[-axis]
            slopes[-axis - 1] *= after
        return slopes

    def kernel_mean(
        self, marginals: Sequence[Any] | None, normal: tuple[Vector, Matrix] | None
    ) -> kit.KernelMean | None:
        """The product of the factors' means, if the coordinates are independent."""
        if marginals is None or len(marginals) != len(self.parts):
            return None
        axes = []
        for axis, (part, marginal) in enumerate(zip(self.parts, marginals, strict=True)):
            own = None if normal is None else (normal[0][[axis]], normal[1][[axis]][:, [axis]])
            # A released kernel may hold something else under that name.
            mean = part.kernel_mean([marginal], own) if callable(part.kernel_mean) else None
            if mean is None:
                return None
            axes.append(mean)
        return kit.KernelMean.of_axes(axes)

    def mercer(self, count: int, region: Points) -> Expansion | None:
        each = [part.mercer(count, own) for part, own in self._on_axes(region)]
        found = [terms for terms in each if terms is not None]
        return self._merged(found, count, region) if len(found) == len(each) else None

    def expansion(self, count: int, region: Points) -> Expansion:
        each = [
            part.mercer(count, own) or _numerical(part, count, own)
            for part, own in self._on_axes(region)
        ]
        merged = self._merged(each, count, region)
        if len(merged.eigenvalues) < count:
            raise InfeasibleError(
                f"The kernel has numerical rank {len(merged.eigenvalues)} on this domain, so its "
                f"{count} eigenfunctions are rank-deficient. Lower n, or use the selector greedy."
            )
        return merged

    def _merged(self, each: Sequence[Expansion], count: int, region: Points) -> Expansion:
        eigenvalues, chosen = largest_products([terms.eigenvalues for terms in each], count)
        # Few terms of each factor are used, and the rest need not be evaluated.
        fewer = [
            part.mercer(int(used.max()) + 1, own) or terms
            for (part, own), terms, used in zip(self._on_axes(region), each, chosen.T, strict=True)
        ]
        return _Merged(eigenvalues, _Products(fewer, chosen))

    def series(self, x: Points, count: int) -> Matrix | None:
        """Products of the factors' terms, by the sum of their positions."""
        chosen, columns = graded(len(self.parts), count), []
        for (part, own), used in zip(self._on_axes(x), chosen.T, strict=True):
            wanted = int(used.max()) + 1
            if (terms := part.series(own, wanted)) is None:
                return None
            columns.append((np.pad(terms, [(0, 0), (0, max(wanted - terms.shape[1], 0))]), used))
        return _product(terms[:, used] for terms, used in columns)


def _product(factors: Iterable[kit.Array]) -> kit.Array:
    return reduce(np.multiply, factors)


def _numerical(kernel: Kernel, count: int, axis: Points) -> Expansion:
    """Up to `count` terms on the values that one axis takes, short of the kernel's rank there."""
    values = np.unique(axis, axis=0)
    size = min(len(values), max(_LEAST_NODES, _NODES_PER_TERM * count))
    nodes = values[np.linspace(0, len(values) - 1, size).round().astype(int)]
    count = min(count, size)
    while count > 1:
        try:
            return kernel.expansion(count, nodes)
        except InfeasibleError:
            count = 3 * count // 4
    return kernel.expansion(1, nodes)


class _Products(Model):
    """Row l is the product over the axes a of column chosen[l, a] of that axis's model."""

    def __init__(self, axes: Sequence[Model], chosen: kit.Indices) -> None:
        self._axes, self._chosen = axes, chosen

    def rows(self, points: Points) -> Matrix:
        return _product(
            model.rows(points[:, [axis]])[:, self._chosen[:, axis]]
            for axis, model in enumerate(self._axes)
        )

    def on(self, region: Points) -> Model:
        """With each factor's well-conditioned form, if that mixes a term only with earlier ones."""
        axes = []
        for axis, model in enumerate(self._axes):
            ready = model.on(region[:, [axis]])
            basis = ready.basis()
            is_lower = basis is None or (len(basis) == len(basis.T) and not np.triu(basis, 1).any())
            axes.append(ready if is_lower else model)
        return _Products(axes, self._chosen)

    def basis(self) -> Matrix | None:
        bases = [model.basis() for model in self._axes]
        if all(basis is None for basis in bases):
            return None
        return _product(
            (np.eye(used.max() + 1) if basis is None else basis)[np.ix_(used, used)]
            for basis, used in zip(bases, self._chosen.T, strict=True)
        )


class _Merged(Expansion):
    def __init__(self, eigenvalues: Vector, products: _Products) -> None:
        super().__init__(eigenvalues, products.rows)
        self._products = products

    def on(self, region: Points) -> Model:
        return self._products.on(region)

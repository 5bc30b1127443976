"""Kernel: which functions are to be approximated."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from numbers import Real
from typing import Any, ClassVar

import numpy as np

from pointsmith._interfaces import summation
from pointsmith._interfaces.covariates import Covariates
from pointsmith._interfaces.kernel_mean import KernelMean
from pointsmith._interfaces.mercer import mercer_terms
from pointsmith._interfaces.model import Expansion
from pointsmith._interfaces.plugin import Plugin, late_default
from pointsmith._numerics.differences import slopes_of
from pointsmith._types import Array, Matrix, Points, Vector


class Kernel(Plugin, ABC):
    """A positive definite function K(x, y). Only `matrix` is required.

    Methods may be called from several threads at once. Sums, products and positive multiples of
    kernels are kernels.

    A kernel may define `mercer` in place of `matrix`. It is then the sum of its series: to
    rounding if that is fast, else to 1e-8 of its size, or as near as 4,096 terms come. The status
    gives the estimated error. Above 1e-6 it is a warning, and above 1% the kernel is refused.

    Examples
    --------
    >>> class Cauchy(ps.Kernel):
    ...     def matrix(self, x, y):
    ...         return 1 / (1 + ((x[:, None] - y) ** 2).sum(axis=2))
    >>> x = np.array([[0.0], [1.0]])
    >>> (2 * Cauchy()).matrix(x, x).tolist()
    [[2.0, 1.0], [1.0, 2.0]]
    >>> ps.select(3, domain=np.arange(5), kernel=Cauchy(), selector="greedy").indices.tolist()
    [0, 4, 2]
    """

    _optional = (
        "diagonal",
        "gradient",
        "gradient_sums",
        "mercer",
        "series",
        "reading_variance",
        "trend",
    )

    #: Whether K depends on x − y alone.
    stationary: ClassVar[bool] = False
    #: The parameters that are no scales. `fit` keeps their defaults, unless it is told to fit them.
    shapes: ClassVar[tuple[str, ...]] = ()

    def __init_subclass__(cls, **keywords: Any) -> None:
        """Give a class that has `mercer` and no `matrix` the sum of its series."""
        super().__init_subclass__(**keywords)
        stand_ins = (Kernel.matrix, summation.summed_matrix)
        if cls.matrix in stand_ins and cls.mercer is not Kernel.mercer:
            # A later base's own matrix comes before the sum that an earlier base was given.
            defined = (vars(base)["matrix"] for base in cls.__mro__ if "matrix" in vars(base))
            own = (matrix for matrix in defined if matrix not in stand_ins)
            cls.matrix = next(own, summation.summed_matrix)  # type: ignore[method-assign]

    @abstractmethod
    def matrix(self, x: Points, y: Points) -> Matrix:
        """K(xᵢ, yⱼ), of shape (len(x), len(y)).

        Parameters
        ----------
        x, y
            Arrays with one point in each row.
        """

    def diagonal(self, x: Points) -> Vector:
        """K(xᵢ, xᵢ), for each row of `x`. By default it is taken from small blocks of `matrix`."""
        if summation.is_summed(self) and len(x):
            return summation.summed_diagonal(self, x)
        blocks = np.array_split(x, len(x) // 32 + 1)
        return np.concatenate([np.diagonal(self.matrix(block, block)) for block in blocks])

    def reading_variance(self, x: Points) -> Vector:
        """The variance of the independent error of a reading at each point. It is no part of K."""
        return np.zeros(len(x))

    def trend(self, x: Points) -> Matrix:
        """(len(x), terms): functions of which the field holds unknown multiples.

        K need then be positive definite only on combinations of points that cancel them.
        """
        return np.zeros((len(x), 0))

    @property
    def random_part(self) -> "Kernel":
        """Itself. A problem's kernel that has a trend gives the covariance about the trend."""
        return self

    @property
    def trend_log_volume(self) -> float:
        """What to add to log det FᵀF, where F is `trend`, to get that of the terms as written.

        It is zero but for a problem's kernel, whose terms the framework has made orthonormal.
        """
        return 0.0

    def variables(self) -> list[str]:
        """The columns that it reads, besides the points."""
        return []

    def with_covariates(self, covariates: Covariates) -> "Kernel":
        """The kernel for a domain whose coordinates and `variables` these are."""
        return self

    def gradient(self, x: Points, y: Points) -> Array:
        """∂K(xᵢ, yⱼ)/∂xᵢ, of shape (dimension, len(x), len(y)). By default, central differences."""
        if summation.is_summed(self):
            return summation.summed_gradient(self, x, y)
        return slopes_of(lambda moved: self.matrix(moved, y), x, among=np.vstack([x, y]))

    def gradient_sums(self, x: Points, y: Points, weights: Matrix) -> Matrix:
        """Σⱼ weights[i, j]·∂K(xᵢ, yⱼ)/∂xᵢ, in the shape of x. It is all that a descent needs."""
        return np.asarray(np.einsum("aij,ij->ia", self.gradient(x, y), weights))

    def mercer(self, count: int, region: Points) -> Expansion | None:
        """The first `count` terms of a closed-form Mercer series that holds on `region`.

        Parameters
        ----------
        count
            How many terms.
        region
            Points that stand for wherever the series will be evaluated.

        Returns
        -------
        Expansion or None
            `Expansion(eigenvalues, eigenfunctions)`, with the largest eigenvalue first.
            `eigenfunctions(x)` has shape (len(x), count). None says that there is no closed form.
        """
        return None

    def expansion(self, count: int, region: Points) -> Expansion:
        """The closed-form Mercer series if there is one, else Nyström's on the points given."""
        from pointsmith._numerics.nystrom import nystrom

        return mercer_terms(self, count, region) or Expansion(*nystrom(self.matrix, count, region))

    def series(self, x: Points, count: int) -> Matrix | None:
        """F(x), of shape (len(x), count), with F(x)·F(y) → K(x, y) and the largest terms first.

        It gives the power function below 1e-8, where the kernel matrix has only noise left.
        By default it is √λ·φ(x), from `mercer`.
        """
        terms = mercer_terms(self, count, x)
        return None if terms is None else terms.rows(x) * np.sqrt(terms.eigenvalues)

    @late_default
    def kernel_mean(
        self, marginals: Sequence[Any] | None, normal: tuple[Vector, Matrix] | None
    ) -> KernelMean | None:
        """The kernel's integrals against a distribution, in closed form, or None. `mmd` asks.

        Parameters
        ----------
        marginals
            A frozen SciPy distribution for each coordinate if they are independent, else None.
            Those of a box are uniform.
        normal
            The mean and the covariance if the distribution is normal, else None.
        """
        return None

    def product_with(self, other: "Kernel") -> "Kernel | None":
        """One plain kernel that equals self · other, if there is one. It gives their `mercer`."""
        return None

    def check(self, points: Points) -> None:
        """Raise an InputError if the kernel is not defined at these points."""

    def on_globe(self, radius: float) -> "Kernel":
        """The kernel to use for geographic points, which arrive in 3-D on a sphere of `radius`."""
        return self

    def __add__(self, other: object) -> "Kernel":
        from pointsmith._interfaces.algebra import added, operand

        kernel = operand(other)
        return added(self, kernel) if isinstance(kernel, Kernel) else NotImplemented

    def __radd__(self, other: object) -> "Kernel":
        if isinstance(other, Real) and other == 0:  # so that the built-in sum works
            return self
        return self.__add__(other)

    def __mul__(self, other: object) -> "Kernel":
        from pointsmith._interfaces.algebra import multiplied, operand

        factor = operand(other)
        return NotImplemented if factor is None else multiplied(self, factor)

    def __rmul__(self, other: object) -> "Kernel":
        return self.__mul__(other)

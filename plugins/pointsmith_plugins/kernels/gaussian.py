"""The Gaussian kernel and its Hermite expansion."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pointsmith import Expansion, InputError, Kernel, Matrix, Model, Points, Vector, kit
from pointsmith_plugins.kernels._means import gaussian_mean
from pointsmith_plugins.kernels._radial import Radial, Scale
from pointsmith_plugins.polynomials import LegendreBasis, graded, products

# Results near underflow would take the processor's slow path, here and in later products.
# The square of e⁻³⁰⁰ is still a normal float.
_LEAST_EXPONENT = -300.0
# A domain this many widths or length scales from the origin lies in the tail of the weight, so its
# expansion is centred on the domain.
_FAR = 2


@dataclass(frozen=True)
class Gaussian(Radial):
    """K(x, y) = exp(−ε²r²), with r = |x − y| / length_scale.

    The other parameters only shape the Mercer expansion, which is orthonormal for the weight
    Π (α/√π) exp(−α²u²), u = (x − center) / length_scale. Within one total degree, `order`
    "first" puts the highest degree on the first axis first, and "last" on the last. `center` is
    the origin, unless the domain lies far from it.

    ε is `epsilon`, and α is `alpha`. `length_scale` may have an entry for each axis. On a plane,
    `angle` is the direction of the first, in degrees anticlockwise from x.
    """

    epsilon: float = 1.0
    alpha: float = 1.0
    length_scale: Scale = 1.0
    order: str = "first"
    center: Sequence[float] | None = None

    shapes = ("epsilon", "alpha", "center")

    def __post_init__(self) -> None:
        super().__post_init__()
        kit.number("epsilon", self.epsilon, above=0)
        kit.number("alpha", self.alpha, above=0)
        kit.one_of("order", self.order, ("first", "last"))

    def profile(self, squares: Matrix, dim: int) -> Matrix:
        squares *= -(self.epsilon**2)
        np.maximum(squares, _LEAST_EXPONENT, out=squares)
        return np.exp(squares, out=squares)

    def slope(self, squares: Matrix, dim: int) -> Matrix:
        return self.profile(squares, dim) * -(self.epsilon**2)

    def mercer(self, count: int, region: Points) -> Expansion:
        exponents = graded(region.shape[1], count, self.order == "first")
        return _Hermite(self, self._centre(region), exponents)

    def kernel_mean(
        self, marginals: Sequence[Any] | None, normal: tuple[Vector, Matrix] | None
    ) -> kit.KernelMean | None:
        if type(self) is not Gaussian:
            return None  # a subclass may have another profile
        return gaussian_mean(self, self.epsilon, marginals, normal)

    def product_with(self, other: Kernel) -> Kernel | None:
        """On each axis, the squares of ε / length_scale add up."""
        if not (type(self) is Gaussian and type(other) is Gaussian):
            return None  # a subclass may have another profile
        if other.angle != self.angle and other.scales.size > 1:
            return None  # its lengths lie along other directions
        epsilons = np.hypot(self.epsilon, other.epsilon * self.scales / other.scales)
        if not np.ptp(epsilons):
            return replace(self, epsilon=float(epsilons.max()))
        return replace(self, length_scale=(self.scales * self.epsilon / epsilons).tolist())

    def _centre(self, region: Points) -> Vector:
        """The point about which the kernel is expanded."""
        dim = region.shape[1]
        if self.center is not None:
            centre = kit.array("center", self.center)
            if centre.shape not in ((), (dim,)):
                raise InputError(f"center: expected a point of dimension {dim}.")
            return centre
        along = self.turned(region)
        low, high = along.min(0), along.max(0)
        from_origin = np.maximum(low, -high)
        size = np.maximum(high - low, self.scales)
        if (from_origin > _FAR * size).any():
            return self.turned((low + high) / 2, back=True)
        return np.zeros(dim)

    def series(self, x: Points, count: int) -> Matrix:
        """Taylor's: exp(−ε²u²)·(√2 εu)ᵏ/√k! on each axis. It converges faster than Mercer's."""
        u = self.turned(x) * (math.sqrt(2) * self.epsilon / self.scales)
        exponents = graded(x.shape[1], count)
        return products(_taylor, u, exponents, np.exp(-u * u / 2))


def _taylor(k: int, raised: kit.Array, before: kit.Array) -> kit.Array:
    """The recurrence of uᵏ/√k!."""
    return np.asarray(raised / (k + 1) ** 0.5)


def _hermite(k: int, raised: kit.Array, before: kit.Array) -> kit.Array:
    """The recurrence of Hₖ/√(2ᵏk!), which stays in range."""
    return math.sqrt(2 / (k + 1)) * raised - math.sqrt(k / (k + 1)) * before


class _Hermite(Expansion):
    """φₖ(u) = √β exp(−δ²u²) Hₖ(αβu)/√(2ᵏk!), with β⁴ = 1 + (2ε/α)² and δ² = α²(β² − 1)/2.

    On one axis λₖ = √(α²/s)·(ε²/s)ᵏ, with s = α² + δ² + ε². Several axes give products.
    """

    def __init__(self, kernel: Gaussian, centre: Vector, exponents: kit.Indices) -> None:
        alpha, epsilon = kernel.alpha, kernel.epsilon
        self._beta = (1 + (2 * epsilon / alpha) ** 2) ** 0.25
        decay = 2 * epsilon**2 / (self._beta**2 + 1)  # δ², without its cancellation
        total = alpha**2 + decay + epsilon**2
        self._rate = decay / (alpha * self._beta) ** 2
        self._stretch = alpha * self._beta / kernel.scales
        self._centre, self._turned = centre, kernel.turned
        self.exponents = exponents
        first = (alpha**2 / total) ** (exponents.shape[1] / 2)
        eigenvalues = first * (epsilon**2 / total) ** exponents.sum(1)
        super().__init__(eigenvalues, self._functions)

    def argument(self, x: Points) -> Points:
        """z = αβu."""
        return np.asarray(self._turned(x - self._centre) * self._stretch)

    def weights(self, z: Points) -> Matrix:
        """√β exp(−δ²u²), on each axis."""
        return np.asarray(math.sqrt(self._beta) * np.exp(-self._rate * z * z))

    def _functions(self, x: Points) -> Matrix:
        z = self.argument(x)
        return products(_hermite, z, self.exponents, self.weights(z))

    def on(self, region: Points) -> Model:
        # Inside the Hermite functions' zone of oscillation they are nearly dependent, and
        # Legendre's are not. On a domain as wide as that zone it is the other way round.
        z = self.argument(region)
        half_width = np.ptp(z, axis=0).max() / 2
        turning_point = math.sqrt(2 * self.exponents.max() + 1)
        if half_width > turning_point:
            return self
        return _Conditioned(self, LegendreBasis(z, self.exponents))


class _Conditioned(Model):
    """The same span, and with `basis` the same determinants."""

    def __init__(self, expansion: _Hermite, legendre: LegendreBasis) -> None:
        self._expansion = expansion
        self._legendre = legendre

    def rows(self, points: Points) -> Matrix:
        z = self._expansion.argument(points)
        return np.asarray(self._legendre(z) * self._expansion.weights(z).prod(1, keepdims=True))

    def basis(self) -> Matrix:
        return self._legendre.coefficients(_hermite)

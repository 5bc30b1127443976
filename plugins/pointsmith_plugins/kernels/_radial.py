"""What radial kernels share."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from scipy.spatial.distance import cdist

from pointsmith import InputError, Kernel, Matrix, Points, Vector, kit

#: One length, or one for each axis.
Scale: TypeAlias = float | Sequence[float]


@dataclass(frozen=True)
class Radial(Kernel):
    """K(x, y) = f(r²), where r = |(x − y) / length_scale| and f(0) = 1.

    A subclass gives f as `profile`, and f′ as `slope`. On a plane, `angle` is the direction of the
    first of two lengths, in degrees anticlockwise from x. The lengths may be "each" for `fit` to
    find, and the kernel has no values until then.
    """

    angle: float = field(default=0.0, kw_only=True)

    stationary = True

    if TYPE_CHECKING:  # each subclass has it as a field, in its own place

        @property
        def length_scale(self) -> Scale: ...

    def __post_init__(self) -> None:
        kit.number("angle", self.angle)
        if self._awaits_fit:
            return
        if self.scales.ndim > 1 or not self.scales.size or (self.scales <= 0).any():
            raise InputError(
                "length_scale: expected a number above 0, or one for each axis, "
                f"found {self.length_scale}."
            )
        if self.angle and self.scales.size != 2:
            raise InputError(
                "angle: it is the direction of the first of two lengths on a plane, but "
                f"length_scale has {self.scales.size}. Give two, such as length_scale=[300, 50]."
            )

    def constructor_arguments(self) -> dict[str, Any]:
        """Without an angle that turns nothing."""
        arguments = super().constructor_arguments() or {}
        del arguments["angle"]
        return arguments | ({"angle": self.angle} if self.angle else {})

    @property
    def _awaits_fit(self) -> bool:
        given: object = self.length_scale
        return isinstance(given, str) and given == "each"

    @cached_property
    def scales(self) -> Vector:
        """`length_scale` as an array."""
        if self._awaits_fit:
            raise InputError(
                "length_scale='each' asks fit to find a length for each axis, and has no values "
                "elsewhere. Use the kernel that fit returns, or list the lengths."
            )
        return kit.array("length_scale", self.length_scale)

    def turned(self, x: kit.Array, back: bool = False) -> kit.Array:
        """The coordinates along the lengths' directions, or `back` from those."""
        if not self.angle:
            return x
        turn = math.radians(-self.angle if back else self.angle)
        cos, sin = math.cos(turn), math.sin(turn)
        return np.asarray(x @ np.array([[cos, -sin], [sin, cos]]))

    @abstractmethod
    def profile(self, squares: Matrix, dim: int) -> Matrix:
        """f(r²). It may overwrite `squares`."""

    @abstractmethod
    def slope(self, squares: Matrix, dim: int) -> Matrix:
        """The derivative of f by r². It may overwrite `squares`."""

    def _squares(self, x: Points, y: Points) -> Matrix:
        """r² for each pair."""
        # Subtracting first keeps the digits of coordinates that are far from the origin.
        origin = x[0] if len(x) else 0.0
        scaled_x = self.turned(x - origin) / self.scales
        scaled_y = self.turned(y - origin) / self.scales
        return np.asarray(cdist(scaled_x, scaled_y, "sqeuclidean"))

    def matrix(self, x: Points, y: Points) -> Matrix:
        return self.profile(self._squares(x, y), x.shape[1])

    def diagonal(self, x: Points) -> Vector:
        return np.ones(len(x))

    def gradient(self, x: Points, y: Points) -> kit.Array:
        """∂K/∂x = 2 f′(r²) (x − y) / length_scale², as (dimension, len(x), len(y))."""
        apart = np.ascontiguousarray(x.T)[:, :, None] - np.ascontiguousarray(y.T)[:, None, :]
        apart *= self.slope(self._squares(x, y), x.shape[1])
        if self.angle:
            return np.tensordot(self._square_slopes(np.eye(2)), apart, 1)
        apart *= (2 / self.scales**2).reshape(-1, 1, 1)
        return apart

    def gradient_sums(self, x: Points, y: Points, weights: Matrix) -> Matrix:
        """By one matrix product, in place of a pass for each axis."""
        pulls = weights * self.slope(self._squares(x, y), x.shape[1])
        origin = x[:1].sum(0)
        sums = pulls.sum(1)[:, None] * (x - origin) - pulls @ (y - origin)
        return self._square_slopes(sums)

    def _square_slopes(self, apart: Matrix) -> Matrix:
        """The gradient of r² at each of these differences x − y."""
        return self.turned(self.turned(apart) * (2 / self.scales**2), back=True)

    def check(self, points: Points) -> None:
        if self.angle and points.shape[1] != 2:
            raise InputError(
                "angle is a direction on a plane, but the points have dimension "
                f"{points.shape[1]}. Leave it out, or choose two columns."
            )
        if self.scales.size not in (1, points.shape[1]):
            raise InputError(
                f"length_scale has {self.scales.size} entries, but the points have dimension "
                f"{points.shape[1]}. Give one number, or one for each axis."
            )

    def on_globe(self, radius: float) -> Kernel:
        if self.scales.size > 1:
            raise InputError(
                "On longitude and latitude, length_scale is one number, in km. For one an axis, "
                "project the coordinates, or turn geographic off."
            )
        return self

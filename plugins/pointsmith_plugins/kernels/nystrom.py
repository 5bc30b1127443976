"""A kernel whose eigenfunctions are found numerically, though it may know its own."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from pointsmith import InputError, Kernel, Matrix, Points, Vector, kit


@dataclass(frozen=True)
class Nystrom(kit.Combination):
    """The same kernel, with Nyström's eigenfunctions in place of its own: `nystrom(gaussian)`.

    They are orthonormal over the domain itself. A closed form's are so for a weight of its own,
    or over a box. The kernel's values and its power function do not change.

    `parts` holds that one kernel.
    """

    def __post_init__(self) -> None:
        super().__post_init__()
        if len(self.parts) > 1:
            raise InputError(f"expected one kernel, found {len(self.parts)}. Join them by + or *.")

    def written(self, part: Callable[[Kernel], str]) -> str:
        return f"nystrom({part(self.parts[0])})"

    def matrix(self, x: Points, y: Points) -> Matrix:
        return self.parts[0].matrix(x, y)

    def diagonal(self, x: Points) -> Vector:
        return self.parts[0].diagonal(x)

    def gradient(self, x: Points, y: Points) -> kit.Array:
        return self.parts[0].gradient(x, y)

    def gradient_sums(self, x: Points, y: Points, weights: Matrix) -> Matrix:
        return self.parts[0].gradient_sums(x, y, weights)

    def kernel_mean(
        self, marginals: Sequence[Any] | None, normal: tuple[Vector, Matrix] | None
    ) -> kit.KernelMean | None:
        hook = self.parts[0].kernel_mean  # a released kernel may hold something else by that name
        return hook(marginals, normal) if callable(hook) else None

    def series(self, x: Points, count: int) -> Matrix | None:
        return self.parts[0].series(x, count)

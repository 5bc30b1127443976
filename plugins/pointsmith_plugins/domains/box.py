"""A box whose sides are parallel to the axes."""

from collections.abc import Sequence
from dataclasses import dataclass

from pointsmith import InputError, Matrix, kit
from pointsmith_plugins.domains._aligned import Aligned


@dataclass(frozen=True, init=False, eq=False)
class Box(Aligned):
    """A box, with one [low, high] for each axis.

    `bounds` lists them. `grid=k` makes it finite, with k points along each axis.
    """

    bounds: Matrix
    grid: int | None = None

    def __init__(self, bounds: Sequence[Sequence[float]] | Matrix, grid: int | None = None) -> None:
        limits = kit.array("bounds", bounds)
        if limits.shape[-1:] != (2,) or limits.ndim > 2 or not limits.size:
            raise InputError(f"bounds: expected [[low, high], ...], found shape {limits.shape}.")
        # The class is frozen, so plain assignment is refused.
        vars(self).update(bounds=limits.reshape(-1, 2).copy(), grid=grid)
        self.__post_init__()

    @property
    def box(self) -> Matrix:
        return self.bounds

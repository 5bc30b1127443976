"""Kernels that have a name of their own, and are made of other kernels."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from operator import is_
from typing import Any, cast

from pointsmith._errors import InputError, brief
from pointsmith._interfaces.algebra import Composite, operand, plain_parts
from pointsmith._interfaces.kernel import Kernel
from pointsmith._interfaces.plugin import Plugin
from pointsmith._interfaces.site_kernel import SiteKernel
from pointsmith._types import Points


@dataclass(frozen=True)
class Combination(Composite):
    """A kernel that is made of others, such as `tensor(brownian, matern(2.5))`.

    Subclass it as a frozen dataclass, and define `matrix` and `written`. In its spec, each value
    without a keyword is a kernel, and they arrive as `parts`. Saved designs and `fit` reach them
    there. A part has no noise or trend: users add those to the whole.

    Parameters
    ----------
    parts
        The kernels of which it is made.

    Examples
    --------
    >>> class Squared(kit.Combination):
    ...     def matrix(self, x, y):
    ...         return self.parts[0].matrix(x, y) ** 2
    ...
    ...     def written(self, part):
    ...         return f"squared({part(self.parts[0])})"
    >>> ps.register("squared", Squared)
    >>> ps.create("kernel", "squared(3 * gaussian)").diagonal(np.zeros((1, 1)))
    array([9.])
    """

    # As for a plain kernel, its capabilities are the methods that its class overrides.
    capabilities = cast(Any, vars(Plugin)["capabilities"])
    trend = Kernel.trend

    def __post_init__(self) -> None:
        parts = tuple(map(operand, self.parts)) if isinstance(self.parts, list | tuple) else ()
        if not parts or not all(isinstance(part, Kernel) for part in parts):
            raise InputError(f"parts: expected a list of kernels, found {brief(self.parts)}.")
        object.__setattr__(self, "parts", parts)
        if any(part.capabilities() & {"reading_variance", "trend"} for part in self.parts):
            raise InputError(
                "a part has noise or a trend. Add those terms to the whole, after the brackets."
            )
        moves_points = type(self).seen_by is not Combination.seen_by
        if moves_points and any(isinstance(part, SiteKernel) for part in plain_parts(self)):
            raise InputError(
                "a part is given for whole sites, and not for coordinates. Multiply by that "
                "kernel after the brackets."
            )

    def seen_by(self, index: int, x: Points) -> Points:
        """The points at which `parts[index]` is evaluated for `x`. By default they are `x`."""
        return x

    def check(self, points: Points) -> None:
        """Raise an InputError if a part is not defined at what it sees of these points."""
        for index, part in enumerate(self.parts):
            part.check(self.seen_by(index, points))


def with_each_part(kernel: Kernel, x: Points, change: Callable[[Kernel, Points], Kernel]) -> Kernel:
    """The kernel with each plain part changed, given the points that it sees of `x`."""
    if not isinstance(kernel, Composite):
        return change(kernel, x)
    parts = tuple(
        with_each_part(
            part, kernel.seen_by(index, x) if isinstance(kernel, Combination) else x, change
        )
        for index, part in enumerate(kernel.parts)
    )
    return kernel if all(map(is_, parts, kernel.parts)) else replace(kernel, parts=parts)

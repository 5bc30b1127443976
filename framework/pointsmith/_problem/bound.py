"""A bound that knows its proof."""

from typing import Self


class Bound(float):
    """A number, with the name of the argument that proves it. `max` and `min` keep the name.

    Examples
    --------
    >>> max(kit.Bound(1.5, "the volume of the balls"), kit.Bound(2.0, "a packing")).argument
    'a packing'
    """

    argument: str

    def __new__(cls, value: float, argument: str) -> Self:
        made = super().__new__(cls, value)
        made.argument = argument
        return made

    def __getnewargs__(self) -> tuple[float, str]:  # type: ignore[override]
        return float(self), self.argument

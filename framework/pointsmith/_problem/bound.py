"""A bound that knows its proof."""

from typing import Self


class Bound(float):
    """A number, with the name of the argument that proves it. `max` and `min` keep the name.

    A criterion returns one from `bound` in place of a plain float, so that the result can say why
    no design does better. Arithmetic on it gives a plain float.

    Parameters
    ----------
    value : float
        The bound, in the criterion's unit.
    argument : str
        A few words that name the proof.

    Examples
    --------
    >>> max(kit.Bound(1.5, "the volume of the balls"), kit.Bound(2.0, "a packing")).argument
    'a packing'
    """

    #: The name of the proof.
    argument: str

    def __new__(cls, value: float, argument: str) -> Self:
        made = super().__new__(cls, value)
        made.argument = argument
        return made

    def __getnewargs__(self) -> tuple[float, str]:  # type: ignore[override]
        return float(self), self.argument

"""The space of a plugin that has a distance of its own."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from pointsmith._space.space import Space
from pointsmith._types import Array, Points

#: The chords that are tried first. The last stands for a length that no chord has.
_CHORDS: Array = np.exp2(np.arange(-200, 200, dtype=np.float64))
#: Cutting a factor of two into so many parts, so many times, reaches the precision of a float.
_PARTS, _CUTS = 256, 7
#: As a share of the chord, the step of a central difference.
_STEP = 1e-6


@dataclass(frozen=True)
class MetricSpace(Space, ABC):
    """A distance of your own: d(x, y) = length(‖embed(x) − embed(y)‖).

    `embed` and `restore` are required. The straight line between two embedded points is their
    *chord*, and is the distance unless `length` is overridden. Kernels see the chord. Lay the
    space over a domain with `EmbeddedDomain`.

    Examples
    --------
    The hours of a day, on a circle. The distance is the shorter way round:

    >>> class Clock(kit.MetricSpace):
    ...     names, unit = ("hour",), "h"
    ...     def embed(self, points):
    ...         return np.hstack([np.cos(points * np.pi / 12), np.sin(points * np.pi / 12)])
    ...     def restore(self, points):
    ...         return np.arctan2(points[:, 1:], points[:, :1]) * 12 / np.pi % 24
    ...     def length(self, chord):
    ...         return np.arcsin(np.minimum(chord / 2, 1)) * 24 / np.pi
    >>> day = kit.EmbeddedDomain(ps.create("domain", "interval(0, 24)"), Clock())
    >>> round(ps.evaluate([[1], [23]], domain=day, criterion="maximin"), 9)
    2.0
    """

    # They are no parameters, so that a subclass may set them, and has its own fields first.
    names: tuple[str, ...] = field(default=(), init=False)
    crs: str | None = field(default=None, init=False)

    #: What the distance is. A result's status gives it, after "distances are".
    meaning: ClassVar[str] = "the domain's own"

    @abstractmethod
    def embed(self, points: Points) -> Points:
        """From the user's coordinates to any number of others, each row by itself."""

    @abstractmethod
    def restore(self, points: Points) -> Points:
        """The inverse of `embed`. It also gets points off the embedded set, and maps them near."""

    def chord(self, length: float) -> float:
        """The least chord that has this length. By default it is searched for."""
        if self.measures_chords or length <= 0:
            return length
        chords = _CHORDS
        for _ in range(1 + _CUTS):
            # The ends are known to be too short and long enough, or else have to serve.
            first = 1 + np.count_nonzero(self.length(chords[1:-1]) < length)
            chords = np.linspace(chords[first - 1], chords[first], _PARTS + 1)
        return float(chords[-1])

    def slope(self, chord: Array) -> Array | float:
        """The derivative of `length`. By default, central differences."""
        if self.measures_chords:
            return 1.0
        step = _STEP * np.maximum(chord, _CHORDS[0])
        return np.asarray((self.length(chord + step) - self.length(chord - step)) / (2 * step))

    @property
    def mixes_axes(self) -> bool:
        """Nothing is assumed of the embedded coordinates."""
        return True

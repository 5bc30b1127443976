"""An interval of the line."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pointsmith import Matrix, kit
from pointsmith_plugins.domains._aligned import Aligned


@dataclass(frozen=True)
class Interval(Aligned):
    """The numbers from `low` to `high`.

    `grid=k` makes it k evenly spaced numbers.
    """

    low: float = 0.0
    high: float = 1.0
    grid: int | None = None

    @cached_property
    def box(self) -> Matrix:
        return np.array([[kit.number("low", self.low), kit.number("high", self.high)]])

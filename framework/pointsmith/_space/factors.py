"""Axes in an experimenter's terms: ranges, numeric levels and categories."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pointsmith._errors import InputError, brief
from pointsmith._space.space import Space
from pointsmith._types import Matrix, Points, Vector

#: As a share of the range, what a trip there and back may move an end or a level by.
_ROUNDING = 1e-12


@dataclass(frozen=True)
class Factor:
    """One axis. A category's coordinate is the position of its label."""

    name: str
    low: float
    high: float
    #: Whether equal ratios count as equal distances.
    log: bool = False
    #: The only values that it takes, in rising order. A range has none.
    levels: tuple[float, ...] = ()
    #: A category's name for each of its levels.
    labels: tuple[str, ...] = ()

    @staticmethod
    def category(name: str, labels: list[str]) -> "Factor":
        """The factor that takes these labels."""
        positions = tuple(map(float, range(len(labels))))
        return Factor(name, 0.0, positions[-1], levels=positions, labels=tuple(labels))

    def to_unit(self, values: Vector) -> Vector:
        """From `low` and `high` to 0 and 1."""
        if self.low == self.high:
            return values - self.low
        if not self.log:
            return (values - self.low) / (self.high - self.low)
        if (values <= 0).any():
            raise InputError(f"{brief(self.name)} has a log scale, so its values must be above 0.")
        return np.log(values / self.low) / math.log(self.high / self.low)

    def from_unit(self, unit: Vector) -> Vector:
        """The inverse, which gives the ends and the levels back exactly."""
        if self.log:
            values = self.low * (self.high / self.low) ** unit
        else:
            values = self.low + (self.high - self.low or 1.0) * unit
        marks = np.array(self.levels or (self.low, self.high))
        units = self.to_unit(marks)
        nearest = np.searchsorted((units[1:] + units[:-1]) / 2, unit)
        return np.where(abs(units[nearest] - unit) <= _ROUNDING, marks[nearest], values)

    @property
    def width(self) -> int:
        """Its number of embedded coordinates."""
        return len(self.labels) if len(self.labels) > 2 else 1


@dataclass(frozen=True, kw_only=True)
class FactorSpace(Space):
    """Each range becomes [0, 1], and any two labels of a category lie 1 apart.

    For that, a category of three or more labels has one embedded coordinate for each.
    """

    factors: tuple[Factor, ...]
    #: Whether numeric axes keep their own units, as those of a table do.
    keeps_units: bool = False

    @cached_property
    def slices(self) -> list[slice]:
        """The embedded coordinates of each factor."""
        ends = np.cumsum([factor.width for factor in self.factors]).tolist()
        return [slice(end - f.width, end) for f, end in zip(self.factors, ends, strict=True)]

    def embed_factor(self, number: int, values: Vector) -> Matrix:
        """(len(values), width): the embedded coordinates of one factor."""
        factor = self.factors[number]
        if factor.labels and not np.isin(values, factor.levels).all():
            stray = values[~np.isin(values, factor.levels)][0]
            raise InputError(
                f"{brief(factor.name)} is a category, and {stray:g} is not the position of one of "
                f"its labels. Give a label, or a whole number from 0 to {len(factor.labels) - 1}."
            )
        if factor.width > 1:
            return np.asarray((values[:, None] == np.array(factor.levels)) * math.sqrt(0.5))
        return (values if self.keeps_units else factor.to_unit(values))[:, None]

    def embed(self, points: Points) -> Points:
        return np.hstack([self.embed_factor(*column) for column in enumerate(points.T)])

    def restore(self, points: Points) -> Points:
        """A point between labels gets the nearest."""
        restored = np.empty((len(points), len(self.factors)))
        for number, (factor, part) in enumerate(zip(self.factors, self.slices, strict=True)):
            own = points[:, part]
            if factor.width > 1:
                restored[:, number] = own.argmax(1)
            elif factor.labels:
                restored[:, number] = own[:, 0].round().clip(factor.low, factor.high)
            else:
                restored[:, number] = own[:, 0] if self.keeps_units else factor.from_unit(own[:, 0])
        return restored

    def named_values(self, points: Points) -> dict[str, NDArray[Any]]:
        """Each factor's column of the user's points, with labels for a category."""
        return {
            factor.name: np.array(factor.labels)[column.astype(int)] if factor.labels else column
            for factor, column in zip(self.factors, points.T, strict=True)
        }

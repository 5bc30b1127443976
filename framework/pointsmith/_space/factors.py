"""Axes in an experimenter's terms: ranges, numeric levels and categories."""

import math
from dataclasses import dataclass, field
from decimal import Decimal
from functools import cached_property
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from pointsmith._errors import InputError, brief
from pointsmith._space.space import Space
from pointsmith._types import Matrix, Points, Vector

#: As a share of the range, what a trip there and back may move an end or a level by.
_ROUNDING = 1e-12
#: What users are told of a length between runs.
CODED = "in coded units, in which each factor's range is 1 long and labels are 1 apart"
#: As a share of a step, a value this near to the middle of two settings is on it.
_TIE = 1e-9
#: A float holds this many decimal digits, and the powers of ten up to this one, exactly.
_MOST_DIGITS, _EXACT_POWERS = 15, 22


@dataclass(frozen=True)
class Factor:
    """One axis of an experiment, which is a range, some numeric levels or a category.

    A model gets one for each coordinate in `Model.for_factors`. A category's coordinate is the
    position of its label.

    Parameters
    ----------
    name : str
        What the user calls it.
    low, high : float
        Its least and greatest values.
    log : bool
        Whether equal ratios count as equal distances.
    levels : tuple of float
        The only values that it takes, in rising order. A range has none.
    labels : tuple of str
        A category's name for each of its levels.
    step : float
        If above 0, it takes only `low` plus multiples of this, of which `high` is one. A few of
        them on a plain scale are also its `levels`.
    ratio : float or "fixed", optional
        If its levels are groups of runs, the variance between groups over that within.
    holds : tuple of str
        The factors that keep one setting throughout such a group.

    Examples
    --------
    >>> dose = kit.Factor("dose", 1.0, 100.0, log=True)
    >>> dose.to_unit(np.array([1.0, 10.0, 100.0]))
    array([0. , 0.5, 1. ])
    >>> kit.Factor.category("soil", ["clay", "loam", "sand"]).levels
    (0.0, 1.0, 2.0)
    """

    name: str
    low: float
    high: float
    #: Whether equal ratios count as equal distances.
    log: bool = False
    #: The only values that it takes, in rising order. A range has none.
    levels: tuple[float, ...] = ()
    #: A category's name for each of its levels.
    labels: tuple[str, ...] = ()
    #: If above 0, it takes only `low` plus multiples of this.
    step: float = field(default=0.0, kw_only=True)
    #: If its levels are groups of runs, the variance between groups over that within.
    ratio: float | Literal["fixed"] | None = field(default=None, kw_only=True)
    #: The factors that keep one setting throughout such a group.
    holds: tuple[str, ...] = field(default=(), kw_only=True)

    @property
    def is_grouping(self) -> bool:
        """Whether its levels are groups of runs, for which a model has no terms."""
        return self.ratio is not None

    @staticmethod
    def category(name: str, labels: list[str]) -> "Factor":
        """The factor called `name` that takes these `labels`."""
        positions = tuple(map(float, range(len(labels))))
        return Factor(name, 0.0, positions[-1], levels=positions, labels=tuple(labels))

    def to_unit(self, values: Vector) -> Vector:
        """Rescale `values`, so that `low` becomes 0 and `high` becomes 1."""
        if self.low == self.high:
            return values - self.low
        if not self.log:
            return (values - self.low) / (self.high - self.low)
        if (values <= 0).any():
            raise InputError(f"{brief(self.name)} has a log scale, so its values must be above 0.")
        return np.log(values / self.low) / math.log(self.high / self.low)

    def from_unit(self, unit: Vector) -> Vector:
        """The values that `to_unit` maps to `unit`. The ends and the levels come back exactly."""
        if self.log:
            values = self.low * (self.high / self.low) ** unit
        else:
            values = self.low + (self.high - self.low or 1.0) * unit
        if self.step:
            nearest = self.stepped(values)
            return np.where(abs(self.to_unit(nearest) - unit) <= _ROUNDING, nearest, values)
        # So does 0, which a condition may ask for with no tolerance.
        ends = (self.low, 0.0, self.high) if self.low < 0 < self.high else (self.low, self.high)
        marks = np.array(self.levels or ends)
        units = self.to_unit(marks)
        found = np.searchsorted((units[1:] + units[:-1]) / 2, unit)
        return np.where(abs(units[found] - unit) <= _ROUNDING, marks[found], values)

    @property
    def count(self) -> int:
        """How many values it takes, or 0 for a range with no step."""
        return round((self.high - self.low) / self.step) + 1 if self.step else len(self.levels)

    def stepped(self, values: Vector) -> Vector:
        """The settings nearest to `values` on its scale, as exact decimals. A tie goes down."""
        if not self.step:
            return values
        steps = np.floor((values - self.low) / self.step).clip(0, self.count - 2)
        below, above = (self.low + (steps + more) * self.step for more in (0, 1))
        middle = np.sqrt(below) * np.sqrt(above) if self.log else (below + above) / 2
        nearest = np.where(values <= middle + _TIE * self.step, below, above)
        if self._decimals is not None:
            nearest = nearest.round(self._decimals)
        return np.asarray(nearest.clip(self.low, self.high) + 0.0)  # which turns −0 into 0

    @cached_property
    def _decimals(self) -> int | None:
        """Those of its settings, unless they are as many as a float has."""
        exponents = [
            Decimal(str(own)).normalize().as_tuple().exponent for own in (self.low, self.step)
        ]
        decimals = -min(0, *map(int, exponents))
        is_short = decimals + math.log10(max(abs(self.low), abs(self.high))) <= _MOST_DIGITS
        return decimals if is_short and decimals <= _EXACT_POWERS else None

    @property
    def width(self) -> int:
        """Its number of embedded coordinates."""
        return len(self.labels) if len(self.labels) > 2 else 1


@dataclass(frozen=True, kw_only=True)
class FactorSpace(Space):
    """The coordinates in which factors with different units can be compared.

    Each range becomes [0, 1], and any two labels of a category lie 1 apart. For that, a category of
    three or more labels has one embedded coordinate for each. A domain of factors holds one as its
    `metric`.

    Parameters
    ----------
    names : tuple of str
        What the user's coordinates are called.
    crs : str, optional
        The coordinate system that they are in, if there is one.
    factors : tuple of Factor
        One for each of the user's coordinates.
    keeps_units : bool
        Whether numeric axes keep their own units, as those of a table do.

    Examples
    --------
    >>> soil = kit.Factor.category("soil", ["clay", "loam", "sand"])
    >>> space = kit.FactorSpace(factors=(kit.Factor("heat", 100.0, 200.0), soil))
    >>> run = np.array([[125.0, 2.0]])
    >>> space.embed(run).round(3).tolist()
    [[0.25, 0.0, 0.0, 0.707]]
    >>> print(space.named_values(run)["soil"])
    ['sand']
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
        """Embed `values` of the factor at position `number`, in the shape (len(values), width)."""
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
        """Embed the user's `points`, which have a column for each factor."""
        return np.hstack([self.embed_factor(*column) for column in enumerate(points.T)])

    def restore(self, points: Points) -> Points:
        """Embedded `points` in the user's coordinates. One between labels gets the nearest."""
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
        """Each factor's column of the user's `points`, by name, with labels for a category."""
        return {
            factor.name: np.array(factor.labels)[column.astype(int)] if factor.labels else column
            for factor, column in zip(self.factors, points.T, strict=True)
        }


def is_coded(space: Space) -> bool:
    """Whether its distances are shares of the factors' ranges, and not in the user's units."""
    return isinstance(space, FactorSpace) and not space.keeps_units

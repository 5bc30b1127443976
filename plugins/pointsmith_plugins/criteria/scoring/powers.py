"""Sums of high powers, by which compiled scorers soften a largest value."""

import math

from pointsmith import Vector

#: A largest value is ranked with this share of its soft norm, which breaks its many ties.
TIE_BREAK = 0.01
#: The powers that `sum_of_powers` takes several times faster than the rest.
COMMON_POWERS = (0.5, 1.0, 8.0, 16.0, 32.0, 64.0, 128.0)
# Sums of high powers keep their terms within these ratios to the unit, and so stay normal floats.
_MOST_RATIO, _MOST_SHARP_RATIO = 1e8, 1e2


def sum_of_powers(values: Vector, weights: Vector, unit: float, power: float) -> float:
    """Σ weights·(values/unit)^power. The common powers have loops that the compiler vectorises.

    They are compared one by one, since `in` is slow to compile.
    """
    total = 0.0
    inverse = 1 / unit
    if power == 1:
        for i in range(len(values)):
            total += weights[i] * values[i]
        return total * inverse
    if power == 0.5:
        for i in range(len(values)):
            total += weights[i] * math.sqrt(values[i] * inverse)
    elif power == 8 or power == 16 or power == 32 or power == 64 or power == 128:
        return sum_of_sharp_powers(values, weights, unit, power)
    else:
        for i in range(len(values)):
            total += weights[i] * (values[i] * inverse) ** power
    return total


def sum_of_sharp_powers(values: Vector, weights: Vector, unit: float, power: float) -> float:
    """The same, for the powers 8, 16, 32, 64 and 128 alone."""
    total, inverse = 0.0, 1 / unit
    most = _MOST_RATIO if power < 64 else _MOST_SHARP_RATIO
    for i in range(len(values)):
        term = ((min(max(values[i] * inverse, 1 / most), most) ** 2) ** 2) ** 2
        term *= term if power >= 16 else 1.0
        term *= term if power >= 32 else 1.0
        term *= term if power >= 64 else 1.0
        term *= term if power >= 128 else 1.0
        total += weights[i] * term
    return total

"""The power of an F test, and the noncentrality at which it reaches a given power."""

import math
from functools import lru_cache

import numpy as np
import scipy

from pointsmith import _checks
from pointsmith._errors import InputError

#: The customary power and level, at which `details` give the detectable effect.
POWER, ALPHA = 0.8, 0.05
#: Past this noncentrality the numerator of F is as good as constant, and the series is slow.
_CONSTANT_NUMERATOR = 1e7
#: The series is summed over this many standard deviations of its weights, on either side.
_DEVIATIONS = 10
#: Nearer than this to 0 or 1, a probability has too few digits left to solve for.
_LEAST_CHANCE = 1e-12


def chance(name: str, value: object) -> float:
    """A power or a level that the user gave."""
    number = _checks.number(name, value)
    if not _LEAST_CHANCE <= number <= 1 - _LEAST_CHANCE:
        raise InputError(
            f"{name}: expected a probability between 0 and 1, found {number:g}. For 5%, write 0.05."
        )
    return number


@lru_cache(maxsize=1024)
def power_of(noncentrality: float, df: int, error_df: int, alpha: float) -> float:
    """The chance that F(df, error_df) with this noncentrality λ passes its critical value.

    It is the mean of that of a central F with 2j more degrees of freedom above, for a Poisson j of
    mean λ/2. `scipy.stats` has it too, but takes longer to import than a small design does to find.
    """
    if noncentrality < _LEAST_CHANCE:
        return alpha
    share = scipy.special.betaincinv(error_df / 2, df / 2, alpha)  # of the error, in both sums
    if noncentrality > _CONSTANT_NUMERATOR:
        return float(scipy.special.chdtr(error_df, (noncentrality + df) * share / (1 - share)))
    mean, reach = noncentrality / 2, _DEVIATIONS * math.sqrt(noncentrality / 2 + _DEVIATIONS)
    first = max(math.floor(mean - reach), 0)
    if scipy.special.betainc(error_df / 2, df / 2 + first, share) == 1:
        return 1.0
    counts = np.arange(first, mean + reach)
    weights = scipy.special.softmax(counts * math.log(mean) - scipy.special.gammaln(counts + 1))
    return min(float(weights @ scipy.special.betainc(error_df / 2, df / 2 + counts, share)), 1.0)


@lru_cache(maxsize=1024)
def noncentrality_for(power: float, df: int, error_df: int, alpha: float) -> float:
    """The inverse of `power_of`, for a power above `alpha`."""

    def surplus(noncentrality: float) -> float:
        return power_of.__wrapped__(noncentrality, df, error_df, alpha) - power

    low, high = 0.0, 16.0
    while surplus(high) < 0:
        low, high = high, 16 * high
    return float(scipy.optimize.brentq(surplus, low, high, xtol=1e-14, rtol=1e-14))

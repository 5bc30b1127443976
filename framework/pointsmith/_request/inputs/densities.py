"""Nodes that follow an importance, where even ones would miss nearly all of its mass."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import brentq

from pointsmith._caveats import caveat
from pointsmith._types import Indices, Points, Vector

#: Weights must be worth this many equal ones, or a search would fit the few heavy nodes.
FEWEST_EFFECTIVE = 1000
#: A stage of tempering leaves this share of the effective nodes, as is usual.
_KEPT_SHARE = 0.5
#: These limit the work on a density that is too narrow, or too ragged, to follow.
_MOST_STAGES, _MOST_STEPS = 100, 100
#: A stage's steps end when the nodes are correlated by less than this with their starts. If the
#: last stage ends above the second figure, the nodes lag behind the density.
_MIXED, _LAGGING = 0.2, 0.5
#: Nodes seldom pass between humps, so after so many steps only their log density must have mixed.
_STEPS_FOR_PLACES = 16
#: If fewer fresh draws than this share are taken, the density is too far from normal for them.
_LEAST_TAKEN = 0.05
#: A step along the difference of two nodes is shortened by up to this factor.
_SHORTEST = 0.03


def effective_count(weights: Vector) -> float:
    """(Σw)²/Σw²: how many equal weights would give a mean as precise."""
    if not weights.any():
        return 0.0
    weights = weights / weights.max()
    return float(weights.sum() ** 2 / np.square(weights).sum())


def resampled(weights: Vector, count: int, rng: np.random.Generator) -> Indices:
    """Rows drawn in proportion to their weights, by systematic resampling, in a random order."""
    sums = np.cumsum(weights / weights.max())
    marks = (np.arange(count) + rng.random()) / count * sums[-1]
    return rng.permutation(np.searchsorted(sums, marks))


def tempered(
    even: Points,
    values: Vector,
    density: Callable[[Points], Vector],
    count: int,
    rng: np.random.Generator,
) -> Points:
    """`count` draws from a density, given its values at even nodes: sequential Monte Carlo.

    The nodes follow density^β as β rises from 0 to 1. Each stage raises β as far as half of the
    effective nodes survive, resamples, and moves the copies apart by Metropolis steps. The density
    is 0 outside the region. A stage costs up to a hundred calls of it, on `count` points each.
    """
    points, logs, power = even[values > 0], np.log(values[values > 0]), 0.0
    for stage in range(1, _MOST_STAGES + 1):
        rise = 1 - power if stage == _MOST_STAGES else _rise(logs, 1 - power)
        is_last, power = rise == 1 - power, power + rise
        rows = resampled(np.exp(rise * (logs - logs.max())), count, rng)
        points, logs = _mixed(points[rows], logs[rows], power, density, rng)
        if is_last:
            break
    return points


def _rise(logs: Vector, most: float) -> float:
    def spare(rise: float) -> float:
        return effective_count(np.exp(rise * (logs - logs.max()))) - _KEPT_SHARE * len(logs)

    return most if spare(most) >= 0 else float(brentq(spare, 0, most))


def _mixed(
    start: Points,
    logs: Vector,
    power: float,
    density: Callable[[Points], Vector],
    rng: np.random.Generator,
) -> tuple[Points, Vector]:
    """Metropolis steps of two kinds, in turn.

    A fresh draw from the nodes' normal approximation mixes one hump at once. A step along the
    difference of two nodes, on some axes, suits any shape and can pass from hump to hump.
    """
    (count, dim), points = start.shape, start.copy()
    mean, deviations = start.mean(0), np.where(np.ptp(start, axis=0) > 0, start.std(0), 1.0)
    scaled = (start - mean) / deviations
    spreads, turn = np.linalg.eigh(scaled.T @ scaled / count)
    spreads = np.sqrt(spreads.clip(np.finfo(float).eps))
    first_logs, is_near_normal = logs, True
    for step in range(_MOST_STEPS):
        is_fresh = is_near_normal and not step % 2
        if not is_fresh:
            lengths = np.minimum(2 * _SHORTEST ** rng.random((count, 1)), 1.0)
            moving = rng.random((count, dim)) < float(dim) ** -rng.random((count, 1))
            ways = start[rng.permutation(count)] - start[rng.permutation(count)]
            tried, odds = points + lengths * moving * ways, np.zeros(count)
        else:
            new = rng.standard_normal((count, dim))
            old = (points - mean) / deviations @ turn / spreads
            tried = mean + (new * spreads) @ turn.T * deviations
            odds = (np.square(new).sum(1) - np.square(old).sum(1)) / 2
        with np.errstate(divide="ignore"):
            found = np.log(density(tried))
        taken = -rng.exponential(size=count) < power * (found - logs) + odds
        points[taken], logs = tried[taken], np.where(taken, found, logs)
        if is_fresh:
            is_near_normal = bool(taken.mean() >= _LEAST_TAKEN)
        has_moved = ((points - mean) / deviations * scaled).mean(0).max() < _MIXED
        if (has_moved or step >= _STEPS_FOR_PLACES) and _correlation(first_logs, logs) < _MIXED:
            break
    if np.isclose(power, 1) and _correlation(first_logs, logs) > _LAGGING:
        caveat(
            "The importance is too narrow or ragged for the nodes to follow, so the value may be "
            "off by more than its error. Give a distribution as targets, or a sample of it."
        )
    return points, logs


def _correlation(first: Vector, second: Vector) -> float:
    """It is 0 if either is constant."""
    return float(np.corrcoef(first, second)[0, 1]) if np.ptp(first) and np.ptp(second) else 0.0

"""Nodes that follow an importance, where even ones would miss nearly all of its mass."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import brentq

from pointsmith._types import Indices, Points, Vector

#: Weights must be worth this many equal ones, or a search would fit the few heavy nodes.
FEWEST_EFFECTIVE = 1000
#: A stage of tempering leaves this share of the effective nodes, as is usual.
_KEPT_SHARE = 0.5
#: These limit the work on a density that is too narrow, or too ragged, to follow.
_MOST_STAGES, _MOST_STEPS = 100, 24
#: A stage's steps end when no coordinate is correlated by more than this with its start.
_MIXED = 0.3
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
    is 0 outside the region. A stage costs up to a few dozen calls of it, on `count` points each.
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
    for step in range(_MOST_STEPS):
        if step % 2:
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
        if ((points - mean) / deviations * scaled).mean(0).max() < _MIXED:
            break
    return points, logs

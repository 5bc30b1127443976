"""Even places within a condition, by hit and run.

Each walker jumps to a random place on a chord through it. The chord is parallel to the line
between two other walkers, so a long and thin region is crossed as quickly as a round one. Linear
parts give the chord exactly. Curved ones shorten it until a jump lands inside, as in slice
sampling. A curved equality is left to the projection that follows the walk.
"""

import numpy as np

from pointsmith import Matrix, Points, Vector, kit
from pointsmith_plugins.domains._conditions import Condition

# The jumps of a sweep for each range, and the sweeps after which the start is forgotten.
_JUMPS_PER_RANGE, _SWEEPS = 2, 6
# A chord is shortened at most this many times, each to about a half.
_SHORTENINGS = 20
# Walkers may pass a linear limit by this much, or two that face each other would hold them still.
_PLAY = 1e-10


def settled(condition: Condition, starts: Points, rng: np.random.Generator) -> Points:
    """Even places, from `starts` that meet the condition and span its region."""
    unit, moving = starts.copy(), condition.movable
    # From a corner most lines leave at once. A step halfway to another walker leaves most faces.
    for _ in range(len(moving).bit_length()):
        tried = unit.copy()
        tried[:, moving] = (unit + rng.permutation(unit))[:, moving] / 2
        is_inside = condition.holds(tried)
        unit[is_inside] = tried[is_inside]
    for _ in range(_SWEEPS):
        unit = swept(condition, unit, rng)
    return unit


def swept(condition: Condition, walkers: Points, rng: np.random.Generator) -> Points:
    """The walkers after each has tried other levels, and made some jumps for each range."""
    unit, moving = walkers.copy(), condition.movable
    for axis, levels in condition.levels.items():
        tried = unit.copy()
        tried[:, axis] = rng.choice(levels, len(unit))
        is_inside = condition.holds(tried)
        unit[is_inside] = tried[is_inside]
    if not len(moving):
        return unit
    slopes = condition.slopes(unit)
    planes = slopes[:, condition.is_linear & condition.is_equality]
    along = np.eye(len(moving)) - np.linalg.pinv(planes) @ planes
    is_wall = condition.is_linear & ~condition.is_equality
    walls = slopes[:, is_wall]
    room = (-condition.excesses(unit)[0][:, is_wall]).clip(0, np.finfo(float).max)
    room += _PLAY * np.linalg.norm(walls, axis=2)
    for _ in range(_JUMPS_PER_RANGE * len(moving)):
        here = unit[:, moving]
        others = rng.permutation(here)
        ways = _times(along, others - np.roll(others, 1, axis=0))
        rates = _times(walls, ways)
        low, high = _chord(np.hstack([room, 1 - here, here]), np.hstack([rates, ways, -ways]))
        lengths = _jumps(condition, unit, ways, low, high, rng)[:, None]
        unit[:, moving] = (here + lengths * ways).clip(0, 1)
        room = (room - lengths * rates).clip(0)
    return unit


def _times(matrices: kit.Array, vectors: Matrix) -> Matrix:
    """Each vector times its own matrix, or times the only one."""
    if len(matrices) == 1:
        return np.asarray(vectors @ matrices[0].T)
    return np.asarray(np.einsum("pij,pj->pi", matrices, vectors))


def _chord(room: Matrix, rates: Matrix) -> tuple[Vector, Vector]:
    """For each row, the least and the largest t with t·rates ≤ room; both 0 if it has no way."""
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        times = room / rates
    low = np.where(rates < 0, times, -np.inf).max(1)
    high = np.where(rates > 0, times, np.inf).min(1)
    has_way = np.isfinite(low) & np.isfinite(high)
    return np.where(has_way, low, 0.0), np.where(has_way, high, 0.0)


def _jumps(
    condition: Condition,
    unit: Points,
    ways: Matrix,
    low: Vector,
    high: Vector,
    rng: np.random.Generator,
) -> Vector:
    """For each walker, a length from `low` to `high` at which it keeps the curved inequalities."""
    is_curved = ~condition.is_linear & ~condition.is_equality
    if not is_curved.any():
        return rng.uniform(low, high)
    lengths, waiting = np.zeros(len(unit)), np.arange(len(unit))
    for _ in range(_SHORTENINGS):
        drawn, tried = rng.uniform(low, high), unit[waiting]
        tried[:, condition.movable] += drawn[:, None] * ways[waiting]
        is_inside = condition.kept(tried.clip(0, 1))[:, is_curved].all(1)
        lengths[waiting[is_inside]] = drawn[is_inside]
        low, high = np.where(drawn < 0, drawn, low), np.where(drawn < 0, high, drawn)
        waiting, low, high = waiting[~is_inside], low[~is_inside], high[~is_inside]
        if not len(waiting):
            break
    return lengths

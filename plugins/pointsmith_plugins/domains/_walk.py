"""Even places within a condition, by hit and run.

Each walker jumps to a random place on a chord through it. The chord is parallel to the line
between two other walkers, so a long and thin region is crossed as quickly as a round one. Linear
parts give the chord exactly. Curved ones shorten it until a jump lands inside, as in slice
sampling. A curved equality is left to the projection that follows the walk.

Where a choice such as `a == 0 or b == 0` leaves pieces that have no volume, no jump leads from one
to another. Each walker then stays in a piece of its own.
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
# What rounding leaves of a unit vector, once it is projected onto planes that it is normal to.
_ROUNDING = 1e-13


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


def settled_in_pieces(
    condition: Condition, drawn: Points, rng: np.random.Generator
) -> tuple[Points, kit.Mask]:
    """Even places within random pieces, at the levels of `drawn`, and the piece of each."""
    pieces, moving = condition.choices.cheapest(condition.costs(drawn), rng), condition.movable
    unit, met = condition.onto(drawn, pieces)
    unit, pieces = unit[met], pieces[met]
    # Projections land on faces, and their mean lies within.
    for count in range(2, len(moving).bit_length() + 2):
        other = unit.copy()
        other[:, moving] = rng.random((len(unit), len(moving)))
        tried = unit + (condition.onto(other, pieces)[0] - unit) / count
        is_inside = (condition.kept(tried) | ~pieces).all(1)
        unit[is_inside] = tried[is_inside]
    for _ in range(_SWEEPS if len(unit) else 0):
        unit = swept(condition, unit, rng, pieces)
    return unit, pieces


def swept(
    condition: Condition, walkers: Points, rng: np.random.Generator, pieces: kit.Mask | None = None
) -> Points:
    """The walkers after each has tried other levels, and made some jumps for each range.

    With `pieces`, each keeps its own, and its levels.
    """
    unit, moving = walkers.copy(), condition.movable
    for axis, levels in condition.levels.items() if pieces is None else ():
        tried = unit.copy()
        tried[:, axis] = rng.choice(levels, len(unit))
        is_inside = condition.holds(tried)
        unit[is_inside] = tried[is_inside]
    if not len(moving):
        return unit
    slopes = condition.slopes(unit)
    binding = condition.choices.required[None] if pieces is None else pieces
    is_flat = condition.is_equality if pieces is None else condition.flats(unit)
    planes = _of_parts(slopes, binding & condition.is_linear & is_flat)
    along = _along(planes)
    # A piece may have far fewer dimensions than there are ranges.
    freedom = len(moving) if pieces is None else round(np.einsum("pii->p", along).max())
    is_wall = binding & condition.is_linear & ~is_flat
    walls = _of_parts(slopes, is_wall)
    room = (-condition.excesses(unit)[0][:, is_wall.any(0)]).clip(0, np.finfo(float).max)
    is_sure = np.broadcast_to(
        binding & (condition.is_linear | condition.is_equality), (len(unit), binding.shape[1])
    )
    room += _PLAY * np.linalg.norm(walls, axis=2)
    for _ in range(_JUMPS_PER_RANGE * freedom):
        here = unit[:, moving]
        others = rng.permutation(here)
        if pieces is None:
            ways = _times(along, others - np.roll(others, 1, axis=0))
        else:  # the walkers of other pieces say little of this one's shape
            ways = _times(along, rng.normal(size=here.shape) * here.std(0))
            ways[abs(ways) < _ROUNDING] = 0.0  # or a factor that is held at its end would block all
        rates = _times(walls, ways)
        low, high = _chord(np.hstack([room, 1 - here, here]), np.hstack([rates, ways, -ways]))
        lengths = _jumps(condition, unit, is_sure, ways, low, high, rng)[:, None]
        unit[:, moving] = (here + lengths * ways).clip(0, 1)
        room = (room - lengths * rates).clip(0)
    return unit


def _along(planes: kit.Array) -> kit.Array:
    """For each walker, the projector onto the directions within all its planes."""
    lengths = np.linalg.norm(planes, axis=2, keepdims=True)
    normals = planes / np.where(lengths > 0, lengths, 1.0)
    # A plane that fixes one factor only takes that factor out of the others.
    is_single = (normals != 0).sum(2, keepdims=True) == 1
    is_free = ~((normals != 0) & is_single).any(1, keepdims=True)
    others = normals * is_free
    others = others[:, others.any((0, 2))]
    return np.asarray(np.eye(planes.shape[2]) * is_free - np.linalg.pinv(others) @ others)


def _of_parts(slopes: kit.Array, is_wanted: kit.Mask) -> kit.Array:
    """The slopes of the parts that some walker wants, which are zero for the other walkers."""
    columns = is_wanted.any(0)
    return np.asarray(slopes[:, columns] * is_wanted[:, columns, None])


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
    is_sure: kit.Mask,
    ways: Matrix,
    low: Vector,
    high: Vector,
    rng: np.random.Generator,
) -> Vector:
    """For each walker, a length from `low` to `high` at which it meets the condition.

    (walkers, parts) `is_sure` marks the parts that need no test.
    """
    if condition.choices.hold(is_sure).all():
        return rng.uniform(low, high)
    lengths, waiting = np.zeros(len(unit)), np.arange(len(unit))
    for _ in range(_SHORTENINGS):
        drawn, tried = rng.uniform(low, high), unit[waiting]
        tried[:, condition.movable] += drawn[:, None] * ways[waiting]
        is_inside = condition.choices.hold(condition.kept(tried.clip(0, 1)) | is_sure[waiting])
        lengths[waiting[is_inside]] = drawn[is_inside]
        low, high = np.where(drawn < 0, drawn, low), np.where(drawn < 0, high, drawn)
        waiting, low, high = waiting[~is_inside], low[~is_inside], high[~is_inside]
        if not len(waiting):
            break
    return lengths

"""Moves among candidates: which ones a point may try, within the constraints.

The candidates are listed in a few orders that each keep near ones together. A neighbour at any
scale is then a random offset away in a random list, in any dimension and with no table of pairs.
"""

from typing import NamedTuple

import numpy as np

from pointsmith import Matrix, Points, Scorer, Vector, kit
from pointsmith_plugins.geometry.orders import nearby_order
from pointsmith_plugins.search.annealing.metropolis import Moves

# Two neighbours that one order parts are seldom parted by all of this many.
_ORDERS = 6
# A turn keeps at most this many axes. A k-d tree splits on far fewer, and a whole turn costs dim³.
_MOST_AXES = 128
# Offsets reach from this many entries to the number of candidates for each point.
_LEAST_WINDOW = 4.0
# A step draws up to this many times its burst, if the constraints turn draws down.
_MOST_TRIES = 3
# Past this many points few bear on a largest value, so half of the steps go to those.
_MANY_POINTS = 64
#: Rounding may put a squared distance this far below its limit, relative to it.
SLACK = 1e-12


class Walk(NamedTuple):
    """A set of candidates of a pool, with the sums that the constraints limit."""

    design: kit.Indices
    places: Points
    #: (orders, candidates): each list, and each candidate's position in it.
    lists: kit.Indices
    positions: kit.Indices
    widest: float
    #: The share of near steps that move a point by the wanted place.
    focus: float
    #: The least squared distance between two points, and the places that it is measured between.
    least_square: float
    spaced: Points
    #: By a table, the candidates too close to k are close[starts[k] : starts[k + 1]].
    starts: kit.Indices
    close: kit.Indices
    #: For each candidate, how many points are among those.
    crowds: kit.Indices
    #: (rules, candidates): where each candidate's amounts go.
    accounts: kit.Indices
    amounts: Matrix
    #: For each account: its sum, and its limits.
    sums: Vector
    least: Vector
    most: Vector

    def given(self) -> kit.Indices:
        """The design, as a scorer's `state` takes it."""
        return self.design.copy()


def neighbour_lists(places: Points) -> tuple[kit.Indices, kit.Indices]:
    """The lists of a `Walk` and the positions in them, from random turns of the places."""
    rng = np.random.default_rng(0)
    centred = places - places[0]
    dim = places.shape[1]
    turns = [np.linalg.qr(rng.normal(size=(dim, min(dim, _MOST_AXES))))[0] for _ in range(_ORDERS)]
    lists = np.array([nearby_order(centred @ turn) for turn in turns])
    positions = np.empty_like(lists)
    np.put_along_axis(positions, lists, np.arange(len(places)), axis=1)
    return lists, positions


def walk_on(
    scorer: Scorer,
    pool: kit.Indices,
    design: kit.Indices,
    moving: kit.Indices,
    lists: tuple[kit.Indices, kit.Indices] | None = None,
) -> Walk:
    """The walk of the candidates `moving`, which are a part of `design`, in a sorted pool."""
    problem = scorer.problem
    rules = problem.memo("loads", lambda: problem.constraints.loads(problem.blocks.size))
    accounts = np.zeros((len(rules), len(pool)), np.intp)
    amounts = np.zeros((len(rules), len(pool)))
    sums, least, most = np.zeros((3, 0))
    for row, rule in enumerate(rules):
        used, numbers = np.unique(rule.accounts[pool], return_inverse=True)
        accounts[row], amounts[row] = len(sums) + numbers, rule.amounts[pool]
        totals = np.bincount(rule.accounts[design], rule.amounts[design], len(rule.most))
        sums = np.append(sums, totals[used])
        least, most = np.append(least, rule.least[used]), np.append(most, rule.most[used])
    places, spacing = np.ascontiguousarray(scorer.positions()[pool]), problem.constraints.spacing
    listed = spacing.close_pairs if spacing else None
    starts = close = crowds = np.zeros(0, np.intp)
    if listed is not None:
        spacing, within = None, listed[:, pool][pool]
        starts, close = within.indptr.astype(np.intp), within.indices.astype(np.intp)
        crowds = np.bincount(listed[:, design].indices, minlength=listed.shape[0])[pool]
    return Walk(
        np.searchsorted(pool, moving),
        places,
        *(lists or neighbour_lists(places)),
        max(len(pool) / len(moving), _LEAST_WINDOW),
        0.5 if problem.criterion.kinked and len(moving) > _MANY_POINTS else 0.0,
        spacing.chord**2 * (1 - SLACK) if spacing else 0.0,
        np.ascontiguousarray(spacing.places(problem.candidates)[pool]) if spacing else places,
        starts,
        close,
        crowds,
        accounts,
        amounts,
        sums,
        least,
        most,
    )


def pick(walk: Walk, wanted: kit.Indices, rng: np.random.Generator) -> int:
    """The slot of a step: any, or one of those around a wanted candidate."""
    if not len(wanted) or rng.random() >= walk.focus:
        return int(rng.random() * len(walk.design))
    beside = _near(walk, _near(walk, wanted[0], rng), rng)
    slot, least = 0, np.inf
    for other in range(len(walk.design)):
        square = _square(walk.places, beside, walk.design[other])
        if square < least:
            slot, least = other, square
    return slot


def propose(
    walk: Walk,
    wanted: kit.Indices,
    slot: int,
    is_far: bool,
    options: kit.Indices,
    rng: np.random.Generator,
) -> int:
    """Fill `options` with distinct candidates that may take the slot, and say how many.

    Half of a far step's options lie at or by a wanted candidate, and the rest anywhere.
    """
    count = 0
    for draw in range(_MOST_TRIES * len(options)):
        if not is_far:
            option = _near(walk, walk.design[slot], rng)
        elif len(wanted) and draw % 2 == 0:
            option = wanted[int(rng.random() * len(wanted))]
            if rng.random() < 0.5:
                option = _near(walk, option, rng)
        else:
            option = int(rng.random() * len(walk.places))
        is_new = option != walk.design[slot]
        for earlier in range(count):
            is_new &= options[earlier] != option
        if is_new and _keeps_limits(walk, slot, option) and _keeps_distance(walk, slot, option):
            options[count] = option
            count += 1
            if count == len(options):
                break
    return count


def commit(walk: Walk, slot: int, option: int) -> None:
    """Give the slot to a candidate."""
    leaving = walk.design[slot]
    for rule in range(len(walk.accounts)):
        walk.sums[walk.accounts[rule, leaving]] -= walk.amounts[rule, leaving]
        walk.sums[walk.accounts[rule, option]] += walk.amounts[rule, option]
    if len(walk.crowds):
        for entry in range(walk.starts[leaving], walk.starts[leaving + 1]):
            walk.crowds[walk.close[entry]] -= 1
        for entry in range(walk.starts[option], walk.starts[option + 1]):
            walk.crowds[walk.close[entry]] += 1
    walk.design[slot] = option


def _near(walk: Walk, index: int, rng: np.random.Generator) -> int:
    """A neighbour, at a scale whose logarithm is uniform: the nearer of two, as a list may jump."""
    window = _LEAST_WINDOW * (walk.widest / _LEAST_WINDOW) ** rng.random()
    nearest, least = index, np.inf
    for _ in range(2):
        order = int(rng.random() * len(walk.lists))
        offset = 1 + int(rng.random() * window)
        position = walk.positions[order, index] + (offset if rng.random() < 0.5 else -offset)
        if 0 <= position < len(walk.places):
            other = walk.lists[order, position]
            square = _square(walk.places, index, other)
            if square < least:
                nearest, least = other, square
    return nearest


def _square(places: Points, first: int, second: int) -> float:
    total = 0.0
    for axis in range(places.shape[1]):
        total += (places[first, axis] - places[second, axis]) ** 2
    return total


def _keeps_limits(walk: Walk, slot: int, option: int) -> bool:
    leaving = walk.design[slot]
    for rule in range(len(walk.accounts)):
        source, target = walk.accounts[rule, leaving], walk.accounts[rule, option]
        left = walk.sums[source] - walk.amounts[rule, leaving]
        reached = walk.amounts[rule, option] + (left if source == target else walk.sums[target])
        if source == target:
            left = reached
        if left < walk.least[source] or reached > walk.most[target]:
            return False
    return True


def _keeps_distance(walk: Walk, slot: int, option: int) -> bool:
    if len(walk.crowds):
        others = walk.crowds[option]
        if others == 1:
            for entry in range(walk.starts[option], walk.starts[option + 1]):
                others -= walk.close[entry] == walk.design[slot]
        return bool(others == 0)
    if walk.least_square > 0:
        for other in range(len(walk.design)):
            if (
                other != slot
                and _square(walk.spaced, option, walk.design[other]) < walk.least_square
            ):
                return False
    return True


SWAPS = Moves(pick, propose, commit)

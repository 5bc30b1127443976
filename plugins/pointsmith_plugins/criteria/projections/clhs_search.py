"""A local search for `clhs` that aims at the cells which lack a point.

Near the optimum few candidates lie in several empty strata at once, and random moves seldom meet
them. Here a point that is little needed gives way to the best member of a cell that lacks one.
A change for the worse is taken with the probability exp(−change/T).
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pointsmith import Vector, kit
from pointsmith_plugins.criteria.projections.clhs_scorer import (
    CELL_WORK,
    ClhsScorer,
    Tally,
    filled,
    misfit,
    option_work,
    replace,
)

# A step looks at no more than this many points, and members of a cell.
_POINTS_SEEN, _MEMBERS_SEEN = 8, 512
# The temperature T, where one more empty stratum costs 2.
_TEMPERATURE = 1.0
# The work between two looks at the time limit.
_STAGE = 5e4


class _Walk(NamedTuple):
    design: kit.Indices
    best: kit.Indices
    #: The present and the least loss, both less that at the start.
    figures: Vector
    members: kit.Indices
    starts: kit.Indices
    is_closed: kit.Mask
    #: Each candidate's group, and for each group how many points it can spare and take.
    groups: kit.Indices
    spare: kit.Indices
    room: kit.Indices


def search(scorer: ClhsScorer, start: kit.Indices, work: float, seed: int) -> Iterator[kit.Indices]:
    """Ever better designs within the quotas, until the work is spent."""
    problem, rng = scorer.problem, np.random.default_rng(seed)
    meter, quotas, size = problem.meter, problem.constraints.quotas, problem.blocks.size
    end, tally = meter.used + work, scorer.state(start)
    is_closed = np.zeros(size, bool)
    is_closed[start] = True
    groups, spare, room = np.zeros(size, np.intp), np.zeros(1, np.intp), np.zeros(1, np.intp)
    if quotas is not None:
        counts = quotas.sizes(start)
        groups, spare, room = quotas.groups, counts - quotas.least, quotas.most - counts
    lists = scorer.members(tally.total)
    designs = start.copy(), start.copy()
    walk = _Walk(*designs, np.zeros(2), *lists, is_closed, groups, spare, room)
    while meter.used < end and meter.seconds_left() != 0:
        least = walk.figures[1]
        meter.spend(math.ceil(_steps(tally, walk, float(min(end - meter.used, _STAGE)), rng)))
        if walk.figures[1] < least:
            yield walk.best.copy()
        tally = scorer.state(walk.design)  # before rounding errors add up


def _take_steps(tally: Tally, walk: _Walk, work: float, rng: np.random.Generator) -> float:
    done, columns, figures = 0.0, tally.cells.shape[1], walk.figures
    slot = -1
    while done < work:
        slot = _least_needed(tally, walk, slot, rng)
        leaving = walk.design[slot]
        before = misfit(tally, leaving, leaving)
        _count(tally, leaving, 1)
        cell = _short_cell(tally, walk, rng)
        coming, spent = _best_member(tally, walk, cell, leaving, rng)
        change = 0.0
        if coming >= 0:
            change = _worth(tally, leaving) - _worth(tally, coming)
            change += misfit(tally, leaving, coming) - before
        _count(tally, leaving, -1)
        done += spent + CELL_WORK * (columns * min(len(walk.design), _POINTS_SEEN) + 50)
        done += CELL_WORK * len(tally.prices) / 4
        if coming >= 0 and change <= -_TEMPERATURE * math.log(1 - rng.random()):
            _commit(tally, walk, slot, coming)
            figures[0] += change
            if figures[0] < figures[1]:
                figures[1] = figures[0]
                for k in range(len(walk.design)):
                    walk.best[k] = walk.design[k]
    return done


def _count(tally: Tally, index: int, change: int) -> None:
    for j in range(tally.cells.shape[1]):
        tally.lacking[tally.cells[index, j]] += change


def _worth(tally: Tally, index: int, without: int = 0) -> float:
    """What a candidate brings to the cells, if each had `without` points fewer."""
    worth = 0.0
    for j in range(tally.cells.shape[1]):
        cell = tally.cells[index, j]
        worth += tally.prices[cell] * filled(tally.lacking[cell] + without)
    return worth


def _least_needed(tally: Tally, walk: _Walk, last: int, rng: np.random.Generator) -> int:
    """Among a few slots, but for the last step's, the one whose point is missed least."""
    count = len(walk.design)
    first = int(rng.random() * count)
    found, least = first, np.inf
    for k in range(min(count, _POINTS_SEEN)):
        slot = (first + k) % count
        worth = _worth(tally, walk.design[slot], 1)
        if worth < least and slot != last:
            found, least = slot, worth
    return found


def _short_cell(tally: Tally, walk: _Walk, rng: np.random.Generator) -> int:
    """A random cell that lacks a point and has members, in proportion to the price of its lack."""
    total = 0.0
    for cell in range(len(tally.prices)):
        if walk.starts[cell] < walk.starts[cell + 1]:
            total += tally.prices[cell] * filled(tally.lacking[cell])
    total *= rng.random()
    for cell in range(len(tally.prices)):
        if walk.starts[cell] < walk.starts[cell + 1]:
            total -= tally.prices[cell] * filled(tally.lacking[cell])
            if total < 0:
                return cell
    return int(rng.random() * len(tally.prices))


def _best_member(
    tally: Tally, walk: _Walk, cell: int, leaving: int, rng: np.random.Generator
) -> tuple[int, float]:
    """The member that best takes the place of `leaving`, or −1; and the work."""
    start, count = walk.starts[cell], walk.starts[cell + 1] - walk.starts[cell]
    home, position = walk.groups[leaving], int(rng.random() * count)
    found, least, work = -1, np.inf, 0.0
    for _ in range(min(count, _MEMBERS_SEEN)):
        position = position + 1 if position + 1 < count else 0
        member = walk.members[start + position]
        loss = -_worth(tally, member)
        work += CELL_WORK * tally.cells.shape[1]
        if loss >= least or walk.is_closed[member]:  # the misfit can only add to it
            continue
        group = walk.groups[member]
        if group == home or (walk.spare[home] > 0 and walk.room[group] > 0):
            loss += misfit(tally, leaving, member)
            work += option_work(tally)
            if loss < least:
                found, least = member, loss
    return found, work


def _commit(tally: Tally, walk: _Walk, slot: int, coming: int) -> None:
    leaving = walk.design[slot]
    replace(tally, leaving, coming)
    for index, change in ((leaving, -1), (coming, 1)):
        walk.is_closed[index] = change > 0
        walk.spare[walk.groups[index]] += change
        walk.room[walk.groups[index]] -= change
    walk.design[slot] = coming


_steps = kit.compiled(_take_steps, with_callees=True)

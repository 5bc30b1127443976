"""The places where a model's rows bend within a small part of a range.

Lines cross the domain along each axis. Their steps are halved wherever the rows at the two ends
differ most, until the rows change about equally over each. If that shows a sharp bend, new
places are drawn evenly by that change. It costs the rows of a few hundred places for each axis.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from pointsmith._numerics.parallel import in_chunks
from pointsmith._numerics.sampling import sample_rows
from pointsmith._space.factors import FactorSpace
from pointsmith._types import Indices, Matrix, Points, Vector

if TYPE_CHECKING:
    from pointsmith._problem.problem import Problem

#: Rows bend sharply where they change by their own size within this share of the domain.
SHARP_BEND = 1 / 32
#: The lines along each axis. Half pass through the places whose rows are largest.
_LINES = 8
#: A line begins with this many steps for each range. Each ends with at most that share of change.
_STEPS = 16
#: A step is halved at most this many times, to 4e-9 of the range. A jump would go on for ever.
_HALVINGS = 24


def places_at_bends(problem: Problem) -> Points:
    """Up to half as many places as `problem.region` has, and none for a smooth model."""
    axes = _curved_axes(problem)
    if not len(axes):
        return np.zeros((0, problem.domain.dim))
    return problem.information.memo("bends", lambda: _drawn(problem, axes))


def _drawn(problem: Problem, axes: Indices) -> Points:
    region, count = problem.region, len(problem.region) // 4
    bases, sizes = _bases(problem)
    rng = np.random.default_rng(0)
    drawn = {}
    for axis in axes:
        starts, ends = _short_steps(problem, bases, axis, sizes)
        if len(starts):
            taken = np.arange(count) % len(starts)
            places = starts[taken] + rng.random((count, 1)) * (ends - starts)[taken]
            drawn[axis] = problem.domain.project(rng.permutation(places))
    if not drawn or not count:
        return region[:0]
    on_lines = np.vstack([places[: count // len(drawn)] for places in drawn.values()])
    # A bend often lies at one setting of its factor, whatever those of the others are. Those are
    # best at their ends as often as not, so they are pushed outwards.
    centre = problem.domain.bounds.mean(1)
    offsets = region[sample_rows(len(region), count)] - centre
    crossed = problem.domain.project(centre + offsets / (1 - rng.random((count, 1))))
    for axis, places in drawn.items():
        is_moved = rng.random(count) * len(drawn) < 1
        crossed[is_moved, axis] = places[is_moved, axis]
    return np.vstack([on_lines, problem.domain.project(crossed)])


def _curved_axes(problem: Problem) -> Indices:
    """The continuous axes along which the rows are not known to be polynomials."""
    domain, model, space = problem.domain, problem.model, problem.domain.metric
    can_move = not (domain.finite or space.geographic) and "project" in domain.capabilities()
    if model is None or problem.criterion.needs != "model" or not can_move:
        return np.zeros(0, np.intp)
    axes, is_range = np.arange(domain.dim), np.ptp(domain.bounds, axis=1) > 0
    if isinstance(space, FactorSpace):
        axes = np.array([part.start for part in space.slices])
        is_range = np.array([not factor.levels for factor in space.factors])
    powers = model.powers(len(axes))
    if powers is not None:
        is_range &= np.isinf(powers).any(0)
    return np.asarray(axes[is_range])


def _rows(problem: Problem, points: Points) -> Matrix:
    return problem.information.full_rows(points).reshape(len(points), -1)


def _bases(problem: Problem) -> tuple[Points, Vector]:
    """The places that lines pass through, and the size of each entry of the rows.

    Rows may vanish outside their bend, so that only a line with a node in it would find it.
    """
    region, information = problem.region, problem.information

    def largest(part: slice) -> tuple[Vector, Vector]:
        entries = abs(_rows(problem, region[part]))
        return entries.max(1), entries.max(0)

    chunks = in_chunks(largest, len(region), information.readings * information.size)
    by_place, by_entry = zip(*chunks, strict=True)
    highest = np.argsort(-np.concatenate(by_place), kind="stable")[: _LINES // 2]
    sizes = np.max(by_entry, axis=0)
    # Entries far below 1 tell less than the prior does, and count only if all are such.
    sizes = np.maximum(sizes, min(sizes.max(), 1.0) or 1.0)
    return region[np.union1d(highest, sample_rows(len(region), _LINES // 2))], sizes


def _short_steps(
    problem: Problem, bases: Points, axis: int, sizes: Vector
) -> tuple[Points, Points]:
    """The starts and the ends of the steps that were halved, if there is a sharp bend."""
    low, high = problem.domain.bounds.T
    span = high[axis] - low[axis]
    # A slanted limit takes up part of each move, so the lines run a range past either end.
    settings = low[axis] + span * np.linspace(-1, 2, 3 * _STEPS + 1)
    nodes = bases.repeat(len(settings) + 1, axis=0)
    nodes[:, axis] = np.concatenate([np.sort([*settings, own]) for own in bases[:, axis]])
    lines = np.arange(len(bases)).repeat(len(settings) + 1)
    places = problem.domain.project(nodes)
    rows, is_new = _rows(problem, places), np.zeros(len(nodes), bool)
    for halvings in range(_HALVINGS + 1):
        sizes = np.maximum(sizes, abs(rows).max(0))
        changes = (abs(np.diff(rows, axis=0)) / sizes).max(1) * (np.diff(lines) == 0)
        whole = max(np.bincount(lines[1:], changes).max(), 1.0)
        long = np.flatnonzero(changes > whole / _STEPS)
        if not len(long) or halvings == _HALVINGS:
            break
        middles = (nodes[long] + nodes[long + 1]) / 2
        landed = problem.domain.project(middles)
        nodes = np.insert(nodes, long + 1, middles, axis=0)
        places = np.insert(places, long + 1, landed, axis=0)
        rows = np.insert(rows, long + 1, _rows(problem, landed), axis=0)
        lines, is_new = np.insert(lines, long + 1, lines[long]), np.insert(is_new, long + 1, True)
    short = np.flatnonzero((is_new[:-1] | is_new[1:]) & (changes > 0))
    lengths = (abs(places[short + 1] - places[short]) / np.where(high > low, high - low, 1)).max(1)
    if not (changes[short] * SHARP_BEND > whole * lengths).any():
        short = short[:0]
    return nodes[short], nodes[short + 1]

"""The part of a problem that a search sees, and the way back to the whole.

A large finite problem is searched on a working set. It begins as a random sample and some farthest
points, since a sample misses most of the rare rows that decide a maximum. Before each search, a
scan of all the sites adds those around the best design's points, and those that it serves worst.
"""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from scipy.spatial import KDTree

from pointsmith import InputError, Points, Problem, Selection, Vector, kit
from pointsmith_plugins.search import pacing
from pointsmith_plugins.search.starts.designs import out_of_frame

# A larger finite domain is searched on a working set, whose sample has at most this size.
_MOST_SITES = 200_000
# A scan adds so many sites for each point, and at least so many. More would slow every step.
_SITES_PER_POINT, _LEAST_SITES = 128, 4096
# A criterion's field takes seconds for more pairs of a site and a point. Distance then stands in.
_MOST_FIELD_PAIRS = 1e8

#: Whatever has `blocks`: a problem's candidates, or its targets.
_Sites = Problem | kit.Sites


class Working:
    """The problem in its frame or, if it is large and finite, a working set with `wanted` rows."""

    def __init__(self, whole: Problem, wanted: list[kit.Indices]) -> None:
        self._whole = whole
        #: Which of the whole problem's candidates it has.
        self.kept: kit.Indices | None = None
        if not needs_sample(whole):
            # A table has no frame, and what is known of it is too large to work out again.
            self.problem = whole if whole.distances is not None else whole.frame.restated()
            return
        self._growth = min(max(_SITES_PER_POINT * whole.n, _LEAST_SITES), _MOST_SITES // 10)
        # A mean needs a large sample. A maximum rests on a few rows, which the scans find.
        is_maximum = is_sampled(whole) and whole.criterion.kinked
        self._sample = self._growth if is_maximum else _MOST_SITES
        self.kept = np.concatenate([kit.sample_rows(whole.blocks.size, self._sample), *wanted])
        #: The targets that it has beside their sample.
        self._targets = np.zeros(0, np.intp)
        self._base = whole.but(domain=whole.narrowed(self._targets, _MOST_SITES).domain)
        self._take_in(self._outlying)

    def _take_in(self, telling: Callable[[_Sites, Vector | None], kit.Indices]) -> None:
        """Add the rows that `telling` picks among the candidates, and among many targets."""
        assert self.kept is not None
        whole, targets, given = self._whole, self._whole.targets, self._whole.given_targets
        rows = telling(whole, None) if self.can_grow else self.kept
        is_finite = self.can_grow and whole.criterion.takes_targets and targets.domain.finite
        if is_finite and targets.sites.blocks.size > self._sample:
            is_same = not targets.given and targets.sites.blocks.size == whole.blocks.size
            found = rows if is_same else telling(targets.sites, targets.importance)
            self._targets = np.union1d(self._targets, found)
            given = targets.thinned(self._sample, self._targets)
        kept = np.union1d(self.kept, rows)
        taken = whole.existing[:0] if whole.constraints.replicates else whole.existing
        self.kept = kept[kit.open_places(whole.blocks.take(kept), taken, whole.domain.extent)]
        narrow = self._base.but(given_targets=None).narrowed(self.kept, _MOST_SITES)
        self.problem = narrow.but(given_targets=given)
        if given is not None and not targets.given:
            try:
                whole.criterion.check(self.problem, whole.total)
            except InputError:  # its parameters rule out targets, so the domain's sample serves
                self.problem = narrow

    @property
    def is_whole(self) -> bool:
        """Whether it has all the sites and targets, so that its bounds hold for the whole."""
        return self.kept is None

    @property
    def can_grow(self) -> bool:
        """Whether it leaves candidates out."""
        return self.kept is not None and is_sampled(self._whole)

    def grow(self, design: Selection) -> None:
        """Take in the candidates and targets that matter to this design of the whole problem."""
        self._take_in(partial(self._around, design.points))

    def _outlying(self, sites: _Sites, importance: Vector | None) -> kit.Indices:
        """Farthest points, which leave no row far from the set, however rare its kind."""
        count, picks = self._growth // 4, [np.zeros(1, np.intp)]

        def take(rows: kit.Rows) -> None:
            picks.append(rows.indices)
            self._whole.meter.check()

        kit.farthest_sweep(sites.blocks.take(picks[0]), count).run(sites.blocks, count, take)
        return np.concatenate(picks)

    def _around(self, new: Points, sites: _Sites, importance: Vector | None) -> kit.Indices:
        """In each point's cell, the nearest rows and those where the field is highest."""
        points = self._whole.with_existing(new)
        has_field = sites.blocks.size * len(points) <= _MOST_FIELD_PAIRS
        # Unlike the whole problem, a part of the working one can travel to a cluster's workers.
        small = self.problem.part(np.arange(1), len(new), self._whole.existing)
        count = max(self._growth // (2 * len(points)), 1)
        scans = sites.blocks.map(partial(_scan, small, points, has_field, importance, count))
        return np.union1d(*(rows.indices for rows in _merged(scans, count)))

    def inward(self, design: Selection) -> Selection:
        """A design of the whole problem, as one of the working problem."""
        if self.kept is not None:
            return self.problem.selection(np.searchsorted(self.kept, np.asarray(design.indices)))
        return Selection(self._whole.frame.inward(design.points), design.indices, design.value)

    def outward(self, design: Selection) -> Selection:
        """The reverse. Only the whole problem can say what it is worth."""
        if self.kept is not None:
            return Selection(design.points, self.kept[design.indices])
        found = out_of_frame(self._whole, design)
        return Selection(found.points, found.indices)

    def finalists(self, chains: list[list[Selection]]) -> list[Selection]:
        """The designs for the whole problem to judge.

        The best on a working set need not be the best on the whole. So the designs that led
        earlier stay in, which are those that a lower effort would have ended with.
        """
        best = self.problem.record.best
        if best is None or best.value is None:
            return []
        if not self.can_grow or not chains or self.problem.meter.seconds_left() == 0:
            return [best]
        return [leader for leaders in chains for leader in reversed(leaders)]


def _scan(
    problem: Problem,
    points: Points,
    has_field: bool,
    importance: Vector | None,
    count: int,
    block: kit.Rows,
) -> list[kit.Rows]:
    """A block's `count` nearest rows in each point's cell, and as many that are served worst."""
    tree, found = KDTree(points), []
    for first in range(0, len(block), _MOST_SITES):
        problem.meter.check()
        rows = block[first : first + _MOST_SITES]
        away, cells = tree.query(rows.points)
        field = problem.criterion.field(problem, points, rows.points) if has_field else None
        needs = away if field is None else field[1]
        if importance is not None:
            needs = needs * importance[rows.indices]
        both = (kit.Rows(rows.indices, rows.points, scores, cells) for scores in (-away, needs))
        found.append([_best(own, count) for own in both])
    return _merged(found, count)


def _merged(found: list[list[kit.Rows]], count: int) -> list[kit.Rows]:
    return [_best(kit.Rows.join(list(own)), count) for own in zip(*found, strict=True)]


def _best(rows: kit.Rows, count: int) -> kit.Rows:
    """The highest scores of each cell. Ties go to the earliest row, wherever blocks were cut."""
    assert rows.scores is not None and rows.data is not None
    order = np.argsort(rows.data, kind="stable")
    cells = np.split(order, np.flatnonzero(np.diff(rows.data[order])) + 1)
    return rows[np.concatenate([own[kit.largest(rows.scores[own], count)] for own in cells])]


def efforts(effort: float) -> Iterator[float]:
    """The effort of each search on a growing set. Short ones go before and after each long one.

    The sequence is fixed, and `effort` only cuts it off, so that more is never worse.
    """
    short, full = pacing.ROUND_ENDS[-2:]
    yield min(effort, short)
    if effort <= short:
        return
    while effort >= full:
        yield from (full, short)
        if effort == full:
            return
        full *= 4  # where a chain's next round ends
    yield effort


def is_sampled(problem: Problem) -> bool:
    """Whether a sample would leave candidates out."""
    return problem.blocks.size > _MOST_SITES


def needs_sample(problem: Problem) -> bool:
    """Whether the candidates are too many, or too far away, to search them all."""
    if problem.remote:
        return True
    return is_sampled(problem) and problem.domain.finite and not problem.constraints.given

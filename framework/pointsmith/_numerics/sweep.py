"""Greedy selection over scores that only fall.

Greedy can then run on a shortlist of the best candidates until its next pick is worse than the
best one left out. All candidates are updated once a round, and the picks are those of the plain
loop. A long shortlist is treated in the same way in its turn.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from pointsmith._numerics.blocks import Blocks, LocalScan, Rows, Scan, largest
from pointsmith._types import Array, Indices, Vector

#: A score and minus a row. Only candidates that compare above it are picked.
Floor: TypeAlias = tuple[float, float]
# A shortlist is this many times shorter than its list: cheap to update, yet good for many picks.
_SHRINK = 6
# A cluster's workers each send this many candidates a round, with their data.
_LONGEST_SHORTLIST = 32_768


class Residual(ABC):
    """The scores of one block of candidates, given the picks so far.

    Subclass it to give a criterion a fast greedy pass, as the `start` of a `Sweep`. Set `scores` in
    the constructor, and define `update`. A pick must never raise a score. If the block has scores
    already, it is a shortlist of another residual: resume from them, and from its `data`.

    Parameters
    ----------
    block : Rows
        The candidates. Their `indices` and `points` become attributes.

    Examples
    --------
    Each pick halves the scores within a distance of 1:

    >>> class Halving(kit.Residual):
    ...     def __init__(self, block):
    ...         super().__init__(block)
    ...         self.scores = self.points[:, 0].copy() if block.scores is None else block.scores
    ...
    ...     def update(self, picks):
    ...         for point in picks.points:
    ...             self.scores[np.linalg.norm(self.points - point, axis=1) <= 1] /= 2
    >>> residual = Halving(kit.Rows(np.arange(3), np.array([[3.0], [4.0], [5.0]])))
    >>> residual.pick(2)
    >>> residual.scores.tolist()
    [3.0, 2.0, -inf]
    """

    #: One for each candidate of the block. The largest is picked next, and then becomes −∞.
    scores: Vector
    #: Up to this many candidates, updating all after each pick is as fast as a shortlist.
    direct = 1024

    def __init__(self, block: Rows) -> None:
        self.indices, self.points = block.indices, block.points
        self._settled: float | None = None

    @abstractmethod
    def update(self, picks: Rows) -> None:
        """Lower `scores` for the rows `picks`, which were chosen in this block or elsewhere."""

    def data(self, positions: Indices) -> Array | None:
        """What must travel with candidates for their scores to be updated elsewhere.

        It has one leading entry for each of `positions`, which count within this block.
        """
        return None

    def pick(self, position: int) -> None:
        """Choose the candidate at `position` in this block."""
        self.apply(self.take(np.array([position])))

    def apply(self, picks: Rows) -> None:
        """Update the scores for `picks`, and retire those of them that are in this block."""
        self.update(picks)
        at = np.searchsorted(self.indices, picks.indices).clip(max=len(self.indices) - 1)
        here = self.indices[at] == picks.indices
        self.scores[at[here]] = -np.inf

    def take(self, positions: Indices) -> Rows:
        """The candidates at these `positions` in the block, with their scores and data."""
        points, scores = self.points[positions], self.scores[positions]
        return Rows(self.indices[positions], points, scores, self.data(positions))

    def top(self, count: int) -> Rows:
        """The `count` best candidates, or fewer if they are expensive to find, but not none."""
        return self.take(largest(self.scores, count))

    def best(self) -> float:
        """The largest score."""
        return float(self.scores.max()) if self._settled is None else self._settled

    def settle(self, best: float) -> None:
        """End the pass without updating the scores, of which the largest would be `best`."""
        self._settled = best

    def advance(self, sweep: "Sweep", count: int, floor: Floor) -> Iterator[Indices]:
        """Make up to `count` picks above `floor`, and yield their positions a batch at a time.

        Parameters
        ----------
        sweep : Sweep
            The pass, which builds the residual of a shortlist.
        count : int
            The most picks.
        floor : tuple of float
            A score and minus a row. Only candidates that compare above it are picked.
        """
        if len(self.indices) > self.direct:
            for picks in _rounds(LocalScan(self), sweep, len(self.indices), count, floor):
                yield np.searchsorted(self.indices, picks.indices)
            return
        for _ in range(count):
            position = int(self.scores.argmax())
            if (self.scores[position], -self.indices[position]) <= floor:
                return
            self.pick(position)
            yield np.array([position])


@dataclass(frozen=True)
class Sweep:
    """One pass of greedy selection, for scores that only fall as points are picked.

    A criterion returns one from `Criterion.sweep`. The pass works on shortlists of the best
    candidates, so it scales to millions of them and to a cluster, and its picks are still those of
    the plain loop.

    Parameters
    ----------
    start : callable
        Takes `Rows`, and returns their `Residual`.
    floor : float
        The score at or below which the pass ends.
    limit : int, optional
        The most picks that the pass may make.
    value : callable, optional
        Takes the largest score left. It returns the criterion's value on a finite domain, or None
        where that would not be accurate.

    Examples
    --------
    >>> class Highest(kit.Residual):
    ...     def __init__(self, block):
    ...         super().__init__(block)
    ...         self.scores = self.points[:, 0].copy()
    ...
    ...     def update(self, picks):
    ...         pass
    >>> sites, picks = kit.Sites(np.array([[3.0], [1.0], [7.0]])), []
    >>> kit.Sweep(Highest, floor=2.0).run(sites.blocks, 3, picks.append)
    1.0
    >>> kit.Rows.join(picks).indices  # the third is below the floor
    array([2, 0])
    """

    #: Builds the residual of a block, or resumes it from a shortlist that has scores.
    start: Callable[[Rows], Residual]
    #: Scores at or below it say nothing, and end the pass.
    floor: float = -np.inf
    #: The most picks that the pass may make.
    limit: int | None = None
    #: The criterion on a finite domain from the largest score left, where that is accurate.
    value: Callable[[float], float | None] | None = None

    def run(self, blocks: Blocks, count: int, emit: Callable[[Rows], None]) -> float:
        """Make the picks, and return the largest score left.

        Parameters
        ----------
        blocks : Blocks
            The candidates, as `problem.blocks` or `Sites.blocks` holds them.
        count : int
            The most picks.
        emit : callable
            Called with the `Rows` of each batch of picks, as they are made.
        """
        if self.limit:
            count = min(count, self.limit)
        floor = (self.floor, np.inf)
        with blocks.open(self.start) as scan:
            if isinstance(scan, LocalScan):
                state = scan.state
                for positions in state.advance(self, count, floor):
                    emit(Rows(state.indices[positions], state.points[positions]))
            else:
                for picks in _rounds(scan, self, blocks.size, count, floor):
                    emit(picks)
            return float(max(scan.ask("best")))


def _shortlist(tops: list[Rows], width: int) -> tuple[Rows, Floor]:
    """Up to `width` of the blocks' best, and a floor that no candidate left out is above."""
    short, cut = Rows.join(tops), max(_below(top) for top in tops)
    assert short.scores is not None
    if len(tops) > 1:
        score, rank = cut
        above = (short.scores > score) | ((short.scores == score) & (-short.indices > rank))
        short = short[largest(short.scores, min(width, int(above.sum())))]
    return short, _below(short)


def _below(rows: Rows) -> Floor:
    """The floor just below the last of these in rank, which may itself still be picked."""
    assert rows.scores is not None
    last = len(rows) - 1 - int(rows.scores[::-1].argmin())
    return float(rows.scores[last]), -float(rows.indices[last]) - 0.5


def _rounds(scan: Scan, sweep: Sweep, size: int, count: int, floor: Floor) -> Iterator[Rows]:
    """Each round picks from a shortlist while that is safe, then updates all `size` scores."""
    width = min(max(size // _SHRINK, Residual.direct // 2), _LONGEST_SHORTLIST)
    while count > 0:
        short, cut = _shortlist(scan.ask("top", width), width)
        lowest = max(floor, cut) if size > len(short) else floor
        inner = sweep.start(short)
        del short
        batches = list(inner.advance(sweep, count, lowest))
        if not batches:
            return
        positions = np.concatenate(batches)
        count -= len(positions)
        if not count and inner.best() >= lowest[0]:
            # The largest score left is known, which spares the last and most expensive update.
            scan.tell("settle", inner.best())
            yield Rows(inner.indices[positions], inner.points[positions])
            return
        picks = inner.take(positions)
        del inner
        scan.tell("apply", picks)
        yield picks

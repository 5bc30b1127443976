"""Scans of blocks: how an algorithm reaches candidates that may live on other machines."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from pointsmith._types import Array, Indices, Mask, Points, Vector

T = TypeVar("T")


@dataclass(frozen=True)
class Rows:
    """Some candidates: their positions among all, and what an algorithm keeps for each.

    Candidates travel in this form between a `Sweep`, its `Residual` and the workers of a cluster.
    Indexing by positions, a mask or a slice takes the same rows of every field.

    Parameters
    ----------
    indices : Indices
        Shape (count,). The position of each among all the candidates.
    points : Points
        Shape (count, dimension).
    scores : Vector, optional
        Shape (count,). The larger, the better the candidate.
    data : Array, optional
        Anything else, with one leading entry for each candidate.

    Examples
    --------
    >>> rows = kit.Rows(np.array([4, 7, 9]), np.zeros((3, 2)), scores=np.array([0.1, 0.8, 0.6]))
    >>> rows[rows.scores > 0.5].indices
    array([7, 9])
    """

    indices: Indices
    points: Points
    scores: Vector | None = None
    data: Array | None = None

    def __len__(self) -> int:
        return len(self.indices)

    def __getitem__(self, which: Indices | Mask | slice) -> "Rows":
        scores = None if self.scores is None else self.scores[which]
        data = None if self.data is None else self.data[which]
        return Rows(self.indices[which], self.points[which], scores, data)

    @staticmethod
    def join(parts: list["Rows"]) -> "Rows":
        """The rows of all `parts`, one after the other."""
        if len(parts) == 1:
            return parts[0]
        scores = [part.scores for part in parts if part.scores is not None]
        data = [part.data for part in parts if part.data is not None]
        return Rows(
            np.concatenate([part.indices for part in parts]),
            np.concatenate([part.points for part in parts]),
            None if parts[0].scores is None else np.concatenate(scores),
            None if parts[0].data is None else np.concatenate(data),
        )


def largest(scores: Vector, count: int) -> Indices:
    """Find the largest scores without sorting them all.

    Ties go to the earliest. With that rule the best of the blocks' best do not depend on where the
    blocks were cut.

    Parameters
    ----------
    scores : Vector
        Shape (candidates,).
    count : int
        How many to find, at least 1. If there are fewer, all are returned.

    Returns
    -------
    Indices
        Their positions, in rising order of position and not of score.

    Examples
    --------
    >>> kit.largest(np.array([5.0, 1.0, 9.0, 5.0]), 2)
    array([0, 2])
    """
    if count >= len(scores):
        return np.arange(len(scores))
    cut = np.partition(scores, -count)[-count]
    kept = scores > cut
    kept[np.flatnonzero(scores == cut)[: count - np.count_nonzero(kept)]] = True
    return np.flatnonzero(kept)


class Scan(ABC):
    """One state object for each block, kept where the block is."""

    @abstractmethod
    def ask(self, method: str, *arguments: Any) -> list[Any]:
        """Call a method that changes nothing on every state. The answers come in block order."""

    @abstractmethod
    def tell(self, method: str, *arguments: Any) -> None:
        """Call a method that changes every state."""


class LocalScan(Scan):
    """A single state in this process."""

    def __init__(self, state: Any) -> None:
        self.state = state

    def ask(self, method: str, *arguments: Any) -> list[Any]:
        return [getattr(self.state, method)(*arguments)]

    def tell(self, method: str, *arguments: Any) -> None:
        self.ask(method, *arguments)


class Blocks(ABC):
    """Points in consecutive blocks."""

    #: The number of points.
    size: int

    @abstractmethod
    def open(self, start: Callable[[Rows], Any]) -> AbstractContextManager[Scan]:
        """A scan whose states are `start(block)`."""

    def map(self, function: Callable[[Rows], T]) -> list[T]:
        """`function` of each block."""
        with self.open(_Plain) as scan:
            return scan.ask("call", function)

    @abstractmethod
    def take(self, indices: Indices) -> Points:
        """The points at these positions."""


class _Plain:
    def __init__(self, block: Rows) -> None:
        self._block = block

    def call(self, function: Callable[[Rows], T]) -> T:
        return function(self._block)


class LocalBlocks(Blocks):
    """One block, in memory."""

    def __init__(self, points: Points) -> None:
        self.points, self.size = points, len(points)

    @contextmanager
    def open(self, start: Callable[[Rows], Any]) -> Iterator[Scan]:
        yield LocalScan(start(Rows(np.arange(self.size), self.points)))

    def take(self, indices: Indices) -> Points:
        return self.points[indices]

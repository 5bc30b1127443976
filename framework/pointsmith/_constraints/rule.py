"""The interface of a constraint: it checks a set, and its tally vets a move."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, Self

from pointsmith._types import Indices, Mask, Points, Vector

#: Rounding may put a distance or a sum of costs this far past its limit, relative to it.
SLACK = 1e-12


@dataclass(frozen=True)
class Placed:
    """New points, embedded, beside the existing ones."""

    points: Points
    existing: Points
    #: Which candidates the new points are, if they are candidates.
    indices: Indices | None = None


@dataclass(frozen=True)
class Loads:
    """A linear rule: each candidate adds an amount to one account, whose sum has limits."""

    #: One of each for every candidate.
    accounts: Indices
    amounts: Vector
    #: One of each for every account.
    least: Vector
    most: Vector


class Tally(ABC):
    """What one constraint remembers of a set of candidates that grows and shrinks."""

    @abstractmethod
    def count(self, index: int, change: int) -> None:
        """A candidate joins the set (`change` is 1) or leaves it (−1)."""

    @abstractmethod
    def vet(self, open_: Mask, chosen: list[int], slots: int) -> Mask:
        """Those of the open candidates that may join a set that has `slots` places to fill."""


class Rule(ABC):
    """One constraint."""

    #: The keyword that asks for it, which a selector lists in `honours`. None if all must keep it.
    keyword: ClassVar[str | None] = None
    #: What a selector returned, if it broke the rule.
    breach: ClassVar[str]
    #: Whether n is only a maximum under it.
    allows_fewer: ClassVar[bool] = False
    #: Whether it knows about candidates only, so that points may not leave them.
    needs_candidates: ClassVar[bool] = False

    @abstractmethod
    def kept_by(self, placed: Placed) -> bool:
        """Whether a complete set keeps the rule."""

    @abstractmethod
    def tally(self, candidates: Points) -> Tally:
        """The tally of an empty set."""

    def loads(self, size: int) -> Loads | None:
        """The rule on `size` candidates in linear form, for compiled loops and for programs."""
        return None

    @property
    def stated(self) -> object:
        """The keyword's value, for messages."""
        return True

    @property
    def fewest(self) -> int:
        """The fewest points that can keep the rule."""
        return 1

    @property
    def traits(self) -> Vector | None:
        """A number for each candidate that tells rows at one place apart, such as its cost."""
        return None

    def attainable(self, n: int, exactly: bool) -> int:
        """The most points, up to n, that the rule allows. It raises if it allows too few.

        With `exactly`, no other rule makes n a maximum.
        """
        return n

    def fenced(
        self, project: Callable[[Points], Points], start: Points
    ) -> Callable[[Points], Points]:
        """`project`, which also keeps the rule if it can, for a set that moves from `start`."""
        return project

    def subset(self, kept: Indices) -> Self:
        """The same rule for some of the candidates."""
        return self

    def on(self, candidates: Points) -> Self:
        """The same rule for other candidates, unless it `needs_candidates`."""
        return self

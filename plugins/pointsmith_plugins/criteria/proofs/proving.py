"""What the selector `exact` asks of a criterion that has a proof of its own."""

from collections.abc import Iterator
from typing import NamedTuple, Protocol, runtime_checkable

from pointsmith import Problem, Selection, kit


class Progress(NamedTuple):
    """Where a proof stands."""

    #: A limit on the value of every admissible design. At the end it is the best one's value.
    bound: kit.Bound | None
    #: A design that may be better than the best so far.
    design: Selection | None = None
    #: The engine on whose word the bound rests, if it was not checked here.
    engine: str | None = None


@runtime_checkable
class Provable(Protocol):
    """A criterion with a method that suits it better than branch and bound."""

    def proof(self, problem: Problem, best: Selection) -> Iterator[Progress] | None:
        """Steps from a scored design to the optimum. None if the problem is not one for it."""

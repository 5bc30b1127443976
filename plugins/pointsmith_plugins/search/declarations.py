"""What selectors declare about the requests that they accept."""

from dataclasses import dataclass
from typing import Literal

from pointsmith import CapabilityError, Problem

#: For `honours`. A selector that asks a ledger before each move keeps them all.
ALL_CONSTRAINTS = frozenset({"min_distance", "budget", "quotas", "replicates"})


@dataclass(frozen=True)
class Inputs:
    """What a selector works from, whatever the criterion. Any one of `any_of` will do."""

    any_of: tuple[Literal["kernel", "model"], ...]
    #: The error for a request that has none of them.
    refusal: str

    def check(self, problem: Problem) -> None:
        """Refuse a problem that has none of them."""
        if all(getattr(problem, name) is None for name in self.any_of):
            raise CapabilityError(self.refusal)

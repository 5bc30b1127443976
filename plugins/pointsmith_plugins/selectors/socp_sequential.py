"""Tanaka's second algorithm: the points in batches, each from a relaxation of its own."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from itertools import dropwhile, pairwise

from pointsmith import InputError, Problem, Selection, Selector, kit
from pointsmith_plugins.search.weights.socp import Rounding, in_stages, stage_of

# Smaller batches mean more relaxations to solve, and larger ones fewer nested designs.
_BATCH = 4


@dataclass(frozen=True)
class SocpSequential(Selector):
    """Algorithm 2: Algorithm 1 for each of the running `totals`, keeping the earlier points.

    By default the totals are 4, 8, 12, …, less those too few for a model. They always end with n.

    `rounding` and `strict` are those of `socp`.
    """

    totals: Sequence[int] | None = None
    rounding: str = "maxima"
    strict: bool = False

    needs_any_input = ("kernel", "model")
    nested = True
    honours = frozenset({"replicates"})

    def __post_init__(self) -> None:
        Rounding(self.rounding, self.strict)
        totals = [kit.whole("totals", total) for total in self.totals or ()]
        if any(earlier >= later for earlier, later in pairwise(totals)):
            raise InputError(f"totals: expected running totals that increase, found {totals}.")

    def select(self, problem: Problem) -> Selection:
        problem.note_eigenfunctions()
        totals = self.totals
        if totals is None:
            totals = list(dropwhile(partial(_too_few, problem), range(_BATCH, problem.n, _BATCH)))
        if max(totals, default=0) > problem.n:
            raise InputError(
                f"totals end at {max(totals)}, above n = {problem.n}. Raise n, or cut them."
            )
        earlier = [total for total in totals if total < problem.n]
        return in_stages(problem, [*earlier, problem.n], Rounding(self.rounding, self.strict))


def _too_few(problem: Problem, total: int) -> bool:
    """A kernel's expansion is cut to fit each total, but a model has its own number of unknowns."""
    if problem.model is None:
        return False
    try:
        stage_of(problem, total)
    except InputError:
        return True
    return False

"""Proving a largest or a smallest distance best, by asking if a design passes a threshold."""

from abc import ABC, abstractmethod
from collections.abc import Iterator

from pointsmith import IntegerResult, Problem, Selection, Vector, kit
from pointsmith_plugins.criteria.calculus.smooth import TINY
from pointsmith_plugins.criteria.proofs.choices import Choices

# A design counts as better if it is so by this share, which is well above rounding.
_CUT = 1e-7
# Linear programs answer this many questions before the first integer program.
_LINEAR_STEPS = 6
# Their bound is often near the best design, so they look this share below it, then twice as far.
_FIRST_STRIDE = 0.02
# The work of the criterion's own search from each design, which is cheaper than a program.
_SEARCH_WORK = 1e6
#: A question needs any solution, so the engine may stop at its first.
ANY_GAP = 1.0


class Question(ABC):
    """Whether a design has a loss below a limit."""

    #: What the programs are, for the summary.
    argument: str

    def __init__(self, choices: Choices) -> None:
        self.choices, self.problem = choices, choices.problem

    @abstractmethod
    def counts(self, limit: float, whole: bool) -> Vector | None:
        """How often such a design takes each candidate, perhaps in fractions.

        None proves that there is no such design. Fractions prove nothing, so they may be rough.
        """

    @abstractmethod
    def least_from(self, limit: float) -> float:
        """The least loss that a design could have, if none has one below `limit`."""

    def answer(self, found: IntegerResult) -> Vector | None:
        """The solution, or None if there is none. An engine out of time has said neither."""
        if found.status == "stopped" and found.x is None:
            self.problem.meter.allow(0)  # its clock may be a little ahead
            self.problem.meter.check()
        return found.x


def narrowing(question: Question, best: Selection) -> Iterator[kit.ProofStep]:
    """Close the gap between the least possible loss and the best design's.

    The first question is whether even a fractional design beats the best, which often settles it.
    If one does, linear programs bisect for a bound. Integer programs then ask for a better design.
    Two in a row suggest many more, so the next question halves the gap.
    """
    problem, choices = question.problem, question.choices
    sign = -1 if problem.criterion.maximize else 1

    def loss_of(design: Selection) -> float:
        return problem.criterion.loss(problem, problem.with_existing(design.points))

    def state(design: Selection | None = None) -> kit.ProofStep:
        bound = kit.Bound(sign * min(low, high), question.argument)
        return kit.ProofStep(bound, design, engine)

    def just_below(loss: float) -> float:
        return loss - _CUT * abs(loss) if loss else -TINY

    low, high, engine = question.least_from(-float("inf")), loss_of(best), None
    limit = reached = just_below(high)
    for step in range(_LINEAR_STEPS):
        if low >= reached or limit == -float("inf"):
            break
        is_new = step == 0 or question.least_from(limit) < reached  # some distance lies between
        if is_new and question.counts(limit, whole=False) is None:
            low, engine = question.least_from(limit), choices.engine
            yield state()
        else:
            reached = limit
        limit = max((low + reached) / 2, reached - _FIRST_STRIDE * 2**step * abs(high))
    successes = 0
    while low < just_below(high):
        for found in _searched(problem, best):
            best, high = found, min(high, loss_of(found))
            yield state(best)
        if low >= just_below(high):
            break
        is_open = successes < 2 or low == -float("inf")
        limit = just_below(high) if is_open else (low + just_below(high)) / 2
        counts = question.counts(limit, whole=True)
        if counts is None:
            low, engine, successes = question.least_from(limit), choices.engine, 0
            yield state()
        else:
            best = choices.design(counts)
            high, successes = min(loss_of(best), limit), successes + 1
            yield state(best)
    yield state()


def _searched(problem: Problem, start: Selection) -> Iterator[Selection]:
    """Better designs from the criterion's own search, which knows nothing of the constraints."""
    if start.indices is not None and not problem.constraints.given:
        for indices in problem.criterion.search(problem, start.indices, _SEARCH_WORK, problem.seed):
            yield problem.selection(indices)

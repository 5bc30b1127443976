"""What the checks of criteria ask of additions, as a tracker gives them.

`scores` must rank candidates as the value does. `gains` and `slopes` are greedy rules, which need
not: P-greedy takes the largest P, and not the largest fall of P. They are judged by their designs.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np

from pointsmith._problem.problem import Problem
from pointsmith._problem.tracker import Tracker
from pointsmith._types import Indices, Mask, Vector
from pointsmith.testing._tools import expect, expect_close, need

#: Updates gather rounding, which may reorder near ties.
_TRACKER_ERROR = 1e-5

#: A rule builds this many designs, each from its own few candidates.
_DESIGNS = 24
_CANDIDATES_A_DESIGN = 20
_RANDOM_DESIGNS = 60
#: The mean share of random designs that may beat a rule's. For a rule that knows nothing the
#: share is ½, with a standard deviation of 0.06.
_MOST_BEATEN = 0.3
#: On some criteria greedy itself does badly. A rule may then trail it by this share.
_MOST_BEHIND_GREEDY = 0.1


def tracking(problem: Problem, chosen: Iterable[int]) -> Tracker:
    """A new tracker that has these candidates."""
    tracker = problem.criterion.tracker(problem)
    for index in chosen:
        tracker.add(int(index))
    return tracker


def with_first_as_existing(problem: Problem, count: int) -> Problem:
    """The same problem once its first candidates are built."""
    rest = problem.narrowed(np.arange(count, problem.blocks.size))
    return rest.but(n=problem.n - count, existing=problem.with_existing(problem.candidates[:count]))


def loss_of(problem: Problem, chosen: Iterable[int]) -> float:
    """The true loss of these candidates."""
    return problem.criterion.loss(problem, problem.with_existing(problem.candidates[list(chosen)]))


def expect_best_score(
    problem: Problem, tracker: Tracker, chosen: list[int], others: Indices, message: str
) -> None:
    """Of the `others`, the one with the least score must give the least loss."""
    scores = tracker.scores(others)
    expect(np.shape(scores) == others.shape, "scores must give one number for each index")
    losses = np.array([loss_of(problem, [*chosen, index]) for index in others])
    found, best = losses[np.argmin(scores)], losses.min()
    if found != best:  # both may be infinite
        expect_close(found, best, _TRACKER_ERROR, message)


def rules_of(problem: Problem) -> list[str]:
    """The greedy rules that the criterion defines for itself."""
    return sorted(problem.scorer().capabilities() & {"gains", "slopes"})


def _ask(tracker: Tracker, rule: str, allowed: Mask) -> Vector:
    """The rule's numbers, with −∞ for the candidates that are not allowed."""
    numbers: Any = (tracker.gains if rule == "gains" else tracker.slopes)(allowed.copy())
    expect(
        np.shape(numbers) == allowed.shape,
        f"{rule} must give one number for each candidate, allowed or not: expected the shape "
        f"{allowed.shape}, found {np.shape(numbers)}",
    )
    numbers = np.where(allowed, numbers, -np.inf)
    expect(not np.isnan(numbers).any(), f"{rule} gave NaN; −inf stands for unknown")
    return np.asarray(numbers)


def expect_rule_sees_existing(problem: Problem, rule: str, count: int) -> None:
    """If choosing the first candidates changes a rule's numbers, so must their being there."""
    built = with_first_as_existing(problem, count)
    absent = built.but(existing=problem.existing)
    allowed = np.arange(problem.blocks.size) > count
    as_chosen = _ask(tracking(problem, range(count + 1)), rule, allowed)[count:]
    as_existing = _ask(tracking(built, [0]), rule, allowed[count:])
    without = _ask(tracking(absent, [0]), rule, allowed[count:])
    matter = not np.allclose(as_chosen, without, rtol=_TRACKER_ERROR, atol=0)
    ignored = np.array_equal(as_existing, without)
    expect(not (matter and ignored), f"{rule} ignores the existing points")


def expect_rule_beats_chance(problem: Problem, rule: str) -> None:
    """Designs that follow the rule from a random first point must beat most random designs."""
    size, rng = problem.blocks.size, np.random.default_rng(0)
    need(size > 2 * problem.n, "there are too few candidates to tell skill from luck")
    pools = [rng.permutation(size)[:_CANDIDATES_A_DESIGN] for _ in range(_DESIGNS)]
    drawn = [rng.permutation(size)[: problem.n] for _ in range(_RANDOM_DESIGNS)]
    chance = np.array([loss_of(problem, chosen) for chosen in drawn])

    def beaten(way: str | None) -> float:
        losses = np.array([loss_of(problem, _follow(problem, way, pool)) for pool in pools])
        return float(np.mean(chance < losses[:, None]) + np.mean(chance == losses[:, None]) / 2)

    share = beaten(rule)
    expect(
        share <= _MOST_BEATEN or share <= beaten(None) + _MOST_BEHIND_GREEDY,
        f"{rule} must be largest where a point helps most, but {share:.0%} of random designs beat "
        "those that follow it",
    )


def _follow(problem: Problem, rule: str | None, pool: Indices) -> list[int]:
    """The pool's first candidate, then the rule's picks. With no rule, those of the value."""
    tracker = Tracker(problem) if rule is None else problem.criterion.tracker(problem)
    allowed = np.isin(np.arange(problem.blocks.size), pool)
    chosen = [int(pool[0])]
    while len(chosen) < problem.n:
        tracker.add(chosen[-1])
        allowed[chosen[-1]] = False
        numbers = _ask(tracker, rule or "gains", allowed)
        open_ones = pool[allowed[pool]]  # in the pool's order, so that ties fall at random
        chosen.append(int(open_ones[numbers[open_ones].argmax()]))
    return chosen

"""The greedy loop: add the best next point, n times."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from pointsmith import Points, Problem, Scorer, Selection, Vector, kit
from pointsmith_plugins.search.starts.structured import packed

#: What the next point maximises, given those chosen, among the allowed candidates.
Rule = Callable[[Scorer, kit.Indices, kit.Mask], Vector]

# A rule that weights a point by picking it again might otherwise never reach n distinct ones.
_REPEATS_PER_POINT = 4


def greedy(problem: Problem) -> Selection:
    """By sweeps where the criterion has them and no constraint ties the points together.

    Otherwise each of the n steps asks the criterion's scorer about every allowed candidate.
    """
    is_free = not (problem.constraints.given or problem.constraints.replicates)
    if has_sweeps(problem) and is_free:
        return _by_sweeps(problem)
    return extend(problem, [])


def has_sweeps(problem: Problem) -> bool:
    """Sweeps score the candidates themselves, by their coordinates. No target or table enters."""
    is_plain = not problem.targets.given and problem.distances is None
    return "sweeps" in problem.criterion.capabilities() and is_plain


def _by_sweeps(problem: Problem) -> Selection:
    """Each of the criterion's sweeps takes over where the one before ran out."""
    found = kit.Rows(np.zeros(0, np.intp), problem.existing[:0])

    def taken() -> Points:
        return problem.with_existing(found.points)

    with problem.meter.bar("greedy", problem.n) as show:

        def emit(rows: kit.Rows) -> None:
            nonlocal found
            found = kit.Rows.join([found, kit.Rows(rows.indices, rows.points)])
            problem.offer(Selection(found.points, found.indices))
            show(len(found))
            if len(found) < problem.n:
                problem.meter.check()

        for sweep in problem.criterion.sweeps(problem, taken):
            largest_left = sweep.run(problem.blocks, problem.n - len(found), emit)
            if len(found) == problem.n:
                value = _value_from(problem, sweep, largest_left)
                return Selection(found.points, found.indices, value)
    return exhausted(problem, found.indices.tolist(), problem.criterion.exhaustion)


def _value_from(problem: Problem, sweep: kit.Sweep, largest_left: float) -> float | None:
    """The criterion, which comes free if the sweep saw the whole domain."""
    saw_all = problem.domain.finite and problem.blocks.size == problem.domain_blocks.size
    if sweep.value is None or not saw_all:
        return None
    return sweep.value(largest_left)


def exhausted(problem: Problem, chosen: list[int], cause: str | None) -> Selection:
    """Complete a set that the criterion can no longer guide, and warn of the `cause`."""
    result = packed(problem, chosen)
    problem.record.exhausted = True
    if cause is None:
        cause = "the criterion told no candidates apart"
    problem.note(f"{cause} after {len(chosen)} points, and the rest are spread evenly", warn=True)
    return result


def _gains(scorer: Scorer, chosen: kit.Indices, allowed: kit.Mask) -> Vector:
    return scorer.gains(chosen, allowed)


def _for_the_price(rule: Rule, prices: Vector, *arguments: Any) -> Vector:
    return rule(*arguments) / prices


def extend(problem: Problem, start: Sequence[int], rule: Rule = _gains) -> Selection:
    """`start`, then greedy points within the constraints.

    Under a budget a few costly points may beat many cheap ones, so three rules compete: as many as
    it can buy, the largest gain first, and the largest gain for its cost first.
    """
    constraints, criterion = problem.constraints, problem.criterion
    fullest = _as_many_as_possible(problem, start, rule)
    prices = constraints.prices
    if prices is None or not criterion.monotone:
        return fullest
    rivals = [fullest]
    for other in (rule, partial(_for_the_price, rule, prices)):
        chosen, _ = _fill(problem, start, constraints.fewest, other)
        if chosen and constraints.met_by(chosen):
            rivals.append(problem.selection(chosen))
    return min(rivals, key=lambda s: criterion.loss(problem, problem.with_existing(s.points)))


def _as_many_as_possible(problem: Problem, start: Sequence[int], rule: Rule) -> Selection:
    chosen, gave_out = _fill(problem, start, problem.n, rule)
    if len(chosen) == problem.n:
        return problem.selection(chosen)
    if gave_out:
        return exhausted(problem, chosen, problem.criterion.exhaustion)
    completed = packed(problem, chosen)
    if not np.array_equal(completed.points[: len(chosen)], problem.candidates[chosen]):
        problem.note("greedy met a dead end, so the points were packed to meet the constraints")
    return completed


def _fill(
    problem: Problem, start: Sequence[int], target: int, rule: Rule
) -> tuple[list[int], bool]:
    """Up to n candidates, leaving the means for `target`; and whether the rule gave out."""
    criterion = problem.criterion
    scorer, taken = problem.scorer(), np.array(start, np.intp)
    ledger = problem.ledger(target)
    for index in start:
        ledger.add(index)
    # A repeat only weights the scorer. With replicates it is a point, which the ledger must allow.
    may_repeat = scorer.repeats and not problem.constraints.replicates
    repeats_left = _REPEATS_PER_POINT * problem.n if may_repeat else 0
    # The default scorer knows no gain wherever the value is undefined, which need not last.
    can_give_out = criterion.exhaustion is not None and "tracker" in criterion.capabilities()
    # After a time limit an offer is completed to n points, so it must leave the means for them.
    may_offer = target == problem.n or not problem.constraints.allow_fewer
    with problem.meter.bar("greedy", problem.n) as show:
        while len(ledger.chosen) < problem.n:
            allowed = ledger.allowed()
            if not allowed.any():
                break
            problem.meter.check()
            if repeats_left:
                allowed[ledger.chosen] = True
            gains = np.where(allowed, rule(scorer, taken, allowed), -np.inf)
            index = int(gains.argmax())
            if gains[index] == -np.inf:
                if can_give_out:
                    return ledger.chosen, True
                # A criterion may be undefined on the first few points.
                away = kit.nearest_squared(scorer.problem.candidates, scorer.points(taken))
                index = int(np.where(ledger.allowed(), away, -1.0).argmax())
            taken = np.append(taken, index)
            if index in ledger.chosen and not problem.constraints.replicates:
                repeats_left -= 1
                continue
            ledger.add(index)
            if may_offer:
                problem.offer(problem.selection(ledger.chosen))
            show(len(ledger.chosen))
    return ledger.chosen, False

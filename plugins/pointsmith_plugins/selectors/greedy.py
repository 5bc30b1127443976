"""One point at a time."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from pointsmith import Points, Problem, Selection, Selector, Tracker, Vector, kit

ALL_CONSTRAINTS = frozenset({"min_distance", "budget", "quotas"})
#: What the next point maximises among the allowed candidates.
Rule = Callable[[Tracker, kit.Mask], Vector]


@dataclass(frozen=True)
class Greedy(Selector):
    """Adds the best next point each time, so that any first few points are a good design too.

    With `power` or `fekete` it is P-greedy; with `minimax` or `maximin`, farthest-point sampling.
    """

    honours = ALL_CONSTRAINTS

    def select(self, problem: Problem) -> Selection:
        return greedy(problem)


def greedy(problem: Problem) -> Selection:
    """By sweeps where the criterion has them and no constraint ties the points together."""
    if "sweeps" in problem.criterion.capabilities() and not problem.constraints.given:
        return _by_sweeps(problem)
    return extend(problem, [])


def _by_sweeps(problem: Problem) -> Selection:
    found = [kit.Rows(np.zeros(0, np.intp), problem.existing[:0])]
    value = None

    def taken() -> Points:
        return problem.with_existing(found[0].points)

    with problem.meter.bar("greedy", problem.n) as show:

        def emit(rows: kit.Rows) -> None:
            found[0] = kit.Rows.join([found[0], kit.Rows(rows.indices, rows.points)])
            problem.offer(Selection(found[0].points, found[0].indices))
            show(len(found[0]))
            if len(found[0]) < problem.n:
                problem.meter.check()

        for sweep in problem.criterion.sweeps(problem, taken):
            left = sweep.run(problem.blocks, problem.n - len(found[0]), emit)
            if len(found[0]) == problem.n:
                whole = problem.domain.finite and problem.blocks.size == problem.domain_blocks.size
                value = sweep.value(left) if sweep.value and whole else None
                return Selection(found[0].points, found[0].indices, value)
    return exhausted(problem, found[0].indices.tolist())


def exhausted(problem: Problem, chosen: list[int]) -> Selection:
    """Complete a set that the criterion can no longer guide."""
    result = kit.spread(problem, chosen)
    cause = (
        "the kernel's numerical rank ran out"
        if problem.kernel
        else "the criterion told no candidates apart"
    )
    problem.note(
        f"{cause} after {len(chosen)} points, and the rest are spread evenly",
        True,
    )
    return result


def _gains(tracker: Tracker, allowed: kit.Mask) -> Vector:
    return tracker.gains(allowed)


def extend(problem: Problem, start: Sequence[int], rule: Rule = _gains) -> Selection:
    """`start`, then greedy points within the constraints.

    Under a budget a few dear points may beat many cheap ones, so three rules compete: as many as
    it can buy, the largest gain first, and the largest gain for its cost first.
    """
    rules = problem.constraints
    chosen, lost = _fill(problem, start, problem.n, rule)
    if len(chosen) == problem.n:
        found = [problem.selection(chosen)]
    elif lost:
        found = [exhausted(problem, chosen)]
    else:
        found = [kit.spread(problem, chosen)]
        if not np.array_equal(found[0].points[: len(chosen)], problem.candidates[chosen]):
            problem.note("greedy met a dead end, so the points were packed to meet the constraints")
    if rules.costs is not None and problem.criterion.monotone:
        needed = int(rules.quotas.least.sum()) if rules.quotas else 1
        prices = rules.costs + 1e-9 * rules.budget + 1e-300
        for other in (rule, lambda tracker, allowed: rule(tracker, allowed) / prices):
            chosen = _fill(problem, start, needed, other)[0]
            if chosen and problem.constraints.met_by(chosen):
                found.append(problem.selection(chosen))
        found.sort(key=lambda s: problem.criterion.loss(problem, problem.with_existing(s.points)))
    return found[0]


def _fill(
    problem: Problem, start: Sequence[int], target: int, rule: Rule
) -> tuple[list[int], bool]:
    """Up to n candidates, leaving the means for `target`; and whether the rule gave out."""
    tracker, ledger = problem.criterion.tracker(problem), problem.ledger(target)
    for index in start:
        tracker.add(index)
        ledger.add(index)
    repeats = 4 * problem.n * tracker.repeats
    with problem.meter.bar("greedy", problem.n) as show:
        while len(ledger.chosen) < problem.n and (allowed := ledger.allowed()).any():
            problem.meter.check()
            if repeats:
                allowed[ledger.chosen] = True
            gains = np.where(allowed, rule(tracker, allowed), -np.inf)
            index = int(gains.argmax())
            if gains[index] == -np.inf:
                if problem.kernel is not None and "tracker" in problem.criterion.capabilities():
                    return ledger.chosen, True
                # A criterion may be undefined on the first few points.
                away = kit.nearest_squared(problem.candidates, tracker.points)
                index = int(np.where(ledger.allowed(), away, -1.0).argmax())
            tracker.add(index)
            if index in ledger.chosen:
                repeats -= 1
                continue
            ledger.add(index)
            if problem.constraints.costs is None or target == problem.n:
                problem.offer(problem.selection(ledger.chosen))
            show(len(ledger.chosen))
    return ledger.chosen, False

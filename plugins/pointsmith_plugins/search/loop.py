"""The one loop of `auto`: independent chains, in which operators take turns.

The next turn goes to the operator that has had the least work for its weight, and recent gains for
counted work raise that weight. A chain is thus a fixed sequence that depends on the seed and on its
number alone. The effort only says how many chains run and how far, so more of it never gives a
worse design, and the number of cores changes nothing.
"""

import math
import os
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial

from pointsmith import Problem, Selection
from pointsmith_plugins.search import pacing
from pointsmith_plugins.search.chain import Chain, Operator, Spent, is_proved
from pointsmith_plugins.search.operators import (
    annealing,
    combinatorial,
    descending,
    grouped,
    latin,
    opening,
)
from pointsmith_plugins.search.starts.designs import loss_of

#: Of two that are equally due, the earlier goes first.
OPERATORS: tuple[type[Operator], ...] = (
    opening.Opening,
    descending.Resume,
    descending.Finish,
    descending.BetweenSites,
    descending.FromPattern,
    descending.FromScratch,
    descending.Mirrored,
    descending.Relocate,
    descending.Reheat,
    descending.FromOwnSearch,
    combinatorial.OwnSearch,
    combinatorial.Refill,
    latin.Lattices,
    latin.Swaps,
    annealing.OnCandidates,
    annealing.OnTargets,
    annealing.OnFactors,
    grouped.Regroup,
    grouped.PolishGroups,
    grouped.RegroupByValue,
)
# The operator that is paying best gets this much more than its weight.
_REWARD = 1.5


@dataclass(eq=False)
class _Account:
    """What an operator has spent, and what it has gained of late."""

    operator: Operator
    work: float = 0.0
    gain: float = 0.0
    weight: float = 0.0


def _take_turns(chain: Chain, operators: list[type[Operator]]) -> None:
    problem, meter = chain.problem, chain.problem.meter
    # All begin with the same work, so that the weights also decide the first turns.
    accounts = [_Account(kind(chain), pacing.ROUND_ENDS[0] * chain.usual) for kind in operators]
    while ready := [account for account in accounts if account.operator.is_ready()]:
        rates = [account.gain / max(account.work, 1) for account in ready]
        for account, rate in zip(ready, rates, strict=True):
            account.weight = account.operator.weight * (1 + _REWARD * rate / (max(rates) or 1))
        began, before, left = meter.used, chain.best, chain.round_end - meter.used
        due = min(ready, key=lambda a: (a.work + a.operator.fills_round * left) / a.weight)
        if not due.operator.fills_round:
            left *= due.weight / sum(account.weight for account in ready)
        elif began + left > max(chain.limit, pacing.ROUND_ENDS[0] * chain.usual) + 1:
            return
        due.operator.turn(began + left)
        meter.spend(1)  # so that even a turn that counts nothing moves the loop on
        due.work += meter.used - began
        for account in accounts:  # gains come ever more slowly, so early ones must fade fast
            account.gain *= (began / meter.used) ** 2
        due.gain += _gain(loss_of(problem, before), loss_of(problem, chain.best))
        chain.pause()


def _gain(old: float, new: float) -> float:
    """As a share of the loss."""
    if new >= old:
        return 0.0
    return (old - new) / max(abs(old), abs(new)) if math.isfinite(old - new) else 1.0


@dataclass(frozen=True)
class _Caller:
    """What a chain tells the caller as it goes, if it runs in the caller's process."""

    process: int | None = None
    bar: Callable[[float], object] | None = None
    #: Each chain's best design, for when Ctrl-C keeps its result from arriving.
    bests: list[Selection] = field(default_factory=list)

    def __reduce__(self) -> tuple[type["_Caller"], tuple[()]]:
        return _Caller, ()

    def show(self, number: int, done: float) -> None:
        """Chains run side by side, and this one stands for those that cannot report."""
        if self.bar and self.process == os.getpid():
            self.bar(number - number % pacing.LEAST_CHAINS + pacing.LEAST_CHAINS * done)


def search(problem: Problem, starts: list[Selection]) -> list[list[Selection]]:
    """The ever better designs of each chain. The best of all is left on offer, with any bound."""
    if is_proved(problem, starts[0]):
        return []
    has_groups = problem.constraints.groups is not None
    operators = [
        own for own in OPERATORS if own.keeps_groups == has_groups and own.applies(problem)
    ]
    before, count = problem.meter.used, pacing.chains(problem.effort)
    for operator in operators:
        operator.prepare(problem, starts[0])
    problem.meter.used = before
    # Preparing takes a step, which may already have improved on the starts.
    found = [[problem.record.best]] if problem.record.best else []
    with problem.meter.bar("search", count) as bar:
        caller = _Caller(os.getpid(), bar)
        run = partial(_chain, problem, operators, starts, caller)
        try:
            for leaders, bound in problem.map(run, range(count)):
                found.append(leaders)
                _record(problem, leaders, bound)
        except KeyboardInterrupt:
            _record(problem, caller.bests, None)
            raise
    return found


def _record(problem: Problem, designs: list[Selection], bound: float | None) -> None:
    for design in designs:
        problem.offer(design)
    if bounds := [known for known in (problem.record.bound, bound) if known is not None]:
        problem.record.bound = min(bounds) if problem.criterion.maximize else max(bounds)


def _chain(
    problem: Problem,
    operators: list[type[Operator]],
    starts: list[Selection],
    caller: _Caller,
    number: int,
) -> tuple[list[Selection], float | None]:
    bound, problem = problem.record.bound, problem.branch()
    problem.record.bound = bound
    chain = Chain(problem, starts, number, partial(caller.show, number))
    try:
        with suppress(Spent):
            chain.pause()
            _take_turns(chain, operators)
    except KeyboardInterrupt as stop:
        best = problem.record.best  # a turn that was cut short may have left a better one
        if best is not None and best.value is not None:
            chain.leaders.append(best)
        if type(stop) is KeyboardInterrupt:  # Ctrl-C itself, as the meter raises a subclass
            raise
    finally:
        caller.bests.extend(chain.leaders[-1:])
    return chain.leaders, problem.record.bound

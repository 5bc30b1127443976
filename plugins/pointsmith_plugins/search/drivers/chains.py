"""Independent chains of tries, each within a counted amount of work.

A chain is a fixed sequence that depends on the seed and on its number alone. The effort only says
how many chains run and how far, so more of it never gives a worse design, and the number of cores
changes nothing.
"""

import math
import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from pointsmith import Problem, Selection
from pointsmith_plugins.search import policy
from pointsmith_plugins.search.starts.designs import loss_of, scored

#: From a problem, its starts, a generator and the chain's number, to the design of each try.
#: None stands for a try that was dropped, or for a pause in a long one.
Method = Callable[[Problem, list[Selection], np.random.Generator, int], Iterator[Selection | None]]


@dataclass(frozen=True)
class _Caller:
    """What a chain tells the caller as it goes, if it runs in the caller's process."""

    process: int | None = None
    show: Callable[[float], object] | None = None
    #: Each chain's best design, for when Ctrl-C keeps its result from arriving.
    bests: list[Selection] = field(default_factory=list)

    def __reduce__(self) -> tuple[type["_Caller"], tuple[()]]:
        return _Caller, ()


def run_chains(
    problem: Problem, method: Method, starts: list[Selection], usual: float
) -> list[list[Selection]]:
    """The ever better designs of each chain, whose work at effort 1 is `usual`.

    The best of all is left on offer.
    """
    count = policy.chains(problem.effort)
    found: list[list[Selection]] = []
    with problem.meter.bar("search", count) as show:
        caller = _Caller(os.getpid(), show)
        run = partial(_chain, problem, method, starts, usual, caller)
        try:
            for leaders in problem.map(run, range(count)):
                found.append(leaders)
                if leaders:
                    problem.offer(leaders[-1])
        except KeyboardInterrupt:
            for best in caller.bests:
                problem.offer(best)
            raise
    return found


def _chain(
    problem: Problem,
    method: Method,
    starts: list[Selection],
    usual: float,
    caller: _Caller,
    number: int,
) -> list[Selection]:
    """Draw tries until the work is spent, or until they keep ending at the best value."""
    problem = problem.branch()
    work = usual * policy.length(problem.effort)
    leaders: list[Selection] = []
    least, repeats = math.inf, 0
    try:
        problem.meter.check()
        for found in method(problem, starts, np.random.default_rng([problem.seed, number]), number):
            if found is not None:
                found = scored(problem, found)
                loss = loss_of(problem, found)
                is_same = math.isclose(loss, least, rel_tol=policy.SAME_VALUE)
                if is_same or loss < least:
                    repeats = repeats + 1 if is_same else 1
                if loss < least:
                    least = loss
                    leaders.append(found)
            if caller.show and caller.process == os.getpid():
                # Chains run side by side, and this one stands for those that cannot report.
                earlier = number - number % policy.LEAST_CHAINS
                caller.show(earlier + policy.LEAST_CHAINS * min(problem.meter.used / work, 1))
            if problem.meter.used >= work or repeats >= policy.REPEATS * max(problem.effort, 1):
                break
            problem.meter.check()
    except KeyboardInterrupt as stop:
        best = problem.record.best  # a try that was cut short may have left a better one
        if best is not None and best.value is not None:
            leaders.append(best)
        if type(stop) is KeyboardInterrupt:  # Ctrl-C itself, as the meter raises a subclass
            raise
    finally:
        caller.bests.extend(leaders[-1:])
    return leaders

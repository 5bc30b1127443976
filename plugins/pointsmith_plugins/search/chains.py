"""Independent chains of tries, each within a counted amount of work.

A chain is a fixed sequence that depends on the seed and on its number alone. The effort only says
how many chains run and how far, so more of it never gives a worse design, and the number of cores
changes nothing.
"""

import math
import os
import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from pointsmith import Problem, Selection
from pointsmith_plugins.search import policy
from pointsmith_plugins.search.starts import loss_of, scored

#: From a problem, its starts, a generator and the chain's number, to the design of each try.
#: None stands for a try that was dropped, or for a pause in a long one.
Method = Callable[[Problem, list[Selection], np.random.Generator, int], Iterator[Selection | None]]


@dataclass(frozen=True)
class _Caller:
    """The progress bar and the record, which a chain reaches only from the caller's own thread."""

    problem: Problem | None = None
    show: Callable[[float], object] | None = None
    thread: tuple[int, int] | None = None

    def __reduce__(self) -> tuple[type["_Caller"], tuple[()]]:
        return _Caller, ()

    @property
    def is_here(self) -> bool:
        return self.thread == (os.getpid(), threading.get_ident())


def run_chains(
    problem: Problem, method: Method, starts: list[Selection], usual: float
) -> list[list[Selection]]:
    """The ever better designs of each chain, whose work at effort 1 is `usual`.

    The best of all is left on offer.
    """
    count = policy.chains(problem.effort)
    with problem.meter.bar("search", 1.0) as show:
        caller = _Caller(problem, show, (os.getpid(), threading.get_ident()))
        run = partial(_chain, problem, method, starts, usual, caller)
        found = list(problem.map(run, range(count)))
    for leaders in found:
        if leaders:
            problem.offer(leaders[-1])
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
            if caller.is_here and caller.show:
                chains = policy.chains(problem.effort)
                caller.show((number + policy.LEAST_CHAINS * problem.meter.used / work) / chains)
            if problem.meter.used >= work or repeats >= policy.REPEATS * max(problem.effort, 1):
                break
            problem.meter.check()
    except KeyboardInterrupt:
        best = problem.record.best  # a try that was cut short may have left a better one
        if best is not None and best.value is not None:
            leaders.append(best)
        if caller.is_here and caller.problem and problem.meter.seconds_left() != 0:
            if leaders:  # it was Ctrl-C, for which the other chains are not awaited
                caller.problem.offer(leaders[-1])
            raise
    return leaders

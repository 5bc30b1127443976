"""Counting the work of criteria and scorers whose authors do not.

Searches run until the meter shows their budget spent, so a call that is never counted would make
them run longer. Each such call is charged an estimate from the sizes involved, in the meter's
nominal microseconds. The estimates are those of plain NumPy code on a few hundred nodes.
"""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterator, Mapping
from functools import wraps
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from pointsmith._problem.problem import Problem
    from pointsmith._types import Indices, Loss, Mask, Matrix, Points

#: A value costs a few NumPy calls, and is taken to look at every pair of points.
_VALUE_CALL = 130
_PAIRS_PER_WORK = 10
#: A gradient, a smooth loss or a set of pieces costs as much as this many values.
_VALUES_PER_GRADIENT = 2
#: A tracker's method starts from the points so far, as a value does.
_TRACKER_CALL = 130
#: A candidate's score is taken to look at a few hundred nodes, and at each point.
SCORE = 4
_POINTS_PER_WORK = 20
#: Adding or removing a point is taken to update one number for each candidate.
_UPDATES_PER_WORK = 50

#: Makes a call and returns its result. It takes the problem, the call, and the call's arguments.
Counter = Callable[..., Any]


def count_calls(
    plugin: type, interface: type, counters: Mapping[str, Counter], holds_problem: bool = False
) -> None:
    """Make the methods that `plugin` overrides go through their counters.

    The problem is each method's first argument or, with `holds_problem`, the instance's attribute.
    """
    for name, counter in counters.items():
        method = inspect.getattr_static(plugin, name)
        is_default = method is vars(interface)[name]
        if inspect.isfunction(method) and not is_default and not hasattr(method, "_counted"):
            setattr(plugin, name, _counted(name, method, counter, holds_problem))


def _counted(
    name: str, method: Callable[..., Any], counter: Counter, holds_problem: bool
) -> Callable[..., Any]:
    @wraps(method)
    def counted(self: Any, *given: Any, **named: Any) -> Any:
        arguments = given
        if named:
            arguments = inspect.signature(method).bind(self, *given, **named).args[1:]
        if holds_problem:
            arguments = (getattr(self, "problem", None), *arguments)
        # An author's own test may pass no real problem, and a call through `super` is part of
        # one that is being counted already.
        criterion = getattr(arguments[0], "criterion", None) if arguments else None
        is_inner = getattr(type(self), name) is not counted
        if is_inner or getattr(criterion, "counts_work", True):
            return method(self, *given, **named)
        return counter(arguments[0], lambda: method(self, *given, **named), *arguments[1:])

    vars(counted)["_counted"] = True
    return counted


def _estimating(estimate: Callable[..., float]) -> Counter:
    """The counter that charges `estimate(problem, *arguments)` for a call that charged nothing."""

    def counter(problem: Problem, call: Callable[[], Any], *arguments: Any) -> Any:
        before = problem.meter.used
        try:
            return call()
        finally:
            if problem.meter.used == before:
                problem.meter.spend(estimate(problem, *arguments))

    return counter


def _value_work(problem: Problem, points: Points, *_: object) -> float:
    return _VALUE_CALL + len(points) ** 2 / _PAIRS_PER_WORK


def _gradient_work(problem: Problem, points: Points, *_: object) -> float:
    return _VALUES_PER_GRADIENT * _value_work(problem, points)


def _work_to_score(problem: Problem, count: int) -> float:
    return _TRACKER_CALL + count * (SCORE + problem.total / _POINTS_PER_WORK)


def _scores_work(problem: Problem, indices: Indices, *_: object) -> float:
    return _work_to_score(problem, len(indices))


def _gains_work(problem: Problem, allowed: Mask, *_: object) -> float:
    return _work_to_score(problem, int(np.count_nonzero(allowed)))


def _new_tracker_work(problem: Problem, *_: object) -> float:
    """As if it prepared a score for every candidate."""
    return _work_to_score(problem, problem.blocks.size)


def _state_work(problem: Problem, chosen: Indices, *_: object) -> float:
    """As if it updated a number for each candidate with each point."""
    return _TRACKER_CALL + len(chosen) * problem.blocks.size / _UPDATES_PER_WORK


def _update_work(problem: Problem, *_: object) -> float:
    return _TRACKER_CALL + problem.blocks.size / _UPDATES_PER_WORK


_count_gradient = _estimating(_gradient_work)


def _count_smooth(problem: Problem, call: Callable[[], Loss], *_: object) -> Loss:
    """The work lies in the calls of the loss that `smooth` returns."""
    loss = call()

    def counted(points: Points) -> tuple[float, Matrix]:
        found: tuple[float, Matrix] = _count_gradient(problem, lambda: loss(points), points)
        return found

    return counted


def _count_search(
    problem: Problem, call: Callable[[], Iterator[Indices]], start: Indices, work: float, *_: object
) -> Iterator[Indices]:
    """A search that counts nothing is taken to use the work that it was offered."""
    meter = problem.meter
    began, of_caller = meter.used, 0
    for found in call():
        paused = meter.used
        yield found
        of_caller += meter.used - paused
    if meter.used - began == of_caller:
        meter.spend(work)


#: The methods that searches call again and again. The others are called once for a problem.
OF_CRITERIA: Mapping[str, Counter] = {
    "value": _estimating(_value_work),
    "tracker": _estimating(_new_tracker_work),
    "gradient": _count_gradient,
    "smooth": _count_smooth,
    "pieces": _count_gradient,
    "search": _count_search,
}
OF_SCORERS: Mapping[str, Counter] = {
    "state": _estimating(_state_work),
    "additions": _estimating(lambda problem, chosen, options: _scores_work(problem, options)),
    "gains": _estimating(lambda problem, chosen, allowed: _gains_work(problem, allowed)),
    "slopes": _estimating(lambda problem, chosen, allowed: _gains_work(problem, allowed)),
}
OF_TRACKERS: Mapping[str, Counter] = {
    "add": _estimating(_update_work),
    "remove": _estimating(_update_work),
    "scores": _estimating(_scores_work),
    "gains": _estimating(_gains_work),
    "slopes": _estimating(_gains_work),
}

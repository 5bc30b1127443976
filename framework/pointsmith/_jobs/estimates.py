"""The error of a value that was taken at sampled nodes."""

import math
from collections.abc import Callable

import numpy as np

from pointsmith._errors import PluginError, PointsmithError
from pointsmith._meter import TimeUp
from pointsmith._problem.problem import Problem
from pointsmith._request.scenario import Scenario
from pointsmith._types import Points

#: Each fresh set of nodes costs one more value. With four, the true error is seldom twice ours.
_REPEATS = 4
#: Far from the seeds of the meshes that searches use.
_FIRST_SEED = 1000
#: An error above this share of the value gets a warning.
_LARGE_ERROR = 0.1
#: After a search under a time limit, this may take so many seconds and this share of the limit.
_SECONDS, _SHARE = 0.5, 0.1


def error_of(
    problem: Problem,
    scenario: Scenario,
    value: float,
    score: Callable[[Problem], float],
    limit: float | None = None,
) -> dict[str, float]:
    """The details of an estimate, and none for a value that is exact.

    `score` takes the value again on nodes that are drawn afresh. `held_out_value` is the mean of
    those values, and `error` their root mean square distance from `value`. It thus counts both the
    sampling error and what the search gained by fitting its own nodes.
    """
    if problem.record.estimate is None or not math.isfinite(value):
        return {}
    if problem.record.error is not None:
        if problem.record.error > _LARGE_ERROR * abs(value):
            problem.note(
                f"the value is only a rough estimate: its error is {problem.record.error:.2g}", True
            )
        return {"error": problem.record.error}
    problem.meter.allow(None if limit is None else _SECONDS + _SHARE * limit)
    values = []
    try:
        for seed in range(_FIRST_SEED, _FIRST_SEED + _REPEATS):
            problem.meter.check()
            values.append(score(problem.aside(given_targets=problem.targets.afresh(seed))))
    except TimeUp:
        if len(values) < 2:
            problem.note("there was no time to measure the value's error")
            return {}
    except KeyboardInterrupt:
        problem.record.interrupted = True
        return {}
    except PluginError:
        raise
    except PointsmithError as error:
        problem.note(f"the value's error is unknown: {str(error).rstrip('.')}")
        return {}
    finally:
        problem.meter.allow(None)
    error_size = float(np.sqrt(np.mean(np.square(np.subtract(values, value)))))
    if not math.isfinite(error_size):
        problem.note("the value is not finite on other nodes, so its error is unknown", warn=True)
        return {}
    if len(set(values)) == 1:  # the criterion does not look at the nodes
        if problem.targets.distribution is not None and not problem.criterion.kinked:
            problem.record.notes.pop(problem.record.estimate, None)
            problem.record.estimate = None
        return {}
    held_out = float(np.mean(values))
    if error_size > _LARGE_ERROR * abs(value):
        problem.note(
            f"the value is only a rough estimate: on other nodes it is about {held_out:.3g}, and "
            f"its error is {error_size:.2g}",
            warn=not problem.criterion.kinked,  # the largest of some draws is always rough
        )
    return {"error": error_size, "held_out_value": held_out}


def error_at(
    problem: Problem, scenario: Scenario, value: float, new: Points, limit: float | None = None
) -> dict[str, float]:
    """`error_of` the value of these new points."""
    points = problem.with_existing(new)
    return error_of(problem, scenario, value, lambda own: own.criterion.value(own, points), limit)


def has_bound(problem: Problem, scenario: Scenario) -> bool:
    """Not for a mean over draws, where a bound on them proves nothing of their distribution.

    The maximum over a distribution is at least that over any draws, so its bound holds.
    """
    is_drawn = scenario.aim is not None and scenario.aim.law is not None
    return not is_drawn or problem.record.estimate is None or problem.criterion.kinked


def note_bound(problem: Problem) -> None:
    """Say what the bound on an estimated mean is a bound on."""
    if problem.record.estimate is not None and not problem.criterion.kinked:
        problem.note("the bound is on the value at these nodes")

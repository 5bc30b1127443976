"""What the checks share."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from pointsmith._interfaces.domain import Domain
from pointsmith._meter import Meter
from pointsmith._numerics.sampling import sample_rows
from pointsmith._problem.problem import Problem
from pointsmith._request.build import build_problem
from pointsmith._request.keywords import request as keywords
from pointsmith._request.scenario import read_criterion, read_scenario
from pointsmith._types import Array, Points

T = TypeVar("T")
Request = dict[str, Any]
SQUARE = "box(bounds=[[0, 1], [0, 1]])"
PLANAR = keywords.Request(geographic=False)
#: The candidates of a continuous domain. Checks recompute the value for each, so there are few.
_MESH = 128
#: An even sample is too regular to test on, so points are drawn from one of this size.
_POOL = 1000


class NothingToTry(Exception):
    """The plugin lacks what the check is about, or the request does not bring it into play."""


def need(condition: object, reason: str) -> None:
    """Skip the check, for this reason, unless the condition holds."""
    if not condition:
        raise NothingToTry(reason)


def given(found: T | None, reason: str) -> T:
    """What a hook returned. If that is None, skip the check for this reason."""
    if found is None:
        raise NothingToTry(reason)
    return found


def expect(condition: object, message: str) -> None:
    """An assertion that `python -O` keeps."""
    if not condition:
        raise AssertionError(message)


def expect_close(found: Any, wanted: Any, tolerance: float, message: str) -> None:
    """Equal shapes, and equal values relative to the largest."""
    expect(
        np.shape(found) == np.shape(wanted),
        f"{message}: shape {np.shape(found)} for {np.shape(wanted)}",
    )
    error = np.max(np.abs(np.subtract(found, wanted)), initial=0.0)
    expect(
        error <= tolerance * np.max(np.abs(wanted), initial=np.finfo(float).tiny),
        f"{message}: off by {error:.3g}",
    )


def differences(function: Callable[[Array], Any], at: Array, step: float) -> Array:
    """Central differences of a number, by each entry of `at`."""
    shifts = step * np.eye(at.size).reshape(-1, *at.shape)
    return np.reshape([function(at + s) - function(at - s) for s in shifts], at.shape) / (2 * step)


def scattered(domain: Domain, count: int) -> Points:
    """Points of the domain in no special position."""
    pool = domain.sample(_POOL)
    return pool[sample_rows(len(pool), count, seed=5)]


def problem_of(n: int, request: Request) -> Problem:
    """A problem with few candidates."""
    full = keywords.Request.of(request).over(keywords.BUILT_IN)
    scenario = read_scenario(full)
    return build_problem(
        n, scenario, read_criterion(full.criterion, scenario), Meter(), full, _MESH
    )

"""The bound that a design is given."""

import math

from pointsmith._errors import PluginError, PointsmithError
from pointsmith._meter import TimeUp
from pointsmith._problem.bound import Bound
from pointsmith._problem.precision import TOO_FEW_DIGITS
from pointsmith._problem.problem import Problem

#: After a search under a time limit, the bound may take this many seconds and this share of it.
_BOUND_SECONDS, _BOUND_SHARE = 0.5, 0.1
#: A bound this near to the value, relative to it, differs by rounding alone.
_ROUNDING = 1e-9
#: A selector's bound this near to the value leaves the criterion nothing to add.
_CLOSED = 1e-6


def bound_of(problem: Problem, value: float, limit: float | None, stopped: bool) -> float | None:
    """The better of the criterion's bound and the selector's, unless the value refutes it."""
    if TOO_FEW_DIGITS in problem.record.notes:
        return None
    sign, proved = -1 if problem.criterion.maximize else 1, problem.record.bound
    is_closed = proved is not None and math.isclose(proved, value, rel_tol=_CLOSED)
    found = [proved, None if is_closed else _of_criterion(problem, limit, stopped)]
    bounds = [bound for bound in found if bound is not None and math.isfinite(bound)]
    if not bounds:
        return None
    bound = max(bounds, key=lambda own: sign * own)
    if sign * bound <= sign * value:
        return bound
    if abs(value - bound) <= _ROUNDING * abs(value):
        return Bound(value, bound.argument) if isinstance(bound, Bound) else value
    problem.note(
        f"the bound {bound:.8g} is withdrawn, because these points do better: the criterion has "
        "a fault, or precision ran out",
        warn=True,
    )
    return None


def _of_criterion(problem: Problem, limit: float | None, stopped: bool) -> float | None:
    """The criterion's bound, if it comes in time. The points are not lost if it fails."""
    criterion = problem.criterion
    if problem.constraints.allow_fewer and not criterion.monotone:
        return None  # a bound on n points says nothing about fewer
    if stopped or limit is not None:
        problem.meter.allow(_BOUND_SECONDS + _BOUND_SHARE * (limit or 0))
    try:
        return criterion.bound(problem, problem.n)
    except TimeUp:
        problem.note("there was no time for a bound")
    except KeyboardInterrupt:
        problem.record.interrupted = True
    except PluginError:
        raise
    except PointsmithError as error:
        problem.note(f"no bound: {str(error).rstrip('.')}")
    finally:
        problem.meter.allow(None)
    return None

"""Linear and integer programs in a form that belongs to no backend."""

import io
import math
import sys
from dataclasses import dataclass, field, replace
from typing import Literal, Protocol

import numpy as np
from scipy import sparse

from pointsmith._errors import SolverError
from pointsmith._interfaces.plugin import Plugin
from pointsmith._meter import Meter
from pointsmith._process import printing_to
from pointsmith._registry.create import name_of
from pointsmith._relaxation.usage import blaming
from pointsmith._types import Mask, Vector

#: Engines keep a row, and a whole number, to 1e-5 or better. An answer past this is wrong.
_MOST_BREACH = 1e-4


@dataclass(frozen=True)
class IntegerResult:
    """A backend's answer to an `IntegerProgram`.

    Examples
    --------
    A backend's `solve_integers` returns one, such as this when its time has run out:

    >>> result = ps.IntegerResult("stopped", x=np.array([1.0, 0.0]), bound=0.5)
    >>> result.status, result.bound
    ('stopped', 0.5)
    """

    #: "optimal" allows the program's `gap`, and "stopped" means the time limit.
    status: Literal["optimal", "infeasible", "stopped", "failed"]
    #: The best solution that was found, if any.
    x: Vector | None = None
    #: No solution costs less, if the engine says so.
    bound: float | None = None
    #: Whose verdict it is. By default, the solver's name.
    engine: str = ""
    #: The backend's own words, for an error message.
    detail: str = ""


class _SolvesIntegers(Protocol):
    """What a program asks of a `Solver`."""

    @property
    def verbose(self) -> bool: ...

    def solve_integers(self, program: "IntegerProgram") -> IntegerResult: ...


@dataclass(frozen=True)
class IntegerProgram:
    """Minimise cost·x with least ≤ matrix·x ≤ most and 0 ≤ x ≤ upper, where x[whole] are integers.

    Limits may be infinite, but the cost is bounded below. With nothing whole it is linear.

    Examples
    --------
    The fewest coins of 3 and of 5 that make 11:

    >>> from scipy import sparse
    >>> program = ps.IntegerProgram(
    ...     cost=np.ones(2),
    ...     matrix=sparse.csr_array([[3.0, 5.0]]),
    ...     least=np.array([11.0]),
    ...     most=np.array([11.0]),
    ...     upper=np.full(2, np.inf),
    ...     whole=np.array([True, True]),
    ... )
    >>> result = program.solve(ps.create("solver", "highs"))
    >>> result.status, result.x.tolist()
    ('optimal', [2.0, 1.0])
    """

    cost: Vector
    matrix: sparse.csr_array
    least: Vector
    most: Vector
    upper: Vector
    whole: Mask
    #: The engine may stop once no solution can be better by this share of the cost.
    gap: float = 1e-7
    #: The job's time limit: `seconds_left()` tells what remains, and `check()` stops if nothing.
    meter: Meter = field(default_factory=Meter, compare=False, repr=False)

    def solve(self, solver: _SolvesIntegers) -> IntegerResult:
        """The solver's answer, checked as far as it can be. "optimal" comes with x and a bound.

        A verdict that arrives after the time limit counts as "stopped", since some engines call
        the last point of a stopped run optimal or infeasible.
        """
        self.meter.check()
        name = name_of("solver", solver)
        # Any object with `solve_integers` will do here, but only a plugin has `verbose`.
        is_verbose = isinstance(solver, Plugin) and solver.verbose
        with blaming(name), printing_to(sys.stderr if is_verbose else io.StringIO()):
            result = solver.solve_integers(self)
        if result.status in ("optimal", "infeasible") and self.meter.seconds_left() == 0:
            result = replace(result, status="stopped", bound=None)
        x, bound = self._solution(result.x), result.bound
        if bound is not None and not math.isfinite(bound):
            bound = None
        if x is not None and bound is not None:
            cost = float(self.cost @ x)
            if bound > cost + _MOST_BREACH * (1 + abs(self.cost) @ abs(x)):
                raise SolverError(
                    f'The solver "{name}" says that no solution costs less than {bound:.8g}, but '
                    f"its own costs {cost:.8g}. Try another solver."
                )
            bound = min(bound, cost)
        if result.status == "optimal" and x is not None:
            if bound is None:
                cost = float(self.cost @ x)
                bound = cost - self.gap * abs(cost) if self.whole.any() else cost
        elif result.status == "infeasible":
            x = bound = None
        elif result.status != "stopped" or self.meter.seconds_left() is None:
            self.meter.check()  # a backend that was stopped has not failed
            raise SolverError(
                f'The solver "{name}" gave no solution that keeps the integer program: its status '
                f"is {result.status} ({result.detail or 'no detail'}). Try another solver."
            )
        return replace(result, x=x, bound=bound, engine=result.engine or name)

    def _solution(self, given: Vector | None) -> Vector | None:
        """With its integers rounded, if it keeps the program."""
        x = np.asarray([] if given is None else given, dtype=np.float64).ravel()
        if x.shape != self.cost.shape or not np.isfinite(x).all():
            return None
        rounded, sums = np.where(self.whole, x.round(), x), self.matrix @ x
        sizes = 1 + abs(self.matrix) @ abs(x)
        past_rows = np.maximum(self.least - sums, sums - self.most) / sizes
        breaches = np.concatenate([past_rows, -x, x - self.upper, abs(x - rounded)])
        return rounded if breaches.max() <= _MOST_BREACH else None

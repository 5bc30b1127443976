"""The HiGHS backend."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from pointsmith import (
    CapabilityError,
    IntegerProgram,
    IntegerResult,
    Relaxation,
    Solution,
    Solver,
    kit,
)
from pointsmith_plugins.solvers._options import HIGHS_RESERVED, Options, checked, refusal

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult

# With more entries than this, a linear program of covering stalls the simplex method.
_MOST_FOR_SIMPLEX = 30_000
_ENGINE = "HiGHS"
# SciPy's statuses.
_OPTIMAL, _LIMIT = 0, 1
_NO_SOLUTION = ("The problem is infeasible", "The problem is unbounded or infeasible")
# SciPy warns of each option that it passes on unread, and in other words of one that HiGHS lacks.
_PASSED_ON = "Unrecognized options detected.*verbatim"
_NOT_KNOWN = "Unrecognized options detected"


@dataclass(frozen=True)
class Highs(Solver):
    """Linear and integer programs on SciPy's HiGHS, for `exact`. It solves no relaxations.

    `options` are those of HiGHS, such as {"random_seed": 1}. A switch is True or False.

    HiGHS fixes `threads` at its first run in a process, and fails if a later run asks for another
    number.
    """

    options: Options | None = field(default=None, kw_only=True, hash=False)

    scope = "it solves linear and integer programs only"

    def __post_init__(self) -> None:
        object.__setattr__(self, "options", checked(self.options, HIGHS_RESERVED))
        for key, value in (self.options or {}).items():
            _check_option(key, value)

    def accepts(self, relaxation: Relaxation) -> bool:
        return False

    def solve(self, relaxation: Relaxation) -> Solution:
        raise CapabilityError(f"highs takes no relaxation: {self.scope}. Use the solver newton.")

    def solve_integers(self, program: IntegerProgram) -> IntegerResult:
        seconds = program.meter.seconds_left()
        options = dict(self.options or {}) | ({} if seconds is None else {"time_limit": seconds})
        is_large_linear = not program.whole.any() and program.matrix.nnz > _MOST_FOR_SIMPLEX
        with kit.engine_warnings(_NOT_KNOWN):  # the options have been checked
            found = (_by_interior_point if is_large_linear else _by_branching)(program, options)
        bound = found.mip_dual_bound if program.whole.any() else None
        if found.status == _OPTIMAL:
            return IntegerResult("optimal", found.x, bound, _ENGINE)
        if found.status == _LIMIT:
            return IntegerResult("stopped", found.x, bound, _ENGINE, found.message)
        # SciPy's numbers for these also stand for errors, so only its words tell them apart.
        if found.message.startswith(_NO_SOLUTION):  # the cost is bounded below
            return IntegerResult("infeasible", engine=_ENGINE)
        return IntegerResult("failed", detail=found.message)


def _check_option(key: str, value: object) -> None:
    """SciPy only warns of a wrong option, and only when it solves, so solve an empty program."""
    from scipy.optimize import milp

    with kit.engine_warnings() as complaints, kit.engine_warnings(_PASSED_ON):
        try:
            milp([1.0], options={key: value})
        except TypeError:
            complaints.append("a value of the wrong type")
    if complaints:
        reason = complaints[0].removesuffix(" Using default.")
        raise refusal(_ENGINE, key, value, "no such option" if _NOT_KNOWN in reason else reason)


def _by_branching(program: IntegerProgram, options: dict[str, Any]) -> "OptimizeResult":
    from scipy.optimize import Bounds, LinearConstraint, milp

    return milp(
        program.cost,
        integrality=program.whole,
        bounds=Bounds(0, program.upper),
        constraints=LinearConstraint(program.matrix, program.least, program.most),
        options=options | {"mip_rel_gap": program.gap},
    )


def _by_interior_point(program: IntegerProgram, options: dict[str, Any]) -> "OptimizeResult":
    from scipy.optimize import linprog

    matrix = sparse.vstack([program.matrix, -program.matrix], format="csr")
    most = np.concatenate([program.most, -program.least])
    kept = np.flatnonzero(np.isfinite(most))
    bounds = np.column_stack([np.zeros(len(program.upper)), program.upper])
    return linprog(
        program.cost, matrix[kept], most[kept], bounds=bounds, method="highs-ipm", options=options
    )

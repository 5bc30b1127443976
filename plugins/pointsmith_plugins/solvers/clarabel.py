"""The Clarabel backend."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import sparse

from pointsmith import ConeProgram, ConeResult, ConicSolver, Vector, kit
from pointsmith_plugins.solvers._options import LOG, TIME, Options, checked, refusal, unknown
from pointsmith_plugins.solvers._time_limit import solve_apart

_STATUS: dict[str, kit.ConeStatus] = {
    "Solved": "optimal",
    "AlmostSolved": "inaccurate",
    "InsufficientProgress": "inaccurate",
    "MaxIterations": "inaccurate",
    "PrimalInfeasible": "infeasible",
    "AlmostPrimalInfeasible": "infeasible",
    "DualInfeasible": "unbounded",
    "AlmostDualInfeasible": "unbounded",
}
# Past so many rows, or this order of a semidefinite cone, the set-up takes over half a second.
_MANY_ROWS = 30_000
_LARGE_ORDER = 50


@dataclass(frozen=True)
class Clarabel(ConicSolver):
    """Cone programs on Clarabel, an interior-point solver.

    `options` are Clarabel's settings, such as {"max_iter": 500}.

    `formulation` is 'sequential', for Newton steps on a working set, or 'direct', for one program.
    `tolerance` is the relative gap to reach, and 0 means the formulation's own: 1e-6 or 1e-4.
    `verbose` shows the engine's log.
    """

    options: Options | None = field(default=None, kw_only=True, hash=False)

    requires = ("clarabel",)
    semidefinite = True
    direct_limit = 40_000

    def __post_init__(self) -> None:
        super().__post_init__()
        reserved = {"time_limit": TIME, "verbose": LOG}
        object.__setattr__(self, "options", checked(self.options, reserved))
        if self.options:
            self._settings()

    def _settings(self) -> Any:
        import clarabel

        settings = clarabel.DefaultSettings()
        settings.verbose = self.verbose
        for key, value in (self.options or {}).items():
            try:
                setattr(settings, key, value)
            except AttributeError:
                raise refusal("Clarabel", key, value, unknown(key, dir(settings))) from None
            except (TypeError, OverflowError) as error:
                raise refusal("Clarabel", key, value, error) from None
        return settings

    def solve_cones(self, program: ConeProgram) -> ConeResult:
        order = max(program.semidefinite, default=0)
        if len(program.offset) > _MANY_ROWS or order > _LARGE_ORDER:
            return solve_apart(self._solve, program)
        return self._solve(program)

    def _solve(self, program: ConeProgram) -> ConeResult:
        """Clarabel asks that b − A·x lie in the cones, so its A is the program's matrix negated."""
        import clarabel

        cone_types = {
            "zero": clarabel.ZeroConeT,
            "nonnegative": clarabel.NonnegativeConeT,
            "second-order": clarabel.SecondOrderConeT,
            "semidefinite": clarabel.PSDTriangleConeT,
        }
        cones, rows, scales = [], [], []
        for kind, part in program.cones():
            size = part.stop - part.start
            if kind == "semidefinite":
                size = round(size**0.5)
                kept, scale = _triangle(size)
            else:
                kept, scale = np.arange(size), np.ones(size)
            cones.append(cone_types[kind](size))
            rows.append(part.start + kept)
            scales.append(scale)
        order = np.concatenate(rows)
        scale = np.concatenate(scales)
        matrix = sparse.csc_matrix(sparse.diags_array(-scale) @ program.matrix[order])
        right = scale * program.offset[order]
        variables = len(program.cost)
        quadratic = sparse.csc_matrix((variables, variables))  # zero, as the cost is linear

        settings = self._settings()
        seconds = program.meter.seconds_left()
        if seconds is not None:
            settings.time_limit = seconds
        solver = clarabel.DefaultSolver(quadratic, program.cost, matrix, right, cones, settings)
        program.meter.check()
        found = solver.solve()
        word = str(found.status)
        status = _STATUS.get(word, "failed")
        # With any other status, x is a certificate or a point on the way.
        x = np.array(found.x) if status in ("optimal", "inaccurate") else None
        return ConeResult(status, x, word)


def _triangle(order: int) -> tuple[kit.Indices, Vector]:
    """One triangle of a flattened symmetric matrix, and the factors that keep inner products."""
    row, column = np.tril_indices(order)
    return row * order + column, np.where(row == column, 1, 2**0.5)

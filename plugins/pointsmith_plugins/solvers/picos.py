"""The PICOS backend."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pointsmith import ConeProgram, ConeResult, ConicSolver, InputError

_STATUS: dict[str, Any] = {
    "optimal": "optimal",
    "feasible": "inaccurate",
    "unknown": "inaccurate",
    "infeasible": "infeasible",
    "unbounded": "unbounded",
}


@dataclass(frozen=True)
class Picos(ConicSolver):
    """Cone programs through PICOS, on CVXOPT or on any other `engine` that PICOS finds."""

    engine: str = "cvxopt"

    requires = ("picos",)
    semidefinite = True
    direct_limit = 1000

    def solve_cones(self, program: ConeProgram) -> ConeResult:
        import cvxopt
        import picos

        if self.engine not in (installed := picos.available_solvers()):
            raise InputError(
                f'PICOS cannot find the engine "{self.engine}". Install it, or use one of '
                f"{', '.join(installed)}."
            )
        problem, x = picos.Problem(), picos.RealVariable("x", len(program.cost))
        for kind, rows in program.cones():
            block = program.matrix[rows].tocoo()
            matrix = cvxopt.spmatrix(
                block.data, block.row.tolist(), block.col.tolist(), block.shape
            )
            s = picos.Constant(matrix) * x + cvxopt.matrix(program.offset[rows])
            if kind == "semidefinite":
                problem.add_constraint(s.reshaped((round(len(s) ** 0.5),) * 2).hermitianized >> 0)
            elif kind == "second-order":
                problem.add_constraint(s << picos.soc())
            else:
                problem.add_constraint(s == 0 if kind == "zero" else s >= 0)
        problem.set_objective("min", picos.Constant(cvxopt.matrix(program.cost)).T * x)
        found = problem.solve(solver=self.engine, verbosity=int(self.verbose) or -1, primals=None)
        value = None if x.value is None else np.array(x.value, dtype=np.float64)
        return ConeResult(_STATUS.get(found.claimedStatus, "failed"), value, found.claimedStatus)

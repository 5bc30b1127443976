"""The Clarabel backend."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from pointsmith import ConeProgram, ConeResult, ConicSolver

_STATUS: dict[str, Any] = {
    "Solved": "optimal",
    "AlmostSolved": "inaccurate",
    "InsufficientProgress": "inaccurate",
    "MaxIterations": "inaccurate",
    "PrimalInfeasible": "infeasible",
    "DualInfeasible": "unbounded",
}


@dataclass(frozen=True)
class Clarabel(ConicSolver):
    """Cone programs on Clarabel, an interior-point solver."""

    requires = ("clarabel",)
    semidefinite = True
    direct_limit = 40_000

    def solve_cones(self, program: ConeProgram) -> ConeResult:
        import clarabel

        made = {
            "zero": clarabel.ZeroConeT,
            "nonnegative": clarabel.NonnegativeConeT,
            "second-order": clarabel.SecondOrderConeT,
            "semidefinite": clarabel.PSDTriangleConeT,
        }
        cones, rows, scales = [], [], []
        for kind, part in program.cones():
            size = part.stop - part.start
            kept, scale = np.arange(size), np.ones(size)
            if kind == "semidefinite":  # one triangle, with √2 off the diagonal
                size = round(size**0.5)
                a, b = np.tril_indices(size)
                kept, scale = a * size + b, np.where(a == b, 1, 2**0.5)
            cones.append(made[kind](size))
            rows.append(part.start + kept)
            scales.append(scale)
        order, scale = np.concatenate(rows), np.concatenate(scales)
        matrix = sparse.csc_matrix(sparse.diags_array(-scale) @ program.matrix[order])
        settings = clarabel.DefaultSettings()
        settings.verbose = self.verbose
        quadratic = sparse.csc_matrix((len(program.cost),) * 2)
        right = scale * program.offset[order]
        found = clarabel.DefaultSolver(
            quadratic, program.cost, matrix, right, cones, settings
        ).solve()
        word = str(found.status)
        return ConeResult(_STATUS.get(word, "failed"), np.array(found.x), word)

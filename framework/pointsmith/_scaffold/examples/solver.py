"""A solver backend. It translates one cone program; the base class does the rest."""

from dataclasses import dataclass

import numpy as np

from pointsmith import ConeProgram, ConeResult, ConicSolver


@dataclass(frozen=True)
class Example(ConicSolver):
    """Cone programs on CVXOPT's conelp."""

    requires = ("cvxopt",)

    def solve_cones(self, program: ConeProgram) -> ConeResult:
        from cvxopt import matrix, solvers

        # The program has s = matrix @ x + offset in the cones; conelp wants G @ x + s = h.
        left = np.split(-program.matrix.toarray(), [program.zeros])
        right = np.split(program.offset, [program.zeros])
        cones = {"l": program.nonnegatives, "q": list(program.second_order), "s": []}
        cost, g, h, a, b = map(matrix, (program.cost, left[1], right[1], left[0], right[0]))
        found = solvers.conelp(cost, g, h, cones, a, b, options={"show_progress": self.verbose})
        if found["x"] is None:
            return ConeResult("failed", detail=found["status"])
        return ConeResult(
            "optimal" if found["status"] == "optimal" else "inaccurate", np.array(found["x"])
        )

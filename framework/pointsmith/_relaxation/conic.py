"""The base of solvers that hand cone programs to a backend."""

import io
import sys
from abc import abstractmethod
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from pointsmith import _checks
from pointsmith._errors import CapabilityError, LimitError, SolverError
from pointsmith._registry.create import name_of
from pointsmith._relaxation import formulations
from pointsmith._relaxation.cones import ConeProgram, ConeResult
from pointsmith._relaxation.optimality import Optimality
from pointsmith._relaxation.relaxation import Relaxation
from pointsmith._relaxation.sequential import Step, sequential_steps
from pointsmith._relaxation.solver import Solution, Solver
from pointsmith._relaxation.working_set import Inner, Subproblem, solve_on_working_set
from pointsmith._types import Matrix, Vector

_MOST_SEMIDEFINITE = 60


@dataclass(frozen=True)
class ConicSolver(Solver):
    """A backend defines `solve_cones`, which translates a program and maps the status."""

    #: "sequential": Newton steps with one cone each, on a working set. "direct": one program.
    formulation: str = "sequential"
    #: Let the backend print its log, to standard error.
    verbose: bool = False
    #: The relative gap to reach: 1e-6, or 1e-4 for the direct form, which cannot refine its answer.
    tolerance: float = 0.0

    #: Whether the backend takes semidefinite cones, which E-optimality needs.
    semidefinite: ClassVar[bool] = False
    #: The largest direct program, in rows times unknowns, that it finishes in about a minute.
    direct_limit: ClassVar[int] = 2000

    def __post_init__(self) -> None:
        _checks.one_of("formulation", self.formulation, ("sequential", "direct"))
        if not _checks.number("tolerance", self.tolerance, least=0):
            object.__setattr__(self, "tolerance", 1e-4 if self.formulation == "direct" else 1e-6)

    @abstractmethod
    def solve_cones(self, program: ConeProgram) -> ConeResult:
        """Solve one program."""

    def accepts(self, relaxation: Relaxation) -> bool:
        objective = relaxation.objective
        if isinstance(objective, Optimality):
            return objective.smooth or self.semidefinite
        return objective.smooth and objective.convex

    def solve(self, relaxation: Relaxation) -> Solution:
        objective, name = relaxation.objective, name_of("solver", self)
        whole = self.formulation == "direct"
        if whole and not isinstance(objective, Optimality):
            raise CapabilityError(
                "Only A-, D- and E-optimality have a direct formulation. Use the sequential one."
            )
        if whole and (size := relaxation.size * objective.width) > self.direct_limit:
            raise LimitError(
                f"The direct formulation would have {size:,} rows × unknowns, and {name} handles "
                f'{self.direct_limit:,}. Use {name}(formulation="sequential"), or newton.'
            )
        inner: Inner = self._direct if whole else self._sequential
        if isinstance(objective, Optimality) and not objective.smooth:
            if objective.information.size > _MOST_SEMIDEFINITE:
                raise LimitError(
                    f"A semidefinite program may have {_MOST_SEMIDEFINITE} unknowns, and this "
                    f"model has {objective.information.size}. Use the solver newton."
                )
            inner = self._semidefinite
        if whole:
            lower, upper = relaxation.limits()
            start = lower + (upper - lower) * (relaxation.total - lower.sum()) / max(
                (upper - lower).sum(), 1e-300
            )
            task = Subproblem(
                objective, relaxation.atoms(), start, lower, upper, 0.0, relaxation.meter
            )
            weights, certificate = inner(task)
            return Solution(weights, None, certificate)
        return solve_on_working_set(
            relaxation, inner, self.tolerance, 40 if objective.smooth else 600
        )

    def _run(self, program: ConeProgram) -> Vector:
        sink = sys.stderr if self.verbose else io.StringIO()
        with redirect_stdout(sink), redirect_stderr(sink):
            result = self.solve_cones(program)
        x = None if result.x is None else np.asarray(result.x, dtype=np.float64).ravel()
        solved = result.status in ("optimal", "inaccurate")
        if not solved or x is None or x.shape != program.cost.shape or not np.isfinite(x).all():
            raise SolverError(
                f'The solver "{name_of("solver", self)}" gave no solution: its status is '
                f"{result.status} ({result.detail or 'no detail'}). Try the solver newton."
            )
        return x

    def _direct(self, task: Subproblem) -> tuple[Vector, None]:
        return self._run(formulations.direct(task))[: len(task.weights)], None

    def _semidefinite(self, task: Subproblem) -> tuple[Vector, Matrix]:
        primal, dual, as_matrix = formulations.least_eigenvalue(task)
        return self._run(primal)[: len(task.weights)], as_matrix(self._run(dual))

    def _sequential(self, task: Subproblem) -> tuple[Vector, None]:
        def solve(step: Step) -> Vector:
            relative = step.gap / float(abs(step.gradient) @ step.weights)
            unit = float(step.weights.max()) * min(1.0, relative) ** 0.5
            return np.asarray(
                step.weights + unit * self._run(formulations.newton_step(step, unit))[:-1]
            )

        return sequential_steps(
            task, solve, steps=3 if task.tolerance > 0.3 * self.tolerance else 30
        ), None

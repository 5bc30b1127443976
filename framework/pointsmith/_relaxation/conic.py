"""The base of solvers that hand cone programs to a backend."""

import io
import sys
from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from pointsmith import _checks
from pointsmith._errors import CapabilityError, LimitError, SolverError
from pointsmith._meter import Meter
from pointsmith._process import printing_to
from pointsmith._registry.create import name_of
from pointsmith._relaxation.cones import Builder, ConeProgram, ConeResult
from pointsmith._relaxation.relaxation import Relaxation
from pointsmith._relaxation.sequential import Step, sequential_steps
from pointsmith._relaxation.solver import Solution, Solver
from pointsmith._relaxation.weights import TINY, fit_total
from pointsmith._relaxation.working_set import FINAL_SHARE, Inner, Subproblem, solve_on_working_set
from pointsmith._types import Matrix, Vector

#: The default relative gap of each formulation. The direct one cannot refine its answer.
_TOLERANCES = {"sequential": 1e-6, "direct": 1e-4}
#: The largest order of a semidefinite cone. A backend's work grows as its sixth power.
_MOST_SEMIDEFINITE = 60
#: If most candidates get weight, each step is a dense cone of that order, which costs its cube.
_MOST_SPREAD_CANDIDATES = 1500
#: Up to this many candidates, a working set would be no smaller than the whole.
_WHOLE_IF_SMOOTH = 40
#: The same for a nonsmooth objective, where each round solves two programs from a cold start.
_WHOLE_IF_NONSMOOTH = 600
#: Newton steps in a round while the working set still changes, and once it has settled.
_ROUGH_STEPS = 3
_FINAL_STEPS = 30
#: Keeps an average defined when every weight is at a bound.
_LEAST_ROOM = 1e-12


@dataclass(frozen=True)
class ConicSolver(Solver):
    """A backend defines `solve_cones`, which translates a program and maps the status.

    This class does the rest: it writes a relaxation as cone programs, and refines the answer.

    Examples
    --------
    A backend that only passes each program on to another:

    >>> class Relay(ps.ConicSolver):
    ...     def solve_cones(self, program):
    ...         found = ps.create("solver", "clarabel").solve_cones(program)
    ...         return ps.ConeResult(found.status, found.x)
    >>> measure = ps.relax(1, domain=[[-1], [0], [1]], model="polynomial(1)", solver=Relay())
    >>> measure.weights.round(3).tolist()
    [0.5, 0.0, 0.5]
    """

    #: "sequential": Newton steps with one cone each, on a working set. "direct": one program.
    formulation: str = "sequential"
    #: Let the backend print its log, to standard error.
    verbose: bool = False
    #: The relative gap to reach: 1e-6, or 1e-4 for the direct form, which cannot refine its answer.
    tolerance: float = 0.0

    #: Whether the backend takes semidefinite cones, which E- and G-optimality need.
    semidefinite: ClassVar[bool] = False
    #: The largest direct program, in rows times unknowns, that it finishes in about a minute.
    direct_limit: ClassVar[int] = 2000

    def __post_init__(self) -> None:
        _checks.one_of("formulation", self.formulation, tuple(_TOLERANCES))
        if _checks.number("tolerance", self.tolerance, least=0) == 0:
            object.__setattr__(self, "tolerance", _TOLERANCES[self.formulation])

    @abstractmethod
    def solve_cones(self, program: ConeProgram) -> ConeResult:
        """Solve one program, if possible within `program.meter.seconds_left()`."""

    def accepts(self, relaxation: Relaxation) -> bool:
        objective = relaxation.objective
        if objective.smooth:
            return objective.convex
        if objective.semidefinite_order and not self.semidefinite:
            return False
        return objective.conic

    def solve(self, relaxation: Relaxation) -> Solution:
        self._check(relaxation)
        if self.formulation == "direct":
            weights, certificate = self._own_program(_whole(relaxation))
            return Solution(weights, None, certificate)
        inner: Inner
        if relaxation.objective.smooth:
            inner, whole_up_to = self._newton_steps, _WHOLE_IF_SMOOTH
        else:
            inner, whole_up_to = self._own_program, _WHOLE_IF_NONSMOOTH
        return solve_on_working_set(relaxation, inner, self.tolerance, whole_up_to)

    def _check(self, relaxation: Relaxation) -> None:
        """Refuse a program that does not exist, or that the backend would not finish."""
        objective, name = relaxation.objective, name_of("solver", self)
        if self.formulation == "direct":
            if not objective.conic:
                raise CapabilityError(
                    "Only the criteria on an information matrix have a direct formulation. "
                    "Use the sequential one."
                )
            size = relaxation.size * objective.width
            if size > self.direct_limit:
                raise LimitError(
                    f"The direct formulation would have {size:,} rows × unknowns, and {name} "
                    f'handles {self.direct_limit:,}. Use {name}(formulation="sequential"), '
                    "or newton."
                )
        who = f'The solver "{name}"'
        relaxation.refuse_spread(_MOST_SPREAD_CANDIDATES, who, "the solver newton")
        if objective.semidefinite_order > _MOST_SEMIDEFINITE:
            raise LimitError(
                f"A semidefinite program may have order {_MOST_SEMIDEFINITE}, and this model's "
                f"unknowns need {objective.semidefinite_order}. Use the solver newton."
            )

    def _run(self, program: ConeProgram, meter: Meter) -> Vector:
        """The backend's solution, once it is known to be usable."""
        meter.check()
        with printing_to(sys.stderr if self.verbose else io.StringIO()):
            result = self.solve_cones(replace(program, meter=meter))
        if result.status != "optimal":
            meter.check()  # a backend that was stopped has not failed
        x = None if result.x is None else np.asarray(result.x, dtype=np.float64).ravel()
        solved = result.status in ("optimal", "inaccurate")
        if not solved or x is None or x.shape != program.cost.shape or not np.isfinite(x).all():
            raise SolverError(
                f'The solver "{name_of("solver", self)}" gave no solution: its status is '
                f"{result.status} ({result.detail or 'no detail'}). Try the solver newton."
            )
        return x

    def _own_program(self, task: Subproblem) -> tuple[Vector, Matrix | None]:
        """The weights from the objective's program and, for a nonsmooth one, a certificate."""
        objective = task.objective
        primal = objective.cone_program(task.atoms, task.weights, task.lower, task.upper)
        weights = self._run(primal, task.meter)[: len(task.weights)]
        if objective.smooth:
            return weights, None
        fitted = fit_total(weights, task.lower, task.upper, float(task.weights.sum()))
        task.offer(fitted, objective.at(task.atoms, fitted).value)
        dual = objective.dual_program(task.atoms, task.weights, task.lower, task.upper)
        if dual is None:
            return weights, None
        program, as_certificate = dual
        return weights, as_certificate(self._run(program, task.meter))

    def _newton_steps(self, task: Subproblem) -> tuple[Vector, None]:
        """The weights after some Newton steps, each of which is one small program."""

        def solve(step: Step) -> Vector:
            # Near the optimum, a step's length is about the root of the relative gap.
            relative = step.gap / float(abs(step.gradient) @ step.weights)
            unit = float(step.weights.max()) * min(1.0, relative) ** 0.5
            move = self._run(_newton_program(step, unit), task.meter)[:-1]
            return np.asarray(step.weights + unit * move)

        rough = task.tolerance > FINAL_SHARE * self.tolerance
        return sequential_steps(task, solve, _ROUGH_STEPS if rough else _FINAL_STEPS), None


def _whole(relaxation: Relaxation) -> Subproblem:
    """All the candidates, each starting at the same share of the way between its bounds."""
    lower, upper = relaxation.limits()
    room = upper - lower
    start = lower + room * (relaxation.total - lower.sum()) / max(room.sum(), TINY)
    atoms = relaxation.atoms()
    objective, meter = relaxation.objective, relaxation.meter
    relaxation.offer(start, np.inf)
    return Subproblem(objective, atoms, start, lower, upper, 0.0, meter, relaxation.offer)


def _newton_program(step: Step, unit: float) -> ConeProgram:
    """min g·d + t with ‖Bᵀd‖² ≤ 2t: a Newton step with one cone, in the variables d/unit.

    The objective is divided by the gap, so that a backend's tolerance stays a relative one.
    """
    builder = Builder(len(step.weights), 1)
    move, excess = builder.variables
    builder.zero.append(move.sum())
    builder.between(move, (step.lower - step.weights) / unit, (step.upper - step.weights) / unit)
    root = step.curvature.root().T * unit / np.sqrt(step.gap)
    builder.rotated(excess, excess.constant(2.0), move.mapped(root))
    # Since Σd = 0, a constant may be taken from the gradient. That keeps the costs small.
    inside = np.minimum(step.weights - step.lower, step.upper - step.weights) + _LEAST_ROOM
    gradient = step.gradient - np.average(step.gradient, weights=inside)
    return builder.minimise(move.mapped(gradient[None] * unit / step.gap) + excess)

"""The Pyomo backend."""

import logging
import math
import re
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from subprocess import TimeoutExpired
from typing import TYPE_CHECKING, Any

import numpy as np

from pointsmith import (
    CapabilityError,
    ConeProgram,
    ConeResult,
    ConicSolver,
    InputError,
    IntegerProgram,
    IntegerResult,
    Vector,
)
from pointsmith_plugins.solvers._options import HIGHS_RESERVED, PROOF, Options, checked, refusal
from pointsmith_plugins.solvers._pyomo_statuses import cone_status, glpk_status, integer_status
from pointsmith_plugins.solvers._quadratic import Quadratic, as_quadratic
from pointsmith_plugins.solvers._time_limit import in_turn, whole_seconds

if TYPE_CHECKING:
    from pyomo.environ import ConcreteModel
    from pyomo.opt import OptSolver, SolverResults

_IPOPT_LIKE = ("pounce", "ipopt")
#: Engines that take integers, in the order of preference, and each one's option for the gap.
_GAP_OPTIONS = {
    "highs": "mip_rel_gap",
    "appsi_highs": "mip_rel_gap",
    "gurobi": "MIPGap",
    "cplex": "mipgap",
    "scip": "limits/gap",
    "cbc": "ratioGap",
    "glpk": "mipgap",
}
#: Pyomo reads the bounds of these from their logs, rounded, or gives the solution's cost for one.
_WITHOUT_BOUND = ("cbc", "glpk")
#: A Newton step is feasible and has nothing to remove, so these halve POUNCE's time on it.
_POUNCE_ON_A_STEP = {"qp_presolve": "no", "qp_hsde": "no"}
# Pyomo keeps one stack of temporary files for the whole process.
_lock = threading.Lock()


@dataclass(frozen=True)
class Pyomo(ConicSolver):
    """Cone programs through Pyomo, on POUNCE or on any other `engine` for nonlinear programs.

    Integer programs go to `engine` if it takes them, and otherwise to an installed one that does.
    `options` go to the engine that runs, such as {"max_iter": 500} for POUNCE.

    `formulation` is 'sequential', for Newton steps on a working set, or 'direct', for one program.
    `tolerance` is the relative gap to reach, and 0 means the formulation's own: 1e-6 or 1e-4.
    `verbose` shows the engine's log.
    """

    engine: str = "pounce"
    options: Options | None = field(default=None, kw_only=True, hash=False)

    requires = ("pyomo",)
    direct_limit = 2000

    def __post_init__(self) -> None:
        super().__post_init__()
        reserved = HIGHS_RESERVED | dict.fromkeys(_GAP_OPTIONS.values(), PROOF)
        object.__setattr__(self, "options", checked(self.options, reserved))

    def solve_cones(self, program: ConeProgram) -> ConeResult:
        if program.semidefinite:
            raise CapabilityError("pyomo takes no semidefinite cones. Use clarabel or picos.")
        with self._session(program) as log:
            try:
                return self._solve(program, log)
            except TimeoutExpired:
                return ConeResult("failed", detail="out of time")
            finally:
                if self.verbose and log.exists():
                    print(log.read_text(errors="replace"))

    @contextmanager
    def _session(self, program: ConeProgram | IntegerProgram) -> Iterator[Path]:
        """This thread's turn at Pyomo, and a file for the engine's log."""
        from pyomo.common.tempfiles import TempfileManager

        quiet = nullcontext() if self.verbose else _muted_log()
        with in_turn(_lock, program), quiet, TempfileManager.push() as files:
            try:
                yield Path(files.create_tempfile(".log"))
            finally:
                # Pyomo removes the files of a run only if it ends well.
                while TempfileManager.context() is not files:
                    TempfileManager.pop()

    def _run_engine(
        self, engine: "OptSolver", model: "ConcreteModel", **keywords: object
    ) -> "SolverResults":
        from pyomo.common.errors import ApplicationError

        try:
            return engine.solve(model, load_solutions=False, **keywords)
        except ApplicationError:
            # Pyomo writes no log file for a process that failed, and its error gives no reason.
            log = str(vars(engine).get("_log")).splitlines()
            for key, value in (self.options or {}).items():
                if said := [line for line in log if re.search(rf"\b{re.escape(key)}\b", line)]:
                    reason = said[-1].strip().removeprefix("Exception message: ")
                    raise refusal(self.engine, key, value, reason) from None
            raise

    def _solve(self, program: ConeProgram, log: Path) -> ConeResult:
        from pyomo.opt.solver.shellcmd import SUBPROCESS_TIMEOUT_ABS_ADJUST

        engine, quadratic = self._open_engine(), as_quadratic(program)
        model = _model(program) if quadratic is None else _quadratic_model(quadratic)
        if quadratic is not None and self.engine == "pounce":
            engine.options.update(_POUNCE_ON_A_STEP | dict(self.options or {}))
        seconds = program.meter.seconds_left()
        if seconds is not None and self.engine in _IPOPT_LIKE:
            # They are not told of the limit. Pyomo ends their process this long after it.
            seconds -= SUBPROCESS_TIMEOUT_ABS_ADJUST
        found = self._run_engine(engine, model, timelimit=seconds, logfile=str(log))
        # As `_model` writes a cone, its violation is not convex.
        is_local = self.engine in _IPOPT_LIKE and bool(program.second_order)
        status = cone_status(found.solver, is_local)
        x = _solution(model, found) if status in ("optimal", "inaccurate") else None
        if quadratic is not None and x is not None:
            x = quadratic.completed(x)
        return ConeResult(status, x, str(found.solver.termination_condition))

    def solve_integers(self, program: IntegerProgram) -> IntegerResult:
        with self._session(program) as log:
            name = self._integer_engine()
            try:
                return replace(self, engine=name)._solve_integers(program, log)
            except TimeoutExpired:  # Pyomo ends an engine that overruns its limit
                return IntegerResult("stopped", engine=name)

    def _solve_integers(self, program: IntegerProgram, log: Path) -> IntegerResult:
        name, is_linear = self.engine, not program.whole.any()
        engine, model = self._open_engine(), _integer_model(program)
        if model is None:
            return IntegerResult("infeasible", engine=name)
        if name in _GAP_OPTIONS and not is_linear:  # SCIP would stop short of a linear optimum
            engine.options[_GAP_OPTIONS[name]] = program.gap
        solve = partial(self._run_engine, engine, model, timelimit=whole_seconds(program))
        if name == "glpk":
            found = solve(tee=self.verbose, logfile=str(log))
            status = glpk_status(log.read_text(errors="replace"), is_linear)
        else:
            found = solve(tee=self.verbose)
            status = integer_status(found.solver)
        word = str(found.solver.termination_condition)
        if status in ("infeasible", "failed"):
            return IntegerResult(status, engine=name, detail=word)
        bound = None if is_linear or name in _WITHOUT_BOUND else found.problem.lower_bound
        has_bound = bound is not None and math.isfinite(bound)
        if status == "optimal" and not (is_linear or has_bound or name in _GAP_OPTIONS):
            return IntegerResult("failed", detail=f"{name} kept its own gap, and gave no bound")
        return IntegerResult(status, _solution(model, found), bound, name, word)

    def _integer_engine(self) -> str:
        import pyomo.environ as pyo

        if self.engine not in _IPOPT_LIKE:
            return self.engine
        for name in _GAP_OPTIONS:
            if pyo.SolverFactory(name).available(exception_flag=False):
                return name
        raise InputError(
            f"{self.engine} takes no integers, and Pyomo finds no engine that does. "
            "Run `pip install highspy`, or use the solver highs."
        )

    def _open_engine(self) -> "OptSolver":
        import pyomo.environ as pyo

        if self.engine == "pounce":
            import pyomo_pounce  # noqa: F401 - registers the engine
        engine = pyo.SolverFactory(self.engine)
        if not engine.available(exception_flag=False):
            raise InputError(
                f'Pyomo cannot find the engine "{self.engine}". Install it, or use pounce.'
            )
        if self.engine in _IPOPT_LIKE:
            # Their default loosens each constraint by 1e-8, which is 1e-4 before squaring.
            engine.options["bound_relax_factor"] = 0.0
        for key, value in (self.options or {}).items():
            if self.engine.endswith("highs"):
                _check_highs_option(key, value)
            engine.options[key] = value
        return engine


def _check_highs_option(key: str, value: Any) -> None:
    """Pyomo drops HiGHS's refusal of an option, and solves without it."""
    import highspy

    highs = highspy.Highs()  # type: ignore[no-untyped-call]
    highs.setOptionValue("output_flag", False)
    try:
        is_taken = highs.setOptionValue(key, value) != highspy.HighsStatus.kError
    except TypeError:
        is_taken = False
    if not is_taken:
        raise refusal("HiGHS", key, value, "no such option, or no such value")


@contextmanager
def _muted_log() -> Iterator[None]:
    """Drop what Pyomo logs in this thread."""
    thread = threading.get_ident()

    def is_foreign(record: logging.LogRecord) -> bool:
        return record.thread != thread or not record.name.startswith("pyomo")

    handlers = logging.getLogger("pyomo").handlers + logging.root.handlers
    for handler in handlers:
        handler.addFilter(is_foreign)
    try:
        yield
    finally:
        for handler in handlers:
            handler.removeFilter(is_foreign)


def _solution(model: "ConcreteModel", found: "SolverResults") -> Vector | None:
    """The engine's x, if it gave one. A variable that it never saw is 0."""
    if not len(found.solution):
        return None
    model.solutions.load_from(found)
    return np.array([variable.value or 0.0 for variable in model.x.values()])


def _linear(coefficients: Vector, variables: Iterable[Any], constant: float = 0.0) -> Any:
    """A sum of terms, made at once. Pyomo's operators would inspect each term."""
    from pyomo.core.expr import LinearExpression, MonomialTermExpression

    terms = zip(coefficients.tolist(), variables, strict=True)
    return LinearExpression([constant, *map(MonomialTermExpression, terms)])


def _row(program: ConeProgram | IntegerProgram, x: list[Any], i: int) -> Any:
    """Row i of matrix·x, with its offset in a cone program."""
    program.meter.check()
    matrix = program.matrix
    own = slice(matrix.indptr[i], matrix.indptr[i + 1])
    offset = float(program.offset[i]) if isinstance(program, ConeProgram) else 0.0
    return _linear(matrix.data[own], [x[j] for j in matrix.indices[own].tolist()], offset)


def _finite(limit: float) -> float | None:
    return float(limit) if math.isfinite(limit) else None


def _quadratic_model(quadratic: Quadratic) -> "ConcreteModel":
    """With the squares in the cost, an engine can see that the program is convex."""
    import pyomo.environ as pyo

    program, (lower, upper, inequalities) = quadratic.program, quadratic.bounds()
    model = pyo.ConcreteModel()
    model.x = pyo.Var(
        range(len(program.cost)),
        initialize=dict(enumerate(np.clip(0.0, lower, upper).tolist())),
        bounds=lambda _, j: (_finite(float(lower[j])), _finite(float(upper[j]))),
    )
    model.s = pyo.Var(range(quadratic.squared.start, quadratic.squared.stop), initialize=0.0)
    model.rows = pyo.ConstraintList()
    x = list(model.x.values())
    for i in range(program.zeros):
        model.rows.add(_row(program, x, i) == 0)
    for i in inequalities.tolist():
        model.rows.add(_row(program, x, i) >= 0)
    for i, entry in model.s.items():
        model.rows.add(_row(program, x, i) == entry)
    costs = program.cost.copy()
    weight, costs[quadratic.variable] = float(costs[quadratic.variable]) * quadratic.factor, 0.0
    squares = sum(entry**2 for entry in model.s.values())
    model.cost = pyo.Objective(expr=_linear(costs, x) + weight * squares)
    return model


def _model(program: ConeProgram) -> "ConcreteModel":
    """The program as a nonlinear one. A second-order cone becomes Σ sᵢ² ≤ s₀², with s₀ ≥ 0."""
    import pyomo.environ as pyo

    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(len(program.cost)), initialize=0.0)
    model.s = pyo.VarList()
    model.rows = pyo.ConstraintList()
    x = list(model.x.values())
    row = partial(_row, program, x)
    for kind, rows in program.cones():
        numbers = range(rows.start, rows.stop)
        if kind == "second-order":
            entries = [model.s.add() for _ in numbers]
            head, *tail = entries
            for i, entry in zip(numbers, entries, strict=True):
                entry.value = 1.0 if entry is head else 0.0  # a start inside the cone
                model.rows.add(row(i) == entry)
            head.setlb(0)
            model.rows.add(sum(entry**2 for entry in tail) <= head**2)
        else:
            for i in numbers:
                model.rows.add(row(i) == 0 if kind == "zero" else row(i) >= 0)
    model.cost = pyo.Objective(expr=_linear(program.cost, x))
    return model


def _integer_model(program: IntegerProgram) -> "ConcreteModel | None":
    """The program, or None if a row without entries already rules out every solution."""
    import pyomo.environ as pyo

    model = pyo.ConcreteModel()
    model.x = pyo.Var(
        range(len(program.cost)),
        domain=lambda _, j: pyo.Integers if program.whole[j] else pyo.Reals,
        bounds=lambda _, j: (0, _finite(float(program.upper[j]))),
    )
    model.rows = pyo.ConstraintList()
    x, entries = list(model.x.values()), np.diff(program.matrix.indptr)
    for i, (least, most) in enumerate(zip(program.least, program.most, strict=True)):
        if not entries[i]:
            if least > 0 or most < 0:
                return None
        elif math.isfinite(least) or math.isfinite(most):
            model.rows.add((_finite(least), _row(program, x, i), _finite(most)))
    model.cost = pyo.Objective(expr=_linear(program.cost, x))
    return model

"""The Pyomo backend."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from subprocess import TimeoutExpired
from typing import TYPE_CHECKING

import numpy as np

from pointsmith import ConeProgram, ConeResult, ConicSolver, InputError, kit
from pointsmith_plugins.solvers._turns import in_turn

if TYPE_CHECKING:
    from pyomo.environ import ConcreteModel
    from pyomo.opt import OptSolver

_STATUS: dict[str, kit.ConeStatus] = {
    "optimal": "optimal",
    "locallyOptimal": "optimal",
    "feasible": "inaccurate",
    "maxIterations": "inaccurate",
    "infeasible": "infeasible",
    "unbounded": "unbounded",
}
_IPOPT_LIKE = ("pounce", "ipopt")
# Pyomo keeps one stack of temporary files for the whole process.
_lock = threading.Lock()


@dataclass(frozen=True)
class Pyomo(ConicSolver):
    """Cone programs through Pyomo, on POUNCE or on any other `engine` for nonlinear programs."""

    engine: str = "pounce"

    requires = ("pyomo",)
    direct_limit = 2000

    def solve_cones(self, program: ConeProgram) -> ConeResult:
        from pyomo.common.tempfiles import TempfileManager

        quiet = nullcontext() if self.verbose else _muted_log()
        with in_turn(_lock, program), quiet, TempfileManager.push() as files:
            log = Path(files.create_tempfile(".log"))
            try:
                return self._solve(program, log)
            except TimeoutExpired:
                return ConeResult("failed", detail="out of time")
            finally:
                # Pyomo removes the files of a run only if it ends well.
                while TempfileManager.context() is not files:
                    TempfileManager.pop()
                if self.verbose and log.exists():
                    print(log.read_text(errors="replace"))

    def _solve(self, program: ConeProgram, log: Path) -> ConeResult:
        from pyomo.opt.solver.shellcmd import SUBPROCESS_TIMEOUT_ABS_ADJUST

        engine = self._open_engine()
        model = _model(program)
        seconds = program.meter.seconds_left()
        if seconds is not None and self.engine in _IPOPT_LIKE:
            # They are not told of the limit. Pyomo ends their process this long after it.
            seconds -= SUBPROCESS_TIMEOUT_ABS_ADJUST
        found = engine.solve(model, load_solutions=False, timelimit=seconds, logfile=str(log))
        word = str(found.solver.termination_condition)
        if word in _STATUS and len(found.solution):
            model.solutions.load_from(found)
        x = np.array([variable.value for variable in model.x.values()])
        return ConeResult(_STATUS.get(word, "failed"), x, word)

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
        return engine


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


def _model(program: ConeProgram) -> "ConcreteModel":
    """The program as a nonlinear one. A second-order cone becomes Σ sᵢ² ≤ s₀², with s₀ ≥ 0."""
    import pyomo.environ as pyo
    from pyomo.core.expr import LinearExpression

    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(len(program.cost)), initialize=0.0)
    model.s = pyo.VarList()
    model.rows = pyo.ConstraintList()
    x = list(model.x.values())
    matrix = program.matrix

    def row(i: int) -> LinearExpression:
        program.meter.check()
        own = slice(matrix.indptr[i], matrix.indptr[i + 1])
        return LinearExpression(
            constant=float(program.offset[i]),
            linear_coefs=matrix.data[own].tolist(),
            linear_vars=[x[j] for j in matrix.indices[own]],
        )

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
    costs = zip(program.cost, x, strict=True)
    model.cost = pyo.Objective(expr=sum(float(cost) * variable for cost, variable in costs if cost))
    return model

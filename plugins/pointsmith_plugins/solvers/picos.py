"""The PICOS backend."""

import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import sparse

from pointsmith import (
    ConeProgram,
    ConeResult,
    ConicSolver,
    InputError,
    IntegerProgram,
    IntegerResult,
    kit,
)
from pointsmith_plugins.solvers._options import LOG, PROOF, TIME, Options, checked, refusal, unknown
from pointsmith_plugins.solvers._time_limit import in_turn, solve_apart, whole_seconds

# Only the problem's status is a verdict on the program. A solution's "infeasible" may describe the
# last point of a stopped run, as GLPK's does.
_PROBLEM_STATUS: dict[str, kit.ConeStatus] = {"infeasible": "infeasible", "unbounded": "unbounded"}
_SOLUTION_STATUS: dict[str, kit.ConeStatus] = {
    "optimal": "optimal",
    "feasible": "inaccurate",
    "premature": "inaccurate",
    "unknown": "inaccurate",
}
# PICOS's levels of verbosity. At 0 it would still print warnings.
_VERBOSE = 1
_SILENT = -1
# PICOS's own default for CVXOPT.
_MOST_ITERATIONS = 1_000_000
# CVXOPT's iteration may factor a dense matrix of order rows + variables. Past this it is slow.
_LARGE_SYSTEM = 1500
# PICOS's engines that take integers, in the order of preference. Its SCIP is not among them: that
# refuses linear programs, and raises an exception on infeasible ones.
_INTEGER_ENGINES = ("gurobi", "cplex", "mosek", "glpk")
# PICOS refuses a gap of zero.
_NO_GAP = 1e-300
_RESERVED = {
    "solver": "Use the solver's parameter engine.",
    "timelimit": TIME,
    "verbosity": LOG,
    **dict.fromkeys(["primals", "apply_solution"], "The solution is needed, so leave it out."),
    **dict.fromkeys(["rel_bnb_opt_tol", "abs_bnb_opt_tol"], PROOF),
}
# PICOS numbers its variables globally, and overwrites CVXOPT's global options.
_lock = threading.Lock()


class _WatchfulLimit(int):
    """A limit on iterations that calls `check` whenever a count is compared with it.

    CVXOPT has no time limit and no callback, but makes that comparison once an iteration.
    """

    check: Callable[[], None]
    __hash__ = int.__hash__

    def __eq__(self, other: object) -> bool:
        self.check()
        return super().__eq__(other)


@dataclass(frozen=True)
class Picos(ConicSolver):
    """Cone programs through PICOS, on CVXOPT or on any other `engine` that PICOS finds.

    Integer programs go to `engine`, or in CVXOPT's place to an installed one that takes them.
    `options` are those of PICOS, such as {"rel_ipm_opt_tol": 1e-9} or {"mosek_params": {...}}.

    `formulation` is 'sequential', for Newton steps on a working set, or 'direct', for one program.
    `tolerance` is the relative gap to reach, and 0 means the formulation's own: 1e-6 or 1e-4.
    `verbose` shows the engine's log.
    """

    engine: str = "cvxopt"
    options: Options | None = field(default=None, kw_only=True, hash=False)

    requires = ("picos",)
    semidefinite = True
    direct_limit = 1000

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "options", checked(self.options, _RESERVED))
        for key, value in (self.options or {}).items():
            _check_option(key, value)

    def _search(self, problem: Any, engine: str, **own: object) -> Any:
        """PICOS's solution, under the user's options and then these."""
        import picos

        options = dict(self.options or {})
        for key, value in options.items():
            owner = key.partition("_")[0]  # PICOS passes over the options of other engines
            if owner != engine and owner in picos.solvers.all_solvers():
                raise refusal("PICOS", key, value, f"the engine is {engine}")
        if options:
            options.setdefault("strict_options", True)
        # With primals=None, a failure comes back as a status and not as an exception.
        options |= {"primals": None, "verbosity": _VERBOSE if self.verbose else _SILENT}
        try:
            return problem.solve(solver=engine, **options | own)
        except picos.solvers.OptionError as error:
            raise InputError(f"options: {error} Leave it out, or use another engine.") from None

    def solve_cones(self, program: ConeProgram) -> ConeResult:
        import picos

        installed = picos.available_solvers()
        if self.engine not in installed:
            raise InputError(
                f'PICOS cannot find the engine "{self.engine}". Install it, or use one of '
                f"{', '.join(installed)}."
            )
        if sum(program.matrix.shape) > _LARGE_SYSTEM:
            return solve_apart(self._solve_in_turn, program)
        return self._solve_in_turn(program)

    def _solve_in_turn(self, program: ConeProgram) -> ConeResult:
        import cvxopt.solvers

        options = cvxopt.solvers.options
        with in_turn(_lock, program):
            before = dict(options)
            try:
                return self._solve(program)
            finally:
                options.clear()
                options.update(before)

    def _limits(self, program: ConeProgram) -> dict[str, int]:
        """The options that make the engine keep the time limit."""
        seconds = whole_seconds(program)
        if seconds is None:
            return {}
        if self.engine != "cvxopt":
            return {"timelimit": seconds}
        limit = _WatchfulLimit((self.options or {}).get("max_iterations") or _MOST_ITERATIONS)
        limit.check = program.meter.check
        return {"max_iterations": limit}

    def _solve(self, program: ConeProgram) -> ConeResult:
        import cvxopt
        import picos

        problem = picos.Problem()
        x = picos.RealVariable("x", len(program.cost))
        for kind, rows in program.cones():
            program.meter.check()
            s = _constant(program.matrix[rows]) * x + cvxopt.matrix(program.offset[rows])
            if kind == "semidefinite":
                order = round(len(s) ** 0.5)
                problem.add_constraint(s.reshaped((order, order)).hermitianized >> 0)
            elif kind == "second-order":
                problem.add_constraint(s << picos.soc())
            elif kind == "zero":
                problem.add_constraint(s == 0)
            else:
                problem.add_constraint(s >= 0)
        problem.set_objective("min", picos.Constant(cvxopt.matrix(program.cost)).T * x)
        found = self._search(problem, self.engine, **self._limits(program))
        if found.problemStatus in _PROBLEM_STATUS:
            return ConeResult(_PROBLEM_STATUS[found.problemStatus], detail=_words(found))
        if x.value is None or found.primalStatus not in _SOLUTION_STATUS:
            return ConeResult("failed", detail=_words(found))
        value = np.array(x.value, dtype=np.float64).ravel()
        return ConeResult(_SOLUTION_STATUS[found.primalStatus], value, _words(found))

    def solve_integers(self, program: IntegerProgram) -> IntegerResult:
        import picos

        wanted = _INTEGER_ENGINES if self.engine == "cvxopt" else (self.engine,)
        engine = next((name for name in wanted if name in picos.available_solvers()), None)
        if engine not in _INTEGER_ENGINES:
            raise InputError(
                f'PICOS has no engine "{self.engine}" that takes both linear and integer programs. '
                "Run `pip install swiglpk` and leave the engine out, or use the solver highs."
            )
        with in_turn(_lock, program):
            return self._solve_integers(program, engine)

    def _solve_integers(self, program: IntegerProgram, engine: str) -> IntegerResult:
        import cvxopt
        import picos

        kinds = ((picos.IntegerVariable, program.whole), (picos.RealVariable, ~program.whole))
        parts = [(kind, np.flatnonzero(own)) for kind, own in kinds if own.any()]
        variables = [(kind(f"x{at[0]}", len(at), lower=0), at) for kind, at in parts]

        def times_x(matrix: sparse.csr_array) -> Any:
            terms = [_constant(matrix[:, columns]) * variable for variable, columns in variables]
            return picos.sum(terms) if len(terms) > 1 else terms[0]

        # Every limit becomes a row of matrix·x ≤ most.
        each = sparse.eye_array(len(program.cost))
        matrix = sparse.vstack([program.matrix, -program.matrix, each], format="csr")
        most = np.concatenate([program.most, -program.least, program.upper])
        kept = np.flatnonzero(np.isfinite(most))
        problem = picos.Problem()
        problem.add_constraint(times_x(matrix[kept]) <= cvxopt.matrix(most[kept]))
        problem.set_objective("min", times_x(sparse.csr_array(program.cost[None])))
        seconds = whole_seconds(program)
        found = self._search(
            problem,
            engine,
            duals=False,
            # PICOS reports GLPK's stop at the gap as it does a failure, so GLPK must close the gap.
            rel_bnb_opt_tol=_NO_GAP if engine == "glpk" else max(program.gap, _NO_GAP),
            abs_bnb_opt_tol=_NO_GAP,
            timelimit=seconds,
        )
        # The cost is bounded below, so the program is never unbounded.
        if found.problemStatus in ("infeasible", "infeasible or unbounded"):
            return IntegerResult("infeasible", engine=engine)
        x = np.full(len(program.cost), np.nan)
        for variable, columns in variables:
            if variable.value is not None:
                x[columns] = np.array(variable.value).ravel()
        if found.primalStatus == "optimal":
            return IntegerResult("optimal", x, engine=engine)
        # "feasible" does not say why the engine stopped: time, memory or a numerical failure.
        is_late = program.meter.seconds_left() == 0
        is_stopped = is_late or (seconds is not None and found.primalStatus == "premature")
        return IntegerResult("stopped" if is_stopped else "failed", x, None, engine, _words(found))


def _constant(matrix: sparse.csr_array) -> Any:
    import cvxopt
    import picos

    own = matrix.tocoo()
    return picos.Constant(cvxopt.spmatrix(own.data, own.row.tolist(), own.col.tolist(), own.shape))


def _check_option(key: str, value: object) -> None:
    import picos

    options = picos.Options()
    try:
        options[key] = value
    except LookupError:
        raise refusal("PICOS", key, value, unknown(key, dir(options))) from None
    except (TypeError, ValueError) as error:
        raise refusal("PICOS", key, value, error) from None


def _words(found: Any) -> str:
    return f"the solution is {found.primalStatus}, and the problem is {found.problemStatus}"

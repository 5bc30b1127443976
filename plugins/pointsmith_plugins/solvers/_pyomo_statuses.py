"""What the results of Pyomo's engines mean.

Pyomo's termination condition alone does not tell: some of its readers lose the engine's verdict,
and some state one that the engine never gave.
"""

import re
from typing import Any, Literal

from pointsmith import kit

IntegerStatus = Literal["optimal", "infeasible", "stopped", "failed"]

_CONE_STATUS: dict[str, kit.ConeStatus] = {
    "optimal": "optimal",
    "locallyOptimal": "optimal",
    "globallyOptimal": "optimal",
    "feasible": "inaccurate",
    "maxIterations": "inaccurate",
    "infeasible": "infeasible",
    "unbounded": "unbounded",
}
_INTEGER_STATUS: dict[str, IntegerStatus] = {
    "optimal": "optimal",
    "infeasible": "infeasible",
    "infeasibleOrUnbounded": "infeasible",  # the cost is bounded below
    "maxTimeLimit": "stopped",
    "intermediateNonInteger": "stopped",  # CBC, before its first solution
}
#: The lines with which GLPK ends. The first of these that its log holds decides.
_GLPK_ENDINGS: dict[str, IntegerStatus] = {
    "TIME LIMIT EXCEEDED": "stopped",
    "(PROBLEM|LP) HAS NO (PRIMAL |INTEGER )?FEASIBLE SOLUTION": "infeasible",
    "INTEGER OPTIMAL SOLUTION FOUND|RELATIVE MIP GAP TOLERANCE REACHED": "optimal",
}
#: GLPK also prints this for the relaxation of an integer program.
_GLPK_LINEAR_OPTIMUM = "OPTIMAL (LP )?SOLUTION FOUND"


def cone_status(report: Any, is_local: bool) -> kit.ConeStatus:
    """`is_local` says that the engine may be trapped where no nearby point is more feasible."""
    status = _CONE_STATUS.get(str(report.termination_condition), "failed")
    if status == "infeasible" and is_local:
        return "failed"
    if status == "optimal" and str(report.status) != "ok":  # AMPL's "solved, but error likely"
        return "inaccurate"
    return status


def integer_status(report: Any) -> IntegerStatus:
    """The verdict of any engine but GLPK."""
    if "gap limit reached" in str(report.message):  # SCIP's, which Pyomo calls "other"
        return "optimal"
    return _INTEGER_STATUS.get(str(report.termination_condition), "failed")


def glpk_status(log: str, is_linear: bool) -> IntegerStatus:
    """GLPK's verdict.

    Pyomo calls a stopped simplex "infeasible", an infeasible program "other" or "unbounded", and a
    search "feasible" whether it reached the gap or the time limit.
    """
    for ending, status in _GLPK_ENDINGS.items():
        if re.search(f"^({ending})", log, re.MULTILINE):
            return status
    is_solved = is_linear and re.search(f"^{_GLPK_LINEAR_OPTIMUM}", log, re.MULTILINE)
    return "optimal" if is_solved else "failed"

"""Several methods on one problem."""

import re
import time
from dataclasses import asdict, dataclass
from itertools import product
from typing import Any

import numpy as np

from pointsmith import _checks
from pointsmith._errors import PointsmithError
from pointsmith._io.table import Table
from pointsmith._jobs.relax import relax
from pointsmith._jobs.select import select
from pointsmith._registry.create import create
from pointsmith._results import export, text

_ONLY_SELECT = {"min_distance", "cost", "budget", "quotas"}


@dataclass(frozen=True)
class Trial:
    """One method at one size."""

    method: str
    n: int
    value: float | None
    bound: float | None
    efficiency: float | None
    seconds: float
    status: str


@dataclass(frozen=True)
class Comparison:
    """All trials. The command line treats it as it does a design."""

    criterion: str
    trials: list[Trial]

    def table(self) -> str:
        """For people."""
        rows = [["method", "n", "value", "bound", "efficiency", "seconds", "status"]]
        for t in self.trials:
            value, bound = ("-" if x is None else f"{x:.8g}" for x in (t.value, t.bound))
            share = "-" if t.efficiency is None else text.percentage(t.efficiency)
            rows.append([t.method, str(t.n), value, bound, share, f"{t.seconds:.2f}", t.status])
        return text.columns(rows) + "\n"

    def summary(self) -> str:
        """What the values are."""
        return f"criterion  {self.criterion}"

    def plot(self) -> Any:
        """Value against n."""
        from pointsmith._plots.figures import comparison_figure

        return comparison_figure(self)

    def _fields(self) -> list[dict[str, Any]]:
        return [asdict(trial) for trial in self.trials]

    def _document(self, target: object) -> Any:
        return self._fields()

    def _sheet(self) -> export.Sheet:
        rows = self._fields()
        table = Table(
            "The comparison", list(rows[0]), [[row[key] for row in rows] for key in rows[0]]
        )
        return export.Sheet(np.zeros((len(rows), 0)), [], False, table)


def compare(
    n: Any, curve: bool, selector: Any = (), solver: Any = (), **request: Any
) -> Comparison:
    """Every selector with every solver; solvers alone solve the relaxation.

    For a `curve`, a single n stands for several sizes up to it.
    """
    sizes = [_checks.whole("n", int(k) if str(k).isdecimal() else k) for k in _listed(n)]
    if curve and len(sizes) == 1:
        sizes = np.unique(np.ceil(np.linspace(0, sizes[0], 7)[1:])).astype(int).tolist()
    selectors, solvers = _listed(selector), _listed(solver)
    if not selectors and (not solvers or request.keys() & _ONLY_SELECT):
        selectors = ["greedy", "auto"]
    for kind, specs in (("selector", selectors), ("solver", solvers)):
        for spec in specs:
            create(kind, spec)
    trials, errors, criterion = [], [], ""
    for chooser, backend, size in product(selectors or [None], solvers or [None], sizes):
        method, began = " + ".join(filter(None, (chooser, backend))), time.perf_counter()
        try:
            found = _run(size, chooser, backend, request)
        except PointsmithError as error:
            errors.append(error)
            trials.append(
                Trial(method, size, None, None, None, time.perf_counter() - began, str(error))
            )
            continue
        criterion, share = found.criterion, getattr(found, "efficiency", None)
        trials.append(
            Trial(
                method,
                size,
                found.value,
                found.bound,
                share,
                time.perf_counter() - began,
                found.status,
            )
        )
        if found.status.startswith("interrupted"):
            break
    if len(errors) == len(trials):
        raise errors[-1]
    return Comparison(criterion, trials)


def _run(n: int, selector: str | None, solver: str | None, request: dict[str, Any]) -> Any:
    if selector:
        return select(n, selector=selector, solver=solver, **request)
    return relax(
        n, solver=solver, **{k: v for k, v in request.items() if k not in ("seed", "effort")}
    )


def _listed(given: Any) -> list[Any]:
    """A value, a list, or text with commas outside any brackets."""
    items = given if isinstance(given, list | tuple) else [given]
    return [
        part.strip() if isinstance(part, str) else part
        for item in items
        for part in (re.split(r",(?![^()]*\))", item) if isinstance(item, str) else [item])
    ]

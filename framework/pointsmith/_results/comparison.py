"""The result of `compare`."""

from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from pointsmith._io.table import Table
from pointsmith._results import export, text
from pointsmith._space.space import Space

if TYPE_CHECKING:
    from matplotlib.figure import Figure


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

    def cells(self) -> list[str]:
        """Its row of the table."""
        value, bound = ("-" if x is None else f"{x:.8g}" for x in (self.value, self.bound))
        share = "-" if self.efficiency is None else text.percentage(self.efficiency)
        return [self.method, str(self.n), value, bound, share, f"{self.seconds:.2f}", self.status]


@dataclass(frozen=True)
class Comparison:
    """All trials. The command line treats it as it does a design."""

    criterion: str
    trials: list[Trial]

    def table(self) -> str:
        """For people."""
        header = [entry.name for entry in fields(Trial)]
        return text.columns([header, *(trial.cells() for trial in self.trials)]) + "\n"

    def summary(self) -> str:
        """What the values are."""
        return f"criterion  {self.criterion}"

    def plot(self) -> "Figure":
        """Value against n."""
        from pointsmith._plots.figures import comparison_figure

        curves: dict[str, list[tuple[int, float]]] = {}
        for trial in self.trials:
            if trial.value is not None:
                curves.setdefault(trial.method, []).append((trial.n, trial.value))
        bounds = {trial.n: trial.bound for trial in self.trials if trial.bound}
        return comparison_figure(self.criterion, curves, bounds)

    def _fields(self) -> list[dict[str, object]]:
        return [asdict(trial) for trial in self.trials]

    def _document(self, target: Path) -> object:
        return self._fields()

    def _sheet(self) -> export.Sheet:
        rows = self._fields()
        names = list(rows[0])
        table = Table("The comparison", names, [[row[name] for row in rows] for name in names])
        return export.Sheet(np.zeros((len(rows), 0)), Space(), table)

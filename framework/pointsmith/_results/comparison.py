"""The result of `compare`."""

from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from pointsmith._io.files.paths import PathLike
from pointsmith._io.tables.table import Table
from pointsmith._lazy import pandas
from pointsmith._results import export, pictures, text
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


@dataclass(frozen=True, repr=False)
class Comparison:
    """The table that `compare` returns. Printing it gives what the command prints.

    Examples
    --------
    >>> found = ps.compare(3, domain="interval(0, 1)", selectors="greedy")
    >>> found.criterion, found.trials[0].value
    ('minimax', 0.25)
    """

    #: The name of what the values are.
    criterion: str
    #: The rows, each with a method, n, value, bound, efficiency, seconds and status.
    trials: list[Trial]

    def to_frame(self) -> "pandas.DataFrame":
        """The table as a pandas DataFrame."""
        return pandas.DataFrame(self._fields())

    def __repr__(self) -> str:
        return self.table().rstrip()

    def table(self) -> str:
        """The trials as aligned text, with a header."""
        header = [entry.name for entry in fields(Trial)]
        return text.columns([header, *(trial.cells() for trial in self.trials)]) + "\n"

    def summary(self) -> str:
        """What the values are."""
        return f"criterion  {self.criterion}"

    def plot(self, path: PathLike | None = None) -> "Figure":
        """A figure of the value against n, also saved if a path is given."""
        return pictures.deliver(self._figure, path, ())

    def _figure(self) -> "Figure":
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

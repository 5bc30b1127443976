"""The result of `select`."""

import html
import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pointsmith._errors import InputError
from pointsmith._inference.f_test import ALPHA
from pointsmith._io.files.paths import PathLike, output_path, write_atomically
from pointsmith._io.tables.table import Table
from pointsmith._request.lists.listed import of_result
from pointsmith._request.reach import CAPPED, OUT_OF_REACH
from pointsmith._results import export, pictures, text
from pointsmith._results.assessment import NO_TESTS, Assessment
from pointsmith._results.measure import Measure
from pointsmith._results.report import REPORTS, page
from pointsmith._results.result import Result
from pointsmith._rows.stored import stored_table
from pointsmith._types import Indices, Points, Vector

if TYPE_CHECKING:
    from matplotlib.figure import Figure

#: The saved design's format, which docs/files.md describes.
FORMAT, VERSION = "pointsmith-design", 3
#: The details that qualify the value, which `--json` therefore prints beside it.
_DOUBTS = ("error", CAPPED, OUT_OF_REACH)
_SAVED_AS_THEY_ARE = (
    "points",
    "indices",
    "bound",
    "status",
    "efficiency",
    "argument",
    "solver",
    "criterion",
    "columns",
    "existing",
    "geographic",
    "crs",
    "details",
    "point_columns",
    "existing_columns",
)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Design(Result):
    """The chosen points, their score, and a proven limit on how much better any could be.

    For nested selectors, `points` are in the order chosen. Otherwise the runs of an experiment are
    in a random order.

    `select` and `load` make designs. Most uses need only `points`, `indices` (their rows in a
    table), `value`, `bound` and `status`, which holds every caveat.

    A result keeps its own copy of each array and frame of up to 16 MiB. Of a larger one it keeps a
    checksum, and raises an `InputError` if it needs the data after you have changed it. Every
    result can be copied and pickled. If the request holds such a large array, or something that
    does not pickle, such as a lambda, the pickle holds what a saved design does.

    Examples
    --------
    >>> design = ps.select(2, domain=[[0, 0], [3, 4], [6, 8]], selector="greedy")
    >>> design.points.tolist(), design.indices.tolist()
    ([[3.0, 4.0], [0.0, 0.0]], [1, 0])
    >>> design.criterion, design.value, design.status
    ('minimax', 5.0, 'done')
    """

    #: How close `value` is proved to be to the best, from 0 to 1, or None.
    efficiency: float | None
    #: The name of the argument that proves `bound`, if it has one.
    argument: str | None = None
    #: The points that were there already.
    existing: Points
    #: The relaxation that the points were rounded from, if any.
    measure: Measure | None = None
    #: Numbers that come with each of `points`, by name, such as a quadrature rule's "weight".
    #: `to_frame` and the files have them as their last columns, with `design_` before a name that
    #: the domain's table has already.
    point_columns: dict[str, Vector] = field(default_factory=dict)
    #: The same for `existing`, where the criterion or the selector gives them.
    existing_columns: dict[str, Vector] = field(default_factory=dict)
    #: If rows with equal coordinates may differ: which `existing` are, or −1, and their cells.
    _existing_rows: Indices | None = None
    _existing_table: Table | None = None
    _assessment: Assessment | None = None

    @property
    def weights(self) -> Vector | None:
        """The weights of `measure`. Those of a quadrature rule are in `point_columns`."""
        return None if self.measure is None else self.measure.weights

    def power(
        self, effect: float | Mapping[str, float] = 1.0, alpha: float = ALPHA
    ) -> dict[str, float]:
        """For a regression, the chance that each term's test finds an effect, by the term's name.

        Parameters
        ----------
        effect
            The coefficient, in standard deviations of a run; or one for each of some terms.
            `Assessment.power` says how it is coded.
        alpha
            The level of each test.

        Examples
        --------
        >>> runs = ps.select(8, domain={"x": [0, 1]}, model="formula('x')", selector="greedy")
        >>> round(runs.power(1.5)["x"], 2)
        0.94
        """
        if self._assessment is None:
            raise InputError(f"{NO_TESTS} For a design that an earlier release saved, use assess.")
        return self._assessment.power(effect, alpha)

    def summary(self) -> str:
        """A few lines for people: what was read, the value, the bound and the status.

        Examples
        --------
        >>> print(ps.select(3, domain=np.arange(11), selector="greedy").summary())
        points       3
        ...
        minimax      2
        ...
        status       done
        """
        beside = f", beside {len(self.existing)} existing" if len(self.existing) else ""
        lines = {
            "points": f"{len(self.points)}{beside}",
            **self._reading(),
            **({"solver": self.solver} if self.solver else {}),
            self.criterion: f"{self.value:.8g}",
            "bound": "none proved" if self.bound is None else f"{self.bound:.8g}",
        }
        if self.argument is not None:
            lines["proved by"] = self.argument
        if self.efficiency is not None:
            lines["efficiency"] = f"at least {text.percentage(self.efficiency)}"
        remarks = self._assessment._remarks() if self._assessment else {}
        return text.summary(lines, self.details, self.status, remarks)

    def report(self, path: PathLike) -> None:
        """Write one HTML page for a colleague. It needs no network and runs no script.

        It has the picture, the value and the bound in plain words, every caveat, the points, what
        was read from which file, and the command that repeats the run. It lists the first
        2,000 points, and has a link that saves all of them as CSV.

        Parameters
        ----------
        path
            An .html file. It is replaced in one step, and never if it was an input.

        Examples
        --------
        >>> from pathlib import Path
        >>> ps.select(3, domain=np.arange(11), selector="greedy").report("design.html")
        >>> "minimax" in Path("design.html").read_text(encoding="utf-8")
        True
        """
        write_atomically(output_path(path, REPORTS, self._origin.inputs), page(self))

    def _figure(self) -> "Figure":
        """The points over the field that matters."""
        title = f"{len(self.points)} points, {self.criterion} = {self.value:.6g}"
        return pictures.figure_of(self._origin, self._space, title, of_result(self))

    def _fields(self) -> dict[str, Any]:
        names = ("points", "indices", "value", "bound", "status")
        added = ("point_columns", "existing_columns") if self.point_columns else ()
        doubts = {key: self.details[key] for key in _DOUBTS if key in self.details}
        own = {name: getattr(self, name) for name in names + added}
        return own | doubts | self._experiment() | self._assessed()

    def _assessed(self) -> dict[str, Any]:
        return {"assessment": self._assessment._fields()} if self._assessment else {}

    def _document(self, target: Path) -> dict[str, Any]:
        """Everything in the design, for a file at `target`. `load` reads it."""
        origin = self._origin.storable()
        try:
            folder = os.path.relpath(origin.folder, target.resolve().parent)
        except ValueError:  # another drive
            folder = str(origin.folder)
        table = self._table and stored_table(self._table, replace(self._sheet(), added={}).rows())
        existing = self._existing_table and stored_table(self._existing_table)
        providers = (origin.providers or {}).items()
        plugins = [{"kind": kind, "name": name, "package": by} for (kind, name), by in providers]
        return {
            "format": FORMAT,
            "format_version": VERSION,
            "value": self.value if math.isfinite(self.value) else str(self.value),
            **{name: getattr(self, name) for name in _SAVED_AS_THEY_ARE},
            "ignored": list(origin.ignored),
            "existing_rows": self._existing_rows,
            "existing_table": existing,
            "table": table,
            **self._experiment(),
            **self._assessed(),
            "measure": self.measure._fields() if self.measure else None,
            "request": {"n": len(self.points)} | origin.request,
            "asked_n": origin.n,
            "own_distance": origin.has_own_distance,
            "existing_from": origin.existing_from,
            "sources": origin.sources,
            "unsaved": origin.unsaved,
            "folder": Path(folder).as_posix(),
            "seed": origin.request.get("seed", 0),
            "versions": origin.versions,
            "plugins": None if origin.providers is None else plugins,
        }

    def _sheet(self) -> export.Sheet:
        first_run = len(self.existing) + 1 if self._factors and not self._table else None
        return export.Sheet(self.points, self._space, self._table, self.point_columns, first_run)

    def __repr__(self) -> str:
        return f"<Design\n{self.summary()}>"

    def _repr_html_(self) -> str:
        picture = pictures.inline(self._figure())
        return f"<pre>{html.escape(self.summary())}</pre>{picture}{self._sheet().html()}"

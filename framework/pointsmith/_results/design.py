"""The result of `select`."""

import html
import math
import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pointsmith._io.paths import PathLike
from pointsmith._io.table import Table
from pointsmith._results import export, pictures, text
from pointsmith._results.measure import Measure
from pointsmith._results.origin import Origin
from pointsmith._space.globe import space_named
from pointsmith._space.space import Space
from pointsmith._types import Indices, Points, Vector

if TYPE_CHECKING:
    from matplotlib.figure import Figure

#: The saved design's format, which docs/files.md describes.
FORMAT, VERSION = "pointsmith-design", 1
_SAVED_AS_THEY_ARE = (
    "points",
    "indices",
    "bound",
    "status",
    "efficiency",
    "criterion",
    "columns",
    "existing",
    "geographic",
    "details",
)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Design:
    """The chosen points, their score, and a proven limit on how much better any could be."""

    #: (n, d), in the user's coordinates. For nested selectors, in the order chosen.
    points: Points
    #: Zero-based rows of a finite domain, else None.
    indices: Indices | None
    #: The criterion, over the new and the existing points together.
    value: float
    #: A proven limit on `value` for any admissible choice, or None.
    bound: float | None
    #: Why the search stopped, then any caveats, separated by "; ".
    status: str
    #: How close `value` is proved to be to the best, from 0 to 1, or None.
    efficiency: float | None
    criterion: str
    #: What the coordinates are called.
    columns: list[str]
    existing: Points
    #: Whether the coordinates are degrees, and distances km.
    geographic: bool
    #: Figures from the selector and the model, such as the integrality gap.
    details: dict[str, float] = field(default_factory=dict)
    #: The relaxation that the points were rounded from, if any.
    measure: Measure | None = None
    _table: Table | None = None
    _origin: Origin

    @property
    def weights(self) -> Vector | None:
        """The weights of `measure`."""
        return None if self.measure is None else self.measure.weights

    def summary(self) -> str:
        """A few lines for people."""
        beside = f", beside {len(self.existing)} existing" if len(self.existing) else ""
        lines = {
            "points": f"{len(self.points)}{beside}",
            "coordinates": self._space.describe(),
            self.criterion: f"{self.value:.8g}",
            "bound": "none proved" if self.bound is None else f"{self.bound:.8g}",
        }
        if self.efficiency is not None:
            lines["efficiency"] = f"at least {text.percentage(self.efficiency)}"
        return text.summary(lines, self.details, self.status)

    def save(self, path: PathLike) -> None:
        """Write the whole design as .json, or its points as .csv, .geojson or .npy."""
        export.write(path, self._sheet(), self._origin.inputs, self._document)

    def plot(self, path: PathLike | None = None) -> "Figure":
        """A matplotlib figure of the points on their domain, also saved if a path is given."""
        return pictures.deliver(self._figure, path, self._origin.inputs)

    @property
    def _space(self) -> Space:
        return space_named(self.columns, self.geographic)

    def _figure(self) -> "Figure":
        """The points over the field that matters."""
        title = f"{len(self.points)} points, {self.criterion} = {self.value:.6g}"
        return pictures.figure_of(self._origin, self._space, title, self.points, self.existing)

    def _fields(self) -> dict[str, Any]:
        names = ("points", "indices", "value", "bound", "status")
        return {name: getattr(self, name) for name in names}

    def _document(self, target: Path) -> dict[str, Any]:
        """Everything in the design, for a file at `target`. `load` reads it."""
        origin = self._origin.storable()
        try:
            folder = os.path.relpath(origin.folder, target.resolve().parent)
        except ValueError:  # another drive
            folder = str(origin.folder)
        table = None
        if self._table:
            table = {"names": self._table.names, "rows": list(self._sheet().rows())}
        return {
            "format": FORMAT,
            "format_version": VERSION,
            "value": self.value if math.isfinite(self.value) else str(self.value),
            **{name: getattr(self, name) for name in _SAVED_AS_THEY_ARE},
            "table": table,
            "measure": self.measure._fields() if self.measure else None,
            "request": {"n": len(self.points)} | origin.request,
            "unsaved": origin.unsaved,
            "folder": Path(folder).as_posix(),
            "seed": origin.request.get("seed", 0),
            "versions": origin.versions,
        }

    def _sheet(self) -> export.Sheet:
        return export.Sheet(self.points, self._space, self._table)

    def __repr__(self) -> str:
        return f"<Design\n{self.summary()}>"

    def _repr_html_(self) -> str:
        picture = pictures.inline(self._figure())
        return f"<pre>{html.escape(self.summary())}</pre>{picture}{self._sheet().html()}"

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_origin": self._origin.storable()}

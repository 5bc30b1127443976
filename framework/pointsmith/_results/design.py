"""The result of `select`."""

import html
from dataclasses import dataclass, field
from typing import Any

from pointsmith._io.paths import PathLike
from pointsmith._io.table import Table
from pointsmith._results import export, text
from pointsmith._results.measure import Measure
from pointsmith._results.origin import Origin
from pointsmith._types import Indices, Points, Vector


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
            "coordinates": text.coordinates(self.columns, self.geographic),
            self.criterion: f"{self.value:.8g}",
            "bound": "none proved" if self.bound is None else f"{self.bound:.8g}",
        }
        if self.efficiency is not None:
            lines["efficiency"] = f"at least {text.percentage(self.efficiency)}"
        return text.summary(lines, self.details, self.status)

    def save(self, path: PathLike) -> None:
        """Write the whole design as .json, or its points as .csv, .geojson or .npy."""
        export.write(path, self._sheet(), self._origin.inputs, self._document)

    def plot(self, path: PathLike | None = None) -> Any:
        """A matplotlib figure of the points on their domain, also saved if a path is given."""
        from pointsmith._plots.figures import deliver, design_figure

        return deliver(lambda: design_figure(self), path, self._origin.inputs)

    def _fields(self) -> dict[str, Any]:
        names = ("points", "indices", "value", "bound", "status")
        return {name: getattr(self, name) for name in names}

    def _document(self, target: Any) -> dict[str, Any]:
        from pointsmith._results.saved import document

        return document(self, target)

    def _sheet(self) -> export.Sheet:
        return export.Sheet(self.points, self.columns, self.geographic, self._table)

    def __repr__(self) -> str:
        return f"<Design\n{self.summary()}>"

    def _repr_html_(self) -> str:
        from pointsmith._plots.figures import design_figure, inline

        picture = inline(lambda: design_figure(self))
        return f"<pre>{html.escape(self.summary())}</pre>{picture}{self._sheet().html()}"

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_origin": self._origin.storable()}

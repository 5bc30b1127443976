"""What a design and a measure share: points in the user's terms, and the ways out for them."""

from abc import ABC, abstractmethod
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pointsmith._io.files.paths import PathLike, output_path, write_atomically
from pointsmith._io.files.sources import is_path
from pointsmith._io.tables.table import Table
from pointsmith._lazy import pandas
from pointsmith._results import export, pictures
from pointsmith._results.origin import Origin
from pointsmith._rows.maps import map_of
from pointsmith._space.crs import describe_crs
from pointsmith._space.factors import CODED, Factor, FactorSpace
from pointsmith._space.globe import GlobeSpace
from pointsmith._space.space import Space
from pointsmith._types import Indices, Points

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result(ABC):
    """Points, with their score and the request that they answer."""

    #: (count, d), in the user's coordinates.
    points: Points
    #: The zero-based row of a finite domain that each of `points` is, else None.
    indices: Indices | None
    #: The criterion's name.
    criterion: str
    #: The criterion, with the existing points counted.
    value: float
    #: A proven limit on `value` for any admissible choice, or None.
    bound: float | None
    #: Why the search stopped, then any caveats, separated by "; ". A design's starts with "done",
    #: "time limit reached" or "interrupted".
    status: str
    #: The name of the solver that ran, or None if none did. Several are joined by " and ".
    solver: str | None = None
    #: What the coordinates are called.
    columns: list[str]
    #: Whether the coordinates are degrees, and distances km.
    geographic: bool
    #: The coordinate system, such as "EPSG:28992", if one is known.
    crs: str | None = None
    #: Figures from the selector and the model, such as the integrality gap.
    details: dict[str, float] = field(default_factory=dict)
    _table: Table | None = None
    _origin: Origin

    def to_frame(self) -> "pandas.DataFrame":
        """The points as a pandas DataFrame, with all the columns of the domain's table.

        On a finite domain, its index holds the numbers of the rows.

        Examples
        --------
        >>> import pandas
        >>> sites = pandas.DataFrame({"x": [0, 5, 10], "name": ["west", "middle", "east"]})
        >>> ps.select(1, domain=sites, selector="greedy").to_frame()
           x    name
        1  5  middle
        """
        frame = self._sheet().frame()
        return frame if self.indices is None else frame.set_axis(self.indices)

    def save(self, path: PathLike) -> None:
        """Write everything as .json, or the points as .csv, .xlsx, .geojson, .gpkg or .npy.

        Parameters
        ----------
        path
            The file, whose suffix chooses the format. It is replaced in one step, and never if it
            was an input or holds other layers or sheets. `load` reads a design's .json file.
            Pictures are written by `plot`, and a design's HTML page by `report`.

        Examples
        --------
        >>> ps.select(2, domain=np.arange(11), selector="greedy").save("points.npy")
        >>> np.load("points.npy").tolist()
        [[5.0], [0.0]]
        """
        sheet, target = self._sheet(), output_path(path, export.FORMATS, self._origin.inputs)
        write_atomically(target, export.content(target, sheet, self._document))

    def plot(self, path: PathLike | None = None) -> "Figure":
        """A matplotlib figure of the points on their domain, also saved if a path is given.

        Parameters
        ----------
        path
            A .png, .svg or .pdf file.

        Examples
        --------
        >>> figure = ps.select(3, domain=np.arange(11), selector="greedy").plot()
        >>> figure.get_suptitle()
        '3 points, minimax = 2'
        """
        return pictures.deliver(self._figure, path, self._origin.inputs)

    @property
    def _factors(self) -> tuple[Factor, ...]:
        return self._origin.factors

    @property
    def _space(self) -> Space:
        if self._factors:
            return FactorSpace(tuple(self.columns), factors=self._factors)
        return (GlobeSpace if self.geographic else Space)(tuple(self.columns), self.crs)

    def _reading(self) -> dict[str, str]:
        """The summary's lines on how the domain was read."""
        lines = {"factors" if self._factors else "coordinates": self._space.describe()}
        has_model = "model" in self._origin.request or "model" in self._origin.unsaved
        if self._factors and self._table is None and not has_model:
            lines["distances"] = CODED
        if self._origin.ignored:
            lines["ignored"] = Space(self._origin.ignored).describe()
        found = map_of(self._table)
        if found is not None:
            system = "" if found.space.crs is None else f", in {describe_crs(found.space.crs)}"
            lines["map"] = f"{', '.join(found.space.names)}{system}"
        if self.crs is not None:
            lines["crs"] = describe_crs(self.crs)
        table = self._origin.request.get("distances", self._origin.unsaved.get("distances"))
        if table is not None:
            is_named = is_path(table) and "distances" in self._origin.request
            lines["coordinates"] = Space(tuple(self.columns)).describe()  # they measure nothing
            lines["distances"] = f"from {table if is_named else 'a table'}"
        for keyword in ("where", "scale"):
            if keyword in self._origin.request:
                lines[keyword] = str(self._origin.request[keyword])
        return lines

    def _experiment(self) -> dict[str, Any]:
        """What JSON needs besides `points` to give an experiment in the user's terms."""
        if not self._factors:
            return {}
        sheet = self._sheet()
        runs = {"names": sheet.header(), "rows": list(sheet.rows())}
        return {"factors": [asdict(factor) for factor in self._factors], "runs": runs}

    @abstractmethod
    def _sheet(self) -> export.Sheet:
        """The rows that a file gets."""

    @abstractmethod
    def _document(self, target: Path) -> dict[str, Any]:
        """What a .json file at `target` gets."""

    @abstractmethod
    def _figure(self) -> "Figure":
        """The picture."""

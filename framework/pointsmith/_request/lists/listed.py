"""Opening a list of points, and bringing its coordinates into the domain's space."""

from dataclasses import dataclass, replace
from typing import Any

from numpy.typing import ArrayLike

from pointsmith import _checks
from pointsmith._errors import InputError
from pointsmith._io.files.sources import suffix
from pointsmith._io.formats import geojson
from pointsmith._io.readers import is_table, read_table
from pointsmith._io.tables.columns import coordinate_columns, matching_columns
from pointsmith._io.tables.pairs import named_pairs
from pointsmith._io.tables.table import Table
from pointsmith._problem.sites import Sites
from pointsmith._registry.create import create
from pointsmith._request.geography.systems import points_in, target_for
from pointsmith._request.keywords.forms import Columns
from pointsmith._request.lists.sheets import labelled, read_factors, rows_with_labels, runs_in
from pointsmith._rows.stored import table_from
from pointsmith._space.crs import PRESUMED_WGS84, read_crs
from pointsmith._space.factors import Factor, FactorSpace
from pointsmith._space.names import LON_LAT, are_lon_lat, positions
from pointsmith._space.space import Space
from pointsmith._types import Points


@dataclass(frozen=True)
class Listed:
    """Points that come as an array, and what a design knows of them besides."""

    points: object
    columns: object = None
    crs: object = None
    #: The factors of the design that they come from.
    factors: tuple[Factor, ...] | None = None
    #: Their cells, and which rows of a finite domain they are, with −1 for none.
    table: Table | None = None
    numbers: ArrayLike | None = None
    #: The points that the design extended.
    existing: "Listed | None" = None

    @property
    def names(self) -> list[str]:
        """What the columns are called, if that is known."""
        return list(map(str, self.columns)) if isinstance(self.columns, list | tuple) else []

    def cells(self, name: str) -> Table | None:
        """Its table, with its named coordinates. Coordinates that have a system are its map."""
        table = self.table
        if self.names and not (table and all(map(table.has, self.names))):
            points = _checks.points(name, self.points, len(self.names))
            own = Table(name, self.names, list(points.T))
            own = labelled(name, points, self.factors) if self.factors else own
            axes = dict(zip(own.names, own.columns, strict=True))
            table = table.with_columns(axes) if table else own
        if table is None or table.map is not None or not self.crs or len(self.names) < 2:
            return table
        east, north = map(table.find, self.names[:2])
        if Space(tuple(self.names)).north_first:
            east, north = north, east
        return replace(table, map=(east, north), crs=read_crs(self.crs, name))


def is_design(document: object) -> bool:
    """Whether a JSON document lists points as a saved design or `--json` does."""
    return isinstance(document, dict) and "points" in document and "type" not in document


def opened(source: object) -> Table | Listed:
    """The table of a file or a frame, or the points of an array or a design."""
    if isinstance(source, Table | Listed):
        return source
    if isinstance(source, str) and source.lstrip().startswith("points("):
        source = create("domain", source)  # the spec says how its file is to be read
    if isinstance(source, Sites) and source.table is not None:
        return replace(source.table, labels=source.table.row_labels(), kept=None)
    if suffix(source) in geojson.SUFFIXES:
        path, document = geojson.read_json(source)
        if is_design(document):
            return _in_document(str(path), document)
        table = geojson.from_document(str(path), document)
        if table.coordinates is None:
            raise InputError(f"{path} holds no points. Give Point or MultiPoint features.")
        return table
    if geojson.is_geojson(source):
        return geojson.read_geojson(source)
    if is_table(source):
        return read_table(source)
    return of_result(source) if hasattr(source, "points") else Listed(source)


def of_result(result: Any) -> Listed:
    """A design, a measure, or anything else that has `points`."""

    def own(name: str) -> Any:
        return getattr(result, name, None)

    new = Listed(result.points, own("columns"), own("crs"), own("_factors"))
    existing = None
    if own("existing") is not None:
        table, numbers = own("_existing_table"), own("_existing_rows")
        existing = replace(new, points=result.existing, table=table, numbers=numbers)
    return replace(new, table=own("_table"), numbers=own("indices"), existing=existing)


def _in_document(path: str, document: dict[str, Any]) -> Listed:
    def part(points: str, table: str, numbers: str) -> Listed:
        stored, cells = document.get(table), None
        try:
            cells = None if stored is None else table_from(stored, path, len(document[points]))
        except (LookupError, TypeError, ValueError, AttributeError):
            raise InputError(f"{path} is damaged: its {table} cannot be read.") from None
        about = document.get("columns"), document.get("crs"), read_factors(document.get("factors"))
        return Listed(document[points], *about, cells, document.get(numbers))

    new = part("points", "table", "indices")
    if document.get("existing") is None:
        return new
    return replace(new, existing=part("existing", "existing_table", "existing_rows"))


def coordinates_of(
    name: str, found: Table | Listed, space: Space, columns: Columns | None
) -> Points:
    """The points in the user's coordinates, in the order of the space's axes and in its system."""
    if isinstance(found, Table):
        return _from_table(name, found, space, columns)
    if isinstance(space, FactorSpace):
        written = rows_with_labels(name, found.points, space)
        if written is not None:
            return _from_table(name, written, space, columns)
    names = found.names
    has_other_axes = found.table is not None and positions(space.names, names) is None
    table = found.table if has_other_axes else None
    if table and (table.map is not None or positions(space.names, table.names) is not None):
        return _from_table(name, table, space, None)
    points = _checks.points(name, found.points, len(found.factors or space.names))
    if found.factors:
        return _from_table(name, labelled(name, points, found.factors), space, columns)
    crs = read_crs(found.crs, name) if found.crs else None
    if crs is None and space.crs is not None and not space.geographic and are_lon_lat(names):
        crs = PRESUMED_WGS84
    if crs is not None and target_for(name, crs, space) is not None:
        return points_in(name, Space(tuple(names)).east_first(points), crs, space)
    return space.arranged(points, names) if names else points


def _placed(table: Table, space: Space) -> tuple[str | None, list[int]]:
    """The system of a table's places, if they are its points, and their columns, east first."""
    has_names = table.headed and positions(space.names, table.names) is not None
    if has_names and space.crs is None and not space.geographic and not named_pairs(space.names):
        return None, []  # the space is one of covariates, which the table has too
    if table.map is not None and len(space.names) == len(table.map):
        return table.crs, list(table.map)
    if table.coordinates is not None:
        return table.crs, table.coordinates
    degrees = positions(LON_LAT, table.names)
    if degrees is not None and not space.geographic and not has_names:
        return PRESUMED_WGS84, list(degrees)
    return None, []


def _from_table(name: str, table: Table, space: Space, columns: Columns | None) -> Points:
    """The columns that have the space's names; failing that, those that `columns` names."""
    if isinstance(space, FactorSpace):
        return _checks.points(name, runs_in(table, space), len(space.names))
    crs, placed = _placed(table, space)
    if crs is not None and target_for(name, crs, space) is not None:
        places = _checks.points(name, table.matrix(placed), len(space.names))
        return points_in(name, places, crs, space)
    if columns is not None and table.headed and positions(space.names, table.names) is None:
        found = coordinate_columns(table, columns)
    else:
        found = matching_columns(table, space.names)
    return _checks.points(name, table.matrix(found), len(space.names))

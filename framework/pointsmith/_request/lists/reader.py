"""From any list of points to rows in the domain's terms: its coordinates, and its map."""

from dataclasses import dataclass, replace

import numpy as np

from pointsmith import _checks
from pointsmith._io.tables.geometry import has_shape
from pointsmith._io.tables.table import Table
from pointsmith._request.geography.mapping import onto_map
from pointsmith._request.keywords.forms import Columns
from pointsmith._request.lists.listed import Listed, coordinates_of
from pointsmith._request.lists.names import named_rows, rows_by_index
from pointsmith._request.lists.sheets import labelled
from pointsmith._rows.maps import Map
from pointsmith._rows.matching import Matcher
from pointsmith._rows.records import Records
from pointsmith._space.factors import FactorSpace
from pointsmith._space.space import Space
from pointsmith._types import Indices


@dataclass(frozen=True)
class Reader:
    """Points may be given by their coordinates, by their places on the map, or by their names."""

    space: Space
    columns: Columns | None
    #: For a finite domain that is held here.
    matcher: Matcher | None
    #: Whether the coordinates only number the sites, so that a name counts for more.
    by_name: bool = False
    #: Whether, moreover, no other column may be taken for those numbers.
    is_numbered: bool = False

    @property
    def map(self) -> Map | None:
        """Where the sites lie, if the coordinates do not say."""
        return None if self.matcher is None else self.matcher.sites.map

    def read(self, name: str, found: Table | Listed, exactly: bool = False) -> Records:
        """A point that has only its place takes the coordinates of the site there.

        Unless `exactly`, the nearest site will do.
        """
        numbers = _stated_numbers(found) if isinstance(found, Listed) else None
        if self.matcher is not None:
            named = named_rows(name, found, self.matcher.sites, self.by_name)
            if named is None and self.is_numbered and isinstance(found, Table):
                named = rows_by_index(name, found, self.matcher.sites)
            found, numbers = named or (found, numbers)
        has_axes = isinstance(found, Table) and all(map(found.has, self.space.names))
        if isinstance(found, Table) and not (has_axes and self.map is not None):
            # Features that have no geometry are legal in GIS data, and are no points.
            are_points = found.geometry is not None and found.coordinates is not None
            found = found.keeping(has_shape(found)) if are_points else found
        placed = self._on_map(name, found)
        if placed is not None:
            found = self._with_coordinates(name, placed, exactly)
        coordinates = coordinates_of(name, found, self.space, self.columns)
        table = found if isinstance(found, Table) else found.table
        if numbers is not None and len(numbers) != len(coordinates):
            numbers = None
        return Records(coordinates, self.space.embed(coordinates), table, None, numbers)

    def completed(self, rows: Records) -> Records:
        """With a table that holds the coordinates, and a map if the domain has one."""
        axes = dict(zip(self.space.names, rows.coordinates.T, strict=True))
        if isinstance(self.space, FactorSpace):
            written = labelled("points", rows.coordinates, self.space.factors)
            axes = dict(zip(written.names, written.columns, strict=True))
        own = rows.table if rows.table is not None and rows.table.headed else None
        table = (own or Table("The points", [], [])).with_columns(axes)
        if self.map is None:
            return replace(rows, table=table)
        names, places = self.map.space.names, np.full((len(rows), 2), np.nan)
        if len(rows) and (table.map is not None or set(names) <= axes.keys()):
            places = table.matrix(list(map(table.names.index, names)), missing=True)
        return replace(rows, table=table, map=Map(places, self.map.space))

    def places_alone(self, name: str, found: Table | Listed) -> Map | None:
        """Where some points lie on the domain's map, if they do not have its coordinates."""
        table = self._on_map(name, found)
        if table is None or all(map(table.has, self.space.names)):
            return None
        return self._places(table)

    def _places(self, table: Table) -> Map:
        """Those of a table that `_on_map` gave."""
        assert self.map is not None
        assert table.map is not None
        return Map(table.matrix(table.map, missing=True), self.map.space)

    def _on_map(self, name: str, found: Table | Listed) -> Table | None:
        """The rows as a table on the domain's map, if there is one and they say where they lie."""
        if self.map is None:
            return None
        table = found if isinstance(found, Table) else found.cells(name)
        if isinstance(found, Listed) and table is None and len(self.space.names) != 2:
            if np.asarray(found.points, object).shape[1:] != (2,):
                return None
            places = _checks.points(name, found.points)  # two columns that cannot be coordinates
            table = Table(name, list(self.map.space.names), list(places.T), map=(0, 1))
        if table is None or not len(table):
            return None
        table = onto_map(name, table, self.map.space)
        return None if table.map is None else table

    def _with_coordinates(self, name: str, table: Table, exactly: bool) -> Table:
        assert self.matcher is not None
        lacking = [axis for axis in self.space.names if not table.has(axis)]
        if not lacking:
            return table
        sites = self.matcher.on_map.beside(name, self._places(table).points, lacking[0], exactly)
        return table.with_columns(self.matcher.sites.cells(sites, lacking))


def _stated_numbers(found: Listed) -> Indices | None:
    """A design's row numbers, unless a file has something else in their place."""
    numbers = np.asarray(found.numbers, dtype=object)
    is_whole = numbers.ndim == 1 and all(isinstance(one, int) for one in numbers)
    return numbers.astype(np.intp) if is_whole else None

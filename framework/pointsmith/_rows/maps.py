"""A table's map: where its rows lie, if its coordinates are other columns, such as covariates."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pointsmith._errors import InputError
from pointsmith._io.tables.geometry import has_shape
from pointsmith._io.tables.pairs import named_pairs
from pointsmith._io.tables.table import Table
from pointsmith._lazy import shapely
from pointsmith._space.crs import is_geographic
from pointsmith._space.globe import GlobeSpace
from pointsmith._space.names import LON_LAT, are_lon_lat
from pointsmith._space.space import Space
from pointsmith._types import Mask, Points


@dataclass(frozen=True, eq=False)
class Map:
    """A place for each of some rows."""

    #: East, then north. A row is NaN if its place is not known.
    places: Points
    space: Space

    @property
    def known(self) -> Mask:
        """Which rows have a place."""
        return np.asarray(~np.isnan(self.places).any(axis=1))

    @cached_property
    def points(self) -> Points:
        """The places, embedded so that chords between them are distances on the map."""
        if self.known.all():
            return self.space.embed(self.places)
        embedded = self.space.embed(self.places[self.known])
        points = np.full((len(self.places), embedded.shape[1]), np.nan)
        points[self.known] = embedded
        return points


def map_columns(table: Table) -> tuple[int, int] | None:
    """The eastward and northward columns: the format's own, or the pair that names suggest."""
    if table.map is not None:
        return table.map
    if table.coordinates is not None and (table.geometry is not None or table.crs is not None):
        return table.coordinates[0], table.coordinates[1]
    pairs = named_pairs(table.names) if table.headed else []
    is_tie = len(pairs) > 1 and pairs[0].rank == pairs[1].rank
    return pairs[0].columns if pairs and not is_tie else None


def mapped(table: Table) -> Table | None:
    """The table with `map` set, if it has one. A line or a polygon is at a point of itself."""
    if table.map is None and table.geometry is not None and table.coordinates is None:
        places = np.full((len(table), 2), np.nan)
        shapes = table.geometry[has_shape(table)]
        places[has_shape(table)] = shapely.get_coordinates(shapely.point_on_surface(shapes))
        axes = LON_LAT if is_geographic(table.crs) else ("x", "y")
        names = tuple(f"map_{name}" if table.has(name) else name for name in axes)
        return with_map(table, Map(places, Space(names, table.crs)))
    columns = map_columns(table)
    return None if columns is None else replace(table, map=columns)


def map_of(table: Table | None) -> Map | None:
    """The places in the columns `table.map`. If those are no numbers, they were no map."""
    if table is None or table.map is None:
        return None
    try:
        places = table.matrix(table.map, missing=True)
    except InputError:
        return None
    names = tuple(table.names[column] for column in table.map)
    in_degrees = are_lon_lat(names) if table.crs is None else is_geographic(table.crs)
    return Map(places, (GlobeSpace if in_degrees else Space)(names, table.crs))


def with_map(table: Table, found: Map) -> Table:
    """The table with these places as its map."""
    east, north = found.space.names
    table = table.with_columns({east: found.places[:, 0], north: found.places[:, 1]})
    columns = table.names.index(east), table.names.index(north)
    return replace(table, map=columns, crs=found.space.crs, geometry=None, coordinates=None)

"""Finite domains."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from pointsmith import _checks
from pointsmith._constraints.rule import SLACK
from pointsmith._errors import InputError
from pointsmith._interfaces.domain import Domain, Metric
from pointsmith._io import geojson
from pointsmith._io.columns import axis, coordinate_columns, split_columns
from pointsmith._io.readers import from_array, is_frame, is_path, read_table, suffix
from pointsmith._io.table import Table
from pointsmith._numerics.blocks import Blocks, LocalBlocks
from pointsmith._numerics.farthest import nearest_squared
from pointsmith._numerics.sampling import first_occurrences, sample_rows
from pointsmith._types import Indices, Mask, Points

_SUMMARIES = ("total", "totals", "grand total", "sum", "mean", "average")


class Sites(Domain):
    """A finite set of points, with the table that they came from, if any."""

    finite = True
    #: Whether the points stay with the workers of a cluster.
    remote = False

    def __init__(
        self,
        coordinates: Points,
        table: Table | None = None,
        columns: list[int] | None = None,
        origin: Domain | None = None,
        metric: Metric | None = None,
    ) -> None:
        if not len(coordinates):
            raise InputError("The domain has no points. Give at least one.")
        self.coordinates, self.table, self.columns = coordinates, table, columns or []
        self._origin, self.metric = origin, metric or Metric()
        self.points = self.metric.embed(coordinates)
        self.blocks: Blocks = LocalBlocks(self.points)
        self.names = [table.names[column] for column in self.columns] if table else []
        self.geographic = sorted(map(axis, self.names)) == ["lat", "lon"]
        self.geographic |= origin is not None and origin.geographic

    def measured_by(self, metric: Metric) -> "Sites":
        """The same sites under another metric."""
        return Sites(self.coordinates, self.table, self.columns, self._origin, metric)

    def records(self, indices: Indices) -> tuple[Points, Table | None]:
        """These rows: their coordinates as they were given, and all their cells."""
        return self.coordinates[indices], self.table.take(indices) if self.table else None

    def candidates(self, count: int = 0) -> Points:
        return self.points

    def sample(self, count: int, seed: int = 0) -> Points:
        return self.blocks.take(sample_rows(self.blocks.size, count, seed))

    @cached_property
    def tree(self) -> Any:
        """A k-d tree of the points."""
        return KDTree(self.candidates())

    def locate(self, points: Points) -> Indices:
        """The row of each point, or −1 where no site is there."""
        distance, rows = self.tree.query(points)
        return np.where(distance <= 1e-9 * self.extent, rows, -1)

    def contains(self, points: Points) -> Mask:
        return self.locate(points) >= 0

    def project(self, points: Points) -> Points:
        return np.asarray(self.candidates()[self.tree.query(points)[1]])

    def neighbours(self) -> Indices | None:
        return None if self._origin is None else self._origin.neighbours()

    def continuum(self) -> Domain | None:
        if self._origin is None or self.points is not self.coordinates:  # or they are embedded
            return None
        return self._origin.continuum()


def named_sites(points: Points, names: Sequence[str]) -> Sites:
    """Sites whose table holds their coordinates alone."""
    if len(names) != points.shape[1]:
        raise InputError(f"Expected points of dimension {len(names)}, found {points.shape[1]}.")
    return Sites(points, Table("The points", list(names), list(points.T)), list(range(len(names))))


def read_sites(source: Any, columns: Any = None, **options: Any) -> Sites:
    """Sites from an array, a data frame, or the path of a table or of GeoJSON points."""
    if not (is_path(source) or is_frame(source)):
        values = _checks.points("domain", source)
        if columns is None:
            return Sites(values)
        table = from_array("The array", values)
    elif suffix(source) in (".geojson", ".json"):
        table, positions = geojson.point_table(*geojson.read_json(source))
        columns = split_columns(columns) or positions
    else:
        table = read_table(source, **options)
    positions = coordinate_columns(table, columns)
    coordinates = _checks.points(table.source, table.matrix(positions))
    if table.lines is not None and len(table) > 2:
        last = [str(table.cell(-1, column)).strip(" :") for column in range(len(table.names))]
        for word in (word for word in last if word.casefold() in _SUMMARIES):
            raise InputError(
                f'{table.source}, line {table.lines[-1]}: this "{word}" row looks like a summary '
                "and not a site. Remove it, or rename it."
            )
    return Sites(coordinates, table, positions)


def open_places(points: Points, existing: Points, extent: float, separation: float = 0.0) -> Mask:
    """Which rows repeat no earlier row, and keep their distance from the existing points."""
    open_ = first_occurrences(points)
    if len(existing):
        squares = nearest_squared(points, existing)
        open_ &= (squares > (1e-12 * extent) ** 2) & (squares >= separation**2 * (1 - SLACK))
    return open_

"""Finite domains."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from pointsmith._constraints.rule import SLACK
from pointsmith._errors import InputError
from pointsmith._expressions.expression import Expression
from pointsmith._interfaces.domain import Domain
from pointsmith._io.tables.table import Table, default_names
from pointsmith._numerics.blocks import Blocks, LocalBlocks
from pointsmith._numerics.farthest import nearest_squared
from pointsmith._numerics.sampling import first_occurrences, sample_rows
from pointsmith._space.crs import is_geographic
from pointsmith._space.names import LON_LAT, are_lon_lat
from pointsmith._space.space import Space
from pointsmith._types import Indices, Mask, Points

#: Relative to the domain, a given point this near to a site is that site. It allows for
#: coordinates that were written with fewer digits.
SAME_SITE = 1e-9
#: Relative to the domain, a candidate this near to an existing point repeats it.
_SAME_PLACE = 1e-12


class Sites(Domain):
    """A finite set of points, with the table that they came from, if any.

    It is the domain that an array or a file of points becomes. Subclass it for a domain that makes
    its own points, or get one from `read_sites`.

    Parameters
    ----------
    coordinates : Points
        Shape (sites, dimension), in the user's coordinates.
    table : Table, optional
        The source, with a row for each site.
    columns : list of int, optional
        Which of the table's columns the coordinates are.
    origin : Domain, optional
        The domain that the points were taken from, which knows their neighbours and its shape.
    metric : Space, optional
        How the coordinates are embedded, such as a `FactorSpace`. By default they stay as they are.

    Examples
    --------
    >>> sites = kit.Sites(np.array([[0.0, 0.0], [1.0, 0.0], [0.0, 1.0]]))
    >>> sites.locate(np.array([[0.0, 1.0], [0.5, 0.5]]))
    array([ 2, -1])
    >>> sites.project(np.array([[0.9, 0.2]]))
    array([[1., 0.]])
    """

    finite = True
    #: Whether the points stay with the workers of a cluster.
    remote = False
    #: If rows at one place were set apart, the farthest that any was moved.
    reach_of_twins = 0.0

    def __init__(
        self,
        coordinates: Points,
        table: Table | None = None,
        columns: list[int] | None = None,
        origin: Domain | None = None,
        metric: Space | None = None,
    ) -> None:
        if not len(coordinates):
            raise InputError("The domain has no points. Give at least one.")
        #: As the user gave them.
        self.coordinates = coordinates
        self.table = table
        #: Which of the table's columns the coordinates are, and what those are called.
        self.columns = columns or []
        self.names = [table.names[column] for column in self.columns] if table else []
        self._origin = origin
        self.metric = metric or Space()
        if metric is None:
            self.metric = Space(crs=self._stated_crs())
        if self.names:
            self.metric = self.metric.named(self.names)
        #: Embedded.
        self.points = self.metric.embed(coordinates)
        self.blocks: Blocks = LocalBlocks(self.points)
        self.geographic = are_lon_lat(self.names) or (origin is not None and origin.geographic)
        if self.metric.crs is not None:
            self.geographic = is_geographic(self.metric.crs)

    def _stated_crs(self) -> str | None:
        """The source's system, unless other columns than its places are the coordinates."""
        if self.table is None:
            return None if self._origin is None else self._origin.metric.crs
        placed = self.table.coordinates or self.columns
        return self.table.crs if set(placed[:2]) == set(self.columns[:2]) else None

    def features(self) -> object:
        return None if self._origin is None else self._origin.features()

    def measured_by(self, metric: Space) -> "Sites":
        """The same sites in another space, `metric`."""
        return Sites(self.coordinates, self.table, self.columns, self._origin, metric)

    @property
    def source_size(self) -> int:
        """How many rows the user's source has, those that were left out included."""
        kept = self.table.kept if self.table else None
        return self.blocks.size if kept is None else len(kept)

    def source_rows(self, indices: Indices | None = None) -> Indices:
        """The numbers that the sites at `indices`, or all, have in the user's source."""
        kept = self.table.kept if self.table else None
        if kept is None:
            return np.arange(self.blocks.size) if indices is None else indices
        rows = np.flatnonzero(kept)
        return rows if indices is None else rows[indices]

    def restricted(self, condition: Expression) -> "Sites":
        """The sites whose rows meet `condition`. They keep their numbers in the source."""
        table, columns = self.table, self.columns
        if table is None:
            dim = self.coordinates.shape[1]
            names = list(self.metric.names or (LON_LAT if self.geographic else default_names(dim)))
            table, columns = Table("the domain", names, list(self.coordinates.T)), list(range(dim))
        wanted = condition.holds_in(table)
        return Sites(self.coordinates[wanted], table.keeping(wanted), columns, None, self.metric)

    def records(self, indices: Indices) -> tuple[Points, Table | None]:
        """The coordinates of the sites at `indices` as they were given, and all their cells."""
        return self.coordinates[indices], self.table.take(indices) if self.table else None

    def candidates(self, count: int = 0) -> Points:
        """All the sites, embedded, whatever `count` is."""
        return self.points

    def sample(self, count: int, seed: int = 0) -> Points:
        """Up to `count` distinct sites, embedded. The same `seed` gives the same ones."""
        return self.blocks.take(sample_rows(self.blocks.size, count, seed))

    @cached_property
    def tree(self) -> KDTree:
        """A k-d tree of the points."""
        return KDTree(self.candidates())

    def locate(self, points: Points) -> Indices:
        """The row of the site at each of the embedded `points`, or −1 where there is none."""
        distance, rows = self.tree.query(points)
        return np.where(distance <= SAME_SITE * self.extent, rows, -1)

    def contains(self, points: Points) -> Mask:
        """Which of the embedded `points` are sites."""
        return self.locate(points) >= 0

    def project(self, points: Points) -> Points:
        """The nearest site to each of the embedded `points`."""
        return np.asarray(self.candidates()[self.tree.query(points)[1]])

    def neighbours(self) -> Indices | None:
        return None if self._origin is None else self._origin.neighbours()

    def continuum(self) -> Domain | None:
        if self._origin is None:
            return None
        if self.points is not self.coordinates and self.metric is not self._origin.metric:
            return None  # the origin knows nothing of this embedding
        return self._origin.continuum()


def named_sites(points: Points, names: Sequence[str]) -> Sites:
    """Sites whose table holds their coordinates alone."""
    if len(names) != points.shape[1]:
        raise InputError(f"Expected points of dimension {len(names)}, found {points.shape[1]}.")
    return Sites(points, Table("The points", list(names), list(points.T)), list(range(len(names))))


def open_places(points: Points, existing: Points, extent: float, separation: float = 0.0) -> Mask:
    """Which rows repeat no earlier row, and keep their distance from the existing points.

    Use it to clean candidates that a selector has made itself.

    Parameters
    ----------
    points : Points
        The candidates, embedded, of shape (count, dimension).
    existing : Points
        The points that are there already, of shape (any, dimension).
    extent : float
        The size of the domain, `domain.extent`. A candidate within 1e-12 of this from an existing
        point repeats it.
    separation : float
        The least distance from an existing point. It does not apply between candidates.

    Returns
    -------
    Mask
        Shape (count,). It is True for the candidates to keep.

    Examples
    --------
    >>> points = np.array([[0.1], [0.5], [0.5], [0.6]])
    >>> kit.open_places(points, np.array([[0.0]]), extent=1.0, separation=0.2).tolist()
    [False, True, False, True]
    """
    return first_occurrences(points) & clear_of(points, existing, extent, separation)


def clear_of(points: Points, existing: Points, extent: float, separation: float = 0.0) -> Mask:
    """Which points repeat no existing point, and keep their distance from them all."""
    if not len(existing):
        return np.ones(len(points), bool)
    squares = nearest_squared(points, existing)
    is_new = squares > (_SAME_PLACE * extent) ** 2
    return np.asarray(is_new & (squares >= separation**2 * (1 - SLACK)))

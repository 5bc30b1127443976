"""Which of the domain's rows some other rows are. It is settled once, as they are read."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from pointsmith._caveats import caveat
from pointsmith._errors import InputError, brief
from pointsmith._io.tables.labels import label_of
from pointsmith._io.tables.table import Table, counts_rows
from pointsmith._numerics.sampling import first_occurrences, sample_rows
from pointsmith._problem.sites import SAME_SITE
from pointsmith._rows.records import Records
from pointsmith._types import Indices, Mask, Points, Vector

#: A sample of this size shows the usual gap between neighbouring sites.
_SAMPLE = 4096
#: A point takes a site's cells if it is within this many of those gaps.
_REACH = 1.5
#: Beyond half the diagonal of a square cell, a point is in no cell of a raster.
_IN_A_CELL = 0.7072


class SiteTree:
    """The sites' points, in the coordinates or on the map. Those that are NaN are never found."""

    def __init__(self, points: Points, is_map: bool = False) -> None:
        self._is_map = is_map
        self._rows = np.flatnonzero(~np.isnan(points).any(axis=1))
        self._tree = KDTree(points[self._rows])
        #: Points this near to each other are at one place.
        self.same = SAME_SITE * float(np.linalg.norm(self._tree.maxes - self._tree.mins))

    @cached_property
    def gap(self) -> float:
        """The usual distance from a place to the next."""
        distinct = self._tree.data[first_occurrences(self._tree.data)]
        tree = self._tree if len(distinct) == self._tree.n else KDTree(distinct)
        gaps, _ = tree.query(distinct[sample_rows(len(distinct), _SAMPLE)], [2])
        return float(np.median(gaps)) if len(distinct) > 1 else 0.0

    def nearest(self, points: Points) -> tuple[Vector, Indices]:
        """How far the nearest site is, and which it is."""
        away, found = self._tree.query(points)
        return away, self._rows[found]

    def beside(self, name: str, points: Points, column: str, exactly: bool = False) -> Indices:
        """The sites whose cells serve for points that lack a column. Each must be near."""
        away, sites = self.nearest(np.nan_to_num(points))
        away[np.isnan(points).any(axis=1)] = np.inf
        if away.max(initial=0.0) <= self.same:
            return sites
        if exactly or away.max() > _REACH * self.gap:
            raise InputError(
                f"{name}: the request reads the column {brief(column)}, whose value at row "
                f"{away.argmax()} is not known, as no site lies there. Give the points as a table "
                "with that column."
            )
        caveat(
            f"{name} has no column {brief(column)}, so the nearest sites' values serve.",
            warn=self._is_map and away.max() > _IN_A_CELL * self.gap,
        )
        return sites

    def count_at(self, points: Points) -> Indices:
        """How many sites lie at each point: none, one, or two for any more."""
        return np.asarray((self._tree.query(points, [1, 2])[0] <= self.same).sum(axis=1))

    def at_any(self, points: Points, size: int) -> Mask:
        """Which of all `size` sites lie at any of the points."""
        marked = np.zeros(size, bool)
        marked[self._rows] = KDTree(points).query(self._tree.data)[0] <= self.same
        return marked

    def all_at(self, point: Vector) -> Indices:
        """The sites that lie at a point."""
        return self._rows[np.sort(self._tree.query_ball_point(point, self.same)).astype(np.intp)]


@dataclass(frozen=True)
class Match:
    """For each of some rows, the site that it is."""

    #: Its position among the sites, or −1. Of several that it may be, the first.
    sites: Indices
    #: For the rows that may be any of several sites, all those.
    rivals: dict[int, Indices]

    def certain(self) -> Indices:
        """The sites, with −1 for a row that may be any of several."""
        return np.where(np.isin(np.arange(len(self.sites)), list(self.rivals)), -1, self.sites)

    def every_site(self) -> Indices:
        """Those that any of the rows may be."""
        return np.concatenate([self.sites[self.sites >= 0], *self.rivals.values()])


class Matcher:
    """Compares rows with the sites: by place, then by their other cells, then by row number."""

    def __init__(self, sites: Records) -> None:
        self.sites = sites

    @cached_property
    def in_coordinates(self) -> SiteTree:
        """The sites where the criterion sees them."""
        return SiteTree(self.sites.points)

    @cached_property
    def on_map(self) -> SiteTree:
        """The sites where they lie."""
        assert self.sites.map is not None
        return SiteTree(self.sites.map.points, is_map=True)

    def match(self, rows: Records) -> Match:
        """A row is a site that has its coordinates, unless the map shows it to be elsewhere."""
        places = self.in_coordinates
        away, nearest = places.nearest(rows.points)
        sites = np.where(away <= places.same, nearest, -1)
        is_plain = places.count_at(rows.points) <= 1
        if rows.map is not None and (placed := np.flatnonzero(rows.map.known)).size:
            found = self._on_map(rows.points[placed], rows.map.points[placed])
            sites[placed], is_plain[placed] = found
        rivals = {}
        for row in np.flatnonzero(~is_plain).tolist():
            pool = self._by_map(rows, row, places.all_at(rows.points[row]))
            if len(pool) > 1:
                pool = self._by_number(rows, row, self._by_cells(rows.table, row, pool))
            sites[row] = pool[0] if len(pool) else -1
            if len(pool) > 1:
                rivals[row] = pool
        return Match(sites, rivals)

    def _on_map(self, points: Points, places: Points) -> tuple[Indices, Mask]:
        """The site beside each place, if it is the same row; and where no other site may be."""
        assert self.sites.map is not None
        away, nearest = self.on_map.nearest(places)
        is_near = away <= max(_REACH * self.on_map.gap, self.on_map.same)
        is_alone = self.on_map.count_at(self.sites.map.points[nearest]) == 1
        chords = np.linalg.norm(points - self.sites.points[nearest], axis=1)
        # The only site at its very place is the same plot, though measured anew.
        is_remeasured = (away <= self.on_map.same) & (not self._map_is_seen)
        is_same = is_near & ((chords <= self.in_coordinates.same) | is_remeasured)
        return np.where(is_same, nearest, -1), is_alone | ~is_near

    def _by_map(self, rows: Records, row: int, pool: Indices) -> Indices:
        """Those of the pool that lie at the place nearest to the row's, if it has one."""
        if rows.map is None or np.isnan(rows.map.places[row]).any():
            return pool
        assert self.sites.map is not None
        _, (nearest,) = self.on_map.nearest(rows.map.points[[row]])
        return np.intersect1d(pool, self.on_map.all_at(self.sites.map.points[nearest]))

    @cached_property
    def _map_is_seen(self) -> bool:
        """Whether the map is among the coordinates, whose others then tell rows apart."""
        assert self.sites.map is not None
        east, given = self.sites.map.places[:, 0], self.sites.coordinates
        return any(np.array_equal(east, column) for column in given.T)

    def _by_cells(self, table: Table | None, row: int, pool: Indices) -> Indices:
        """Those of the pool that agree with the row in the most columns."""
        own = self.sites.table
        if table is None or own is None:
            return pool
        agreeing = np.zeros(len(pool))
        for name in set(own.names) & set(table.names):
            cell, column = label_of(table.cell(row, table.names.index(name))), own.names.index(name)
            agreeing += [label_of(own.cell(site, column)) == cell for site in pool]
        return np.asarray(pool[agreeing == agreeing.max()])

    def _by_number(self, rows: Records, row: int, pool: Indices) -> Indices:
        """A design knows the numbers of its rows, and a part of a frame keeps its index."""
        own, stated = self.sites, pool[:0]
        if rows.numbers is not None:
            stated = pool[own.source_rows(pool) == rows.numbers[row]]
        elif rows.table and own.table and own.table.labels is not None:
            labels = rows.table.row_labels()
            if labels is not None and not counts_rows(labels):
                stated = pool[own.table.row_labels()[pool].isin([labels[row]])]
        return stated if len(stated) else pool

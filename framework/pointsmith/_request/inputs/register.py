"""The one owner of the rows of a request. Every list of points is read through it."""

import threading
from collections.abc import Collection, Iterator
from contextlib import contextmanager, nullcontext
from copy import copy

import numpy as np

from pointsmith._errors import InputError, brief
from pointsmith._interfaces.domain import Domain
from pointsmith._io.tables.table import Table
from pointsmith._numerics.blocks import LocalBlocks
from pointsmith._numerics.sampling import Lookup
from pointsmith._problem.sites import Sites
from pointsmith._request.inputs.covariates import TableCovariates
from pointsmith._request.inputs.places import space_of
from pointsmith._request.keywords.forms import Columns
from pointsmith._request.lists.listed import Listed, opened
from pointsmith._request.lists.reader import Reader
from pointsmith._rows.directory import Directory
from pointsmith._rows.maps import Map, with_map
from pointsmith._rows.matching import Match, Matcher
from pointsmith._rows.records import Records
from pointsmith._types import Indices, Mask, Matrix, Points

_lock = threading.RLock()


class Register:
    """It matches rows with the sites as they are read, and enters what plugins will ask of them.

    `model_sites` says which of a model's own sites each site is. With `by_name`, the coordinates
    are only those sites' numbers, so that a name counts for more. With `is_numbered` they are those
    of a kernel's sites, and nothing may take them for places.
    """

    def __init__(
        self,
        domain: Domain,
        sites: Records | None,
        columns: Columns | None = None,
        covariates: TableCovariates | None = None,
        model_sites: Indices | None = None,
        by_name: bool = False,
        is_numbered: bool = False,
    ) -> None:
        self.domain, self.sites, self.covariates = domain, sites, covariates
        self.space, self.model_sites = space_of(domain), model_sites
        #: The columns that the kernel reads.
        self.variables = covariates.columns if covariates else []
        self._is_asked = bool(self.variables) or model_sites is not None
        width = len(self.variables) + (model_sites is not None)
        self._directory = Directory.empty(domain.dim, width)
        matcher = None if sites is None else Matcher(sites)
        self.reader = Reader(self.space, columns, matcher, by_name, is_numbered)
        self.is_numbered = is_numbered
        if self._is_asked:
            assert sites is not None
            assert isinstance(domain, Sites)
            addresses = self._enter(sites.points, self._values(sites.table, np.arange(len(sites))))
            self.domain = _at(domain, addresses)
            if covariates is not None and self.variables:
                covariates.places = addresses

    @property
    def by_row(self) -> bool:
        """Whether rows that have the same coordinates may differ."""
        return self._is_asked or self.map is not None

    @property
    def map(self) -> Map | None:
        """Where the sites lie, if the coordinates do not say."""
        return self.reader.map

    @property
    def matcher(self) -> Matcher:
        """For a finite domain that is held here."""
        assert self.reader.matcher is not None
        return self.reader.matcher

    def read(
        self,
        name: str,
        source: object,
        needed: Collection[str] | None = None,
        exactly: bool = False,
    ) -> Records:
        """Points with their rows. For `existing`, a design that extended others brings those too.

        A row that lacks a column which is `needed`, as all are by default, has that of its site.
        Unless `exactly`, the nearest site will do.
        """
        found = opened(source)
        rows = self._entered(name, self.listed(name, found, exactly), needed, exactly)
        if name == "existing" and isinstance(found, Listed) and found.existing is not None:
            return self.read(name, found.existing).then(rows)
        return rows

    @contextmanager
    def knowing(self, name: str, source: object) -> Iterator[Records]:
        """Read some points for a while only. They must bring the columns of the field."""
        with _lock if self._is_asked else nullcontext():
            before = self._directory
            try:
                needed = self.covariates.of_field if self.covariates else None
                yield self.read(name, source, needed, exactly=True)
            finally:
                self._keep(before)

    def listed(self, name: str, found: Table | Listed, exactly: bool = False) -> Records:
        """The rows as their source gives them, in the domain's terms. They are not entered."""
        rows = self.reader.read(name, found, exactly)
        return self.reader.completed(rows) if self.by_row else rows

    def _entered(
        self, name: str, rows: Records, needed: Collection[str] | None, exactly: bool
    ) -> Records:
        """The rows with their sites' numbers, all that is read of them, and their addresses."""
        if not self.by_row or not len(rows):
            return rows
        assert rows.table is not None
        own, table, found = self.matcher.sites, rows.table, rows.map
        lacking = [column for column in self.variables if not table.has(column)]
        wanted = [column for column in lacking if needed is None or column in needed]
        match = self.matcher.match(rows)
        must_know = bool(wanted) or self.model_sites is not None
        sites = self._settled(name, match) if must_know else match.certain()
        is_site = sites >= 0
        if found is not None and own.map is not None:
            from_site = (is_site & ~found.known)[:, None]
            found = Map(np.where(from_site, own.map.places[sites], found.places), found.space)
            table = with_map(table, found)
        serving = match.sites.clip(0)  # cells that are not wanted may be any site's
        if wanted:
            nearest = self._beside(name, rows, wanted[0], is_site, exactly)
            serving = np.where(is_site, sites, nearest)
        table = table.with_columns(own.cells(serving, lacking))
        points = rows.points
        if self.model_sites is not None:
            points = np.where(is_site[:, None], own.points[sites], points)
        if self._is_asked:
            points = self._enter(points, self._values(table, sites))
        numbers = np.where(is_site, own.source_rows(sites), -1)
        return Records(rows.coordinates, points, table, found, numbers)

    def _beside(
        self, name: str, rows: Records, column: str, is_site: Mask, exactly: bool
    ) -> Indices:
        """The nearest sites: on the map, if the rows have places there."""
        if is_site.all():
            return np.zeros(len(rows), np.intp)
        if rows.map is not None and rows.map.known.all():
            return self.matcher.on_map.beside(name, rows.map.points, column, exactly)
        return self.matcher.in_coordinates.beside(name, rows.points, column, exactly)

    def _settled(self, name: str, match: Match) -> Indices:
        """One site for each row. A place listed once for each of its rows means them all."""
        assert self.sites is not None
        sites, addresses = match.sites.copy(), self.domain.candidates(0)
        listed: dict[bytes, list[int]] = {}
        for row, pool in match.rivals.items():
            listed.setdefault(pool.tobytes(), []).append(row)
        for rows in listed.values():
            pool = match.rivals[rows[0]]
            if len(rows) == len(pool):
                sites[rows] = pool
            elif (addresses[pool] != addresses[pool[0]]).any():
                raise InputError(
                    f"{name}: the rows {brief(self.sites.source_rows(pool).tolist())} all lie at "
                    f"{brief(self.sites.coordinates[pool[0]].tolist())}, and observe different "
                    "things. Say which is meant: give a design, or a table that has the domain's "
                    "other columns."
                )
        return sites

    def _values(self, table: Table | None, sites: Indices) -> Matrix:
        """The kernel's columns, and then which of the model's sites each row is."""
        values = [np.zeros((len(sites), 0))]
        if self.covariates is not None and self.variables and table is not None:
            values.append(self.covariates.values_in(table))
        if self.model_sites is not None:
            values.append(np.where(sites < 0, -1.0, self.model_sites[sites])[:, None])
        return np.hstack(values)

    def _enter(self, places: Points, values: Matrix) -> Points:
        directory, addresses = self._directory.entering(places, values)
        self._keep(directory)
        return addresses

    def _keep(self, directory: Directory) -> None:
        self._directory = directory
        if self.covariates is not None:
            self.covariates.directory = directory

    def model_sites_at(self, points: Points, whose: str = "model") -> Indices:
        """Which of the model's sites the embedded points are. Any other point is an error."""
        assert isinstance(self.domain, Sites)
        assert self.model_sites is not None
        entries = self._directory.find(points)
        found = self._directory.values[entries, -1].astype(np.intp)
        if (entries < 0).any():  # a plugin's arithmetic may have rounded them
            near = self.domain.locate(points[entries < 0])
            found[entries < 0] = np.where(near < 0, -1, self.model_sites[near])
        if (found < 0).any():
            stray = self.space.restore(points[found < 0])[0]
            raise InputError(
                f"The point {brief(stray.tolist())} is not one of the {whose}'s sites. Use their "
                "coordinates, or their zero-based numbers if there is no domain."
            )
        return np.asarray(found)

    def identities(self) -> Points:
        """A row of numbers for each site. Those that are equal count as one."""
        points = self.domain.candidates(0)
        return points if self.map is None else np.hstack([points, np.nan_to_num(self.map.places)])

    def sites_among(self, rows: Records) -> Mask:
        """Which sites are among some rows, or may be, or count as one with any that is."""
        identities = self.identities()
        found = self.matcher.match(rows).every_site() if len(rows) else np.zeros(0, np.intp)
        return Lookup(identities[found]).find(identities) >= 0


def _at(sites: Sites, addresses: Points) -> Sites:
    """The same sites, known by these embedded points."""
    if np.array_equal(sites.points, addresses):
        return sites
    moved = copy(sites)
    vars(moved).pop("tree", None)
    moved.points, moved.blocks = addresses, LocalBlocks(addresses)
    moved.reach_of_twins = float(abs(addresses - sites.points).max())
    return moved

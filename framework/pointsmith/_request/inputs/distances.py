"""Reading `distances`, and matching the domain, the targets and other points with it."""

from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from pointsmith._caveats import caveat, collecting
from pointsmith._errors import InputError, brief
from pointsmith._interfaces.domain import Domain
from pointsmith._io.alignment import as_labels
from pointsmith._io.distances import LONG, DistanceTable, Side, read_distances
from pointsmith._io.readers import is_table, read_table
from pointsmith._io.tables.labels import labels_of, whole_ids
from pointsmith._io.tables.table import Table
from pointsmith._problem.distances import Distances, Numbering
from pointsmith._problem.sites import Sites
from pointsmith._registry.specs import parse_spec
from pointsmith._request.inputs.laws import read_law
from pointsmith._request.inputs.numbering import has_places, numbered_rows, only_numbers, own_sites
from pointsmith._request.inputs.places import is_spec, read_domain, site_records
from pointsmith._request.inputs.register import Register
from pointsmith._request.inputs.targets import Aim, of_domain, of_rows
from pointsmith._request.keywords.request import Request
from pointsmith._request.lists.keys import KEPT_NAMES, Key, checked, key_in, matched, numbers_of
from pointsmith._request.lists.listed import Listed, opened
from pointsmith._request.lists.names import NAME, are_names, with_names
from pointsmith._rows.records import Records
from pointsmith._types import Indices, Mask, Points

_OPTIONS = ("sheet", "layer", "encoding", "delimiter", "decimal")
#: Fewer points have a diagonal of zeros too often by chance.
_SMALLEST_TABLE = 4


class DistanceRegister(Register):
    """Its `model_sites` are the columns of a table of distances, which names settle first.

    A point that the table knows need not be in the domain, as an existing site often is not.
    """

    def __init__(
        self, domain: Domain, sites: Records, request: Request, table: DistanceTable, order: Indices
    ) -> None:
        numbered = only_numbers(domain)
        super().__init__(domain, sites, request.columns, None, order, numbered, numbered)
        self.table, self.order, self._request = table, order, request
        #: For each of the table's sites, its place in the domain, or −1.
        self._places = np.full(table.sites.count, -1)
        self._places[order] = np.arange(len(order))

    def _key(self, name: str, table: Table | None) -> Key | None:
        """The names that some rows bring. A number that stands for a coordinate is none."""
        if table is None or not len(table):
            return None
        key = key_in(name, table, self.table.sites, stated=True)
        are_ids = whole_ids(self.table.sites.names) is not None
        return None if key and are_ids and not key.is_whole else key

    def read(
        self,
        name: str,
        source: object,
        needed: Collection[str] | None = None,
        exactly: bool = False,
    ) -> Records:
        """A site that fails `where` keeps its distances, as one that is open already may."""
        try:
            return super().read(name, source, needed, exactly)
        except InputError:
            if self._request.where is not None:
                with suppress(InputError), collecting():
                    whole = read_table_of(replace(self._request, where=None), self.table)
                    rows = whole._with_names(whole.read(name, source, needed, exactly))
                    return self._entered(name, rows, needed, exactly)
            raise

    def columns_of(self, points: Points) -> Indices:
        """The table's column for each of some points that have been read, or −1."""
        return np.asarray(self._directory.values[self._directory.find(points), -1], np.intp)

    def _with_names(self, rows: Records) -> Records:
        """Rows that have been read, with what will identify them in a saved design."""
        assert rows.table is not None
        labels = self.table.sites.labels
        names = [labels[column] for column in self.columns_of(rows.points)]
        return replace(rows, table=rows.table.with_columns({KEPT_NAMES: names}))

    def listed(self, name: str, found: Table | Listed, exactly: bool = False) -> Records:
        """Rows that bring names take the coordinates of the sites of those names."""
        side, own = self.table.sites, self.matcher.sites
        table = found if isinstance(found, Table) else found.table
        if isinstance(found, Listed) and are_names(found.points):
            table = _of_names(name, found.points, NAME)
        elif table is None and self.is_numbered and (named := _ids_in(found, side)) is not None:
            table = _of_names(name, named, KEPT_NAMES)
        key = self._key(name, table)
        if key is None or table is None:
            return super().listed(name, found, exactly)
        numbers = checked(name, key, side, may_recur=True)
        places = self._places[numbers]
        coordinates, outside = own.coordinates[places], places < 0
        if not outside.any() and own.table is not None:
            rows = Records(coordinates, own.points[places], own.table.take(places))
            rows = self.reader.completed(replace(rows, numbers=own.source_rows(places)))
            assert rows.table is not None
            return replace(rows, table=rows.table.with_columns({KEPT_NAMES: key.cells}))
        if self.is_numbered:
            ids = whole_ids(side.names)
            spare = own.coordinates.max() + 1 + numbers if ids is None else ids[numbers]
            coordinates[outside, 0] = spare[outside]
        elif has_places(table) or not isinstance(found, Listed) or not are_names(found.points):
            unnamed = replace(self.reader, matcher=self.matcher if self.map else None)
            coordinates[outside] = unnamed.read(name, found, exactly).coordinates[outside]
        else:
            raise InputError(
                f"{name}: {brief(key.cells[outside.argmax()])} is not in the domain, so its place "
                "is not known. Give a table with its name and its coordinates."
            )
        labels = side.labels
        names = _of_names(name, [labels[number] for number in numbers], KEPT_NAMES)
        return self.reader.completed(Records(coordinates, self.space.embed(coordinates), names))

    def _entered(
        self, name: str, rows: Records, needed: Collection[str] | None, exactly: bool
    ) -> Records:
        key, own = self._key(name, rows.table), self.matcher.sites
        if key is None:
            entered = super()._entered(name, rows, needed, exactly)
            is_stray = self.columns_of(entered.points) < 0
            if is_stray.any():
                raise InputError(
                    f"{name}: {brief(rows.coordinates[is_stray][0].tolist())} is no site of the "
                    "domain, so its distances are not known. Give sites by their names or "
                    "coordinates, or by their zero-based numbers if they have neither."
                )
            is_named = len(rows) and self.table.sites.names is not None
            return self._with_names(entered) if is_named else entered
        places = self._places[key.numbers]
        points = np.where(places[:, None] < 0, rows.points, own.points[places])
        points = self._enter(points, key.numbers[:, None].astype(float))
        return replace(
            rows, points=points, numbers=np.where(places < 0, -1, own.source_rows(places))
        )

    def sites_among(self, rows: Records) -> Mask:
        """By their names if they have any, as two sites may share a place."""
        key = self._key("The points", rows.table)
        return super().sites_among(rows) if key is None else np.isin(self.order, key.numbers)

    def distances(self, aim: Aim | None) -> Distances:
        """The table, for the points that have been read and for these targets."""
        table, known = self.table, self._directory
        is_site = known.values[:, -1] >= 0
        sites, columns = known.addresses[is_site], known.values[is_site, -1].astype(np.intp)
        points, rows = (sites, columns) if table.is_square else (sites[:0], columns[:0])
        if aim is not None and aim.rows is not None:
            assert aim.rows.numbers is not None
            points, rows = np.vstack([aim.rows.points, points]), np.append(aim.rows.numbers, rows)
        both = Numbering("target", points, rows), Numbering("site", sites, columns)
        return Distances(table.values, table.caps, *both, table.is_square)


def read_table_of(request: Request, table: DistanceTable | None = None) -> DistanceRegister:
    """The table of distances, unless it is given, and the domain whose rows are its sites."""
    table = table or _stated_table(request)
    side = table.sites
    domain = read_domain(_domain_source(request, side), request)
    if not isinstance(domain, Sites):
        raise InputError(
            f"The distances are given for {side.count:,} sites, so the domain must list them. Give "
            "a table of sites, or leave the domain out."
        )
    sites = site_records(domain, request)
    assert sites is not None
    order = domain.source_rows()
    if request.domain is not None:
        order = matched("domain", domain.table, side, order, domain.source_size)
        if domain.source_size < side.count:
            left = side.count - domain.source_size
            caveat(f"{left:,} of the sites of the distances are not in the domain.", warn=False)
    if side.names is not None and not (only_numbers(domain) and whole_ids(side.names) is not None):
        cells = sites.table or Table("The sites", list(sites.axes), list(sites.coordinates.T))
        key = key_in("domain", replace(cells, labels=None), side, stated=True)
        if key is None or not np.array_equal(key.numbers, order):
            sites = replace(sites, table=with_names(cells, [side.names[site] for site in order]))
    return DistanceRegister(domain, sites, request, table, order)


def _stated_table(request: Request) -> DistanceTable:
    source: object = request.distances
    if isinstance(source, DistanceTable):
        return source
    aside = request.importance if request.targets is None else None
    if not (is_spec(source) and "(" in str(source)):
        return read_distances(source, aside=aside)
    name, values, options = parse_spec(str(source))
    paths = [*values, *([options.pop("path")] if "path" in options else [])]
    if name != "table" or len(paths) != 1 or not isinstance(paths[0], str):
        raise InputError(
            "distances: expected a path, or a spec such as table('roads.csv', target='tract', "
            f"site='store', distance='metres'), found {brief(source)}."
        )
    for key, value in options.items():
        if key not in LONG + _OPTIONS or not isinstance(value, str | int):
            raise InputError(
                f"distances: table(...) cannot take {key}={brief(value)}. It takes a path, and a "
                f"name for {', '.join(LONG + _OPTIONS)}."
            )
    long = {role: options.pop(role) for role in LONG if role in options}
    return read_distances(paths[0], long, aside, **{k: str(v) for k, v in options.items()})


def _of_names(source: str, names: Any, title: str) -> Table:
    return Table(source, [title], [list(names)])


def _ids_in(source: object, side: Side) -> list[str] | None:
    """The source as names, if it lists whole numbers and the sites are named by such."""
    values = source.points if isinstance(source, Listed) else source
    if not isinstance(values, list | tuple | range | np.ndarray) or whole_ids(side.names) is None:
        return None
    cells = np.asarray(values, dtype=object)
    if not cells.size or cells.shape[1:] not in ((), (1,)):
        return None
    names: list[str] = labels_of(cells.ravel()).tolist()
    return None if whole_ids(names) is None else names


def _with_cells(table: Table, side: Side, numbers: Indices) -> Table:
    """With those of the side's own columns that it lacks."""
    if side.cells is None:
        return table
    more = side.cells.take(numbers)
    lacking = [column for column, title in enumerate(more.names) if not table.has(title)]
    table = replace(table, decimal=table.decimal or more.decimal)
    return table.with_columns({more.names[column]: more.columns[column] for column in lacking})


def _domain_source(request: Request, side: Side) -> object:
    """A table that has no places gets numbers for coordinates."""
    source = request.domain
    if source is None:
        own = own_sites("The distances", side.count, side.names)
        assert own.table is not None
        table = _with_cells(own.table, side, np.arange(side.count))
        if side.names is not None and (ids := whole_ids(side.names)) is not None:
            table = replace(table, labels=as_labels(list(ids)))
        return Sites(own.coordinates, table, own.columns)
    may_lack_places = request.columns is None and is_table(source) and not is_spec(source)
    if are_names(source):
        table = _of_names("domain", source, NAME)
    elif (listed := _ids_in(source, side)) is not None:
        table = _of_names("domain", listed, NAME)
    elif not may_lack_places or has_places(table := read_table(source)):
        return source
    rows = np.arange(len(table))
    order, ids = matched("domain", table, side, rows, len(table)), whole_ids(side.names)
    return numbered_rows(_with_cells(table, side, order), rows if ids is None else ids[order])


def read_table_targets(request: Request, register: DistanceRegister) -> Aim | None:
    """The targets that the request lists, or else the table's. Those may be the domain itself."""
    side, domain, importance = register.table.targets, register.domain, request.importance
    assert isinstance(domain, Sites)
    own = register.matcher.sites.table
    if request.targets is not None:
        table, numbers = _listed_targets(request.targets, side)
    elif register.table.is_square and domain.source_size == side.count:
        if importance is None:
            return None
        if not (isinstance(importance, str) and side.cells and side.cells.has(importance)):
            _refuse_function(importance, register.is_numbered)
            return of_domain(register, importance)
        if own is not None and own.has(importance):
            return of_domain(register, importance)
        values = side.cells.numbers(side.cells.find(importance))[register.order]
        return of_domain(register, values)
    else:
        numbers, ids = np.arange(side.count), whole_ids(side.labels)
        table = _of_names("The table of targets", side.labels, "target")
        table = replace(table, labels=as_labels(side.labels if ids is None else list(ids)))
    _refuse_function(importance, True)
    # These points only identify the targets, and lie to one side of all the sites.
    points = np.zeros((len(numbers), domain.dim))
    points[:, 0] = domain.bounds[0, 0] - (1 + numbers) * max(domain.extent, 1.0)
    rows = Records(points, points, _with_cells(table, side, numbers), numbers=numbers)
    is_asked = request.targets is not None or importance is not None
    return replace(of_rows(rows, importance, domain), is_asked=is_asked)


def _refuse_function(importance: object, has_no_places: bool) -> None:
    if callable(importance) and has_no_places:
        raise InputError(
            "importance: the targets of a table of distances are names, so no function of points "
            "applies. Give a column's name, or one number for each target."
        )


def _listed_targets(source: object, side: Side) -> tuple[Table, Indices]:
    is_table_spec = isinstance(source, str) and source.lstrip().startswith("points(")
    if read_law(source) or isinstance(source, Domain) or (is_spec(source) and not is_table_spec):
        raise InputError(
            "targets: a table of distances has a list of targets, and knows no region or "
            "distribution. Give a table with their names, or leave targets out."
        )
    found = read_table(source) if is_table(source) and not is_table_spec else opened(source)
    if isinstance(found, Listed):
        listed = np.asarray(found.points, dtype=object)
        if listed.ndim == 1 and len(listed):
            cells = labels_of(listed).tolist()
            key = Key("targets", cells, numbers_of(cells, side), 0)
            return _of_names("targets", cells, "target"), checked("targets", key, side)
        rows = np.arange(len(listed) if listed.ndim else 0)
        found = found.cells("targets") or Table("targets", ["row"], [rows], headed=False)
    numbers = matched("targets", found, side, np.arange(len(found)), len(found))
    if len(numbers) < side.count:
        left = side.count - len(numbers)
        caveat(f"{left:,} of the targets of the distances are not in targets.", warn=False)
    return found, numbers


def point_out_distances(domain: Domain) -> None:
    """Warn if the domain's coordinates look like a table of distances."""
    if not isinstance(domain, Sites) or domain.remote:
        return
    values, table = domain.coordinates, domain.table
    is_long = table is not None and all(map(table.has, LONG)) and not has_places(table)
    size = len(values)
    values = values[:, 1:] if values.shape[1] == size + 1 else values  # a column of ids
    is_square = values.shape[1] == size >= _SMALLEST_TABLE and not values.diagonal().any()
    if is_long or (is_square and (values >= 0).all() and 2 * np.count_nonzero(values) > size**2):
        caveat(
            "The domain looks like a table of distances, but its rows were taken for points. If "
            "it is one, give it as distances in place of domain."
        )

"""A table of distances from any source: an array, a wide table or a long one."""

import unicodedata
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from pointsmith import _checks, _limits
from pointsmith._caveats import caveat
from pointsmith._errors import InputError, brief
from pointsmith._io.files.paths import input_path
from pointsmith._io.files.sources import is_instance, suffix
from pointsmith._io.formats.market import market_matrix
from pointsmith._io.formats.text import decode
from pointsmith._io.numbers import headed_by_numbers
from pointsmith._io.readers import is_table, read_table
from pointsmith._io.tables.columns import is_label, is_text
from pointsmith._io.tables.labels import label_of, labels_of, whole_ids
from pointsmith._io.tables.table import Table, counts_rows, default_names, is_missing, is_number
from pointsmith._lazy import pandas
from pointsmith._types import Indices, Matrix, Vector

#: The columns of a long table, unless it names others.
LONG = ("target", "site", "distance")
_INFINITE = frozenset({"inf", "+inf", "infinity", "+infinity", "∞"})
#: Criteria raise distances to powers and add them up, which must stay within the floats' range.
_LARGEST = 1e100
_TOTALS = frozenset({"total", "totals", "grand total", "sum"})
_IF_LONG = "If each row is one pair, write table(path, target=..., site=..., distance=...)."
_NEVER = "Write inf for a pair that is never reached."


@dataclass(frozen=True)
class Side:
    """The targets of a table of distances, or its sites."""

    noun: str
    count: int
    #: None if they have only their numbers.
    names: list[str] | None = None
    #: The heading of the column that held the names.
    title: str | None = None
    #: Other columns that have one value for each, such as a target's demand.
    cells: Table | None = None

    @property
    def labels(self) -> list[str]:
        """The names, or else the zero-based numbers."""
        return list(map(str, range(self.count))) if self.names is None else self.names


@dataclass(frozen=True)
class DistanceTable:
    """A row for each target and a column for each site. A missing pair is inf, or not stored."""

    values: Matrix | sparse.csc_array
    #: The most that each target can cost, or inf.
    caps: Vector
    targets: Side
    sites: Side
    #: Whether the targets are the sites. They are then in the same order.
    is_square: bool = False


def read_distances(
    source: Any, long: dict[str, Any] | None = None, aside: object = None, **options: Any
) -> DistanceTable:
    """`long` renames the columns of a long table. A wide table's column `aside` is no site."""
    if is_instance(source, "xarray", "DataArray") and source.ndim == 2:
        source = source.to_pandas().rename_axis(source.dims[0])
    if suffix(source) == ".mtx" and not (long or options):  # as a table, its gaps would be zeros
        path = input_path(source, _limits.TEXT_BYTES)
        source = market_matrix(path, decode(path))
    if sparse.issparse(source):
        found = _of_sparse(source)
    elif not is_table(source):
        found = _unnamed(_of_array(source))
    else:
        table = read_table(source, **options)
        is_long = bool(long) or (table.headed and all(map(table.has, LONG)))
        found = _of_long(table, long or {}) if is_long else _of_wide(table, aside)
        for side in (found.targets, found.sites):
            _point_out_names(table.source, side)
    return squared(found)


def _point_out_names(source: str, side: Side) -> None:
    """A spreadsheet's sums, and a name that is typed in two ways, would pass for one more."""
    names, seen = side.names or [], dict[str, str]()
    if names and names[-1].casefold() in _TOTALS:
        caveat(f"{source}: {brief(names[-1])} was read as a {side.noun}. Remove it if it is a sum.")
    for name in names:
        plain = " ".join(unicodedata.normalize("NFKC", name).casefold().split())
        if seen.setdefault(plain, name) != name:
            caveat(
                f"{source}: {brief(seen[plain])} and {brief(name)} look alike, and count as two "
                f"{side.noun}s. If they are one, spell them alike."
            )
            return


def _unnamed(values: Matrix | sparse.csc_array) -> DistanceTable:
    rows, columns = values.shape
    return DistanceTable(values, np.full(rows, np.inf), Side("target", rows), Side("site", columns))


def _check_shape(shape: tuple[int, ...]) -> None:
    if len(shape) != 2 or not all(shape):
        raise InputError(
            "distances: expected a row for each target and a column for each site, found shape "
            f"{shape}. Give such an array, a table, or the path of one."
        )


def _faulty(values: Vector) -> Indices:
    return np.flatnonzero(~((values >= 0) & ((values <= _LARGEST) | np.isinf(values))))


def _no_distance(place: str, value: float) -> InputError:
    return InputError(
        f"{place}: expected a distance from 0 to {_LARGEST:g}, found {value}. {_NEVER}"
    )


def _of_array(source: Any) -> Matrix:
    try:
        masked = np.ma.asarray(source).astype(np.float64, casting="same_kind", copy=False)
        values = np.ma.filled(masked, np.inf)
    except (TypeError, ValueError):
        values = _checks.array("distances", source, missing=True)
    _check_shape(values.shape)
    for entry in _faulty(values.ravel())[:1]:
        row, column = divmod(int(entry), values.shape[1])
        raise _no_distance(f"distances, row {row}, column {column}", values[row, column])
    return np.asarray(values)


def _of_sparse(source: Any) -> DistanceTable:
    _check_shape(source.shape)
    if source.dtype.kind not in "fiu":
        raise InputError(f"distances: expected real numbers, found {source.dtype}. Convert them.")
    entries = source.tocoo()
    rows, columns, values = entries.row, entries.col, entries.data.astype(np.float64)
    for entry in _faulty(values)[:1]:
        raise _no_distance(f"distances, row {rows[entry]}, column {columns[entry]}", values[entry])
    for entry in _repeated(rows, columns)[:1]:
        raise InputError(
            f"distances: row {rows[entry]}, column {columns[entry]} is stored twice. Keep one."
        )
    return _unnamed(_stored(rows, columns, values, source.shape))


def _repeated(rows: Indices, columns: Indices) -> Indices:
    """The entries that repeat an earlier pair."""
    order = np.lexsort((columns, rows))
    return np.sort(order[1:][(np.diff(rows[order]) == 0) & (np.diff(columns[order]) == 0)])


def _stored(rows: Indices, columns: Indices, values: Vector, shape: Any) -> sparse.csc_array:
    finite = np.isfinite(values)
    return sparse.csc_array((values[finite], (rows[finite], columns[finite])), shape=shape)


def _column_of_distances(table: Table, column: int, gaps: bool = False) -> Vector:
    """With `gaps`, a missing cell is NaN."""
    cells = table.columns[column]
    if isinstance(cells, np.ndarray) and cells.dtype.kind in "fiu":
        values = cells.astype(np.float64)
    else:
        never = np.array([str(cell).casefold() in _INFINITE for cell in cells])
        finite = ["0" if is_never else cell for cell, is_never in zip(cells, never, strict=True)]
        alone = replace(table, names=[table.names[column]], columns=[finite])
        values = np.where(never, np.inf, alone.numbers(0, missing=True))
    for row in _faulty(np.where(gaps & np.isnan(values), 0.0, values))[:1].tolist():
        if np.isnan(values[row]):
            raise table.no_number(row, column, _NEVER)
        raise _no_distance(table.place(row, column), values[row])
    return values


def _of_long(table: Table, titles: dict[str, Any]) -> DistanceTable:
    used = target, site, distance = [table.find(titles.get(role, role)) for role in LONG]
    if len(set(used)) < len(used):
        raise InputError("distances: target, site and distance must be three different columns.")
    rows, targets = _side_of(table, "target", target, used)
    columns, sites = _side_of(table, "site", site, used, targets)
    if (rows < 0).any():
        place = table.place(int(rows.argmin()), target)
        raise InputError(f"{place}: expected a target's name, found none. Fix or remove the row.")
    if not sites.count:
        raise InputError(f"{table.source}: no row has a site. Fill in {brief(table.names[site])}.")
    values = _column_of_distances(table, distance)
    for entry in _repeated(rows, columns)[:1].tolist():
        other = "no site" if columns[entry] < 0 else brief(sites.labels[columns[entry]])
        raise InputError(
            f"{table.source}, {table.row_name(entry)}: the pair of "
            f"{brief(targets.labels[rows[entry]])} and {other} is listed twice. Keep one."
        )
    caps, paired = np.full(targets.count, np.inf), columns >= 0
    caps[rows[~paired]] = values[~paired]
    stored = _stored(rows[paired], columns[paired], values[paired], (targets.count, sites.count))
    places = len({*targets.labels, *sites.labels})
    is_half = (
        stored.nnz == places * (places - 1) // 2 and targets.count == sites.count == places - 1
    )
    if is_half and places > 2:
        caveat(
            f"{table.source} seems to list each pair of places one way only, and the way back is "
            "never reached. If it is the same, list it too, and each place with itself at 0."
        )
    return DistanceTable(stored, caps, targets, sites)


def _side_of(
    table: Table, noun: str, column: int, used: list[int], targets: Side | None = None
) -> tuple[Indices, Side]:
    """Each row's number on this side, or −1. Names keep their first order, and ids are sorted.

    R and databases write NA or NULL for no site. If a target is called so, it is a name.
    """
    codes, cells = pandas.factorize(pandas.Series(table.columns[column], dtype=object))
    labels = [*map(label_of, cells), ""]  # a gap has the code −1
    names = [name for name in dict.fromkeys(labels) if name]
    if targets is not None:
        for mark in [name for name in names if is_missing(name) and name not in targets.labels]:
            caveat(f"{table.source}: {brief(mark)} was read as no site, so its rows are caps.")
            names.remove(mark)
    if (ids := whole_ids(names)) is not None:
        names = [names[place] for place in ids.argsort()]
    numbers = pandas.Index(names, dtype=object).get_indexer(labels)[codes]
    named = np.flatnonzero(numbers >= 0)
    first = named[np.unique(numbers[named], return_index=True)[1]]
    own = {}
    for other in sorted(set(range(len(table.names))) - set(used)):
        series = pandas.Series(table.columns[other], dtype=object)
        kinds = pandas.factorize(series.astype(str))[0]
        if table.names[other] and (kinds[named] == kinds[first][numbers[named]]).all():
            own[table.names[other]] = series.to_numpy()[first].tolist()
    others = Table(table.source, [*own], [*own.values()], decimal=table.decimal, typed=table.typed)
    return numbers, Side(noun, len(names), names, table.names[column], others)


def _of_wide(table: Table, aside: object) -> DistanceTable:
    table = _with_header(table)
    columns = [c for c, name in enumerate(table.names) if name not in table.index]
    columns = [c for c in columns if table.names[c] or any(v != "" for v in table.columns[c])]
    names = title = cells = None
    if table.labels is not None and not counts_rows(table.labels):
        names, title = labels_of(table.labels).tolist(), table.labels.name
    elif columns and table.headed and not _lacks_names(table):
        names, title = _first_column(table), table.names[columns.pop(0)]
    if isinstance(aside, str) and table.has(aside) and (column := table.find(aside)) in columns:
        columns.remove(column)
        cells = replace(table, names=[table.names[column]], columns=[table.columns[column]])
    _check_shape((len(table), len(columns)))
    for column in columns:
        if is_text(table, column) and str(table.first(column)).casefold() not in _INFINITE:
            raise InputError(
                f"{table.source}: expected a column of distances for each site, but "
                f"{brief(table.names[column])} holds text. {_IF_LONG}"
            )
    header = [label_of(table.names[column]) for column in columns]
    is_named = table.headed and header != default_names(len(header))
    targets = Side("target", len(table), names, title, cells)
    sites = Side("site", len(columns), header if is_named else None)
    for side in (targets, sites):
        _check_names(table, side)
    values = np.column_stack([_column_of_distances(table, c, gaps=True) for c in columns])
    return replace(_unnamed(_without_gaps(values, table.source)), targets=targets, sites=sites)


def _without_gaps(values: Matrix, source: str) -> Matrix:
    """An empty cell is a missing pair, as in a long table that was pivoted."""
    gaps = np.isnan(values)
    if not gaps.any():
        return values
    if len(gaps) == gaps.shape[1] > 2:
        upper = ~np.tri(len(gaps), dtype=bool)
        if gaps[upper].all() != gaps.T[upper].all() and (gaps != gaps.T)[upper].all():
            raise InputError(
                f"{source}: one half of the table is empty. If the distances are the same both "
                f"ways, fill it in. {_NEVER}"
            )
    caveat(f"{source}: {gaps.sum():,} empty cells were taken for pairs that are never reached.")
    return np.where(gaps, np.inf, values)


def _with_header(table: Table) -> Table:
    """Sites that are named by numbers look like a row of data, but for the cell before them."""
    if table.headed or table.lines is None or len(table) < 2:
        return table
    corner = table.cell(0, 0)
    if is_number(corner) or str(corner).casefold() in _INFINITE:
        return headed_by_numbers(table)
    names = [label_of(cells[0]) for cells in table.columns]
    is_plain = not corner or not is_text(table, 0) or is_label(replace(table, names=names), 0)
    caveat(f"{table.source}: line {table.lines[0]} was read as the sites' names.", not is_plain)
    columns = [cells[1:] for cells in table.columns]
    return replace(table, names=names, columns=columns, lines=table.lines[1:], headed=True)


def _lacks_names(table: Table) -> bool:
    """A square of numbers with a diagonal of zeros has no room for a column of names."""
    if table.names == default_names(len(table.names)):
        return True
    is_square = len(table) == len(table.names) > 1
    return is_square and all(label_of(table.cell(row, row)) == "0" for row in range(len(table)))


def _first_column(table: Table) -> list[str]:
    names: list[str] = labels_of(table.columns[0]).tolist()
    title = table.names[0]
    is_plain = is_text(table, 0) or is_label(table, 0) or title.casefold() == "target"
    if not is_plain and set(names) != set(table.names[1:]):
        caveat(
            f"{table.source}: the first column, {brief(title)}, was read as the targets' names. If "
            'it is a site, put a column "target" before it, or give an array.'
        )
    return names


def _check_names(table: Table, side: Side) -> None:
    names = pandas.Index(side.labels)
    if "" in names:
        raise InputError(f"{table.source}: a {side.noun} has no name. Give each its own.")
    if names.has_duplicates:
        where = "first column" if side.noun == "target" else "header"
        raise InputError(
            f"{table.source}: the {where} names the {side.noun}s, and has "
            f"{brief(names[names.duplicated()][0])} twice. Give each its own name. {_IF_LONG}"
        )


def squared(table: DistanceTable) -> DistanceTable:
    """If the targets are the sites, the table says so and has its rows in its columns' order."""
    targets, sites, values = table.targets, table.sites, table.values
    if targets.count != sites.count:
        return table
    if set(targets.labels) != set(sites.labels):
        if (targets.names is None) == (sites.names is None) or values.diagonal().any():
            return table
        names = targets.names or sites.names  # one side's names serve for both
        targets, sites = replace(targets, names=names), replace(sites, names=names)
    if targets.labels != sites.labels:
        order = pandas.Index(targets.labels).get_indexer(sites.labels)
        if table.targets.cells is not None:
            targets = replace(targets, cells=table.targets.cells.take(order))
        table = replace(table, values=values[order], caps=table.caps[order])
        targets = replace(targets, names=sites.names)
    elif targets.labels == list(map(str, range(sites.count))) and not _is_nearest_to_itself(values):
        return table  # two lists that only happen to be equally long
    if isinstance(values, sparse.csc_array) and not _stated_diagonal(table.values).any():
        caveat(
            "distances: no site has a distance to itself, so a chosen one does not serve itself. "
            "If it should, list those pairs with 0."
        )
    return replace(table, targets=targets, sites=sites, is_square=True)


def _stated_diagonal(values: Any) -> Any:
    entries = values.tocoo()
    return entries.row == entries.col


def _is_nearest_to_itself(values: Any) -> bool:
    if isinstance(values, sparse.csc_array):
        entries = values.tocoo()
        return bool((values.diagonal()[entries.row] <= entries.data).all())
    return bool((values.diagonal() <= values.min(axis=1)).all()) or np.array_equal(values, values.T)

"""The columns that a kernel reads, gathered from every table of a request."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, field

import numpy as np
from scipy.spatial import KDTree

from pointsmith._caveats import caveat
from pointsmith._errors import InputError, brief
from pointsmith._interfaces.covariates import Covariates
from pointsmith._interfaces.domain import Domain
from pointsmith._io.columns import is_text
from pointsmith._io.labels import labels_of
from pointsmith._io.table import Table
from pointsmith._numerics.sampling import sample_rows
from pointsmith._problem.sites import SAME_SITE, Sites
from pointsmith._request.places import space_of, table_of
from pointsmith._space.factors import Factor, FactorSpace
from pointsmith._types import Points, Vector

#: A sample of this size shows which terms a continuous domain can tell apart.
_SAMPLE = 4096
#: A point takes a site's values if it is within this many of the gaps between neighbouring sites.
_REACH = 1.5
#: Look-ups of this many points or more are remembered, and this many of them.
_LEAST_REMEMBERED, _MOST_REMEMBERED = 256, 8
_lock = threading.RLock()


@dataclass(frozen=True)
class _Known:
    """Places, and the columns' values there."""

    tree: KDTree
    values: Points
    #: Searches ask about the same few large arrays again and again.
    answers: dict[bytes, Points] = field(default_factory=dict)

    def at(self, points: Points) -> Points:
        key = points.tobytes() if len(points) >= _LEAST_REMEMBERED else None
        found = None if key is None else self.answers.get(key)
        if found is None:
            found = self.values[self.tree.query(points)[1]]
        if key is not None:
            if len(self.answers) >= _MOST_REMEMBERED and key not in self.answers:
                self.answers.clear()
            self.answers[key] = found
        return np.asarray(found)


class TableCovariates(Covariates):
    """Coordinates are computed. Columns come from the domain's table, and from those it learns."""

    def __init__(self, domain: Domain, names: list[str]) -> None:
        self._space = space = space_of(domain)
        is_local = isinstance(domain, Sites) and not domain.remote
        self._places = domain.candidates(0) if is_local and names else domain.sample(_SAMPLE)
        given = space.restore(self._places)
        self.factors = tuple(map(Factor, space.names, given.min(0), given.max(0)))
        if isinstance(space, FactorSpace):
            self.factors = space.factors
        self._columns = [name for name in names if self._find(name) is None]
        self._known: _Known | None = None
        if self._columns:
            table = domain.table if isinstance(domain, Sites) and is_local else None
            if table is None:
                raise InputError(
                    f"The kernel names {brief(self._columns[0])}, but the domain has only the "
                    f"coordinates {space.describe()}. Give a table with that column as the domain, "
                    "and no scheduler."
                )
            self.factors += tuple(_factor_of(table, name) for name in self._columns)
            self._known = _Known(KDTree(self._places), self._values_in(table))

    @property
    def has_columns(self) -> bool:
        """Whether anything but the coordinates is read."""
        return bool(self._columns)

    def _find(self, name: str) -> int | None:
        names = [factor.name.strip().casefold() for factor in self.factors]
        wanted = "x1" if name == "x" and "x" not in names and len(self._space.names) == 1 else name
        exact = [i for i, factor in enumerate(self.factors) if factor.name == wanted]
        folded = [i for i, own in enumerate(names) if own == wanted.casefold()]
        return next(iter(exact or folded), None)

    def position(self, name: str) -> int:
        found = self._find(name)
        assert found is not None
        return found

    def __call__(self, points: Points) -> Points:
        given = self._space.restore(points)
        return given if self._known is None else np.hstack([given, self._known.at(points)])

    def sample(self) -> Points:
        return self(self._places)

    def _values_in(self, table: Table) -> Points:
        return np.column_stack([_read(table, f) for f in self.factors[len(self._space.names) :]])

    def learn(self, name: str, source: object, points: Points, exactly: bool = False) -> None:
        """Take the columns at some embedded points from their `source`, if it has them.

        Failing that, each point must be a site or, unless `exactly`, beside one.
        """
        if name == "existing":
            self._places = np.vstack([self._places, points])
        if self._known is None or not len(points):
            return
        tree, table = self._known.tree, table_of(source)
        folded = [] if table is None else [own.strip().casefold() for own in table.names]
        lacking = [column for column in self._columns if column.casefold() not in folded]
        if lacking or table is None or len(table) != len(points):
            self._check_near(name, points, (lacking or self._columns)[0], exactly)
            return
        # Where a place is known already, the table that came last has the say.
        distances, rows = tree.query(points)
        kept = np.ones(tree.n, bool)
        kept[rows[distances == 0]] = False
        values = np.vstack([self._known.values[kept], self._values_in(table)])
        self._known = _Known(KDTree(np.vstack([tree.data[kept], points])), values)

    @contextmanager
    def knowing(self, name: str, source: object, points: Points) -> Iterator[None]:
        """Learn some points for a while only."""
        with _lock if self.has_columns else nullcontext():
            before = self._known
            try:
                self.learn(name, source, points, exactly=True)
                yield
            finally:
                self._known = before

    def _check_near(self, name: str, points: Points, column: str, exactly: bool) -> None:
        assert self._known is not None
        tree = self._known.tree
        away, _ = tree.query(points)
        if away.max() <= SAME_SITE * np.linalg.norm(tree.maxes - tree.mins):
            return
        gaps, _ = tree.query(tree.data[sample_rows(tree.n, _SAMPLE)], [2])
        if exactly or away.max() > _REACH * np.median(gaps):
            raise InputError(
                f"{name}: the kernel reads the column {brief(column)}, whose value at row "
                f"{away.argmax()} is not known. Give the points as a table with that column."
            )
        caveat(f"{name} has no column {brief(column)}, so the nearest sites' values serve.", False)


def _factor_of(table: Table, name: str) -> Factor:
    column = table.find(name)
    if is_text(table, column):
        return Factor.category(name, np.unique(labels_of(table.columns[column])).tolist())
    values = table.numbers(column)
    return Factor(name, float(values.min()), float(values.max()))


def _read(table: Table, factor: Factor) -> Vector:
    column = table.find(factor.name)
    if not factor.labels:
        return table.numbers(column)
    cells = labels_of(table.columns[column])
    unknown = ~np.isin(cells, factor.labels) | (cells == "")
    if unknown.any():
        row = int(unknown.argmax())
        raise InputError(
            f"{table.place(row, column)}: expected one of the domain's labels, found "
            f"{brief(str(cells[row]))}. Fix the cell or remove the row."
        )
    return np.searchsorted(factor.labels, cells).astype(float)

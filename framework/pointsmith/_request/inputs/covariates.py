"""The columns that a kernel reads."""

from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from pointsmith._errors import InputError, brief
from pointsmith._interfaces.algebra import field_variables
from pointsmith._interfaces.covariates import Covariates
from pointsmith._interfaces.domain import Domain
from pointsmith._interfaces.kernel import Kernel
from pointsmith._io.tables.columns import is_text
from pointsmith._io.tables.labels import labels_of
from pointsmith._io.tables.table import Table
from pointsmith._problem.sites import Sites
from pointsmith._request.inputs.places import space_of
from pointsmith._rows.directory import Directory
from pointsmith._space.factors import Factor, FactorSpace
from pointsmith._types import Matrix, Points, Vector

#: A sample of this size shows which terms a continuous domain can tell apart.
_SAMPLE = 4096


class TableCovariates(Covariates):
    """Coordinates are computed. Columns are those that each row was entered with."""

    def __init__(self, domain: Domain, kernel: Kernel) -> None:
        self._space = space = space_of(domain)
        names = kernel.variables()
        is_local = isinstance(domain, Sites) and not domain.remote
        #: The sites or a sample of the domain, and then the existing points.
        self.places = domain.candidates(0) if is_local and names else domain.sample(_SAMPLE)
        given = space.restore(self.places)
        self.factors = tuple(map(Factor, space.names, given.min(0), given.max(0)))
        if isinstance(space, FactorSpace):
            self.factors = space.factors
        #: What it reads besides the coordinates.
        self.columns = [name for name in names if self._find(name) is None]
        #: Those of them that describe the field, and so are needed where nothing is read.
        self.of_field = [name for name in self.columns if name in field_variables(kernel)]
        #: Its first values are those columns. The request's register keeps it up to date.
        self.directory = Directory.empty(domain.dim, 0)
        self._site_count = len(self.places)
        if self.columns:
            table = domain.table if isinstance(domain, Sites) and is_local else None
            if table is None:
                raise InputError(
                    f"The kernel names {brief(self.columns[0])}, but the domain has only the "
                    f"coordinates {space.describe()}. Give a table with that column as the domain, "
                    "and no scheduler."
                )
            self.factors += tuple(_factor_of(table, name) for name in self.columns)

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
        if not self.columns:
            return given
        directory = self.directory
        entries = directory.find(points)
        between = entries < 0  # as in a region of targets, or for a selector that leaves the rows
        if between.any():
            entries[between] = directory.find(self.places[self._sites.query(points[between])[1]])
        return np.hstack([given, directory.values[entries, : len(self.columns)]])

    @cached_property
    def _sites(self) -> KDTree:
        return KDTree(self.places[: self._site_count])

    def sample(self) -> Points:
        return self(self.places)

    def values_in(self, table: Table) -> Matrix:
        """The columns of a table that has them all, with each label as its position."""
        read = self.factors[len(self._space.names) :]
        return np.column_stack([np.zeros((len(table), 0)), *(_read(table, f) for f in read)])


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

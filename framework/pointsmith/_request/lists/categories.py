"""The columns of a table as the factors of a regression."""

from contextlib import AbstractContextManager
from contextvars import ContextVar

import numpy as np

from pointsmith._caveats import caveat
from pointsmith._errors import LimitError, brief
from pointsmith._io.tables.columns import is_text
from pointsmith._io.tables.labels import case_clashes, labels_of
from pointsmith._io.tables.table import MISSING, Table
from pointsmith._process import holding
from pointsmith._space.factors import Factor, FactorSpace
from pointsmith._types import Points

#: Each label is a coordinate, and this is the limit on the dimension.
_MOST_LABELS = 1000
#: "none" is a gap among numbers, but among labels it is a treatment, as "-" is beside "+".
_GAPS = sorted(MISSING - {"none", "-"})

_variables: ContextVar[list[str] | None] = ContextVar("variables", default=None)


def regression_on(variables: list[str] | None) -> AbstractContextManager[object]:
    """Read tables for a regression that names these columns, if any. None is no regression."""
    return holding(_variables, variables)


def model_columns(table: Table) -> list[int] | None:
    """The columns that the regression names, in the table's order."""
    variables = _variables.get()
    if not variables or not table.headed:
        return None
    return sorted({table.find(name) for name in variables})


def read_coordinates(table: Table, positions: list[int]) -> tuple[Points, dict[int, list[str]]]:
    """The columns with NaN for gaps, and the labels of those that are a regression's categories."""
    text = [] if _variables.get() is None else [c for c in positions if is_text(table, c)]
    if not text:
        return table.matrix(positions, missing=True), {}
    values, labels = np.full((len(table), len(positions)), np.nan), {}
    for place, column in enumerate(positions):
        if column not in text:
            values[:, place] = table.numbers(column, missing=True)
            continue
        cells = labels_of(table.columns[column])
        present = ~np.isin(np.strings.lower(cells), _GAPS)
        found, values[present, place] = np.unique(cells[present], return_inverse=True)
        if len(found) > _MOST_LABELS:
            raise LimitError(
                f"{table.source}: {brief(table.names[column])} has {len(found):,} labels, and a "
                f"category may have {_MOST_LABELS:,}. Leave it out of the model."
            )
        labels[column] = found.tolist()
        for clash in case_clashes(table.names[column], labels[column]):
            caveat(clash)
    return values, labels


def factor_space(
    table: Table, positions: list[int], coordinates: Points, labels: dict[int, list[str]]
) -> FactorSpace:
    """The space of a table that has categories."""
    factors = tuple(
        Factor.category(table.names[column], labels[column])
        if column in labels
        else Factor(table.names[column], float(values.min()), float(values.max()))
        for column, values in zip(positions, coordinates.T, strict=True)
    )
    return FactorSpace(factors=factors, keeps_units=True)

"""An experimenter's input: a table of factors, and the runs of an earlier sheet."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pointsmith._errors import InputError, brief, suggestion
from pointsmith._interfaces.domain import Domain
from pointsmith._io.formats.netcdf import is_xarray
from pointsmith._io.tables.labels import label_of
from pointsmith._io.tables.table import Table, read_number
from pointsmith._registry.create import create
from pointsmith._space.factors import Factor, FactorSpace
from pointsmith._space.names import positions
from pointsmith._types import Points, Vector

_MOST_LISTED = 12  # more labels would bury the rest of a message


class FactorTable(dict[str, Any]):
    """A dict that is known to hold factors, and not the columns of a table."""


def factor_domain(source: object) -> Domain | None:
    """The domain of a dict of factors. Anything else, GeoJSON included, has none."""
    if not isinstance(source, Mapping) or is_xarray(source):
        return None
    if not isinstance(source, FactorTable):
        if isinstance(source.get("type"), str) or not source:
            return None
        lengths = {
            len(v) if isinstance(v, list | tuple | np.ndarray) else 0 for v in source.values()
        }
        if len(source) > 1 and len(lengths) == 1 and min(lengths) > 2:
            raise InputError(
                "domain: lists of one length may be the levels of factors or the columns of a "
                "table. Write factors(a=[...], b=[...]) for factors, or give a data frame."
            )
    domain: Domain = create("domain", "factors", **{str(k): v for k, v in source.items()})
    return domain


def runs_in(table: Table, space: FactorSpace) -> Points:
    """The factors' columns, found by name, with each label as its position."""
    is_array = not table.headed and all(isinstance(cells, np.ndarray) for cells in table.columns)
    if is_array and table.typed:  # like a design's points, it holds positions
        return table.matrix(range(len(table.names)))
    # A CSV file that we wrote has a ' before any text that a spreadsheet would run.
    names = [name if name in space.names else name.removeprefix("'") for name in table.names]
    found = positions(space.names, names) if table.headed else None
    if found is None and not table.headed and len(names) == len(space.names):
        found = list(range(len(names)))
    if found is None:
        found = [replace(table, names=names).find(name) for name in space.names]
    columns = [
        _positions(table, column, factor) if factor.labels else table.numbers(column)
        for column, factor in zip(found, space.factors, strict=True)
    ]
    return np.column_stack(columns)


def _number(text: str) -> object:
    value = read_number(text, ".")
    return text if value is None else value


def _positions(table: Table, column: int, factor: Factor) -> Vector:
    cells = [table.cell(row, column) for row in range(len(table))]
    # Text stays as it is. A date or a gap is named as it is in a table's category.
    texts = [str(cell).strip() if isinstance(cell, str | int) else label_of(cell) for cell in cells]
    places = {text: _position(text, factor.labels) for text in set(texts)}
    for row, text in enumerate(texts):
        if places[text] is None:
            listed = ", ".join(map(brief, factor.labels[:_MOST_LISTED]))
            more = ", ..." if len(factor.labels) > _MOST_LISTED else ""
            raise InputError(
                f"{table.place(row, column)}: expected one of the labels {listed}{more}, found "
                f"{brief(text) if text else 'an empty cell'}.{suggestion(text, factor.labels)} "
                "Fix the cell, or add the label to the factor."
            )
    return np.array([places[text] for text in texts], dtype=np.float64)


def _position(text: str, labels: Sequence[str]) -> int | None:
    """The label itself, or the only one that a spreadsheet could have turned into the text.

    It makes 7 of 007, TRUE of True, and a time of a date.
    """
    readings: tuple[Callable[[str], object], ...] = (
        str,
        lambda word: word.removeprefix("'"),
        _number,
        lambda word: word.removesuffix(" 00:00:00"),
        lambda word: word.lower() if word.lower() in ("true", "false") else word,
    )
    for read in readings:
        matches = [place for place, label in enumerate(labels) if read(label) == read(text)]
        if len(matches) == 1:
            return matches[0]
    return None


def labelled(name: str, points: Points, factors: Sequence[Factor]) -> Table:
    """Another design's runs. Its labels count, as its factors may list them in another order."""
    space = FactorSpace(tuple(factor.name for factor in factors), factors=tuple(factors))
    space.embed(points)  # refuses a position that has no label
    return Table(name, list(space.names), list(space.named_values(points).values()), typed=True)


def rows_with_labels(name: str, rows: object, space: FactorSpace) -> Table | None:
    """Runs that are written out, such as [[150, "A"], [200, "B"]], if they hold any text."""
    rows = rows.tolist() if isinstance(rows, np.ndarray) and rows.dtype.kind in "OU" else rows
    if not isinstance(rows, list | tuple):
        return None
    if not all(isinstance(row, list | tuple) and len(row) == len(space.names) for row in rows):
        return None
    if not any(isinstance(cell, str) for row in rows for cell in row):
        return None
    return Table(name, list(space.names), [list(cells) for cells in zip(*rows, strict=True)])


def read_factors(stored: Any) -> tuple[Factor, ...]:
    """The factors as a saved design lists them."""
    try:
        return tuple(
            Factor(
                str(own["name"]),
                float(own["low"]),
                float(own["high"]),
                bool(own["log"]),
                tuple(map(float, own["levels"])),
                tuple(map(str, own["labels"])),
                step=float(own.get("step", 0)),
                ratio=ratio if (ratio := own.get("ratio")) in (None, "fixed") else float(ratio),
                holds=tuple(map(str, own.get("holds", ()))),
            )
            for own in stored or ()
        )
    except (LookupError, TypeError, ValueError):
        raise InputError("the design's list of factors cannot be read.") from None

"""A table of snapshots, without the labels and totals that people keep beside the readings."""

import math
import re
from dataclasses import replace

import numpy as np

from pointsmith._caveats import caveat
from pointsmith._errors import InputError, brief
from pointsmith._io.tables.labels import label_of
from pointsmith._io.tables.table import Table, default_names, is_missing, is_number, read_number
from pointsmith._space.names import axis
from pointsmith._types import Array, Matrix, Vector

_LABEL = re.compile(
    r"#|yyyy(mm(dd)?)?|id|idx|index|row|snapshot|(time_?)?step"
    r"|unnamed: \d+|level_\d|_*index_level_\d_*"
    r"|(\w+[_ ])?(year|yr|month|week|day|doy|hour|minute|season|date|(date)?time|timestamp|epoch)"
    r"s?([_ ]?(utc|id|index|s|ms|h)| ?[(\[].*)?"
)
#: These may as well name a site, so they are labels only over numbers that never fall.
_SHORT_LABELS = ("t", "n", "i", "no", "nr", "sample", "run", "frame", "seconds")
#: And these only beside a year.
_DATE_PARTS = frozenset({"mm", "mo", "dd", "dy", "hh", "hr"})
_YEARS = frozenset({"yyyy", "year", "yr"})
_SUMMARY = re.compile(
    r"((grand|row|column|sub) ?)?(totals?|sum|mean|average|avg|median|std|stdev|min|max|all):?"
)
_SUMMARY_ROW = re.compile(rf"{_SUMMARY.pattern}|(grand |sub ?)?totals?\b.*")
#: A pattern marks labels if readings would show it by chance less often than this.
_CHANCE = 1e-3
#: Shorter runs of rising or evenly spaced numbers say nothing.
_SHORTEST_RUN = 5
#: Numbers that are labels lie this many times beyond the readings.
_FAR = 10
#: A total may be rounded: it is off by at most this share of its terms' deviation.
_ROUNDING = 0.02
_FEWEST_TERMS = 3
_ROWS_JUDGED = 200
_WAY_OUT = "If that is data, give the snapshots as an array or a .npy file."


def readings_of(table: Table) -> tuple[Matrix, list[str] | None]:
    """The readings, with NaN for gaps, and the sites' names. A caveat says what is left out."""
    if table.geometry is not None or {"lon", "lat"} <= set(map(axis, table.names)):
        raise InputError(
            f"{table.source} has coordinates, so its rows look like sites. Give one row for each "
            "snapshot and one column for each site, and the coordinates as the domain."
        )
    table = _without_named_totals(_with_header(table))
    columns = range(len(table.names))
    labels = [column for column in columns if _is_label(table, column)]
    sites = sorted(set(columns) - set(labels))
    if not sites or not len(table):
        raise InputError(f"{table.source} has no readings, only labels: {table.listing()}.")
    values = table.matrix(sites, missing=True)
    if _ends_in_total(values):
        caveat(f"{table.source}: left out the last row, as a total or a mean. {_WAY_OUT}")
        values = values[:-1]
    unnamed = _counters(values, [table.names[site] for site in sites])
    rest = np.delete(np.arange(len(sites)), unnamed)
    for order in (rest, rest[::-1]):
        if _ends_in_total(values[:, order].T, or_mean=False):
            unnamed.append(int(order[-1]))
            break
    _report(table, sorted(labels + [sites[column] for column in unnamed]))
    names = [table.names[site] for site in np.delete(sites, unnamed)]
    made_up = [default_names(len(names)), [str(number) for number in range(len(names))]]
    is_named = table.headed and names not in made_up
    return np.delete(values, unnamed, axis=1), names if is_named else None


def _report(table: Table, left_out: list[int]) -> None:
    """Only what could have been readings is worth a warning."""
    if not left_out:
        return
    names = [table.names[column] for column in left_out]
    shown = [brief(name) if name else "one with no name" for name in names]
    shown = [text for text in shown if "__index_level_" not in text]
    doubtful = any(
        is_number(table.cell(0, column)) and name and name not in table.index
        for column, name in zip(left_out, names, strict=True)
    )
    if shown:
        caveat(
            f"{table.source}: left out columns of labels or totals: {', '.join(shown)}. "
            f"Sites are numbered without them. {_WAY_OUT}",
            warn=doubtful,
        )


def _with_header(table: Table) -> Table:
    """A file's first row as its names, if it was taken for data because it holds numbers."""
    if table.headed or table.lines is None or len(table) < 2:
        return table
    tops = [cells[:_ROWS_JUDGED] for cells in table.columns]
    numeric = [top for top in tops if any(map(is_number, top[1:]))]
    worded = [top for top in tops if not (is_number(top[0]) or is_missing(top[0]))]
    words_over_numbers = sum(any(map(is_number, top[1:])) for top in worded)
    names_a_label = any(_LABEL.fullmatch(str(top[0]).casefold()) for top in worded)
    rough = [
        [_roughly(cell, table.decimal) for cell in top] for top in numeric if is_number(top[0])
    ]
    # One word among numbers is more likely a mistyped reading than a name.
    if not (names_a_label or words_over_numbers > 1 or _starts_with_names(np.array(rough).T)):
        return table
    caveat(f"{table.source}: line {table.lines[0]} was read as the sites' names. {_WAY_OUT}")
    # A delimiter at the end of each line leaves a column with neither a name nor a cell.
    columns = [cells for cells in table.columns if any(cell != "" for cell in cells)]
    return replace(
        table,
        names=[label_of(cells[0]) for cells in columns],
        columns=[cells[1:] for cells in columns],
        lines=table.lines[1:],
        headed=True,
    )


def _roughly(cell: object, decimal: str | None) -> float:
    """A number or NaN. If the mark is unsettled, either shows what kind of cell it is."""
    readings = (read_number(str(cell), mark) for mark in decimal or ".,")
    return next((value for value in readings if value is not None), math.nan)


def _starts_with_names(values: Matrix) -> bool:
    """Whether the first row's numbers are distinct, and unlike all the rows below."""
    if values.ndim < 2 or values.shape[1] < 2 or len(set(values[0])) < values.shape[1]:
        return False
    first, body = values[0], values[1:]
    if _is_whole(first) and _whole_share(body) ** len(first) < _CHANCE:
        return True
    if len(body) < _FEWEST_TERMS:
        return False
    low, high = np.nanmin(body), np.nanmax(body)
    distance = np.maximum(first - high, low - first).min()
    if distance > _FAR * (high - low):
        return True
    # Wavelengths, depths and site numbers rise.
    rising = np.asarray((np.diff(values, axis=1) > 0).all(axis=1))
    if rising[0] and _is_whole(first) and distance > high - low:
        return True
    counts = first[0] in (0, 1) and len(first) > _FEWEST_TERMS and (np.diff(first) == 1).all()
    unlikely = _seldom_ordered(len(first))
    outside = np.mean((first < low) | (first > high)) > 1 / 2
    return bool(rising[0] and not rising[1:].any() and (counts or (unlikely and outside)))


def _seldom_ordered(count: int) -> bool:
    """k independent readings rise once in k! times."""
    return math.lgamma(count + 1) > -math.log(_CHANCE)


def _is_whole(values: Array) -> bool:
    return bool((values % 1 == 0).all())


def _whole_share(values: Array) -> float:
    """The chance that one more of these is whole, by Laplace's rule."""
    return float(((values % 1 == 0).sum() + 1) / (np.isfinite(values).sum() + 2))


def _without_named_totals(table: Table) -> Table:
    """Without the rows that a label calls a total, a mean or the like."""
    words: dict[int, str] = {}
    for column, cells in enumerate(table.columns):
        is_outer = column in (0, len(table.columns) - 1)
        if is_outer or _is_label(table, column):
            for row, cell in enumerate(cells):
                if isinstance(cell, str) and _SUMMARY_ROW.fullmatch(cell.strip().casefold()):
                    words[row] = brief(cell)
    if not words:
        return table
    named = ", ".join(dict.fromkeys(words.values()))
    caveat(f"{table.source}: left out the summary rows {named}. {_WAY_OUT}")
    return table.keeping(~np.isin(np.arange(len(table)), list(words)))


def _is_label(table: Table, column: int) -> bool:
    """Whether a column is an index, is named as a label or a total, or holds words or dates."""
    name = table.names[column].strip().casefold()
    if table.names[column] in table.index or (column == 0 and not name):
        return True
    if _LABEL.fullmatch(name) or _SUMMARY.fullmatch(name):
        return True
    if name in _DATE_PARTS and _YEARS & {other.casefold() for other in table.names}:
        return True
    top = table.columns[column][:_ROWS_JUDGED]
    if isinstance(top, np.ndarray) and top.dtype.kind in "fiu":
        return False
    return not any(map(is_number, top)) and not all(map(is_missing, top))


def _ends_in_total(values: Matrix, or_mean: bool = True) -> bool:
    """Whether the last row is the sum, or the mean, of the others wherever it has a number."""
    full = values[:, np.isfinite(values).all(axis=0)]
    terms = full[:-1]
    if len(terms) < _FEWEST_TERMS or (terms.std(axis=0) > 0).sum() < 2:
        return False
    allowance = _ROUNDING * terms.std(axis=0)
    totals = [terms.sum(axis=0), terms.mean(axis=0)] if or_mean else [terms.sum(axis=0)]
    # A row near zero beside terms that cancel is a node of the field.
    return any(
        np.isclose(full[-1], total, atol=allowance).all() and (abs(total) > allowance).any()
        for total in totals
    )


def _counters(values: Matrix, names: list[str]) -> list[int]:
    """The few columns that count the rows or tell their time, though their names do not say so."""
    if len(values) < _FEWEST_TERMS:
        return []
    ordered = [column for column, cells in enumerate(values.T) if _is_ordered(cells)]
    if not ordered or 2 * len(ordered) > len(names):  # or else the field itself rises or falls
        return []
    others = np.delete(values, ordered, axis=1)
    whole_by_chance = _whole_share(others) ** len(values)
    highest = others[np.isfinite(others)].max(initial=0.0)
    found = []
    for column in ordered:
        cells = values[:, column]
        steps = np.diff(cells)
        is_even = len(cells) >= _SHORTEST_RUN and np.allclose(steps, steps[0])
        # A gauge that is dry until the last rows is whole and ordered too.
        is_count = _is_whole(cells) and cells[1:-1].all() and whole_by_chance < _CHANCE
        is_clock = _seldom_ordered(len(cells)) and steps.all() and cells.min() > _FAR * highest
        if is_even or is_count or is_clock or names[column].casefold() in _SHORT_LABELS:
            found.append(column)
    return found


def _is_ordered(cells: Vector) -> bool:
    steps = np.diff(cells)
    return bool(steps.any() and ((steps >= 0).all() or (steps <= 0).all()))

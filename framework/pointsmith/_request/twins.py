"""Rows that share a place but observe different things, such as two instruments at a station.

Criteria know a point by its coordinates. So each later row at a place is moved by one more unit in
the last digit of its first embedded coordinate. That changes no distance by more than rounding
does, and results give the coordinates as they were read.
"""

from copy import copy

import numpy as np

from pointsmith._errors import InputError, brief
from pointsmith._io.labels import labels_of
from pointsmith._io.table import Table
from pointsmith._numerics.blocks import LocalBlocks
from pointsmith._numerics.sampling import first_occurrences
from pointsmith._problem.sites import SAME_SITE, Sites
from pointsmith._types import Indices, Points


def set_apart(sites: Sites) -> Sites:
    """The same sites, each with an embedded point of its own."""
    if sites.remote or first_occurrences(sites.points).all():
        return sites
    _, places = np.unique(sites.points + 0.0, axis=0, return_inverse=True)
    order = places.ravel().argsort(kind="stable")
    ordered = places.ravel()[order]
    earlier_twins = np.empty(len(order))
    earlier_twins[order] = np.arange(len(order)) - np.searchsorted(ordered, ordered)
    last_digit = np.spacing(2 * max(abs(sites.points).max(), sites.extent))
    apart = copy(sites)
    vars(apart).pop("tree", None)
    apart.points = sites.points.copy()
    apart.points[:, 0] += earlier_twins * last_digit
    apart.blocks = LocalBlocks(apart.points)
    apart.reach_of_twins = float(earlier_twins.max() * last_digit)
    return apart


def as_rows(name: str, points: Points, sites: Sites, hint: Indices | Table | None) -> Points:
    """Embedded points, with each that lies at a shared place moved to the row that it means.

    `hint` holds their row numbers, or is their table, whose other cells may tell. Failing that,
    a place that is listed once for each of its rows means them all, in order.
    """
    numbers = sites.source_rows()
    reach = SAME_SITE * sites.extent + sites.reach_of_twins
    choices = [sorted(rows) for rows in sites.tree.query_ball_point(points, reach)]
    for point, rows in enumerate(choices):
        if isinstance(hint, Table):
            choices[point] = _alike(hint, point, sites, rows) or rows
        elif hint is not None:
            choices[point] = [row for row in rows if numbers[row] == hint[point]] or rows
    moved = points.copy()
    for point, rows in enumerate(choices):
        if len(rows) == 1:
            moved[point] = sites.points[rows[0]]
        elif rows and choices.count(rows) == len(rows):
            moved[point] = sites.points[rows[choices[:point].count(rows)]]
        elif rows:
            raise InputError(
                f"{name}: the rows {brief(numbers[rows].tolist())} all lie at "
                f"{brief(sites.coordinates[rows[0]].tolist())}, and observe different things. Say "
                "which is meant: give a design, or a table that has the domain's other columns."
            )
    return moved


def _alike(table: Table, point: int, sites: Sites, rows: list[int]) -> list[int]:
    """Those of the rows whose other cells are the point's, in the columns that both tables have."""
    own = sites.table
    if own is None:
        return []
    shared = [name for name in own.names if name in table.names and name not in sites.names]

    def labels(of: Table, row: int) -> list[str]:
        return list(labels_of([of.cell(row, of.names.index(name)) for name in shared]))

    return [row for row in rows if labels(own, row) == labels(table, point)]

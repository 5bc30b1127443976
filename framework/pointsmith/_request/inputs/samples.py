"""Reading pilot samples: places, each with a value."""

from dataclasses import replace

import numpy as np

from pointsmith import _checks
from pointsmith._caveats import caveat
from pointsmith._errors import InputError, brief
from pointsmith._expressions.expression import Expression
from pointsmith._io.alignment import aligned
from pointsmith._io.tables.columns import coordinate_columns, is_text
from pointsmith._io.tables.table import Table, default_names, is_missing
from pointsmith._problem.sites import Sites
from pointsmith._request.inputs.places import is_spec, read_domain
from pointsmith._request.keywords.request import Request
from pointsmith._request.lists.listed import opened
from pointsmith._types import Mask, Vector


def read_samples(request: Request, values: object) -> tuple[Sites, Vector]:
    """The request's domain, and a value for each row. It is NaN where there is none."""
    if request.columns is None and isinstance(values, str) and not is_spec(request.domain):
        request = _without_value_columns(request, values)
    sites = read_domain(request.domain, request)
    if not isinstance(sites, Sites):
        raise InputError("samples: expected a table of places, found a region. Give their table.")
    if isinstance(values, str):
        if sites.table is None:
            raise InputError(f"values: the samples have no column {brief(values)}. Give an array.")
        return sites, _computed(values, sites.table)
    in_order = aligned("values", values, sites.table)
    data = _checks.array("values", in_order, missing=True)
    if in_order is not values:
        return sites, data
    if data.shape in ((sites.source_size,), (sites.source_size, 1)):
        return sites, data.ravel()[sites.source_rows()]
    raise InputError(
        f"values: expected one number for each of the {sites.source_size} rows of the samples, "
        f"found shape {data.shape}."
    )


def _computed(text: str, table: Table) -> Vector:
    if table.has(text):
        return table.numbers(table.find(text), missing=True)
    expression = Expression(text, "values")
    values = np.array(expression.values_in(table))
    read = [name for name in expression.names if table.has(name)]
    undefined = ~np.isfinite(values) & _complete(table, read)
    if undefined.any():
        raise InputError(
            f"{table.source}, {table.row_name(int(undefined.argmax()))}: {brief(text)} is not a "
            "finite number. Change the expression, or leave such rows out with where."
        )
    return values


def _without_value_columns(request: Request, values: str) -> Request:
    """What was measured is no coordinate, though it may look like one."""
    listed = opened(request.domain)
    table = listed if isinstance(listed, Table) else listed.table
    if table is None or (table.geometry is not None and table.coordinates is None):
        return request
    names = [values] if table.has(values) else Expression(values, "values").names
    measured = {table.find(name) for name in names if table.has(name)}
    found = coordinate_columns(table)
    kept = [table.names[column] for column in found if column not in measured]
    return replace(request, columns=kept) if 0 < len(kept) < len(found) else request


def _complete(table: Table, names: list[str]) -> Mask:
    """The rows that have a cell in each of these columns."""
    complete = np.ones(len(table), bool)
    for column in map(table.find, names):
        if is_text(table, column):  # among labels, "none" is one
            cells = table.columns[column]
            complete &= [not is_missing(c) or str(c).lower() in ("none", "-") for c in cells]
            complete &= [cell is not None for cell in cells]
        else:
            complete &= ~np.isnan(table.numbers(column, missing=True))
    return complete


def without_gaps(sites: Sites, values: Vector, variables: list[str]) -> tuple[Sites, Vector]:
    """Without the rows that lack their value, or a column that the kernel reads."""
    table, columns = sites.table, sites.columns
    if table is None:
        dim = sites.coordinates.shape[1]
        names = list(sites.metric.names) or default_names(dim)
        table, columns = Table("The samples", names, list(sites.coordinates.T)), list(range(dim))
    wanted = np.isfinite(values) & _complete(table, [v for v in variables if table.has(v)])
    if wanted.all():
        return sites, values
    if not wanted.any():
        raise InputError(f"{table.source}: every row has a missing value. Check the columns.")
    caveat(
        f"{table.source}: skipped {int((~wanted).sum()):,} of {len(wanted):,} rows for having a "
        f"missing value, first at {table.row_name(int(wanted.argmin()))}."
    )
    kept = Sites(sites.coordinates[wanted], table.keeping(wanted), columns, None, sites.metric)
    return kept, values[wanted]

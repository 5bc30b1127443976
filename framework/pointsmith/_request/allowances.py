"""Reading `cost`, `budget` and `quotas`, and refusing those that no choice can meet."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from pointsmith import _checks
from pointsmith._constraints.quotas import Quotas
from pointsmith._errors import InputError, brief, suggestion
from pointsmith._io.table import Table, is_missing, read_number
from pointsmith._registry.specs import parse_literal
from pointsmith._types import Indices, Points, Vector

_QUOTA_FORM = (
    'quotas: expected {"column": {"group": [least, most], ...}} or, for every group alike, '
    '{"column": [least, most]}'
)


def read_costs(cost: Any, table: Table | None, points: Points, rows: Indices, size: int) -> Vector:
    """The cost of each of `points`, which are these `rows` of a domain of `size`."""
    if isinstance(cost, str):
        if table is None:
            raise InputError(f"cost={brief(cost)} names a column, but the domain is not a table.")
        costs = table.numbers(table.find(cost))[rows]
    elif callable(cost):
        costs = _checks.array("cost", cost(points))
    else:
        costs = _checks.array("cost", cost)
        if costs.shape not in ((), (size,)):
            raise InputError(
                "cost: expected a column's name, a function, one number, or a number for each row "
                f"of a finite domain, found shape {costs.shape}."
            )
        costs = costs[rows] if costs.ndim else np.full(len(points), costs)
    if costs.shape != (len(points),) or (costs < 0).any():
        raise InputError("cost: expected one number of at least 0 for each site.")
    return costs


def read_quotas(quotas: Any, table: Table | None, rows: Indices) -> Quotas:
    """Quotas for the candidates that are these rows of the table."""
    quotas = parse_literal(quotas) if isinstance(quotas, str) else quotas
    if not isinstance(quotas, Mapping) or len(quotas) != 1:
        raise InputError(f"{_QUOTA_FORM}, for one column, found {brief(quotas)}.")
    if table is None:
        raise InputError("quotas group the rows of a table, but the domain is not a table.")
    ((name, rules),) = quotas.items()
    cells = table.columns[table.find(name)]
    texts, groups = np.unique([_label(cell) for cell in cells], return_inverse=True)
    labels = texts.tolist()
    if not isinstance(rules, Mapping):
        rules = {label: rules for label in labels if label}
    least, most = np.zeros(len(labels), np.intp), np.full(len(labels), len(cells))
    for key, limits in rules.items():
        if _label(key) not in labels:
            raise InputError(
                f"quotas: no row has {brief(key)} in the column {brief(name)}."
                f"{suggestion(str(key), labels)} It has {', '.join(map(brief, labels[:20]))}."
            )
        limits = [limits, limits] if isinstance(limits, int) else limits
        if not isinstance(limits, list | tuple) or len(limits) != 2:
            raise InputError(f"{_QUOTA_FORM}, found {brief(limits)}.")
        group, (low, high) = labels.index(_label(key)), limits
        least[group] = _checks.whole(f"quotas, the least of {key}", low or 0, least=0, most=2**40)
        if high is not None:
            high = _checks.whole(f"quotas, the most of {key}", high, least=int(least[group]))
            most[group] = min(high, len(cells))
    return Quotas(str(name), labels, groups[rows], least, most)


def _label(cell: Any) -> str:
    """A group's name, the same whether a file holds 1, 1.0 or "1"."""
    text = str(cell).strip()
    if is_missing(cell) and not (isinstance(cell, str) and text):
        return ""
    value = read_number(text, ".") if "." in text else None
    return str(int(value)) if value is not None and value.is_integer() else text

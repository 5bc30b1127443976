"""Reading the keywords that constrain the new points together."""

from collections.abc import Mapping

import numpy as np

from pointsmith import _checks
from pointsmith._constraints.budget import Budget
from pointsmith._constraints.constraints import Constraints
from pointsmith._constraints.distinct import Distinct
from pointsmith._constraints.quotas import Quotas
from pointsmith._constraints.spacing import Spacing
from pointsmith._errors import InputError, brief, suggestion
from pointsmith._interfaces.domain import Domain
from pointsmith._io.labels import label_of, labels_of
from pointsmith._io.table import Table
from pointsmith._problem.sites import Sites
from pointsmith._registry.specs import parse_literal
from pointsmith._request.request import Request
from pointsmith._space.space import Space
from pointsmith._types import Indices, Points, Vector

_QUOTA_FORM = (
    'quotas: expected {"column": {"group": [least, most], ...}} or, for every group alike, '
    '{"column": [least, most]}'
)
#: The groups' quotas must add up within a 64-bit integer.
_LARGEST_QUOTA = 2**40
#: How many groups a message lists.
_MOST_LISTED = 20


def read_spacing(request: Request, space: Space) -> Spacing | None:
    """It is read before the others, as it decides which places are candidates."""
    if request.min_distance is None:
        return None
    distance = _checks.number("min_distance", request.min_distance, least=0)
    return Spacing(distance, space.chord(distance)) if distance else None


def read_constraints(
    request: Request, domain: Domain, spacing: Spacing | None, candidates: Points, rows: Indices
) -> Constraints:
    """The rules for these candidates, which on a finite domain are these of its rows."""
    if (request.cost is None) != (request.budget is None):
        raise InputError("cost and budget go together. Give both, or neither.")
    quotas = budget = None
    if request.quotas is not None:
        quotas = _read_quotas(request.quotas, _table_of(domain), rows)
    if request.cost is not None:
        limit = _checks.number("budget", request.budget, least=0)
        budget = Budget(_read_costs(request.cost, domain, candidates, rows), limit, quotas)
    rules = (spacing, Distinct(), quotas, budget)
    return Constraints(tuple(rule for rule in rules if rule is not None))


def _table_of(domain: Domain) -> Table | None:
    return domain.table if isinstance(domain, Sites) else None


def _read_costs(cost: object, domain: Domain, candidates: Points, rows: Indices) -> Vector:
    if isinstance(cost, str):
        table = _table_of(domain)
        if table is None:
            raise InputError(f"cost={brief(cost)} names a column, but the domain is not a table.")
        costs = table.numbers(table.find(cost))[rows]
    elif callable(cost):
        if isinstance(domain, Sites):
            places = domain.coordinates[rows]
        else:
            places = domain.metric.restore(candidates)
        costs = _checks.array("cost", cost(places))
    else:
        costs = _checks.array("cost", cost)
        if not costs.ndim:
            costs = np.full(len(candidates), costs)
        elif isinstance(domain, Sites) and costs.shape == (domain.source_size,):
            costs = costs[domain.source_rows(rows)]
        else:
            raise InputError(
                "cost: expected a column's name, a function, one number, or a number for each row "
                f"of a finite domain, found shape {costs.shape}."
            )
    if costs.shape != (len(candidates),) or (costs < 0).any():
        raise InputError("cost: expected one number of at least 0 for each site.")
    return costs


def _read_quotas(quotas: object, table: Table | None, rows: Indices) -> Quotas:
    if isinstance(quotas, str):
        quotas = parse_literal(quotas)
    if not isinstance(quotas, Mapping) or len(quotas) != 1:
        raise InputError(f"{_QUOTA_FORM}, for one column, found {brief(quotas)}.")
    if table is None:
        raise InputError("quotas group the rows of a table, but the domain is not a table.")
    ((name, rules),) = quotas.items()
    cells = table.columns[table.find(name)]
    texts, groups = np.unique(labels_of(cells), return_inverse=True)
    labels = texts.tolist()
    if not isinstance(rules, Mapping):
        rules = {label: rules for label in labels if label}
    least = np.zeros(len(labels), np.intp)
    most = np.full(len(labels), len(cells))
    for key, limits in rules.items():
        if label_of(key) not in labels:
            listed = ", ".join(map(brief, labels[:_MOST_LISTED]))
            raise InputError(
                f"quotas: no row has {brief(key)} in the column {brief(name)}."
                f"{suggestion(str(key), labels)} It has {listed}."
            )
        group = labels.index(label_of(key))
        least[group], most[group] = _read_limits(key, limits, len(cells))
    return Quotas(str(name), labels, groups[rows], least, most)


def _read_limits(group: object, limits: object, size: int) -> tuple[int, int]:
    """The least and the most of one group, in a table of `size` rows."""
    if isinstance(limits, int):
        limits = [limits, limits]
    if not isinstance(limits, list | tuple) or len(limits) != 2:
        raise InputError(f"{_QUOTA_FORM}, found {brief(limits)}.")
    low, high = limits
    least = _checks.whole(f"quotas, the least of {group}", low or 0, least=0, most=_LARGEST_QUOTA)
    if high is None:
        return least, size
    return least, min(_checks.whole(f"quotas, the most of {group}", high, least=least), size)

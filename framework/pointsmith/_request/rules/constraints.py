"""Reading the keywords that constrain the new points together."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from pointsmith import _checks
from pointsmith._caveats import caveat
from pointsmith._constraints.budget import Budget
from pointsmith._constraints.constraints import Constraints
from pointsmith._constraints.distinct import Distinct
from pointsmith._constraints.features import FeatureQuotas, Features
from pointsmith._constraints.quotas import LevelQuotas, Quotas
from pointsmith._constraints.spacing import Spacing
from pointsmith._errors import InputError, brief, suggestion
from pointsmith._interfaces.domain import Domain
from pointsmith._io.alignment import aligned
from pointsmith._io.tables.labels import case_clashes, label_of, labels_of
from pointsmith._io.tables.table import Table
from pointsmith._lazy import shapely
from pointsmith._problem.sites import Sites
from pointsmith._registry.create import create
from pointsmith._registry.specs import parse_literal
from pointsmith._request.keywords.request import Request
from pointsmith._request.scenario import Scenario
from pointsmith._space.factors import FactorSpace
from pointsmith._types import Indices, Points, Vector

_QUOTA_FORM = (
    'quotas: expected {"column": {"group": [least, most], ...}} or, for every group alike, '
    '{"column": [least, most]}'
)
#: The groups' quotas must add up within a 64-bit integer.
LARGEST_QUOTA = 2**40
#: How many groups a message lists.
_MOST_LISTED = 20
#: Candidates for each point that a group must get, so that greedy has a choice to the end.
_CANDIDATES_A_POINT = 16


def read_replicates(request: Request, scenario: Scenario) -> bool:
    """By default a point may recur in an experiment on factors that has a model."""
    if request.replicates not in (None, True, False):
        raise InputError(f"replicates: expected True or False, found {brief(request.replicates)}.")
    if request.replicates and request.min_distance:
        raise InputError("replicates and min_distance contradict each other. Leave one out.")
    if request.replicates is not None:
        return bool(request.replicates)
    on_factors = isinstance(scenario.space, FactorSpace) and not scenario.domain.finite
    return on_factors and scenario.model is not None and not request.min_distance


def read_constraints(
    request: Request, scenario: Scenario, spacing: Spacing | None, candidates: Points, rows: Indices
) -> Constraints:
    """The rules for these candidates, which on a finite domain are these of its rows."""
    if (request.cost is None) != (request.budget is None):
        raise InputError("cost and budget go together. Give both, or neither.")
    domain, replicates = scenario.domain, read_replicates(request, scenario)
    quotas = budget = None
    if request.quotas is not None:
        quotas = _read_quotas(request.quotas, domain, candidates, rows, replicates)
        has_taken = len(scenario.existing) > 0 and not replicates
        closing = {
            "where": request.where is not None,
            "exclude": request.exclude is not None,
            "existing": has_taken,
            "min_distance": has_taken and bool(request.min_distance),
        }
        quotas = replace(quotas, closed_by=tuple(key for key, closes in closing.items() if closes))
    if request.cost is not None:
        limit = _checks.number("budget", request.budget, least=0)
        costs = _read_costs(request.cost, scenario, candidates, rows)
        budget = Budget(costs, limit, quotas, replicates)
    distinct = None if replicates else Distinct()
    rules = (spacing and spacing.subset(rows), distinct, quotas, budget)
    return Constraints(tuple(rule for rule in rules if rule is not None))


def places_for_quotas(n: int, request: Request, domain: Domain, candidates: Points) -> Points:
    """More candidates, embedded, for the features that have too few for what their quotas need."""
    if request.quotas is None or domain.finite or domain.features() is None:
        return candidates[:0]
    quotas = _read_quotas(request.quotas, domain, candidates, np.arange(len(candidates)), False)
    assert isinstance(quotas, FeatureQuotas)
    room_elsewhere = np.minimum(quotas.most, n).sum() - np.minimum(quotas.most, n)
    needs = np.minimum(np.maximum(quotas.least, n - room_elsewhere), n)
    sizes, found = quotas.sizes(slice(None)), [np.zeros((0, 2))]
    is_short = sizes < np.maximum(_CANDIDATES_A_POINT * needs, 1)
    for group in np.flatnonzero(is_short & (quotas.most > 0)).tolist():
        cell = quotas.features.cell(group)
        if cell.is_empty:
            continue
        found.append(shapely.get_coordinates(cell.point_on_surface()))
        if needs[group]:
            kind = "lines" if quotas.features.are_lines else "polygon"
            part: Domain = create("domain", kind, path=cell)
            found.append(part.candidates(_CANDIDATES_A_POINT * int(needs[group])))
    return domain.metric.embed(np.vstack(found))


def _read_costs(cost: object, scenario: Scenario, candidates: Points, rows: Indices) -> Vector:
    domain, sites = scenario.domain, scenario.register.sites
    table = None if sites is None else sites.table
    if isinstance(cost, str):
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
        in_order = aligned("cost", cost, table)
        costs = _checks.array("cost", in_order)
        if in_order is not cost:
            costs = costs[rows]
        elif not costs.ndim:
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


def _read_quotas(
    quotas: object, domain: Domain, candidates: Points, rows: Indices, replicates: bool
) -> Quotas:
    if isinstance(quotas, str):
        quotas = parse_literal(quotas)
    if not isinstance(quotas, Mapping) or len(quotas) != 1:
        raise InputError(f"{_QUOTA_FORM}, for one column, found {brief(quotas)}.")
    ((name, rules),) = quotas.items()
    table, space = domain.table if isinstance(domain, Sites) else None, domain.metric
    source = domain.features() if table is None else table
    if source is not None:
        texts, groups = np.unique(labels_of(source.columns[source.find(name)]), return_inverse=True)
        labels, size = texts.tolist(), LARGEST_QUOTA if replicates or table is None else len(table)
        limits = _read_all_limits(name, rules, labels, size)
        if table is not None:
            return Quotas(str(name), labels, groups[rows], *limits, replicates)
        features = Features(source.geometry, groups, space)
        groups, group_of = features.group_of(candidates), features.group_of
        return FeatureQuotas(
            str(name), labels, groups, *limits, replicates, group_of=group_of, features=features
        )
    if not isinstance(space, FactorSpace):
        raise InputError(
            "quotas group the rows of a table, the features of a map or the levels of a factor, "
            "but the domain is not a table, and has no features or factors."
        )
    grouping = [factor.name for factor in space.factors if factor.levels]
    if name not in grouping:
        raise InputError(
            f"quotas: no factor with levels is named {brief(name)}.{suggestion(name, grouping)}"
        )
    number = space.names.index(name)
    labels = list(space.factors[number].labels) or labels_of(space.factors[number].levels).tolist()
    level_of = partial(_level_of, space, number)
    limits = _read_all_limits(name, rules, labels, LARGEST_QUOTA)
    # Its candidates are only a sample, so their number limits nothing.
    return LevelQuotas(name, labels, level_of(candidates), *limits, True, group_of=level_of)


def _level_of(space: FactorSpace, number: int, points: Points) -> Indices:
    levels = np.array(space.factors[number].levels)
    return np.searchsorted((levels[1:] + levels[:-1]) / 2, space.restore(points)[:, number])


def _read_all_limits(
    name: object, rules: object, labels: list[str], size: int
) -> tuple[Indices, Indices]:
    """The least and the most of each group, where no more than `size` can be had."""
    named = set(map(label_of, rules)) if isinstance(rules, Mapping) else None
    for clash in case_clashes(str(name), labels, named):
        caveat(f"quotas: {clash}")
    if not isinstance(rules, Mapping):
        rules = {label: rules for label in labels if label}
    least = np.zeros(len(labels), np.intp)
    most = np.full(len(labels), size)
    for key, limits in rules.items():
        label = key if key in labels else label_of(key)
        if label not in labels:
            listed = ", ".join(map(brief, labels[:_MOST_LISTED]))
            raise InputError(
                f"quotas: no row has {brief(key)} in the column {brief(name)}."
                f"{suggestion(str(key), labels)} It has {listed}."
            )
        group = labels.index(label)
        least[group], most[group] = _read_limits(key, limits, size)
    return least, most


def _read_limits(group: object, limits: object, size: int) -> tuple[int, int]:
    """The least and the most of one group, in a table of `size` rows."""
    if isinstance(limits, int):
        limits = [limits, limits]
    if not isinstance(limits, list | tuple) or len(limits) != 2:
        raise InputError(f"{_QUOTA_FORM}, found {brief(limits)}.")
    low, high = limits
    least = _checks.whole(f"quotas, the least of {group}", low or 0, least=0, most=LARGEST_QUOTA)
    if high is None:
        return least, size
    return least, min(_checks.whole(f"quotas, the most of {group}", high, least=least), size)


def with_groups(
    quotas: Quotas | None, names: list[str], points: Points, embedded: Points
) -> Table | None:
    """The points beside the name of each one's group, if the groups are features."""
    if not isinstance(quotas, FeatureQuotas):
        return None
    labels = [quotas.labels[group] for group in quotas.group_of(embedded)]
    column = "group" if quotas.column in names else quotas.column
    return Table("The design", [*names, column], [*points.T.tolist(), labels], typed=True)

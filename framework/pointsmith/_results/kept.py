"""What a saved design keeps of rows that no file holds: enough to score it again."""

from dataclasses import replace
from typing import Any

import numpy as np

from pointsmith import _checks
from pointsmith._errors import InputError
from pointsmith._io.tables.columns import is_text
from pointsmith._io.tables.table import Table
from pointsmith._problem.sites import Sites, named_sites
from pointsmith._request.inputs.distances import DistanceRegister
from pointsmith._request.inputs.kernel_sites import site_kernels
from pointsmith._request.lists.keys import KEPT_NAMES
from pointsmith._request.lists.listed import Listed
from pointsmith._request.lists.names import site_names
from pointsmith._request.lists.sheets import labelled
from pointsmith._request.scenario import Scenario
from pointsmith._rows.records import Records
from pointsmith._rows.stored import stored_table, table_from
from pointsmith._space.factors import Factor, FactorSpace

#: An array with more numbers than this would make a saved design of several megabytes.
LARGEST_ARRAY = 200_000


def kept_sites(scenario: Scenario, named: list[object]) -> dict[str, object]:
    """The sites, with their numbers and the cells that are read, such as those `named`.

    It raises a TypeError if they are too many.
    """
    domain, sites = scenario.domain, scenario.register.sites
    assert isinstance(domain, Sites)
    assert sites is not None
    columns = [*scenario.register.variables, *(name for name in named if isinstance(name, str))]
    register = scenario.register
    if isinstance(register, DistanceRegister) and (names := register.table.sites.names):
        assert sites.table is not None
        table = sites.table.with_columns({KEPT_NAMES: [names[site] for site in register.order]})
        sites, columns = replace(sites, table=table), [*columns, KEPT_NAMES]
    stored = _kept(sites, scenario, columns)
    if domain.table and domain.table.crs and sites.map is None:
        stored["crs"] = domain.table.crs
    if domain.table and domain.table.kept is not None:
        stored["left_out"] = _small(np.flatnonzero(~domain.table.kept)).tolist()
    return stored


def kept_targets(scenario: Scenario, rows: Records) -> object:
    """The targets' coordinates, with their rows if more than those is read; or their names."""
    if isinstance(scenario.register, DistanceRegister):
        labels = scenario.register.table.targets.labels
        return [labels[number] for number in _small(rows.numbers)]
    if not scenario.register.by_row and not isinstance(scenario.space, FactorSpace):
        return _small(rows.coordinates).tolist()
    return _kept(rows, scenario, scenario.register.variables)


def _kept(rows: Records, scenario: Scenario, read: list[str]) -> dict[str, object]:
    stored: dict[str, object] = {
        "columns": list(scenario.space.names),
        "points": _small(rows.coordinates).tolist(),
    }
    table = rows.table
    if table is None:
        return stored
    columns = [*(table.map or ()), *(table.find(name) for name in read if table.has(name))]
    names = set(site_names(scenario.model) or ())
    for part in site_kernels(scenario.kernel and scenario.kernel.random_part):
        names |= set(part.site_names() or ())
    if names:
        columns += [c for c in range(len(table.names)) if str(table.cell(0, c)) in names]
    columns = list(dict.fromkeys(columns))
    if len(rows) * len(columns) > LARGEST_ARRAY:
        raise TypeError
    if columns:
        cells = [_with_points(table, column) for column in columns]
        slim = replace(table, names=[table.names[c] for c in columns], columns=cells)
        stored["table"] = stored_table(replace(slim, map=table.map and (0, 1)))
    return stored


def _with_points(table: Table, column: int) -> Any:
    """A column without decimal commas, which the saved design would not say that it has."""
    has_commas = table.decimal == "," and not is_text(table, column)
    return table.numbers(column, missing=True) if has_commas else table.columns[column]


def _small(values: Any) -> Any:
    if values.size > LARGEST_ARRAY:
        raise TypeError
    return values


def sites_from(stored: dict[str, Any], factors: tuple[Factor, ...]) -> Sites:
    """The inverse of `kept_sites`."""
    names = stored["columns"]
    sites = named_sites(_checks.points("domain", stored["points"]), names)
    assert sites.table is not None
    kept = None
    if "left_out" in stored:
        kept = np.ones(len(sites.points) + len(stored["left_out"]), bool)
        kept[stored["left_out"]] = False
    table, space = replace(sites.table, crs=stored.get("crs"), kept=kept), None
    if factors:
        table = replace(table, columns=labelled("domain", sites.coordinates, factors).columns)
        space = FactorSpace(tuple(names), factors=factors, keeps_units=True)
    more = targets_from(stored, factors).table
    if more is not None:
        table = table.with_columns(dict(zip(more.names, more.columns, strict=True)))
        if more.map is not None:
            east, north = (table.names.index(more.names[column]) for column in more.map)
            table = replace(table, map=(east, north), crs=more.crs)
    return Sites(sites.coordinates, table, sites.columns, metric=space)


def targets_from(stored: dict[str, Any], factors: tuple[Factor, ...]) -> Listed:
    """The inverse of `kept_targets`, for targets that were kept with their rows."""
    table = None
    if "table" in stored:
        try:
            table = table_from(stored["table"], "The saved design", len(stored["points"]))
        except (LookupError, TypeError, ValueError, AttributeError):
            raise InputError(
                "The saved design's rows are damaged. Give the domain again."
            ) from None
    return Listed(stored["points"], stored["columns"], factors=factors, table=table)

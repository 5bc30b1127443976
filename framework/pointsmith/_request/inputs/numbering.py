"""Sites that have no coordinates, and get a number in their place."""

import numpy as np

from pointsmith._errors import InputError
from pointsmith._interfaces.domain import Domain
from pointsmith._io.tables.labels import whole_ids
from pointsmith._io.tables.table import Table
from pointsmith._problem.sites import Sites
from pointsmith._request.lists.names import with_names
from pointsmith._rows.maps import map_columns
from pointsmith._types import Indices

#: Their one axis: the first of these that no column has.
_AXES = ("site", "site_number")


def own_sites(source: str, count: int, names: list[str] | None) -> Sites:
    """The sites of a kernel or of a table of distances, for a request that names no domain."""
    ids = whole_ids(names)
    numbers = np.arange(count) if ids is None else ids
    table = Table(source, [_AXES[0]], [numbers])
    table = table if names is None or ids is not None else with_names(table, names)
    return Sites(numbers[:, None].astype(float), table, [0])


def numbered_rows(table: Table, numbers: Indices) -> Sites:
    """A table's rows, none of whose own columns is taken for a coordinate."""
    axis = _AXES[table.has(_AXES[0])]
    table = table.with_columns({axis: numbers})
    return Sites(numbers[:, None].astype(float), table, [table.names.index(axis)])


def has_places(table: Table) -> bool:
    """Whether its format or its columns' names say where its rows are."""
    is_stated = table.geometry is not None or table.coordinates is not None
    return is_stated or not table.headed or map_columns(table) is not None


def only_numbers(domain: Domain) -> bool:
    """Whether the domain's one axis is that of numbered sites."""
    return isinstance(domain, Sites) and len(domain.names) == 1 and domain.names[0] in _AXES


def no_places(who: str) -> InputError:
    """The error for what would take the sites' numbers for places."""
    return InputError(
        f"{who} needs coordinates, and the sites have none. Give a table as the domain, "
        "and name its coordinates in columns."
    )

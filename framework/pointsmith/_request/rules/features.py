"""Groups of the polygons or the lines that a domain is made of."""

import numpy as np

from pointsmith._constraints.features import FeatureQuotas, Features
from pointsmith._constraints.quotas import Quotas
from pointsmith._interfaces.domain import Domain
from pointsmith._io.tables.labels import labels_of
from pointsmith._io.tables.table import Table
from pointsmith._lazy import shapely
from pointsmith._registry.create import create
from pointsmith._space.space import Space
from pointsmith._types import Points

#: Candidates for each point that a group must get, so that greedy has a choice to the end.
_CANDIDATES_A_POINT = 16


def grouped(table: Table, name: str, space: Space) -> tuple[list[str], Features]:
    """The labels in a column, and the features in the groups that those name."""
    labels, groups = np.unique(labels_of(table.columns[table.find(name)]), return_inverse=True)
    return labels.tolist(), Features(table.geometry, groups, space)


def missed_places(quotas: FeatureQuotas, n: int, space: Space) -> Points:
    """More candidates, embedded, for the groups that have too few for what they may need."""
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
    return space.embed(np.vstack(found))


def with_groups(
    quotas: Quotas | None, names: list[str], points: Points, embedded: Points
) -> Table | None:
    """The points beside the name of each one's group, if the groups are features."""
    if not isinstance(quotas, FeatureQuotas):
        return None
    labels = [quotas.labels[group] for group in quotas.group_of(embedded)]
    column = "group" if quotas.column in names else quotas.column
    return Table("The design", [*names, column], [*points.T.tolist(), labels], typed=True)

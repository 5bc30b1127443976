"""The rows that some points are."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from pointsmith._io.tables.columns import is_text
from pointsmith._io.tables.table import Table
from pointsmith._rows.maps import Map, with_map
from pointsmith._types import Indices, Points


@dataclass(frozen=True, eq=False)
class Records:
    """The sites, the targets or the existing points of a request, each with its own row."""

    #: In the user's terms, exactly as they were read.
    coordinates: Points
    #: Embedded, as criteria get them.
    points: Points
    #: Their cells and their labels, if they have any.
    table: Table | None = None
    #: Where they lie, if the coordinates do not say.
    map: Map | None = None
    #: Which rows of the domain's source they are, with −1 for none, if that is known. Sites that
    #: are all the rows of their source leave it out.
    numbers: Indices | None = None
    #: For the sites, what the coordinates are called.
    axes: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.coordinates)

    def source_rows(self, sites: Indices) -> Indices:
        """The numbers that the sites at these positions have in the user's source."""
        return sites if self.numbers is None else self.numbers[sites]

    def cells(self, rows: Indices, names: Iterable[str]) -> dict[str, object]:
        """Some columns at these rows: as numbers, unless they hold labels."""
        table = self.table
        found: dict[str, object] = {}
        for name in names:
            assert table is not None
            column = table.find(name)
            is_words = is_text(table, column)
            cells = np.array(table.columns[column], object) if is_words else table.numbers(column)
            found[name] = cells[rows]
        return found

    def then(self, later: "Records") -> "Records":
        """These rows and then others of the same request, with the columns that both have."""
        if not len(self) or not len(later):
            return later if len(later) else self
        both = self, later
        found = None
        if self.map is not None and later.map is not None:
            found = replace(self.map, places=np.vstack([self.map.places, later.map.places]))
        numbers = [np.full(len(one), -1) if one.numbers is None else one.numbers for one in both]
        table = _stacked(self.table, later.table)
        return Records(
            np.vstack([one.coordinates for one in both]),
            np.vstack([one.points for one in both]),
            table if table is None or found is None else with_map(table, found),
            found,
            np.concatenate(numbers),
        )


def _stacked(upper: Table | None, lower: Table | None) -> Table | None:
    if upper is None or lower is None:
        return None
    names = [name for name in dict.fromkeys(upper.names) if name in lower.names]
    columns = [
        [*upper.columns[upper.names.index(name)], *lower.columns[lower.names.index(name)]]
        for name in names
    ]
    return Table(upper.source, names, columns, decimal=upper.decimal or lower.decimal)

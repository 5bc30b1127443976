"""What typed sources share: their cells as a table holds them, and the index that labels rows."""

from dataclasses import dataclass
from decimal import Decimal

from pointsmith._io.table import Table


@dataclass(frozen=True)
class IndexedTable(Table):
    """A table that came from pandas, which tells labels from data."""

    #: The names of the columns that were the index. They come last, so the others keep their
    #: positions.
    index: tuple[str, ...] = ()


def index_names(table: Table) -> tuple[str, ...]:
    """The columns that the source itself says are labels."""
    return table.index if isinstance(table, IndexedTable) else ()


def without_decimals(cells: list[object]) -> list[object]:
    """The cells with each Decimal as a float, or as an int if it has no places, as ids do."""
    if Decimal not in set(map(type, cells)):
        return cells
    return [_plain_number(cell) if isinstance(cell, Decimal) else cell for cell in cells]


def _plain_number(value: Decimal) -> int | float:
    return int(value) if value.as_tuple().exponent == 0 else float(value)

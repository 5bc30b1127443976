"""What typed sources share: their cells as a table holds them, and the index that labels rows."""

from dataclasses import replace
from decimal import Decimal

from pointsmith._errors import InputError
from pointsmith._io.tables.columns import coordinate_columns
from pointsmith._io.tables.pairs import named_coordinates
from pointsmith._io.tables.table import Table, is_number


def sparing_index(table: Table) -> Table:
    """The table with its coordinates settled, if a guess could take its index for one."""
    count = len(table.names) - len(table.index)
    if not (count and len(table)) or table.names[count:] != list(table.index):
        return table
    if not any(is_number(cells[0]) for cells in table.columns[count:]):
        return table
    data = replace(table, names=table.names[:count], columns=table.columns[:count])
    try:
        if named_coordinates(table):
            return table
        return replace(table, coordinates=coordinate_columns(data))
    except InputError:  # raised again if the table is ever asked for its coordinates
        return table


def without_decimals(cells: list[object]) -> list[object]:
    """The cells with each Decimal as a float, or as an int if it has no places, as ids do."""
    if Decimal not in set(map(type, cells)):
        return cells
    return [_plain_number(cell) if isinstance(cell, Decimal) else cell for cell in cells]


def _plain_number(value: Decimal) -> int | float:
    return int(value) if value.as_tuple().exponent == 0 else float(value)

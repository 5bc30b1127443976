"""Data frames."""

from typing import Any

import numpy as np

from pointsmith._errors import InputError
from pointsmith._io.table import Table, default_names


def is_frame(source: object) -> bool:
    """Whether `source` is a pandas DataFrame. Asking does not import pandas."""
    return hasattr(source, "columns") and hasattr(source, "iloc")


def from_frame(frame: Any) -> Table:
    headed = list(frame.columns) != list(range(frame.shape[1]))
    names = [str(name) for name in frame.columns] if headed else default_names(frame.shape[1])
    columns = []
    for position in range(frame.shape[1]):
        series = frame.iloc[:, position]
        plain = isinstance(series.dtype, np.dtype) and series.dtype.kind in "fiu"
        columns.append(series.to_numpy() if plain else series.to_numpy(object, na_value=None))
    if not len(frame) or not columns:
        raise InputError("The data frame has no rows. Give at least one.")
    return Table("The data frame", names, columns, headed=headed)

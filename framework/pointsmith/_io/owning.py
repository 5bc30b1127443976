"""Keeping a result apart from the caller's data, which the caller is free to change afterwards."""

import copy
import zlib
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pointsmith._io.files.sources import is_like_pandas
from pointsmith._limits import MIB

#: Larger data is borrowed and not copied, since a copy could add over a tenth to a job's memory.
LARGEST_COPY = 16 * MIB


def owned(value: Any) -> Any:
    """A copy of an array, a data frame or a container of them. Other values stay as they are."""
    if type(value) in (list, tuple):
        return type(value)(map(owned, value))
    if type(value) is dict:
        return {key: owned(item) for key, item in value.items()}
    return owned_array(value)


def owned_array(value: Any) -> Any:
    """A copy of an array or a data frame, unless it is very large."""
    if not hasattr(type(value), "__array__"):
        return value
    is_small = _bytes_in(value) <= LARGEST_COPY
    if is_like_pandas(value):
        return value.copy(deep=is_small)
    if isinstance(value, np.ndarray):
        return value.copy(order="K") if is_small else value
    with suppress(Exception):  # what stands for an open file or a query may refuse
        return copy.deepcopy(value) if is_small else value
    return value


class Loan:
    """An array that its owner may still change, and its checksum when the result was made."""

    def __init__(self, keyword: str, array: NDArray[Any]) -> None:
        self.keyword, self._array, self._checksum = keyword, array, _checksum(array)

    def has_changed(self) -> bool:
        """This reads the whole array."""
        return _checksum(self._array) != self._checksum


def borrowed_arrays(value: Any) -> Iterator[NDArray[Any]]:
    """The arrays that `owned` leaves shared, because they are very large."""
    if not hasattr(type(value), "__array__") or _bytes_in(value) <= LARGEST_COPY:
        return
    if is_like_pandas(value):
        yield from (cells.to_numpy() for _, cells in value.items() if _is_numpy(cells))
    elif _is_numpy(value):
        yield np.asarray(value)


def _is_numpy(value: Any) -> bool:
    """Whether it is an array or a pandas Series of one, which NumPy can view without reading it."""
    is_in_memory = isinstance(value, np.ndarray) or hasattr(type(value), "iloc")
    return is_in_memory and isinstance(value.dtype, np.dtype)


def _bytes_in(value: Any) -> int:
    if is_like_pandas(value):
        return int(value.memory_usage().sum())
    return int(getattr(value, "nbytes", 0))


def _checksum(array: NDArray[Any]) -> int:
    """CRC-32, over a few rows at a time so that an array with strides is never copied whole."""
    rows = max(1, MIB * len(array) // max(array.nbytes, 1))
    checksum = 0
    for start in range(0, len(array), rows):
        checksum = zlib.crc32(array[start : start + rows].tobytes(), checksum)
    return checksum

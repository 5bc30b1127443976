"""A kernel that is given by its matrix."""

import os
from typing import Any

from pointsmith import InputError, Matrix, Points, Vector, kit

#: A matrix with more entries than this would make a spec of several megabytes.
_MOST_WRITTEN = 200_000


class Gram(kit.SiteKernel):
    """Any kernel, given by its matrix: a square array, a labelled frame or a file.

    Without a domain, its rows are the sites. A domain's rows are matched with them by name if both
    have names, and otherwise by position. `names` replaces the matrix's own labels.

    Parameters
    ----------
    matrix : array_like, data frame or path
        K(i, j) for every pair of sites: symmetric, and positive semidefinite up to rounding. Of
        more than 2,048 sites, definiteness is tested in blocks of that size.
    names : list of str, optional
        What the sites are called.

    Examples
    --------
    >>> kernel = ps.create("kernel", "gram([[4, 2, 0], [2, 2, 0], [0, 0, 1]], names=[a, b, c])")
    >>> ps.evaluate(["a", "c"], kernel=kernel, criterion="power")  # at b: 2 − 2²/4
    1.0
    """

    def __init__(self, matrix: Any, names: list[str] | None = None) -> None:
        self._values, labels = kit.read_square("matrix", matrix)
        self._path = matrix if isinstance(matrix, str | os.PathLike) else None
        self._given = None if names is None else [str(name) for name in names]
        self._names = labels if names is None else self._given
        if self._names is not None:
            counts = len(self._values), len(self._names), len(set(self._names))
            if len(set(counts)) > 1:
                raise InputError(
                    f"the matrix has {counts[0]:,} rows and {counts[1]:,} names, of which "
                    f"{counts[2]:,} differ. Give each row its own name."
                )

    def constructor_arguments(self) -> dict[str, Any] | None:
        if self._path is not None:
            return {"matrix": self._path, "names": self._given}
        is_small = self._values.size <= _MOST_WRITTEN
        return {"matrix": self._values, "names": self._names} if is_small else None

    def site_count(self) -> int:
        return len(self._values)

    def site_names(self) -> list[str] | None:
        return self._names

    def matrix(self, x: Points, y: Points) -> Matrix:
        return self._values[self.numbers(x)[:, None], self.numbers(y)]

    def diagonal(self, x: Points) -> Vector:
        return self._values.diagonal()[self.numbers(x)]

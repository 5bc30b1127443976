"""Arrays of numbers, such as snapshots or a forward matrix, from any source."""

from pointsmith import _checks
from pointsmith._errors import InputError
from pointsmith._io.cells import index_names
from pointsmith._io.frames import is_frame
from pointsmith._io.mat import load_mat
from pointsmith._io.npy import load_npy
from pointsmith._io.paths import input_path, locate
from pointsmith._io.readers import read_table
from pointsmith._io.sources import is_path, suffix
from pointsmith._io.table import Table, is_missing, is_number
from pointsmith._types import Array


def read_array(
    name: str, source: object, *, missing: bool = False, variable: str | None = None
) -> Array:
    """Read a parameter that is an array, from a nested list, an array, a data frame or a file.

    A table loses its header, its index, and a first column of labels such as dates.

    Parameters
    ----------
    name : str
        What errors call the parameter.
    source : array_like, data frame or path
        The numbers, or a table, .npy or .mat file that holds them.
    missing : bool
        Whether gaps are allowed. They come back as NaN.
    variable : str, optional
        Which of the arrays of a .mat file to read.

    Returns
    -------
    Array
        Floats. A table gives the shape (rows, columns).

    Examples
    --------
    >>> kit.read_array("prior", [[2, 1], [1, 2]])
    array([[2., 1.],
           [1., 2.]])
    """
    if suffix(source) == ".mat":
        path = input_path(source)
        return _checks.array(str(path), load_mat(path, variable), missing=missing)
    refuse_variable(name, variable)
    if suffix(source) == ".npy":
        path = input_path(source)
        return _checks.array(str(path), load_npy(path), missing=missing)
    if not (is_path(source) or is_frame(source)):
        return _checks.array(name, source, missing=missing)
    table = read_table(source)
    first = table.columns[0][:100]
    worded = not any(map(is_number, first)) and not all(map(is_missing, first))
    labels = len(table.names) > 1 and (worded or not table.names[0])
    if not labels and table.headed and table.names[0].casefold() in ("id", "year", "time", "date"):
        raise InputError(
            f'{table.source}: the column "{table.names[0]}" looks like labels, but {name} takes '
            "every column as data. Remove the column, or rename it."
        )
    used = [c for c, cells in enumerate(table.columns) if missing or any(v != "" for v in cells)]
    index = index_names(table)
    used = [column for column in used[labels:] if table.names[column] not in index]
    if not used:
        raise InputError(f"{table.source} has no column of numbers for {name}. Give it one.")
    return table.matrix(used, missing=missing)


def refuse_variable(name: str, variable: str | None) -> None:
    """For a source that has no variables to choose among."""
    if variable is not None:
        raise InputError(f"{name} is a single table or array, with no variables. Drop variable.")


def read_values(name: str, source: object, table: Table | None = None) -> Array:
    """Read a parameter that has one number for each site, such as a cost.

    Parameters
    ----------
    name : str
        What errors call the parameter.
    source : str, array_like, data frame or path
        The name of a column of `table`, or whatever `read_array` takes. A file wins over a column
        of the same name.
    table : Table, optional
        The sites' table, as `Sites.table` holds it.

    Returns
    -------
    Array
        A flat array. The caller checks its length.

    Examples
    --------
    >>> rows = np.array([(0, 5), (1, 8)], dtype=[("x", float), ("cost", float)])
    >>> kit.read_values("costs", "cost", kit.read_sites(rows, columns="x").table)
    array([5., 8.])
    """
    if isinstance(source, str) and table is not None and not locate(source).is_file():
        return table.numbers(table.find(source))
    return read_array(name, source).ravel()

"""Reading past snapshots of a field, with the places of their sites if the source has them."""

import numpy as np

from pointsmith._caveats import caveat
from pointsmith._errors import InputError
from pointsmith._io.files.paths import input_path
from pointsmith._io.files.sources import is_path, suffix
from pointsmith._io.formats.frames import from_frame, is_frame
from pointsmith._io.formats.grids import read_grid
from pointsmith._io.formats.netcdf import NETCDF, is_xarray, read_netcdf, variables_of
from pointsmith._io.numbers import read_array, refuse_variable
from pointsmith._io.readers import read_table
from pointsmith._io.tables.series import readings_of
from pointsmith._io.tables.table import Table
from pointsmith._problem.sites import Sites
from pointsmith._types import Array, Matrix


class Past(tuple[Matrix, Sites | None]):
    """It unpacks as the values and the sites."""

    #: What the sites are called, if the source says.
    names: list[str] | None = None


def read_snapshots(data: object, variable: str | None = None) -> Past:
    """Read past states of a field, for a model that learns from them.

    Parameters
    ----------
    data : array_like, data frame, xarray object or path
        At least two snapshots, along the first axis. Any further axes are flattened into sites.
    variable : str, optional
        Which variable to read, of a NetCDF file, a .mat file or an xarray Dataset.

    Returns
    -------
    values : Matrix
        Shape (snapshots, sites), with NaN for gaps.
    sites : Sites or None
        Where the sites are, if the source says so. Those with no value at all are left out of this
        domain, and the others keep their numbers. The pair's attribute `names` has the sites'
        names, if a header or a coordinate gives them, and is None otherwise.

    Examples
    --------
    >>> values, sites = kit.read_snapshots(np.ones((10, 4, 3)))  # ten images of 4 × 3 pixels
    >>> values.shape, sites
    ((10, 12), None)
    """
    values, places, names = _read(data, variable)
    if values.ndim < 2 or len(values) < 2 or not values.size:
        raise InputError(
            f"data: expected at least two snapshots as rows, found shape {values.shape}."
        )
    values = values.reshape(len(values), -1)
    present = np.asarray(~np.isnan(values).all(axis=0))
    if not present.any():
        raise InputError("data: every value is missing. Check that it is the right source.")
    if places is not None and not present.all():
        places = places.keeping(present)
    past = Past((values, None if places is None else Sites(places.matrix([0, 1]), places, [0, 1])))
    past.names = names
    return past


def _read(data: object, variable: str | None) -> tuple[Array, Table | None, list[str] | None]:
    if is_xarray(data):
        return read_grid(*variables_of(data), variable)
    if suffix(data) in NETCDF:
        return read_netcdf(input_path(data), variable)
    if is_frame(data) or (is_path(data) and suffix(data) not in (".npy", ".mat")):
        refuse_variable("data", variable)
        table = from_frame(data, unnamed_index=True) if is_frame(data) else read_table(data)
        values, names = readings_of(table)
        return values, None, names
    values = read_array("data", data, missing=True, variable=variable)
    if suffix(data) == ".mat" and values.ndim > 2:
        caveat(
            f"{data}: the first axis of {values.shape} was taken to count the snapshots. "
            "If time is another axis, permute the array."
        )
    return values, None, None

"""Any table: by the file's extension, or from a data frame."""

from typing import Any

from pointsmith import _limits
from pointsmith._errors import InputError
from pointsmith._io.frames import from_frame, is_frame
from pointsmith._io.mat import read_mat
from pointsmith._io.npy import from_array, load_npy
from pointsmith._io.parquet import PARQUET, read_parquet
from pointsmith._io.paths import input_path, locate
from pointsmith._io.sheets import read_sheet
from pointsmith._io.sources import is_path, suffix
from pointsmith._io.table import Table
from pointsmith._io.text import read_text


def read_table(source: Any, sheet: str | None = None, **text_options: str | None) -> Table:
    """The table in a file or a data frame."""
    if is_frame(source):
        return from_frame(source)
    kind = suffix(source)
    if kind == ".npy":
        path = input_path(source)
        return from_array(str(path), load_npy(path))
    if kind == ".mat":
        return read_mat(input_path(source))
    if kind in PARQUET or (is_path(source) and locate(source).is_dir()):
        return read_parquet(source)
    path = input_path(source, _limits.TEXT_BYTES)
    if kind in (".xls", ".ods", ".numbers", ".npz", ".gz", ".zip", ".shp"):
        raise InputError(f"{path}: {kind} files are not read. Save it as CSV, .xlsx or .npy.")
    if kind in (".xlsx", ".xlsm"):
        return read_sheet(path, sheet)
    return read_text(path, **text_options)

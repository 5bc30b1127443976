"""Points as a data frame, and as the content of each kind of file."""

import html
import io
import json
import math
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from pointsmith._caveats import caveat
from pointsmith._errors import InputError, brief
from pointsmith._io.files.containers import layer_name
from pointsmith._io.tables.table import Table, distinct, is_number, read_number
from pointsmith._lazy import pandas
from pointsmith._results.columns import Column, as_text, factor_column, run_cells, typed_column
from pointsmith._results.geopackage import geopackage
from pointsmith._results.workbook import workbook
from pointsmith._rows.maps import map_of
from pointsmith._space.crs import PRESUMED_WGS84, WGS84
from pointsmith._space.factors import Factor, FactorSpace
from pointsmith._space.space import Space
from pointsmith._types import Points, Vector

FORMATS = (".csv", ".json", ".geojson", ".npy", ".gpkg", ".xlsx")

#: A cell that could be taken for several, for a comment, or for one without its outer spaces.
_NEEDS_QUOTES = re.compile(r'[",;|\t\r\n]|^(\s|#|%|//)|\s$')


@dataclass(frozen=True)
class Sheet:
    """Points, with the rows of the table that they came from."""

    points: Points
    space: Space
    table: Table | None = None
    #: Numbers of ours for each point, such as weights, by name. They are the last columns.
    added: Mapping[str, Vector] = field(default_factory=dict)
    #: The number of the first run, if the rows are the numbered runs of an experiment.
    first_run: int | None = None

    @property
    def _factors(self) -> tuple[Factor, ...]:
        return self.space.factors if isinstance(self.space, FactorSpace) else ()

    def header(self) -> list[str]:
        """The names of all columns."""
        names = list(self.table.names if self.table else self.space.names)
        if self.first_run is not None:
            names.insert(0, _unused("run", names))
        for label in self.added:
            names.append(_unused(label, names))
        return names

    def rows(self) -> Iterator[list[Any]]:
        """The cells as they were read, but with the coordinates' decimal marks as points."""
        for row, point in enumerate(self.points):
            if self.table:
                cells = self._cells(self.table, row)
            else:
                cells = run_cells(self._factors, point) if self._factors else point.tolist()
            if self.first_run is not None:
                cells.insert(0, self.first_run + row)
            yield [*cells, *(float(numbers[row]) for numbers in self.added.values())]

    def _cells(self, table: Table, row: int) -> list[Any]:
        places = map(table.names.index, self.space.names)
        coordinates = dict(zip(places, self.points[row].tolist(), strict=True))
        categories = {factor.name for factor in self._factors if factor.labels}
        cells = [table.cell(row, column) for column in range(len(table.names))]
        for column, cell in enumerate(cells):
            if column in coordinates:
                # `points` holds a coordinate's numbers, but a category's cells are its labels.
                is_written = isinstance(cell, str) and table.names[column] not in categories
                if is_written and not _reads_as(cell, coordinates[column]):
                    cells[column] = coordinates[column]
            elif table.decimal == "," and _has_decimal_comma(cell):
                cells[column] = cell.replace(".", "").replace(",", ".")
        return cells

    def columns(self) -> list[Column]:
        """Each column with its type: numbers as numbers, and ids such as 007 as text."""
        header = self.header()
        if self.table:
            found = [self._column(self.table, c) for c in range(len(self.table.names))]
        elif self._factors:
            found = list(map(factor_column, self._factors, self.points.T))
        else:
            found = [Column(header[c], float, at.tolist()) for c, at in enumerate(self.points.T)]
        if self.first_run is not None:
            numbers = range(self.first_run, self.first_run + len(self.points))
            found.insert(0, Column(header[0], int, list(numbers)))
        added = zip(header[len(found) :], self.added.values(), strict=True)
        return found + [Column(name, float, numbers.tolist()) for name, numbers in added]

    def _column(self, table: Table, column: int) -> Column:
        name = table.names[column]
        cells = [table.cell(row, column) for row in range(len(self.points))]
        is_coordinate = name in self.space.names and table.names.index(name) == column
        if is_coordinate and self._factors:
            number = self.space.names.index(name)
            return factor_column(self._factors[number], self.points[:, number])
        if is_coordinate and any(isinstance(cell, str) for cell in cells):
            return Column(name, float, self.points[:, self.space.names.index(name)].tolist())
        return typed_column(name, cells, table.typed, table.decimal)

    def frame(self) -> "pandas.DataFrame":
        """A pandas DataFrame with one row for each point."""
        return pandas.concat([column.series() for column in self.columns()], axis=1)

    def csv(self) -> str:
        """With a header. Text that a spreadsheet would run as a formula gets a leading '."""
        lines = (",".join(map(_quoted, cells)) for cells in (self.header(), *self.rows()))
        return "".join(f"{line}\n" for line in lines)

    def geojson(self) -> dict[str, Any]:
        """One feature a point, east before north, with the cells as its properties."""
        places, space = self._places("GeoJSON")
        columns = _renamed(self.columns(), "GeoJSON", any_case=False)
        features = []
        for row, place in enumerate(places):
            point = None if np.isnan(place).any() else {"type": "Point", "coordinates": place}
            cells = {column.name: column.cells[row] for column in columns}
            features.append({"type": "Feature", "geometry": point, "properties": cells})
        document: dict[str, Any] = {"type": "FeatureCollection"}
        if space.crs not in (None, WGS84, PRESUMED_WGS84):
            document["crs"] = {"type": "name", "properties": {"name": _urn(str(space.crs))}}
        if not space.geographic:
            document["geographic"] = False
        return document | {"features": features}

    def geopackage(self, layer: str) -> bytes:
        """Longitudes and latitudes of no stated system are in WGS 84, as they are in GeoJSON."""
        places, space = self._places("A GeoPackage")
        crs = WGS84 if space.crs is None and space.geographic else space.crs
        columns = _renamed(self.columns(), "A GeoPackage", any_case=True)
        return geopackage(layer, places, columns, crs)

    def _places(self, form: str) -> tuple[Points, Space]:
        """Where the points are on a map, east before north, and the space of that map.

        A third coordinate beside those of a map is their height.
        """
        found = map_of(self.table)
        has_height = found is not None and self.space.names[:-1] == found.space.names
        if found is not None and (not has_height or self._factors):
            return found.places, found.space
        dim = self.points.shape[1]
        if dim not in (2, 3):
            raise InputError(
                f"{form} holds points of dimension 2 or 3, and these have {dim}. "
                "Write .csv, .xlsx, .json or .npy."
            )
        return self.space.east_first(self.points), found.space if found else self.space

    def npy(self) -> bytes:
        """The coordinates, then any added numbers."""
        stream = io.BytesIO()
        np.save(stream, np.column_stack([self.points, *self.added.values()]))
        return stream.getvalue()

    def html(self, most: int = 10) -> str:
        """The first rows, for a notebook."""
        rows = [("th", self.header()), *(("td", cells) for cells in islice(self.rows(), most))]
        body = "".join(
            "<tr>" + "".join(f"<{tag}>{html.escape(str(c))}</{tag}>" for c in cells) + "</tr>"
            for tag, cells in rows
        )
        more = len(self.points) - most
        return f"<table>{body}</table>" + (f"<p>and {more} more</p>" if more > 0 else "")


def _unused(label: str, names: list[str]) -> str:
    """A name for a column of ours that none of the user's has."""
    while label.casefold() in (name.strip().casefold() for name in names):
        label = f"design_{label}"
    return label


def _reads_as(cell: str, value: float) -> bool:
    try:
        return float(cell) == value
    except ValueError:
        return False


def _has_decimal_comma(cell: object) -> bool:
    return isinstance(cell, str) and "," in cell and read_number(cell, ",") is not None


def _renamed(columns: list[Column], form: str, any_case: bool) -> list[Column]:
    """For a format in which each column needs a name of its own."""
    names = [column.name or f"column{number}" for number, column in enumerate(columns, 1)]
    names = distinct(names, any_case=any_case)
    for column, name in zip(columns, names, strict=True):
        if column.name and name != column.name:
            caveat(
                f"{form} cannot hold two columns named {brief(column.name)}, so one is written as "
                f"{brief(name)}."
            )
    return [replace(column, name=name) for column, name in zip(columns, names, strict=True)]


def _urn(crs: str) -> str:
    """A system as GDAL names it in GeoJSON. One that has no code stays WKT, which GDAL reads."""
    code = re.fullmatch(r"(\w+):([\w.]+)", crs)
    return f"urn:ogc:def:crs:{code[1]}::{code[2]}" if code else crs


def _quoted(cell: object) -> str:
    """A cell of CSV."""
    text = str(_inert(cell))
    if not _NEEDS_QUOTES.search(text):
        return text
    return '"' + text.replace('"', '""') + '"'


def _inert(cell: object) -> object:
    """A cell that no spreadsheet will run as a formula."""
    if cell is None or (isinstance(cell, float) and math.isnan(cell)):
        return ""
    if not isinstance(cell, str) or is_number(cell):
        return cell
    active = cell.lstrip().startswith(("=", "+", "-", "@")) or cell.startswith(("\t", "\r"))
    return f"'{cell}" if active and cell.strip() != "-" else cell


def as_json(value: object) -> str:
    """Strict JSON: what is not finite becomes null, and what JSON lacks becomes text."""
    return json.dumps(_finite(value), allow_nan=False, default=as_text)


def _finite(value: object) -> object:
    if isinstance(value, np.ndarray) and value.dtype.kind in "fiu" and np.isfinite(value).all():
        return value.tolist()
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def content(target: Path, sheet: Sheet, document: Callable[[Path], object]) -> bytes:
    """What a file of this name should hold."""
    kind = target.suffix.lower()
    if kind == ".npy":
        return sheet.npy()
    if kind == ".csv":
        return sheet.csv().encode(errors="replace")
    if kind == ".xlsx":
        return workbook(sheet.columns())
    if kind == ".gpkg":
        return sheet.geopackage(layer_name(target))
    tree = sheet.geojson() if kind == ".geojson" else document(target)
    return f"{as_json(tree)}\n".encode()

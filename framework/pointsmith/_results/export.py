"""Points as CSV, GeoJSON, JSON and .npy, and summaries as text."""

import csv
import html
import io
import json
import math
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from pointsmith._errors import InputError
from pointsmith._io.paths import PathLike, output_path, write_atomically
from pointsmith._io.table import Table, is_number, read_number
from pointsmith._space.space import Space
from pointsmith._types import Points, Vector

FORMATS = (".csv", ".json", ".geojson", ".npy")


@dataclass(frozen=True)
class Sheet:
    """Points, with the rows of the table that they came from."""

    points: Points
    space: Space
    table: Table | None = None
    weights: Vector | None = None

    def header(self) -> list[str]:
        """The names of all columns."""
        names = list(self.table.names if self.table else self.space.names)
        label = "weight"
        while label in (name.strip().casefold() for name in names):
            label = f"design_{label}"
        return names if self.weights is None else [*names, label]

    def rows(self) -> Iterator[list[Any]]:
        """The cells as they were read, but with the coordinates' decimal marks as points."""
        for row, point in enumerate(self.points):
            cells = self._cells(self.table, row) if self.table else point.tolist()
            yield cells if self.weights is None else [*cells, float(self.weights[row])]

    def _cells(self, table: Table, row: int) -> list[Any]:
        places = map(table.names.index, self.space.names)
        coordinates = dict(zip(places, self.points[row].tolist(), strict=True))
        cells = [table.cell(row, column) for column in range(len(table.names))]
        for column, cell in enumerate(cells):
            if column in coordinates:
                if isinstance(cell, str) and not _reads_as(cell, coordinates[column]):
                    cells[column] = coordinates[column]
            elif table.decimal == ",":
                cells[column] = _with_point(cell)
        return cells

    def csv(self) -> str:
        """With a header. Text that a spreadsheet would run as a formula gets a leading '."""
        stream = io.StringIO()
        # With "\r" in the terminator, cells that hold one are quoted on every Python version.
        writer, lines = csv.writer(stream, lineterminator="\r\n"), []
        for cells in (self.header(), *self.rows()):
            writer.writerow(map(_inert, cells))
            lines.append(stream.getvalue()[:-2])
            stream.seek(0)
            stream.truncate()
        return "\n".join(lines) + "\n"

    def geojson(self) -> dict[str, Any]:
        """One feature a point, longitude first, with the other cells as its properties."""
        if self.points.shape[1] not in (2, 3):
            raise InputError(
                f"GeoJSON holds points of dimension 2 or 3, and these have {self.points.shape[1]}. "
                "Write .csv, .json or .npy."
            )
        flipped = self.space.latitude_first
        header = self.header()
        features = [
            {
                "type": "Feature",
                "geometry": {"type": "Point", "coordinates": point[::-1] if flipped else point},
                "properties": dict(zip(header, cells, strict=True)),
            }
            for point, cells in zip(self.points, self.rows(), strict=True)
        ]
        planar = {} if self.space.geographic else {"geographic": False}
        return {"type": "FeatureCollection", **planar, "features": features}

    def npy(self) -> bytes:
        """The coordinates, then any weights."""
        stream = io.BytesIO()
        extra = [] if self.weights is None else [self.weights]
        np.save(stream, np.column_stack([self.points, *extra]))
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


def _reads_as(cell: str, value: float) -> bool:
    try:
        return float(cell) == value
    except ValueError:
        return False


def _with_point(cell: object) -> object:
    """A number with a decimal comma gets a point. Anything else stays."""
    if isinstance(cell, str) and "," in cell and read_number(cell, ",") is not None:
        return cell.replace(".", "").replace(",", ".")
    return cell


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
    return json.dumps(_finite(value), allow_nan=False, default=str)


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
    tree = sheet.geojson() if kind == ".geojson" else document(target)
    return f"{as_json(tree)}\n".encode()


def write(
    path: PathLike,
    sheet: Sheet,
    inputs: Collection[Path],
    document: Callable[[Path], object],
) -> None:
    """Write in the format that the extension names, atomically, and never over an input."""
    target = output_path(path, FORMATS, inputs)
    write_atomically(target, content(target, sheet, document))

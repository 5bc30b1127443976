"""Roads, streams and other lines, in the plane or on the globe."""

from dataclasses import dataclass
from os import PathLike
from typing import Any

import numpy as np
import shapely

from pointsmith import InputError, Points, kit
from pointsmith_plugins.domains._region import unit_sample
from pointsmith_plugins.domains._shapes import Shapes

# Points are never exactly on a line. Within this share of the extent, they count as on it.
_ON_A_LINE = 1e-9
_LINE_TYPES = (shapely.GeometryType.LINESTRING, shapely.GeometryType.LINEARRING)


@dataclass(frozen=True)
class Lines(Shapes):
    """The lines in a GIS file, a frame or a Shapely geometry, such as roads or streams.

    Points may lie anywhere on them. Distances are straight, and do not follow the lines.

    `path` is the source, and `layer` names one of a file's layers.
    """

    path: str | PathLike[str] | shapely.Geometry
    layer: str | None = None

    grid = None

    def __post_init__(self) -> None:
        table = kit.read_shapes(self.path, self.layer)
        # The union cuts lines where they cross, and counts a stretch that two share once.
        network = shapely.line_merge(shapely.union_all(_lines_of(table)))
        self._keep(table, network, _in_degrees(table.crs))
        super().__post_init__()

    def _chains(self) -> Any:
        return shapely.get_parts(self._shape)

    def holds(self, points: Points) -> kit.Mask:
        gaps = np.linalg.norm(self.project(points) - points, axis=1)
        return np.asarray(gaps <= max(self.slack, _ON_A_LINE * self.extent))

    def interior(self, count: int, seed: int) -> Points:
        """Equal steps along the lines, laid end to end."""
        starts, spans = self._edges[:, 0], self._edges[:, 1] - self._edges[:, 0]
        lengths = np.linalg.norm(spans, axis=1)
        ends = lengths.cumsum()
        travelled = unit_sample(count, 1, seed)[:, 0] * ends[-1]
        edge = np.searchsorted(ends, travelled)
        share = 1 - (ends[edge] - travelled) / lengths[edge]
        return np.asarray(starts[edge] + share[:, None] * spans[edge])

    def rim(self, count: int) -> Points:
        """The ends and the junctions, and the bends too if they are few."""
        vertices = np.unique(self._edges.reshape(-1, 2), axis=0)
        if len(vertices) <= count // 4:
            return vertices
        tips = shapely.get_point(self._chains()[:, None], [0, -1])
        return np.unique(shapely.get_coordinates(tips), axis=0)

    def project(self, points: Points) -> Points:
        return self._onto_edges(points)

    def outline(self) -> kit.Outline:
        return kit.Outline(self._edges, solid=False)


def _lines_of(table: Any) -> Any:
    """Every single line of positive length among the shapes, without altitudes."""
    parts = np.array([], object) if table.geometry is None else table.geometry
    while (shapely.get_type_id(parts) >= shapely.GeometryType.MULTIPOINT).any():
        parts = shapely.get_parts(parts)
    parts = shapely.force_2d(parts[shapely.is_geometry(parts) & ~shapely.is_empty(parts)])
    is_line = np.isin(shapely.get_type_id(parts), _LINE_TYPES)
    if not np.isfinite(shapely.get_coordinates(parts[is_line])).all():
        raise InputError(f"{table.source} has a line whose coordinates are not finite. Remove it.")
    lines = parts[is_line & (shapely.length(parts) > 0)]
    if not len(lines):
        raise InputError(
            f"{table.source} holds no line of any length. Give a LineString or a MultiLineString."
        )
    if not is_line.all():
        kit.caveat(
            f"{table.source} holds other shapes beside its lines, and only the lines count. "
            "To use the others, save them by themselves."
        )
    return lines


def _in_degrees(crs: str | None) -> bool:
    if crs is None:
        return False
    import pyproj

    return pyproj.CRS(crs).is_geographic

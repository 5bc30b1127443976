"""What an edge between two longitudes and latitudes means.

Ours are straight in degrees, as in RFC 7946. Geodesic edges are cut into short straight ones.
"""

from typing import Any

import numpy as np

from pointsmith._caveats import caveat
from pointsmith._io.tables.geometry import single_parts
from pointsmith._io.tables.table import Table
from pointsmith._lazy import shapely
from pointsmith._types import Points

#: In degrees of arc. A straight piece this long strays 2.4 m × tan(latitude) from its geodesic.
_PIECE = 0.1
_WORLD = (-180, -90, 180, 90)


def warn_of_long_edges(table: Table) -> None:
    """Point out edges that go the long way round.

    One from −180 to 180 is plainly meant to, as on a polar cap, and one along a pole has no length.
    """
    parts = single_parts(table.geometry)
    chains = np.concatenate([shapely.get_rings(parts), parts[shapely.get_dimensions(parts) == 1]])
    corners, chain = shapely.get_coordinates(chains, return_index=True)
    spans, at_pole = abs(np.diff(corners[:, 0])), abs(corners[:, 1]) == 90
    is_edge = (np.diff(chain) == 0) & ~(at_pole[:-1] & at_pole[1:])
    if (is_edge & (spans > 180) & (spans != 360)).any():
        caveat(
            f"{table.source} has an edge that spans over 180° of longitude, and it is taken the "
            "long way round. To cross the date line, cut the shape there, or write 190 for −170."
        )


def along_geodesics(shapes: Any, geod: Any, oriented: bool) -> Any:
    """Shapes with straight edges that follow the geodesics of these, cut at the date line.

    A ring holds the smaller side of the globe or, if the shapes are `oriented`, that on its left.
    """
    west, south, east, north = shapely.bounds(shapes).T
    is_large = np.hypot(east - west, north - south) > _PIECE
    followed = shapes.copy()
    for row in np.flatnonzero(is_large & (shapely.get_dimensions(shapes) > 0)):
        parts = [_followed(part, geod, oriented) for part in single_parts(shapes[row : row + 1])]
        followed[row] = shapely.union_all(parts)
    return followed


def _followed(part: Any, geod: Any, oriented: bool) -> Any:
    if part.geom_type == "Point":
        return part
    if part.geom_type != "Polygon":
        return _wrapped(shapely.LineString(_traced(part, geod)))
    shell, *holes = (_smaller_side(ring, geod) for ring in shapely.get_rings(part))
    if oriented and geod.geometry_area_perimeter(shapely.Polygon(part.exterior))[0] < 0:
        shell = shapely.box(*_WORLD) - shell
    return shell - shapely.union_all(holes) if holes else shell


def _traced(chain: Any, geod: Any) -> Points:
    """Close points along a line or a ring. Longitudes run on past the date line."""
    corners = shapely.get_coordinates(chain)
    azimuths, _, lengths = geod.inv(*corners[:-1].T, *corners[1:].T)
    pieces = np.maximum(np.ceil(np.degrees(lengths / geod.a) / _PIECE), 1).astype(int)
    edge = np.repeat(np.arange(len(pieces)), pieces)
    shares = (np.arange(len(edge)) - np.searchsorted(edge, edge)) / pieces[edge]
    points = np.column_stack(geod.fwd(*corners[edge].T, azimuths[edge], shares * lengths[edge])[:2])
    points[shares == 0] = corners[:-1]  # exactly, so that neighbours still meet
    points = np.vstack([points, corners[-1:]])
    points[1:, 0] -= 360 * np.round(np.diff(points[:, 0]) / 360).cumsum()
    return points


def _smaller_side(ring: Any, geod: Any) -> Any:
    """A ring that ends a turn from where it began goes round a pole, and is closed over that."""
    points = _traced(ring, geod)
    lon, lat = points.T
    if abs(lon[-1] - lon[0]) > 180:
        pole = np.copysign(90, np.trapezoid(np.sin(np.radians(lat)), lon) / (lon[-1] - lon[0]))
        points = np.vstack([points, [[lon[-1], pole], [lon[0], pole]]])
    flat = shapely.make_valid(shapely.Polygon(points), method="structure", keep_collapsed=False)
    return _wrapped(flat)


def _wrapped(shape: Any) -> Any:
    """With what lies past the date line moved to between −180 and 180."""
    from shapely.affinity import translate

    west, _, east, _ = shape.bounds
    if shape.is_empty or (west >= -180 and east <= 180):
        return shape
    turns = range(int((west + 180) // 360), int((east + 180) // 360) + 1)
    cuts = [translate(shape, -360 * turn) & shapely.box(*_WORLD) for turn in turns]
    parts = single_parts(np.array(cuts))
    return shapely.union_all(parts[shapely.get_dimensions(parts) == shapely.get_dimensions(shape)])

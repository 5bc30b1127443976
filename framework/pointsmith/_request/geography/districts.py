"""Polygons or lines that each have a weight, as nodes."""

import numpy as np

from pointsmith._interfaces.domain import Domain
from pointsmith._io.tables.table import Table
from pointsmith._lazy import shapely
from pointsmith._numerics.sampling import sample_rows
from pointsmith._registry.create import create
from pointsmith._request.geography.globe import on_globe
from pointsmith._types import Indices, Points, Vector

#: A feature whose share of the nodes is less than this is small and light, and its middle will do.
_FEWEST_SPREAD = 12


def nodes_of(
    features: Table, weights: Vector, in_degrees: bool, even: int, outer: int
) -> tuple[Points, Indices, Vector]:
    """Nodes, east first, with the feature of each and its share of that feature's weight.

    About `even` of them are spread over the features: half by weight, for a mean, and half by
    size, for a maximum. Up to `outer` more are corners, which have no share.
    """
    shapes = shapely.force_2d(features.geometry)
    areas = np.nan_to_num(shapely.area(shapes))
    kind = "polygon" if areas.any() else "lines"
    sizes = areas if areas.any() else np.nan_to_num(shapely.length(shapes))
    counted = np.flatnonzero((sizes > 0) & (weights > 0))
    shapes, sizes, weights = shapes[counted], sizes[counted], weights[counted]
    counts = (even / 2 * (weights / weights.sum() + sizes / sizes.sum())).astype(int)
    is_small = counts < _FEWEST_SPREAD
    middles = shapely.centroid(shapes[is_small])
    is_inside = shapely.intersects(shapes[is_small], middles)
    middles = np.where(is_inside, middles, shapely.point_on_surface(shapes[is_small]))
    nodes, owners = [shapely.get_coordinates(middles)], [np.flatnonzero(is_small)]
    for number in np.flatnonzero(~is_small):
        region: Domain = create("domain", kind, path=shapes[number])
        region = on_globe(region) if in_degrees else region
        nodes.append(region.metric.restore(region.sample(int(counts[number]))))
        owners.append(np.full(len(nodes[-1]), number))
    spread = np.concatenate(owners)
    corners, whose = shapely.get_coordinates(shapely.convex_hull(shapes), return_index=True)
    some = sample_rows(len(corners), outer)
    shares = np.concatenate([1 / np.bincount(spread)[spread], np.zeros(len(some))])
    return np.vstack([*nodes, corners[some]]), counted[np.append(spread, whose[some])], shares

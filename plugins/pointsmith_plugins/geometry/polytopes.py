"""Convex polytopes: their vertices, and simplices that cover them."""

import math
from itertools import combinations

import numpy as np
from scipy.linalg import null_space
from scipy.spatial import ConvexHull, QhullError

from pointsmith import Matrix, Points, Vector, kit

#: So many sets of limits are solved in about a tenth of a second.
_MOST_BASES = 60_000
#: In the unit cube, a vertex may break a limit by this. One too many only widens the hull.
_SLACK = 1e-10
#: Unit normals with a smaller determinant are dependent, and a thinner direction is rounding.
_FLAT = 1e-12
#: Past this many vertices or dimensions, the facets may take long to list.
_MOST_VERTICES, _MOST_DIMENSIONS = 200, 7


def vertices_in_cube(normals: Matrix, offsets: Vector, is_equality: kit.Mask) -> Points | None:
    """Of the x in the unit cube with normals·x + offsets ≤ 0, or = 0. None if that takes long."""
    dim, lengths = normals.shape[1], np.linalg.norm(normals, axis=1)
    normals, offsets = normals / lengths[:, None], offsets / lengths
    origin, axes = np.zeros(dim), np.eye(dim)
    if is_equality.any():
        origin = np.linalg.lstsq(normals[is_equality], -offsets[is_equality])[0]
        axes = null_space(normals[is_equality])
    limits = np.vstack([normals[~is_equality], np.eye(dim), -np.eye(dim)])
    room = np.concatenate([-offsets[~is_equality], np.ones(dim), np.zeros(dim)]) - limits @ origin
    limits, free = limits @ axes, axes.shape[1]
    if not free:
        return np.asarray(origin[None].clip(0, 1))
    if math.comb(len(limits), free) > _MOST_BASES:
        return None
    bases = np.array(list(combinations(range(len(limits)), free)))
    bases = bases[abs(np.linalg.det(limits[bases])) > _FLAT]
    places = np.linalg.solve(limits[bases], room[bases][:, :, None])[:, :, 0]
    found = (origin + places[(places @ limits.T <= room + _SLACK).all(1)] @ axes.T).clip(0, 1)
    return found[np.unique(found.round(11), axis=0, return_index=True)[1]] if len(found) else None


def covering_simplices(vertices: Points) -> kit.Array | None:
    """(simplices, corners, dimension): cones from one vertex over the facets, or None if hard."""
    spans = (vertices - vertices[0]) / np.ptp(vertices, axis=0).clip(np.finfo(float).tiny)
    _, sizes, axes = np.linalg.svd(spans, full_matrices=False)
    flat = spans @ axes[sizes > _FLAT].T
    if len(vertices) == flat.shape[1] + 1:
        return vertices[None]
    if flat.shape[1] == 1:
        return vertices[None, [flat.argmin(), flat.argmax()]]
    if len(vertices) > _MOST_VERTICES or not 1 < flat.shape[1] <= _MOST_DIMENSIONS:
        return None
    try:
        hull = ConvexHull(flat)
    except QhullError:
        return None
    facets = hull.simplices[abs(hull.equations[:, -1]) > _FLAT]  # the first vertex is the origin
    return np.asarray(vertices[np.column_stack([np.zeros(len(facets), np.intp), facets])])


def collapsed(simplices: kit.Array, shares: Vector) -> Points:
    """For each simplex in turn, the image of a cube's grid with these shares on each axis.

    Each axis moves the place a share of the way to one more corner. The map is onto the simplex,
    and is affine along each axis, so a polynomial keeps its total degree on each.
    """
    places = simplices[:, :1]
    for corner in simplices.swapaxes(0, 1)[1:]:
        moved = places[:, :, None] + shares[:, None] * (corner[:, None] - places)[:, :, None]
        places = moved.reshape(len(simplices), -1, simplices.shape[2])
    return np.asarray(places.reshape(-1, simplices.shape[2]))

"""Square roots of Gram matrices whose rows and columns differ in size by many orders.

A plain QR errs by a share of each column's norm, which can wipe out a light row, such as a prior's
beside precise readings. With the heaviest rows and columns first, it errs by a share of each row.
"""

import numpy as np
from scipy.linalg import qr

from pointsmith._types import Indices, Matrix

#: The relative error of one operation in double precision.
EPSILON = float(np.finfo(np.float64).eps)


def heaviest_first(rows: Matrix) -> Indices:
    """The order of the rows by their largest entry."""
    return np.argsort(-abs(rows).max(1), kind="stable")


def gram_root(rows: Matrix) -> Matrix:
    """An upper triangular R with RᵀR = rowsᵀ·rows, at O(rows · columns²)."""
    return np.asarray(np.linalg.qr(rows[heaviest_first(rows)], mode="r"))


def graded_factors(matrix: Matrix) -> tuple[Matrix, Matrix]:
    """Q with orthonormal columns and T with matrix = Q·T, where the rows of T fall in size.

    Pivoting moves the ill-conditioning into the sizes of those rows, where it does no harm.
    """
    order = heaviest_first(matrix)
    rotation, triangle, columns = qr(matrix[order], mode="economic", pivoting=True)
    return rotation[np.argsort(order)], triangle[:, np.argsort(columns)]


def amplification(root: Matrix, inverse: Matrix) -> float:
    """The condition of R once its columns have norm 1, by which a QR's rounding errors grow."""
    return float(np.linalg.norm(np.linalg.norm(root, axis=0)[:, None] * inverse))

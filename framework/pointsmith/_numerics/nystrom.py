"""A numerical Mercer expansion, for kernels without a closed form."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import eigh

from pointsmith._errors import InfeasibleError
from pointsmith._limits import require_memory
from pointsmith._numerics.parallel import by_rows
from pointsmith._numerics.sampling import sample_rows
from pointsmith._types import Matrix, Points, Vector

# The later eigenfunctions oscillate, and need several nodes each. 1,024 nodes cost a moment.
_LEAST_NODES = 1024
_NODES_PER_TERM = 3
# Relative to the largest eigenvalue, a smaller one is rounding.
_NOISE = 1e-15


def nystrom(
    kernel: Callable[[Points, Points], Matrix], count: int, region: Points
) -> tuple[Vector, Callable[[Points], Matrix]]:
    """φ(x) = K(x, Z)·v / (λ√m), where λ and v are eigenpairs of K(Z, Z)/m.

    The m nodes Z are drawn from `region`, and the φ are orthonormal in the mean over them.
    It costs O(m³).
    """
    nodes = region[sample_rows(len(region), max(_LEAST_NODES, _NODES_PER_TERM * count))]
    size = len(nodes)
    require_memory(4 * size**2, f"A numerical expansion of {count:,} terms", "Lower n.")
    gram = kernel(nodes, nodes) / size
    first = max(size - count, 0)
    values, vectors = eigh(gram, subset_by_index=(first, size - 1))
    if len(values) != size - first:  # bisection cannot cut through equal eigenvalues
        values, vectors = eigh(gram, driver="evd")
    values = values[::-1][:count]
    vectors = vectors[:, ::-1][:, :count]
    rank = int(np.count_nonzero(values > _NOISE * values[0]))
    if rank < count:
        raise InfeasibleError(
            f"The kernel has numerical rank {rank} on this domain, so its {count} eigenfunctions "
            "are rank-deficient. Lower n, shorten the length scale, or use the selector greedy."
        )
    weights = vectors / (values * np.sqrt(size))

    def eigenfunctions(points: Points) -> Matrix:
        return by_rows(lambda part: kernel(part, nodes) @ weights, points, size)

    return values, eigenfunctions

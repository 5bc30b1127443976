"""The eigenvalues of a product over axes."""

from collections.abc import Sequence

import numpy as np

from pointsmith import Vector, kit


def largest_products(axes: Sequence[Vector], count: int) -> tuple[Vector, kit.Indices]:
    """The `count` largest products of a value from each falling list, and their positions in those.

    A product comes after all that have no later position on any axis. It costs O(count·log² count)
    for each axis.
    """
    products = axes[0][:count]
    chosen = np.arange(len(products))[:, None]
    for values in axes[1:]:
        # The product of the i-th and the j-th has at least (i + 1)(j + 1) − 1 others before it.
        lengths = np.minimum(count // np.arange(1, len(products) + 1), len(values))
        first = np.repeat(np.arange(len(products)), lengths)
        second = np.concatenate([np.arange(length) for length in lengths])
        candidates = products[first] * values[second]
        best = np.argsort(-candidates, kind="stable")[:count]
        products, chosen = candidates[best], np.column_stack([chosen[first[best]], second[best]])
    return products, chosen

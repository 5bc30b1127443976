"""Finding the largest of gains that only fall, without calculating them all."""

from collections.abc import Callable

import numpy as np

from pointsmith import Vector, kit

# Fewer candidates than this are not worth a call of their own.
_LEAST_BATCH = 64


class LazyGains:
    """Each candidate's gain when last calculated, which is an upper limit while a design grows.

    Limits within the share `ties` of the best gain are brought up to date too.
    """

    def __init__(self, ties: float = 0.0) -> None:
        self._ties = ties
        self._chosen = np.zeros(0, np.intp)
        #: None has them all calculated afresh.
        self.limits: Vector | None = None

    def refreshed(
        self, chosen: kit.Indices, allowed: kit.Mask, exact: Callable[[kit.Indices], Vector]
    ) -> Vector:
        """The limits, of which the highest are made `exact` in growing batches until one leads."""
        if self.limits is None or not np.array_equal(self._chosen, chosen[: len(self._chosen)]):
            self.limits = np.full(len(allowed), np.inf)
        limits, self._chosen = self.limits, chosen
        order = np.flatnonzero(allowed)
        order = order[np.argsort(-limits[order], kind="stable")]
        done, best = 0, -np.inf
        while done < len(order) and limits[order[done]] > best * (1 - self._ties):
            batch = order[done : done + max(_LEAST_BATCH, done // 2)]
            limits[batch] = exact(batch)
            done += len(batch)
            best = max(best, limits[batch].max())
        return np.where(allowed, limits, -np.inf)

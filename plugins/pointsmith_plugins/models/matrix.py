"""The user's forward matrix."""

import numpy as np

from pointsmith import InputError, Matrix, Points, kit
from pointsmith_plugins.models._noise import ArrayOrFile, Noise, WithPrior, numbered, numbers


class ForwardMatrix(WithPrior):
    """Readings = rows·θ + noise. `rows` has one row a site, or `readings` consecutive ones.

    A 3-D array holds one block a site. `noise` and `prior` are variances or covariances.
    `variable` chooses among the arrays of a .mat file.
    """

    axes = ("site",)

    def __init__(
        self,
        rows: ArrayOrFile,
        noise: ArrayOrFile = 1.0,
        prior: ArrayOrFile | None = None,
        readings: int = 1,
        correlation: float = 0.0,
        variable: str | None = None,
    ) -> None:
        values, names = kit.read_named("rows", rows, variable=variable)
        blocks = _as_blocks(values, readings)
        sites, each, unknowns = blocks.shape
        self._names = names if each == 1 else None
        self._noise = Noise(noise, correlation, sites, each, names=self._names)
        super().__init__(prior)
        self._blocks = blocks
        self._basis: Matrix | None = None
        if prior is not None and sites * each < unknowns:
            # The readings see only the span of the rows, which is smaller. Work there.
            # The rows themselves are the basis: to factor them before the prior has scaled them
            # would lose the unknowns with small entries.
            self._basis = blocks.reshape(-1, unknowns).T
            self._blocks = np.eye(sites * each).reshape(sites, each, -1)

    def rows(self, points: Points) -> kit.Array:
        return self._blocks[numbers(points)]

    def sites(self) -> Points:
        return numbered(len(self._blocks))

    def site_names(self) -> list[str] | None:
        return self._names

    def noise(self, points: Points) -> kit.Array:
        return self._noise.at(numbers(points))

    def basis(self) -> Matrix | None:
        return self._basis


def _as_blocks(blocks: kit.Array, readings: int) -> kit.Array:
    """The matrix as (sites, readings, unknowns)."""
    each = kit.whole("readings", readings)
    if blocks.ndim == 2 and blocks.size and len(blocks) % each == 0:
        blocks = blocks.reshape(-1, each, blocks.shape[1])
    if blocks.ndim != 3 or not blocks.size or each not in (1, blocks.shape[1]):
        raise InputError(
            f"rows: expected a matrix with {each} row(s) a site, or one block a site, "
            f"found shape {blocks.shape}."
        )
    return blocks

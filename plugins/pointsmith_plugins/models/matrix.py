"""The user's forward matrix."""

from typing import Any

import numpy as np

from pointsmith import InputError, Matrix, Model, Points, kit
from pointsmith_plugins.models.noise import Noise, numbered, numbers, read_prior


class ForwardMatrix(Model):
    """Readings = rows·θ + noise. `rows` has one row a site, or `readings` consecutive ones.

    A 3-D array holds one block a site. `noise` and `prior` are variances or covariances.
    """

    axes = ("site",)

    def __init__(
        self,
        rows: Any,
        noise: Any = 1.0,
        prior: Any = None,
        readings: int = 1,
        correlation: float = 0.0,
    ) -> None:
        blocks, each = kit.read_array("rows", rows), kit.whole("readings", readings)
        if blocks.ndim == 2 and blocks.size and len(blocks) % each == 0:
            blocks = blocks.reshape(-1, each, blocks.shape[1])
        if blocks.ndim != 3 or not blocks.size or each not in (1, blocks.shape[1]):
            raise InputError(
                f"rows: expected a matrix with {each} row(s) a site, or one block a site, "
                f"found shape {blocks.shape}."
            )
        self._noise = Noise(noise, correlation, *blocks.shape[:2])
        self._prior, self._blocks, self._basis = read_prior(prior), blocks, None
        if prior is not None and 2 * blocks[..., 0].size < blocks.shape[2]:
            self._basis, reduced = np.linalg.qr(blocks.reshape(-1, blocks.shape[2]).T)
            self._blocks = reduced.T.reshape(*blocks.shape[:2], -1)

    def rows(self, points: Points) -> kit.Array:
        return self._blocks[numbers(points)]

    def sites(self) -> Points:
        return numbered(len(self._blocks))

    def noise(self, points: Points) -> kit.Array:
        return self._noise.at(numbers(points))

    def prior(self) -> kit.Array | None:
        return self._prior

    def basis(self) -> Matrix | None:
        return self._basis

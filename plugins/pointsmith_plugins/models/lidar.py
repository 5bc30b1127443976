"""A LIDAR that watches a plume."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pointsmith import InputError, LimitError, Matrix, Model, Points, kit
from pointsmith_plugins.models.chebyshev import Chebyshev, midpoints, nodes_per_axis, tensor
from pointsmith_plugins.models.noise import Noise, read_prior

_SQUARE = np.array([[-1.0, 1.0], [-1.0, 1.0]])
_LARGEST_PECLET = 100


class Lidar(Model):
    """Beams from the centre of [−1, 1]² read a concentration that drifts and diffuses.

    θ is the initial state on a `grid`×`grid` mesh. A site is the angle of a sector in degrees,
    and reads `radii` places of the unit disk at `times` instants up to `horizon`. With wind v,
    diffusivity μ and eₖ(x) = Π sin(kᵢπ(xᵢ + 1)/2) for 1 ≤ kᵢ ≤ p,

        f(x, y, t) = exp(v·(x − y)/2μ − |v|²t/4μ) Σ exp(−μπ²|k|²t/4) eₖ(x) eₖ(y).

    That has rank p² exactly. With `c`, it is interpolated from c·log(mesh) Chebyshev nodes.
    """

    axes = ("angle",)

    def __init__(
        self,
        wind: Sequence[float] = (0.1, 0.0),
        diffusivity: float = 1.0,
        sectors: int = 30,
        radii: int = 30,
        grid: int = 30,
        times: int = 5,
        horizon: float = 1.0,
        p: int = 3,
        noise: Any = 0.01,
        prior: Any = 1.0,
        correlation: float = 0.0,
        c: float | None = None,
    ) -> None:
        velocity, mu = kit.array("wind", wind), kit.number("diffusivity", diffusivity, above=0)
        if velocity.shape != (2,):
            raise InputError(f"wind: expected two numbers, found {wind}.")
        if abs(velocity).sum() > _LARGEST_PECLET * mu:
            raise LimitError(f"wind/diffusivity may be {_LARGEST_PECLET} at most. Lower it.")
        counts = {"sectors": sectors, "radii": radii, "grid": grid, "times": times, "p": p}
        for name, value in counts.items():
            kit.whole(name, value)
        size = p**2 * (6 * grid**2 + 100 * radii * times)
        kit.require_memory(size, "This LIDAR model", "Lower grid, radii or p.")
        self._drift, self._modes = velocity / (2 * mu), tensor([np.arange(1.0, p + 1)] * 2)
        self._sectors, self._radii = sectors, (np.arange(radii) + 0.5) / radii
        self._inputs = midpoints(_SQUARE, [grid, grid])
        instants = kit.number("horizon", horizon, above=0) * np.arange(1, times + 1) / times
        rates = velocity @ velocity / (4 * mu) + mu * np.pi**2 * np.square(self._modes).sum(1) / 4
        self._decay = np.exp(-np.outer(instants, rates))
        self._noise = Noise(noise, correlation, sectors, times, radii)
        self._prior, self._nodes = read_prior(prior), dict[int, Chebyshev]()
        if c is not None:
            for sign, mesh in ((1, sectors * radii), (-1, grid**2)):
                count = nodes_per_axis(kit.number("c", c, above=0), mesh, 2)
                self._nodes[sign] = Chebyshev(_SQUARE, kit.whole("nodes an axis", count, most=70))

    def _exact(self, x: Points, sign: int) -> Matrix:
        """exp(±v·x/2μ) eₖ(x)."""
        waves = np.sin(np.pi / 2 * (x[:, None] + 1) * self._modes).prod(2)
        return np.asarray(waves * np.exp(sign * x @ self._drift)[:, None])

    def _factor(self, x: Points, sign: int) -> Matrix:
        if not self._nodes:
            return self._exact(x, sign)
        return self._nodes[sign].cardinals(x) @ self._exact(self._nodes[sign].nodes(), sign)

    def _beams(self, points: Points, radii: kit.Array) -> kit.Array:
        angle = np.radians(points)
        return np.asarray(radii[:, None] * np.stack([np.cos(angle), np.sin(angle)], axis=-1))

    def rows(self, points: Points) -> kit.Array:
        along = self._factor(self._beams(points, self._radii).reshape(-1, 2), 1)
        return np.asarray((along[:, None] * self._decay).reshape(len(points), -1, len(self._modes)))

    def basis(self) -> Matrix:
        return self._factor(self._inputs, -1) * (4 / len(self._inputs))

    def sites(self) -> Points:
        return (np.arange(self._sectors)[:, None] + 0.5) * (360 / self._sectors)

    def noise(self, points: Points) -> kit.Array:
        return self._noise.at((points[:, 0] * self._sectors / 360).astype(np.intp))

    def prior(self) -> kit.Array | None:
        return self._prior

    def picture(self, points: Points) -> tuple[Points, kit.Array]:
        return self._inputs, self._beams(points, np.array([0.0, 1.0]))

    def details(self) -> dict[str, float]:
        if not self._nodes:
            return {}
        x = self._beams(self.sites(), self._radii).reshape(-1, 2)
        x, y = (side[kit.sample_rows(len(side), 400)] for side in (x, self._inputs))
        exact, near = (
            (f(x, 1)[:, None] * self._decay) @ f(y, -1).T for f in (self._exact, self._factor)
        )
        error = float(abs(near - exact).max() / max(abs(exact).max(), 1e-300))
        return {"chebyshev_nodes": self._nodes[1].count ** 2, "approximation_error": error}

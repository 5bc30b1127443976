"""A LIDAR that watches a plume."""

from collections.abc import Sequence

import numpy as np

from pointsmith import InputError, LimitError, Matrix, Points, kit
from pointsmith_plugins.models._chebyshev import (
    Chebyshev,
    midpoints,
    nodes_per_axis,
    relative_error,
    tensor,
)
from pointsmith_plugins.models._noise import ArrayOrFile, Noise, WithPrior

_SQUARE = np.array([[-1.0, 1.0], [-1.0, 1.0]])
_AREA = 4
_FULL_TURN = 360
# Wind over diffusivity. The factors exp(±v·x/2μ) then span e⁻⁵⁰ to e⁵⁰.
_LARGEST_PECLET = 100
# That is 4,900 nodes in all, and a weight for each at every place.
_MOST_NODES_AN_AXIS = 70
# The error is measured at all pairs of this many places and inputs.
_PROBES = 400
# Floats held for each mode at each cell of the grid, and at each reading of a site.
_FLOATS_A_CELL = 6
_FLOATS_A_READING = 100
# f factors into a side for the places x and one for the inputs y. Their drifts have these signs.
_PLACES = 1
_INPUTS = -1


class Lidar(WithPrior):
    """Beams from the centre of [−1, 1]² read a concentration that drifts and diffuses.

    θ is the initial state on a `grid`×`grid` mesh. A site is the angle of a sector in degrees,
    and reads `radii` places of the unit disk at `times` instants up to `horizon`. With wind v,
    diffusivity μ and eₖ(x) = Π sin(kᵢπ(xᵢ + 1)/2) for 1 ≤ kᵢ ≤ p,

        f(x, y, t) = exp(v·(x − y)/2μ − |v|²t/4μ) Σ exp(−μπ²|k|²t/4) eₖ(x) eₖ(y).

    That has rank p² exactly. With `c`, it is interpolated from c·log(mesh) Chebyshev nodes.

    There are `sectors` sites. `noise` and `prior` are variances. Readings i and j at one place have
    the noise correlation ρ^|i−j|, where ρ is `correlation`.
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
        noise: ArrayOrFile = 0.01,
        prior: ArrayOrFile | None = 1.0,
        correlation: float = 0.0,
        c: float | None = None,
    ) -> None:
        velocity = kit.array("wind", wind)
        mu = kit.number("diffusivity", diffusivity, above=0)
        if velocity.shape != (2,):
            raise InputError(f"wind: expected two numbers, found {wind}.")
        if abs(velocity).sum() > _LARGEST_PECLET * mu:
            raise LimitError(f"wind/diffusivity may be {_LARGEST_PECLET} at most. Lower it.")
        counts = {"sectors": sectors, "radii": radii, "grid": grid, "times": times, "p": p}
        for name, value in counts.items():
            kit.whole(name, value)
        size = p**2 * (_FLOATS_A_CELL * grid**2 + _FLOATS_A_READING * radii * times)
        kit.require_memory(size, "This LIDAR model", "Lower grid, radii or p.")

        self._drift = velocity / (2 * mu)
        self._modes = tensor([np.arange(1.0, p + 1)] * 2)
        self._sectors = sectors
        self._radii = (np.arange(radii) + 0.5) / radii
        self._inputs = midpoints(_SQUARE, [grid, grid])
        instants = kit.number("horizon", horizon, above=0) * np.arange(1, times + 1) / times
        wind_rate = velocity @ velocity / (4 * mu)
        diffusion_rates = mu * np.pi**2 * np.square(self._modes).sum(1) / 4
        self._decay = np.exp(-np.outer(instants, wind_rate + diffusion_rates))
        self._noise = Noise(noise, correlation, sectors, times, radii)
        super().__init__(prior)

        # Each side's interpolation nodes. There are none when f is exact.
        self._nodes: dict[int, Chebyshev] = {}
        if c is not None:
            for sign, mesh in ((_PLACES, sectors * radii), (_INPUTS, grid**2)):
                count = nodes_per_axis(kit.number("c", c, above=0), mesh, 2)
                kit.whole("nodes an axis", count, most=_MOST_NODES_AN_AXIS)
                self._nodes[sign] = Chebyshev(_SQUARE, count)

    def _exact(self, x: Points, sign: int) -> Matrix:
        """exp(±v·x/2μ) eₖ(x), with one column for each mode k."""
        waves = np.sin(np.pi / 2 * (x[:, None] + 1) * self._modes).prod(2)
        return np.asarray(waves * np.exp(sign * x @ self._drift)[:, None])

    def _factor(self, x: Points, sign: int) -> Matrix:
        """`_exact`, or its interpolant if there are nodes."""
        if not self._nodes:
            return self._exact(x, sign)
        chebyshev = self._nodes[sign]
        return chebyshev.cardinals(x) @ self._exact(chebyshev.nodes(), sign)

    def _beams(self, points: Points, radii: kit.Array) -> kit.Array:
        """The places along the beam at each angle, as (len(points), len(radii), 2)."""
        angle = np.radians(points)
        return np.asarray(radii[:, None] * np.stack([np.cos(angle), np.sin(angle)], axis=-1))

    def rows(self, points: Points) -> kit.Array:
        places = self._beams(points, self._radii).reshape(-1, 2)
        readings = self._factor(places, _PLACES)[:, None] * self._decay
        return np.asarray(readings.reshape(len(points), -1, len(self._modes)))

    def basis(self) -> Matrix:
        cell_area = _AREA / len(self._inputs)
        return self._factor(self._inputs, _INPUTS) * cell_area

    def sites(self) -> Points:
        return (np.arange(self._sectors)[:, None] + 0.5) * (_FULL_TURN / self._sectors)

    def noise(self, points: Points) -> kit.Array:
        sectors = (points[:, 0] * self._sectors / _FULL_TURN).astype(np.intp)
        return self._noise.at(sectors)

    def picture(self, points: Points) -> tuple[Points, kit.Array]:
        return self._inputs, self._beams(points, np.array([0.0, 1.0]))

    def details(self) -> dict[str, float]:
        if not self._nodes:
            return {}
        places = self._beams(self.sites(), self._radii).reshape(-1, 2)
        x = places[kit.sample_rows(len(places), _PROBES)]
        y = self._inputs[kit.sample_rows(len(self._inputs), _PROBES)]
        exact = (self._exact(x, _PLACES)[:, None] * self._decay) @ self._exact(y, _INPUTS).T
        near = (self._factor(x, _PLACES)[:, None] * self._decay) @ self._factor(y, _INPUTS).T
        return {
            "chebyshev_nodes": self._nodes[_PLACES].count ** 2,
            "approximation_error": relative_error(near, exact),
        }

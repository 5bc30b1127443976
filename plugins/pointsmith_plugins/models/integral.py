"""An integral operator, in low-rank form."""

import math
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from pointsmith import (
    InputError,
    LimitError,
    Matrix,
    Model,
    Points,
    PointsmithError,
    PointsmithWarning,
    kit,
)
from pointsmith_plugins.models.chebyshev import Chebyshev, midpoints, nodes_per_axis
from pointsmith_plugins.models.formula import Formula
from pointsmith_plugins.models.noise import Noise, read_prior

_MOST_NODES = 2500
_PROBES = 200
_UNIT = ((0.0, 1.0),)


class Integral(Model):
    """A sensor at x reads ∫ f(x, y) θ(y) dy, or ∫ f(x, y, t) θ(y) dy at each of `times`.

    `f` is a formula such as "exp(-(x-y)**2)", or a function of arrays that broadcast; in several
    dimensions their last axis holds the coordinates. Sensors and θ sit at the centres of `mesh`
    and `input_mesh` cells an axis, in the boxes `bounds` and `input_bounds`. The matrix F = f·Δy
    is never formed: it is interpolated from c·log(mesh) Chebyshev nodes or, without `c`, from as
    many as reach the relative `tolerance`.
    """

    anywhere = True

    def __init__(
        self,
        f: str | Callable[..., Any],
        bounds: Any = _UNIT,
        mesh: int | Sequence[int] = 100,
        input_bounds: Any = None,
        input_mesh: int | Sequence[int] | None = None,
        times: Sequence[float] | None = None,
        noise: Any = 0.01,
        prior: Any = 1.0,
        correlation: float = 0.0,
        c: float | None = None,
        tolerance: float = 1e-8,
    ) -> None:
        if not (isinstance(f, str) or callable(f)):
            raise InputError(f"f: expected a formula or a function, found {f!r}.")
        self._f = Formula(f) if isinstance(f, str) else f
        self._times = None if times is None else kit.array("times", times).ravel().tolist()
        if self._times == []:
            raise InputError("times: expected at least one.")
        outer = _box("bounds", bounds)
        inner = outer if input_bounds is None else _box("input_bounds", input_bounds)
        self._sites = _mesh("mesh", outer, mesh)
        self._inputs = _mesh("input_mesh", inner, mesh if input_mesh is None else input_mesh)
        self._noise = Noise(noise, correlation, len(self._sites), len(self._times or [0]))
        self._prior, self._cell = read_prior(prior), np.diff(inner).prod() / len(self._inputs)
        self._probes = [p[kit.sample_rows(len(p), _PROBES)] for p in (self._sites, self._inputs)]
        if c is None:
            self._grow(outer, inner, kit.number("tolerance", tolerance, above=0))
        else:
            c, sides = kit.number("c", c, above=0), ((outer, self._sites), (inner, self._inputs))
            self._fit(*(Chebyshev(b, nodes_per_axis(c, len(p), len(b))) for b, p in sides))
        # Rounding aside, the interpolant has a much lower rank than it has nodes.
        left, sizes, right = np.linalg.svd(self._core.reshape(-1, self._core.shape[2]), False)
        kept = sizes >= max(1e-15, min(1e-3 * self._error, 1e-10)) * sizes[0]
        self._left = (left[:, kept] * sizes[kept]).reshape(len(self._core), -1)
        self._right = right[kept].T * self._cell

    def _grow(self, outer: Matrix, inner: Matrix, tolerance: float) -> None:
        count, dim = 2, max(len(outer), len(inner))
        most = max(min(int(_MOST_NODES ** (1 / dim)), 600), 2)
        while True:
            self._fit(Chebyshev(outer, count), Chebyshev(inner, count))
            if self._error <= tolerance:
                return
            if count == most:
                break
            count = min(math.ceil(1.25 * count), most)
        warnings.warn(
            f"The low-rank form of f stopped at {count} nodes an axis, with a relative error of "
            f"{self._error:.1e}. If f is not smooth, give its matrix to the model matrix.",
            PointsmithWarning,
            stacklevel=2,
        )

    def _fit(self, outer: Chebyshev, inner: Chebyshev) -> None:
        if max(side.count ** len(side.box) for side in (outer, inner)) > 2 * _MOST_NODES:
            raise LimitError(f"the limit is {2 * _MOST_NODES:,} Chebyshev nodes. Lower c.")
        self._outer, self._inner = outer, inner
        self._core = self._values(outer.nodes(), inner.nodes())
        x, y = self._probes
        exact = self._values(x, y)
        near = np.tensordot(outer.cardinals(x), self._core @ inner.cardinals(y).T, 1)
        self._error = float(abs(near - exact).max() / max(abs(exact).max(), 1e-300))

    def _values(self, x: Points, y: Points) -> kit.Array:
        """(len(x), times, len(y))."""
        shape = len(x), len(y)
        kit.require_memory(4 * math.prod(shape) * len(self._times or [0]), "The nodes", "Lower c.")
        pair = x if x.shape[1] == 1 else x[:, None], y.T if y.shape[1] == 1 else y[None]
        calls = [pair] if self._times is None else [(*pair, t) for t in self._times]
        try:
            with np.errstate(all="ignore"):
                slices = [np.broadcast_to(self._f(*call), shape) for call in calls]
        except PointsmithError:
            raise
        except Exception as error:
            raise InputError(
                f"f must map arrays of shapes {pair[0].shape} and {pair[1].shape}"
                f"{'' if self._times is None else ' and a time'} to shape {shape}: {error!r}."
            ) from error
        return kit.array("f, which must be finite on both boxes", np.stack(slices, axis=1))

    def rows(self, points: Points) -> kit.Array:
        box = self._outer.box
        margin = 1e-6 * np.diff(box)[:, 0]
        if points.shape[1] != len(box) or (abs(points - points.clip(*box.T)) > margin).any():
            raise InputError(f"The model's sensors must lie in its bounds, {box.tolist()}.")
        flat = kit.by_rows(lambda x: self._outer.cardinals(x) @ self._left, points, len(self._left))
        return flat.reshape(len(points), -1, self._right.shape[1])

    def basis(self) -> Matrix:
        inner, right = self._inner, self._right
        return kit.by_rows(lambda y: inner.cardinals(y) @ right, self._inputs, len(right))

    def sites(self) -> Points:
        return self._sites

    def noise(self, points: Points) -> kit.Array:
        if self._noise.varies and "_tree" not in vars(self):
            self._tree = KDTree(self._sites)
        return self._noise.at(self._tree.query(points)[1] if self._noise.varies else None)

    def prior(self) -> kit.Array | None:
        return self._prior

    def details(self) -> dict[str, float]:
        return {"chebyshev_nodes": len(self._core), "approximation_error": self._error}


def _box(name: str, bounds: Any) -> Matrix:
    box = np.atleast_2d(kit.array(name, bounds))
    if box.shape[1:] != (2,) or not 1 <= len(box) <= 10 or (box[:, 0] >= box[:, 1]).any():
        raise InputError(f"{name}: expected [[low, high], ...] for 1 to 10 axes, found {bounds}.")
    return box


def _mesh(name: str, box: Matrix, mesh: Any) -> Points:
    counts = [kit.whole(name, k) for k in ([mesh] * len(box) if np.ndim(mesh) == 0 else mesh)]
    if len(counts) != len(box):
        raise InputError(f"{name}: expected one count, or {len(box)}, found {len(counts)}.")
    kit.require_memory(50 * math.prod(counts), f"A mesh of {counts} cells", f"Lower {name}.")
    return midpoints(box, counts)

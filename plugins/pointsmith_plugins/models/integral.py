"""An integral operator, in low-rank form."""

import math
import warnings
from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import cast

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from pointsmith import (
    InputError,
    LimitError,
    Matrix,
    Points,
    PointsmithError,
    PointsmithWarning,
    kit,
)
from pointsmith_plugins.models._chebyshev import (
    Chebyshev,
    midpoints,
    nodes_per_axis,
    relative_error,
)
from pointsmith_plugins.models._noise import ArrayOrFile, Noise, WithPrior

# The SVD of f at the nodes takes cubic time. The search for a tolerance stops at this many nodes
# in all, or on one axis. A user's `c` may ask for twice as many in all.
_MOST_NODES = 2500
_MOST_NODES_AN_AXIS = 600
_MOST_NODES_ASKED = 2 * _MOST_NODES
# Each try has this many times the nodes of the last: there are few tries, and little overshoot.
_GROWTH = 1.25
# With two nodes on each, more axes than this would all but use up the nodes.
_MOST_AXES = 10
# The error is measured at all pairs of this many sensors and inputs.
_PROBES = 200
# Singular values, relative to the largest, are dropped below this share of the interpolation's
# error. Those that are mere rounding always go, and those that could matter to a design never do.
_RANK_SHARE = 1e-3
_ROUNDING = 1e-15
_LARGEST_DROPPED = 1e-10
# Relative to the bounds. A sensor that was rounded in a file may lie this far outside them.
_MARGIN = 1e-6
# Floats held for each value of f while it is evaluated, and for each cell of a mesh.
_FLOATS_A_VALUE = 4
_FLOATS_A_CELL = 50
# In characters. A formula is evaluated at millions of nodes, so a longer one should be a function.
_LONGEST = 500
_UNIT = ((0.0, 1.0),)


class Integral(WithPrior):
    """A sensor at x reads ∫ f(x, y) θ(y) dy, or ∫ f(x, y, t) θ(y) dy at each of `times`.

    `f` is a formula such as "exp(-(x-y)**2)", or a function of arrays that broadcast; in several
    dimensions their last axis holds the coordinates. Sensors and θ sit at the centres of `mesh`
    and `input_mesh` cells an axis, in the boxes `bounds` and `input_bounds`. The matrix F = f·Δy
    is never formed: it is interpolated from c·log(mesh) Chebyshev nodes or, without `c`, from as
    many as reach the relative `tolerance`.

    `noise` and `prior` are variances. Readings i and j at one place have the noise correlation
    ρ^|i−j|, where ρ is `correlation`.
    """

    anywhere = True

    def __init__(
        self,
        f: str | Callable[..., ArrayLike],
        bounds: ArrayLike = _UNIT,
        mesh: int | Sequence[int] = 100,
        input_bounds: ArrayLike | None = None,
        input_mesh: int | Sequence[int] | None = None,
        times: Sequence[float] | None = None,
        noise: ArrayOrFile = 0.01,
        prior: ArrayOrFile | None = 1.0,
        correlation: float = 0.0,
        c: float | None = None,
        tolerance: float = 1e-8,
    ) -> None:
        if not (isinstance(f, str) or callable(f)):
            raise InputError(f"f: expected a formula or a function, found {f!r}.")
        if isinstance(f, str):
            f = partial(_evaluate, kit.Expression(f, "f", _LONGEST))
        self._f = f
        self._times = None if times is None else kit.array("times", times).ravel().tolist()
        if self._times == []:
            raise InputError("times: expected at least one.")
        self._readings = 1 if self._times is None else len(self._times)

        # "Outer" is the side of the sensors, x, and "inner" that of the inputs, y.
        outer = _box("bounds", bounds)
        inner = outer if input_bounds is None else _box("input_bounds", input_bounds)
        self._sites = _mesh("mesh", outer, mesh)
        self._inputs = _mesh("input_mesh", inner, mesh if input_mesh is None else input_mesh)
        self._noise = Noise(noise, correlation, len(self._sites), self._readings)
        super().__init__(prior)
        self._cell = np.diff(inner).prod() / len(self._inputs)

        if c is None:
            self._grow(outer, inner, kit.number("tolerance", tolerance, above=0))
        else:
            c = kit.number("c", c, above=0)
            outer_count = nodes_per_axis(c, len(self._sites), len(outer))
            inner_count = nodes_per_axis(c, len(self._inputs), len(inner))
            self._fit(Chebyshev(outer, outer_count), Chebyshev(inner, inner_count))
        self._left, self._right = self._factors()

    def _factors(self) -> tuple[Matrix, Matrix]:
        """L and R with f·Δy ≈ L·Rᵀ at the nodes. The rank is far below the number of nodes."""
        unfolded = self._core.reshape(-1, self._core.shape[2])
        left, sizes, right = np.linalg.svd(unfolded, full_matrices=False)
        cutoff = max(_ROUNDING, min(_RANK_SHARE * self._error, _LARGEST_DROPPED))
        kept = sizes >= cutoff * sizes[0]
        scaled_left = left[:, kept] * sizes[kept]
        return scaled_left.reshape(len(self._core), -1), right[kept].T * self._cell

    @cached_property
    def _probes(self) -> tuple[Points, Points]:
        """The sensors and the inputs at which the error is measured."""
        x = self._sites[kit.sample_rows(len(self._sites), _PROBES)]
        y = self._inputs[kit.sample_rows(len(self._inputs), _PROBES)]
        return x, y

    @cached_property
    def _site_tree(self) -> KDTree:
        return KDTree(self._sites)

    def _grow(self, outer: Matrix, inner: Matrix, tolerance: float) -> None:
        """Fit with more and more nodes until `tolerance` is reached. Warn if it never is."""
        dim = max(len(outer), len(inner))
        count = 2
        most = max(min(int(_MOST_NODES ** (1 / dim)), _MOST_NODES_AN_AXIS), count)
        while True:
            self._fit(Chebyshev(outer, count), Chebyshev(inner, count))
            if self._error <= tolerance:
                return
            if count == most:
                break
            count = min(math.ceil(_GROWTH * count), most)
        warnings.warn(
            f"The low-rank form of f stopped at {count} nodes an axis, with a relative error of "
            f"{self._error:.1e}. If f is not smooth, give its matrix to the model matrix.",
            PointsmithWarning,
            stacklevel=2,
        )

    def _fit(self, outer: Chebyshev, inner: Chebyshev) -> None:
        """Evaluate f at all pairs of these nodes, and measure the interpolant's error."""
        nodes = max(side.count ** len(side.box) for side in (outer, inner))
        if nodes > _MOST_NODES_ASKED:
            raise LimitError(f"the limit is {_MOST_NODES_ASKED:,} Chebyshev nodes. Lower c.")
        self._outer = outer
        self._inner = inner
        self._core = self._values(outer.nodes(), inner.nodes())
        x, y = self._probes
        exact = self._values(x, y)
        interpolated = np.tensordot(outer.cardinals(x), self._core @ inner.cardinals(y).T, 1)
        self._error = relative_error(interpolated, exact)

    def _values(self, x: Points, y: Points) -> kit.Array:
        """f at all pairs, as (len(x), times, len(y))."""
        shape = len(x), len(y)
        floats = _FLOATS_A_VALUE * math.prod(shape) * self._readings
        kit.require_memory(floats, "The nodes", "Lower c.")
        # x runs down and y across. A third axis holds the coordinates, if there are several.
        down = x if x.shape[1] == 1 else x[:, None]
        across = y.T if y.shape[1] == 1 else y[None]
        try:
            with np.errstate(all="ignore"):
                times = [()] if self._times is None else [(t,) for t in self._times]
                slices = [np.broadcast_to(self._f(down, across, *t), shape) for t in times]
        except PointsmithError:
            raise
        except Exception as error:
            and_time = "" if self._times is None else " and a time"
            raise InputError(
                f"f must map arrays of shapes {down.shape} and {across.shape}{and_time} "
                f"to shape {shape}: {error!r}."
            ) from error
        return kit.array("f, which must be finite on both boxes", np.stack(slices, axis=1))

    def rows(self, points: Points) -> kit.Array:
        box = self._outer.box
        margin = _MARGIN * np.diff(box)[:, 0]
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
        if not self._noise.varies:
            return self._noise.at(None)
        _, nearest_sites = self._site_tree.query(points)
        return self._noise.at(nearest_sites)

    def details(self) -> dict[str, float]:
        return {"chebyshev_nodes": len(self._core), "approximation_error": self._error}


def _evaluate(f: kit.Expression, x: kit.Array, y: kit.Array, t: float | None = None) -> kit.Array:
    """x and y broadcast. In several dimensions, a third axis holds x1, x2, … and y1, y2, …"""
    names: dict[str, kit.Array | float] = {} if t is None else {"t": t}
    for letter, value in (("x", x), ("y", y)):
        if value.ndim == 2:
            names[letter] = names[f"{letter}1"] = value
        else:
            names |= {f"{letter}{axis + 1}": value[..., axis] for axis in range(value.shape[-1])}
    return f(names)


def _box(name: str, bounds: ArrayLike) -> Matrix:
    """`bounds` as (dimension, 2)."""
    box = np.atleast_2d(kit.array(name, bounds))
    well_shaped = box.shape[1:] == (2,) and 1 <= len(box) <= _MOST_AXES
    if not well_shaped or (box[:, 0] >= box[:, 1]).any():
        raise InputError(
            f"{name}: expected [[low, high], ...] for 1 to {_MOST_AXES} axes, found {bounds!s}."
        )
    return box


def _mesh(name: str, box: Matrix, mesh: int | Sequence[int]) -> Points:
    """The centres of the cells. `mesh` is one count, or one for each axis."""
    if np.ndim(mesh) == 0:
        counts = [kit.whole(name, mesh)] * len(box)
    else:
        counts = [kit.whole(name, count) for count in cast(Sequence[int], mesh)]
    if len(counts) != len(box):
        raise InputError(f"{name}: expected one count, or {len(box)}, found {len(counts)}.")
    floats = _FLOATS_A_CELL * math.prod(counts)
    kit.require_memory(floats, f"A mesh of {counts} cells", f"Lower {name}.")
    return midpoints(box, counts)

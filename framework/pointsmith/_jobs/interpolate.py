"""Kernel interpolation."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pointsmith import _checks
from pointsmith._errors import InputError
from pointsmith._inference.power import power_function, variance_at
from pointsmith._interfaces.domain import Domain
from pointsmith._io.alignment import aligned, by_row_number
from pointsmith._io.files.paths import reading
from pointsmith._io.numbers import read_values
from pointsmith._jobs.context import running
from pointsmith._limits import require_memory
from pointsmith._numerics.parallel import by_rows, one_blas_thread
from pointsmith._numerics.sampling import first_occurrences
from pointsmith._problem.sites import Sites, named_sites
from pointsmith._request.inputs.kernel_sites import site_kernels
from pointsmith._request.inputs.kernels import stated_kernel
from pointsmith._request.keywords import forms
from pointsmith._request.keywords.request import Request
from pointsmith._request.scenario import Scenario, read_scenario
from pointsmith._results.design import Design
from pointsmith._results.saved import with_plugins_of
from pointsmith._types import Array, Points, Vector

#: Values stay accurate on a worse matrix than P² does, so the slower series takes over late.
_SERIES_BELOW = 1e-13


class Interpolant:
    """s(x) = k(x)ᵀK⁻¹f. For any f of the kernel's native space, `|f(x) − s(x)| ≤ power(x)·‖f‖`.

    With noise or a trend it is the kriging predictor, and `power` is its standard error.
    """

    def __init__(self, scenario: Scenario, points: Points, values: Array) -> None:
        assert scenario.kernel is not None
        self._register = scenario.register
        self._kernel, self._points, self._values = scenario.kernel, points, values
        self._shape = values.shape[1:]
        self._solve()

    def _solve(self) -> None:
        points = self._points
        plain = power_function(self._kernel, points, points, precise_below=_SERIES_BELOW)
        self._function = plain.interpolant(self._values.reshape(len(points), -1))

    def __getstate__(self) -> dict[str, Any]:
        """Without the factored matrix, which is n times the size of the rest."""
        return {name: value for name, value in vars(self).items() if name != "_function"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        with one_blas_thread():
            self._solve()

    def __call__(self, x: forms.PointsLike) -> Array:
        """The values at these points."""
        with self._read(x) as at, one_blas_thread():
            return by_rows(self._function, at, len(self._points)).reshape(len(at), *self._shape)

    def power(self, x: forms.PointsLike) -> Vector:
        """The power function at these points."""
        with self._read(x) as at, one_blas_thread():
            return np.sqrt(variance_at(self._kernel, self._points, at))

    @contextmanager
    def _read(self, x: forms.PointsLike) -> Iterator[Points]:
        """The embedded points. Meanwhile the kernel knows their columns, if it reads any."""
        with self._register.knowing("x", x) as rows:
            if len(rows):
                self._kernel.check(rows.points)
            yield rows.points


def interpolate(
    points: forms.DomainLike,
    values: ArrayLike | str,
    *,
    kernel: forms.KernelLike,
    columns: forms.Columns | None = None,
    geographic: bool | None = None,
    scale: str | None = None,
) -> Interpolant:
    """The kernel interpolant of `values` at `points`. With noise or a trend, this is kriging.

    Parameters
    ----------
    points
        An array, a table or a design. For a kernel such as `gram`, also its sites' names.
    values
        One number or one row for each point, or the name of a column of the table `points`.
    kernel
        A spec, a `Kernel`, or the result of `fit`.
    columns, geographic, scale
        As for the domain of `select`. A design that was made with `scale` brings the scaling of
        its domain, and one whose domain has a distance of its own brings that.

    Returns
    -------
    Interpolant
        A function `s`. `s(x)` gives the values at the points `x`, and `s.power(x)` gives the power
        function there, which in kriging is the standard error.

    Examples
    --------
    Brownian motion interpolates by straight lines. Halfway, its standard error is 1/2:

    >>> s = ps.interpolate([[1], [2]], [10, 20], kernel="brownian")
    >>> s([[1.5]]).round(6).tolist(), s.power([[1.5]]).round(6).tolist()
    ([15.0], [0.5])
    """
    scaling, source = None, points
    if isinstance(points, Design):
        geographic = points.geographic if geographic is None else geographic
        origin = points._origin
        if origin.has_own_distance or (scale is None and origin.request.get("scale")):
            scaling = origin.read_scenario().space
        points = _sites_of(points, values)
    given = Request(
        domain=points, kernel=kernel, columns=columns, geographic=geographic, scale=scale
    )
    with running(given, "evaluate") as job, with_plugins_of(source):
        request = replace(job.request, model=None, existing=None, where=None)
        scaled = points.measured_by(scaling) if scaling and isinstance(points, Sites) else None
        stated = None if request.kernel is None else stated_kernel(request.kernel)
        if site_kernels(stated):
            scenario, sites = _among_sites(replace(request, kernel=stated), source, values)
        else:
            scenario = read_scenario(replace(request, kernel=stated), scaled)
            sites = scenario.domain
        if not isinstance(sites, Sites) or scenario.kernel is None:
            raise InputError("interpolate needs a finite set of points, and a kernel.")
        data = _values_at(sites, values)
        # Readings with noise may repeat a place, and each of them counts.
        is_noisy = scenario.kernel.reading_variance(sites.points) > 0
        distinct = first_occurrences(sites.points) | is_noisy
        rows = np.column_stack([sites.points, data.reshape(len(data), -1)])
        contradicting = np.flatnonzero(first_occurrences(rows) & ~distinct)
        if len(contradicting):
            raise InputError(
                f"points, row {contradicting[0]}: a duplicate of an earlier point, with another "
                "value. Average the values, or remove one."
            )
        require_memory(4 * distinct.sum() ** 2, "Interpolation", "Choose fewer points with select.")
        return Interpolant(scenario, sites.points[distinct], data[distinct])


def _among_sites(request: Request, points: object, values: object) -> tuple[Scenario, Domain]:
    """For a kernel that has sites: a scenario of them all, and those of them that are the points.

    A design brings the domain that it was chosen from, and so its columns.
    """
    whole = Request(kernel=request.kernel)
    if isinstance(points, Design):
        origin = points._origin
        whole = whole.over(origin.scoring({"domain", "columns", "geographic", "crs", "scale"}))
    with reading(points._origin.folder if isinstance(points, Design) else None):
        scenario = read_scenario(whole)
    rows = scenario.register.read("points", points)
    return scenario, Sites(rows.points, by_row_number(rows.table, rows.numbers, values))


def _sites_of(design: Design, values: object) -> Sites:
    """With its table's other columns, which a trend may read, and the labels that `values` have."""
    table = design._table
    if table is None or not set(design.columns) <= set(table.names):
        table = named_sites(design.points, design.columns).table
    table = by_row_number(table, design.indices, values)
    assert table is not None
    return Sites(design.points, table, [table.names.index(name) for name in design.columns])


def _values_at(sites: Sites, values: ArrayLike | str) -> Array:
    if isinstance(values, str):
        data = read_values("values", values, sites.table)
    else:
        data = _checks.array("values", aligned("values", values, sites.table))
    if data.shape[:1] != (len(sites.points),):
        raise InputError(
            f"values: expected one for each of the {len(sites.points)} points, "
            f"found shape {data.shape}."
        )
    return data

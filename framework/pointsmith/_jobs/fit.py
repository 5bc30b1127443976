"""Fitting a kernel to pilot samples."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from pointsmith._caveats import caveat
from pointsmith._errors import InputError, LimitError, brief
from pointsmith._fitting.anisotropy import gain_of_each
from pointsmith._fitting.family import Family, Summand, unknowns
from pointsmith._fitting.likelihood import Residuals
from pointsmith._fitting.ranges import Ranges
from pointsmith._fitting.recipe import LENGTH
from pointsmith._fitting.search import Estimate, Search
from pointsmith._fitting.variogram import variogram
from pointsmith._interfaces.algebra import Composite, Sum, with_parts
from pointsmith._interfaces.kernel import Kernel
from pointsmith._interfaces.site_kernel import SiteKernel
from pointsmith._jobs.context import Job, running
from pointsmith._limits import require_memory
from pointsmith._numerics.sampling import first_occurrences
from pointsmith._problem.sites import Sites
from pointsmith._request.inputs.kernel_sites import OnRows, site_kernels
from pointsmith._request.inputs.kernels import read_kernel
from pointsmith._request.inputs.samples import read_samples, without_gaps
from pointsmith._request.keywords import forms
from pointsmith._request.keywords.request import Request
from pointsmith._request.scenario import Scenario, read_scenario
from pointsmith._results.fitted import Fit
from pointsmith._space.globe import RADIUS_KM
from pointsmith._types import Mask, Points, Vector

#: Each of about a hundred steps factors their matrix, so this many take about a minute.
_MOST_SAMPLES = 2000
#: The search holds about this many matrices, and three for each unknown.
_MATRICES = 12
#: Residuals below this share of the values are rounding.
_ROUNDING = 1e-12
#: A 95% interval reaches this many standard errors to each side.
_DEVIATIONS = 1.96
#: A number is not determined if its interval reaches beyond this factor.
_UNDETERMINED = 10.0
#: Nor is an angle, if its interval reaches beyond this many degrees: half of all directions.
_UNDETERMINED_ANGLE = 45.0
#: An axis has little effect if its length is this many times its range, or more.
_IRRELEVANT = 10.0
#: Noise is negligible if the leave-one-out error, which includes it, is below this share of the
#: residuals' deviation.
_NOISELESS = 0.1
#: Digits of the spec: far more than any samples determine.
_DIGITS = 6


def fit(
    samples: forms.DomainLike,
    values: ArrayLike | str,
    kernel: forms.KernelLike = "matern",
    trend: str | None = "1",
    *,
    free: forms.Names | None = None,
    columns: forms.Columns | None = None,
    geographic: bool | None = None,
    crs: forms.System | None = None,
    where: str | None = None,
    scale: str | None = None,
) -> Fit:
    """The kernel that pilot samples support, by restricted maximum likelihood (REML).

    Parameters
    ----------
    samples
        The places, as a table, a data frame, a GIS file or an array. A place may repeat.
    values
        A column, an expression of columns such as "log(zinc)", or one number for each row.
        Rows that lack their value, or a column of the trend, are skipped with a warning.
    kernel
        What its spec states stays fixed. The variance, the noise and the parameters that it
        leaves out are fitted, but for shapes such as `nu`, which keep their defaults.
        `length_scale='each'` fits one length for each axis, whatever their units. An instance
        has left out whatever has its default. Of a kernel of scikit-learn, GSTools or GPyTorch,
        the lengths, the variance and the noise are fitted, and so are scikit-learn's other
        hyperparameters unless "fixed", and GPyTorch's other positive parameters.
    trend
        A formula for the mean, with unknown coefficients. None says that the mean is zero.
    free
        More parameters to fit, such as "nu". They start from their values in `kernel`.
        "angle" fits the direction of two lengths on a plane.
    columns, geographic, crs, where, scale
        As for the domain of `select`.

    Returns
    -------
    Fit
        It is a kernel, and has `spec`, `variance`, `length_scale`, `noise`, `loo_rmse`,
        `loo_standardised`, `summary()` and `plot()`.

    Examples
    --------
    >>> x = np.linspace(0, 10, 60)
    >>> readings = np.sin(2 * x) + np.random.default_rng(0).normal(0, 0.1, 60)
    >>> round(ps.fit(x, readings, "gaussian").noise, 2)
    0.01
    """
    return run_fit(samples, values, trend, free, Request.among(locals()))


def run_fit(
    samples: forms.DomainLike,
    values: object,
    trend: str | None,
    free: forms.Names | None,
    given: Request,
) -> Fit:
    """`fit`, for a request."""
    kernel = "matern" if given.kernel is None else given.kernel
    given = replace(given, domain=samples, kernel=kernel)
    with running(given, "evaluate") as job:
        request = replace(job.request, model=None, existing=None)
        sites, data = read_samples(request, values)
        family = Family(
            request.kernel, trend, _listed(free), sites.points, lambda own: read_kernel(own, sites)
        )
        summands = family.summands()
        start = Sum(tuple(summand.kernel for summand in summands))
        sites, data = without_gaps(sites, data, start.variables())
        _check_size(sites, summands)
        scenario = read_scenario(replace(request, kernel=start), sites)
        if request.scale is not None:
            caveat("Lengths are in the samples' scaling. Another domain has its own.", warn=False)
        return _fitted(job, scenario, family, summands, data)


def _listed(free: object) -> list[str]:
    names = free.split(",") if isinstance(free, str) else free or []
    if not isinstance(names, list | tuple | set):
        raise InputError(f'free: expected names of parameters, such as "nu", found {brief(free)}.')
    return [str(name).strip() for name in names]


def _check_size(sites: Sites, summands: list[Summand]) -> None:
    count, way_out = len(sites.points), "Fit a part of them, chosen at random or with where."
    if count > _MOST_SAMPLES:
        raise LimitError(f"fit takes {_MOST_SAMPLES:,} samples, found {count:,}. {way_out}")
    require_memory((_MATRICES + 3 * unknowns(summands)) * count**2, "The fit", way_out)
    if not np.ptp(sites.points, axis=0).any():
        raise InputError("The samples all lie at one place. Give samples from several.")


def _residuals(scenario: Scenario, points: Points, data: Vector, count: int) -> Residuals:
    assert scenario.kernel is not None
    terms = scenario.kernel.trend(points)
    least = terms.shape[1] + count + 1
    if len(data) < least:
        raise InputError(
            f"This kernel and trend need at least {least} samples, found {len(data)}. Give more, "
            "or state some parameters in the kernel's spec."
        )
    residuals = Residuals(data, terms)
    if math.sqrt(residuals.variance) <= _ROUNDING * abs(data).max():
        raise InputError(
            "The values are constant, or the trend explains them exactly, so nothing is left to "
            "fit. Check values and trend."
        )
    return residuals


def _without_repeats(points: Points, data: Vector, is_exact: Mask) -> tuple[Points, Vector]:
    """Without noise a place has one value, and a second sample there tells nothing."""
    exact = np.flatnonzero(is_exact)
    repeats = ~first_occurrences(points[exact])
    contradicting = repeats & first_occurrences(np.column_stack([points, data])[exact])
    if contradicting.any():
        raise InputError(
            f"The sample with the value {data[exact[contradicting][0]]:g} shares its place with "
            "another value, but the kernel gives them no noise. Leave the noise to be fitted, or "
            "average the values."
        )
    if repeats.any():
        caveat(f"Left out {repeats.sum():,} sample(s) that repeat another without noise.", False)
    return np.delete(points, exact[repeats], axis=0), np.delete(data, exact[repeats])


def _on_rows(kernel: Kernel) -> Iterator[OnRows]:
    """The parts, such as a Gram matrix, whose own sites have been matched with the samples."""
    if isinstance(kernel, OnRows):
        yield kernel
    elif isinstance(kernel, Composite):
        for part in kernel.parts:
            yield from _on_rows(part)


def _sites_of(kernel: SiteKernel) -> tuple[object, ...]:
    """All that the match depends on."""
    return kernel.site_count(), *(kernel.site_names() or ())


def _fitted(
    job: Job, scenario: Scenario, family: Family, summands: list[Summand], data: Vector
) -> Fit:
    points, covariates = scenario.domain.candidates(0), scenario.register.covariates
    assert covariates is not None and scenario.kernel is not None
    matched = {
        _sites_of(site_kernels(own)[0]): own for own in _on_rows(scenario.kernel.random_part)
    }

    def on_rows(part: Kernel) -> Kernel:
        if not isinstance(part, SiteKernel):
            return part
        return replace(matched[_sites_of(part)], parts=(part,))

    def ready(kernel: Kernel) -> Kernel:
        placed = kernel.on_globe(RADIUS_KM) if scenario.space.geographic else kernel
        placed = placed.with_covariates(covariates)
        return with_parts(placed, on_rows) if matched else placed

    is_exact = ready(Sum(tuple(own.kernel for own in summands))).reading_variance(points) == 0
    points, data = _without_repeats(points, data, is_exact)
    residuals = _residuals(scenario, points, data, unknowns(summands))
    search = Search(summands, points, residuals, ready)
    estimates, likelihood, covariance, settled = search.run()
    estimates = [replace(own, value=float(f"{own.value:.{_DIGITS}g}")) for own in estimates]
    parts = tuple(_part(summand, estimates) for summand in search.summands)
    named = dict(zip(_names(estimates), estimates, strict=True))
    intervals = {name: _interval(estimate) for name, estimate in named.items()}
    errors, variances = likelihood.left_out()
    is_noiseless = float(np.nanmean(errors**2)) < _NOISELESS**2 * residuals.variance
    vague = {name: named[name] for name, ends in intervals.items() if ends is None}
    _explain(vague, search.ranges, scenario.space.names, is_noiseless)
    if not scenario.space.geographic:
        with suppress(Exception):  # a kernel that takes no list of lengths may fail in any way
            each = family.summands(each=True)
            if gain := gain_of_each(summands, each, points, residuals, ready, likelihood):
                _suggest_each(gain, is_noiseless)
    if not settled:
        caveat("The search had not converged. State some parameters in the kernel's spec.")
    if np.isnan(errors).any():
        caveat("The leave-one-out figures omit samples that alone fix a term of the trend.", False)
    noises = ready(Sum(parts)).reading_variance(points)
    return Fit(
        parts,
        estimates={name: estimate.value for name, estimate in named.items()},
        intervals=intervals,
        noise=float(noises.mean() if np.ptp(noises) else noises[0]),
        log_likelihood=likelihood.log,
        loo_errors=errors,
        loo_variances=variances,
        variogram=variogram(points, scenario.space, residuals.values, covariance),
        status="; ".join(["done" if settled else "stopped", *(t.rstrip(".") for t in job.caveats)]),
        _space=scenario.space,
        _inputs=frozenset(job.inputs.read),
    )


def _suggest_each(gain: float, is_noiseless: bool) -> None:
    smooth = " For a smooth simulation, try gaussian(length_scale='each')." if is_noiseless else ""
    caveat(
        f"One length for each axis would cut the leave-one-out error by {gain:.0%}. Write "
        "length_scale='each' in the kernel's spec, or give another library's kernel a list of "
        f"lengths.{smooth}"
    )


def _explain(
    vague: dict[str, Estimate], ranges: Ranges, axes: Sequence[str], is_noiseless: bool
) -> None:
    """Say why these numbers have no interval. One that has no effect needs no warning."""
    constant, irrelevant, rest = [], [], []
    for name, estimate in vague.items():
        key = estimate.key
        axis = key.axis if key else None
        called = axes[axis] if axis is not None and len(axes) == len(ranges.widths) else name
        width = math.inf if axis is None else ranges.widths[axis]
        if key and ranges.is_unseen(key):
            constant.append(called)
        elif key and key.name == LENGTH and estimate.value >= _IRRELEVANT * width:
            irrelevant.append(called)
        elif key and key.is_angle:
            caveat("The samples do not determine the angle. Leave it out of free, or add samples.")
        elif estimate.summand.is_noise and is_noiseless:
            caveat("The values show next to no noise.", warn=False)
        else:
            rest.append(name)
    if constant:
        caveat(
            f"The samples do not vary in {', '.join(constant)}, so no length was fitted there. "
            "Leave that out of columns, or add samples that differ in it."
        )
    if irrelevant:
        caveat(f"The lengths of {', '.join(irrelevant)} are far beyond their ranges.", warn=False)
    if rest:
        caveat(
            f"The samples do not determine {', '.join(rest)} to within a factor of "
            f"{_UNDETERMINED:g}. State what you know in the kernel's spec, or add samples, both "
            "close together and far apart."
        )


def _part(summand: Summand, estimates: Sequence[Estimate]) -> Kernel:
    own = {e.position: e.value for e in estimates if e.summand is summand}
    variance = own.pop(None, 1.0)
    return summand.times(variance, list(own.values()))


def _names(estimates: Sequence[Estimate]) -> list[str]:
    """A name that recurs gets a number: variance, variance 2."""
    seen, names = Counter[str](), []
    for estimate in estimates:
        name = "noise" if estimate.summand.is_noise else "variance"
        if estimate.key:
            name = estimate.key.label
        seen[name] += 1
        names.append(name if seen[name] == 1 else f"{name} {seen[name]}")
    return names


def _interval(estimate: Estimate) -> tuple[float, float] | None:
    reach = _DEVIATIONS * estimate.error
    if estimate.key and estimate.key.is_angle:
        turn = math.degrees(reach)
        is_known = turn <= _UNDETERMINED_ANGLE
        return (estimate.value - turn, estimate.value + turn) if is_known else None
    if not reach <= math.log(_UNDETERMINED):
        return None
    return estimate.value * math.exp(-reach), estimate.value * math.exp(reach)

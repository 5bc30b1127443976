"""Warnings for requests that are valid, but are probably not the question that was meant."""

import numpy as np

from pointsmith._caveats import caveat
from pointsmith._errors import brief
from pointsmith._interfaces.kernel import Kernel
from pointsmith._io.tables.table import is_missing, is_number
from pointsmith._problem.problem import Problem
from pointsmith._problem.sites import Sites
from pointsmith._problem.targets import REGION_SIZE
from pointsmith._request.inputs.kernel_sites import site_kernels
from pointsmith._request.inputs.kernels import is_confined
from pointsmith._request.keywords.request import Request
from pointsmith._request.scenario import Scenario
from pointsmith._space.factors import CODED, FactorSpace, is_coded
from pointsmith._space.metric import MetricSpace
from pointsmith._space.scaled import ScaledSpace
from pointsmith._types import Mask, Matrix, Points

#: A sample of this size shows the ranges of the axes, and whether labels recur.
_SAMPLE = 1024
#: An axis has no say if its range is below both these shares: of the longest, and of the spacing.
_OF_LONGEST, _OF_SPACING = 1 / 20, 1 / 4
#: To a kernel, an axis has no say if its whole range takes less than this from the correlation.
_LEAST_DECAY = 1e-3
#: With a correlation below this to the nearest point, a place learns a millionth of its variance.
_LEAST_CORRELATION = 1e-3
#: How many places probe that correlation.
_PROBES = 32
#: A message names this many axes or columns.
_MOST_NAMED = 3


def advise(problem: Problem, scenario: Scenario, request: Request) -> None:
    """Say what the user would want to know before trusting the chosen points."""
    advise_on_existing(scenario)
    needs = problem.criterion.needs
    kernel = None if needs is None or scenario.model is not None else scenario.kernel
    kernel = kernel and kernel.random_part
    if needs == "model" and scenario.model is not None:
        _text_columns(scenario, request)
        return
    is_unit_free = problem.criterion.ignores_axis_units and problem.domain.finite
    sees_units = not is_unit_free or problem.constraints.separation > 0
    if sees_units and request.scale is None and problem.distances is None:
        _silent_axes(problem, scenario, kernel)
    if kernel is not None:
        _short_length_scale(problem, kernel)
        if is_coded(scenario.space):
            caveat(f"The kernel's lengths are {CODED}.", warn=False)


def advise_on_existing(scenario: Scenario) -> None:
    """Swapped coordinates and wrong units both put a point farther off than the domain is wide."""
    if not len(scenario.existing) or scenario.register.is_numbered:
        return
    low, high = scenario.domain.bounds.T
    width = np.linalg.norm(high - low)
    chords = np.linalg.norm(scenario.existing - scenario.existing.clip(low, high), axis=1)
    far = chords > width
    if not far.any() or width == 0:
        return
    space, worst = scenario.space, np.where(far, chords, 0).argmax()
    place = [float(f"{value:.8g}") for value in space.restore(scenario.existing[[worst]])[0]]
    caveat(
        f"{far.sum():,} of the {len(far):,} existing points lie far outside the domain, such as "
        f"{brief(place)}. Check that their columns are {space.describe()}, in the domain's units "
        "and crs."
    )


def _silent_axes(problem: Problem, scenario: Scenario, kernel: Kernel | None) -> None:
    space = scenario.space
    if space.geographic or space.crs is not None:
        return  # the axes of a map share their unit
    if isinstance(space, MetricSpace):
        return  # it has weighed the axes on purpose
    sample = problem.scatter(_SAMPLE)
    ranges = np.ptp(sample, axis=0)
    silent = (ranges > 0) & (ranges < _OF_LONGEST * ranges.max())
    if not silent.any():
        return
    if is_confined(kernel) and not problem.domain.contains(_corners(sample)).all():
        return
    if kernel is None:
        silent &= ranges < _OF_SPACING * problem.spacing
    else:
        silent &= _unseen_by(kernel, sample)
    if not silent.any():
        return
    names, unit = list(space.names), ""
    way_out = 'If their units differ, give scale="range" or scale="sd".'
    if isinstance(space, FactorSpace):  # it takes no scale
        names = [factor.name for factor in space.factors for _ in range(factor.width)]
        way_out = "If their units differ, rescale those columns in the table."
        if not space.keeps_units:
            unit = " of its range"
            way_out = "Narrow each factor's range to the values that where allows."
    # A category has an axis for each label, and is named once.
    short = list({names[axis]: axis for axis in np.flatnonzero(silent)}.values())[:_MOST_NAMED]
    long = ranges.argmax()
    *spans, longest = (f"{names[axis]} spans {ranges[axis]:.3g}{unit}" for axis in [*short, long])
    caveat(
        f"An axis has almost no say in the distances: {', '.join(spans)}, and {longest}. {way_out}"
    )


def _unseen_by(kernel: Kernel, sample: Points) -> Mask:
    """The axes whose range the kernel hardly notices, provided that it does notice another's."""
    corners = _corners(sample)
    decay = 1 - _correlations(kernel, corners[:1], corners[1:])[0]
    return np.asarray(decay < _LEAST_DECAY * decay.max())


def _corners(sample: Points) -> Points:
    """The lowest corner of its box, and then the next one along each axis."""
    low, high = sample.min(0), sample.max(0)
    return np.vstack([low, np.where(np.eye(len(low), dtype=bool), high, low)])


def _correlations(kernel: Kernel, x: Points, y: Points) -> Matrix:
    """They are NaN where a variance is zero, and so pass no comparison."""
    with np.errstate(all="ignore"):
        deviations = np.sqrt(np.outer(kernel.diagonal(x), kernel.diagonal(y)))
        return np.asarray(abs(kernel.matrix(x, y)) / deviations)


def _short_length_scale(problem: Problem, kernel: Kernel) -> None:
    """As many random places as there will be points stand in for the design."""
    if problem.total > REGION_SIZE:
        return
    sample = problem.scatter(problem.total + _PROBES, seed=3)
    sample = np.random.default_rng(0).permutation(sample)
    probes, design = np.split(sample, [min(_PROBES, len(sample) // 2)])
    if not len(probes):
        return
    nearest = _correlations(kernel, probes, design[: problem.total]).max(1)
    is_short = np.median(nearest) < _LEAST_CORRELATION
    if is_short and site_kernels(kernel):
        caveat("The kernel relates most sites to so few others that n points cannot cover them.")
    elif is_short:
        apart = float(problem.domain.metric.length(np.array(problem.spacing)))
        distance = f"{apart:.3g} {problem.domain.metric.unit}".strip()
        caveat(
            f"The kernel's length scale is far below the spacing of the points, about {distance}, "
            f"so that all designs score nearly alike. Give a length_scale {_units(problem)}."
        )


def _units(problem: Problem) -> str:
    """What a kernel's lengths are measured in."""
    space = problem.domain.metric
    if isinstance(space, FactorSpace) and not space.keeps_units:
        return "as a share of a factor's range"
    if isinstance(space, ScaledSpace):
        return "in the scaled units"
    if isinstance(space, MetricSpace):
        return "as a chord between embedded points"
    return f"in {space.unit}" if space.unit else "in the domain's units"


def _text_columns(scenario: Scenario, request: Request) -> None:
    """A regression sees the numeric columns alone. Text that recurs looks like a factor."""
    domain, model = scenario.domain, scenario.model
    assert model is not None
    if request.columns is not None or model.sites() is not None or model.variables():
        return
    if not isinstance(domain, Sites) or domain.table is None or domain.remote:
        return
    dropped = [
        brief(name)
        for column, name in enumerate(domain.table.names)
        if column not in domain.columns and _is_factor(domain, column)
    ]
    if dropped:
        caveat(
            f"The model does not see the text in {', '.join(dropped[:_MOST_NAMED])}. To use it as "
            "a category, name it in a formula(...) model, or among the columns of a polynomial."
        )


def _is_factor(domain: Sites, column: int) -> bool:
    table = domain.table
    assert table is not None
    rows = np.linspace(0, len(table) - 1, min(len(table), _SAMPLE)).astype(int)
    cells = [table.cell(row, column) for row in rows]
    labels = [cell for cell in cells if isinstance(cell, str | bool) and not is_missing(cell)]
    return 1 < len(set(labels)) < len(labels) and not all(map(is_number, labels))

"""Reading the keyword `latin`."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from pointsmith._caveats import caveat
from pointsmith._constraints.latin import Latin, LatinAxis
from pointsmith._constraints.quotas import Quotas
from pointsmith._errors import InfeasibleError, InputError, brief
from pointsmith._interfaces.domain import Domain
from pointsmith._interfaces.embedded import coordinate_bounds
from pointsmith._request.inputs.exclusions import Exclusions
from pointsmith._request.keywords.request import Request
from pointsmith._request.scenario import Scenario
from pointsmith._space.factors import FactorSpace
from pointsmith._space.metric import MetricSpace
from pointsmith._types import Mask, Matrix, Points, Vector

#: A domain counts as a box if it holds this many places of its bounds, and as many corners.
_PROBES = 256


def wants_latin(request: Request, domain: Domain) -> bool:
    """Whether a Latin hypercube is asked for. It raises if the request cannot have one."""
    if request.latin not in (None, True, False):
        raise InputError(f"latin: expected True or False, found {brief(request.latin)}.")
    if not request.latin:
        return False
    if domain.finite:
        raise InputError(
            "latin cuts ranges into cells, but the domain is a finite set of sites. Use box, "
            "interval or factors, with no grid."
        )
    if not (isinstance(domain.metric, FactorSpace) or _is_box(domain)):
        raise InputError(
            "latin needs axes that vary independently. Use box, interval or factors, in plain "
            "coordinates; factors can be cut by `where`."
        )
    if request.budget is not None or request.cost is not None:
        raise InputError("latin fixes the number of points, so it takes no budget. Leave one out.")
    return True


def read_latin(n: int, request: Request, scenario: Scenario, quotas: Quotas | None) -> Latin:
    """The rule for n points. Quotas say which levels occur once more than the others."""
    domain, space = scenario.domain, scenario.domain.metric
    centres = ((np.arange(n) + 0.5) / n)[:, None]
    axes, law = [], scenario.aim.law if scenario.aim else None
    if isinstance(space, FactorSpace):
        for number, (factor, part) in enumerate(zip(space.factors, space.slices, strict=True)):
            levels = np.array(factor.levels)
            axis = _even(n, part, space.embed_factor(number, levels) if len(levels) else centres)
            if law is not None:
                places = _quantiles(n, factor.name, law.axes[number], factor.low, factor.high)
                axis = _counted(
                    part, space.embed_factor(number, places), axis if len(levels) else None
                )
            if quotas and quotas.column == factor.name:
                axis = _within(n, axis, quotas)
            axes.append(axis)
    elif law is not None:
        each = zip(scenario.space.names, law.axes, *coordinate_bounds(domain).T, strict=True)
        columns = space.embed(np.column_stack([_quantiles(n, *own) for own in each]))
        axes = [_counted(slice(i, i + 1), columns[:, [i]], None) for i in range(domain.dim)]
    else:
        for number, (low, high) in enumerate(domain.bounds):
            axes.append(_even(n, slice(number, number + 1), low + (high - low) * centres))
    is_restricted = request.where is not None or bool(scenario.exclusions.regions)
    if law is not None and all(axis.most.max() > 1 for axis in axes):
        is_restricted = True  # two points could be the same
    return Latin(tuple(axes), partial(_is_open, domain, scenario.exclusions), is_restricted)


def _is_box(domain: Domain) -> bool:
    if domain.metric.geographic or isinstance(domain.metric, MetricSpace):
        return False
    unit = np.random.default_rng(0).random((_PROBES, domain.dim))
    unit = np.vstack([unit, unit.round()])
    low, high = domain.bounds.T
    return bool(domain.contains(low * (1 - unit) + high * unit).all())


def _is_open(domain: Domain, exclusions: Exclusions, points: Points) -> Mask:
    return domain.contains(points) & ~exclusions.covers(points)


def _even(n: int, part: slice, values: Matrix) -> LatinAxis:
    count = len(values)
    return LatinAxis(part, values, np.full(count, n // count), np.full(count, -(-n // count)))


def _quantiles(n: int, name: str, marginal: Any, low: float, high: float) -> Vector:
    """The medians of n equally likely cells; of the part within the range, if some lie outside."""
    shares = (np.arange(n) + 0.5) / n
    places = np.asarray(marginal.ppf(shares), float)
    if low <= places[0] and places[-1] <= high:
        return places
    below, within = marginal.cdf(np.array([np.nextafter(low, -np.inf), high]))
    if below >= within:
        raise InputError(
            f"latin: the range of {name} has no probability. Check the targets' units."
        )
    caveat(
        f"The range of {name} holds {within - below:.1%} of its distribution, and latin cuts only "
        "that part into cells.",
        warn=False,
    )
    return np.asarray(marginal.ppf(below + (within - below) * shares), float).clip(low, high)


def _counted(part: slice, column: Matrix, levels: LatinAxis | None) -> LatinAxis:
    """Each value as often as the column has it. With levels, each goes to the nearest of those."""
    values = np.unique(column, axis=0) if levels is None else levels.values
    counts = np.bincount(KDTree(values).query(column)[1], minlength=len(values))
    return LatinAxis(part, values, counts, counts)


def _within(n: int, axis: LatinAxis, quotas: Quotas) -> LatinAxis:
    least, most = np.maximum(axis.least, quotas.least), np.minimum(axis.most, quotas.most)
    if (least > most).any() or not least.sum() <= n <= most.sum():
        often = " or ".join(map(str, sorted({*axis.least.tolist(), *axis.most.tolist()})))
        raise InfeasibleError(
            f"latin gives each level of {brief(quotas.column)} {often} of the {n} runs, which "
            "contradicts the quotas. Change them, or leave out latin."
        )
    return replace(axis, least=least, most=most)

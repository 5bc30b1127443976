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
from pointsmith._request.rules.cells import cell_middles, cell_places, evened, nearest_distinct
from pointsmith._request.scenario import Scenario
from pointsmith._space.factors import FactorSpace
from pointsmith._space.metric import MetricSpace
from pointsmith._types import Mask, Matrix, Points, Vector

#: A domain counts as a box if it holds this many places of its bounds, and as many corners.
_PROBES = 256
#: Relative to a level, what the trip through embedded coordinates may change it by.
_ROUNDING = 1e-12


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
    """The rule for n points, which fill the cells and levels that the existing ones leave.

    Quotas say which levels occur once more than the others.
    """
    domain, space = scenario.domain, scenario.domain.metric
    axes, law = [], scenario.aim.law if scenario.aim else None
    # One point, such as today's recipe, is no hypercube to extend.
    earlier = scenario.existing if len(scenario.existing) > 1 else scenario.existing[:0]
    settings = scenario.space.restore(earlier).T
    if isinstance(space, FactorSpace):
        for number, factor in enumerate(space.factors):
            has_quotas = quotas is not None and quotas.column == factor.name
            if law is not None:
                axis = _by_law(n, space, number, law.axes[number], settings[number])
            elif has_quotas:
                axis = _even(n, space, number, np.array(factor.levels), settings[number][:0])
            else:
                axis = _by_scale(n, space, number, settings[number])
            axes.append(_within(n, axis, quotas) if quotas and has_quotas else axis)
    elif law is not None:
        ends = coordinate_bounds(domain).T
        each = zip(scenario.space.names, law.axes, *ends, settings, strict=True)
        columns = space.embed(np.column_stack([_quantiles(n, *own) for own in each]))
        axes = [_counted(slice(i, i + 1), columns[:, [i]]) for i in range(domain.dim)]
    else:
        for i, (low, high) in enumerate(domain.bounds):
            taken = (earlier[:, i] - low) / (high - low or 1.0)
            column = low + (high - low) * cell_places(n, taken)[:, None]
            axes.append(_counted(slice(i, i + 1), column))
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


def _by_scale(n: int, space: FactorSpace, number: int, earlier: Vector) -> LatinAxis:
    """The axis of a factor whose cells are equal on its scale, as far as its settings allow."""
    factor, total = space.factors[number], n + len(earlier)
    taken = factor.to_unit(earlier)
    if factor.step and (factor.log or factor.count > total):
        values = factor.stepped(factor.from_unit(cell_middles(n, taken)))
    elif factor.step:
        every = factor.stepped(np.linspace(factor.low, factor.high, factor.count))
        return _even(n, space, number, every, earlier)
    elif not factor.levels:
        return _counted(space.slices[number], cell_places(n, taken)[:, None])
    elif factor.log and factor.count > total:
        unused = np.setdiff1d(factor.levels, earlier)
        values = unused[nearest_distinct(factor.to_unit(unused), cell_middles(n, taken))]
    else:
        return _even(n, space, number, np.array(factor.levels), earlier)
    return _counted(space.slices[number], space.embed_factor(number, values))


def _by_law(n: int, space: FactorSpace, number: int, marginal: Any, earlier: Vector) -> LatinAxis:
    factor = space.factors[number]
    earlier = earlier[:0] if factor.levels else earlier
    places = _quantiles(n, factor.name, marginal, factor.low, factor.high, earlier)
    levels = space.embed_factor(number, np.array(factor.levels)) if factor.levels else None
    return _counted(
        space.slices[number], space.embed_factor(number, factor.stepped(places)), levels
    )


def _even(n: int, space: FactorSpace, number: int, levels: Vector, earlier: Vector) -> LatinAxis:
    """The levels that have occurred least get the new runs."""
    used = np.isclose(earlier[:, None], levels, rtol=_ROUNDING, atol=0).sum(0)
    return LatinAxis(space.slices[number], space.embed_factor(number, levels), *evened(n, used))


def _quantiles(
    n: int, name: str, marginal: Any, low: float, high: float, earlier: Vector
) -> Vector:
    """The medians of n equally likely cells; of the part within the range, if some lie outside."""
    places = np.asarray(marginal.ppf(cell_places(n, earlier[:0])), float)
    below, within = 0.0, 1.0
    if not (low <= places[0] and places[-1] <= high):
        below, within = marginal.cdf(np.array([np.nextafter(low, -np.inf), high]))
        if below >= within:
            raise InputError(
                f"latin: the range of {name} has no probability. Check the targets' units."
            )
        caveat(
            f"The range of {name} holds {within - below:.1%} of its distribution, and latin cuts "
            "only that part into cells.",
            warn=False,
        )
    if len(np.unique(places)) < n:  # one value of a discrete distribution fills several cells
        earlier = earlier[:0]
    taken = (marginal.cdf(earlier) - below) / (within - below) if len(earlier) else earlier
    shares = below + (within - below) * cell_places(n, taken)
    return np.asarray(marginal.ppf(shares), float).clip(low, high)


def _counted(part: slice, column: Matrix, levels: Matrix | None = None) -> LatinAxis:
    """Each value as often as the column has it. With levels, each goes to the nearest of those."""
    values = np.unique(column, axis=0) if levels is None else levels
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

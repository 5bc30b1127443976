"""Where I- and G-optimality look at a model's predictions."""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import leggauss

from pointsmith import CapabilityError, Domain, InputError, Points, Problem, Vector, kit
from pointsmith_plugins.geometry.peaks import mesh, with_corners

#: A product rule may take this many nodes, and this many products to factor its rows: a second.
_MOST_NODES, _MOST_PRODUCTS = 70_000, 2e9
#: Otherwise an even sample serves. Its means are good to about three digits.
_SAMPLE = 8192
#: The orders of Gauss rules that are tried, and the order of the rule that judges them.
_ORDERS = (1, 2, 3, 4, 5, 6, 8, 12, 16, 24, 32, 48, 64)
_JUDGING_ORDER = 101
#: They are judged on this many lines along an axis, and must agree to this share.
_LINES, _AGREEMENT = 6, 1e-11
#: Far from the origin the nodes themselves are rounded, and a row may magnify that this much.
_STEEPNESS = 100
#: A domain is a box if its volume is that of its bounds, up to this share.
_VOLUME_ROUNDING = 1e-12
#: Where a grid has too few values on an axis, a mesh of at least this many nodes serves.
_LEAST_MESH = 4096


class Quadrature(NamedTuple):
    """Places, with weights that sum to 1."""

    nodes: Points
    weights: Vector
    #: Whether they are all the places there are, so that a maximum needs no search.
    is_complete: bool
    #: Whether their weighted mean of a prediction variance is the true mean.
    is_exact: bool


def targets(problem: Problem) -> Quadrature:
    """All sites; on a box or on factors a product rule, if it is affordable; or else a sample."""

    def made() -> Quadrature:
        if problem.remote:
            raise CapabilityError(
                "This criterion needs all the sites in one process. Leave out the scheduler."
            )
        domain, shares = problem.targets.domain, problem.targets.shares
        if shares is not None:
            return Quadrature(domain.candidates(0), shares / shares.sum(), True, True)
        if domain.finite:
            return _equally(domain.candidates(0), is_complete=True)
        seed = problem.targets.seed
        rule = _product_rule(problem, _axes(problem)) or _between_steps(problem)
        return rule or _equally(domain.sample(_SAMPLE, seed), is_complete=False)

    return problem.information.memo("targets", made)


def lookouts(problem: Problem, count: int) -> Points:
    """Where the search for a maximum over a continuous domain starts: about `count` nodes.

    A grid with an odd number of values holds the corners and the middles of all edges and faces,
    near which the variance of a polynomial has its peaks.
    """
    bends = problem.frame.bends
    bends = bends[problem.targets.domain.contains(bends)] if len(bends) else bends
    return np.vstack([_even_lookouts(problem, count), bends])


def _even_lookouts(problem: Problem, count: int) -> Points:
    axes = _axes(problem)
    if axes is not None:
        ranges = sum(is_range for is_range, _ in axes)
        combinations = math.prod(len(values) for is_range, values in axes if not is_range)
        if ranges and 3**ranges * combinations <= max(count, _LEAST_MESH):
            each = max(int((count / combinations) ** (1 / ranges)) - 1, 2) // 2 * 2 + 1
            shares = np.linspace(0, 1, each)
            grid = product([between(v, shares) if is_range else v for is_range, v in axes])
            return problem.domain.project(grid) if problem.domain.continuum() else grid
    return with_corners(problem, mesh(problem, 0, max(count, _LEAST_MESH)))


def _equally(nodes: Points, is_complete: bool) -> Quadrature:
    return Quadrature(nodes, np.full(len(nodes), 1 / len(nodes)), is_complete, is_complete)


def _axes(problem: Problem) -> list[tuple[bool, Points]] | None:
    """For each axis of a product, whether it is a range, and its two ends or else its levels.

    Factors that are all levels count under a condition too, which only drops some combinations.
    """
    domain, space = problem.targets.domain, problem.domain.metric
    if isinstance(space, kit.FactorSpace):
        is_whole = domain.narrowed_factors() == frozenset()
        if not is_whole and not all(factor.levels for factor in space.factors):
            return None
        return [
            (not f.levels, space.embed_factor(number, np.array(f.levels or (f.low, f.high))))
            for number, f in enumerate(space.factors)
        ]
    return [(True, ends[:, None]) for ends in domain.bounds] if is_box(domain) else None


def is_box(domain: Domain) -> bool:
    """Whether it fills its bounds."""
    volume, whole = domain.volume(), math.prod(np.ptp(domain.bounds, axis=1).tolist())
    if not volume:
        return False
    return math.isclose(volume, whole, rel_tol=_VOLUME_ROUNDING)


def between(ends: Points, shares: Vector) -> Points:
    """The places at these shares of the way from one end to the other."""
    return np.asarray(np.outer(1 - shares, ends[0]) + np.outer(shares, ends[1]))


def product(parts: list[Points]) -> Points:
    """Every combination of one row of each part, side by side."""
    nodes = np.zeros((1, 0))
    for part in parts:
        nodes = np.hstack([nodes.repeat(len(part), axis=0), np.tile(part, (len(nodes), 1))])
    return nodes


def _between_steps(problem: Problem) -> Quadrature | None:
    """Where the steps have too many combinations, a Gauss rule stands for those of each factor."""
    axes, space = _axes(problem), problem.domain.metric
    if axes is None or not isinstance(space, kit.FactorSpace):
        return None
    if problem.targets.domain.narrowed_factors() or not any(f.step for f in space.factors):
        return None
    pairs = zip(axes, space.factors, strict=True)
    try:
        return _product_rule(
            problem, [(True, own[1][[0, -1]]) if f.step else own for own, f in pairs]
        )
    except InputError:  # the model takes them as a category
        return None


def _gauss(order: int, steps: int) -> tuple[Vector, Vector]:
    """Nodes in [0, 1] and their weights, for the mean over so many even steps or, for 0, over all.

    The former come from the recurrence of Gram's polynomials, by Golub and Welsch's method.
    """
    if not steps:
        roots, weights = leggauss(order)
        return (roots + 1) / 2, weights / 2
    k = np.arange(1.0, min(order, steps))
    couplings = k / 2 * np.sqrt((float(steps) ** 2 - k**2) / (4 * k**2 - 1)) / (steps - 1)
    roots, vectors = np.linalg.eigh(np.diag(couplings, -1))
    return (roots + 0.5).clip(0, 1), vectors[0] ** 2


def _log_steps(factor: kit.Factor) -> tuple[Points, Vector] | None:
    """All the settings if they are few, each with the share of the scale that is nearest to it."""
    if factor.count > _SAMPLE:
        return None
    unit = factor.to_unit(factor.stepped(np.linspace(factor.low, factor.high, factor.count)))
    return unit[:, None], np.diff((unit[1:] + unit[:-1]) / 2, prepend=0.0, append=1.0)


def _product_rule(problem: Problem, axes: list[tuple[bool, Points]] | None) -> Quadrature | None:
    """Every level of each factor, and on each range the shortest Gauss rule that is exact."""
    information, space = problem.information, problem.domain.metric
    if axes is None:
        return None
    most = min(_MOST_NODES, _MOST_PRODUCTS / (information.readings * information.size**2))
    parts, weights, column = [], np.ones(1), 0
    for number, (is_range, values) in enumerate(axes):
        factor = space.factors[number] if isinstance(space, kit.FactorSpace) else None
        if factor and factor.step and factor.log:
            rule = _log_steps(factor)
        elif is_range:
            rule = _exact_rule(problem, column, values, factor.count if factor else 0)
        else:
            rule = _equally(values, True)[:2]
        if rule is None or len(weights) * len(rule[1]) > max(most, _SAMPLE):
            return None
        parts.append(rule[0])
        weights = np.outer(weights, rule[1]).ravel()
        column += values.shape[1]
    nodes = product(parts)
    if any(is_range for is_range, _ in axes):
        return Quadrature(nodes, weights, is_complete=False, is_exact=True)
    return _equally(nodes[problem.targets.domain.contains(nodes)], is_complete=True)


def _exact_rule(
    problem: Problem, column: int, ends: Points, steps: int
) -> tuple[Points, Vector] | None:
    """The first rule that gives the mean squares of the model's rows along lines on this axis.

    A model need not state its degree. On a line in general position a polynomial shows all of it,
    and a smooth function shows how many nodes take it to rounding error.
    """
    through = problem.targets.domain.sample(_LINES, seed=1)

    def rule(order: int) -> tuple[Points, Vector]:
        shares, weights = _gauss(order, steps)
        return between(ends, shares), weights

    def means(order: int) -> kit.Array:
        values, weights = rule(order)
        places = through.repeat(len(values), axis=0)
        places[:, column] = np.tile(values[:, 0], len(through))
        squares = np.square(problem.information.full_rows(places, whiten=False))
        return np.asarray(weights @ squares.reshape(len(through), len(values), -1))

    wanted = means(_JUDGING_ORDER)
    if not wanted.any(0).all():  # the lines miss a term that is zero in most places
        return None
    resolution = np.spacing(abs(ends).max()) / np.ptp(ends)
    agreement = _AGREEMENT + _STEEPNESS * resolution
    for order in _ORDERS:
        if abs(means(order) - wanted).max() <= agreement * wanted.max():
            return rule(order)
    return None

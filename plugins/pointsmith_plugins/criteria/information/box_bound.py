"""Bounds for polynomial models on boxes, on factors and on polytopes.

Relaxed weights on a grid give a dual matrix, as in `duals`. Its sensitivity is a sum of squares of
polynomials, whose ceiling is then proved over the whole domain: at every level, at both ends of an
axis of degree 1, along which it is convex, and by Bernstein's coefficients on the other axes. A
polytope, such as a mixture's, is covered by simplices, each of which is the image of a cube.
"""

import math
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from pointsmith import InputError, Matrix, Points, Problem, kit
from pointsmith_plugins.criteria.information.bernstein import ceiling, is_affordable, lobatto
from pointsmith_plugins.criteria.information.duals import Dual, Duals, sensitivities
from pointsmith_plugins.criteria.information.targets import between, is_box, product
from pointsmith_plugins.geometry.polytopes import collapsed, covering_simplices

#: The proof may ask the model for this many entries of rows, which take about half a second.
_MOST_ENTRIES = 2e7
#: Above this degree on a range, rounding swamps Bernstein's coefficients.
_HIGHEST_DEGREE = 18
#: The weights' grid is refined up to this many nodes, and this many steps for each degree.
_GRID_NODES, _FINEST = 1000, 12
#: The multiplicative steps: the most, the fewest worth taking, and the products all may cost.
_MOST_STEPS, _FEWEST_STEPS, _MOST_PRODUCTS = 300, 10, 1e9
#: A model of degree 1 takes Hadamard's argument if it has more corners than this,
_MOST_CORNERS = 4096
#: and up to this many products of factors, among which it solves a linear system.
_MOST_MONOMIALS = 1100
#: The relative error allowed for: the least, and the multiple of that in the model's rows.
_ROUNDING, _ROW_ERRORS = 1e-11, 100
#: The same for a polytope, whose vertices are computed, and whose limits may be strict.
_VERTEX_ROUNDING = 1e-6
#: On a polytope the weights are found again this often, each time with the highest nodes.
_ROUNDS = 2
#: A collapsed cube repeats much, so it gets this many times the halvings: enough for eight shares.
_HALVING_EFFORT = 2


@dataclass(frozen=True)
class _Axis:
    """A range or a list of levels, in embedded coordinates."""

    #: The two ends, or all the levels.
    places: Points
    is_range: bool
    #: Infinite if the model is no polynomial along it.
    degree: float

    def reduced(self) -> "_Axis":
        """With only the places at which a sensitivity can be highest."""
        if self.degree > 1:
            return self
        return replace(self, places=self.places[[0, -1] if self.degree else [0]], is_range=False)

    def nodes(self) -> Points:
        """The places whose values determine a sensitivity along this axis."""
        if not self.is_range:
            return self.places
        return between(self.places, lobatto(2 * int(self.degree) + 1))

    def grid(self, fineness: int) -> Points:
        """Enough places to tell the terms apart, or `fineness` times as many."""
        count = fineness * self.degree + 1
        if self.is_range:
            return between(self.places, lobatto(int(count)))
        count = min(count, len(self.places))
        taken = np.linspace(0, len(self.places) - 1, int(count)).round().astype(np.intp)
        return np.asarray(self.places[taken])


def box_bound(
    problem: Problem,
    letter: str,
    information: kit.Information,
    count: int,
    duals: Duals | None = None,
) -> kit.Bound | None:
    """For the criterion of this letter, unless the model states no degrees or the grid is large.

    A criterion of the same form may bring its own `duals`.
    """
    if problem.model is None or not problem.record.searched:
        return None
    found = _bound_on(_sides(problem), problem, letter, information, count, duals)
    whole = None if found or problem.domain.finite else problem.domain.continuum()
    if whole is None:
        return found
    # The steps may have too many combinations, and the ranges that hold them none.
    return _bound_on(
        _sides(problem.aside(domain=whole)), problem, letter, information, count, duals
    )


def _bound_on(
    sides: list[tuple[Points, bool]] | None,
    problem: Problem,
    letter: str,
    information: kit.Information,
    count: int,
    duals: Duals | None,
) -> kit.Bound | None:
    assert problem.model is not None
    vertices = _vertices(problem)
    powers = None if sides is None else problem.model.powers(len(sides))
    if sides is None or powers is None:
        return None
    axes = [_Axis(*side, degree) for side, degree in zip(sides, powers.max(0), strict=True)]
    if any(axis.is_range and axis.degree > _HIGHEST_DEGREE for axis in axes):
        return None
    existing = information.rows(problem.existing).reshape(-1, information.size)
    duals = duals or Duals(letter, information, existing, count)
    try:
        found, is_whole = None, True
        if vertices is not None:
            found = _on_polytope(problem, information, duals, axes, powers, vertices)
        if found is None or _is_solid(vertices):
            boxed, heeds_where = _proved(problem, information, duals, axes, powers)
            if found is None or (boxed is not None and boxed > found):
                found, is_whole = boxed, heeds_where
    except InputError:  # the model may have no rows at levels that `where` rules out
        return None
    if found is None or not 0 < found < math.inf:
        return None
    argument = found.argument + ("" if is_whole else ", ignoring where")
    loss = found * (1 - _error(information, axes))
    if letter == "D":
        return kit.Bound(information.log_det(-information.size * math.log(loss)), argument)
    return kit.Bound(loss + (information.trace_offset if letter == "A" else 0.0), argument)


def _vertices(problem: Problem) -> Points | None:
    domain = problem.domain.continuum() or problem.domain
    return domain.enclosing_vertices() if callable(domain.enclosing_vertices) else None


def _sides(problem: Problem) -> list[tuple[Points, bool]] | None:
    """For each axis of a product that holds the domain, its places and whether it is a range."""
    domain, space = problem.domain, problem.domain.metric
    if isinstance(space, kit.FactorSpace):
        return [
            (space.embed_factor(number, np.array(f.levels or (f.low, f.high))), not f.levels)
            for number, f in enumerate(space.factors)
        ]
    if space.mixes_axes or "bounds" not in domain.capabilities():
        return None
    if not is_box(domain) and _vertices(problem) is None:
        return None
    return [(ends[:, None], True) for ends in domain.bounds]


def _proved(
    problem: Problem, information: kit.Information, duals: Duals, axes: list[_Axis], powers: Matrix
) -> tuple[kit.Bound | None, bool]:
    """The least loss, and whether it takes account of all that `where` says."""
    narrowed, space = problem.domain.narrowed_factors(), problem.domain.metric
    factors = space.factors if isinstance(space, kit.FactorSpace) else ()
    limited = [axis for axis, f in zip(axes, factors, strict=False) if f.name in (narrowed or ())]
    if limited and not any(axis.is_range for axis in limited):
        # The condition may rule out the end levels, so the inner ones count too.
        every = [axis.reduced() if axis.is_range else axis for axis in axes]
        found = _on_grid(problem, information, duals, every, sifted=True)
        if found is not None:
            return found, True
    axes = [axis.reduced() for axis in axes]
    has_corners_only = all(not axis.is_range and len(axis.places) <= 2 for axis in axes)
    found = None
    if not has_corners_only or math.prod(len(axis.places) for axis in axes) <= _MOST_CORNERS:
        found = _on_grid(problem, information, duals, axes, sifted=False)
    if found is None and has_corners_only:
        found = _on_corners(information, duals, axes, powers)
    return found, not narrowed


def _error(information: kit.Information, axes: list[_Axis]) -> float:
    """The relative error of a sensitivity.

    Far from the origin the nodes are rounded too. Markov's inequality limits the slope there.
    """
    moves = [
        2 * (2 * axis.degree) ** 2 * np.spacing(abs(axis.places).max()) / np.ptp(axis.places)
        for axis in axes
        if axis.is_range and np.ptp(axis.places)
    ]
    return float(_ROUNDING + _ROW_ERRORS * information.rounding + sum(moves))


def _on_grid(
    problem: Problem, information: kit.Information, duals: Duals, axes: list[_Axis], sifted: bool
) -> kit.Bound | None:
    """The least loss. If `sifted`, only the combinations of levels in the domain count."""
    parts = [axis.nodes() for axis in axes]
    counts, width = [len(part) for part in parts], information.readings * information.size
    if math.prod(counts) * max(width, problem.domain.dim) > _MOST_ENTRIES:
        return None
    if not is_affordable(math.prod(counts), sum(axis.is_range for axis in axes)):
        return None
    dual = _grid_dual(problem, information, duals, axes, sifted)
    if dual is None:
        return None

    def heights(places: Points) -> kit.Array:
        is_inside = _are_allowed(problem, places) if sifted else np.ones(len(places), bool)
        found = np.zeros(len(places))
        if is_inside.any():
            found[is_inside] = sensitivities(information.full_rows(places[is_inside]), dual.matrix)
        return found

    values = kit.by_rows(heights, product(parts), width)
    varying = [axis for axis in axes if len(axis.places) > 1]
    counts = [count for count in counts if count > 1]
    curved = [number for number, axis in enumerate(varying) if axis.is_range]
    if not curved:
        argument = "the dual of the convex relaxation, at every level and corner"
        return kit.Bound(dual.least_loss(float(values.max())), argument)
    # The ranges go last, so that each combination of the other axes has one polynomial.
    cells = np.moveaxis(values.reshape(counts), curved, range(-len(curved), 0))
    cells = cells.reshape(-1, *(counts[number] for number in curved))
    most = ceiling(cells, _error(information, axes) * float(values.max()), problem.meter.check)
    argument = "the dual of the convex relaxation, with Bernstein's bound on the box"
    return kit.Bound(dual.least_loss(most), argument)


def _are_allowed(problem: Problem, places: Points) -> kit.Mask:
    """Which places meet the condition. The nodes of a range need not lie on its steps."""
    return (problem.domain.continuum() or problem.domain).contains(places)


def _is_solid(vertices: Points | None) -> bool:
    """If not, as for a mixture, a bound on the box around them is of no use."""
    if vertices is None:
        return True
    own = vertices[:, ~np.isnan(vertices[0])]
    return bool(np.linalg.matrix_rank(own - own[0], rtol=_ROUNDING) == own.shape[1])


def _on_polytope(
    problem: Problem,
    information: kit.Information,
    duals: Duals,
    axes: list[_Axis],
    powers: Matrix,
    vertices: Points,
) -> kit.Bound | None:
    """The least loss on the hull of the vertices, times the axes that they leave free."""
    is_held = ~np.isnan(vertices[0])
    firsts = np.cumsum([0, *(axis.places.shape[1] for axis in axes[:-1])])
    degree = powers[:, is_held[firsts]].sum(1).max()
    free = [axis.reduced() for axis, first in zip(axes, firsts, strict=True) if not is_held[first]]
    corners = vertices[:, is_held]
    # Up to degree 1 the sensitivity is convex, so the vertices are simplices enough.
    simplices = corners[:, None] if degree <= 1 else covering_simplices(corners)
    if simplices is None or degree > _HIGHEST_DEGREE:
        return None
    shares, parts = lobatto(2 * int(degree) + 1), [axis.nodes() for axis in free]
    counts = [len(simplices), *[len(shares)] * (simplices.shape[1] - 1), *map(len, parts)]
    is_curved = [False, *[True] * (simplices.shape[1] - 1), *(axis.is_range for axis in free)]
    width, curved = information.readings * information.size, np.flatnonzero(is_curved).tolist()
    steps = min(int(_MOST_PRODUCTS / (_GRID_NODES * width * information.size)), _MOST_STEPS)
    if math.prod(counts) * max(width, len(is_held)) > _MOST_ENTRIES or steps < _FEWEST_STEPS:
        return None
    order = np.argsort(np.argsort(~is_held, kind="stable"))
    nodes = product([collapsed(simplices, shares), *parts])[:, order]
    rows = kit.by_rows(information.full_rows, nodes, width)
    dual = _exchanged_dual(problem, information, duals, rows, steps)
    if dual is None:
        return None
    values = sensitivities(rows, dual.matrix)
    most = float(values.max())
    if curved:
        cells = np.moveaxis(values.reshape(counts), curved, range(-len(curved), 0))
        cells = cells.reshape(-1, *(counts[number] for number in curved))
        most = ceiling(
            cells, _error(information, axes) * most, problem.meter.check, _HALVING_EFFORT
        )
    argument = "the dual of the convex relaxation, over the polytope of the linear limits"
    return kit.Bound(dual.least_loss(most * (1 + _VERTEX_ROUNDING)), argument)


def _exchanged_dual(
    problem: Problem, information: kit.Information, duals: Duals, rows: kit.Array, steps: int
) -> Dual | None:
    """From weights on the design's points and on some nodes, to which the highest are added."""
    best, some = problem.record.best, rows[kit.sample_rows(len(rows), _GRID_NODES // 4)]
    if best is not None:
        places = best.points[kit.sample_rows(len(best.points), _GRID_NODES)]
        candidates = problem.blocks.take(kit.sample_rows(problem.blocks.size, _GRID_NODES // 4))
        some = np.vstack([some, information.full_rows(np.vstack([places, candidates]))])
    dual = duals.best(some, steps, problem.meter.check)
    for _ in range(_ROUNDS):
        if dual is not None:
            heights = sensitivities(rows, dual.matrix)
            # The faces of a collapsed cube repeat a node many times, which shows in its height.
            distinct = np.unique((heights / heights.max()).round(12), return_index=True)[1]
            some = np.vstack([some, rows[distinct[-_GRID_NODES // 4 :]]])
            dual = duals.best(some, steps, problem.meter.check)
    return dual


def _grid_dual(
    problem: Problem, information: kit.Information, duals: Duals, axes: list[_Axis], sifted: bool
) -> Dual | None:
    """From weights on a grid, and on the design's own points, which lie near the best places."""

    def size(fineness: int) -> int:
        return math.prod(len(axis.grid(fineness)) for axis in axes)

    fineness = max((own for own in range(1, _FINEST + 1) if size(own) <= _GRID_NODES), default=1)
    if sifted:  # a few of the levels may all be ruled out
        axes = [axis if axis.is_range else replace(axis, degree=math.inf) for axis in axes]
    rows = size(fineness) * information.readings + len(information.weight_root)
    steps = min(int(_MOST_PRODUCTS / (rows * information.size**2)), _MOST_STEPS)
    if steps < _FEWEST_STEPS:
        return None
    places, best = product([axis.grid(fineness) for axis in axes]), problem.record.best
    if sifted:
        places = places[_are_allowed(problem, places)]
    if best is not None and any(axis.is_range for axis in axes):
        places = np.vstack([places, best.points[kit.sample_rows(len(best.points), len(places))]])
    return duals.best(information.rows(places), steps, problem.meter.check) if len(places) else None


def _on_corners(
    information: kit.Information, duals: Duals, axes: list[_Axis], powers: Matrix
) -> kit.Bound | None:
    """The least loss, with no list of the corners.

    There a(x) = Tᵀm(x), where m holds products of factors that are ±1. Equal weights on all the
    corners give the information n·TᵀT. With Q = TYYᵀTᵀ the sensitivity is mᵀQm, which is at most
    Σ|Qᵢⱼ|, and at most len(m) times Q's norm. For the determinant this is Hadamard's inequality.
    """
    varies = np.array([len(axis.places) > 1 for axis in axes])
    subsets: set[tuple[int, ...]] = set()
    for term in powers:
        own = np.flatnonzero((term > 0) & varies).tolist()
        if max(2 ** len(own), len(subsets)) > _MOST_MONOMIALS:
            return None
        subsets.update(part for size in range(len(own) + 1) for part in combinations(own, size))
    is_high = np.zeros((len(subsets), len(axes)), np.intp)
    for row, subset in zip(is_high, sorted(subsets), strict=True):
        row[list(subset)] = 1
    # One corner for each product, at which just its factors are high, determines T.
    corners = np.hstack([axis.places[high] for axis, high in zip(axes, is_high.T, strict=True)])
    monomials = (-1.0) ** ((1.0 - is_high) @ is_high.T)
    terms = np.linalg.solve(monomials, information.full_rows(corners).reshape(len(corners), -1))
    dual = duals.at(math.sqrt(duals.count) * terms.reshape(-1, information.size))
    if dual is None:
        return None
    spread = (terms.reshape(-1, information.size) @ dual.matrix).reshape(len(terms), -1)
    form = spread @ spread.T
    most = min(abs(form).sum(), len(form) * np.linalg.eigvalsh(form)[-1])
    return kit.Bound(dual.least_loss(float(most)), "Hadamard's argument, at the corners")

"""First designs, and the way between free points and candidates."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from pointsmith import CapabilityError, Points, Problem, Selection, Selector, create, kit
from pointsmith_plugins.criteria.calculus.smooth import TINY

# Among finite sites a point may stray as far as a typical site's fifth nearest, itself included.
# That bridges the gaps between sites, but not the holes in the domain.
_STRAY_RANK = 5
#: So many random places show a share or a median to a few percent.
PROBES = 1024
# Of a point and a candidate.
_MOST_PAIRS_IF_SMALL = 120
# Among so few steps, annealing finds a model's best runs sooner than rounded descents do.
_MOST_STEPS_TO_ANNEAL = 64


def moves_freely(problem: Problem) -> bool:
    """Whether the points may lie anywhere in the domain, and not only on its candidates."""
    return not problem.domain.finite and not problem.constraints.need_candidates


def factor_space(problem: Problem) -> kit.FactorSpace | None:
    """The factors of an experiment, if the runs may take any of their settings."""
    space = problem.domain.metric
    return space if isinstance(space, kit.FactorSpace) and moves_freely(problem) else None


def is_gradual(problem: Problem, factor: kit.Factor) -> bool:
    """Whether a factor is searched as a range is, by descent, and not level by level."""
    if not (factor.levels and factor.step):
        return not factor.levels
    return problem.model is None or factor.count > _MOST_STEPS_TO_ANNEAL


def is_small(problem: Problem) -> bool:
    """Whether a search in plain Python finds the best design sooner than a loop is compiled."""
    return problem.n * problem.blocks.size <= _MOST_PAIRS_IF_SMALL


def snap_work(problem: Problem) -> float:
    """What `snap` costs."""
    return problem.n * (30 + problem.blocks.size / 100)


def has_slopes(problem: Problem) -> bool:
    """Whether the criterion gives a gradient, so that descent needs no finite differences."""
    return bool({"smooth", "gradient"} & problem.criterion.capabilities())


def next_seed(rng: np.random.Generator) -> int:
    """A seed for another generator. It fits in the 32 bits that Numba's takes."""
    return int(rng.integers(2**31))


def loss_of(problem: Problem, selection: Selection) -> float:
    """Its value, signed so that lower is better."""
    assert selection.value is not None
    return -selection.value if problem.criterion.maximize else selection.value


def scored(problem: Problem, selection: Selection, rival: Selection | None = None) -> Selection:
    """The selection with its value, on offer; or `rival`, if that is no worse."""
    if selection.value is None:
        loss = problem.criterion.loss(problem, problem.with_existing(selection.points))
        selection = replace(selection, value=-loss if problem.criterion.maximize else loss)
    if rival is not None and loss_of(problem, rival) <= loss_of(problem, selection):
        return rival
    problem.offer(selection)
    return selection


def out_of_frame(problem: Problem, found: Selection) -> Selection:
    """A design of `problem.frame.restated()`, as one of the problem itself."""
    if problem.frame.is_plain:
        return found
    if found.indices is not None:
        return problem.selection(found.indices)
    return Selection(problem.project(problem.frame.outward(found.points)))


def first_design(problem: Problem, start: str | Selector) -> Selection:
    """The design of the selector `start`."""
    selector = create("selector", start)
    if selector.draws_sample is True:
        raise CapabilityError(
            "This start draws a probability sample, and improving it would falsify its "
            "probabilities. Use it as the selector, or start from greedy."
        )
    refused = set(problem.constraints.given) - selector.honours
    if refused:
        raise CapabilityError(
            f"This start cannot honour {' and '.join(sorted(refused))}. Use greedy."
        )
    return scored(problem, selector.select(problem))


def snap(problem: Problem, points: Points) -> kit.Indices | None:
    """For each point in turn the nearest candidate that the constraints allow, if all get one."""
    ledger = problem.ledger(len(points))
    problem.meter.spend(snap_work(problem))
    for point in points:
        allowed = ledger.allowed()
        if not allowed.any():
            return None
        away = kit.nearest_squared(problem.candidates, point[None])
        ledger.add(int(np.where(allowed, away, np.inf).argmin()))
    return np.array(ledger.chosen)


def roaming(problem: Problem) -> Callable[[Points], Points] | None:
    """Where points may move freely: the domain, or the surroundings of a finite one's candidates.

    None if the criterion may be defined on the candidates alone.
    """
    if moves_freely(problem):
        return problem.project
    if problem.only_at_rows or problem.model is not None or not has_slopes(problem):
        return None
    candidates = problem.candidates
    low, high = problem.domain.bounds.T
    tree = KDTree(candidates)
    probes = candidates[kit.sample_rows(len(candidates), PROBES)]
    reach = float(np.median(tree.query(probes, [min(_STRAY_RANK, len(candidates))])[0]))

    def project(points: Points) -> Points:
        away, nearest = tree.query(points)
        pulled = (1 - reach / np.maximum(away, reach + TINY))[:, None]
        return np.asarray((points + pulled * (candidates[nearest] - points)).clip(low, high))

    return project


def fitted(problem: Problem, points: Points, count: int, rng: np.random.Generator) -> Points:
    """`count` points: these less some random ones, or with more in the widest gaps."""
    if len(points) >= count:
        return points[np.sort(rng.choice(len(points), count, replace=False))]
    seed = next_seed(rng)
    pool = problem.candidates[kit.sample_rows(len(problem.candidates), PROBES, seed)]
    luck = 1 + rng.random(len(pool))  # so that starts differ
    away = kit.nearest_squared(pool, problem.with_existing(points))
    away = np.minimum(away, 4 * problem.domain.extent**2)  # finite, even with no points yet
    for _ in range(count - len(points)):
        points = np.vstack([points, pool[(away * luck).argmax()]])
        away = np.minimum(away, kit.nearest_squared(pool, points[-1:]))
    return points

"""What the criteria on the power function P share: P itself, and its gradient's cost."""

import numpy as np

from pointsmith import InfeasibleError, Points, Problem, Vector, kit

#: The eigenvalues of a larger matrix would take longer than a bound is worth.
LARGEST_EIGENPROBLEM = 1400
#: Relative to K(x, x), where P² moves to the kernel's series. A value needs its digits sooner
#: than a descent, which pays for the series at every step.
PRECISE_FOR_VALUES = 1e-7
PRECISE_FOR_DESCENT = 1e-11
#: `PowerFunction.noise` is cautious. Rounding errors themselves are about this much smaller.
NOISE_MARGIN = 100
#: A batch pays for each pair of a candidate and a node. A finite domain gets more nodes,
#: because no descent follows to make up for a coarse mesh.
FINITE_BATCH_NODES = 4096
CONTINUOUS_BATCH_NODES = 1024
#: What a factorisation may lose for each row of its matrix, relative to the matrix's size.
ROUNDING_PER_ROW = 4 * float(np.finfo(float).eps)
# What setting up a kernel's series costs.
_SERIES_WORK = 3000


def power_of(
    problem: Problem, points: Points, precise_below: float = PRECISE_FOR_VALUES
) -> kit.PowerFunction:
    """The power function of these points for the problem's kernel. It costs O(n³)."""
    assert problem.kernel is not None
    what = f"The kernel matrix of {len(points):,} points"
    kit.require_memory(4 * len(points) ** 2, what, "Lower n.")
    found = kit.power_function(problem.kernel, points, problem.span, precise_below)
    factoring_work = 150 + len(points) * found.cost
    if found.remainder(points[:1]) is not None:
        factoring_work += _SERIES_WORK
    problem.meter.spend(factoring_work)
    return found


def check_trend(problem: Problem, count: int) -> None:
    """Refuse too few points for the unknown coefficients."""
    assert problem.kernel is not None
    terms = problem.kernel.trend(problem.region[:1]).shape[1]
    if count < terms:
        raise InfeasibleError(
            f"The trend has {terms} unknown coefficients, which need at least {terms} points, and "
            f"there are {count}. Raise n, or use fewer terms."
        )


def pullback_work(power: kit.PowerFunction, nodes: int, dim: int) -> float:
    """What P² and its gradient cost at so many nodes."""
    return 100 + nodes * power.cost * (2 + dim / 10)


def batch_nodes(problem: Problem) -> int:
    """How many nodes a batch of additions should look at."""
    return FINITE_BATCH_NODES if problem.domain.finite else CONTINUOUS_BATCH_NODES


def power_field(problem: Problem, points: Points, at: Points) -> tuple[str, Vector]:
    """P, as the background of a plot."""
    return "power function", np.sqrt(power_of(problem, points).variance(at))


def note_if_noise(problem: Problem, power: kit.PowerFunction, variance: float) -> None:
    """Say so if P² is lost in rounding. On a finite domain it may truly be zero."""
    if variance < power.noise / NOISE_MARGIN and not problem.targets.domain.finite:
        problem.note("the value is at the level of rounding errors")

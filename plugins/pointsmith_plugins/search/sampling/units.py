"""The sampling frame: the units that a probability sample is drawn from."""

import numpy as np
from scipy.spatial import KDTree

from pointsmith import CapabilityError, InfeasibleError, Problem, Vector, kit

# A region's frame has this many units for each point, so that its grain does not show in the
# spread, and at least the second number.
_UNITS_A_POINT, _LEAST_UNITS = 16, 4096
# It is made finer for small strata and large exclusions up to this size, which takes seconds.
_MOST_UNITS = 2**20
# Relative to the domain, places this near to each other differ by rounding.
_SAME_PLACE = 1e-9


def on_a_frame(problem: Problem) -> Problem:
    """The problem of a continuous domain, with even places that the seed lays as its candidates.

    The usual candidates would not do: they are fixed, and crowd the boundary.
    """
    domain = problem.domain
    if "sample" not in domain.capabilities():
        raise CapabilityError(
            "A probability sample needs even places of the region, and this domain has no method "
            "sample. Give it grid=..., or give a table of sites."
        )
    count = max(_UNITS_A_POINT * problem.n, _LEAST_UNITS)
    while True:
        even = domain.sample(count, problem.seed)
        places = problem.project(even)  # which moves those that are excluded
        places = places[np.linalg.norm(places - even, axis=1) <= _SAME_PLACE * domain.extent]
        framed = problem.among(places[kit.open_places(places, problem.existing, domain.extent)])
        if count >= _MOST_UNITS or _is_fine(framed):
            break
        count *= 4
    if framed.blocks.size < problem.n:
        raise InfeasibleError(
            f"Only {framed.blocks.size:,} of {count:,} even places of the region are open, and n "
            f"is {problem.n:,}. Lower n, or make the open part the domain."
        )
    return framed


def _is_fine(framed: Problem) -> bool:
    """Whether there is a wide choice for all the points, and for those of each stratum."""
    wanted, quotas = _UNITS_A_POINT // 2, framed.constraints.quotas
    if quotas is None:
        return framed.blocks.size >= wanted * framed.n
    room = quotas.sizes(slice(None)) / wanted
    return bool((room >= quotas.least).all() and np.minimum(room, quotas.most).sum() >= framed.n)


def existing_weights(problem: Problem) -> Vector:
    """1 for an existing point that is a unit, and so stands for itself, and 0 for any other.

    Points that repeat a unit share its weight.
    """
    domain, existing = problem.domain, problem.existing
    if not (domain.finite and len(existing)):
        return np.zeros(len(existing))
    closed = np.delete(domain.candidates(0), problem.rows_of(np.arange(problem.blocks.size)), 0)
    units, repeats = (
        KDTree(points).query_ball_point(existing, _SAME_PLACE * domain.extent, return_length=True)
        for points in (closed, existing)
    )
    return np.asarray(np.minimum(units / repeats, 1.0))

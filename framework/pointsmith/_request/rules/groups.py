"""Settling the sizes of the groups in which runs are made."""

from functools import partial

import numpy as np

from pointsmith._constraints.groups import Groups
from pointsmith._constraints.quotas import Quotas
from pointsmith._errors import CapabilityError, InfeasibleError, InputError, brief
from pointsmith._interfaces.domain import Domain
from pointsmith._problem.problem import Problem
from pointsmith._request.inputs.exclusions import Exclusions
from pointsmith._request.keywords.request import Request
from pointsmith._request.rules.constraints import LARGEST_QUOTA
from pointsmith._space.grouping import Grouping
from pointsmith._types import Indices, Mask, Points

_REFUSED = {
    "latin": "it fixes every setting but their order",
    "budget": "their sizes fix the number of runs",
    "min_distance": "runs in different groups have no distance",
}


def refuse_beside_groups(request: Request, grouping: Grouping) -> None:
    """The keywords that mean nothing for runs in groups."""
    for keyword, why in _REFUSED.items():
        if request.given().get(keyword):
            raise CapabilityError(
                f"{keyword} does not go with the groups of {brief(grouping.factor.name)}: {why}. "
                "Leave one out."
            )


def read_groups(problem: Problem, grouping: Grouping, exclusions: Exclusions) -> Groups:
    """Groups that have no quota share the other runs equally, unless they have existing runs."""
    name, n, quotas = grouping.factor.name, problem.n, problem.constraints.quotas
    levels = np.array(grouping.factor.levels)
    least, most = _limits(quotas if quotas and quotas.column == name else None, len(levels))
    has_quota = (least > 0) | (most < LARGEST_QUOTA)
    is_used = np.isin(levels, grouping.levels(problem.existing))
    least[~has_quota] = ~is_used[~has_quota]
    most[~has_quota & is_used] = 0
    if not most.any():
        raise InputError(
            f"All {len(levels)} groups of {brief(name)} have existing runs. For new groups, give "
            "it more groups: it counts the earlier ones too. To add runs to these, give quotas."
        )
    if least.sum() > n:
        raise InfeasibleError(
            f"The groups of {brief(name)} take at least {least.sum()} runs, but n is {n}. Raise "
            "n, or use fewer groups."
        )
    if most.sum() < n:
        raise InfeasibleError(
            f"The quotas on {brief(name)} allow {most.sum()} runs outside the groups that have "
            f"existing ones, but n is {n}. Raise them, or lower n."
        )
    sizes = _as_equal_as_allowed(n, least, most)
    shared = sizes[~has_quota & ~is_used]
    if len(shared) and np.ptp(shared):
        problem.note(
            f"the runs do not divide equally, so the groups of {brief(name)} have "
            f"{shared.max()} or {shared.min()}"
        )
    least, most = np.where(has_quota, least, sizes), np.where(has_quota, most, sizes)
    narrowed = problem.domain.narrowed_factors()
    are_alike = narrowed is not None and name not in narrowed and not exclusions.regions
    is_open = partial(_is_open, problem.domain, exclusions)
    return Groups(grouping, least, most, sizes, is_open, are_alike)


def _limits(quotas: Quotas | None, count: int) -> tuple[Indices, Indices]:
    if quotas is None:
        return np.zeros(count, np.intp), np.full(count, LARGEST_QUOTA)
    return quotas.least.copy(), quotas.most.copy()


def _as_equal_as_allowed(n: int, least: Indices, most: Indices) -> Indices:
    """Sizes within the limits that sum to n. The first groups take any spare runs."""
    low, high = 0, n
    while low < high:
        middle = (low + high + 1) // 2
        low, high = (middle, high) if np.clip(middle, least, most).sum() <= n else (low, middle - 1)
    sizes: Indices = np.clip(low, least, most)
    sizes[np.flatnonzero((sizes == low) & (sizes < most))[: n - sizes.sum()]] += 1
    return sizes


def _is_open(domain: Domain, exclusions: Exclusions, points: Points) -> Mask:
    return domain.contains(points) & ~exclusions.covers(points)

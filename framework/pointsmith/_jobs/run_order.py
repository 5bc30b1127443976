"""The random order in which an experiment's runs are to be made."""

from dataclasses import replace

import numpy as np

from pointsmith._constraints.groups import Groups
from pointsmith._constraints.quotas import LevelQuotas
from pointsmith._errors import brief
from pointsmith._problem.problem import Problem
from pointsmith._problem.selection import Selection
from pointsmith._types import Indices, Points

#: Keeps the order's random numbers apart from those of the search, which has the same seed.
_ORDER_STREAM = 0x72756E


def in_run_order(
    problem: Problem, selection: Selection, points: Points
) -> tuple[Selection, Points]:
    """The selection and the user's points, shuffled by the seed. Each group stays together."""
    rng = np.random.default_rng([problem.seed, _ORDER_STREAM])
    order = rng.permutation(len(points))
    if rule := problem.constraints.groups:
        selection, points = _dealt(problem, rule, selection, points, rng)
        blocks = rule.positions(selection.points)
    else:
        blocks = _blocks(problem, selection)
    order = order[np.argsort(blocks[order], kind="stable")]
    indices = None if selection.indices is None else np.asarray(selection.indices)[order]
    columns = {name: numbers[order] for name, numbers in selection.point_columns.items()}
    moved = selection.points[order]
    return replace(selection, points=moved, indices=indices, point_columns=columns), points[order]


def _dealt(
    problem: Problem, rule: Groups, selection: Selection, points: Points, rng: np.random.Generator
) -> tuple[Selection, Points]:
    """The groups keep their order, as days must, and trade their runs wherever the rules allow."""
    grouping, groups = rule.grouping, rule.positions(selection.points)
    levels, part = np.array(grouping.factor.levels), grouping.space.slices[grouping.axis]
    places = grouping.space.embed_factor(grouping.axis, levels)
    sizes = np.bincount(groups, minlength=len(levels))
    free = np.flatnonzero(~np.isin(levels, grouping.levels(problem.existing)))
    embedded, names = selection.points.copy(), np.arange(len(levels))

    def fits(group: int, name: int) -> bool:
        if not rule.least[name] <= sizes[group] <= rule.most[name]:
            return False
        if rule.are_alike or not sizes[group]:
            return True
        runs = embedded[groups == group]
        runs[:, part] = places[name]
        return bool(rule.is_open(runs).all())

    # Fisher and Yates's shuffle, among the groups whose quotas are the same.
    for limits in np.unique(np.column_stack([rule.least, rule.most])[free], axis=0):
        alike = free[(rule.least[free] == limits[0]) & (rule.most[free] == limits[1])].tolist()
        for count, first in enumerate(alike, 1):
            second = alike[rng.integers(count)]
            if fits(first, names[second]) and fits(second, names[first]):
                names[[first, second]] = names[[second, first]]
    embedded[:, part], points = places[names[groups]], points.copy()
    points[:, grouping.axis] = levels[names[groups]]
    return replace(selection, points=embedded, indices=None), points


def _blocks(problem: Problem, selection: Selection) -> Indices:
    """A category with quotas is taken as blocks. Quotas on a quantity only count its settings."""
    quotas = problem.constraints.quotas
    if quotas is None or _is_quantity(problem, quotas.column):
        return np.zeros(len(selection.points), np.intp)
    if isinstance(quotas, LevelQuotas):
        blocks = quotas.group_of(selection.points)
    else:
        blocks = quotas.groups[selection.indices]
    if np.bincount(blocks).max() > 1 and np.ptp(blocks):
        problem.note(f"the runs are in blocks by {brief(quotas.column)}, which has quotas")
    return blocks


def _is_quantity(problem: Problem, name: str) -> bool:
    """Whether the model has a slope in this factor, which a drift in time would pass for."""
    names, model = problem.domain.metric.names, problem.model
    powers = None if model is None or name not in names else model.powers(len(names))
    return powers is not None and bool(0 < powers[:, names.index(name)].max() < np.inf)

"""Combinations of a regression's coefficients, stated by the names of its terms."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from pointsmith import InputError, Problem, Vector, kit
from pointsmith_plugins.term_names import columns_of, listing, no_such_term, parts_of, without_level

#: The places at which a column is compared with its factor.
_PROBES = 8
#: A multiple of each of some terms.
Goal: TypeAlias = Mapping[str, float]


def read_goals(c: object) -> list[dict[str, float]]:
    """The goals that `c` states by name. There are none if it gives numbers or a file."""
    listed: Sequence[Any] = c if isinstance(c, list | tuple) else [c]
    if not any(isinstance(goal, Mapping) for goal in listed):
        return []
    if not all(isinstance(goal, Mapping) for goal in listed):
        raise InputError("c: some rows name terms and others do not. Write all in one way.")
    goals = [{str(k): kit.number(f"c: {k}", v) for k, v in goal.items()} for goal in listed]
    if not all(any(goal.values()) for goal in goals):
        raise InputError("c: expected multiples of terms, such as {'temp': 1}, and not all zeros.")
    return goals


def point_out_coding(problem: Problem) -> None:
    """Say so if the column of a numeric factor does not hold the factor's own values."""
    model, space = problem.information.model, problem.domain.metric
    effects = model.effects() if callable(model.effects) and model.basis() is None else None
    if not effects:
        return
    factors = space.factors if isinstance(space, kit.FactorSpace) else ()
    sites = problem.locate(problem.region[kit.sample_rows(len(problem.region), _PROBES)])
    rows = model.rows(sites)
    labelled = {axis for axis, factor in enumerate(factors) if factor.labels}
    coded = [
        own.name
        for own in effects
        if len(own.axes) == len(own.columns) == 1
        and own.axes[0] not in labelled
        and "(" not in own.name
        if not np.allclose(rows[..., own.columns[0]].T, sites[:, own.axes[0]])
    ]
    if coded:
        kit.caveat(f"c is for coded terms, not for your own units of {listing(coded)}.", warn=False)


def goal_row(problem: Problem, goal: Goal) -> Vector:
    """A number for each of the model's unknowns."""
    names, space = problem.information.model.term_names(), problem.domain.metric
    if names is None:
        raise InputError(
            "c: this model's unknowns have no names. Give a number for each, or use a formula."
        )
    factors = space.factors if isinstance(space, kit.FactorSpace) else ()
    row = sum(multiple * _coefficient(name, names, factors) for name, multiple in goal.items())
    if not np.any(row):
        raise InputError(f"c: the terms of {kit.brief(dict(goal))} cancel. Check their multiples.")
    return np.asarray(row)


def _coefficient(name: str, names: Sequence[str], factors: Sequence[kit.Factor]) -> Vector:
    """The effect of a category's last label has no column: it is minus the sum of the others."""
    row, columns = np.zeros(len(names)), columns_of(name, names)
    if len(columns) > 1:
        raise InputError(
            f"c: {kit.brief(name)} has several coefficients. Name those that you mean, of "
            f"{listing([names[column] for column in columns])}."
        )
    if columns:
        row[columns] = 1.0
        return row
    lasts = {parts_of(f"{f.name}[{f.labels[-1]}]")[0] for f in factors if f.labels}
    parts = parts_of(name)
    columns = columns_of(":".join(without_level(p) if p in lasts else p for p in parts), names)
    if not columns:
        raise no_such_term("c", name, names)
    row[columns] = (-1) ** len(lasts.intersection(parts))
    return row

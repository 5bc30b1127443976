"""The one final check of every selection, whoever made it."""

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from pointsmith._constraints.rule import Placed
from pointsmith._errors import PluginError
from pointsmith._problem.problem import Problem
from pointsmith._problem.selection import Selection, checked_columns
from pointsmith._request.inputs.exclusions import Exclusions
from pointsmith._types import Indices, Points


def guarded(problem: Problem, exclusions: Exclusions, selection: object, who: str) -> Selection:
    """The selection, with its indices where they matter, if it keeps every constraint."""

    def broken(what: str) -> PluginError:
        return PluginError(f'The selector "{who}" returned {what}. Report it, and use another.')

    if not isinstance(selection, Selection):
        raise broken(f"a {type(selection).__name__} in place of a Selection")
    rules, indices = problem.constraints, selection.indices
    try:
        points = np.asarray(selection.points, dtype=np.float64)
    except (TypeError, ValueError):
        raise broken("points that are not an array of numbers") from None
    least = 1 if rules.allow_fewer else problem.n
    if points.shape[1:] != (problem.domain.dim,) or not least <= len(points) <= problem.n:
        raise broken(f"shape {points.shape} for {problem.n} points")
    if not np.isfinite(points).all():
        raise broken("NaN or infinite coordinates")
    among_candidates = problem.domain.finite or rules.need_candidates
    if among_candidates:
        if indices is None:
            indices = KDTree(problem.candidates).query(points)[1]
        indices = np.asarray(indices)
        if not _are_candidates(problem, points, indices):
            raise broken("points that are not among the open candidates")
    elif not problem.domain.contains(points).all() or exclusions.covers(points).any():
        raise broken("points outside the domain, or in an excluded region")
    breach = rules.breach(Placed(points, problem.existing, indices if among_candidates else None))
    if breach:
        raise broken(breach)
    columns = checked_columns(selection.point_columns, len(points), f'The selector "{who}"')
    old = checked_columns(
        selection.existing_columns, len(problem.existing), f'The selector "{who}"'
    )
    return replace(
        selection, points=points, indices=indices, point_columns=columns, existing_columns=old
    )


def _are_candidates(problem: Problem, points: Points, indices: Indices) -> bool:
    if indices.shape != (len(points),) or indices.dtype.kind not in "iu":
        return False
    if indices.min() < 0 or indices.max() >= problem.blocks.size:
        return False
    return np.array_equal(problem.blocks.take(indices), points)

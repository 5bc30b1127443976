"""The one final check of every selection, whoever made it."""

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from pointsmith._errors import PluginError
from pointsmith._problem.completion import is_spaced
from pointsmith._problem.problem import Problem
from pointsmith._problem.selector import Selection
from pointsmith._request.places import Exclusions


def guarded(problem: Problem, exclusions: Exclusions, selection: object, who: str) -> Selection:
    """The selection, with its indices where they matter, if it keeps every constraint."""

    def broken(what: str) -> PluginError:
        return PluginError(f'The selector "{who}" returned {what}. Report it, and use another.')

    if not isinstance(selection, Selection):
        raise broken(f"a {type(selection).__name__} in place of a Selection")
    rules, points = problem.constraints, np.asarray(selection.points, dtype=np.float64)
    least = problem.n if rules.costs is None else 1
    if points.shape[1:] != (problem.domain.dim,) or not least <= len(points) <= problem.n:
        raise broken(f"shape {points.shape} for {problem.n} points")
    if not np.isfinite(points).all():
        raise broken("NaN or infinite coordinates")
    if not is_spaced(problem, points):
        raise broken("points closer than min_distance" if rules.separation else "duplicate points")
    indices = selection.indices
    if problem.domain.finite or rules.costs is not None:
        indices = (
            KDTree(problem.candidates).query(points)[1] if indices is None else np.asarray(indices)
        )
        known = indices.min() >= 0 and indices.max() < problem.blocks.size
        if not (known and np.array_equal(problem.blocks.take(indices), points)):
            raise broken("points that are not among the open candidates")
    elif not problem.domain.contains(points).all() or exclusions.covers(points).any():
        raise broken("points outside the domain, or in an excluded region")
    if indices is not None and not rules.met_by(indices):
        raise broken("points that break the budget or the quotas")
    return replace(selection, points=points, indices=indices)

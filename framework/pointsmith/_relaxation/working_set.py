"""Solving a relaxation on a few candidates at a time."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from pointsmith._meter import Meter
from pointsmith._numerics.blocks import Rows, largest
from pointsmith._numerics.sampling import sample_rows
from pointsmith._relaxation.objective import Objective, State
from pointsmith._relaxation.relaxation import Relaxation, Solution
from pointsmith._relaxation.weights import cheapest_fill, fit_total, relative_gap
from pointsmith._types import Array, Indices, Mask, Matrix, Vector

#: A last resort: a run ends long before, by converging or by stalling.
_ROUNDS = 200
#: The first weights lie this far above their lower bounds before scaling, so all start alike.
_FIRST_WEIGHT = 1e-3

#: The last rounds ask for this share of the tolerance, which leaves room for candidates outside.
FINAL_SHARE = 0.3
#: Earlier rounds ask for this share of the present gap, since their set is about to change,
_ROUND_SHARE = 0.01
#: but for no gap above this, so that the gradient still tells which candidates should join.
_LOOSEST_GAP = 1e-4

#: A round has stalled unless it brings the gap below this share of the best so far.
_PROGRESS = 0.9
#: After this many stalled rounds no candidate is dropped, which ends any cycle.
_STALLS_TO_KEEP_ALL = 3
#: After this many, rounding is what limits the gap, and the search ends.
_STALLS_TO_STOP = 12

#: A weight above this share of the largest is in the support.
_SUPPORT_SHARE = 1e-3
#: One above this share may be on its way in. Anything less is an interior method's zero.
_TRACE_SHARE = 1e-6
#: Added to counts that are a share of the support, so that a tiny support can still grow.
_SPARE = 4

#: A survey's shortlist holds about this many floats of atoms, within these numbers of candidates.
_SURVEY_FLOATS = 2**21
_SURVEY_COUNTS = (512, 4096)
#: The same for the sample in which the first core is sought.
_SAMPLE_FLOATS = 2**22
_SAMPLE_COUNTS = (1024, 8192)
#: The search for a core costs count × width² and cannot be stopped, so wide atoms get a sample of
#: about this cost. It keeps this many candidates for each float of an atom.
_CORE_COST = 2**27
_SAMPLE_PER_FLOAT = 4
#: A sample with no finite value grows by this factor, to reach all the candidates in a few rounds.
_SAMPLE_GROWTH = 8
#: The first set's upper bounds sum to this many totals at least, so that weights can move.
_LEAST_CAPACITY = 1.5
#: Candidates in the first set beyond twice those that the total fills.
_FIRST_SPARE = 8


@dataclass(frozen=True)
class Subproblem:
    """A relaxation on the working set, with weights that are admissible and have a finite value.

    `solve_on_working_set` hands one to a solver's inner method in each round.

    Parameters
    ----------
    objective : Objective
        What to minimise.
    atoms : Array
        One leading entry for each candidate of the working set.
    weights : Vector
        Where to start, of shape (len(atoms),). The answer must have the same sum.
    lower, upper : Vector
        The bounds on each weight.
    tolerance : float
        The value of `gap_among` that is good enough for now.
    meter : Meter
        Call its `check()` in each iteration, so that a time limit can end the work.
    offer : callable
        Takes admissible weights and their value, which are kept in case it does.

    Examples
    --------
    An inner method that changes nothing, and shows what it was asked:

    >>> def inner(task):
    ...     print(task.weights, task.lower, task.upper)
    ...     return task.weights, None
    >>> ends = kit.Sites(np.array([[-1.0], [1.0]]))
    >>> information = kit.Information(ps.create("model", "polynomial"), np.asarray, ends.points)
    >>> objective = kit.Optimality("D", information, existing=np.zeros((0, 1)))
    >>> relaxation = ps.Relaxation(objective, ends.blocks, total=1.0)
    >>> solution = kit.solve_on_working_set(relaxation, inner, tolerance=1e-6)
    [0.5 0.5] [0. 0.] [1. 1.]
    """

    objective: Objective
    atoms: Array
    weights: Vector
    lower: Vector
    upper: Vector
    tolerance: float
    meter: Meter
    offer: Callable[[Vector, float], None] = lambda weights, value: None


#: Returns better weights and, for an objective that is not smooth, a certificate.
Inner = Callable[[Subproblem], tuple[Vector, Matrix | None]]


def solve_on_working_set(
    relaxation: Relaxation, inner: Inner, tolerance: float, whole_up_to: int = 0
) -> Solution:
    """Solve a relaxation with many candidates by a method that can handle only a few.

    Each round solves on a working set, measures the gap over all candidates, drops the idle ones
    and adds some with a steeper gradient. It costs one call of `inner` and one scan.

    Parameters
    ----------
    relaxation : Relaxation
        What `Solver.solve` was given.
    inner : callable
        Takes a `Subproblem`. It returns better weights, and a certificate, which is None for a
        smooth objective.
    tolerance : float
        The relative gap at which to stop.
    whole_up_to : int
        A relaxation of up to this many candidates is handed to `inner` whole.

    Returns
    -------
    Solution
        That of the round with the least gap, for `Solver.solve` to return. If the rounds stalled it
        may miss the tolerance, which the framework finds out and reports.

    Examples
    --------
    The multiplicative algorithm finds the D-optimal weights of a line:

    >>> def inner(task):
    ...     weights = task.weights
    ...     for _ in range(100):
    ...         weights = -weights * task.objective.at(task.atoms, weights).gradient(task.atoms)
    ...         weights = kit.fit_total(weights, task.lower, task.upper, task.weights.sum())
    ...     return weights, None
    >>> sites = kit.Sites(np.linspace(-1, 1, 21)[:, None])
    >>> information = kit.Information(ps.create("model", "polynomial"), np.asarray, sites.points)
    >>> objective = kit.Optimality("D", information, existing=np.zeros((0, 1)))
    >>> relaxation = ps.Relaxation(objective, sites.blocks, total=1.0)
    >>> found = kit.solve_on_working_set(relaxation, inner, tolerance=1e-3)
    >>> sorted(found.indices[found.weights > 0.49].tolist())
    [0, 20]
    """
    objective = relaxation.objective
    total = relaxation.total
    indices, atoms = _first_set(relaxation, whole_up_to)
    lower, upper = relaxation.limits(indices)
    weights = fit_total(np.minimum(upper, lower + _FIRST_WEIGHT), lower, upper, total)
    survey_count = int(np.clip(_SURVEY_FLOATS // objective.width, *_SURVEY_COUNTS))
    final_gap = FINAL_SHARE * tolerance
    best = Solution(weights, indices)
    best_gap = np.inf
    stalled = 0
    # With every candidate in the set, the first round may as well be the last.
    gap = 0.0 if len(indices) == relaxation.size else 1.0
    for _ in range(_ROUNDS):
        offer = partial(relaxation.offer, indices=indices)
        offer(weights, np.inf)
        relaxation.meter.check()
        wanted = max(final_gap, min(_ROUND_SHARE * gap, _LOOSEST_GAP))
        task = Subproblem(objective, atoms, weights, lower, upper, wanted, relaxation.meter, offer)
        weights, certificate = inner(task)
        weights = fit_total(weights, lower, upper, total)

        state = objective.at(atoms, weights, certificate)
        offer(weights, state.value, certificate=certificate)
        gradient = state.gradient(atoms)
        _, level = cheapest_fill(gradient, upper - lower, total - lower.sum())
        survey = relaxation.survey(state, survey_count, level)
        fall = relaxation.gap(state, indices, weights, gradient, survey)
        gap = relative_gap(fall, gradient, weights)
        stalled = 0 if gap < _PROGRESS * best_gap else stalled + 1
        if gap < best_gap:
            best = Solution(weights, indices, certificate)
            best_gap = gap

        new = _newcomers(relaxation, state, survey, level, indices, atoms[_in_support(weights)])
        settled = not len(new) and wanted <= final_gap
        if gap <= tolerance or stalled > _STALLS_TO_STOP or settled:
            break

        kept = _worth_keeping(weights, gradient, lower)
        if stalled > _STALLS_TO_KEEP_ALL:
            kept[:] = True
        if not objective.smooth:
            kept[objective.core(atoms)] = True
        if not np.isfinite(objective.at(atoms[kept], weights[kept], certificate).value):
            kept[:] = True
        indices = np.concatenate([indices[kept], new.indices])
        atoms = np.concatenate([atoms[kept], objective.atoms(new.points)])
        lower, upper = relaxation.limits(indices)
        padded = np.concatenate([weights[kept], np.zeros(len(new))])
        weights = fit_total(padded, lower, upper, total)
    return best


def _in_support(weights: Vector) -> Mask:
    return np.asarray(weights > _SUPPORT_SHARE * weights.max())


def _worth_keeping(weights: Vector, gradient: Vector, lower: Vector) -> Mask:
    """The support, and half as many again of the idle candidates that are closest to joining."""
    kept = _in_support(weights) | (lower > 0)
    as_steep = gradient <= gradient[kept].max()
    kept |= (weights > _TRACE_SHARE * weights.max()) & as_steep
    idle_scores = np.where(kept, -np.inf, -gradient)
    kept[largest(idle_scores, int(kept.sum()) // 2 + _SPARE)] = True
    return np.asarray(kept)


def _first_set(relaxation: Relaxation, whole_up_to: int) -> tuple[Indices, Array]:
    """The objective's core within a sample, enough others to hold the total, and all bound ones."""
    size = relaxation.size
    objective = relaxation.objective
    if size <= whole_up_to:
        return np.arange(size), relaxation.atoms()
    bound = np.zeros(0, np.intp)
    if np.any(relaxation.lower):
        bound = np.flatnonzero(np.broadcast_to(relaxation.lower, size) > 0)
    width = objective.width
    affordable = max(_CORE_COST // width**2, _SAMPLE_PER_FLOAT * width)
    sample_count = int(np.clip(min(_SAMPLE_FLOATS // width, affordable), *_SAMPLE_COUNTS))
    other_count = int(2 * relaxation.total / np.max(relaxation.upper)) + _FIRST_SPARE
    while True:
        sample = sample_rows(size, sample_count)
        core = sample[objective.core(relaxation.atoms(sample))]
        others = sample_rows(size, other_count, 1)
        indices = np.unique(np.concatenate([core, others, bound])).astype(np.intp)
        atoms = relaxation.atoms(indices)
        _, upper = relaxation.limits(indices)
        if upper.sum() < _LEAST_CAPACITY * relaxation.total and other_count < size:
            other_count *= 2
        elif sample_count >= size or np.isfinite(objective.at(atoms, np.minimum(upper, 1.0)).value):
            return indices, atoms
        else:
            # The sample missed the few candidates that see some direction.
            sample_count *= _SAMPLE_GROWTH


def _newcomers(
    relaxation: Relaxation, state: State, survey: Rows, level: float, taken: Indices, support: Array
) -> Rows:
    """The steepest violator beside each weighted candidate. Near-copies would slow the work.

    A violator's gradient is below `level`, the worst that the working set would give weight to.
    """
    assert survey.scores is not None
    lower, upper = relaxation.limits(survey.indices)
    outside = ~np.isin(survey.indices, taken)
    found = survey[(survey.scores > -level) & (upper > lower) & outside]
    assert found.scores is not None
    if not len(found):
        return found
    likeness = state.likeness(relaxation.objective.atoms(found.points), support)
    if likeness is None:
        count = len(support) // 2 + _SPARE
        return found[np.union1d(largest(found.scores, count), sample_rows(len(found), count))]
    order = np.argsort(-found.scores, kind="stable")
    neighbours = likeness.argmax(1)[order]
    _, first_beside_each = np.unique(neighbours, return_index=True)
    steepest = order[: len(support) // 4 + _SPARE]
    return found[np.union1d(order[first_beside_each], steepest)]

"""What an experiment confounds that no criterion looks at: blocks, order and left-out factors.

Two things are compared by R²: the largest share of the variation of one that the other explains.
"""

from collections.abc import Sequence

import numpy as np

from pointsmith._interfaces.model import effects_of
from pointsmith._numerics.sampling import sample_rows
from pointsmith._problem.problem import Problem
from pointsmith._space.factors import Factor, FactorSpace
from pointsmith._types import Indices, Matrix, Points, Vector

#: At this R², allowing for the one thing doubles the variance of the other's estimate.
_PARTLY = 0.5
#: Two levels, one after the other, have an R² of 0.75 with the order. In fewer runs than these,
#: any order comes near that.
_IN_ORDER, _FEWEST_TO_ORDER = 0.7, 8
#: An R² this near to 1 is 1.
_ROUNDING = 1e-9
#: So many places show which factors the domain itself fixes or ties together.
_SAMPLE = 512
#: A sentence names this many factors or terms.
MOST_NAMED = 6


def listing(names: Sequence[str]) -> str:
    """Names for a sentence."""
    more = f" and {len(names) - MOST_NAMED:,} more" if len(names) > MOST_NAMED else ""
    return ", ".join(names[:MOST_NAMED]) + more


def confounding(problem: Problem, points: Points) -> list[str]:
    """A clause for each finding. The embedded runs are the existing ones, then the sheet's."""
    space = problem.domain.metric
    effects = None if problem.model is None else effects_of(problem.model)
    modelled = {axis for effect in effects or () for axis in effect.axes}
    if not isinstance(space, FactorSpace) or not modelled or problem.remote:
        return []
    runs, sheet = _Runs(space, points), _Runs(space, points[len(problem.existing) :])
    region = _Runs(space, problem.region[sample_rows(len(problem.region), _SAMPLE)])
    grouping, block, found = problem.grouping, _block(problem, sheet), []
    left_out = [axis for axis in region.bases if axis not in modelled and axis != block]
    if still := [runs.names[axis] for axis in left_out if axis not in runs.bases]:
        found.append(
            f"the model leaves out {listing(still)}, and the runs do not vary "
            f"{'it' if len(still) == 1 else 'them'}"
        )
    nuisances = {axis: runs.bases[axis] for axis in left_out if axis in runs.bases}
    if block is not None and block in runs.bases:
        nuisances[block] = _basis_of_labels(runs.settings[:, block])
    for nuisance, basis in nuisances.items():
        is_grouping = grouping is not None and nuisance == grouping.axis
        held = grouping.held if grouping is not None and is_grouping else ()  # on purpose
        shares = {
            runs.names[axis]: share
            for axis in sorted(modelled & runs.bases.keys() - {nuisance, *held})
            if (share := _explained(runs.bases[axis], basis)) >= _PARTLY - _ROUNDING
            and not region.ties(axis, nuisance)
        }
        which = "" if nuisance in modelled or is_grouping else ", which the model leaves out"
        found += _clauses(shares, runs.names[nuisance] + which)
    return found + _with_order(sheet, modelled, block)


class _Runs:
    """Each factor that varies, as orthonormal columns with a mean of zero."""

    def __init__(self, space: FactorSpace, points: Points) -> None:
        self.names = [factor.name for factor in space.factors]
        self.settings = space.restore(points)
        self.bases = {
            axis: _basis(factor, column)
            for axis, (factor, column) in enumerate(
                zip(space.factors, self.settings.T, strict=True)
            )
            if len(column) and np.ptp(column) > _ROUNDING * (factor.high - factor.low)
        }

    def ties(self, axis: int, other: int) -> bool:
        """Whether these two factors go together."""
        first, second = self.bases.get(axis), self.bases.get(other)
        return first is not None and second is not None and _explained(first, second) >= _PARTLY


def _basis(factor: Factor, values: Vector) -> Matrix:
    return _basis_of_labels(values) if factor.labels else _unit(factor.to_unit(values))


def _unit(values: Vector) -> Matrix:
    centred = values - values.mean()
    return np.asarray(centred / np.linalg.norm(centred))[:, None]


def _basis_of_labels(labels: Vector | Indices) -> Matrix:
    """Centred indicators. They are one too many for a basis, but project as one does."""
    indicators = labels[:, None] == np.unique(labels)
    return np.asarray((indicators - indicators.mean(0)) / np.sqrt(indicators.sum(0)))


def _explained(first: Matrix, second: Matrix) -> float:
    """The square of the largest canonical correlation."""
    overlap = first.T @ second
    is_vector = min(overlap.shape) == 1
    return float(np.square(overlap).sum() if is_vector else np.linalg.norm(overlap, 2) ** 2)


def _clauses(shares: dict[str, float], other: str) -> list[str]:
    wholly = [name for name, share in shares.items() if share > 1 - _ROUNDING]
    partly = [f"{name} (R² = {share:.2f})" for name, share in shares.items() if name not in wholly]
    return [
        f"{listing(names)} {'is' if len(names) == 1 else 'are'} {how} with {other}"
        for names, how in ((wholly, "confounded"), (partly, "partly confounded"))
        if names
    ]


def _with_order(sheet: _Runs, modelled: set[int], block: int | None) -> list[str]:
    """A drift would pass for the effect of a factor that rises or falls along the sheet."""
    count, shares = len(sheet.settings), {}
    for axis in sorted(modelled & sheet.bases.keys()):
        if axis == block:
            shares[sheet.names[axis]] = 1.0
        elif count >= _FEWEST_TO_ORDER:
            share = _explained(sheet.bases[axis], _unit(np.arange(float(count))))
            if share >= _IN_ORDER:
                shares[sheet.names[axis]] = share
    return _clauses(shares, "the run order")


def _block(problem: Problem, sheet: _Runs) -> int | None:
    """The factor whose levels are made together: the groups, or one that its quotas have sorted."""
    if problem.grouping is not None:
        return problem.grouping.axis
    quotas = problem.constraints.quotas
    if quotas is None or quotas.column not in sheet.names:
        return None
    axis = sheet.names.index(quotas.column)
    return axis if (np.diff(sheet.settings[:, axis]) >= 0).all() else None

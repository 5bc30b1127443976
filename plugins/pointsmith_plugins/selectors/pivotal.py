"""A spatially balanced probability sample."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from pointsmith import (
    InfeasibleError,
    InputError,
    Points,
    Problem,
    Selection,
    Selector,
    Vector,
    kit,
)
from pointsmith_plugins.search.sampling.inclusion import allocation, probabilities
from pointsmith_plugins.search.sampling.pivots import draw
from pointsmith_plugins.search.sampling.units import existing_weights, on_a_frame


@dataclass(frozen=True, eq=False)
class Pivotal(Selector):
    """A spatially balanced probability sample, by the local pivotal method.

    The result has each point's inclusion `probability`, and its inverse `weight`. The weighted sum
    of any measurement is then an unbiased estimate of its total. The criterion only describes the
    sample. Fix the seed beforehand: keeping the best of several draws falsifies the probabilities.

    Every row of a table is a unit, even where rows share a place. A region is first replaced by a
    frame of even places, laid at random, and the probabilities are those within that frame.

    `quotas` are strata. Where they leave a choice, the strata share n by size as far as their
    limits allow. `existing` units are in the sample for certain, and the n new ones are drawn
    from the rest. They do not repel the new ones, as that would change the probabilities.

    Parameters
    ----------
    size
        What the probabilities are proportional to: a column of the domain's table, one number for
        each row, or a function of the points. Any above 1 are cut, and the excess goes to the
        other units. By default all units are alike.

    Examples
    --------
    >>> import pointsmith as ps
    >>> selector = Pivotal(size=[1, 1, 2, 20])
    >>> sample = ps.select(2, domain=[[0], [1], [2], [3]], selector=selector)
    >>> float(sample.point_columns["probability"][sample.indices.argmax()])
    1.0
    """

    size: str | Path | ArrayLike | Callable[[Points], ArrayLike] | None = None

    honours = frozenset({"quotas"})
    draws_sample = True
    skips_costly_bounds = True

    def select(self, problem: Problem) -> Selection:
        frame = problem if problem.domain.finite else on_a_frame(problem)
        sizes = self._sizes(frame)
        units = np.flatnonzero(sizes)
        strata, least, most = _strata(frame, units)
        counts = allocation(sizes[units], strata, least, most, problem.n)
        shares = probabilities(sizes[units], strata, counts)
        rng = np.random.default_rng(problem.seed)
        # In a random order, the first few points are not all in one corner of the table.
        drawn = rng.permutation(draw(frame.candidates[units], shares, strata, rng))
        weights = existing_weights(problem)
        _note_coverage(problem, frame, int(np.count_nonzero(shares)), weights)
        if problem.meter.seconds_left() == 0:
            problem.note("the draw ran past the time limit, as a part of it would be no sample")
        return Selection(
            frame.candidates[units[drawn]],
            units[drawn] if frame is problem else None,
            details={"frame_units": float(np.count_nonzero(shares) + round(weights.sum()))},
            point_columns={"probability": shares[drawn], "weight": 1 / shares[drawn]},
            existing_columns={"probability": np.ones(len(weights)), "weight": weights},
        )

    def _sizes(self, frame: Problem) -> Vector:
        """One for each candidate. The largest is 1, so that their sum is finite."""
        domain, count = frame.domain, frame.blocks.size
        if self.size is None:
            return np.ones(count)
        rows = frame.rows_of(np.arange(count))
        if callable(self.size):
            places = domain.metric.restore(frame.candidates)
            if isinstance(domain, kit.Sites):
                places = domain.coordinates[rows]
            sizes = kit.array("size", self.size(places)).ravel()
        elif isinstance(domain, kit.Sites):
            sizes, count = kit.read_values("size", self.size, domain.table), domain.blocks.size
            if len(sizes) == domain.source_size:  # one for each row, left out or not
                sizes = sizes[domain.source_rows()]
        else:
            raise InputError(
                "size: a region has no rows to give sizes to. Give a function of the points, or "
                "quotas for its features, or a table of sites as the domain."
            )
        if len(sizes) != count:
            raise InputError(f"size: expected {count:,} numbers, one a site, found {len(sizes):,}.")
        sizes = sizes if callable(self.size) else sizes[rows]
        if sizes.min() < 0:
            raise InputError(
                f"size: expected numbers of at least 0, found {sizes.min():g}. Mend those sites, "
                "or leave them out with where."
            )
        return np.asarray(sizes / (sizes.max() or 1.0))


def _strata(frame: Problem, units: kit.Indices) -> tuple[kit.Indices, kit.Indices, kit.Indices]:
    """Each unit's stratum, and the least and the most points of each.

    Groups whose quotas cannot bind form one stratum, so that the sample is spread across them.
    """
    n, quotas = frame.n, frame.constraints.quotas
    if quotas is None:
        if len(units) < n:
            raise _too_few(n, len(units), "")
        return np.zeros(len(units), np.intp), np.array([n]), np.array([n])
    sizes = quotas.sizes(units)
    for group in np.flatnonzero(sizes < quotas.least):
        among = f" with {quotas.column} = {kit.brief(quotas.labels[group])}"
        raise _too_few(quotas.least[group], sizes[group], among)
    most = np.minimum(sizes, quotas.most)
    if most.sum() < n:
        raise _too_few(n, most.sum(), " within the quotas")
    is_free = (quotas.least == 0) & (most >= np.minimum(sizes, n))
    numbers = np.unique(np.where(is_free, -1, np.arange(len(sizes))), return_inverse=True)[1]
    least, most = (np.bincount(numbers, own).astype(np.intp) for own in (quotas.least, most))
    return numbers[quotas.groups[units]], least, most


def _too_few(wanted: int, found: int, among: str) -> InfeasibleError:
    return InfeasibleError(
        f"The sample needs {wanted:,} points{among}, but only {found:,} such units have a size "
        "above 0. Ask for fewer, or give more units a size."
    )


def _note_coverage(problem: Problem, frame: Problem, drawable: int, weights: Vector) -> None:
    """Say which population the weights describe."""
    if frame is problem:
        total = problem.domain_blocks.size
    else:
        total = frame.blocks.size
        problem.note(
            f"the frame is {total:,} even places of the region, laid at random, so a weight of 1 "
            f"stands for 1/{total:,} of what is open"
        )
    if missed := total - drawable - round(weights.sum()):
        problem.note(
            f"{missed:,} of the {total:,} units could not be drawn, so the weights describe only "
            "the others"
        )
    if weights.any():
        problem.note("the existing units stand for themselves: add them, from existing_columns")
    if outside := int((weights == 0).sum()):
        problem.note(f"{outside:,} existing points are no units of the frame, and have no weight")

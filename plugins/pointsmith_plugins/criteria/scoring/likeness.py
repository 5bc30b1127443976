"""Positions in which near candidates give much the same reading.

Coordinates serve unless they are row numbers, or the criterion sees them quite otherwise. Then a
candidate is placed by the leading principal components of its correlations with some landmarks.
"""

from collections.abc import Callable

import numpy as np
from scipy.spatial.distance import cdist

from pointsmith import Matrix, Points, Problem, Vector, kit
from pointsmith_plugins.criteria.calculus.smooth import TINY

#: The covariance between two lists of candidates.
Covariance = Callable[[kit.Indices, kit.Indices], Matrix]

# Positions are judged by so many probes, with as many neighbours each, among so many candidates.
_PROBES, _JUDGED = 16, 2048
_LANDMARKS, _COMPONENTS = 128, 8
# The work of NumPy's calls, and of an entry of a covariance with what is done to it.
_CALL_WORK, _ENTRY_WORK = 500, 0.04


def positions_from(
    problem: Problem, covariance: Covariance, variance: Callable[[kit.Indices], Vector]
) -> Points:
    """The coordinates, unless most neighbours in them are unlike and components do better."""
    coordinates = problem.frame.inward(problem.candidates)
    if not problem.domain.finite or len(coordinates) <= 2 * _PROBES:
        return coordinates

    def likeness(some: kit.Indices, others: kit.Indices) -> Matrix:
        problem.meter.spend(_CALL_WORK + len(some) * len(others) * _ENTRY_WORK)
        scales = np.outer(*(np.sqrt(abs(variance(x))) for x in (some, others)))
        return np.asarray(abs(covariance(some, others)) / (scales + TINY))

    judged = kit.sample_rows(len(coordinates), _JUDGED)
    probes = kit.sample_rows(len(judged), _PROBES)
    to_probes = likeness(judged[probes], judged)
    is_alike = to_probes >= np.partition(to_probes, -2 * _PROBES, axis=1)[:, [-2 * _PROBES]]

    def agreement(places: Points) -> float:
        """The share of a probe's neighbours that are among twice as many most like it."""
        nearest = cdist(places[probes], places).argpartition(_PROBES, axis=1)[:, :_PROBES]
        return float(np.take_along_axis(is_alike, nearest, axis=1).mean())

    plain = agreement(coordinates[judged])
    if plain > 1 / 2:
        return coordinates
    landmarks = kit.sample_rows(len(coordinates), _LANDMARKS)

    def profiles(some: kit.Indices) -> Matrix:
        """Of length 1, so that a candidate far from all landmarks still goes by the nearest."""
        rows = likeness(some, landmarks)
        return np.asarray(rows / (np.linalg.norm(rows, axis=1, keepdims=True) + TINY))

    sample = profiles(judged)
    sample -= sample.mean(0)
    axes = np.linalg.eigh(sample.T @ sample)[1][:, -_COMPONENTS:]
    if agreement(sample @ axes) <= plain:
        return coordinates
    parts = np.array_split(np.arange(len(coordinates)), len(coordinates) // _JUDGED + 1)
    return np.vstack([profiles(part) @ axes for part in parts])


def kernel_positions(problem: Problem) -> Points:
    """For a criterion on the problem's kernel."""
    assert problem.kernel is not None
    kernel, sites = problem.kernel, problem.candidates
    if kernel.random_part.diagonal(sites[:1])[0] > 0:  # a trend would drown the field
        kernel = kernel.random_part

    def made() -> Points:
        return positions_from(
            problem,
            lambda some, others: kernel.matrix(sites[some], sites[others]),
            lambda some: kernel.diagonal(sites[some]),
        )

    return problem.memo("positions", made)

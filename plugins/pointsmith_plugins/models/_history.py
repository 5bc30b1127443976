"""The mean and the covariance of snapshots that may have gaps, and folds to check them on."""

from collections.abc import Iterator

import numpy as np

from pointsmith import Matrix, Vector, kit

#: A variance takes this many readings.
LEAST_READINGS = 2
#: With this many folds, each learns from nine tenths of the snapshots.
_FOLDS = 10
#: A fold is tested on at most this many of its snapshots, which keeps long records cheap.
_MOST_TESTED = 20


def moments(field: Matrix) -> tuple[Vector, Matrix]:
    """The mean, and anomalies A whose AᵀA is the covariance. `field` is (snapshots, sites).

    A gap is an anomaly of zero, and a site with m readings is divided by √(m − 1). Each mean and
    variance is then that of the site's own readings, and the covariance is positive semidefinite,
    as one from pairs need not be. Correlations shrink by about the share that is missing.
    """
    present = ~np.isnan(field)
    counts = present.sum(0)
    mean = np.where(present, field, 0.0).sum(0) / np.where(counts > 0, counts, np.nan)
    return mean, np.where(present, field - mean, 0.0) / np.sqrt(np.maximum(counts - 1, 1))


def folds(field: Matrix, shuffled: bool = False) -> Iterator[tuple[Matrix, Matrix]]:
    """For each run of consecutive snapshots: the others' A, and its departures from their mean.

    Runs keep a snapshot from being predicted by its neighbours in time. A departure is NaN at a
    gap, and at a site of which the others have too few readings.

    Of a sorted sweep, runs hold out whole ranges of its parameter. `shuffled` folds test between
    the snapshots instead. They never hold out the first or the last, which lie between none.
    """
    order = np.arange(len(field))
    if shuffled:
        order = np.random.default_rng(0).permutation(order[1:-1])
    for run in np.array_split(order, min(_FOLDS, len(order))):
        others = np.delete(field, run, axis=0)
        mean, anomalies = moments(others)
        mean[(~np.isnan(others)).sum(0) < LEAST_READINGS] = np.nan
        step = -(-len(run) // _MOST_TESTED)
        yield anomalies, field[run[::step]] - mean


def has_runs(field: Matrix) -> bool:
    """Whether a fold holds several snapshots, so that their order matters to it."""
    return len(field) > _FOLDS


def by_gaps(values: Matrix) -> Iterator[tuple[kit.Mask, kit.Mask]]:
    """Rows that have their gaps in the same columns, and the columns that they do have."""
    present = ~np.isnan(values)
    for columns in {row.tobytes(): row for row in present}.values():
        yield (present == columns).all(1), columns
